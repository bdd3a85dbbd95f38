"""A scapy layer for each message type. Import them from `wire.layers`.

They share no parsing with `wire.codec`, so each is a check on the other.
"""

# scapy's metaclass wants `fields_desc` as a plain list in the class body.
# ruff: noqa: RUF012

from typing import Any, ClassVar

from scapy.fields import (
    BitField,
    ByteField,
    FieldListField,
    PacketListField,
    ShortField,
    StrField,
    X3BytesField,
    XBitField,
    XByteField,
)
from scapy.packet import Packet

from wire import units
from wire.layer_fields import (
    AddressField,
    CodeField,
    LengthField,
    LevelsField,
    PowerField,
    pack_length,
)
from wire.messages import MAX_BODY_BYTES

LAYER_BY_TYPE: dict[int, type["PGDSMessage"]] = {}


class PGDSMessage(Packet):
    """Type and length. A subclass that sets `type` is used for that type from then on."""

    name = "PGDS message"
    match_subclass = True
    fields_desc = [XByteField("type", None), LengthField("len")]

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
            pkt = pkt[:1] + pack_length(len(pkt) - 2 + extra_bytes) + pkt[2:]
        return pkt + pay

    def mysummary(self) -> str:
        label = type(self).__name__.removeprefix("PGDS")
        if "entries" not in self.default_fields:
            return label
        return f"{label}({', '.join(entry.summary() for entry in self.entries)})"


_HEAD: Any = PGDSMessage
"""In a `fields_desc`, a layer stands for its fields."""


class _Entry(Packet):
    SUMMARY: ClassVar[str]

    def extract_padding(self, s: bytes) -> tuple[bytes, bytes]:
        return b"", s

    def mysummary(self) -> str:
        return self.sprintf(self.SUMMARY)


def _entries(layer: type[_Entry]) -> PacketListField:
    return PacketListField("entries", [], layer, max_count=MAX_BODY_BYTES)


def _flow() -> BitField:
    return BitField("flow", 0, 10)


class PGDSData(PGDSMessage):
    name = "PGDS data"
    type = 0x10
    FIXED_BYTES = 7
    fields_desc = [
        _HEAD,
        _flow(),
        AddressField("destination", 0),
        BitField("slots_left", 1, 10),
        ShortField("sequence", 0),
        CodeField("weight_code", 128, 8, units.code_to_weight, "weight {:.3g}"),
        StrField("load", b""),
    ]

    def mysummary(self) -> str:
        return self.sprintf("Data(%flow%#%sequence% for %destination%, %slots_left% left)")


class PGDSClaimedLink(_Entry):
    name = "Claimed link"
    SUMMARY = "%receiver% on %blocks%"
    fields_desc = [AddressField("receiver", 0), PowerField("power"), X3BytesField("blocks", 0)]


class PGDSClaim(PGDSMessage):
    name = "PGDS claim"
    type = 0x20
    FIXED_BYTES, ENTRY_BYTES = 1, 5
    fields_desc = [
        _HEAD,
        CodeField("value_code", 128, 8, units.code_to_weight, "value {:.3g}"),
        _entries(PGDSClaimedLink),
    ]


class PGDSVetoedBlocks(_Entry):
    name = "Vetoed blocks"
    SUMMARY = "%sender% off %blocks%"
    fields_desc = [AddressField("sender", 0), BitField("reserved", 0, 4), X3BytesField("blocks", 0)]


class PGDSVeto(PGDSMessage):
    name = "PGDS veto"
    type = 0x21
    ENTRY_BYTES = 5
    fields_desc = [_HEAD, _entries(PGDSVetoedBlocks)]


class PGDSReservation(PGDSMessage):
    """Left unset, `listed_phases` gives the masks to phases 0, 1, and so on."""

    name = "PGDS reservation"
    type = 0x22
    fields_desc = [
        _HEAD,
        XBitField("busy_phases", 0, 4),
        XBitField("listed_phases", None, 4),
        FieldListField("masks", [], X3BytesField("blocks", 0)),
    ]

    @classmethod
    def fits(cls, body: bytes) -> bool:
        return bool(body) and len(body) == 1 + 3 * (body[0] & 15).bit_count()

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        if self.listed_phases is None:
            at = len(pkt) - 3 * len(self.masks) - 1
            listed = (1 << len(self.masks)) - 1 & 15
            pkt = pkt[:at] + bytes((pkt[at] | listed,)) + pkt[at + 1 :]
        return super().post_build(pkt, pay)


