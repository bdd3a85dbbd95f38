"""Where each resource element of the band went, on a radio whose frames say how they were sent.

The whole is every symbol and subcarrier from the first frame's slot to the last one's. Frames that
reuse an element in different places share it equally, so the parts add up.
"""

import math
from collections import Counter, defaultdict
from typing import Any

from wire.blocks import block_tuple
from wire.radio_header import RadioHeader, Round

USES = (
    "gain_and_guard",
    "pilots",
    "physical_control",
    "feedback_symbols",
    "sync",
    "padding",
    "headers",
    "signalling",
    "payload",
    "idle",
)
_USE_BY_KIND = {"payload": "payload", "header": "headers"}
_SPLIT_ROUNDS = (Round.DATA, Round.CONTROL)
"""The other rounds count whole, used or not."""
Sizes = tuple[tuple[str, int], ...]
"""A frame's bytes by kind."""
_Shape = tuple[Sizes, tuple[int, ...], int]
"""A frame's sizes; its block, CRC, pilots and control as in `Physical`; and its elements."""
_MAX_SHAPES = 1 << 12
_MASK_BITS = 32


class Resources:
    def __init__(self) -> None:
        self._first_slot = 0
        self._last: RadioHeader | None = None
        self._turn_start = (-1, -1)
        self._turn: list[tuple[_Shape, int]] = []
        """The frames of the latest turn, with their blocks."""
        self._counts: defaultdict[_Shape, Counter[int]] = defaultdict(Counter)
        """Blocks, by their frame's shape and by its blocks × the frames that share them."""
        self._numerators: defaultdict[int, Counter[str]] = defaultdict(Counter)
        """By denominator. Whole numbers add up the same in any order."""

    def add(self, header: RadioHeader, charged_bytes: Sizes) -> None:
        """Takes frames in the order of time."""
        if self._last is None:
            self._first_slot = header.slot
        self._last = header
        if header.round in _SPLIT_ROUNDS and header.symbols and header.blocks and header.physical:
            if self._turn_start != (start := (header.slot, header.first_symbol)):
                (self._add_up if len(self._counts) > _MAX_SHAPES else self._close_turn)()
                self._turn_start = start
            shape = (charged_bytes, header.physical[1:5], header.elements)
            self._turn.append((shape, header.blocks))

    def __add__(self, later: "Resources") -> "Resources":
        both = Resources()
        both._first_slot = self._first_slot if self._last else later._first_slot
        both._last = later._last or self._last
        for part in (self, later):
            part._add_up()
            for denominator, numerators in part._numerators.items():
                both._numerators[denominator].update(numerators)
        return both

    def as_json(self) -> dict[str, Any] | None:
        last = self._last
        if last is None or last.physical is None:
            return None
        self._add_up()
        physical, calendar = last.physical, last.physical.calendar
        start, end = self._first_slot, last.slot + 1
        data_before, data_by_end = calendar.data_slot(start), calendar.data_slot(end)
        sync_slots = calendar.sync_slots(end) - calendar.sync_slots(start)
        period = calendar.ack_period_slots
        symbols = {
            "gain_and_guard": (end - start - sync_slots) * physical.guard_symbols,
            "feedback_symbols": (data_by_end // period - data_before // period)
            * physical.feedback_symbols,
            "sync": sync_slots * last.slot_symbols,
            "signalling": (data_by_end - data_before) * physical.round_symbols,
        }
        subcarriers = last.band_blocks * last.block_subcarriers
        elements = {
            use: symbols.get(use, 0) * subcarriers
            + math.floor(math.fsum(n[use] / d for d, n in self._numerators.items()))
            for use in USES
        }
        total = (end - start) * last.slot_symbols * subcarriers
        elements["idle"] = total - sum(elements.values())
        return {"first_slot": start, "slots": end - start, "total": total, "elements": elements}

    def _close_turn(self) -> None:
        turn, self._turn = self._turn, []
        users = [0] * _MASK_BITS
        for _, mask in turn:
            for block in block_tuple(mask):
                users[block] += 1
        for shape, mask in turn:
            blocks, counts = block_tuple(mask), self._counts[shape]
            for block in blocks:
                counts[len(blocks) * users[block]] += 1

    def _add_up(self) -> None:
        self._close_turn()
        for shape, counts in self._counts.items():
            parts, all_bits = _parts(*shape)
            for divisor, count in counts.items():
                numerators = self._numerators[all_bits * divisor]
                for use, part in parts.items():
                    numerators[use] += part * count
        self._counts.clear()


def _parts(sizes: Sizes, format_: tuple[int, ...], elements: int) -> tuple[Counter[str], int]:
    """A frame's elements by use, times its bits; and those bits."""
    (block_bits, crc_bits, pilot_elements, control_elements), bits = format_, Counter[str]()
    for kind, size in sizes:
        bits[_USE_BY_KIND.get(kind, "signalling")] += 8 * size
    bits["padding"] = max(block_bits - bits.total(), 0 if bits.total() else 1)
    bits["physical_control"] = crc_bits
    all_bits = bits.total()
    coded = elements - pilot_elements - control_elements
    parts = Counter({use: count * coded for use, count in bits.items()})
    parts["pilots"] += pilot_elements * all_bits
    parts["physical_control"] += control_elements * all_bits
    return parts, all_bits
