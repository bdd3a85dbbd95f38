"""scapy layers for PGDS. After this import, `rdpcap` dissects our captures.

A record is `PGDSRadio() / PGDS(messages=[...])`. Stacking a message on a frame with `/` adds it to
`messages`, so a built frame has the same shape as a dissected one.
"""

# scapy's metaclass wants `fields_desc` as a plain list in the class body.
# ruff: noqa: RUF012

from collections.abc import Iterator
from contextlib import suppress
from os import PathLike
from typing import TYPE_CHECKING, Any

from scapy.config import conf
from scapy.fields import (
    BitEnumField,
    BitField,
    ByteEnumField,
    ByteField,
    FieldLenField,
    FlagsField,
    IntField,
    PacketField,
    PacketListField,
    ShortEnumField,
    ShortField,
    SignedShortField,
    StrField,
    StrLenField,
    XIntField,
    XShortField,
)
from scapy.packet import NoPayload, Packet, Raw, bind_layers

from wire import compact, radio_header
from wire.codec import (
    CHECKSUM_BYTES,
    FRAME_OVERHEAD_BYTES,
    HEADER_BYTES,
    checksum,
    push_message,
    split_compact,
)
from wire.declaration import Bits, Message, layout_of
from wire.errors import BadCapture, MalformedFrame
from wire.message_layers import (
    LAYER_BY_TYPE,
    DeclaredMessage,
    NumberField,
    PacketMessage,
    make_layers,
)
from wire.message_layers import PGDSMessage as PGDSMessage
from wire.message_layers import PGDSUnknown as PGDSUnknown
from wire.messages import BROADCAST, BUILT_IN, POWER, VERSION
from wire.pcapng import LINKTYPE_USER0
from wire.plugins_file import NAME, read_plugins
from wire.radio_header import NO_NODE, Access, Fate, Round

# PGDSData, PGDSAck, PGDSAckedPacket and so on: one for each built-in message and entry.
for _declared in BUILT_IN:
    globals().update(make_layers(layout_of(_declared), "PGDS"))
if TYPE_CHECKING:

    def __getattr__(name: str) -> Any: ...


def add_messages(*sources: str | PathLike[str] | type[Message]) -> dict[str, Any]:
    """Adds layers for a run's own messages, or for message classes. Returns them by name."""
    layers: dict[str, Any] = {}
    for source in sources:
        layouts = [layout_of(source)] if isinstance(source, type) else read_plugins(source).messages
        if not layouts:
            raise BadCapture(f"{source}: has no {NAME} that declares messages")
        for layout in layouts:
            layers |= make_layers(layout, "")
    return layers


_DROPPED_KINDS = ["other", "data", "announce", "feedback", "ack", "beacon", "bit6", "bit7"]


def _walk(messages: bytes) -> Iterator[tuple[bytes, bytes | None]]:
    """Each message and its body. The body is None if the bytes end before it does."""
    at = 0
    while at < len(messages):
        is_long = messages[at + 1 : at + 2] >= b"\x80"
        start = at + 2 + is_long
        end = start + (int.from_bytes(messages[at + 1 : start]) & 0x7FFF)
        yield messages[at:end], messages[start:end] if end <= len(messages) else None
        at = end


def _as_version_1(frame: bytes) -> bytes:
    """A version 2 frame's own version and checksum, around what version 1 would send."""
    messages = [push_message(each.type_code, each.body) for each in split_compact(frame)]
    source, destination, power = compact.pull_header(frame)
    header = compact.VERSION << 28 | power - 1 << 24 | source << 12 | destination
    return header.to_bytes(HEADER_BYTES) + b"".join(messages) + frame[-CHECKSUM_BYTES:]


def _as_version_2(covered: bytes) -> bytes:
    """The reverse, without the checksum. A message that is cut off follows as it is."""
    header, found = int.from_bytes(covered[:HEADER_BYTES]), list(_walk(covered[HEADER_BYTES:]))
    return (
        compact.push_header(header >> 12 & 0xFFF, header & 0xFFF, (header >> 24 & 15) + 1)
        + compact.push_items([(whole[0], body) for whole, body in found if body is not None])
        + b"".join(whole for whole, body in found if body is None)
    )


def _fault(frame: bytes) -> str | None:
    if compact.is_compact(frame):
        try:
            frame = _as_version_1(frame)
        except MalformedFrame as error:
            return str(error)
    elif len(frame) < FRAME_OVERHEAD_BYTES:
        return f"{len(frame)} bytes are too few for a frame"
    elif frame[0] >> 4 != VERSION:
        return f"version {frame[0] >> 4} is not supported"
    elif checksum(frame[:-CHECKSUM_BYTES]) != int.from_bytes(frame[-CHECKSUM_BYTES:]):
        return "the checksum is wrong"
    for message, body in _walk(frame[HEADER_BYTES:-CHECKSUM_BYTES]):
        if body is None:
            return f"message 0x{message[0]:02x} runs past the end of the frame"
        # Nodes know only declared types, so a layer written by hand makes no frame malformed.
        layer = LAYER_BY_TYPE.get(message[0], PGDSUnknown)
        if issubclass(layer, DeclaredMessage) and not layer.fits(body):
            return f"message 0x{message[0]:02x} cannot have a body of {len(body)} bytes"
    return None


