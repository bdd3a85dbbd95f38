"""ns-2 movement traces, as BonnMotion and setdest write them."""

import re
from collections import defaultdict

from pgds_proto.errors import InputError
from pgds_proto.scenario.files.cells import number
from pgds_proto.scenario.files.documents import check_items
from pgds_proto.scenario.files.survey import Imported
from pgds_proto.scenario.hints import shown
from pgds_proto.scenario.limits import MAX_COORDINATE_M, MAX_NODES, MAX_TRACE_ENTRIES
from pgds_proto.scenario.topologies import MovementTrace, Place, Positions

_LAST_S = 1e9
_COMMAND = re.compile(
    r"""(?:\$ns_?\s+at\s+(?P<time>\S+)\s+["{]\s*)?\\?\$node_\(\s*(?P<node>[0-9]{1,9})\s*\)\s+"""
    r"""(?:set\s+(?P<axis>[xyz])_\s+(?P<value>[^\s"};]+)"""
    r"""|setdest\s+(?P<x>\S+)\s+(?P<y>\S+)\s+(?P<speed>[^\s"};]+))\s*+["}]?\s*+(?:;.*)?""",
    re.IGNORECASE,
)

_Order = tuple[float, str, complex, float]
"""A time, then `x` or `y` and a value to jump to, or `go`, a target and a speed."""


def is_ns2(text: str) -> bool:
    return "$node_(" in text[:100_000].lower()


def read_ns2(text: str, label: str) -> Imported:
    starts, orders = _parse(text, label)
    places, moves = [], []
    for node in sorted(starts):
        start = starts[node]
        if not {"x", "y"} <= start.keys():
            raise InputError(f"{label}: node {node} has no starting position (set X_ and set Y_)")
        places.append(Place(name=str(node), x_m=start["x"], y_m=start["y"], z_m=start.get("z", 0)))
        track = _track(complex(start["x"], start["y"]), orders[node])
        moves += [(time_s, str(node), point.real, point.imag) for time_s, point in track]
    if len(places) < 2:
        raise InputError(f"{label}: an ns-2 movement trace needs at least 2 nodes")
    if len(moves) > MAX_TRACE_ENTRIES:
        raise InputError(f"{label}: more waypoints than the limit of {MAX_TRACE_ENTRIES:,}")
    trace = MovementTrace(moves=tuple(moves))
    return Imported("ns-2 movement", Positions(positions=tuple(places)), mobility=trace)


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
            time_s = number(command["time"] or 0, "the time", 0, _LAST_S)
            if not command["axis"]:
                target = complex(metres(command["x"], "x"), metres(command["y"], "y"))
                speed = number(command["speed"], "the speed", 0, 1e9)
                orders[node].append((time_s, "go", target, speed))
            elif time_s == 0:
                start[command["axis"].lower()] = metres(command["value"], command["axis"])
            elif (axis := command["axis"].lower()) != "z":
                orders[node].append((time_s, axis, 0j, metres(command["value"], axis)))
        except ValueError as error:
            raise InputError(f"{label}: line {line_number}: {error}") from None
    return starts, orders


def _track(start: complex, orders: list[_Order]) -> list[tuple[float, complex]]:
    """The corners of a node's path. A new order cuts short the leg that the node is on."""
    track = [(0.0, start)]
    for time_s, kind, target, value in sorted(orders, key=lambda order: order[0]):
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
            share = min(1.0, (_LAST_S - time_s) * value / abs(target - point))
            due_s = min(time_s + abs(target - point) / value, _LAST_S)
            track.append((due_s, target if share == 1 else point + (target - point) * share))
    return track
