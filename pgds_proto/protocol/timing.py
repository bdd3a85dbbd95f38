"""The slot's layout in symbols, which all nodes are configured with, and their shared clock.

A tick is slot × STEPS + step. Steps order a slot's rounds; they are not units of time.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cache, cached_property, lru_cache
from typing import NamedTuple, Self

from pgds_proto.protocol.layout import Round, SlotLayout, Terms
from pgds_proto.protocol.sizes import FrameSizes
from pgds_proto.radio.band import Band
from pgds_proto.radio.phy import Phy
from wire import radio_header
from wire.calendar import Calendar
from wire.messages import PHASES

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
RECENT_SLOTS = 256
"""An idle node may read of a slot this much later."""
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


_START = Span("start", 0, START, 1, 0, 0)


@dataclass(frozen=True)
class SlotTiming:
    """The half of a `SlotPlan` that says when each round is."""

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
    def beacons_among_data(self) -> bool:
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

    def is_control_slot(self, slot: int) -> bool:
        return self.calendar.is_control_slot(slot)

    @staticmethod
    def is_data_round(tick: int) -> bool:
        return tick % STEPS == DATA

    def data_slot(self, slot: int) -> int:
        """How many data slots there have been before this one."""
        return self.calendar.data_slot(slot)

    # The next four are asked many times about each slot, so they keep their latest answers.

    @cached_property
    def phase(self) -> Callable[[int], int]:
        """Only data slots are counted, so that any other delays a pipeline by one slot only."""
        return lru_cache(RECENT_SLOTS)(self._phase)

    @cached_property
    def answered_phases(self) -> Callable[[int], tuple[int, ...]]:
        """Those of the slots whose data is acknowledged in a slot, in order."""
        answered = self.calendar.answered_slots
        return lru_cache(RECENT_SLOTS)(lambda slot: tuple(map(self.phase, answered(slot))))

    @cached_property
    def is_data_slot(self) -> Callable[[int], bool]:
        return lru_cache(RECENT_SLOTS)(self.calendar.is_data_slot)

    @cached_property
    def ack_slot(self) -> Callable[[int], int]:
        return lru_cache(RECENT_SLOTS)(self.calendar.ack_slot)

    def in_slot(self, slot: int) -> Self:
        return self if self.calendar.ack_period_slots == 1 else self._in_slot(slot)

    def rounds_in(self, slot: int) -> dict[str, Span]:
        """The rounds of `slot` that can carry a frame."""
        if self.ideal:
            return self.rounds
        if not self.calendar.is_data_slot(slot):
            return {"control": self.rounds["control"]} if self.is_control_slot(slot) else {}
        spans = self.in_slot(slot).rounds.values()
        return {span.name: span for span in spans if span.symbols and span.name != "control"}

    @cached_property
    def span(self) -> Callable[[int], tuple[int, int]]:
        """(first symbol, symbols) of the turn at a tick."""
        return lru_cache(1)(lambda tick: self.in_slot(tick // STEPS)._span_at(tick % STEPS))

    def _phase(self, slot: int) -> int:
        control = self.calendar.control_period_slots
        return (
            slot - (slot // control if control else 0) - self.calendar.sync_slots(slot)
        ) % PHASES

    def _length_symbols(self, each: Round) -> int:
        if self.ideal:
            return 0
        return each.symbols if each.tones else each.turns * (each.symbols + self.guard_symbols)

    @cached_property
    def _in_slot(self) -> Callable[[int], Self]:
        without_acks = replace(self, ack_symbols=0, later_ack_symbols=self.ack_symbols)
        has_acks = self.calendar.has_acks
        return lru_cache(RECENT_SLOTS)(lambda slot: self if has_acks(slot) else without_acks)

    @cached_property
    def _span_at(self) -> Callable[[int], tuple[int, int]]:
        @cache
        def at(step: int) -> tuple[int, int]:
            span = self.by_step[step]
            turn_symbols = span.symbols and span.symbols + self.guard_symbols
            return span.first_symbol + (step - span.first_step) * turn_symbols, span.symbols

        return at