def _dissect_message(message: bytes, body: bytes, frame: Packet) -> Packet:
    layer = LAYER_BY_TYPE.get(message[0], PGDSUnknown)
    if layer.fits(body):
        # A user's layer may choke on its body, in any way. To the protocol it is merely unknown.
        with suppress(*(() if conf.debug_dissector else (Exception,))):
            return layer(message, _parent=frame)
    return PGDSUnknown(message, _parent=frame)


class _MessagesField(PacketListField):
    """Everything up to the checksum."""

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, list[Any]]:
        found = _walk(s[:-CHECKSUM_BYTES])
        messages = [_dissect_message(message, body or b"", pkt) for message, body in found]
        return s[-CHECKSUM_BYTES:], messages


class PGDSMalformed(Packet):
    """Bytes that a node would throw away. `reason` says why."""

    name = "PGDS malformed frame"
    fields_desc = [StrField("load", b"")]

    @property
    def reason(self) -> str | None:
        return _fault(self.load)

    def mysummary(self) -> str:
        return f"PGDS malformed: {self.reason}"


class PGDS(Packet):
    """A frame as it is on the air. Malformed bytes dissect as PGDSMalformed instead.

    Both versions have the same fields and messages, and `version` decides the bytes.
    """

    name = "PGDS"
    fields_desc = [
        BitField("version", VERSION, 4),
        NumberField("power", POWER),
        NumberField("src", Bits(12, unit="node")),
        NumberField("dst", Bits(12, unit="node", default=BROADCAST)),
        _MessagesField("messages", [], PGDSMessage),
        XShortField("chksum", None),
    ]

    @classmethod
    def dispatch_hook(cls, _pkt: bytes | None = None, *_: Any, **__: Any) -> type[Packet]:
        return PGDSMalformed if _pkt is not None and _fault(_pkt) else cls

    def pre_dissect(self, s: bytes) -> bytes:
        return _as_version_1(s) if compact.is_compact(s) else s

    def post_dissect(self, s: bytes) -> bytes:
        # scapy's cache misses edits two lists down, such as to an entry of a message.
        self.raw_packet_cache = None
        return s

    def add_payload(self, payload: Packet | bytes) -> None:
        layer = Raw(payload) if isinstance(payload, bytes) else payload
        messages: list[Packet] = list(self.getfieldval("messages"))
        while isinstance(layer, PGDSMessage):
            messages.append(layer)
            layer = layer.payload
            messages[-1].remove_payload()
        if not isinstance(layer, NoPayload):
            if messages:
                messages[-1].add_payload(layer)
            else:
                messages.append(layer)
        self.messages = messages

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        covered, stated = pkt[:-CHECKSUM_BYTES], pkt[-CHECKSUM_BYTES:]
        if self.version == compact.VERSION:
            # It may have come in a longer form than we would choose, which its checksum covers.
            came = self.original or b""
            if self.chksum is not None and compact.is_compact(came) and _as_version_1(came) == pkt:
                return came + pay
            covered = _as_version_2(covered)
        if self.chksum is None:
            stated = checksum(covered).to_bytes(CHECKSUM_BYTES)
        return covered + stated + pay

    def mysummary(self) -> str:
        parts = [self.sprintf("PGDS %src% > %dst%"), *(each.summary() for each in self.messages)]
        return " / ".join(parts)


def _names(members: type[Round | Access | Fate]) -> dict[int, str]:
    return {member.value: member.name.lower() for member in members}


def _node(name: str, default: int) -> ShortEnumField:
    return ShortEnumField(name, default, {NO_NODE: "none"})


def _extension_bytes(radio: Packet) -> int:
    known = radio_header.FIXED.size + 2 + radio.sender_name_len + radio.receiver_name_len
    return int(radio.header_len - known - len(radio.physical or b""))


class PGDSPhysical(Packet):
    """The pseudo-header's option for a radio with an MCS, which is `radio_header.Physical`."""

    name = "PGDS physical layer"
    fields_desc = [
        ByteField("option", radio_header.PHYSICAL_OPTION),
        ByteField("option_len", radio_header.PHYSICAL.size),
        ByteEnumField("mcs", 0, {radio_header.NO_MCS: "none"}),
        IntField("block_bits", 0),
        ByteField("crc_bits", 0),
        IntField("pilot_elements", 0),
        IntField("control_elements", 0),
        XShortField("control_word", 0),
        ByteField("guard_symbols", 0),
        ByteField("round_symbols", 0),
        ByteField("feedback_symbols", 0),
        ByteField("control_period_slots", 0),
        ShortField("sync_period_slots", 0),
        ByteField("ack_period_slots", 1),
        ByteField("ack_delay_slots", 0),
    ]


