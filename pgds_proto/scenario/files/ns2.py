"""ns-2 movement traces, as BonnMotion, SUMO and setdest write them."""

import re
from collections import defaultdict
from itertools import pairwise

from pgds_proto.errors import InputError
from pgds_proto.scenario.files.builder import Imported
from pgds_proto.scenario.files.cells import number
from pgds_proto.scenario.files.documents import check_items
from pgds_proto.scenario.files.read_log import ReadLog
from pgds_proto.scenario.files.tracks import Corner, Track, as_trace
from pgds_proto.scenario.hints import shown
from pgds_proto.scenario.limits import MAX_COORDINATE_M, MAX_NODES, MAX_TRACE_ENTRIES
from pgds_proto.scenario.topologies import LAST_S

_COMMAND = re.compile(
    r"""(?:\$ns_?\s+at\s+(?P<time>\S+)\s+["{]\s*)?\\?\$node_\(\s*(?P<node>[0-9]{1,9})\s*\)\s+"""
    r"""(?:set\s+(?P<axis>[xyz])_\s+(?P<value>[^\s"};]+)"""
    r"""|setdest\s+(?P<x>\S+)\s+(?P<y>\S+)\s+(?P<speed>[^\s"};]+))\s*+["}]?\s*+(?:;.*)?""",
    re.IGNORECASE,
)

_Order = tuple[float, str, complex, float]
"""A time, then `x`, `y` or `z` and a value to jump to, or `go`, a target and a speed."""


def is_ns2(text: str) -> bool:
    return "$node_(" in text[:100_000].lower()


def read_ns2(text: str, log: ReadLog) -> Imported:
    starts, orders = _parse(text, log.label)
    last_s = max((order[0] for own in orders.values() for order in own), default=0.0)
    tracks, sampled = {}, []
    for node in sorted(starts):
        own = sorted(orders[node], key=lambda order: order[0])
        start, enters_s = starts[node], 0.0
        if own and not {"x", "y"} <= start.keys():
            enters_s = own[0][0]
            start = {kind: value for time_s, kind, _, value in own if time_s == enters_s} | start
        if not {"x", "y"} <= start.keys():
            raise InputError(
                f"{log.label}: node {node} has no starting position (set X_ and set Y_)"
            )
        point = complex(start["x"], start["y"])
        # SUMO sends a vehicle to where it stands as it enters, then onward in every step.
        sampled.append(bool(own) and own[0][1:3] == ("go", point))
        enters_s = own[0][0] if sampled[-1] else enters_s
        leaves_s = own[-1][0] if _has_even_steps(own) and own[-1][0] < last_s else LAST_S
        heights_m = [start.get("z", 0.0), *(value for _, kind, _, value in own if kind == "z")]
        corners = _corners(point, [order for order in own if order[1] != "z"])
        tracks[str(node)] = Track(corners, heights_m, enters_s, leaves_s)
    if not all(sampled):
        tracks = {name: track._replace(leaves_s=LAST_S) for name, track in tracks.items()}
    return as_trace("ns-2 movement", tracks, log)


def _has_even_steps(orders: list[_Order]) -> bool:
    return len({round(b[0] - a[0], 3) for a, b in pairwise(orders)}) == 1


def _parse(text: str, label: str) -> tuple[dict[int, dict[str, float]], dict[int, list[_Order]]]:
    check_items(text.count("\n"), "lines", label)
    if text.count("setdest") > MAX_TRACE_ENTRIES:
        raise InputError(f"{label}: more waypoints than the limit of {MAX_TRACE_ENTRIES:,}")
    starts: dict[int, dict[str, float]] = {}
    orders: dict[int, list[_Order]] = defaultdict(list)

    def metres(cell: str, name: str) -> float:
        return number(cell, name, -MAX_COORDINATE_M, MAX_COORDINATE_M)

    for line_number, line in enumerate(map(str.strip, text.split("\n")), start=1):
        # setdest's `god` lines hold hop counts for ns-2's own use.
        if not line or line.startswith("#") or "god_" in line:
            continue
        try:
            if not (command := _COMMAND.fullmatch(line[:1000])):
                raise ValueError(f"{shown(line)} is not an ns-2 set or setdest command")
            node = int(command["node"])
            start = starts.setdefault(node, {})
            if len(starts) > MAX_NODES:
                raise ValueError(f"more nodes than the limit of {MAX_NODES:,}")
            time_s = number(command["time"] or 0, "the time", 0, LAST_S)
            if not command["axis"]:
                target = complex(metres(command["x"], "x"), metres(command["y"], "y"))
                speed = number(command["speed"], "the speed", 0, 1e9)
                orders[node].append((time_s, "go", target, speed))
            elif time_s == 0:
                start[command["axis"].lower()] = metres(command["value"], command["axis"])
            else:
                axis = command["axis"].lower()
                orders[node].append((time_s, axis, 0j, metres(command["value"], axis)))
        except ValueError as error:
            raise InputError(f"{label}: line {line_number}: {error}") from None
    return starts, orders


def _corners(start: complex, orders: list[_Order]) -> list[Corner]:
    """The corners of a node's path. A new order cuts short the leg that the node is on."""
    track = [(0.0, start)]
    for time_s, kind, target, value in orders:
        due_s, point = track[-1]
        if due_s > time_s:
            track.pop()
            left_s, origin = track[-1]
            point = origin + (point - origin) * (time_s - left_s) / (due_s - left_s)
        if track[-1] != (time_s, point):
            track.append((time_s, point))
        if kind != "go":
            jumped = complex(value, point.imag) if kind == "x" else complex(point.real, value)
            track.append((time_s, jumped))
        elif value > 0 and target != point:
            share = min(1.0, (LAST_S - time_s) * value / abs(target - point))
            due_s = min(time_s + abs(target - point) / value, LAST_S)
            track.append((due_s, target if share == 1 else point + (target - point) * share))
    return track
