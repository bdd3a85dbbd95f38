"""Where the nodes of a geometric topology stand."""

import math

import numpy as np

from pgds_proto.radio.mesh import Matrix
from pgds_proto.randomness import array_stream
from pgds_proto.scenario.hops import components
from pgds_proto.scenario.schema import Radio
from pgds_proto.scenario.topologies import (
    Generated,
    Grid,
    Line,
    Positions,
    RandomLayout,
    Star,
    Tree,
)

_SOUND_LINK_DB = 5.0
"""About a diagonal of the built-in grids. A random mesh is connected by links this good."""
_FAN_TURNS = np.radians(sorted(range(-90, 91, 10), key=abs))
_FAN_WIDTHS = np.linspace(1, 0.5, 9)


def lay_out(topology: Generated | Positions, radio: Radio, seed: int) -> Matrix:
    """[node, (x, y, z)] in metres."""
    if isinstance(topology, Positions):
        return np.array([(place.x_m, place.y_m, place.z_m) for place in topology.positions])
    # Points of the plane are complex numbers here, in units of the spacing.
    points: np.ndarray
    match topology:
        case Grid():
            row, column = np.divmod(np.arange(topology.rows * topology.columns), topology.columns)
            points = column + 1j * row
        case Line():
            points = np.arange(topology.nodes) + 0j
        case Star():
            points = np.append(0, _ring(topology.nodes - 1))
        case Tree():
            points = _tree(topology.nodes, topology.branching)
        case RandomLayout():
            rng = array_stream(seed if topology.seed is None else topology.seed, "layout")
            points = _scatter(topology.nodes, _reach_m(radio) / topology.spacing_m, rng)
    flat = np.column_stack((points.real, points.imag, np.zeros(len(points))))
    return np.round(flat * topology.spacing_m, 6) + 0.0


def _ring(count: int) -> np.ndarray:
    return np.exp(2j * np.pi * np.arange(count) / count)


def _tree(nodes: int, branching: int) -> np.ndarray:
    """Each node is one unit from its parent. Each family fans out where it has the most room."""
    points = np.zeros(nodes, dtype=complex)
    first, end = 1, min(1 + branching, nodes)
    points[first:end] = _ring(end - first)
    while end < nodes:
        parents = range(first, min(end, (nodes - 2) // branching + 1))
        first, end = end, min(end * branching + 1, nodes)
        # A level starts out straight ahead, so that the first families leave room for the last.
        for parent in parents:
            children, fans = _fans(points, parent, branching)
            points[children] = fans[len(_FAN_WIDTHS) // 2]
        for parent in parents:
            children, fans = _fans(points, parent, branching)
            others = np.delete(points[:end], [parent, *children])
            order = np.argsort(np.abs(others - points[parent]).round(9), kind="stable")
            room = np.abs(fans[:, :, None] - others[order[:32]]).min(axis=(1, 2))
            if len(children) > 1:
                room = np.minimum(room, np.abs(fans[:, 0] - fans[:, 1]))
            points[children] = fans[np.argmax(room.round(9))]
    return points


def _fans(points: np.ndarray, parent: int, branching: int) -> tuple[np.ndarray, np.ndarray]:
    """A node's children, and [option, child] of where they could stand."""
    children = np.arange(parent * branching + 1, min((parent + 1) * branching + 1, len(points)))
    spread = (children - children.mean()) * 2 * np.pi / (branching + 1)
    angles = _FAN_TURNS[:, None, None] + _FAN_WIDTHS[:, None] * spread
    heading = points[parent] - points[(parent - 1) // branching]
    steps = heading / abs(heading) * np.exp(1j * angles.reshape(-1, len(children)))
    return children, points[parent] + steps


def _reach_m(radio: Radio) -> float:
    distances_m = np.geomspace(0.1, 1e6, 4000)
    loss_db = radio.propagation.loss_db(distances_m, radio.line_of_sight == "los")
    sound = distances_m[radio.power_dbm - loss_db - radio.noise_dbm >= _SOUND_LINK_DB]
    return float(sound[-1] if len(sound) else distances_m[0])


def _scatter(nodes: int, reach: float, rng: np.random.Generator) -> np.ndarray:
    """Uniform at one node a unit square. Nodes that the largest cluster lacks move into reach."""
    points = math.sqrt(nodes) * (rng.random(nodes) + 1j * rng.random(nodes))
    linked = np.array([np.abs(points - point) <= reach for point in points])
    inside = np.isin(np.arange(nodes), components(linked)[0])
    for stray in np.flatnonzero(~inside):
        anchors = points[inside]
        anchor = anchors[np.abs(anchors - points[stray]).argmin()]
        offset = points[stray] - anchor
        points[stray] = anchor + offset * min(1.0, reach * rng.uniform(0.7, 1) / abs(offset))
        inside[stray] = True
    return points
