"""Positions sampled in time: the rows of a table, or SUMO's floating car data."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise

from pgds_proto.errors import InputError
from pgds_proto.scenario.fields import node_name
from pgds_proto.scenario.files.builder import Imported, too_many
from pgds_proto.scenario.files.cells import cell_name
from pgds_proto.scenario.files.documents import Element
from pgds_proto.scenario.files.places import NO_FIX, Point, Spot, locate, read_spot
from pgds_proto.scenario.files.read_log import Incomplete, ReadLog
from pgds_proto.scenario.files.tables import is_total
from pgds_proto.scenario.files.times import could_be_days, read_time
from pgds_proto.scenario.files.tracks import Track, as_trace
from pgds_proto.scenario.limits import MAX_TRACE_ENTRIES
from pgds_proto.scenario.topologies import LAST_S

_OUT_OF_STEP_S = 1.0
"""GPS receivers log once a second, each in its own phase, so a smaller lag is no absence."""

Row = tuple[int, dict[str, str]]


def read_fcd(root: Element, log: ReadLog) -> Imported:
    rows = (
        (mover.line, {"id": "", "time": step.attributes.get("time", "")} | mover.attributes)
        for step in root.all("timestep")
        for mover in step.children
    )
    return as_trace("SUMO FCD", read_tracks(rows, "time", "id", None, log), log)


def read_tracks(
    rows: Iterable[Row], when: str, who: str, decimal_mark: str | None, log: ReadLog
) -> dict[str, Track]:
    """`when` and `who` are columns. The trace starts at its earliest row."""
    spots: dict[tuple[str, float], Spot] = {}
    for line, row in rows:
        if is_total(row[who]) or is_total(row[when]):
            log.leave_out("row", "of totals")
            continue
        with log.entry("row", f"line {line}"):
            spot = read_spot(row, decimal_mark, log.options.coordinates)
            if spot is None:
                # SUMO writes a row with a time alone while no vehicle is about.
                log.leave_out("row", "with no position", bool(row[who]))
                continue
            if not row[who] or not row[when]:
                raise Incomplete("a position needs a node and a time")
            key = node_name(cell_name(row[who])), read_time(row, when, decimal_mark).seconds
            if spots.setdefault(key, spot) is not spot:
                log.leave_out("row", "with the node and time of an earlier one")
        if len(spots) > MAX_TRACE_ENTRIES:
            raise too_many("waypoints", MAX_TRACE_ENTRIES, log.label)
    log.settle("row")
    with log.at("positions"):
        points, note = locate(list(spots.values()), log.options)
    if note:
        log.note(note)
    log.leave_out("row", NO_FIX, points.count(None))
    samples: dict[str, list[tuple[float, Point]]] = defaultdict(list)
    for (name, time_s), point in zip(spots, points, strict=True):
        if point:
            samples[name].append((time_s, point))
    times = [time_s for own in samples.values() for time_s, _ in own] or [0.0]
    if could_be_days(times):
        log.note(
            "times are read as seconds, but could be a spreadsheet's dates; "
            f"topology.rename.{when}=time_days reads them so"
        )
    first_s, last_s = min(times), max(times)
    if last_s - first_s >= LAST_S:
        raise InputError(f"{log.label}: its times span more than the limit of {LAST_S:,.0f} s")
    return {name: _track(sorted(own), first_s, last_s) for name, own in samples.items()}


def _track(samples: list[tuple[float, Point]], first_s: float, last_s: float) -> Track:
    # Rounded, since a difference of two Unix times is exact only to a microsecond.
    corners = [(round(time_s - first_s, 6), complex(x, y)) for time_s, (x, y, _) in samples]
    gaps_s = [round(b - a, 6) for (a, _), (b, _) in pairwise(corners)]
    lag_s = min([_OUT_OF_STEP_S, *gaps_s])
    enters_s, leaves_s = corners[0][0], corners[-1][0]
    # A node with one row is a fixture, such as a mast.
    leaves = len(samples) > 1 and round(last_s - first_s - leaves_s, 6) >= lag_s
    heights_m = [z for _, (_, _, z) in samples]
    return Track(
        corners, heights_m, enters_s if enters_s >= lag_s else 0.0, leaves_s if leaves else LAST_S
    )
