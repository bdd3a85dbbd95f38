"""Boils a run's capture and event log down to what its figures need, in one pass over each."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from pgds_proto.analysis.announcements import Announcements
from pgds_proto.analysis.event_log import EventLog
from pgds_proto.analysis.records import Names, Record, by_slot, decoded
from wire.messages import Data
from wire.plugins_file import read_plugins
from wire.radio_header import RadioHeader, Round
from wire.reader import Warn, read_capture
from wire.tally import bytes_by_kind

PRICE_BINS = 50
Routes = defaultdict[int, Counter[tuple[int, int]]]
"""By flow: packets sent after warm-up, by sender and next hop."""


class Use(NamedTuple):
    """One sender's part in one slot's data round."""

    sender: int
    reserved_blocks: int
    frames: list[RadioHeader]


@dataclass
class AirActivity:
    names: Names = field(default_factory=Names)
    frames: int = 0
    routes: Routes = field(default_factory=lambda: defaultdict(Counter))
    node_bytes: defaultdict[int, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    uses: dict[int, list[Use]] = field(default_factory=dict)
    """By slot, within the map's window."""
    control_slots: set[int] = field(default_factory=set)
    band: RadioHeader | None = None
    """Any frame's pseudo-header, for the band's size."""


@dataclass
class LogActivity:
    names: list[str] = field(default_factory=list)
    births: int = 0
    is_damaged: bool = False
    routes: Routes = field(default_factory=lambda: defaultdict(Counter))
    prices: dict[str, dict[float, dict[int, float]]] = field(default_factory=dict)
    """By the price's name, the middle slot of a bin, and node: its last value in the bin."""


def read_air(
    capture: Path, warmup_slots: int, window: range, warn: Warn, *, first_counted_slot: int = 0
) -> AirActivity:
    air, announcements, codec = AirActivity(), Announcements(), read_plugins(capture).codec

    def counted(number: int, radio: RadioHeader, raw: bytes) -> Record:
        air.frames, air.band = air.frames + 1, radio
        air.names.learn(radio)
        if radio.slot >= first_counted_slot:
            air.node_bytes[radio.sender].update(bytes_by_kind(raw))
        return decoded(number, radio, raw, codec)

    for slot, records in by_slot(counted(*each) for each in read_capture(capture, warn)):
        for record in records if slot >= warmup_slots else ():
            for data in () if record.injected else record.all(Data):
                air.routes[data.flow][record.radio.sender, record.addressee] += 1
        if slot < window.stop:
            announcements.enter_slot(records)
        if slot in window:
            air.uses[slot] = _uses(records, announcements)
            if any(r.radio.round == Round.CONTROL and r.radio.symbols for r in records):
                air.control_slots.add(slot)
    return air


def _uses(records: list[Record], announcements: Announcements) -> list[Use]:
    reserved: defaultdict[int, int] = defaultdict(int, announcements.claimed())
    frames: defaultdict[int, list[RadioHeader]] = defaultdict(list)
    for record in records:
        if record.radio.round == Round.DATA and record.radio.blocks:
            announced = announcements.behind(record)
            reserved[record.radio.sender] |= announced.blocks if announced else 0
            frames[record.radio.sender].append(record.radio)
    return [Use(sender, reserved[sender], frames[sender]) for sender in sorted(reserved)]


def read_log(path: Path, warmup_slots: int, slots: int, warn: Warn) -> LogActivity:
    activity, log = LogActivity(), EventLog(path, warn)
    # Nodes note their prices every 50 slots or so, and a bin should hold every node's.
    bin_slots = 50 * max(math.ceil(slots / PRICE_BINS / 50), 1)
    for event in log:
        if event.name == "born":
            activity.births += 1
        elif event.name == "chose" and event.slot >= warmup_slots:
            flow, hop = event.whole("flow"), event.whole("next_hop")
            if flow is not None and hop is not None:
                activity.routes[flow][event.node, hop] += 1
        elif event.name == "prices" and event.slot < slots:
            middle = min((event.slot // bin_slots + 0.5) * bin_slots, slots)
            for name, price in event.fields.items():
                if type(price) in (int, float) and abs(price) < 1e100:
                    by_bin = activity.prices.setdefault(name, {})
                    by_bin.setdefault(middle, {})[event.node] = price
    activity.names, activity.is_damaged = log.names, log.is_damaged
    return activity