class PGDSClearance(PGDSMessage):
    name = "PGDS clearance"
    type = 0x23
    FIXED_BYTES, ENTRY_BYTES = 7, 0
    fields_desc = [
        _HEAD,
        BitField("reserved", 0, 6),
        BitField("phase", 0, 2),
        LevelsField("levels"),
    ]


class PGDSValues(PGDSMessage):
    name = "PGDS values"
    type = 0x30
    FIXED_BYTES = 2
    fields_desc = [
        _HEAD,
        _flow(),
        BitField("first_slots_left", 1, 6),
        FieldListField("codes", [], ByteField("code", 0), max_count=MAX_BODY_BYTES),
    ]

    def mysummary(self) -> str:
        return self.sprintf("Values(flow %flow%)")


class PGDSPacketReward(_Entry):
    name = "Packet reward"
    SUMMARY = "%flow%#%sequence%"
    fields_desc = [
        _flow(),
        CodeField("reward_code", 63, 6, units.code_to_reward, "{:.3f} of the weight"),
        ShortField("sequence", 0),
    ]


class PGDSRewards(PGDSMessage):
    name = "PGDS rewards"
    type = 0x31
    ENTRY_BYTES = 4
    fields_desc = [_HEAD, _entries(PGDSPacketReward)]


class PGDSFlowBacklog(_Entry):
    name = "Flow backlog"
    SUMMARY = "flow %flow%: %packets%"
    fields_desc = [_flow(), BitField("packets", 0, 6)]


class PGDSBacklog(PGDSMessage):
    name = "PGDS backlog"
    type = 0x32
    ENTRY_BYTES = 2
    fields_desc = [_HEAD, _entries(PGDSFlowBacklog)]


class PGDSAckedPacket(_Entry):
    name = "Acknowledged packet"
    SUMMARY = "%flow%#%sequence%"
    fields_desc = [
        _flow(),
        CodeField("sinr_code", 0, 6, units.code_to_sinr_db, "{:.0f} dB"),
        ShortField("sequence", 0),
    ]


class PGDSAck(PGDSMessage):
    name = "PGDS ack"
    type = 0x40
    ENTRY_BYTES = 4
    fields_desc = [_HEAD, _entries(PGDSAckedPacket)]


class PGDSDistance(_Entry):
    name = "Distance"
    SUMMARY = "%destination% in %hops%"
    fields_desc = [
        AddressField("destination", 0),
        BitField("hops", 0, 6),
        CodeField("excess_code", 0, 6, units.code_to_excess_etx, "{:.2f} transmissions"),
    ]


class PGDSGradient(PGDSMessage):
    name = "PGDS gradient"
    type = 0x50
    ENTRY_BYTES = 3
    fields_desc = [_HEAD, _entries(PGDSDistance)]


class PGDSHeardNode(_Entry):
    name = "Heard node"
    SUMMARY = "%address%"
    fields_desc = [
        AddressField("address", 0),
        CodeField("snr_code", 0, 4, units.code_to_snr_db, "{:.0f} dB"),
    ]


class PGDSHeard(PGDSMessage):
    name = "PGDS heard"
    type = 0x51
    ENTRY_BYTES = 2
    fields_desc = [_HEAD, _entries(PGDSHeardNode)]


class PGDSSolicit(PGDSMessage):
    name = "PGDS solicit"
    type = 0x52
    ENTRY_BYTES = 0
    fields_desc = [_HEAD]


class PGDSUnknown(PGDSMessage):
    name = "PGDS unknown message"
    type = 0x80
    fields_desc = [_HEAD, StrField("body", b"")]

    def mysummary(self) -> str:
        return self.sprintf("Unknown(%type%)")
