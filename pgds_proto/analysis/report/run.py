"""Loads a run's folder. Only the summary must be there: each other file adds figures."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path

from pgds_proto.analysis.folder import capture_in, events_in
from pgds_proto.analysis.mesh_map import scenario_to_draw
from pgds_proto.analysis.report.activity import AirActivity, LogActivity, Routes, read_air, read_log
from pgds_proto.analysis.summary import Summary, read_summary
from pgds_proto.errors import InputError
from pgds_proto.files import SCENARIO, SUMMARY
from pgds_proto.scenario import Scenario
from wire.reader import Warn

MAP_SLOTS = 20
MAX_MAP_SLOTS = 200


@dataclass(frozen=True)
class Run:
    label: str
    summary: Summary
    scenario: Scenario | None
    air: AirActivity | None
    log: LogActivity | None
    window: range
    """The slots on the resource map."""

    @property
    def routes(self) -> Routes:
        source = self.air or self.log
        return source.routes if source else defaultdict(Counter)


def load_run(folder: Path, label: str, window: range | None, warn: Warn) -> Run:
    summary = read_summary(folder / SUMMARY)
    window = _window(folder, summary.slots, window)
    capture, events = capture_in(folder), events_in(folder)
    air, first = None, summary.window.first_slot
    if capture:
        air = read_air(capture, summary.warmup, window, warn, first_counted_slot=first)
    if air and air.frames != summary.frames:
        warn(f"{capture}: holds {air.frames:,} frames, but the run sent {summary.frames:,}")
    log = read_log(events, summary.warmup, summary.slots, warn) if events else None
    if log and log.names and (difference := _difference(log, summary)):
        warn(f"{events}: not used, as it does not match the summary: {difference}")
        log = None
    scenario = scenario_to_draw(folder / SCENARIO, summary, warn)
    return Run(label, summary, scenario, air, log, window)


def _difference(log: LogActivity, summary: Summary) -> str:
    offered = summary.packets.offered
    if len(log.names) != summary.nodes:
        return f"it has {len(log.names):,} nodes, not {summary.nodes:,}"
    if log.births > offered or (log.births < offered and not log.is_damaged):
        return f"its count of packets is {log.births:,}, not {offered:,}"
    return ""


def _window(folder: Path, slots: int, asked: range | None) -> range:
    if asked is None:
        return range(max(slots - MAP_SLOTS, 0), slots)
    window = range(asked.start, min(asked.stop, slots))
    if not window:
        raise InputError(f"--slots: {folder} ends with slot {slots - 1}")
    if len(window) > MAX_MAP_SLOTS:
        raise InputError(f"--slots: the map holds at most {MAX_MAP_SLOTS} slots, not {len(window)}")
    return window
