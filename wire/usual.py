"""A short way through the codec for the frames of version 2 that make up most of a run.

They have an ack, small messages or whole packets of one size, and differ from earlier frames in
little but sequence numbers and payloads. All the rest is worked out once by `wire.compact`, and
kept. For any other frame, and for a faulty one, these functions return None.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from wire import compact
from wire.bodies import body_of
from wire.errors import MalformedFrame
from wire.messages import (
    MAX_BODY_BYTES,
    SEQUENCE_MODULUS,
    Ack,
    AckedPacket,
    Data,
    Message,
    Outlook,
    Pattern,
)

Outline = tuple[tuple[int, int, int], ...]
"""For each message of a frame: its type, the bytes that it takes, and those of its payload."""

_KEPT = 1 << 13
_MAX_PAYLOAD_BYTES = MAX_BODY_BYTES - compact.FIELD_BYTES[Data.TYPE]
_SEQUENCE_BYTES = 2
_PULL = {each.TYPE: body_of(each).pull for each in (Ack, Outlook, Pattern)}
_SMALL_BYTES = 64


def push_usual(messages: Sequence[Any]) -> bytes | None:
    """What lies between the header and the checksum."""
    heads, payloads, following = b"", b"", len(messages)
    try:
        for message in messages:
            kind, following = type(message), following - 1
            if kind is Data:
                payload = message.payload
                if not 0 < len(payload) == len(messages[-1].payload) <= _MAX_PAYLOAD_BYTES:
                    return None
                before, after = _packet_head(
                    message.flow,
                    message.destination,
                    message.slots_left,
                    message.weight_code,
                    following > 0,
                )
                heads += before + message.sequence.to_bytes(_SEQUENCE_BYTES) + after
                payloads += payload
            elif payloads:
                return None
            elif kind is Pattern or kind is Outlook:
                heads += _small_message(message)
            elif kind is not Ack or heads:
                return None
            else:
                heads = _push_ack(message)
    except (ValueError, TypeError, AttributeError, OverflowError, IndexError):
        return None
    return heads + payloads


def _alone(message: Message) -> bytes:
    return compact.push_items([(message.TYPE, body_of(type(message)).push(message))])


_small_message = lru_cache(_KEPT)(_alone)


def _push_ack(ack: Ack) -> bytes:
    first = ack.entries[0]
    steps: tuple[int, ...] = ()
    for entry in ack.entries:
        if entry.flow != first.flow or entry.sinr_code != first.sinr_code:
            return _alone(ack)
        steps += (entry.sequence - first.sequence,)
    head = _ack_head(first.flow, first.sinr_code, steps)
    if head is None or entry.sequence >= SEQUENCE_MODULUS:
        return _alone(ack)
    return head + first.sequence.to_bytes(_SEQUENCE_BYTES)


@lru_cache(_KEPT, typed=True)
def _ack_head(flow: int, sinr_code: int, steps: tuple[int, ...]) -> bytes | None:
    """If such an ack holds only its first sequence number: all that comes before that."""
    if min(steps) < 0:
        return None
    raw = _alone(Ack(tuple([AckedPacket(flow, step, sinr_code) for step in steps])))
    return raw[:-_SEQUENCE_BYTES] if len(steps) == 1 or len(raw) == compact.RUN_BYTES else None


@lru_cache(_KEPT, typed=True)
def _packet_head(
    flow: int, destination: int, slots_left: int, weight_code: int, has_more: bool
) -> tuple[bytes, bytes]:
    """What comes before its sequence number, and after it."""
    body = body_of(Data).push(Data(flow, destination, slots_left, 0, weight_code, b""))
    head = compact.push_head(Data.TYPE, body, has_more, b"")
    at, _, _ = compact.PLAIN_HEADS[head[0]]
    return head[:at], head[at + _SEQUENCE_BYTES :]


def pull_usual(raw: bytes, at: int, end: int) -> tuple[tuple[Message, ...], Outline] | None:
    """The messages that lie from `at` to `end`."""
    messages: tuple[Message, ...] = ()
    outline: Outline = ()
    after_run = at + compact.RUN_BYTES
    run = after_run <= end and raw[at] in compact.RUNS and _run(raw[at : at + 2])
    if run and not (after_run < end and raw[after_run] in compact.RUNS):
        (flow, sinr_code, steps), sequence, entries = run, raw[at + 2] << 8 | raw[at + 3], []
        for step in steps:
            entries.append(AckedPacket(flow, (sequence + step) % SEQUENCE_MODULUS, sinr_code))
        messages, outline, at = (Ack(tuple(entries)),), _RUN_OUTLINE, after_run
    elif at < end and raw[at] in _PATTERNS:
        (messages, outline), at = _PATTERNS[raw[at]], at + 1
    if at == end:
        return messages, outline
    if raw[at] not in compact.PLAIN_HEADS:
        rest = _small_messages(raw[at:end]) if end - at <= _SMALL_BYTES else None
        return rest and (messages + rest[0], outline + rest[1])

    heads, has_more = [], True
    while has_more:
        if at >= end or raw[at] not in compact.PLAIN_HEADS:
            return None
        sequence_at, size, has_more = compact.PLAIN_HEADS[raw[at]]
        heads.append((at, at + sequence_at, size))
        at += size
    payload_bytes, left_over = divmod(end - at, len(heads))
    if left_over or not 0 <= payload_bytes <= _MAX_PAYLOAD_BYTES:
        return None
    for start, sequence_at, size in heads:
        flow, destination, slots_left, weight_code = _packet_fields(
            raw[start:sequence_at], raw[sequence_at + _SEQUENCE_BYTES : start + size]
        )
        sequence = raw[sequence_at] << 8 | raw[sequence_at + 1]
        payload = raw[at : at + payload_bytes]
        messages += (Data(flow, destination, slots_left, sequence, weight_code, payload),)
        outline += ((Data.TYPE, size + payload_bytes, payload_bytes),)
        at += payload_bytes
    return messages, outline


@lru_cache(_KEPT)
def _run(start: bytes) -> tuple[int, int, list[int]]:
    """From its first two bytes: its flow, its SINR's code, and the steps from its first packet."""
    (item,) = compact.pull_items(start + bytes(_SEQUENCE_BYTES))
    entries = _PULL[Ack.TYPE](item.body).entries
    return entries[0].flow, entries[0].sinr_code, [entry.sequence for entry in entries]


@lru_cache(_KEPT)
def _small_messages(raw: bytes) -> tuple[tuple[Message, ...], Outline] | None:
    try:
        items = compact.pull_items(raw)
        messages = tuple([_PULL[item.type_code](item.body) for item in items])
    except (MalformedFrame, KeyError):
        return None
    return messages, tuple([(item.type_code, item.size_bytes, 0) for item in items])


@lru_cache(_KEPT)
def _packet_fields(before: bytes, after: bytes) -> tuple[int, int, int, int]:
    """From what comes before a packet's sequence number, and after it."""
    _, fields, _, _, _ = compact.pull_head(before + bytes(_SEQUENCE_BYTES) + after, 0)
    data = body_of(Data).pull(fields)
    return data.flow, data.destination, data.slots_left, data.weight_code


_PATTERNS = {
    _alone(pattern)[0]: ((pattern,), ((Pattern.TYPE, 1, 0),))
    for pattern in map(_PULL[Pattern.TYPE], [bytes((body,)) for body in range(1 << 5)])
}
_RUN_OUTLINE = ((Ack.TYPE, compact.RUN_BYTES, 0),)
