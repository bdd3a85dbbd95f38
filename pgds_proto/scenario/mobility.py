"""Where moving nodes are as time passes."""

import math
import random
from collections import defaultdict
from collections.abc import Iterator
from itertools import count

import numpy as np

from pgds_proto.radio.fading import Track
from pgds_proto.radio.mesh import Matrix
from pgds_proto.randomness import stream
from pgds_proto.scenario.schema import Scenario
from pgds_proto.scenario.topologies import LAST_S, Mobility, MovementTrace, RandomWaypoint

Waypoint = tuple[float, complex]
"""A time in seconds, and the point x + iy at which the node then is."""


class _Walker:
    """Follows waypoints, forward in time only."""

    def __init__(self, start: complex, waypoints: Iterator[Waypoint]) -> None:
        self._waypoints = waypoints
        self._behind: Waypoint = (0.0, start)
        self._ahead = next(waypoints, None)

    @property
    def finished(self) -> bool:
        return self._ahead is None

    def at(self, time_s: float) -> complex:
        while self._ahead is not None and self._ahead[0] <= time_s:
            self._behind, self._ahead = self._ahead, next(self._waypoints, None)
        left_s, origin = self._behind
        if self._ahead is None:
            return origin
        due_s, target = self._ahead
        return origin + (target - origin) * (time_s - left_s) / (due_s - left_s)


def movement(scenario: Scenario, start_m: Matrix) -> Iterator[tuple[int, Matrix]]:
    """(slot, [node, (x, y, z)]) for slot 0, then for each update until all have come to rest."""
    mobility = scenario.mobility
    if mobility is None:
        yield 0, start_m
        return
    slot_s = scenario.radio.slot_ms / 1000 * mobility.time_scale
    last_change_s = -1.0
    if isinstance(mobility, MovementTrace):
        times_s = (time_s for _, *span in mobility.on_air for time_s in span if time_s < LAST_S)
        last_change_s = max(times_s, default=last_change_s)
    walkers = _walkers(scenario, mobility, start_m, slot_s)
    for slot in count(0, mobility.update_slots):
        points = np.array([walker.at(slot * slot_s) for walker in walkers])
        yield slot, np.column_stack((points.real, points.imag, start_m[:, 2]))
        if slot * slot_s > last_change_s and all(walker.finished for walker in walkers):
            return


def track(scenario: Scenario, mobility: Mobility, start_m: Matrix) -> Track:
    """The same movement, in every slot. Fading changes much sooner than path loss does."""
    slot_s = scenario.radio.slot_ms / 1000 * mobility.time_scale
    walkers = _walkers(scenario, mobility, start_m, slot_s)
    return lambda slot: np.array([walker.at(slot * slot_s) for walker in walkers])


def _walkers(
    scenario: Scenario, mobility: Mobility, start_m: Matrix, slot_s: float
) -> list[_Walker]:
    starts = [complex(x, y) for x, y, _ in start_m]
    if isinstance(mobility, MovementTrace):
        tracks = defaultdict(list)
        for time_s, name, x, y in sorted(mobility.moves, key=lambda move: move[0]):
            tracks[name].append((time_s, complex(x, y)))
        paths = [iter(tracks[name]) for name in scenario.topology.names]
    else:
        low, high = (complex(*corner[:2]) for corner in (start_m.min(axis=0), start_m.max(axis=0)))
        if mobility.area_m:
            high = low + complex(*mobility.area_m)
        # However small the area or high the speed, an update passes at most 16 waypoints.
        shortest_s = mobility.update_slots * slot_s / 16
        paths = [
            _roam(mobility, start, low, high, shortest_s, stream(scenario.seed, "waypoint", node))
            for node, start in enumerate(starts)
        ]
    return [_Walker(start, path) for start, path in zip(starts, paths, strict=True)]


def off_air(scenario: Scenario, slot: int) -> list[int]:
    """The addresses of the nodes that have not entered the trace yet, or have left it."""
    trace = scenario.mobility
    if not isinstance(trace, MovementTrace) or not trace.on_air:
        return []
    time_s = slot * (scenario.radio.slot_ms / 1000 * trace.time_scale)
    absent = {name for name, first_s, last_s in trace.on_air if not first_s <= time_s <= last_s}
    return [address for address, name in enumerate(scenario.topology.names) if name in absent]


def _roam(
    mobility: RandomWaypoint,
    point: complex,
    low: complex,
    high: complex,
    shortest_s: float,
    rng: random.Random,
) -> Iterator[Waypoint]:
    slowest = mobility.speed_m_s if mobility.min_speed_m_s is None else mobility.min_speed_m_s
    time_s = 0.0
    while math.isfinite(time_s) and (speed := rng.uniform(slowest, mobility.speed_m_s)) > 0:
        target = complex(rng.uniform(low.real, high.real), rng.uniform(low.imag, high.imag))
        time_s += max(abs(target - point) / speed, shortest_s, 1e-9)
        point = target
        yield time_s, point
        if mobility.pause_s:
            time_s += mobility.pause_s
            yield time_s, point
