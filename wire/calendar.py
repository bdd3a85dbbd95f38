"""Which slots carry data and which acknowledgements. Nodes and captures have the same one."""

import math
from functools import lru_cache
from typing import NamedTuple


class Calendar(NamedTuple):
    control_period_slots: int = 0
    """Its multiples are control slots. 0 for none."""
    sync_period_slots: int = 0
    """The last slot of each such period keeps the clocks in step, unless it is a control slot."""
    ack_period_slots: int = 1
    """The last of each so many data slots has an ack round."""
    ack_delay_slots: int = 0
    """At least this many data slots pass between a frame and its ack."""

    def is_control_slot(self, slot: int) -> bool:
        return bool(self.control_period_slots) and slot % self.control_period_slots == 0

    def is_data_slot(self, slot: int) -> bool:
        control, sync, _, _ = self
        return not ((control and slot % control == 0) or (sync and (slot + 1) % sync == 0))

    def sync_slots(self, slot: int) -> int:
        """How many there have been before this one."""
        control, sync, _, _ = self
        if not sync:
            return 0
        first, cycle = _first_of_both_kinds(control, sync)
        return slot // sync - (0 if first is None else (slot - first + cycle - 1) // cycle)

    def data_slot(self, slot: int) -> int:
        """How many data slots there have been before this one."""
        control = self.control_period_slots
        return slot - self.sync_slots(slot) - ((slot + control - 1) // control if control else 0)

    def has_acks(self, slot: int) -> bool:
        return self.is_data_slot(slot) and (self.data_slot(slot) + 1) % self.ack_period_slots == 0

    def ack_slot(self, slot: int) -> int:
        """The slot in which the data of this one is acknowledged."""
        if not self.ack_delay_slots and self.ack_period_slots == 1:
            return slot
        index = self.data_slot(slot)
        wanted = index + self.ack_delay_slots
        wanted += -(wanted + 1) % self.ack_period_slots
        while index < wanted:
            slot += 1
            index += self.is_data_slot(slot)
        return slot

    def answered_slots(self, slot: int) -> list[int]:
        """The slots whose data is acknowledged in this one, in order."""
        if not self.ack_delay_slots and self.ack_period_slots == 1:
            return [slot]
        data_slots = [slot]
        while len(data_slots) < self.ack_delay_slots + self.ack_period_slots:
            slot -= 1
            data_slots += [slot] * self.is_data_slot(slot)
        return data_slots[self.ack_delay_slots :][::-1]

    @property
    def is_sound(self) -> bool:
        """Whether it has any data slots. One that a damaged capture gives may not."""
        periods = (self.control_period_slots, self.sync_period_slots)
        return self.ack_period_slots > 0 and 1 not in periods and periods != (2, 2)


@lru_cache(maxsize=64)
def _first_of_both_kinds(control: int, sync: int) -> tuple[int | None, int]:
    """The first control slot that ends a sync period, and how often that comes again."""
    cycle = math.lcm(control or 1, sync)
    slots = range(sync - 1, cycle, sync) if control else ()
    return next((slot for slot in slots if slot % control == 0), None), cycle
