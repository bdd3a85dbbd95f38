"""Frame version 2: the messages of version 1, in fewer bytes. docs/protocol.md gives the layout.

Nothing is left out, so a frame is read on its own. This module turns each message into its version
1 body and back, and knows nothing of the checksum.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from wire.declaration import layout_of
from wire.errors import MalformedFrame
from wire.messages import BROADCAST, MAX_BODY_BYTES, SEQUENCE_MODULUS, Ack, Data, Pattern, Segment

VERSION = 2
LONG_ADDRESSES = 0x80
SHORT_BROADCAST = 0xFF
SHORT_HEADER_BYTES, LONG_HEADER_BYTES = 3, 4
SHORT_FLOWS, SHORT_SLOTS_LEFT, SHORT_DESTINATIONS = 32, 128, 256
"""A short form holds the numbers below these."""
UNIT_WEIGHT_CODE = 128
SHORT_PACKET_BYTES, LONG_PACKET_BYTES, RUN_BYTES = 5, 8, 4
FIELD_BYTES = {each.TYPE: layout_of(each).fixed_bytes for each in (Data, Segment)}
"""By each type that carries a payload: the bytes of its body before that."""
SEGMENT_BYTES, LENGTH_BYTES = 1 + FIELD_BYTES[Segment.TYPE], 2
RUN_BITS = {"flow": 5, "sequence": 16 + 3, "sinr_code": 6}

_DATA_FIELD_BYTES, _ACK_ENTRY_BYTES, _FOLLOWERS = FIELD_BYTES[Data.TYPE], 4, 3
_ONE_LENGTH_BYTE, _TWO_LENGTH_BYTES = 62, 63
_RUN, _SHORT_PACKET, _LONG_PACKET, _PATTERN = 0x40, 0x80, 0xC0, 0xE0
_SHORT_MORE, _WEIGHTED = 0x20, 0x10
_LONG_MORE, _SIZED, _SEGMENT, _LONG_RESERVED = 0x10, 0x08, 0x04, 0x03
RUNS = frozenset(range(_RUN, _SHORT_PACKET))
"""The bytes that start a run."""
PLAIN_HEADS = {
    **{
        first: (3, SHORT_PACKET_BYTES + bool(first & _WEIGHTED), bool(first & _SHORT_MORE))
        for first in range(_SHORT_PACKET, _LONG_PACKET)
    },
    _LONG_PACKET: (5, LONG_PACKET_BYTES, False),
    _LONG_PACKET | _LONG_MORE: (5, LONG_PACKET_BYTES, True),
}
"""By the first byte of a whole packet with no length: where its sequence number lies in its head,
the head's size, and whether another follows."""


class Item(NamedTuple):
    """One message of a frame."""

    type_code: int
    body: bytes
    """As version 1 has it."""
    size_bytes: int
    """All that it takes on the air."""
    runs: int = 0
    """Of an Ack that was sent as runs."""


_PATTERNS = [Item(Pattern.TYPE, bytes((body,)), 1) for body in range(256 - _PATTERN)]


def is_compact(raw: bytes) -> bool:
    return raw[0] & 0x70 == VERSION << 4 if raw else False


def header_bytes(raw: bytes) -> int:
    return LONG_HEADER_BYTES if raw[0] & LONG_ADDRESSES else SHORT_HEADER_BYTES


def push_header(source: int, destination: int, power: int) -> bytes:
    first = VERSION << 4 | power - 1
    if not (SHORT_BROADCAST <= source < BROADCAST or SHORT_BROADCAST <= destination < BROADCAST):
        return bytes((first, source & 0xFF, destination & 0xFF))
    return ((LONG_ADDRESSES | first) << 24 | source << 12 | destination).to_bytes(4)


def pull_header(raw: bytes) -> tuple[int, int, int]:
    """(source, destination, power)."""
    if raw[0] & LONG_ADDRESSES:
        source, destination = divmod(int.from_bytes(raw[1:4]), 1 << 12)
    else:
        source = BROADCAST if raw[1] == SHORT_BROADCAST else raw[1]
        destination = BROADCAST if raw[2] == SHORT_BROADCAST else raw[2]
    return source, destination, (raw[0] & 15) + 1


