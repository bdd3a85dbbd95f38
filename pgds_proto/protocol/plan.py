"""The slot's layout, which all nodes are configured with, and the clock that they share.

A tick is slot × STEPS + step. Steps order a slot's rounds; they are not units of time.
"""

import math
from dataclasses import astuple, dataclass
from functools import cached_property

from pgds_proto.errors import InputError
from pgds_proto.protocol.settings import ProtocolSettings
from pgds_proto.radio.band import FIELD_SNR, Band
from wire.codec import FRAME_OVERHEAD_BYTES, data_message_bytes
from wire.messages import PHASES
from wire.radio_header import Access, Round

START = 0
FIRST_CONTROL = 1
FIRST_CLAIM = 16
IDEAL_CLAIM_TURNS = 8192
VETO = FIRST_CLAIM + IDEAL_CLAIM_TURNS
DATA = VETO + 1
ACK = DATA + 1
STEPS = 10_000
NEVER = 1 << 60

CONTROL_TURNS = 3
"""A node that beacons is deaf in its own turn, and hears the other two."""
BEACON_ELEMENTS = 120
CLAIM_ELEMENTS = 80
"""A claim of one link is 112 bits, which these carry at a little over 2 dB."""
TYPICAL_ACK_BYTES = 16
RESERVATION_UPDATE_BYTES = 6


def round_of(step: int) -> Round:
    if step >= VETO:
        return (Round.VETO, Round.DATA, Round.ACK)[min(step, ACK) - VETO]
    return Round.CLAIM if step >= FIRST_CLAIM else Round.CONTROL


@dataclass(frozen=True)
class SlotPlan:
    band: Band
    payload_bits: int
    access: Access
    ideal: bool
    gap_symbols: int = 0
    control_period_slots: int = 0
    """0 with ideal signalling, where beacons may go in any slot."""
    claim_turns: int = IDEAL_CLAIM_TURNS
    """Announcement turns, or contention mini-slots."""
    claim_symbols: int = 0
    """The length of one claim turn, and of the veto round."""
    first_data_symbol: int = 0
    ack_symbols: int = 0

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        """Kept, since the plan is a key of caches that are read in every slot."""
        return hash(astuple(self))

    @cached_property
    def data_symbols(self) -> int:
        after = self.ack_symbols + 2 * self.gap_symbols
        return self.band.slot_symbols - self.first_data_symbol - after

    @cached_property
    def control_symbols(self) -> int:
        return 0 if self.ideal else self.band.slot_symbols // CONTROL_TURNS - self.gap_symbols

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

    def phase(self, slot: int) -> int:
        """Control slots are not counted, so that they delay a pipeline by one slot only."""
        period = self.control_period_slots
        return (slot - slot // period if period else slot) % PHASES

    def span(self, step: int) -> tuple[int, int]:
        """(first symbol, symbols) of the round at `step`."""
        if step == DATA:
            return self.first_data_symbol, self.data_symbols
        if step == ACK:
            return self.band.slot_symbols - self.gap_symbols - self.ack_symbols, self.ack_symbols
        if self.ideal:
            return 0, 0
        if step < FIRST_CLAIM:
            turn_symbols = self.control_symbols + self.gap_symbols
            return (step - FIRST_CONTROL) * turn_symbols, self.control_symbols
        turn = self.claim_turns if step == VETO else step - FIRST_CLAIM
        return turn * (self.claim_symbols + self.gap_symbols), self.claim_symbols

    def channels(self, elements: int, symbols: int) -> list[int]:
        """Splits the band into as many block masks of at least `elements` as it holds."""
        band = self.band
        width = min(math.ceil(elements / (symbols * band.block_subcarriers)), band.blocks)
        return [(1 << width) - 1 << first for first in range(0, band.blocks - width + 1, width)]

    def data_frame_bits(self, packets: int) -> int:
        if self.ideal:
            return packets * self.payload_bits
        spare = RESERVATION_UPDATE_BYTES if self.access == Access.STANDING else 0
        return 8 * (FRAME_OVERHEAD_BYTES + spare + packets * data_message_bytes(self.payload_bytes))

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


def lay_out_slot(
    band: Band,
    payload_bits: int,
    access: Access,
    *,
    ideal: bool,
    settings: ProtocolSettings,
    gap_symbols: int = 0,
    minislots: int = 0,
    contention_symbols: int = 0,
) -> SlotPlan:
    """Gives each way of access the rounds that it needs, and no others."""
    contends = access == Access.CONTENTION
    if ideal:
        turns = minislots if contends else IDEAL_CLAIM_TURNS
        return SlotPlan(band, payload_bits, access, ideal=True, claim_turns=turns)

    subcarriers = band.blocks * band.block_subcarriers
    turns, claim_symbols, before = minislots, 0, contention_symbols
    if access == Access.PER_SLOT:
        claim_symbols = math.ceil(CLAIM_ELEMENTS / subcarriers)
        turn_symbols = claim_symbols + gap_symbols
        # On a narrow band, turns give way before they take over half the slot.
        turns = max(min(settings.claim_turns, band.slot_symbols // 2 // turn_symbols - 1), 1)
        before = (turns + 1) * turn_symbols

    # An ack goes back on its data's blocks, so the two share the symbols by their sizes.
    frame_bytes = FRAME_OVERHEAD_BYTES + data_message_bytes(math.ceil(payload_bits / 8))
    shared = band.slot_symbols - before - 2 * gap_symbols
    ack_symbols = math.ceil(shared * TYPICAL_ACK_BYTES / (TYPICAL_ACK_BYTES + frame_bytes))
    if contends:
        # A contender holds the whole band, which carries about a bit an element at worst.
        ack_symbols = min(ack_symbols, math.ceil(8 * TYPICAL_ACK_BYTES / subcarriers))
    plan = SlotPlan(
        band,
        payload_bits,
        access,
        ideal=False,
        gap_symbols=gap_symbols,
        control_period_slots=settings.control_period_slots,
        claim_turns=turns,
        claim_symbols=claim_symbols,
        first_data_symbol=before,
        ack_symbols=settings.ack_symbols or max(ack_symbols, 1),
    )
    if plan.data_symbols < 1 or plan.control_symbols < 1:
        raise InputError(
            f"radio.slot_symbols: {band.slot_symbols} symbols are too few for in-band signalling "
            f"with gaps of {gap_symbols}, {before} symbols before the data and "
            f"{plan.ack_symbols} for acknowledgements"
        )
    return plan
