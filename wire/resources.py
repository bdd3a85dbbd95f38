"""Where each resource element of the band went, on a radio whose frames say how they were sent.

The whole is every symbol and subcarrier from the first frame's slot to the last one's. Frames that
reuse an element in different places share it equally, so the parts add up.
"""

import math
from collections import Counter, defaultdict
from typing import Any

from wire.blocks import block_numbers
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


class Resources:
    def __init__(self) -> None:
        self._first_slot = 0
        self._last: RadioHeader | None = None
        self._turn: list[tuple[RadioHeader, dict[str, int]]] = []
        self._numerators: defaultdict[int, Counter[str]] = defaultdict(Counter)
        """By denominator. Whole numbers add up the same in any order."""

    def add(self, header: RadioHeader, charged_bytes: dict[str, int]) -> None:
        """Takes frames in the order of time."""
        if self._last is None:
            self._first_slot = header.slot
        self._last = header
        if header.symbols and header.blocks and header.round in _SPLIT_ROUNDS:
            open_turn = self._turn[0][0] if self._turn else header
            if (open_turn.slot, open_turn.first_symbol) != (header.slot, header.first_symbol):
                self._close_turn()
            self._turn.append((header, charged_bytes))

    def __add__(self, later: "Resources") -> "Resources":
        both = Resources()
        both._first_slot = self._first_slot if self._last else later._first_slot
        both._last = later._last or self._last
        for part in (self, later):
            part._close_turn()
            for denominator, numerators in part._numerators.items():
                both._numerators[denominator].update(numerators)
        return both

    def as_json(self) -> dict[str, Any] | None:
        last = self._last
        if last is None or last.physical is None:
            return None
        self._close_turn()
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
        used = [block_numbers(header.blocks) for header, _ in turn]
        users = Counter(block for blocks in used for block in blocks)
        for (header, sizes), blocks in zip(turn, used, strict=True):
            parts, all_bits = _parts(header, sizes)
            for sharers, count in Counter(users[block] for block in blocks).items():
                numerators = self._numerators[all_bits * len(blocks) * sharers]
                for use, part in parts.items():
                    numerators[use] += part * count


def _parts(header: RadioHeader, sizes: dict[str, int]) -> tuple[Counter[str], int]:
    """A frame's elements by use, times its bits; and those bits."""
    physical, bits = header.physical, Counter[str]()
    assert physical
    for kind, size in sizes.items():
        bits[_USE_BY_KIND.get(kind, "signalling")] += 8 * size
    bits["padding"] = max(physical.block_bits - bits.total(), 0 if bits.total() else 1)
    bits["physical_control"] = physical.crc_bits
    all_bits = bits.total()
    coded = header.elements - physical.pilot_elements - physical.control_elements
    parts = Counter({use: count * coded for use, count in bits.items()})
    parts["pilots"] += physical.pilot_elements * all_bits
    parts["physical_control"] += physical.control_elements * all_bits
    return parts, all_bits