def packet_head_bytes(flow: int, destination: int, slots_left: int, weight_code: int) -> int:
    """Among packets of one size."""
    if flow < SHORT_FLOWS and destination < SHORT_DESTINATIONS and slots_left < SHORT_SLOTS_LEFT:
        return SHORT_PACKET_BYTES + (weight_code != UNIT_WEIGHT_CODE)
    return LONG_PACKET_BYTES


def push_items(messages: Sequence[tuple[int, bytes]]) -> bytes:
    """Each is a type and a version 1 body."""
    first_packet = len(messages)
    while first_packet and _is_packet(*messages[first_packet - 1]):
        first_packet -= 1
    parts, runs = [], b""
    for type_code, body in messages[:first_packet]:
        # Runs that follow each other are one Ack, so a second one needs the plain form.
        runs = _push_runs(body) if type_code == Ack.TYPE and not runs else b""
        parts.append(runs or _push_plain(type_code, body))
    packets = messages[first_packet:]
    if not packets:
        return b"".join(parts)
    payloads = [body[FIELD_BYTES[type_code] :] for type_code, body in packets]
    for index, (type_code, body) in enumerate(packets):
        size = len(payloads[index])
        length = b"" if size == len(payloads[-1]) else size.to_bytes(LENGTH_BYTES)
        parts.append(push_head(type_code, body, index + 1 < len(packets), length))
    return b"".join(parts + payloads)


def pull_items(raw: bytes) -> list[Item]:
    """From all that lies between the header and the checksum. Raises MalformedFrame."""
    items: list[Item] = []
    at = 0
    while at < len(raw) and not _SHORT_PACKET <= (first := raw[at]) < _PATTERN:
        if first >= _PATTERN:
            item = _PATTERNS[first - _PATTERN]
        elif first < _RUN:
            item = _pull_plain(raw, at)
        else:
            item = Item(Ack.TYPE, _pull_run(_take(raw, at, RUN_BYTES)), RUN_BYTES, 1)
        at += item.size_bytes
        if item.runs and items and items[-1].runs:
            _, body, size_bytes, runs = items.pop()
            item = Item(Ack.TYPE, body + item.body, size_bytes + RUN_BYTES, runs + 1)
        items.append(item)
    return [*items, *_pull_packets(raw, at)] if at < len(raw) else items


def _take(raw: bytes, at: int, size: int) -> bytes:
    if at + size > len(raw):
        raise MalformedFrame("a message runs past the end of the frame")
    return raw[at : at + size]


def _push_plain(type_code: int, body: bytes) -> bytes:
    size = len(body)
    if type_code == Pattern.TYPE and size == 1 and not body[0] & _PATTERN:
        return bytes((_PATTERN | body[0],))
    if size > MAX_BODY_BYTES:
        raise ValueError(f"a message body of {size} bytes is over the limit of {MAX_BODY_BYTES}")
    if size < _ONE_LENGTH_BYTE:
        return bytes((size, type_code)) + body
    form, length_bytes = (_ONE_LENGTH_BYTE, 1) if size < 256 else (_TWO_LENGTH_BYTES, 2)
    return bytes((form, type_code)) + size.to_bytes(length_bytes) + body


def _pull_plain(raw: bytes, at: int) -> Item:
    size, type_code = _take(raw, at, 2)
    length_bytes = max(size - _ONE_LENGTH_BYTE + 1, 0)
    if length_bytes:
        size = int.from_bytes(_take(raw, at + 2, length_bytes))
    if size > MAX_BODY_BYTES:
        raise MalformedFrame(f"a message has a body of over {MAX_BODY_BYTES} bytes")
    return Item(type_code, _take(raw, at + 2 + length_bytes, size), 2 + length_bytes + size)


def _push_runs(body: bytes) -> bytes:
    """Empty if the Ack has no such form."""
    if len(body) % _ACK_ENTRY_BYTES:
        return b""
    runs: list[list[int]] = []
    for at in range(0, len(body), _ACK_ENTRY_BYTES):
        entry = int.from_bytes(body[at : at + _ACK_ENTRY_BYTES])
        flow, sinr_code, sequence = entry >> 22, entry >> 16 & 63, entry & 0xFFFF
        if flow >= SHORT_FLOWS:
            return b""
        if runs and runs[-1][:2] == [flow, sinr_code]:
            ahead = (sequence - runs[-1][2]) % SEQUENCE_MODULUS
            if runs[-1][3].bit_length() < ahead <= _FOLLOWERS:
                runs[-1][3] |= 1 << ahead - 1
                continue
        runs.append([flow, sinr_code, sequence, 0])
    return b"".join(
        (_RUN << 24 | flow << 25 | sinr_code << 19 | followers << 16 | sequence).to_bytes(RUN_BYTES)
        for flow, sinr_code, sequence, followers in runs
    )


