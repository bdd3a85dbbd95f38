"""The blocks that a node holds in one phase. They change a block at a time, and seldom.

Neighbours learn a reservation by hearing it used. One that followed every burst would be heard
everywhere now and then, and nobody could tell which blocks are free.
"""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field
from random import Random

from pgds_proto.plugin import block_numbers
from wire.messages import MAX_BLOCKS

HOLD_SLOTS = 32
"""A holding that goes unused for this long is given up."""
ANNOUNCED_SLOTS = 400
"""Its announcement stands for longer, so that a light flow need not repeat it for each packet."""
GROW_CREDIT = 2.0
SHRINK_RATE = 0.4
"""A turn with blocks to spare counts this much against one in which a packet was refused."""
CLEAR_BITS = 1.1
SPARE_KEPT = 1
SPARE_SHARE = 0.7
"""Of the blocks that nobody is heard on, a node may take this share at once."""
GROW_BITS = 0.5
"""A node grows only into blocks that cost less than this, or a little more if it holds few."""
FAIR_BITS = 5.0
SWAP_GAIN_BITS = 2.7
SWAP_CHANCE = 0.3
LEAVE_BITS = 2.0
LEAVE_CHANCE = 0.2
_BITS = [1 << block for block in range(MAX_BLOCKS)]


@dataclass(slots=True)
class Holding:
    blocks: list[int] = field(default_factory=list)
    announced: int = 0
    used_slot: int = 0
    costs: list[float] = field(default_factory=list)
    """By block: what it would lose at receivers and take from others, in bits."""
    _credit: float = 0.0

    @property
    def mask(self) -> int:
        return sum(map(_BITS.__getitem__, self.blocks))

    def expire(self, slot: int) -> None:
        if slot - self.used_slot > HOLD_SLOTS:
            self.blocks, self._credit = [], 0.0
        if slot - self.used_slot > ANNOUNCED_SLOTS:
            self.announced = 0

    def others(self) -> list[int]:
        """The blocks that are not held, best first."""
        free = block_numbers((1 << len(self.costs)) - 1 & ~self.mask)
        free.sort(key=self.costs.__getitem__)
        return free

    def allowance(self, others: Sequence[int]) -> int:
        clear = bisect_left(others, CLEAR_BITS, key=self.costs.__getitem__)
        return len(self.blocks) + int(SPARE_SHARE * max(clear - SPARE_KEPT, 0))

    def review(self, others: Sequence[int], random: Random) -> bool:
        """Before a turn: grows, shrinks or moves by one block. Returns whether it may have."""
        if not self.blocks:
            return False
        worst = max(self.blocks, key=self.costs.__getitem__)
        best_bits = self.costs[others[0]] if others else float("inf")
        crowded_out = self.costs[worst] > LEAVE_BITS + FAIR_BITS / len(self.blocks)
        if self._credit <= -GROW_CREDIT or (crowded_out and random.random() < LEAVE_CHANCE):
            self._credit = 0.0
            if len(self.blocks) > 1:
                self.blocks.remove(worst)
        elif self._credit >= GROW_CREDIT and best_bits < GROW_BITS + FAIR_BITS / len(self.blocks):
            self._credit = 0.0
            self.blocks.append(others[0])
        # Both sides of a clash see it. By chance, one moves first and the other can stay.
        elif self.costs[worst] > best_bits + SWAP_GAIN_BITS and random.random() < SWAP_CHANCE:
            self.blocks[self.blocks.index(worst)] = others[0]
        else:
            return False
        return True

    def record_turn(self, *, refused: bool, needed_blocks: int) -> None:
        if refused:
            self._credit = min(self._credit + 1, GROW_CREDIT)
        elif needed_blocks < len(self.blocks):
            self._credit -= SHRINK_RATE

    def take(self, mask: int, slot: int) -> None:
        self.used_slot = slot
        self.blocks += block_numbers(mask & ~self.mask)
