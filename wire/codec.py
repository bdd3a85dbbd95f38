"""Frames to bytes and back: a 4-byte header, type-length-value messages, and a CRC-16."""

from binascii import crc_hqx
from collections.abc import Iterable, Sequence
from functools import lru_cache

from wire import compact
from wire.bodies import body_of
from wire.declaration import layout_of
from wire.errors import BadDeclaration, MalformedFrame
from wire.messages import (
    BROADCAST,
    BUILT_IN,
    FULL_POWER,
    KINDS,
    MAX_BODY_BYTES,
    VERSION,
    Ack,
    Data,
    Frame,
    Gradient,
    Heard,
    Message,
    Rewards,
    Segment,
    SegmentAck,
    Unknown,
)
from wire.usual import Outline, pull_usual, push_usual

HEADER_BYTES = 4
CHECKSUM_BYTES = 2
FRAME_OVERHEAD_BYTES = HEADER_BYTES + CHECKSUM_BYTES
DATA_HEADER_BYTES = layout_of(Data).fixed_bytes
Spans = tuple[tuple[int, int, int], ...]
_SHORT_LENGTHS = 0x80
_RECENT_FRAMES = 512
"""A run decodes a round's frames, and then counts them."""
_OFTEN_REPEATED = frozenset(BUILT_IN) - {Data, Segment, Ack, SegmentAck, Rewards, Gradient, Heard}
_TAKEN_WORDS = """addr body_len bytes checksum dst entry flow header len malformed other packet
payload power reward seq skipped src type unknown version"""
"""Filters and tables use these already."""


def checksum(covered: bytes) -> int:
    """CRC-16/IBM-3740: polynomial 0x1021, initial value 0xFFFF, not reflected."""
    return crc_hqx(covered, 0xFFFF)


def data_message_bytes(payload_bytes: int) -> int:
    body_bytes = DATA_HEADER_BYTES + payload_bytes
    return body_bytes + (2 if body_bytes < _SHORT_LENGTHS else 3)


def encode_message(message: Message, version: int = VERSION) -> bytes:
    """As it is alone in a frame. Raises ValueError if a field does not fit its width."""
    if version == compact.VERSION:
        return _push_compact((message,))
    return push_message(message.type_code, _body(message))


def _push_compact(messages: Sequence[Message]) -> bytes:
    return push_usual(messages) or compact.push_items(
        [(each.type_code, _body(each)) for each in messages]
    )


_encoded_before = lru_cache(maxsize=1 << 12)(encode_message)


def encoded(message: Message, version: int) -> bytes:
    """As `encode_message`, and faster for the small messages that nodes send again and again."""
    if type(message) in _OFTEN_REPEATED:
        try:
            return _encoded_before(message, version)
        except TypeError:  # Its entries are in a list, which has no hash.
            pass
    return encode_message(message, version)


def _body(message: Message) -> bytes:
    try:
        return message.body if type(message) is Unknown else body_of(type(message)).push(message)
    except (TypeError, AttributeError) as error:
        raise ValueError(f"a field of {message!r:.200} has the wrong type: {error}") from None


def push_message(type_code: int, body: bytes) -> bytes:
    """In version 1."""
    size = len(body)
    if size < _SHORT_LENGTHS:
        return bytes((type_code, size)) + body
    if size > MAX_BODY_BYTES:
        raise ValueError(f"a message body of {size} bytes is over the limit of {MAX_BODY_BYTES}")
    return bytes((type_code, _SHORT_LENGTHS | size >> 8, size & 0xFF)) + body


def encode(frame: Frame) -> bytes:
    """Raises ValueError if a field does not fit its width."""
    source, destination, power = frame.source, frame.destination, frame.power
    if not (0 <= source <= BROADCAST and 0 <= destination <= BROADCAST):
        raise ValueError("an address does not fit in 12 bits")
    if not 1 <= power <= FULL_POWER:
        raise ValueError(f"power {power} is not from 1 to {FULL_POWER}")
    if frame.version == VERSION:
        header = VERSION << 28 | power - 1 << 24 | source << 12 | destination
        covered = header.to_bytes(HEADER_BYTES)
        for each in frame.messages:
            covered += encoded(each, VERSION)
    elif frame.version == compact.VERSION:
        covered = compact.push_header(source, destination, power) + _push_compact(frame.messages)
    else:
        raise ValueError(f"there is no frame version {frame.version}")
    return covered + checksum(covered).to_bytes(CHECKSUM_BYTES)


@lru_cache(maxsize=256)
def split_compact(raw: bytes) -> Sequence[compact.Item]:
    """Checks a version 2 envelope, and gives its messages. A frame is decoded and then counted."""
    start = compact.header_bytes(raw)
    if len(raw) < start + CHECKSUM_BYTES:
        raise MalformedFrame(f"{len(raw)} bytes are too few for a frame")
    if crc_hqx(raw, 0xFFFF):
        raise MalformedFrame("the checksum is wrong")
    return compact.pull_items(raw[start:-CHECKSUM_BYTES])


