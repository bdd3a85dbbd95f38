"""Tells upstream neighbours what packets are worth here, when that has changed."""

import numpy as np

from pgds_proto.protocol.room import Room
from pgds_proto.schedulers.pgds.policy import Array
from wire.messages import Values

CHANGE_CODES = 4
SATURATION_CODES = 2
REFRESH_SLOTS = 40


def values_message(flow: int, values: Array) -> Values:
    """Leaves out the leading zeros, and the tail over which the values no longer rise."""
    codes = np.floor(np.minimum(values, 1.0) * 255 + 0.5).astype(np.uint8).tobytes()
    kept = codes.lstrip(b"\0")
    end = len(kept)
    while end > 1 and abs(kept[-1] - kept[end - 2]) <= SATURATION_CODES:
        end -= 1
    return Values(flow, len(codes) - len(kept) if kept else 0, kept[:end])


def _code_at(message: Values, slots_left: int) -> int:
    index = slots_left - message.first_slots_left
    return message.codes[min(index, len(message.codes) - 1)] if index >= 0 and message.codes else 0


class Reporter:
    def __init__(self) -> None:
        self._told: dict[tuple[int, int], tuple[int, Values]] = {}

    def __len__(self) -> int:
        return len(self._told)

    def report(self, room: Room, upstream: int, message: Values, slot: int) -> None:
        told = self._told.get((upstream, message.flow))
        if told and slot - told[0] < REFRESH_SLOTS:
            end = max(each.first_slots_left + len(each.codes) for each in (message, told[1]))
            changes = (abs(_code_at(message, n) - _code_at(told[1], n)) for n in range(end))
            if told[1] is message or all(change < CHANGE_CODES for change in changes):
                return
        # A report that is cut short understates the later states, which beats no report.
        shortest = min(len(message.codes), 4)
        fitting = message.codes[: max(room.bytes - 4, shortest)]
        if room.add(Values(message.flow, message.first_slots_left, fitting)):
            self._told[upstream, message.flow] = (slot, message)

    def expire(self, slot: int) -> None:
        self._told = {
            key: told for key, told in self._told.items() if slot - told[0] < REFRESH_SLOTS
        }
