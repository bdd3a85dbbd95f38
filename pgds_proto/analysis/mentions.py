"""The flows and packets that any declared message names."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from wire.declaration import Entry, Layout, layout_of
from wire.messages import Message, Unknown


class Row(NamedTuple):
    """A message's own fields, or one of its entries, that has a flow."""

    holder: Entry
    flow: int
    sequence: int | None


def rows_with_a_flow(message: Message) -> Iterator[Row]:
    """They are found by their Wireshark filters, which a user's message may share."""
    if isinstance(message, Unknown):
        return
    flow, sequence, rest = _keys(type(message))
    if flow:
        yield Row(message, getattr(message, flow), getattr(message, sequence, None))
    entries: tuple[Entry, ...] = getattr(message, rest, ())
    for entry in entries:
        entry_flow, entry_sequence, _ = _keys(type(entry))
        if entry_flow or (flow and entry_sequence):
            number = getattr(entry, entry_flow) if entry_flow else getattr(message, flow)
            yield Row(entry, number, getattr(entry, entry_sequence, None))


@cache
def _keys(declared: type[Entry]) -> tuple[str, str, str]:
    """The names of the fields with the flow, the sequence number and the entries, or ""."""
    layout = layout_of(declared)
    numbers = [field for field in layout.fields if field.holds == "int"]
    names = {f.name: f.name for f in numbers} | {f.bits.filter: f.name for f in numbers}
    return names.get("flow", ""), names.get("seq", ""), entry_of(layout)[1]


def entry_of(layout: Layout) -> tuple[Layout, str]:
    rest = layout.rest
    return (rest.entry, rest.name) if rest and rest.entry else (Layout("", ()), "")
