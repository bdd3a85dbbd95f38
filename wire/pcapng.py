"""Writes pcapng. Blocks are packed here because scapy's writer costs more than the codec does."""

import struct
from collections.abc import Iterable
from functools import lru_cache
from typing import BinaryIO

LINKTYPE_USER0 = 147
LINKTYPE_RAW = 101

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

    def __init__(
        self,
        stream: BinaryIO,
        link_type: int = LINKTYPE_USER0,
        interfaces: Iterable[str] = ("air",),
    ) -> None:
        self._write = stream.write
        end = _option(0, b"")
        section = struct.pack("<IHHq", _BYTE_ORDER_MAGIC, 1, 0, -1) + _option(4, b"pgds-proto")
        nanoseconds = _option(9, b"\x09")
        blocks = [_block(_SECTION_HEADER, section + end)]
        for name in interfaces:
            interface = struct.pack("<HHI", link_type, 0, 0) + _option(2, name.encode())
            blocks.append(_block(_INTERFACE_DESCRIPTION, interface + nanoseconds + end))
        self._write(b"".join(blocks))

    def write(self, time_ns: int, record: bytes, interface: int = 0) -> None:
        length = len(record)
        size, tail = _ending(length)
        head = _PACKET_HEAD.pack(
            _ENHANCED_PACKET, size, interface, time_ns >> 32, time_ns & 0xFFFFFFFF, length, length
        )
        self._write(head + record + tail)


@lru_cache(maxsize=1 << 12)
def _ending(record_bytes: int) -> tuple[int, bytes]:
    """A packet block's size, and what follows its record."""
    padding = bytes(-record_bytes % 4)
    size = _PACKET_HEAD.size + record_bytes + len(padding) + 4
    return size, padding + size.to_bytes(4, "little")
