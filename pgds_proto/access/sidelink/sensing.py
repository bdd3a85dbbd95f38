"""What a node remembers of the last periods. All slots here are data slots."""

from collections import deque

from pgds_proto.access.sidelink.selection import Sensed

SOURCE_IDS = 64
"""The control word has room for the low 6 bits of its sender's address."""
MEMORY_PERIODS = 4
"""A neighbour with nothing to send skips an occasion, and most likely still holds the slot."""


class SensingWindow:
    """The standard keeps 100 ms or more, but only the last period can exclude anything."""

    def __init__(self, period_slots: int) -> None:
        self._period_slots = period_slots
        self._memory_slots = period_slots * MEMORY_PERIODS
        self.sensed: deque[Sensed] = deque()
        self.sent_slots: deque[int] = deque(maxlen=period_slots)
        self._reserved_in: dict[tuple[int | None, int], int] = {}
        """By source id, or None for frames to this node, and by place in the period: the slot."""

    def __len__(self) -> int:
        return len(self.sensed) + len(self._reserved_in)

    def add(self, sensed: Sensed, source: int) -> None:
        key = (source % SOURCE_IDS, sensed.slot % self._period_slots)
        if sensed.period_slots:
            self.expire(sensed.slot)
            self.sensed.append(sensed)
            self._reserved_in[key] = sensed.slot
        else:
            self._reserved_in.pop(key, None)

    def on_addressed(self, slot: int, source: int) -> None:
        place = slot % self._period_slots
        if self._reserved_in.get((source % SOURCE_IDS, place)) == slot:
            self._reserved_in[None, place] = slot

    def expire(self, now_slot: int) -> None:
        while self.sensed and self.sensed[0].slot < now_slot - self._period_slots:
            self.sensed.popleft()

    def is_half_duplex(self, slot: int, next_hop: int) -> bool:
        """Whether this node expects to receive in the slot, or its next hop to send."""
        place = slot % self._period_slots
        heard = (self._reserved_in.get((who, place)) for who in (None, next_hop % SOURCE_IDS))
        return any(each is not None and slot - each <= self._memory_slots for each in heard)
