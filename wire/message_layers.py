"""Makes a scapy layer from a message's declaration. Import layers from `wire.layers`."""

# scapy's metaclass wants `fields_desc` as a plain list in the class body.
# ruff: noqa: RUF012

from contextlib import suppress
from typing import Any, ClassVar

from scapy.config import conf
from scapy.fields import BitField, Field, FieldListField, PacketListField, StrField, XByteField
from scapy.packet import Packet

from wire.compact import FIELD_BYTES
from wire.contents import filled, number_text, plain_address
from wire.declaration import Bits, Layout
from wire.messages import MAX_BODY_BYTES

LAYER_BY_TYPE: dict[int, type["PGDSMessage"]] = {}


class NumberField(BitField):
    """It holds the code, as `wire.messages` does, and `show()` adds what that stands for."""

    __slots__ = ["bits", "islist"]

    def __init__(self, name: str, bits: Bits) -> None:
        default: Any = bits.lowest if bits.default is None else bits.default
        self.bits, self.islist = bits, bool(bits.count)
        size = bits.width * (bits.count or 1)
        default = [default] * bits.count if bits.count else default
        super().__init__(name, default, size)

    def i2m(self, pkt: Packet | None, x: Any) -> int:
        lowest, width = self.bits.lowest, self.bits.width
        codes = [(int(n or 0) - lowest) % (1 << width) for n in (x if self.bits.count else [x])]
        return sum(code << width * index for index, code in enumerate(codes))

    def m2i(self, pkt: Packet | None, x: int) -> Any:
        lowest, width, count = self.bits.lowest, self.bits.width, self.bits.count
        numbers = [(x >> width * index) % (1 << width) + lowest for index in range(count or 1)]
        return numbers if count else numbers[0]

    def i2repr(self, pkt: Packet | None, x: Any) -> str:
        if not isinstance(x, int):
            return repr(x)
        bits = self.bits
        text = bits.names.get(x) or number_text(bits, x)
        if bits.unit not in ("", "node", "mask") and x not in bits.names:
            text = f"{text} {bits.unit}"
        code = hex(x) if bits.unit == "mask" else x
        return f"{code} ({text})" if bits.is_scaled or bits.unit == "mask" else text


def _pack_length(size_bytes: int) -> bytes:
    if not 0 <= size_bytes <= MAX_BODY_BYTES:
        raise ValueError(f"a message length of {size_bytes} is not from 0 to {MAX_BODY_BYTES}")
    return bytes((size_bytes,)) if size_bytes < 0x80 else (0x8000 | size_bytes).to_bytes(2)


class _LengthField(Field[int | None, int]):
    """One byte, or two if the first has its top bit set. None leaves a byte to be filled in."""

    def addfield(self, pkt: Packet, s: bytes, val: int | None) -> bytes:
        return s + _pack_length(val or 0)

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, int]:
        return (s[1:], s[0]) if s[0] < 0x80 else (s[2:], (s[0] & 0x7F) << 8 | s[1])


class PGDSMessage(Packet):
    """Type and length. A subclass that sets `type` is used for that type from then on."""

    name = "PGDS message"
    match_subclass = True
    fields_desc = [XByteField("type", None), _LengthField("len", None, "B")]

    FIXED_BYTES: ClassVar[int] = 0
    ENTRY_BYTES: ClassVar[int] = 1
    """A body is FIXED_BYTES and then whole entries of this size; 0 allows none."""

    @classmethod
    def register_variant(cls) -> None:
        type_code = cls.fields_desc[0].default
        if type_code is not None and cls.__name__ != "PGDSUnknown":
            LAYER_BY_TYPE[type_code] = cls

    @classmethod
    def dispatch_hook(cls, _pkt: bytes = b"", *_: Any, **__: Any) -> type["PGDSMessage"]:
        return LAYER_BY_TYPE.get(_pkt[0], PGDSUnknown) if _pkt else cls

    @classmethod
    def fits(cls, body: bytes) -> bool:
        spare = len(body) - cls.FIXED_BYTES
        return spare >= 0 and not (spare % cls.ENTRY_BYTES if cls.ENTRY_BYTES else spare)

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        if self.len is None:
            # A stacked message is a sibling; anything else stacked here is more body.
            extra_bytes = 0 if isinstance(self.payload, PGDSMessage) else len(pay)
            pkt = pkt[:1] + _pack_length(len(pkt) - 2 + extra_bytes) + pkt[2:]
        return pkt + pay

    def mysummary(self) -> str:
        return type(self).__name__


_HEAD: Any = PGDSMessage
"""In a `fields_desc`, a layer stands for its fields."""


class PGDSUnknown(PGDSMessage):
    name = "PGDS unknown message"
    type = 0x80
    fields_desc = [_HEAD, StrField("body", b"")]

    def mysummary(self) -> str:
        return self.sprintf("Unknown(%type%)")


def _brief(layout: Layout, layer: Packet) -> str:
    held = layer.default_fields | layer.fields
    values = {field.name: held[field.bits.alias or field.name] for field in layout.fields}
    try:
        parts = [filled(layout, layout.brief, values, plain_address)]
    except (TypeError, AttributeError):
        return "..."  # A fuzzed field holds no number yet.
    if (rest := layout.rest) and rest.entry and not rest.bits.key:
        parts += [entry.summary() for entry in values[rest.name]]
    return ", ".join(filter(None, parts))


