"""Writes pcapng. Blocks are packed here because scapy's writer costs more than the codec does."""

import struct
from typing import BinaryIO

LINKTYPE_USER0 = 147

_SECTION_HEADER = 0x0A0D0D0A
_INTERFACE_DESCRIPTION = 1
_ENHANCED_PACKET = 6
_BYTE_ORDER_MAGIC = 0x1A2B3C4D
_PACKET_HEAD = struct.Struct("<7I")


def _option(code: int, value: bytes) -> bytes:
    return struct.pack("<HH", code, len(value)) + value + bytes(-len(value) % 4)


def _block(block_type: int, body: bytes) -> bytes:
    size = struct.pack("<I", len(body) + 12)
    return struct.pack("<I", block_type) + size + body + size


class PcapngWriter:
    """Every block is one write, so the file is valid whenever it is flushed."""

    def __init__(self, stream: BinaryIO) -> None:
        self._write = stream.write
        end = _option(0, b"")
        section = struct.pack("<IHHq", _BYTE_ORDER_MAGIC, 1, 0, -1) + _option(4, b"pgds-proto")
        nanoseconds = _option(9, b"\x09")
        interface = struct.pack("<HHI", LINKTYPE_USER0, 0, 0) + _option(2, b"air") + nanoseconds
        self._write(
            _block(_SECTION_HEADER, section + end) + _block(_INTERFACE_DESCRIPTION, interface + end)
        )

    def write(self, time_ns: int, record: bytes) -> None:
        length = len(record)
        padding = -length % 4
        size = 32 + length + padding
        head = _PACKET_HEAD.pack(
            _ENHANCED_PACKET, size, 0, time_ns >> 32, time_ns & 0xFFFFFFFF, length, length
        )
        self._write(head + record + bytes(padding) + size.to_bytes(4, "little"))