def _pull_run(raw: bytes) -> bytes:
    run = int.from_bytes(raw)
    start = (run >> 25 & 31) << 22 | (run >> 19 & 63) << 16
    if not run >> 16 & 7:
        return (start | run & 0xFFFF).to_bytes(_ACK_ENTRY_BYTES)
    steps = [0, *(bit + 1 for bit in range(_FOLLOWERS) if run >> 16 + bit & 1)]
    return b"".join((start | run + step & 0xFFFF).to_bytes(_ACK_ENTRY_BYTES) for step in steps)


def _is_packet(type_code: int, body: bytes) -> bool:
    return type_code in FIELD_BYTES and FIELD_BYTES[type_code] <= len(body) <= MAX_BODY_BYTES


def push_head(type_code: int, body: bytes, has_more: bool, length: bytes) -> bytes:
    route, weight_code = int.from_bytes(body[:4]), body[6]
    flow, destination, slots_left = route >> 22, route >> 10 & 0xFFF, route & 0x3FF
    size = packet_head_bytes(flow, destination, slots_left, weight_code)
    is_segment = type_code == Segment.TYPE
    if length or is_segment or size == LONG_PACKET_BYTES:
        first = _LONG_PACKET | _LONG_MORE * has_more | _SIZED * bool(length) | _SEGMENT * is_segment
        return bytes((first,)) + body[: FIELD_BYTES[type_code]] + length
    is_weighted = size > SHORT_PACKET_BYTES
    first = _SHORT_PACKET | _SHORT_MORE * has_more | _WEIGHTED * is_weighted
    start = first << 16 | flow << 15 | slots_left << 8 | destination
    return start.to_bytes(3) + body[4 : 6 + is_weighted]


def pull_head(raw: bytes, at: int) -> tuple[int, bytes, int, int | None, bool]:
    """A packet's type, the fields of its body, its head's size, any length, and if more follow."""
    first = _take(raw, at, 1)[0]
    if _SHORT_PACKET <= first < _LONG_PACKET:
        head = _take(raw, at, SHORT_PACKET_BYTES + bool(first & _WEIGHTED))
        start = int.from_bytes(head[:3])
        route = (start >> 15 & 31) << 22 | (start & 0xFF) << 10 | start >> 8 & 0x7F
        fields = (route.to_bytes(4) + head[3:] + bytes((UNIT_WEIGHT_CODE,)))[:_DATA_FIELD_BYTES]
        return Data.TYPE, fields, len(head), None, bool(first & _SHORT_MORE)
    if not _LONG_PACKET <= first < _PATTERN or first & _LONG_RESERVED:
        raise MalformedFrame(f"0x{first:02x} does not start a packet")
    type_code = Segment.TYPE if first & _SEGMENT else Data.TYPE
    end = 1 + FIELD_BYTES[type_code]
    head = _take(raw, at, end + LENGTH_BYTES * bool(first & _SIZED))
    length = int.from_bytes(head[end:]) if first & _SIZED else None
    return type_code, head[1:end], len(head), length, bool(first & _LONG_MORE)


def _pull_packets(raw: bytes, at: int) -> Iterator[Item]:
    heads: list[tuple[int, bytes, int, int | None]] = []
    has_more = True
    while has_more:
        type_code, fields, head_bytes, length, has_more = pull_head(raw, at)
        heads.append((type_code, fields, head_bytes, length))
        at += head_bytes
    lengths = [length for _, _, _, length in heads]
    rest, sharers = len(raw) - at - sum(filter(None, lengths)), lengths.count(None)
    share, left_over = divmod(rest, sharers) if sharers else (0, rest)
    for type_code, fields, head_bytes, length in heads:
        size = share if length is None else length
        if rest < 0 or left_over or len(fields) + size > MAX_BODY_BYTES:
            raise MalformedFrame("the payloads do not fill the frame")
        yield Item(type_code, fields + raw[at : at + size], head_bytes + size)
        at += size
