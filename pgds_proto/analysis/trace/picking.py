"""Picks a lost packet to trace, for a user who has none in mind."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from pgds_proto.analysis.check.segments import Parts
from pgds_proto.analysis.explain import explain_run
from pgds_proto.analysis.folder import Location, find_capture
from pgds_proto.analysis.lifetimes import unwrapped
from pgds_proto.analysis.one_run import read_run
from pgds_proto.analysis.records import Names, by_slot, decode_records
from pgds_proto.errors import InputError
from pgds_proto.text import counted, printable
from wire.messages import Data, Segment
from wire.plugins_file import read_plugins


class Pick(NamedTuple):
    flow: int
    packet: int
    why: str


@dataclass(slots=True)
class _Flight:
    expires_slot: int
    has_arrived: bool = False
    parts: Parts | None = None

    def arrive(self, data: Data) -> None:
        if isinstance(data, Segment):
            self.parts = self.parts or Parts(data.packet_bytes)
            self.has_arrived |= self.parts.add_arrival(data.destination, data)
        else:
            self.has_arrived = True


def pick_lost_packet(path: Location, flow: int | None = None) -> Pick:
    """The example of the largest loss, or from a capture alone the last packet to be lost.

    It gives no warnings, since tracing the packet reads the same files.
    """
    explanation, whose = None, "" if flow is None else f" of flow {flow}"
    with suppress(InputError):
        explanation = explain_run(path, warn=lambda _: None)
    if explanation is None:
        if pick := _last_lost(find_capture(path), flow):
            return pick
        raise InputError(f"{path}: no packet{whose} is seen to be lost; choose one with --packet")
    if flow is not None and flow >= len(explanation.flows):
        raise InputError(f"{path}: the run has no flow {flow}; flows count from 0")
    for each in explanation.bottlenecks:
        if flow in (None, each.flow):
            lost = f"{counted(each.packets, 'packet')} at node {printable(each.node)}"
            why = f"It stands for the largest loss{whose}: {lost}."
            return Pick(each.flow, each.example_packet, why)
    raise InputError(f"{path}: no packet{whose} was lost after warm-up; choose one with --packet")


def _last_lost(capture: Path, flow: int | None) -> Pick | None:
    """The last, because a run's first losses are those of its cold start."""
    flights: dict[tuple[int, int], _Flight] = {}
    highest: dict[int, int] = {}
    lost = None
    frames = read_run(capture, lambda _: None)
    for slot, records in by_slot(decode_records(frames, Names(), read_plugins(capture).codec)):
        for key in [key for key, each in flights.items() if each.expires_slot <= slot]:
            lost = lost if flights.pop(key).has_arrived else key
        for record in records:
            for data in () if record.injected else record.all(Data):
                if flow not in (None, data.flow):
                    continue
                number = unwrapped(data.sequence, highest.get(data.flow))
                highest[data.flow] = max(number, highest.get(data.flow, 0))
                flight = flights.setdefault((data.flow, number), _Flight(slot + data.slots_left))
                # A fault that drops data may have spared this packet, if the frame had more.
                is_spared = not record.may_have_lost(Data) or len(record.all(Data)) > 1
                if record.received and is_spared and record.addressee == data.destination:
                    flight.arrive(data)
    return lost and Pick(*lost, "It is the last that the capture shows to be lost.")
