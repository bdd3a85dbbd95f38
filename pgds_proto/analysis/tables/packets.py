"""A row a packet: its fate from the event log, and its frames from the capture."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter

from pgds_proto.analysis.event_log import Event
from pgds_proto.analysis.tables.frames import decoded_or_none
from pgds_proto.analysis.tables.source import Source
from pgds_proto.analysis.tables.table import Row, Table
from wire.messages import SEQUENCE_MODULUS, Data
from wire.radio_header import INJECTED, Fate
from wire.reader import CapturedFrame

COLUMNS = {
    "flow": int,
    "packet": int,
    "sequence": int,
    "source": str,
    "destination": str,
    "born_slot": int,
    "fate": str,
    "cause": str,
    "end_slot": int | None,
    "end_node": str,
    "delay_slots": int | None,
    "frames": int | None,
    "frames_lost": int | None,
    "first_frame": int | None,
    "last_frame": int | None,
}
_BIRTH, _FRAMES, _END = range(3)
"""Their order within a slot."""
_STEPS = {"born": _BIRTH, "delivered": _END, "dropped": _END}


@dataclass(slots=True)
class _Packet:
    flow: int
    number: int
    birth: Event
    end: Event | None = None
    frames: int = 0
    frames_lost: int = 0
    first_frame: int | None = None
    last_frame: int | None = None


def packet_table(source: Source, *, with_frames: bool = True) -> Table:
    with_frames = with_frames and source.capture is not None
    packets = (each for each in _packets(source, with_frames) if each.birth.slot in source.slots)
    return Table(COLUMNS, (_row(each, source, with_frames) for each in packets))


def _packets(source: Source, with_frames: bool) -> Iterator[_Packet]:
    """Each is given as it ends, so only those on their way are held."""
    live: dict[tuple[int, int], _Packet] = {}
    slots = source.frames_by_slot() if with_frames else ()
    frames = ((slot, _FRAMES, each) for slot, each in slots)
    for _, _, what in heapq.merge(_events(source), frames, key=itemgetter(0, 1)):
        if not isinstance(what, Event):
            _count_frames(what, live, source)
            continue
        flow, number = what.whole("flow"), what.whole("packet")
        if flow is None or number is None:
            continue
        key = flow, number % SEQUENCE_MODULUS
        if what.name == "born":
            if earlier := live.get(key):
                yield earlier
            live[key] = _Packet(flow, number, what)
        elif key in live and live[key].number == number:
            live[key].end = what
            yield live.pop(key)
    yield from live.values()


def _events(source: Source) -> Iterator[tuple[int, int, Event | list[CapturedFrame]]]:
    wanted = (event for event in source.events() if event.name in _STEPS)
    for slot, events in groupby(wanted, lambda event: event.slot):
        for event in sorted(events, key=_step):
            yield slot, _step(event), event


def _step(event: Event) -> int:
    # This end makes room for the birth that needs its sequence number, and is logged before it.
    return _BIRTH if event.fields.get("cause") == "unreported" else _STEPS[event.name]


def _count_frames(
    frames: list[CapturedFrame], live: dict[tuple[int, int], _Packet], source: Source
) -> None:
    for number, radio, raw in frames:
        frame = None if radio.flags & INJECTED else decoded_or_none(raw, source.plugins.codec)
        messages = frame.messages if frame else ()
        for key in {(each.flow, each.sequence) for each in messages if isinstance(each, Data)}:
            if packet := live.get(key):
                packet.frames += 1
                packet.frames_lost += radio.fate != Fate.RECEIVED
                packet.first_frame, packet.last_frame = packet.first_frame or number, number


def _row(packet: _Packet, source: Source, with_frames: bool) -> Row:
    flows, end = source.summary.flows if source.summary else [], packet.end
    row = {
        "flow": packet.flow,
        "packet": packet.number,
        "sequence": packet.number % SEQUENCE_MODULUS,
        "source": source.name(packet.birth.node),
        "destination": flows[packet.flow].destination if 0 <= packet.flow < len(flows) else None,
        "born_slot": packet.birth.slot,
        "fate": end.name if end else "in_flight",
    }
    if end:
        row |= {
            "cause": str(end.fields["cause"]) if "cause" in end.fields else None,
            "end_slot": end.slot,
            "end_node": source.name(end.node),
            "delay_slots": end.whole("delay"),
        }
    if with_frames:
        row |= {
            "frames": packet.frames,
            "frames_lost": packet.frames_lost,
            "first_frame": packet.first_frame,
            "last_frame": packet.last_frame,
        }
    return row
