"""The slot's layout in symbols, which all nodes are configured with, and their shared clock.

A tick is slot × STEPS + step. Steps order a slot's rounds; they are not units of time.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

from pgds_proto.protocol.layout import Round, SlotLayout, Terms
from pgds_proto.protocol.segments import SMALLEST_SEGMENT_BYTES
from pgds_proto.protocol.sizes import FrameSizes, Piece
from pgds_proto.radio.band import FIELD_SNR, Band
from pgds_proto.radio.phy import Format, Phy
from wire import radio_header
from wire.calendar import Calendar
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

MAX_CYCLE_SYMBOLS = 0xFFFF
"""What a capture's radio header holds."""
CONTROL_TURNS = 3
"""A node that beacons is deaf in its own turn, and hears the other two."""
MAX_KEPT_TABLES = 1 << 13
_CODES = {each.name.lower(): each.value for each in radio_header.Round}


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


class FrameBits(NamedTuple):
    """What the air must carry for a data frame, and for its ack."""

    data: int
    ack: int


_START = Span("start", 0, START, 1, 0, 0)


@dataclass(frozen=True)
class SlotPlan:
    """That of a data slot with an ack round. `in_slot` gives any other's."""

    phy: Phy
    payload_bits: int
    ideal: bool
    layout: SlotLayout
    gap_symbols: int = 0
    calendar: Calendar = field(default_factory=Calendar)
    """With ideal signalling all slots are data slots, and beacons may go in any."""
    ack_symbols: int = 0
    extra_frame_bytes: int = 0
    sizes: FrameSizes = field(default_factory=FrameSizes)
    segment_above_bytes: int | None = None
    """A larger packet may be sent in segments. None if none may."""
    later_ack_symbols: int = 0
    """In a slot with no ack round: those of the round that answers it."""

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        """Kept, since the plan is a key of caches that are read in every slot."""
        return hash(tuple(getattr(self, each.name) for each in fields(self)))

    @cached_property
    def band(self) -> Band:
        return self.phy.band

    @cached_property
    def terms(self) -> Terms:
        return Terms(self.layout.whole_band, self.layout.holds_blocks, self.layout.unannounced)

    @cached_property
    def control_period_slots(self) -> int:
        return self.calendar.control_period_slots

    @cached_property
    def has_dear_beacons(self) -> bool:
        """Whether beacons go among data, and so cost frames. Routes must then be steady."""
        return not (self.ideal or self.layout.control_slots)

    @cached_property
    def guard_symbols(self) -> int:
        """What each turn takes beside its own symbols."""
        return self.phy.framing.lead_symbols + self.gap_symbols

    @cached_property
    def round_symbols(self) -> int:
        """Of all the MAC's own rounds."""
        return sum(map(self._length_symbols, self.layout.rounds))

    @cached_property
    def feedback_symbols(self) -> int:
        return self.ack_symbols and self.ack_symbols + self.guard_symbols

    @cached_property
    def data_symbols(self) -> int:
        closed = self.round_symbols + self.guard_symbols + self.feedback_symbols
        return self.band.slot_symbols - closed

    @cached_property
    def control_turns(self) -> int:
        """A radio that wraps each transmission in guards or control has room for only one."""
        return 1 if self.phy.framing.wraps_transmissions else CONTROL_TURNS

    @cached_property
    def control_symbols(self) -> int:
        return (
            0 if self.ideal else self.band.slot_symbols // self.control_turns - self.guard_symbols
        )

    @cached_property
    def rounds(self) -> dict[str, Span]:
        """In order. The first of the MAC's starts its steps, and the others end them."""
        at = lead = self.phy.framing.lead_symbols
        spans = [Span("control", 0, FIRST_CONTROL, self.control_turns, lead, self.control_symbols)]
        own = self.layout.rounds
        for index, each in enumerate(own):
            code = _CODES.get(each.name, radio_header.FIRST_OWN_ROUND + index)
            step = DATA - sum(later.turns for later in own[index:]) if index else FIRST_MAC_STEP
            symbols = 0 if self.ideal or each.tones else each.symbols
            serial = each.serial and self.ideal
            spans.append(Span(each.name, code, step, each.turns, at, symbols, each.tones, serial))
            at += self._length_symbols(each)
        spans.append(Span("data", _CODES["data"], DATA, 1, at, self.data_symbols))
        at = self.band.slot_symbols - self.gap_symbols - self.ack_symbols
        spans.append(Span("ack", _CODES["ack"], ACK, 1, at, self.ack_symbols))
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
    def usual_bytes(self) -> int:
        """The payload that link costs and the tables are for: the scenario's, or a segment's."""
        return min(self.payload_bytes, self.segment_above_bytes or self.payload_bytes)

    def may_segment(self, payload_bytes: int) -> bool:
        return payload_bytes > (self.segment_above_bytes or payload_bytes)

    @cached_property
    def closed_symbols(self) -> tuple[int, int]:
        """(symbols closed to data, all symbols) in one cycle of the calendar."""
        control, sync, ack_period, _ = self.calendar
        slots = math.lcm(control or 1, sync or 1) * ack_period
        data_slots, total = self.calendar.data_slot(slots), slots * self.band.slot_symbols
        spared = self.feedback_symbols * (data_slots - data_slots // ack_period)
        closed = total - data_slots * self.data_symbols - spared
        if total > MAX_CYCLE_SYMBOLS:
            return round(closed * MAX_CYCLE_SYMBOLS / total), MAX_CYCLE_SYMBOLS
        return closed, total

    @cached_property
    def usable_snr(self) -> float:
        """The mean SNR from which a link counts as a route: one packet fits in a slot."""
        return max(self.least_snr_for(self.payload_bytes), FIELD_SNR)

    def is_control_slot(self, slot: int) -> bool:
        return self.calendar.is_control_slot(slot)

    def data_slot(self, slot: int) -> int:
        """How many data slots there have been before this one."""
        return self.calendar.data_slot(slot)

    def phase(self, slot: int) -> int:
        """Only data slots are counted, so that any other delays a pipeline by one slot only."""
        control, sync, _, _ = self.calendar
        skipped = (slot // control if control else 0) + (sync and self.calendar.sync_slots(slot))
        return (slot - skipped) % PHASES

    def in_slot(self, slot: int) -> "SlotPlan":
        if self.calendar.ack_period_slots == 1 or self.calendar.has_acks(slot):
            return self
        return self._without_acks

    def rounds_in(self, slot: int) -> dict[str, Span]:
        """The rounds of `slot` that can carry a frame."""
        if self.ideal:
            return self.rounds
        if not self.calendar.is_data_slot(slot):
            return {"control": self.rounds["control"]} if self.is_control_slot(slot) else {}
        spans = self.in_slot(slot).rounds.values()
        return {span.name: span for span in spans if span.symbols and span.name != "control"}

    def span(self, tick: int) -> tuple[int, int]:
        """(first symbol, symbols) of the turn at `tick`."""
        slot, step = divmod(tick, STEPS)
        span = (self if self.calendar.ack_period_slots == 1 else self.in_slot(slot)).by_step[step]
        turn_symbols = span.symbols and span.symbols + self.guard_symbols
        return span.first_symbol + (step - span.first_step) * turn_symbols, span.symbols

    def channels(self, elements: float, symbols: int, *, is_short: bool = False) -> list[int]:
        """Splits the band into as many block masks of at least `elements` as it holds."""
        blocks = self.band.blocks
        widths = range(1, blocks)
        wide = (n for n in widths if self.phy.data_elements(n, symbols, is_short) >= elements)
        width = next(wide, blocks)
        return [(1 << width) - 1 << first for first in range(0, blocks - width + 1, width)]

    def format(self, tick: int, bits: int, blocks: int, mcs: int | None = None) -> Format | None:
        """Of a frame on the mask `blocks`. None with no MCS to choose, or no airtime taken."""
        symbols, step = self.span(tick)[1], tick % STEPS
        if not (symbols and bits and blocks):
            return None
        is_short = step != DATA and step >= FIRST_MAC_STEP
        return self.phy.format(bits, blocks.bit_count(), symbols, is_short, mcs)

    def airtime_bits(self, raw: bytes, frame: Frame | None) -> int:
        """What a frame needs the air to carry. With ideal signalling, that is its payload alone."""
        if frame is None or not (self.ideal or self.extra_frame_bytes):
            return 8 * charged_bytes(len(raw), 0, self.extra_frame_bytes)
        packets = [each for each in frame.messages if isinstance(each, Data)]
        sizes = [len(each.payload) for each in packets]
        if not self.ideal:
            return 8 * charged_bytes(len(raw), sum(sizes), self.extra_frame_bytes)
        return sum([self._bare_bits(len(each.payload), type(each) is not Data) for each in packets])

    def data_frame_bits(self, packets: int, more_bytes: int = 0) -> int:
        """Of usual packets. `more_bytes` are for those with a longer header than the shortest."""
        if self.ideal:
            return packets * self._bare_bits(self.usual_bytes, False)
        size = packets * self.sizes.packet_bytes(self.usual_bytes)
        size += self.sizes.envelope_bytes + more_bytes
        size = charged_bytes(size, packets * self.usual_bytes, self.extra_frame_bytes)
        return 8 * (size + self.layout.spare_bytes)

    def frame_bits(self, pieces: Sequence[Piece]) -> FrameBits:
        """The same for packets and segments of any sizes."""
        if self.ideal:
            return FrameBits(sum([self._bare_bits(*each[:2]) for each in pieces]), 0)
        sizes, extra_bytes = self.sizes, self.extra_frame_bytes
        payload_bytes = sum([each.payload_bytes for each in pieces])
        size = charged_bytes(sizes.frame_bytes(pieces), payload_bytes, extra_bytes)
        ack_bytes = charged_bytes(sizes.ack_bytes(pieces), 0, extra_bytes) * self.layout.acks
        return FrameBits(8 * (size + self.layout.spare_bytes), 8 * ack_bytes)

    def needed_snr_for(self, bits: FrameBits) -> tuple[float, ...]:
        """As `needed_snr`. The ack returns on the same blocks, so it may decide a short frame's."""
        table = self._needed_snr_for.get(bits)
        if table is None:
            needs = self._needs(bits.data, self.data_symbols)
            ack_symbols = self.ack_symbols or self.later_ack_symbols
            ack_needs = self._needs(bits.ack, ack_symbols, is_short=True) if bits.ack else needs
            # Where no number of blocks would carry the ack, holding the data back helps nobody.
            table = tuple(map(max, needs, ack_needs)) if min(ack_needs) < math.inf else needs
            if len(self._needed_snr_for) >= MAX_KEPT_TABLES:
                self._needed_snr_for.clear()
            self._needed_snr_for[bits] = table
        return table

    def least_snr_for(self, payload_bytes: int) -> float:
        """At which the best use of the band carries such a packet, or its smallest segment."""
        is_cut = self.may_segment(payload_bytes)
        if payload_bytes == self.payload_bytes and not is_cut:
            return self.least_snr[-1]
        piece = Piece(
            min(SMALLEST_SEGMENT_BYTES, payload_bytes) if is_cut else payload_bytes, is_cut
        )
        table = self.needed_snr_for(self.frame_bits([piece]))
        return table[-1] if self.terms.whole_band else min(table)

    def needed_snr(self, packets: int, more_bytes: int = 0) -> tuple[float, ...]:
        """By number of blocks: the SNR × power share at which a frame of `packets` just fits."""
        table = self._needed_snr.get((packets, more_bytes))
        if table is None:
            bits = self.data_frame_bits(packets, more_bytes)
            table = self._needed_snr[packets, more_bytes] = self._needs(bits, self.data_symbols)
        return table

    @cached_property
    def least_snr(self) -> tuple[float, ...]:
        """The same for one packet on up to so many blocks.

        More blocks are not always better: at the lowest MCS they only spread the power thinner.
        """
        table = self.needed_snr(1)
        floor = table[-1] if self.terms.whole_band else 0.0
        return tuple(max(need, floor) for need in accumulate(table, min))

    def blocks_needed(self, snr: float) -> float:
        """The fewest that carry one packet at full power, or more than the band has.

        Where routes must be steady it has a fraction, so that a small change cannot make it jump.
        """
        table = self.least_snr
        blocks = bisect_left(table, True, key=lambda needed: needed <= snr)
        if blocks == len(table) and self.usual_bytes < self.payload_bytes:
            # The link still carries smaller segments, in more slots.
            carried_bits = self.capacity_bits(snr, 1.0, self.band.blocks)
            return self.band.blocks * self.data_frame_bits(1) / max(carried_bits, 8)
        if not (self.has_dear_beacons and blocks < len(table) and table[blocks - 1] < math.inf):
            return blocks
        return blocks - math.log(snr / table[blocks]) / math.log(table[blocks - 1] / table[blocks])

    def capacity_bits(self, snr: float, power_share: float, blocks: int) -> float:
        """Of a data frame."""
        return self.phy.capacity_bits(snr, power_share, blocks, self.data_symbols)

    def _needs(self, bits: int, symbols: int, is_short: bool = False) -> tuple[float, ...]:
        counts = range(1, self.band.blocks + 1)
        return (math.inf, *[self.phy.needed_snr(bits, n, symbols, is_short) for n in counts])

    def _bare_bits(self, payload_bytes: int, is_segment: bool) -> int:
        """The scenario's size need not be whole bytes. A crafted packet may have no payload."""
        if payload_bytes == self.payload_bytes and not is_segment:
            return self.payload_bits
        return max(8 * payload_bytes, 1)

    def _length_symbols(self, each: Round) -> int:
        if self.ideal:
            return 0
        return each.symbols if each.tones else each.turns * (each.symbols + self.guard_symbols)

    @cached_property
    def _without_acks(self) -> "SlotPlan":
        return replace(self, ack_symbols=0, later_ack_symbols=self.ack_symbols)

    @cached_property
    def _needed_snr_for(self) -> dict[FrameBits, tuple[float, ...]]:
        return {}

    @cached_property
    def _needed_snr(self) -> dict[tuple[int, int], tuple[float, ...]]:
        return {}
