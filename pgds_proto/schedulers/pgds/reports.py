"""Tells upstream neighbours what packets are worth here, when that has changed."""

from collections.abc import Iterator, Sequence
from operator import sub

from pgds_proto.plugin import Room
from wire.messages import Values
from wire.units import value_to_code

CHANGE_CODES = 4
"""In steps of a value's code. A smaller change is not worth its bytes."""
SATURATION_CODES = 2
"""Values that are within this many steps of the last one are left out."""
REFRESH_SLOTS = 40
"""An unchanged report is repeated this often, in case it was lost."""
FEWEST_STATES = 4
"""A report that is cut to this many understates the later ones, which still beats no report."""
_HEAD_BYTES = 4
"""A Values message's type, length, flow and first state."""


def values_message(flow: int, values: Sequence[float]) -> Values:
    """Leaves out the leading zeros, and the tail over which the values no longer rise."""
    codes = bytes(map(value_to_code, values))
    kept = codes.lstrip(b"\0")
    end = len(kept)
    while end > 1 and abs(kept[-1] - kept[end - 2]) <= SATURATION_CODES:
        end -= 1
    return Values(flow, len(codes) - len(kept) if kept else 0, kept[:end])


def codes_by_state(message: Values, states: int) -> bytes:
    codes = bytes(message.first_slots_left) + message.codes
    return codes.ljust(states, codes[-1:] or b"\0")[:states]


def _are_close(one: Values, other: Values) -> bool:
    if one == other:
        return True
    end = max(one.first_slots_left + len(one.codes), other.first_slots_left + len(other.codes), 1)
    changes: Iterator[int] = map(sub, codes_by_state(one, end), codes_by_state(other, end))
    return max(map(abs, changes)) < CHANGE_CODES


class Reporter:
    def __init__(self) -> None:
        self._told: dict[tuple[int, int], tuple[int, Values]] = {}

    def __len__(self) -> int:
        return len(self._told)

    def report(self, room: Room, upstream: int, message: Values, slot: int) -> None:
        told = self._told.get((upstream, message.flow))
        if told and slot - told[0] < REFRESH_SLOTS and _are_close(message, told[1]):
            return
        shortest = min(len(message.codes), FEWEST_STATES)
        fitting = message.codes[: max(room.bytes - _HEAD_BYTES, shortest)]
        if room.add(Values(message.flow, message.first_slots_left, fitting)):
            self._told[upstream, message.flow] = (slot, message)

    def expire(self, slot: int) -> None:
        self._told = {
            key: told for key, told in self._told.items() if slot - told[0] < REFRESH_SLOTS
        }
