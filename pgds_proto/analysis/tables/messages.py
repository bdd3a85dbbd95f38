"""A row a message."""

from collections.abc import Iterator
from typing import Any

import msgspec
from msgspec.structs import asdict

from pgds_proto.analysis.tables.frames import fate_key
from pgds_proto.analysis.tables.parts import Part, parts_of
from pgds_proto.analysis.tables.source import Source
from pgds_proto.analysis.tables.table import Row, Table
from wire.contents import describe

COLUMNS = {
    "frame": int,
    "slot": int,
    "sender": str,
    "receiver": str,
    "fate": str,
    "position": int,
    "kind": str,
    "type": str,
    "bytes": int,
    "bytes_payload": int,
    "flow": int | None,
    "sequence": int | None,
    "text": str,
    "fields": str,
}


def message_table(source: Source) -> Table:
    return Table(COLUMNS, _rows(source))


def _rows(source: Source) -> Iterator[Row]:
    for number, radio, raw in source.frames():
        of_frame = {
            "frame": number,
            "slot": radio.slot,
            "sender": source.name(radio.sender),
            "receiver": source.name(radio.receiver),
            "fate": fate_key(radio.fate),
        }
        for position, part in enumerate(parts_of(raw, source.plugins.codec) or ()):
            flow = _only(part.values_of("flow"))
            yield of_frame | {
                "position": position,
                "kind": part.kind,
                "type": part.type,
                "bytes": part.size_bytes,
                "bytes_payload": part.payload_bytes,
                "flow": flow,
                "sequence": None if flow is None else _only(part.values_of("seq")),
                "text": None if part.message is None else describe(part.message, source.names),
                "fields": msgspec.json.encode(_fields(part)).decode(),
            }


def _only(values: list[int]) -> int | None:
    return values[0] if len(set(values)) == 1 else None


def _fields(part: Part) -> dict[str, Any]:
    """JSON has no bytes, so those are lists of numbers. A payload would dwarf the rest."""
    fields = {"body": part.body} if part.message is None else asdict(part.message)
    return {
        name: list(value) if isinstance(value, bytes) else value
        for name, value in fields.items()
        if (part.kind, name) != ("data", "payload")
    }
