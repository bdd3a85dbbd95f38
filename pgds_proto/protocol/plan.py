"""The slot's layout in symbols, which all nodes are configured with, and their shared clock.

A tick is slot × STEPS + step. Steps order a slot's rounds; they are not units of time.
"""

import math
import re
from dataclasses import astuple, dataclass, replace
from functools import cached_property
from typing import NamedTuple

from pgds_proto.errors import InputError
from pgds_proto.protocol.layout import Round, SlotLayout, Terms
from pgds_proto.protocol.network import Network
from pgds_proto.radio.band import FIELD_SNR, Band
from wire import radio_header
from wire.codec import FRAME_OVERHEAD_BYTES, data_message_bytes
from wire.messages import PHASES, Data, Frame
from wire.tally import charged_bytes

START = 0
FIRST_CONTROL = 1
FIRST_MAC_STEP = 16
MAX_TURNS = 8193
"""Of all a MAC's rounds together."""
DATA = FIRST_MAC_STEP + MAX_TURNS
ACK = DATA + 1
STEPS = 10_000
NEVER = 1 << 60

CONTROL_TURNS = 3
"""A node that beacons is deaf in its own turn, and hears the other two."""
TYPICAL_ACK_BYTES = 16
_FREE_ROUNDS = (Round("claim", turns=MAX_TURNS - 1), Round("veto"))
"""Ideal signalling allows an announcement and a reply. Injected frames may always use them."""
_CODES = {each.name.lower(): each.value for each in radio_header.Round}


class BadLayout(ValueError):
    """A MAC has declared a slot that cannot work."""


class Span(NamedTuple):
    """A round, as it is placed in the slot."""

    name: str
    code: int
    """As the capture gives it."""
    first_step: int
    turns: int
    first_symbol: int
    symbols: int
    """Of one turn. 0 for tones and for ideal signalling."""
    tones: bool = False
    serial: bool = False


_START = Span("start", 0, START, 1, 0, 0)


