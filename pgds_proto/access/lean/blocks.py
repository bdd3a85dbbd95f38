"""Which blocks a sender prefers. A reservation is no more than being heard to use them.

An ack goes back on its data's blocks. So energy in the ack round comes from just the receivers that
this node would disturb, hidden terminals' included, and tells which blocks they depend on.
"""

import math
from random import Random

from pgds_proto.access.lean import constants
from pgds_proto.plugin import block_numbers
from wire.messages import PHASES


class BlockUse:
    """By phase and block: how much others have used it lately, less how much this node has."""

    def __init__(self, blocks: int, random: Random, leakage_share: float = 0.0) -> None:
        self._random, self._leakage_share = random, leakage_share
        self._preferences = [constants.PREFERENCE_SHARE * random.random() for _ in range(blocks)]
        self._busy = [[0.0] * blocks for _ in range(PHASES)]

    def measure(self, phase: int, levels: list[float], own_blocks: int) -> None:
        """`levels` are over noise. On `own_blocks` this node's acks drown all else."""
        # What the loudest block may have leaked into another is no sign that somebody uses it.
        if leaked := self._leakage_share and self._leakage_share * max(levels):
            levels = [level - leaked if level > leaked else 0.0 for level in levels]
        step, keep, half = constants.BUSY_STEP, 1 - constants.BUSY_STEP, constants.HALF_BUSY_LEVEL
        old = self._busy[phase]
        new = self._busy[phase] = [
            keep * share + step * level / (level + half) if level else keep * share
            for share, level in zip(old, levels, strict=True)
        ]
        for block in block_numbers(own_blocks):
            new[block] = keep * old[block] - step * constants.OWN_CREDIT

    def mark_failure(self, phase: int, blocks: int) -> None:
        for block in block_numbers(blocks):
            self._busy[phase][block] += constants.FAILURE_SHARE * self._random.random()

    def ranked(self, phase: int) -> tuple[list[int], list[float]]:
        """All blocks, best first, and their costs. That of a free one is under 1."""
        shares = zip(self._busy[phase], self._preferences, strict=True)
        costs = [(busy + preference) / constants.FREE_SHARE for busy, preference in shares]
        return sorted(range(len(costs)), key=costs.__getitem__), sorted(costs)

    def mean_share(self) -> float:
        """Of others' use, over all blocks and phases."""
        shares = [busy for each in self._busy for busy in each]
        return math.fsum(busy for busy in shares if busy > 0) / len(shares)

    def taken_share(self) -> float:
        """Of all blocks in all phases."""
        taken = [busy > constants.FREE_SHARE for shares in self._busy for busy in shares]
        return sum(taken) / len(taken)

    def cost(self, phase: int, blocks: int) -> float:
        return max(self._busy[phase][b] + self._preferences[b] for b in block_numbers(blocks))
