"""What fits in a slot: the bits of frames, and the SNR and blocks that they need."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from itertools import accumulate
from typing import NamedTuple

from pgds_proto.protocol.segments import SMALLEST_SEGMENT_BYTES
from pgds_proto.protocol.sizes import Piece
from pgds_proto.protocol.timing import DATA, FIRST_MAC_STEP, STEPS, SlotTiming
from pgds_proto.radio.band import FIELD_SNR
from pgds_proto.radio.phy import Format
from wire.messages import Data, Frame
from wire.tally import charged_bytes
from wire.units import weight_to_code

MAX_KEPT_TABLES = 1 << 13


class FrameBits(NamedTuple):
    """What the air must carry for a data frame, and for its ack."""

    data: int
    ack: int


class SlotPlan(SlotTiming):
    """What all nodes are configured with. That of a data slot with an ack round; see `in_slot`."""

    @cached_property
    def payload_bytes(self) -> int:
        return math.ceil(self.payload_bits / 8)

    @cached_property
    def usual_bytes(self) -> int:
        """The payload that link costs and the tables are for: the scenario's, or a segment's."""
        return min(self.payload_bytes, self.segment_above_bytes or self.payload_bytes)

    @cached_property
    def more_bytes(self) -> Callable[[int, int, int, float], int]:
        """What a packet's header takes beyond the shortest: `FrameSizes.more_bytes`, by weight."""

        @lru_cache(MAX_KEPT_TABLES)
        def of(flow: int, destination: int, slots_left: int, weight: float) -> int:
            return self.sizes.more_bytes(flow, destination, slots_left, weight_to_code(weight))

        return of

    def may_segment(self, payload_bytes: int) -> bool:
        return payload_bytes > (self.segment_above_bytes or payload_bytes)

    @cached_property
    def usable_snr(self) -> float:
        """The mean SNR from which a link counts as a route: one packet fits in a slot."""
        return max(self.least_snr_for(self.payload_bytes), FIELD_SNR)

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
        if frame is None or (self.extra_frame_bytes >= 0 and not self.ideal):
            return 8 * charged_bytes(len(raw), 0, self.extra_frame_bytes)
        packets = [each for each in frame.messages if isinstance(each, Data)]
        sizes = [len(each.payload) for each in packets]
        if not self.ideal:
            return 8 * charged_bytes(len(raw), sum(sizes), self.extra_frame_bytes)
        return sum([self._bare_bits(len(each.payload), type(each) is not Data) for each in packets])

    @cached_property
    def data_frame_bits(self) -> Callable[..., int]:
        """Of so many usual packets, and `more_bytes` for headers longer than the shortest."""
        return lru_cache(MAX_KEPT_TABLES)(self._data_frame_bits)

    def _data_frame_bits(self, packets: int, more_bytes: int = 0) -> int:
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
        blocks = bisect_left(self._falling_snr, -snr)
        if blocks == len(table) and self.usual_bytes < self.payload_bytes:
            # The link still carries smaller segments, in more slots.
            carried_bits = self.capacity_bits(snr, 1.0, self.band.blocks)
            return self.band.blocks * self.data_frame_bits(1) / max(carried_bits, 8)
        if not (self.beacons_among_data and blocks < len(table) and table[blocks - 1] < math.inf):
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

    @cached_property
    def _falling_snr(self) -> list[float]:
        """`least_snr`, negated so that it can be searched."""
        return [-needed for needed in self.least_snr]

    @cached_property
    def _needed_snr_for(self) -> dict[FrameBits, tuple[float, ...]]:
        return {}

    @cached_property
    def _needed_snr(self) -> dict[tuple[int, int], tuple[float, ...]]:
        return {}
