"""A window of the capture's frames, and what the whole capture shows of learning."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from msgspec import Struct, json

from pgds_proto.analysis import folder as files
from pgds_proto.analysis.formatting import fate_name, outcome_text, round_name
from pgds_proto.analysis.lifetimes import unwrapped
from pgds_proto.analysis.mentions import rows_with_a_flow
from pgds_proto.analysis.one_run import read_run
from pgds_proto.analysis.records import Names, Record, decode_records
from pgds_proto.analysis.summary import Summary
from pgds_proto.analysis.view.learning import Learning
from pgds_proto.analysis.view.messages import MessageTable
from pgds_proto.errors import InputError
from pgds_proto.text import printable
from wire import messages as m
from wire.contents import describe
from wire.plugins_file import NAME as PLUGINS
from wire.plugins_file import read_plugins
from wire.radio_header import NO_NODE, RadioHeader
from wire.reader import Warn
from wire.units import code_to_reward


class Mention(Struct, omit_defaults=True, rename="camel"):
    """What one message says of a packet or, without `packet`, of a flow."""

    kind: str
    flow: int
    message: int
    """Its index in the frame."""
    packet: int | None = None
    is_dropped: bool = False
    """A fault removed a message of its kind at the receiver."""
    slots_left: int | None = None
    part: tuple[int, int, int] | None = None
    """Of a segment: its first byte, the byte after its last, and the packet's length."""
    text: str = ""


class Frame(Struct, omit_defaults=True, rename="camel"):
    number: int
    slot: int
    round: str
    sender: int
    addressee: int | None
    """None for a broadcast, or a frame that cannot be decoded."""
    first_symbol: int
    symbols: int
    blocks: int
    bytes: int
    outcome: str
    decoded_by: int
    messages: list[int]
    """The index of each one's type."""
    mentions: list[Mention] = []
    power: int | None = None
    version: int | None = None
    loss: str = ""
    judged_at: int | None = None
    interferer: int | None = None
    ack_slot: int | None = None
    is_injected: bool = False
    is_damaged: bool = False
    """A fault removed some of its messages."""
    problem: str = ""


class Air:
    def __init__(self, slots: int, names: Names, first_packets: Mapping[int, int]) -> None:
        self.names = names
        self.frames: list[Frame] = []
        self.fields: dict[int, str] = {}
        """By a frame's number, its messages' fields as JSON, which is parsed on a click."""
        self.links: set[tuple[int, int]] = set()
        self.learning = Learning(slots)
        self.has_data = False
        self.unknown_types: set[int] = set()
        self._table = MessageTable(names)
        self._band: RadioHeader | None = None
        self._logged = dict(first_packets)
        """The log also counts the packets that never left their source."""
        self._highest: dict[int, int] = {}

    def for_page(self) -> dict[str, Any]:
        band = self._band
        return {
            "frames": self.frames,
            "types": self._table.types,
            "slotSymbols": max(band.slot_symbols, 1) if band else 1,
            "blocks": max(band.band_blocks, 1) if band else 1,
        }

    def pass_by(self, record: Record) -> None:
        """Is given every frame of the run."""
        self._band = record.radio
        if record.injected:
            return
        self.learning.add_frame(record)
        if record.received and record.addressee != m.BROADCAST:
            self.links.add((record.radio.sender, record.addressee))
        for message in record.messages:
            if isinstance(message, m.Data):
                self.has_data = True
                number = self._number(message.flow, message.sequence)
                self._highest[message.flow] = max(number, self._highest.get(message.flow, 0))

    def keep(self, record: Record) -> None:
        if not self.frames:
            self._highest |= self._logged
        radio, decoded = record.radio, record.frame
        mentions = list(self._mentions(record))
        encoded = [self._table.encoded(each) for each in record.messages]
        self.fields[record.number] = json.encode([texts for _, *texts in encoded]).decode()
        is_answered = any(mention.kind == "data" for mention in mentions)
        self.unknown_types |= {each.code for each in record.messages if type(each) is m.Unknown}
        self.frames.append(
            Frame(
                number=record.number,
                slot=radio.slot,
                round=round_name(radio.round, self.names.rounds),
                sender=radio.sender,
                addressee=_node(record.addressee),
                first_symbol=radio.first_symbol,
                symbols=radio.symbols,
                blocks=radio.blocks,
                bytes=record.size_bytes,
                outcome=outcome_text(radio, self.names),
                decoded_by=radio.decoded_by,
                messages=[index for index, _, _ in encoded],
                mentions=mentions,
                power=decoded.power if decoded else None,
                version=decoded.version if decoded else None,
                loss="" if record.received else fate_name(radio.fate),
                judged_at=_node(radio.receiver),
                interferer=_node(radio.interferer),
                ack_slot=radio.calendar.ack_slot(radio.slot) if is_answered else None,
                is_injected=record.injected,
                is_damaged=bool(radio.dropped_kinds),
                problem=record.problem,
            )
        )

    def _number(self, flow: int, sequence: int) -> int:
        return unwrapped(sequence, self._highest.get(flow))

    def _mentions(self, record: Record) -> Iterator[Mention]:
        for index, message in enumerate(record.messages):
            kind = m.kind_of(message.type_code)
            for holder, flow, sequence in rows_with_a_flow(message):
                mention = Mention(kind, flow, index, None, record.may_have_lost(type(message)))
                if sequence is not None:
                    mention.packet = self._number(flow, sequence)
                if isinstance(holder, m.Data):
                    mention.slots_left = holder.slots_left
                if isinstance(holder, m.Segment):
                    end = holder.offset + len(holder.payload)
                    mention.part = holder.offset, end, holder.packet_bytes
                elif isinstance(holder, m.AckedSegment):
                    mention.text = f"the part from byte {holder.offset:,}"
                elif isinstance(holder, m.PacketReward):
                    mention.text = f"a reward of {code_to_reward(holder.reward_code):.2f}"
                elif kind not in ("data", "ack"):
                    mention.text = printable(describe(message, self.names))
                yield mention


def read_air(
    folder: Path, summary: Summary, window: range, first_packets: Mapping[int, int], warn: Warn
) -> Air | None:
    """`first_packets` has, by flow, the number of a packet that was born as the window began."""
    capture = files.capture_in(folder)
    if capture is None:
        return None
    plugins, names, frames = read_plugins(capture), Names(), 0
    names.rounds = plugins.rounds
    air = Air(summary.slots, names, first_packets)
    for record in decode_records(read_run(capture, warn), names, plugins.codec):
        frames += 1
        if record.radio.sender >= summary.nodes:
            raise InputError(
                f"{capture}: frame {record.number} is from address {record.radio.sender}, but the "
                f"run has {summary.nodes} nodes; the capture and the summary are not of one run"
            )
        if record.radio.slot in window:
            air.keep(record)
        air.pass_by(record)
    if frames != summary.frames:
        warn(f"{capture}: holds {frames:,} frames, but the run sent {summary.frames:,}")
    if air.unknown_types:
        codes = ", ".join(f"0x{code:02x}" for code in sorted(air.unknown_types))
        warn(f"{folder}: no {PLUGINS} declares the message types {codes}, so they show as bytes")
    return air


def _node(address: int) -> int | None:
    return None if address in (m.BROADCAST, NO_NODE) else address