class _PhysicalField(PacketField):
    """It is there only if it is the first option."""

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, Any]:
        size = 2 + radio_header.PHYSICAL.size
        is_there = s.startswith(bytes((radio_header.PHYSICAL_OPTION, size - 2)))
        if is_there and _extension_bytes(pkt) >= size:
            return s[size:], PGDSPhysical(s[:size], _parent=pkt)
        return s, None


class PGDSRadio(Packet):
    """The capture's pseudo-header. `wire.radio_header.RadioHeader` explains the fields."""

    name = "PGDS radio"
    fields_desc = [
        XShortField("magic", radio_header.MAGIC),
        ByteField("header_version", radio_header.VERSION),
        ShortField("header_len", None),
        IntField("slot", 0),
        ByteEnumField("round", Round.DATA.value, _names(Round)),
        BitField("reserved", 0, 2),
        BitField("injected", 0, 1),
        BitField("ideal", 0, 1),
        BitField("phase", 0, 2),
        BitEnumField("access", 0, 2, _names(Access)),
        ByteField("first_symbol", 0),
        ByteField("symbols", 0),
        XIntField("blocks", 0),
        ByteField("slot_symbols", 15),
        ByteField("band_blocks", 20),
        ShortField("block_subcarriers", 12),
        ShortField("closed_symbols", 0),
        ShortField("cycle_symbols", 0),
        _node("sender", 0),
        _node("receiver", NO_NODE),
        ByteEnumField("fate", Fate.RECEIVED.value, _names(Fate)),
        SignedShortField("sinr_centi_db", 0),
        _node("interferer", NO_NODE),
        ShortField("decoded_by", 0),
        FlagsField("dropped_kinds", 0, 8, _DROPPED_KINDS),
        FieldLenField("sender_name_len", None, length_of="sender_name", fmt="B"),
        StrLenField("sender_name", b"", length_from=lambda radio: radio.sender_name_len),
        FieldLenField("receiver_name_len", None, length_of="receiver_name", fmt="B"),
        StrLenField("receiver_name", b"", length_from=lambda radio: radio.receiver_name_len),
        _PhysicalField("physical", None, PGDSPhysical),
        StrLenField("extension", b"", length_from=_extension_bytes),
    ]

    @classmethod
    def dispatch_hook(cls, _pkt: bytes | None = None, *_: Any, **__: Any) -> type[Packet]:
        """Other tools use link type USER0 too; their records stay Raw."""
        if _pkt is not None:
            try:
                radio_header.pull_record(_pkt)
            except BadCapture:
                return Raw
        return cls

    @property
    def mcs(self) -> int | None:
        """None on a radio that has none, and for a frame of ideal signalling."""
        mcs = self.physical.mcs if self.physical else radio_header.NO_MCS
        return None if mcs == radio_header.NO_MCS else int(mcs)

    @property
    def mac(self) -> str:
        return radio_header.pull_extension(self.extension)[1]

    @property
    def extra_frame_bytes(self) -> int:
        return radio_header.pull_extension(self.extension)[0]

    @property
    def ip_flows(self) -> tuple[int, ...]:
        return radio_header.pull_extension(self.extension)[3]

    def do_dissect_payload(self, s: bytes) -> None:
        if s:
            super().do_dissect_payload(s)
        else:
            self.add_payload(PGDSMalformed())
        if self.extension and isinstance(self.payload, PGDS) and (ip_flows := self.ip_flows):
            for message in self.payload.messages:
                if isinstance(message, PacketMessage) and message.flow in ip_flows:
                    message.dissect_as_ip()

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        if self.header_len is None:
            pkt = pkt[:3] + len(pkt).to_bytes(2) + pkt[5:]
        return pkt + pay

    def mysummary(self) -> str:
        lost = "" if self.fate == Fate.RECEIVED else " lost: %fate%"
        mcs = "" if self.mcs is None else f" MCS {self.mcs}"
        return self.sprintf("slot %slot% %round%" + mcs + lost)

    def _do_summary(self) -> tuple[int, str, list[Any]]:
        # scapy would name this layer only by its class once the frame has a summary of its own.
        return 1, " / ".join(filter(None, (self.mysummary(), self.payload.summary()))), []


bind_layers(PGDSRadio, PGDS)
conf.l2types.register(LINKTYPE_USER0, PGDSRadio)
__all__ = ["add_messages"] + [name for name in globals() if name.startswith("PGDS")]
