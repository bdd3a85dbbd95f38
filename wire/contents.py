"""What a declared message says: in words, and as the values of chosen fields."""

import re
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import Any

from msgspec.structs import asdict

from wire.declaration import PLACEHOLDER, Bits, Field, Layout, Message, layout_of
from wire.messages import BROADCAST, Unknown

Namer = Callable[[int], str]


def runs_of(mask: int) -> Iterator[range]:
    """The runs of set bits, lowest first."""
    for match in re.finditer("1+", f"{mask:b}"[::-1]):
        yield range(*match.span())


def ranges(mask: int) -> str:
    """`0-3,7`"""
    runs = (f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs_of(mask))
    return ",".join(runs) or "none"


def blocks_text(mask: int) -> str:
    return f"block{'s' * (mask.bit_count() > 1)} {ranges(mask)}" if mask else "no blocks"


def plain_address(address: int) -> str:
    return "broadcast" if address == BROADCAST else str(address)


def number_text(bits: Bits, code: int, name: Namer = plain_address, form: str = "%s") -> str:
    if bits.unit in ("node", "mask"):
        return name(code) if bits.unit == "node" else ranges(code)
    quantity = bits.quantity(code)
    if form != "%s":
        return form % quantity
    return (
        f"{quantity:.0f}" if quantity.is_integer() and abs(quantity) < 1e15 else f"{quantity:.3g}"
    )


def _field_text(field: Field, value: Any, spec: str, name: Namer) -> str:
    bits = field.bits
    before, form, after = re.split(r"(%s|%\.\df)", spec)
    if field.holds == "int":
        if value in bits.names:
            return bits.names[value]
        text, count = number_text(bits, value, name, form), value
    elif bits.width and not field.entry:
        gap = "" if bits.count and bits.width < 4 else " "
        text, count = gap.join(number_text(bits, n, name, form) for n in value), len(value)
    else:
        text, count = str(len(value)) if field.entry else bytes(value).hex(), len(value)
    plural = "" if (count.bit_count() if bits.unit == "mask" else count) == 1 else "s"
    return before.replace("(s)", plural) + (text or "none") + after.replace("(s)", plural)


def filled(layout: Layout, template: str, values: Mapping[str, Any], name: Namer) -> str:
    fields = {field.name: field for field in layout.fields}
    return PLACEHOLDER.sub(
        lambda match: _field_text(fields[match[1]], values[match[1]], match[2] or "%s", name),
        template,
    )


def describe(message: Message, name: Namer = plain_address) -> str:
    """As `pgds show` puts it."""
    if isinstance(message, Unknown):
        return f"type 0x{message.code:02x}"
    layout, values = layout_of(type(message)), asdict(message)
    parts = [layout.prefix or layout.key, filled(layout, layout.text, values, name)]
    if layout.rest and (entry := layout.rest.entry):
        items = values[layout.rest.name]
        parts.append(", ".join(filled(entry, entry.text, asdict(item), name) for item in items))
    return " ".join(filter(None, parts))


@cache
def finder(declared: type[Message], attribute: str, wanted: object) -> Callable[[Any], list[int]]:
    """Gives a message's values of all fields whose `Bits` have this attribute set to `wanted`."""
    layout = Layout("", ()) if declared is Unknown else layout_of(declared)
    rest = layout.rest
    head = [f for f in layout.fields if getattr(f.bits, attribute) == wanted and not f.entry]
    fields = rest.entry.fields if rest and rest.entry else ()
    inner = [f.name for f in fields if getattr(f.bits, attribute) == wanted and f.holds == "int"]

    def find(message: Any) -> list[int]:
        items = getattr(message, rest.name) if rest and inner else ()
        found = [getattr(item, name) for item in items for name in inner]
        for field in head:
            value = getattr(message, field.name)
            found += [value] if field.holds == "int" else value
        return found

    return find
