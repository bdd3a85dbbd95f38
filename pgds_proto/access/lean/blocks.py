"""Which blocks a sender prefers. A reservation is no more than being heard to use them.

An ack goes back on its data's blocks. So energy in the ack round comes from just the receivers that
this node would disturb, hidden terminals' included, and tells which blocks they depend on.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import chain
from operator import add
from random import Random

from pgds_proto.access.lean import constants
from pgds_proto.plugin import block_numbers
from wire.messages import PHASES

_KEPT_SHARE = 1 - constants.BUSY_STEP
_USE = 1 / constants.FREE_SHARE
"""The cost of a block that others use all the time."""
_OWN_LEVEL = -constants.HALF_BUSY_LEVEL * constants.OWN_CREDIT / (1 + constants.OWN_CREDIT)
"""The level that counts as minus OWN_CREDIT of a use."""


class BlockUse:
    """By phase and block: how much others have used it lately, less how much this node has.

    That is kept as a cost, which is 1 at FREE_SHARE.
    """

    def __init__(self, blocks: int, random: Random, leakage_share: float = 0.0) -> None:
        self._random, self._leakage_share = random, leakage_share
        most = constants.PREFERENCE_SHARE * _USE
        self._preferences = [most * random.random() for _ in range(blocks)]
        self._blocks = list(range(blocks))
        self._busy = [[0.0] * blocks for _ in range(PHASES)]

    def measure(self, phases: Sequence[int], levels: list[float], own_blocks: int) -> None:
        """`levels` are over noise. On `own_blocks` this node's acks drown all else."""
        # What the loudest block may have leaked into another is no sign that somebody uses it.
        if self._leakage_share and (leaked := self._leakage_share * max(levels)):
            levels = [level - leaked if level > leaked else 0.0 for level in levels]
        if own_blocks:
            levels = levels.copy()
            for block in block_numbers(own_blocks):
                levels[block] = _OWN_LEVEL
        step, keep, half = constants.BUSY_STEP * _USE, _KEPT_SHARE, constants.HALF_BUSY_LEVEL
        for phase in phases:
            self._busy[phase] = [
                keep * cost + step * level / (level + half) if level else keep * cost
                for cost, level in zip(self._busy[phase], levels)  # noqa: B905
            ]

    def mark_failure(self, phase: int, blocks: int) -> None:
        for block in block_numbers(blocks):
            self._busy[phase][block] += constants.FAILURE_SHARE * _USE * self._random.random()

    def ranked(self, phase: int) -> tuple[list[int], list[float]]:
        """All blocks, best first, and their costs. That of a free one is under 1."""
        costs = list(map(add, self._busy[phase], self._preferences))
        blocks = sorted(self._blocks, key=costs.__getitem__)
        costs.sort()
        return blocks, costs

    def mean_share(self) -> float:
        """Of others' use, over all blocks and phases."""
        costs = list(chain.from_iterable(self._busy))
        return math.fsum(cost for cost in costs if cost > 0) / _USE / len(costs)

    def taken_share(self) -> float:
        """Of all blocks in all phases."""
        costs = sorted(chain.from_iterable(self._busy))
        return (len(costs) - bisect_right(costs, 1.0)) / len(costs)

    def cost(self, phase: int, blocks: int) -> float:
        busy, preferences = self._busy[phase], self._preferences
        return max([busy[block] + preferences[block] for block in block_numbers(blocks)])
