"""The blocks that a node holds in one phase. They change a block at a time, and seldom.

Neighbours learn a reservation by hearing it used. One that followed every burst would be heard
everywhere now and then, and nobody could tell which blocks are free.
"""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field
from random import Random

from pgds_proto.access.standing import constants
from pgds_proto.plugin import block_numbers
from wire.messages import MAX_BLOCKS

_MASKS = [1 << block for block in range(MAX_BLOCKS)]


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
        return sum(map(_MASKS.__getitem__, self.blocks))

    def expire(self, slot: int) -> None:
        if slot - self.used_slot > constants.HOLD_SLOTS:
            self.blocks, self._credit = [], 0.0
        if slot - self.used_slot > constants.ANNOUNCED_SLOTS:
            self.announced = 0

    def others(self) -> list[int]:
        """The blocks that are not held, best first."""
        free = block_numbers((1 << len(self.costs)) - 1 & ~self.mask)
        free.sort(key=self.costs.__getitem__)
        return free

    def allowance(self, others: Sequence[int]) -> int:
        clear = bisect_left(others, constants.CLEAR_LOSS, key=self.costs.__getitem__)
        return len(self.blocks) + int(
            constants.SPARE_SHARE * max(clear - constants.KEPT_CLEAR_BLOCKS, 0)
        )

    def review(self, others: Sequence[int], random: Random) -> bool:
        """Before a turn: grows, shrinks or moves by one block. Returns whether it may have."""
        if not self.blocks:
            return False
        worst = max(self.blocks, key=self.costs.__getitem__)
        least_loss = self.costs[others[0]] if others else float("inf")
        leeway = constants.SMALL_HOLDING_LOSS / len(self.blocks)
        crowded_out = self.costs[worst] > constants.LEAVE_LOSS + leeway
        is_too_large = self._credit <= -constants.GROW_TURNS
        if is_too_large or (crowded_out and random.random() < constants.LEAVE_CHANCE):
            self._credit = 0.0
            if len(self.blocks) > 1:
                self.blocks.remove(worst)
        elif self._credit >= constants.GROW_TURNS and least_loss < constants.GROW_LOSS + leeway:
            self._credit = 0.0
            self.blocks.append(others[0])
        elif (
            self.costs[worst] > least_loss + constants.SWAP_LOSS
            and random.random() < constants.SWAP_CHANCE
        ):
            self.blocks[self.blocks.index(worst)] = others[0]
        else:
            return False
        return True

    def record_turn(self, *, refused: bool, needed_blocks: int) -> None:
        if refused:
            self._credit = min(self._credit + 1, constants.GROW_TURNS)
        elif needed_blocks < len(self.blocks):
            self._credit -= constants.SPARE_TURN_SHARE

    def take(self, mask: int, slot: int) -> None:
        self.used_slot = slot
        self.blocks += block_numbers(mask & ~self.mask)
