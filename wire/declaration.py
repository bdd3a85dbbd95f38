"""How a message is declared. Codecs, dissectors, text and the spec are all made from its Layout."""

import inspect
import keyword
import math
import re
from collections.abc import Callable
from functools import cache
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, get_args, get_type_hints

import msgspec
from msgspec import Struct

from wire.errors import BadDeclaration

MAX_FIELD_BITS = 32
"""What Wireshark's Lua can hold exactly."""
PLACEHOLDER = re.compile(r"\{(\w+)(?::([^{}%]*%(?:s|\.\df)[^{}%]*))?\}")
"""`{field}`, or `{field:words %s words}`, where `%.2f` may stand for `%s`."""
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,63}")
_TYPES = (None, 0x10, 0x11, *range(0x20, 0x100))
"""An entry has none, and the two of kind `data` are built in."""
_FILTER = re.compile(r"[a-z][a-z0-9_]*(\.[a-z][a-z0-9_]*)?|")


class Bits(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """One field. It holds a whole number, which stands for curve⁻¹((number − zero) × step)."""

    width: int = 0
    meaning: str = ""
    unit: str = ""
    """Any word. `node` is shown as a name, and `mask` as the bits that are set."""
    lowest: int = 0
    """The number that goes on the air as 0."""
    step: float = 1.0
    zero: float = 0.0
    curve: Literal["linear", "log2", "sqrt"] = "linear"
    names: dict[int, str] = {}
    addressee: bool = False
    """The field names a node that a broadcast is meant for."""
    count: int = 0
    """Makes a tuple this long always, with its first element in the lowest bits."""
    key: str = ""
    """For entries: a bitmap of `width` bits comes first, and gives each its field of this name."""
    reserved_before: int = 0
    default: int | None = None
    filter: str = ""
    """Its Wireshark name after `pgds.`, where that is not `message.field`."""
    alias: str = ""
    """Its name in scapy, where that differs."""

    @property
    def is_scaled(self) -> bool:
        return (self.step, self.zero, self.curve) != (1, 0, "linear")

    def quantity(self, code: int) -> float:
        scaled = (code - self.zero) / (1 / self.step)
        if self.curve == "linear":
            return scaled
        return float(2 ** min(scaled, 1000) if self.curve == "log2" else scaled**2)

    def code(self, quantity: float) -> int:
        """The nearest, with halves rounded up. It saturates at both ends."""
        return self.coder()(quantity)

    def coder(self) -> Callable[[float], int]:
        """The same as `code`, and faster for many calls."""
        zero, scale, lowest, highest = self.zero, 1 / self.step, self.lowest, (1 << self.width) - 1

        def linear(quantity: float) -> int:
            scaled = zero + scale * quantity - lowest
            return (
                0 if scaled < 0 else highest if scaled > highest else int(scaled + 0.5)
            ) + lowest

        if self.curve == "log2":
            return lambda quantity: linear(math.log2(quantity) if quantity > 0 else -math.inf)
        if self.curve == "sqrt":
            return lambda quantity: linear(0.0 if quantity < 0 else math.sqrt(quantity))
        return linear


class Entry(Struct, frozen=True, gc=False):
    """A group of fields. A message may end in any number of one kind."""

    TEXT: ClassVar[str | None] = None
    """How `pgds show` puts it. By default, each field's name and value."""
    BRIEF: ClassVar[str | None] = None
    """The same for the summaries of Wireshark and scapy. TEXT by default."""
    WIRE_ORDER: ClassVar[tuple[str, ...]] = ()


class Message(Entry, frozen=True):
    TYPE: ClassVar[int]
    PREFIX: ClassVar[str] = ""
    """Its word in filters and in `pgds show`, where that is not its name."""

    @property
    def type_code(self) -> int:
        return self.TYPE


class Field(Struct, frozen=True, omit_defaults=True):
    name: str
    bits: Bits
    holds: Literal["int", "tuple", "bytes"] = "int"
    entry: "Layout | None" = None

    @property
    def is_rest(self) -> bool:
        """Whether it takes the rest of the body."""
        return self.holds != "int" and not self.bits.count

    @property
    def item_bytes(self) -> int:
        return self.entry.fixed_bytes if self.entry else self.bits.width // 8 or 1


class Place(NamedTuple):
    field: Field
    first_bit: int
    width: int


class Layout(Struct, frozen=True, omit_defaults=True):
    """A declaration as plain data. Fields go on the air in order, most significant bit first."""

    name: str
    fields: tuple[Field, ...]
    meaning: str = ""
    type: int | None = None
    prefix: str = ""
    text: str = ""
    brief: str = ""

    @property
    def key(self) -> str:
        """Its name in filters, faults and tables: `RequestToSend` is `request_to_send`."""
        return re.sub("(?<=[a-z0-9])(?=[A-Z])", "_", self.name).lower()

    @property
    def rest(self) -> Field | None:
        return self.fields[-1] if self.fields and self.fields[-1].is_rest else None

    @property
    def all_fields(self) -> tuple[Field, ...]:
        """With those of its entries."""
        return self.fields + (self.rest.entry.fields if self.rest and self.rest.entry else ())

    @property
    def places(self) -> list[Place]:
        """Of the part that has a fixed size. It is padded with zeros to a whole byte."""
        places, at = [], 0
        for field in self.fields:
            at += field.bits.reserved_before
            if width := field.bits.width * (bool(field.bits.key) if field.is_rest else 1):
                places.append(Place(field, at, width * (field.bits.count or 1)))
                at += places[-1].width
        return places

    @property
    def fixed_bytes(self) -> int:
        return max([math.ceil((at + width) / 8) for _, at, width in self.places], default=0)


@cache
def layout_of(declared: type[Entry]) -> Layout:
    """Raises BadDeclaration."""
    name = declared.__name__
    try:
        hints = get_type_hints(declared, include_extras=True)
    except NameError as error:
        raise BadDeclaration(f"{name}: {error}") from None
    order = declared.WIRE_ORDER or declared.__struct_fields__
    if sorted(order) != sorted(declared.__struct_fields__):
        raise BadDeclaration(f"{name}: WIRE_ORDER must list each field once")
    fields = tuple(_field(f"{name}.{each}", each, hints[each]) for each in order)
    text = declared.TEXT
    if text is None:
        text = ", ".join(_name_and_value(field) for field in fields if not field.entry)
    layout = Layout(
        name,
        fields,
        inspect.cleandoc(declared.__dict__.get("__doc__") or ""),
        getattr(declared, "TYPE", -1) if issubclass(declared, Message) else None,
        getattr(declared, "PREFIX", ""),
        text,
        text if declared.BRIEF is None else declared.BRIEF,
    )
    try:
        # As a run's folder will hold it, which also checks the type of each part.
        layout = msgspec.convert(msgspec.to_builtins(layout), Layout)
    except (msgspec.ValidationError, TypeError) as error:
        raise BadDeclaration(f"{name}: {error}") from None
    _check(layout)
    return layout


def class_from(layout: Layout) -> type[Any]:
    """The reverse of `layout_of`, for a layout that was read from a file."""
    _check(layout)
    fields = []
    for field in layout.fields:
        item = class_from(field.entry) if field.entry else int
        holder = {"int": int, "bytes": bytes, "tuple": tuple.__class_getitem__((item, ...))}
        fields.append((field.name, Annotated[holder[field.holds], field.bits]))
    constants: dict[str, Any] = {
        "TEXT": layout.text,
        "BRIEF": layout.brief,
        "__doc__": layout.meaning,
    }
    constants |= {"TYPE": layout.type, "PREFIX": layout.prefix}
    base = Entry if layout.type is None else Message
    return msgspec.defstruct(layout.name, fields, bases=(base,), namespace=constants)


def _field(place: str, name: str, hint: Any) -> Field:
    holder, *notes = get_args(hint) if hasattr(hint, "__metadata__") else (hint,)
    bits = next((note for note in notes if isinstance(note, Bits)), Bits())
    item, *more = get_args(holder) or (None,)
    if holder in (int, bool, bytes):
        return Field(name, bits, "bytes" if holder is bytes else "int")
    if more == [...] and item is int:
        return Field(name, bits, "tuple")
    if more == [...] and isinstance(item, type) and issubclass(item, Entry):
        return Field(name, bits, "tuple", layout_of(item))
    raise BadDeclaration(f"{place}: a field is an int, bytes, or a tuple[X, ...] of int or Entry")


def _name_and_value(field: Field) -> str:
    unit = field.bits.unit
    is_said = unit in ("", "node", "mask") or field.name.endswith(unit.lower())
    return f"{field.name} {{{field.name}}}" + ("" if is_said else f" {unit}")


def _check(layout: Layout) -> None:
    """Names and numbers go into generated code, so nothing else may pass."""
    names = [field.name for field in layout.fields]
    faults = {
        "its name must be letters and digits": not _is_name(layout.name),
        "PREFIX must be one lower-case word": not _FILTER.fullmatch(layout.prefix),
        "it needs a TYPE from 0x20 to 0xFF": layout.type not in _TYPES,
        "two fields have one name": len({name.lower() for name in names}) < len(names),
        "TEXT and BRIEF may only name its fields": any(
            match[1] not in names for match in PLACEHOLDER.finditer(layout.text + layout.brief)
        ),
    }
    for field in layout.fields:
        if cause := _fault(field, is_last=field is layout.fields[-1], in_entry=layout.type is None):
            raise BadDeclaration(f"{layout.name}.{field.name[:64]}: {cause}")
        if field.entry:
            _check(field.entry)
        elif field.holds == "int" and not field.bits.width and layout.type is not None:
            faults[f"{field.name} needs a width, as in Annotated[int, Bits(8)]"] = True
    for cause in (cause for cause, is_so in faults.items() if is_so):
        raise BadDeclaration(f"{layout.name[:64]}: {cause}")


def _is_name(name: str) -> bool:
    return bool(_NAME.fullmatch(name)) and not keyword.iskeyword(name)


def _fault(field: Field, *, is_last: bool, in_entry: bool) -> str | None:
    bits, entry = field.bits, field.entry
    widthless = [f.name for f in entry.fields if not f.bits.width] if entry else []
    faults = {
        "a field cannot have this name": field.name in ("type", "len", "type_code", "reserved")
        or not all(map(_is_name, (field.name, bits.alias or field.name)))
        or not _FILTER.fullmatch(bits.filter),
        f"a width is from 1 to {MAX_FIELD_BITS} bits": not 0 <= bits.width <= MAX_FIELD_BITS,
        "count and reserved_before are from 0 to 1,024": not (
            0 <= bits.count <= 1024 and 0 <= bits.reserved_before <= 1024
        ),
        "step must be above 0, and step and zero finite": not (
            1e-12 < bits.step < 1e12 and abs(bits.zero) < 1e12
        ),
        "its numbers must fit 32 bits": bits.lowest != 0
        and not -(1 << 31) <= bits.lowest <= (1 << 31) - (1 << min(max(bits.width, 0), 33)),
        "only a message's last field may vary in size": field.is_rest and (in_entry or not is_last),
        "count is for a tuple of int with a width": bits.count
        and (field.holds != "tuple" or entry or not bits.width),
        "bytes are 8 bits wide": field.holds == "bytes" and bits.width not in (0, 8),
        "a list's numbers take 8, 16, 24 or 32 bits": field.holds == "tuple"
        and field.is_rest
        and not entry
        and bits.width not in (8, 16, 24, 32),
        "its entries must be of a subclass of Entry that has fields": entry
        and (entry.type is not None or field.holds != "tuple" or not entry.fixed_bytes),
        "each field of its entries needs a width, but for the key of a bitmap": (
            widthless != ([bits.key] if bits.key else []) or bool(bits.key and not bits.width)
        ),
    }
    return next((cause for cause, is_so in faults.items() if is_so), None)