@dataclass(frozen=True)
class SlotPlan:
    band: Band
    payload_bits: int
    ideal: bool
    layout: SlotLayout
    gap_symbols: int = 0
    control_period_slots: int = 0
    """0 with ideal signalling, where beacons may go in any slot."""
    first_data_symbol: int = 0
    ack_symbols: int = 0
    extra_frame_bytes: int = 0

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        """Kept, since the plan is a key of caches that are read in every slot."""
        return hash(astuple(self))

    @cached_property
    def terms(self) -> Terms:
        return Terms(self.layout.whole_band, self.layout.holds_blocks)

    @cached_property
    def data_symbols(self) -> int:
        after = self.ack_symbols + (2 if self.layout.acks else 1) * self.gap_symbols
        return self.band.slot_symbols - self.first_data_symbol - after

    @cached_property
    def control_symbols(self) -> int:
        return 0 if self.ideal else self.band.slot_symbols // CONTROL_TURNS - self.gap_symbols

    @cached_property
    def rounds(self) -> dict[str, Span]:
        """In order. The first of the MAC's starts its steps, and the others end them."""
        spans = [Span("control", 0, FIRST_CONTROL, CONTROL_TURNS, 0, self.control_symbols)]
        own, first_symbol = self.layout.rounds, 0
        for index, each in enumerate(own):
            code = _CODES.get(each.name, radio_header.FIRST_OWN_ROUND + index)
            step = DATA - sum(later.turns for later in own[index:]) if index else FIRST_MAC_STEP
            symbols = 0 if self.ideal or each.tones else each.symbols
            serial = each.serial and self.ideal
            spans.append(
                Span(each.name, code, step, each.turns, first_symbol, symbols, each.tones, serial)
            )
            first_symbol += 0 if self.ideal else _length_symbols(each, self.gap_symbols)
        spans.append(Span("data", _CODES["data"], DATA, 1, first_symbol, self.data_symbols))
        first_symbol = self.band.slot_symbols - self.gap_symbols - self.ack_symbols
        spans.append(Span("ack", _CODES["ack"], ACK, 1, first_symbol, self.ack_symbols))
        return {span.name: span for span in spans}

    @cached_property
    def by_step(self) -> list[Span]:
        """The round at each step. A step outside all rounds has one named `start`."""
        spans = [_START] * STEPS
        for span in self.rounds.values():
            spans[span.first_step : span.first_step + span.turns] = [span] * span.turns
        return spans

    @cached_property
    def payload_bytes(self) -> int:
        return math.ceil(self.payload_bits / 8)

    @cached_property
    def closed_symbols(self) -> tuple[int, int]:
        """(symbols closed to data, all symbols) in one cycle of the layout."""
        period = self.control_period_slots or 1
        data_slots = period - 1 if self.control_period_slots else 1
        total = period * self.band.slot_symbols
        return total - data_slots * self.data_symbols, total

    @cached_property
    def usable_snr(self) -> float:
        """The mean SNR from which a link counts as a route: one packet fits on the whole band."""
        return max(self.needed_snr(1)[-1], FIELD_SNR)

    def is_control_slot(self, slot: int) -> bool:
        return bool(self.control_period_slots) and slot % self.control_period_slots == 0

    def data_slot(self, slot: int) -> int:
        """How many data slots there have been before this one."""
        period = self.control_period_slots
        return slot - (slot + period - 1) // period if period else slot

    def phase(self, slot: int) -> int:
        """Control slots are not counted, so that they delay a pipeline by one slot only."""
        period = self.control_period_slots
        return (slot - slot // period if period else slot) % PHASES

    def rounds_in(self, slot: int) -> dict[str, Span]:
        """The rounds of `slot` that can carry a frame."""
        is_control = self.is_control_slot(slot)
        return {
            name: span
            for name, span in self.rounds.items()
            if self.ideal or (span.symbols and (name == "control") == is_control)
        }

    def span(self, step: int) -> tuple[int, int]:
        """(first symbol, symbols) of the turn at `step`."""
        span = self.by_step[step]
        turn_symbols = span.symbols + self.gap_symbols
        return span.first_symbol + (step - span.first_step) * turn_symbols, span.symbols

    def channels(self, elements: float, symbols: int) -> list[int]:
        """Splits the band into as many block masks of at least `elements` as it holds."""
        band = self.band
        width = min(math.ceil(elements / (symbols * band.block_subcarriers)), band.blocks)
        return [(1 << width) - 1 << first for first in range(0, band.blocks - width + 1, width)]

    def airtime_bits(self, raw: bytes, frame: Frame | None) -> int:
        """What a frame needs the air to carry. With ideal signalling, that is its payload alone."""
        if frame is None or not (self.ideal or self.extra_frame_bytes):
            return 8 * charged_bytes(len(raw), 0, self.extra_frame_bytes)
        sizes = [len(each.payload) for each in frame.messages if type(each) is Data]
        if not self.ideal:
            return 8 * charged_bytes(len(raw), sum(sizes), self.extra_frame_bytes)
        # A crafted packet may have no payload, and is still data that needs the air.
        return sum([max(8 * size - -self.payload_bits % 8, 1) for size in sizes])

    def data_frame_bits(self, packets: int) -> int:
        if self.ideal:
            return packets * self.payload_bits
        size = FRAME_OVERHEAD_BYTES + packets * data_message_bytes(self.payload_bytes)
        size = charged_bytes(size, packets * self.payload_bytes, self.extra_frame_bytes)
        return 8 * (size + self.layout.spare_bytes)

    def needed_snr(self, packets: int) -> tuple[float, ...]:
        """By number of blocks: the SNR × power share at which a frame of `packets` just fits."""
        table = self._needed_snr.get(packets)
        if table is None:
            bits = self.data_frame_bits(packets)
            counts = range(1, self.band.blocks + 1)
            needs = [self.band.needed_snr(bits, count, self.data_symbols) for count in counts]
            table = self._needed_snr[packets] = (math.inf, *needs)
        return table

    @cached_property
    def _needed_snr(self) -> dict[int, tuple[float, ...]]:
        return {}


def _length_symbols(each: Round, gap_symbols: int) -> int:
    return each.symbols if each.tones else each.turns * (each.symbols + gap_symbols)


def _check(layout: object) -> None:
    if not isinstance(layout, SlotLayout):
        raise BadLayout(f"layout() must return a SlotLayout, not {type(layout).__name__}")
    if not isinstance(layout.rounds, list | tuple) or not all(
        isinstance(each, Round) for each in layout.rounds
    ):
        raise BadLayout("a SlotLayout's rounds must be a list of Round")
    names = ["start", "control", "data", "ack"]
    for each in layout.rounds:
        if not re.fullmatch("[a-z][a-z0-9_]{0,23}", str(each.name)):
            raise BadLayout(f"a round's name is a short lower-case word, not {each.name!r:.40}")
        if each.name in names:
            raise BadLayout(f"the slot has a round named {each.name} already")
        if not all(type(count) is int and count > 0 for count in (each.symbols, each.turns)):
            raise BadLayout(f"round {each.name}: symbols and turns must be whole numbers above 0")
        names.append(each.name)
    if sum(each.turns for each in layout.rounds) > MAX_TURNS or len(names) > 200:
        raise BadLayout(f"a slot holds at most {MAX_TURNS:,} turns, in under 200 rounds")
    if type(layout.spare_bytes) is not int or layout.spare_bytes < 0:
        raise BadLayout("spare_bytes must be a whole number, 0 or more")


def lay_out_slot(network: Network, layout: SlotLayout) -> SlotPlan:
    """Raises BadLayout, or InputError if the slot is too short even without the MAC's rounds."""
    _check(layout)
    band, settings, gap_symbols = network.band, network.protocol, network.gap_symbols
    rounds = tuple(layout.rounds)
    if network.ideal:
        free = [each for each in _FREE_ROUNDS[len(rounds) :] if each.name not in map(_name, rounds)]
        fits = sum(each.turns for each in (*rounds, *free)) <= MAX_TURNS
        layout = replace(layout, rounds=(*rounds, *free) if fits else rounds)
        return SlotPlan(band, network.payload_bits, True, layout)

    before = sum(_length_symbols(each, gap_symbols) for each in rounds)
    # An ack goes back on its data's blocks, so the two share the symbols by their sizes.
    payload_bytes, extra_bytes = math.ceil(network.payload_bits / 8), settings.extra_frame_bytes
    frame_bytes = FRAME_OVERHEAD_BYTES + data_message_bytes(payload_bytes)
    frame_bytes = charged_bytes(frame_bytes, payload_bytes, extra_bytes)
    ack_bytes = charged_bytes(TYPICAL_ACK_BYTES, 0, extra_bytes)
    shared = band.slot_symbols - before - 2 * gap_symbols
    ack_symbols = math.ceil(shared * ack_bytes / (ack_bytes + frame_bytes))
    if layout.whole_band:
        # The whole band carries about a bit an element at worst.
        subcarriers = band.blocks * band.block_subcarriers
        ack_symbols = min(ack_symbols, math.ceil(8 * ack_bytes / subcarriers))
    plan = SlotPlan(
        band,
        network.payload_bits,
        False,
        replace(layout, rounds=rounds),
        gap_symbols,
        settings.control_period_slots,
        before,
        (settings.ack_symbols or max(ack_symbols, 1)) if layout.acks else 0,
        extra_bytes,
    )
    if plan.data_symbols < 1 or plan.control_symbols < 1:
        raise InputError(
            f"radio.slot_symbols: {band.slot_symbols} symbols are too few for in-band signalling "
            f"with gaps of {gap_symbols}, {before} symbols before the data and "
            f"{plan.ack_symbols} for acknowledgements"
        )
    return plan


def _name(each: Round) -> str:
    return each.name
