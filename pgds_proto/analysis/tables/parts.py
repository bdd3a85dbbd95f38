"""A frame's messages, each with its bytes on the air. It names no type, so a user's are alike."""

from contextlib import suppress
from functools import cache
from typing import NamedTuple

from wire.bodies import body_of
from wire.codec import Codec, items
from wire.contents import finder
from wire.declaration import Message, layout_of
from wire.errors import MalformedFrame
from wire.tally import bytes_by_kind


class Part(NamedTuple):
    kind: str
    type: str
    size_bytes: int
    payload_bytes: int
    message: Message | None
    """None if its type has no declaration, or its body does not fit that."""
    body: bytes

    def values_of(self, field_filter: str) -> list[int]:
        """Of the fields with this Wireshark name, one for each entry that has one."""
        message = self.message
        return [] if message is None else finder(type(message), "filter", field_filter)(message)


def parts_of(raw: bytes, codec: Codec) -> list[Part] | None:
    """None if the frame cannot be split into messages."""
    try:
        found = items(raw)
    except MalformedFrame:
        return None
    parts = []
    for item in found:
        kind, counted_bytes = next(iter(bytes_by_kind(raw, [item]).items()))
        key, message = f"0x{item.type_code:02x}", None
        if declared := codec.by_type.get(item.type_code):
            key = _key(declared)
            with suppress(MalformedFrame):
                message = body_of(declared).pull(item.body)
        kind, payload_bytes = ("data", counted_bytes) if kind == "payload" else (kind, 0)
        parts.append(Part(kind, key, item.size_bytes, payload_bytes, message, item.body))
    return parts


@cache
def _key(declared: type[Message]) -> str:
    return layout_of(declared).key