class _Entry(Packet):
    LAYOUT: ClassVar[Layout]

    def extract_padding(self, s: bytes) -> tuple[bytes, bytes]:
        return b"", s

    def mysummary(self) -> str:
        return _brief(self.LAYOUT, self)


class DeclaredMessage(PGDSMessage):
    LAYOUT: ClassVar[Layout]

    @classmethod
    def fits(cls, body: bytes) -> bool:
        if not (super().fits(body) and cls.LAYOUT.rest and cls.LAYOUT.rest.bits.key):
            return super().fits(body)
        _, at, width = cls.LAYOUT.places[-1]
        bitmap = int.from_bytes(body) >> 8 * len(body) - at - width
        return len(body) == cls.FIXED_BYTES + cls.ENTRY_BYTES * (bitmap % (1 << width)).bit_count()

    def mysummary(self) -> str:
        brief = _brief(self.LAYOUT, self)
        return f"{self.LAYOUT.name}({brief})" if brief else self.LAYOUT.name


class PacketMessage(DeclaredMessage):
    """Data or a Segment. With an IP layer stacked on it, `load` still stands for all its bytes."""

    def dissect_as_ip(self) -> None:
        """Of a packet in segments, only the first has the headers."""
        # These take longer to import than all the rest, and most captures have no use for them.
        from scapy.layers.inet import IP
        from scapy.layers.inet6 import IPv6

        load: bytes = self.getfieldval("load")
        layer = {4: IP, 6: IPv6}.get(load[0] >> 4) if load else None
        if layer and not self.fields.get("offset"):
            with suppress(*(() if conf.debug_dissector else (Exception,))):
                if bytes(packet := layer(load)) == load:
                    self.load = b""
                    self.add_payload(packet)

    def getfield_and_val(self, attr: str) -> tuple[Any, Any]:
        field, value = super().getfield_and_val(attr)
        return field, value + bytes(self.payload) if self._stands_for_ip(attr) else value

    def setfieldval(self, attr: str, val: Any) -> None:
        if self._stands_for_ip(attr):
            self.remove_payload()
        super().setfieldval(attr, val)

    def _do_summary(self) -> tuple[int, str, list[Any]]:
        # scapy would name this layer only by its class once IP has a summary of its own.
        return 1, " / ".join(filter(None, (self.mysummary(), self.payload.summary()))), []

    def _stands_for_ip(self, attr: str) -> bool:
        return attr == "load" and self.payload.name in ("IP", "IPv6")


class _BitmapField(NumberField):
    """Left unset, it gives the entries to keys 0, 1, and so on."""

    def i2m(self, pkt: Any, x: Any) -> int:
        entries = pkt.getfieldval(pkt.fields_desc[-1].name)
        return super().i2m(pkt, (1 << len(entries)) - 1 if x is None else x)


def make_layers(layout: Layout, prefix: str) -> dict[str, Any]:
    """The layer of a message, and that of its entries, by their names."""
    layers: dict[str, Any] = {}
    fields: list[Any] = [] if layout.type is None else [_HEAD]
    reached = gaps = 0
    for field, at, width in [*layout.places, (None, 8 * layout.fixed_bytes, 0)]:
        if at > reached:
            fields.append(BitField(f"reserved{gaps or ''}", 0, at - reached))
            gaps += 1
        if field and field.bits.key:
            fields.append(_BitmapField(f"listed_{field.bits.key}s", Bits(width, unit="mask")))
            fields[-1].default = None
        elif field:
            fields.append(NumberField(field.bits.alias or field.name, field.bits))
        reached = at + width
    if rest := layout.rest:
        name, bits = rest.bits.alias or rest.name, rest.bits
        if rest.entry and bits.key and [w for *_, w in rest.entry.places] == [8 * rest.item_bytes]:
            bits = rest.entry.places[0].field.bits
        elif rest.entry:
            layers = make_layers(rest.entry, prefix)
        if layers:
            fields.append(
                PacketListField(name, [], next(iter(layers.values())), max_count=MAX_BODY_BYTES)
            )
        elif bits.width:
            item = NumberField("item", bits)
            fields.append(FieldListField(name, [], item, max_count=MAX_BODY_BYTES))
        else:
            fields.append(StrField(name, b""))
    title = layout.key.replace("_", " ")
    namespace: dict[str, Any] = {"__module__": "wire.layers", "fields_desc": fields}
    namespace |= {"LAYOUT": layout, "name": f"PGDS {title}" if prefix else layout.name}
    if layout.type is not None:
        namespace |= {"type": layout.type, "FIXED_BYTES": layout.fixed_bytes}
        namespace["ENTRY_BYTES"] = rest.item_bytes if rest else 0
    base: Any = _Entry if layout.type is None else DeclaredMessage
    base = PacketMessage if layout.type in FIELD_BYTES else base
    return {prefix + layout.name: type(base)(prefix + layout.name, (base,), namespace)} | layers
