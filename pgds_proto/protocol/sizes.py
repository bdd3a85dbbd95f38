"""How long a run's frames are, before they are made."""

from typing import NamedTuple

from wire import compact
from wire.codec import CHECKSUM_BYTES, HEADER_BYTES, data_message_bytes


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


def frame_sizes(version: int, nodes: int) -> FrameSizes:
    if version == 1:
        return FrameSizes()
    is_small = nodes <= compact.SHORT_BROADCAST
    envelope_bytes = CHECKSUM_BYTES + (compact.SHORT_HEADER_BYTES if is_small else HEADER_BYTES)
    return FrameSizes(version, envelope_bytes, envelope_bytes + compact.RUN_BYTES + 2)
