"""Makes a mesh and its movement from the paths that a trace gives its nodes."""

from collections.abc import Mapping
from typing import NamedTuple

from pgds_proto.scenario.files.builder import Imported, check_size, in_address_order, too_many
from pgds_proto.scenario.files.read_log import ReadLog
from pgds_proto.scenario.hints import shown
from pgds_proto.scenario.limits import MAX_NODES, MAX_TRACE_ENTRIES
from pgds_proto.scenario.topologies import LAST_S, MovementTrace, Place, Positions
from pgds_proto.text import counted

Corner = tuple[float, complex]
"""A time in seconds, and the point x + iy at which the node then is."""


class Track(NamedTuple):
    corners: list[Corner]
    """In order of time."""
    heights_m: list[float]
    enters_s: float = 0.0
    leaves_s: float = LAST_S


def as_trace(format_name: str, tracks: Mapping[str, Track], log: ReadLog) -> Imported:
    check_size(len(tracks), log.label, log.notes())
    if len(tracks) > MAX_NODES:
        raise too_many("nodes", MAX_NODES, log.label)
    places, moves = [], []
    for name in in_address_order(tracks):
        corners, heights_m, *_ = tracks[name]
        first_s, start = corners[0]
        places.append(Place(name=name, x_m=start.real, y_m=start.imag, z_m=heights_m[0]))
        corners = [(0.0, start), *corners] if first_s else corners
        moves += [(time_s, name, point.real, point.imag) for time_s, point in corners]
    if len(moves) > MAX_TRACE_ENTRIES:
        raise too_many("waypoints", MAX_TRACE_ENTRIES, log.label)
    if climbing := sum(len(set(track.heights_m)) > 1 for track in tracks.values()):
        log.note(
            f"left out the changes in height of {counted(climbing, 'node')}; "
            "each keeps its first height"
        )
    spans = [(name, track.enters_s, track.leaves_s) for name, track in tracks.items()]
    spans = [span for span in spans if span[1:] != (0, LAST_S)]
    if log.options.absent is None:
        _note_absences(spans, log)
    on_air = tuple(spans) if log.options.absent == "silent" else ()
    return Imported(
        format_name,
        Positions(positions=tuple(places), notes=log.notes()),
        mobility=MovementTrace(moves=tuple(moves), on_air=on_air),
    )


def _note_absences(spans: list[tuple[str, float, float]], log: ReadLog) -> None:
    if late := [(enters_s, name) for name, enters_s, _ in spans if enters_s]:
        time_s, name = max(late)
        log.note(
            f"the trace has {counted(len(late), 'node')} entering later (node {shown(name)} at "
            f"{time_s:g} s). Such a node waits at its first position and relays before it enters; "
            "topology.absent=silent keeps it off the air until then"
        )
    if early := [(leaves_s, name) for name, _, leaves_s in spans if leaves_s < LAST_S]:
        time_s, name = min(early)
        log.note(
            f"the trace has {counted(len(early), 'node')} leaving early (node {shown(name)} at "
            f"{time_s:g} s). Such a node stays at its last position and goes on relaying; "
            "topology.absent=silent takes it off the air"
        )
