"""Takes pcap and pcapng streams apart into records, one at a time."""

import struct
from collections.abc import Callable, Iterator
from typing import NamedTuple

from wire.errors import BadCapture

MAX_BLOCK_BYTES = 1 << 24
"""Far above Wireshark's limit for a record. A length field is checked before it is believed."""
MAX_INTERFACES = 1 << 16

_SECTION_HEADER = b"\x0a\x0d\x0d\x0a"
_SECTION_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
_INTERFACE, _OLD_PACKET, _SIMPLE_PACKET, _ENHANCED_PACKET = 1, 2, 3, 6
_SECTION = int.from_bytes(_SECTION_HEADER)
_PACKET_BLOCKS = frozenset({_OLD_PACKET, _SIMPLE_PACKET, _ENHANCED_PACKET})
_SHORTEST_BLOCK_BYTES = {_INTERFACE: 20, _OLD_PACKET: 32, _SIMPLE_PACKET: 16, _ENHANCED_PACKET: 32}
# For a block's first three words, and for a packet block's time and two lengths.
_UNPACKERS = {
    order: (struct.Struct(order + "3I").unpack, struct.Struct(order + "12x4I").unpack_from)
    for order in "<>"
}
# Journal entries, system calls and custom blocks hold no packet, yet Wireshark numbers them.
_NUMBERED_BLOCKS = frozenset({9, 0x204, 0x216, 0x221, 0xBAD, 0x40000BAD})
# Microseconds, nanoseconds, and the "modified" format with its longer record header.
_PCAP_RECORD_HEADS = {0xA1B2C3D4: ("4I", 1000), 0xA1B23C4D: ("4I", 1), 0xA1B2CD34: ("4I8x", 1000)}
_PCAP_FORMATS = {
    struct.pack(order + "I", magic): (order + head, tick_ns)
    for magic, (head, tick_ns) in _PCAP_RECORD_HEADS.items()
    for order in "<>"
}
_RESOLUTION_OPTION, _OFFSET_OPTION = 9, 14
_SECOND_NS = 10**9
_OTHER_COMPRESSION = {b"\x28\xb5\x2f\xfd": "zstd", b"\x04\x22\x4d\x18": "lz4", b"PK\x03\x04": "zip"}

Read = Callable[[int], bytes]
Record = tuple[int | None, bytes, int, int | None]
"""Link type (None if it is not a packet), captured bytes, original length, and any time in ns."""


class Container(NamedTuple):
    records: Iterator[Record]
    """Raises EOFError if the stream stops inside a record, and BadCapture if it is damaged."""
    link_types: set[int]
    """Those declared so far."""


def open_container(read: Read) -> Container:
    magic = read(4)
    link_types: set[int] = set()
    if magic == _SECTION_HEADER:
        return Container(_pcapng_records(read, link_types), link_types)
    if magic in _PCAP_FORMATS:
        return Container(_pcap_records(read, *_PCAP_FORMATS[magic], link_types), link_types)
    if not magic:
        raise BadCapture("the file is empty")
    if magic in _OTHER_COMPRESSION:
        raise BadCapture(f"the file is compressed with {_OTHER_COMPRESSION[magic]}; unpack it")
    raise BadCapture("the file is not a pcapng or pcap capture")


def _damaged(how: str) -> BadCapture:
    return BadCapture(f"the file is damaged: {how}")


def _exactly(read: Read, size_bytes: int) -> bytes:
    if size_bytes > MAX_BLOCK_BYTES:
        raise _damaged(f"a record claims to be {size_bytes} bytes long")
    data = read(size_bytes)
    if len(data) < size_bytes:
        raise EOFError
    return data


def _pcap_records(
    read: Read, head_format: str, tick_ns: int, link_types: set[int]
) -> Iterator[Record]:
    (link_type,) = struct.unpack(head_format[0] + "16xI", _exactly(read, 20))
    link_type &= 0xFFFF
    link_types.add(link_type)
    head = struct.Struct(head_format)
    while raw := read(head.size):
        if len(raw) < head.size:
            raise EOFError
        seconds, ticks, captured_bytes, original_bytes = head.unpack(raw)
        time_ns = seconds * _SECOND_NS + ticks * tick_ns
        yield link_type, _exactly(read, captured_bytes), original_bytes, time_ns


def _clock(block: bytes, order: str) -> tuple[int, int]:
    """An interface's ticks a second, and the time of its tick 0 in nanoseconds."""
    ticks_a_second, offset_ns, at = 10**6, 0, 16
    while at + 8 <= len(block):
        code, length = struct.unpack_from(order + "HH", block, at)
        value = block[at + 4 : -4][:length]
        if code == _RESOLUTION_OPTION and value:
            ticks_a_second = 2 ** (value[0] & 0x7F) if value[0] & 0x80 else 10 ** value[0]
        elif code == _OFFSET_OPTION and len(value) == 8:
            offset_ns = struct.unpack(order + "q", value)[0] * _SECOND_NS
        at += 4 + length + -length % 4
    return ticks_a_second, offset_ns


def _pcapng_records(read: Read, link_types: set[int]) -> Iterator[Record]:
    interfaces: list[tuple[int, int, int, int]] = []
    order = "<"
    unpack_head, unpack_packet = _UNPACKERS[order]
    # No block is shorter than 12 bytes, and a section's first 12 give its byte order.
    head = _SECTION_HEADER + read(8)
    while len(head) == 12:
        block_type, size_bytes, first_word = unpack_head(head)
        if block_type == _SECTION:
            if head[8:] not in _SECTION_ORDERS:
                raise _damaged("a section has no byte-order mark")
            order = _SECTION_ORDERS[head[8:]]
            unpack_head, unpack_packet = _UNPACKERS[order]
            size_bytes = unpack_head(head)[1]
            interfaces.clear()
        if not 12 <= size_bytes <= MAX_BLOCK_BYTES or size_bytes % 4:
            raise _damaged(f"a block claims to be {size_bytes} bytes long")
        block = head + read(size_bytes - 12)
        if len(block) < size_bytes:
            raise EOFError
        if block[-4:] != head[4:8]:
            raise _damaged("a block's two lengths differ")
        if size_bytes < _SHORTEST_BLOCK_BYTES.get(block_type, 0):
            raise _damaged("a block is too short for its type")

        if block_type in _PACKET_BLOCKS:
            interface = first_word if block_type == _ENHANCED_PACKET else 0
            if block_type == _OLD_PACKET:
                (interface,) = struct.unpack_from(order + "H", head, 8)
            if interface >= len(interfaces):
                raise _damaged("a packet names no known interface")
            link_type, snap_bytes, ticks_a_second, offset_ns = interfaces[interface]
            if block_type == _SIMPLE_PACKET:
                start, original_bytes, time_ns = 12, first_word, None
                captured_bytes = min(original_bytes, snap_bytes or original_bytes)
            else:
                start = 28
                high, low, captured_bytes, original_bytes = unpack_packet(block)
                time_ns = (high << 32 | low) * _SECOND_NS // ticks_a_second + offset_ns
            if start + captured_bytes > size_bytes - 4:
                raise _damaged("a packet is longer than its block")
            yield link_type, block[start : start + captured_bytes], original_bytes, time_ns
        elif block_type == _INTERFACE and len(interfaces) < MAX_INTERFACES:
            link_type, snap_bytes = struct.unpack_from(order + "8xH2xI", block)
            interfaces.append((link_type, snap_bytes, *_clock(block, order)))
            link_types.add(link_type)
        elif block_type in _NUMBERED_BLOCKS:
            yield None, b"", 0, None
        head = read(12)
    if head:
        raise EOFError
