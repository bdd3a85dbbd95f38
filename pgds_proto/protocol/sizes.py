"""How long a run's frames are, before they are made."""

from collections.abc import Sequence
from typing import NamedTuple

from wire import compact
from wire.codec import CHECKSUM_BYTES, HEADER_BYTES, data_message_bytes
from wire.declaration import layout_of
from wire.messages import AckedPacket, AckedSegment

TYPE_AND_LENGTH_BYTES = 2
ACKED_PACKET_BYTES = layout_of(AckedPacket).fixed_bytes
_ACKED_SEGMENT_BYTES = layout_of(AckedSegment).fixed_bytes
_RUN_PACKETS = 4


class Piece(NamedTuple):
    """A packet or a segment, as far as it decides the length of its frame and of the ack."""

    payload_bytes: int
    is_segment: bool = False
    more_bytes: int = 0
    flow: int = 0
    sequence: int = 0


class FrameSizes(NamedTuple):
    version: int = 1
    envelope_bytes: int = HEADER_BYTES + CHECKSUM_BYTES
    typical_ack_bytes: int = 16
    """A whole frame, with a little feedback."""

    def packet_bytes(self, payload_bytes: int) -> int:
        """In its shortest form."""
        if self.version == 1:
            return data_message_bytes(payload_bytes)
        return compact.SHORT_PACKET_BYTES + payload_bytes

    def more_bytes(self, flow: int, destination: int, slots_left: int, weight_code: int) -> int:
        """What this packet takes beyond that."""
        if self.version == 1:
            return 0
        head_bytes = compact.packet_head_bytes(flow, destination, slots_left, weight_code)
        return head_bytes - compact.SHORT_PACKET_BYTES

    def frame_bytes(self, pieces: Sequence[Piece]) -> int:
        """Of a data frame with pieces of any sizes, in this order."""
        total = self.envelope_bytes
        for size, is_segment, more_bytes, _, _ in pieces:
            has_length = self.version > 1 and size != pieces[-1].payload_bytes
            if is_segment or has_length:
                total += compact.SEGMENT_BYTES if is_segment else compact.LONG_PACKET_BYTES
                total += compact.LENGTH_BYTES * has_length + size
            else:
                total += self.packet_bytes(size) + more_bytes
        return total

    def ack_bytes(self, pieces: Sequence[Piece]) -> int:
        """Of the frame that answers them, with no feedback. A segment is taken not to be last."""
        packets = [each for each in pieces if not each.is_segment]
        total, segments = self.envelope_bytes, len(pieces) - len(packets)
        if segments:
            total += TYPE_AND_LENGTH_BYTES + _ACKED_SEGMENT_BYTES * segments
        if self.version == 1 or any(each.flow >= compact.SHORT_FLOWS for each in packets):
            return total + TYPE_AND_LENGTH_BYTES + ACKED_PACKET_BYTES * len(packets)
        run_flow = latest = run_end = -1
        for _, _, _, flow, sequence in packets:
            if flow != run_flow or not latest < sequence < run_end:
                run_flow, run_end, total = flow, sequence + _RUN_PACKETS, total + compact.RUN_BYTES
            latest = sequence
        return total


def frame_sizes(version: int, nodes: int) -> FrameSizes:
    if version == 1:
        return FrameSizes()
    is_small = nodes <= compact.SHORT_BROADCAST
    envelope_bytes = CHECKSUM_BYTES + (compact.SHORT_HEADER_BYTES if is_small else HEADER_BYTES)
    return FrameSizes(version, envelope_bytes, envelope_bytes + compact.RUN_BYTES + 2)
