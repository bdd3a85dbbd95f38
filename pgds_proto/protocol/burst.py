"""The packets that go to one next hop in one frame, and the air that they get."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from msgspec import Struct, field

from pgds_proto.protocol.neighbours import Neighbour
from pgds_proto.protocol.packets import Packet
from pgds_proto.protocol.plan import FrameBits, SlotPlan
from pgds_proto.protocol.segments import longest_start
from pgds_proto.protocol.sizes import Piece
from wire.messages import FULL_POWER


class Path(NamedTuple):
    """The air toward one next hop."""

    blocks: Sequence[int]
    """The blocks that may be used, best first."""
    snr: Sequence[float]
    """By number of blocks used: the link's whole-band SNR, less the interference on them."""


def piece_of(packet: Packet, part: range | None) -> Piece:
    size_bytes = len(packet.payload if part is None else part)
    is_segment = size_bytes < len(packet.payload)
    return Piece(size_bytes, is_segment, packet.more_bytes, packet.flow, packet.sequence)


class Burst(Struct, eq=False):
    """The packets that go to one next hop in one frame."""

    neighbour: Neighbour
    path: Path
    plan: SlotPlan
    """That of its own slot."""
    packets: list[Packet] = field(default_factory=list)
    reasons: list[dict[str, Any]] = field(default_factory=list)
    margin: float = 1.0
    """Linear: how far above the least that the frame needs the SINR should be."""
    wanted_power: int = 0
    power: int = 0
    block_count: int = 0
    blocks: int = 0
    """The mask, once the opportunity is closed."""
    more_bytes: int = 0
    slot: int = 0
    ack_slot: int = 0
    segments: dict[Packet, range] = field(default_factory=dict)
    """The bytes that it carries of each packet that does not go whole."""
    mixed_bits: FrameBits | None = None
    """None while all its packets are usual ones, which the plan's tables cover."""

    def frame_bits(self) -> int:
        if self.mixed_bits:
            return self.mixed_bits.data
        return self.plan.data_frame_bits(len(self.packets), self.more_bytes)

    def needed_snr(self) -> tuple[float, ...]:
        if self.mixed_bits:
            return self.plan.needed_snr_for(self.mixed_bits)
        return self.plan.needed_snr(len(self.packets), self.more_bytes)

    def expected_sinr(self) -> float:
        count = self.block_count
        return self.path.snr[count] * self.power / FULL_POWER * self.plan.band.blocks / count

    def actual_margin(self) -> float:
        needed = self.needed_snr()[self.block_count]
        return self.path.snr[self.block_count] * self.power / FULL_POWER / needed

    def spare_bytes(self) -> int:
        """What the frame can carry beyond the planned bytes, and keep some of the margin."""
        snr, share = self.path.snr[self.block_count], self.power / FULL_POWER
        bits = self.plan.capacity_bits(snr / math.sqrt(self.margin), share, self.block_count)
        spare_bits = int(bits - self.frame_bits())
        return spare_bits // 8 if spare_bits > 0 else 0

    def pieces(self) -> list[Piece]:
        return [piece_of(packet, self.segments.get(packet)) for packet in self.packets]

    def carry(self, packet: Packet, part: range) -> None:
        """Sets how much of its last packet it holds."""
        if len(part) < len(packet.payload):
            self.segments[packet] = part
        self.mixed_bits = self.plan.frame_bits(self.pieces())

    def shrink_to(self, blocks: int) -> None:
        """Keeps the first packets that still fit on `blocks`, with some of the margin."""
        self.blocks, self.block_count = blocks, blocks.bit_count()
        while self.packets and not self._holds_margin():
            packet = self.packets[-1]
            part = self.segments.get(packet, range(len(packet.payload)))
            if packet.progress and (start := longest_start(part, self._holds_margin)):
                self.carry(packet, start)
                return
            self.more_bytes -= self.packets.pop().more_bytes
            self.reasons.pop()
            self.segments.pop(packet, None)
            self.mixed_bits = self.mixed_bits and self.plan.frame_bits(self.pieces())

    def _holds_margin(self, last_part: range | None = None) -> bool:
        if last_part:
            self.carry(self.packets[-1], last_part)
        return bool(self.blocks) and self.actual_margin() >= math.sqrt(self.margin)
