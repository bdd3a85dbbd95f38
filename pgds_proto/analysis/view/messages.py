"""Any declared message as rows of text, and what it says of packets and flows."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

from pgds_proto.analysis.mentions import entry_of
from pgds_proto.text import printable
from wire.contents import Namer, number_text
from wire.declaration import Entry, Field, Layout, layout_of
from wire.messages import Message, Unknown, kind_of

SHOWN_BYTES = 8
"""Of a payload. Wireshark has the rest."""
_UNKNOWN_BODY = {"name": "body", "meaning": "The run's folder does not declare this type"}


class MessageTable:
    """Messages refer to their types by index, so that each field's name is on the page once."""

    def __init__(self, name: Namer) -> None:
        self._name = name
        self._known: dict[int, tuple[int, Callable[[Any], Any], Callable[[Any], Any]]] = {}
        self.types: list[dict[str, Any]] = []

    def encoded(self, message: Message) -> tuple[int, list[str], list[list[str]]]:
        """Its type's index, its own fields, and those of each entry."""
        if message.type_code not in self._known:
            self._add_type(message)
        index, own, entries = self._known[message.type_code]
        return index, own(message), entries(message)

    def _add_type(self, message: Message) -> None:
        code, index = message.type_code, len(self.types)
        if isinstance(message, Unknown):
            kind = kind_of(code).replace("data", "other")
            self.types.append(
                {"name": f"type 0x{code:02x}", "kind": kind, "fields": [_UNKNOWN_BODY]}
            )
            self._known[code] = index, lambda each: [_bytes_text(each.body)], lambda _: []
            return
        layout = layout_of(type(message))
        entry, rest = entry_of(layout)
        self.types.append(
            {
                "name": layout.name,
                "kind": kind_of(code),
                "meaning": printable(layout.meaning.replace("\n", " ")),
                "fields": _headings(layout),
                "entryFields": _headings(entry),
            }
        )
        entry_texts = self._writer(entry)
        self._known[code] = (
            index,
            self._writer(layout),
            lambda each: list(map(entry_texts, getattr(each, rest))) if rest else [],
        )

    def _writer(self, layout: Layout) -> Callable[[Entry], list[str]]:
        writers = [(f.name, self._field_writer(f)) for f in layout.fields if not f.entry]
        return lambda holder: [write(getattr(holder, name)) for name, write in writers]

    def _field_writer(self, field: Field) -> Callable[[Any], str]:
        if not field.bits.width and field.holds == "bytes":
            return _bytes_text
        number = cache(partial(self._number_text, field))
        if field.holds == "int":
            return number
        return lambda codes: " ".join(map(number, codes)) or "none"

    def _number_text(self, field: Field, code: int) -> str:
        return printable(field.bits.names.get(code) or number_text(field.bits, code, self._name))


def label(field: Field) -> str:
    """The page shows quantities, not their codes."""
    return field.name.removesuffix("_code").replace("_", " ")


def _headings(layout: Layout) -> list[dict[str, str]]:
    return [
        {
            "name": label(field),
            "meaning": printable(field.bits.meaning),
            "unit": "" if field.bits.unit in ("node", "mask") else printable(field.bits.unit),
        }
        for field in layout.fields
        if not field.entry
    ]


def _bytes_text(raw: bytes) -> str:
    more = "…" if len(raw) > SHOWN_BYTES else ""
    return f"{len(raw):,} bytes: {raw[:SHOWN_BYTES].hex()}{more}" if raw else "none"