@lru_cache(maxsize=_RECENT_FRAMES)
def _as_usual(raw: bytes) -> tuple[Frame, Outline] | None:
    if not compact.is_compact(raw):
        return None
    start, end = compact.header_bytes(raw), len(raw) - CHECKSUM_BYTES
    if start > end or crc_hqx(raw, 0xFFFF) or not (found := pull_usual(raw, start, end)):
        return None
    source, destination, power = compact.pull_header(raw)
    return Frame(source, destination, power, found[0], compact.VERSION), found[1]


def outline(raw: bytes) -> Outline:
    """Of a frame of either version. Raises MalformedFrame if it cannot be split into messages."""
    if usual := _as_usual(raw):
        return usual[1]
    return (
        outline_of_items(items(raw)) if compact.is_compact(raw) else _outline_of_spans(split(raw))
    )


def outline_of_items(messages: Sequence[compact.Item]) -> Outline:
    return tuple(
        [(code, size, _payload_bytes(code, len(body))) for code, body, size, _ in messages]
    )


@lru_cache(maxsize=1 << 12)
def _outline_of_spans(spans: Spans) -> Outline:
    ends = [HEADER_BYTES, *[end for _, _, end in spans]]
    return tuple(
        (type_code, end - at, _payload_bytes(type_code, end - start))
        for (type_code, start, end), at in zip(spans, ends, strict=False)
    )


def _payload_bytes(type_code: int, body_bytes: int) -> int:
    return max(body_bytes - compact.FIELD_BYTES.get(type_code, body_bytes), 0)


def items(raw: bytes) -> Sequence[compact.Item]:
    """The messages of a frame of either version."""
    if compact.is_compact(raw):
        return split_compact(raw)
    spans = split(raw)
    starts = [HEADER_BYTES, *(end for _, _, end in spans)]
    return [
        compact.Item(type_code, raw[start:end], end - at)
        for (type_code, start, end), at in zip(spans, starts, strict=False)
    ]


@lru_cache(maxsize=_RECENT_FRAMES)
def split(raw: bytes) -> Spans:
    """Checks a version 1 envelope, and gives each message's type and where its body lies."""
    end = len(raw) - CHECKSUM_BYTES
    if end < HEADER_BYTES:
        raise MalformedFrame(f"{len(raw)} bytes are too few for a frame")
    if raw[0] >> 4 != VERSION:
        raise MalformedFrame(f"version {raw[0] >> 4} is not supported")
    # A CRC run over its own checksum leaves zero.
    if crc_hqx(raw, 0xFFFF):
        raise MalformedFrame("the checksum is wrong")
    spans = []
    at = HEADER_BYTES
    while at < end:
        # These reads stay inside `raw`, since the checksum follows the messages.
        type_code, size, start = raw[at], raw[at + 1], at + 2
        if size >= _SHORT_LENGTHS:
            size, start = (size - _SHORT_LENGTHS) << 8 | raw[start], start + 1
        at = start + size
        if at > end:
            raise MalformedFrame(f"message 0x{type_code:02x} runs past the end of the frame")
        spans.append((type_code, start, at))
    return tuple(spans)


class Codec:
    """Decodes the built-in messages and `own`. Raises BadDeclaration if they do not go together."""

    def __init__(self, own: Iterable[type[Message]] = ()) -> None:
        self.own = tuple(each for each in dict.fromkeys(own) if each not in BUILT_IN)
        self.by_type: dict[int, type[Message]] = {}
        self.by_key: dict[str, type[Message]] = {}
        for declared in (*BUILT_IN, *self.own):
            self._add(declared)
        self._pull = {code: body_of(declared).pull for code, declared in self.by_type.items()}
        for declared in _OFTEN_REPEATED:
            self._pull[declared.TYPE] = lru_cache(maxsize=1 << 10)(self._pull[declared.TYPE])
        # Frames are immutable, so all who hear a broadcast can share one decoding of its bytes.
        self.decode = lru_cache(maxsize=4096)(self._decode)

    def _add(self, declared: type[Message]) -> None:
        layout = layout_of(declared)
        code = declared.TYPE
        if other := self.by_type.get(code):
            raise BadDeclaration(f"{layout.name}: TYPE 0x{code:02X} is {other.__name__}'s already")
        taken = (*self.by_key, *KINDS.values(), *_TAKEN_WORDS.split())
        if declared in self.own and (layout.key in taken or layout.prefix in taken):
            raise BadDeclaration(f"{layout.name}: that name is in use; choose another")
        self.by_type[code] = self.by_key[layout.key] = declared

    def _decode(self, raw: bytes) -> Frame:
        """Raises MalformedFrame, whatever is wrong with the bytes."""
        if usual := _as_usual(raw):
            return usual[0]
        messages = []
        if compact.is_compact(raw):
            for type_code, body, _, _ in split_compact(raw):
                pull = self._pull.get(type_code)
                messages.append(pull(body) if pull else Unknown(type_code, body))
            return Frame(*compact.pull_header(raw), tuple(messages), compact.VERSION)
        for type_code, start, end in split(raw):
            pull = self._pull.get(type_code)
            messages.append(pull(raw[start:end]) if pull else Unknown(type_code, raw[start:end]))
        header = int.from_bytes(raw[:HEADER_BYTES])
        return Frame(header >> 12 & 0xFFF, header & 0xFFF, (header >> 24 & 15) + 1, tuple(messages))


BUILT_IN_CODEC = Codec()
decode = BUILT_IN_CODEC.decode
