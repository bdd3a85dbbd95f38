"""Which blocks a sender prefers. A reservation is no more than being heard to use them.

An ack goes back on its data's blocks. So energy in the ack round comes from just the receivers that
this node would disturb, hidden terminals' included, and tells which blocks they depend on.
"""

from random import Random

from pgds_proto.access.lean import constants
from pgds_proto.plugin import block_numbers

BUSY_LEVEL = 0.5
"""Over noise: the edge of the interference range. Less counts in proportion."""


class BlockUse:
    """For even and for odd phases: the share of ack rounds in which others were on each block."""

    def __init__(self, blocks: int, random: Random, leakage_share: float = 0.0) -> None:
        self._random, self._leakage_share = random, leakage_share
        self._preferences = [constants.PREFERENCE_SHARE * random.random() for _ in range(blocks)]
        self._busy = [[0.0] * blocks for _ in range(2)]

    def measure(self, phase: int, levels: list[float], own_blocks: int) -> None:
        """`levels` are over noise. On `own_blocks` this node's acks drown all else."""
        # What the loudest block may have leaked into another is no sign that somebody uses it.
        leaked = self._leakage_share * max(levels)
        levels = [max(level - leaked, 0.0) for level in levels] if leaked else levels.copy()
        for block in block_numbers(own_blocks):
            levels[block] = 0.0
        step, keep = constants.BUSY_STEP, 1 - constants.BUSY_STEP
        self._busy[phase % 2] = [
            keep * share + (step if level > BUSY_LEVEL else step / BUSY_LEVEL * level)
            for share, level in zip(self._busy[phase % 2], levels, strict=True)
        ]

    def mark_failure(self, phase: int, blocks: int) -> None:
        for block in block_numbers(blocks):
            self._busy[phase % 2][block] += constants.FAILURE_SHARE * self._random.random()

    def ranked(self, phase: int) -> tuple[list[int], int]:
        """All blocks, best first, and how many of them are free."""
        costs = [a + b for a, b in zip(self._busy[phase % 2], self._preferences, strict=True)]
        free = sum([cost < constants.FREE_SHARE for cost in costs])
        return sorted(range(len(costs)), key=costs.__getitem__), free

    def busy_share(self, phase: int, blocks: int) -> float:
        return max(self._busy[phase % 2][block] for block in block_numbers(blocks))
