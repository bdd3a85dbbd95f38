"""Which blocks a sender prefers. A reservation is no more than being heard to use them.

An ack goes back on its data's blocks. So energy in the ack round comes from just the receivers that
this node would disturb, hidden terminals' included, and tells which blocks they depend on.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import chain, repeat
from operator import add, truediv
from random import Random

from pgds_proto.access.lean import constants
from pgds_proto.plugin import block_numbers
from wire.messages import PHASES

_KEPT_SHARE = 1 - constants.BUSY_STEP
_OWN_LEVEL = -constants.HALF_BUSY_LEVEL * constants.OWN_CREDIT / (1 + constants.OWN_CREDIT)
"""The level that counts as minus OWN_CREDIT of a use."""


class BlockUse:
    """By phase and block: how much others have used it lately, less how much this node has."""

    def __init__(self, blocks: int, random: Random, leakage_share: float = 0.0) -> None:
        self._random, self._leakage_share = random, leakage_share
        self._preferences = [constants.PREFERENCE_SHARE * random.random() for _ in range(blocks)]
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
        step, keep, half = constants.BUSY_STEP, _KEPT_SHARE, constants.HALF_BUSY_LEVEL
        for phase in phases:
            self._busy[phase] = [
                keep * share + step * level / (level + half) if level else keep * share
                for share, level in zip(self._busy[phase], levels)  # noqa: B905
            ]

    def mark_failure(self, phase: int, blocks: int) -> None:
        for block in block_numbers(blocks):
            self._busy[phase][block] += constants.FAILURE_SHARE * self._random.random()

    def ranked(self, phase: int) -> tuple[list[int], list[float]]:
        """All blocks, best first, and their costs. That of a free one is under 1."""
        shares = map(add, self._busy[phase], self._preferences)
        costs = list(map(truediv, shares, repeat(constants.FREE_SHARE)))
        blocks = sorted(self._blocks, key=costs.__getitem__)
        costs.sort()
        return blocks, costs

    def mean_share(self) -> float:
        """Of others' use, over all blocks and phases."""
        shares = [busy for each in self._busy for busy in each]
        return math.fsum(busy for busy in shares if busy > 0) / len(shares)

    def taken_share(self) -> float:
        """Of all blocks in all phases."""
        shares = sorted(chain.from_iterable(self._busy))
        return (len(shares) - bisect_right(shares, constants.FREE_SHARE)) / len(shares)

    def cost(self, phase: int, blocks: int) -> float:
        busy, preferences = self._busy[phase], self._preferences
        return max([busy[block] + preferences[block] for block in block_numbers(blocks)])
