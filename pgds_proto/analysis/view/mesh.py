"""Where the page draws each node, and which links."""

import math
from itertools import takewhile
from typing import Any

import numpy as np

from pgds_proto.analysis.mesh_map import laid_out
from pgds_proto.radio.mesh import Matrix
from pgds_proto.scenario import Scenario, build_mesh, usable_links
from pgds_proto.scenario.layouts import lay_out
from pgds_proto.scenario.mobility import movement
from pgds_proto.scenario.topologies import LinkList

MAX_LINKS = 20_000
"""More would only fill the drawing with grey."""
MAX_PLACES = 20_000
"""Of all nodes together, over the window."""


def drawn_mesh(
    scenario: Scenario | None, nodes: int, window: range, used: set[tuple[int, int]]
) -> dict[str, Any]:
    """`used` has the links that carried anything. They stand in where there is no scenario."""
    if scenario is None:
        pairs = sorted(
            {(min(pair), max(pair)) for pair in used if 0 <= min(pair) < max(pair) < nodes}
        )
        links, places = np.array(pairs, dtype=int), None
    else:
        mesh = build_mesh(scenario)
        links, places = np.argwhere(np.triu(usable_links(scenario, mesh))), mesh.positions_m
    moves = _moves(scenario, window) if scenario else []
    # Moving nodes soon leave the links of slot 0 behind.
    shown = [] if moves or len(links) > MAX_LINKS else links.tolist()
    moves = moves or [(0, laid_out(nodes, links) if places is None else places)]
    return {
        "links": shown,
        "places": [{"slot": slot, "points": at[:, :2].round(4).tolist()} for slot, at in moves],
    }


def _moves(scenario: Scenario, window: range) -> list[tuple[int, Matrix]]:
    topology = scenario.topology
    if scenario.mobility is None or isinstance(topology, LinkList):
        return []
    start_m = lay_out(topology, scenario.radio, scenario.seed)
    gap_slots = math.ceil(len(window) * len(start_m) / MAX_PLACES)
    kept: list[tuple[int, Matrix]] = []
    for slot, places in takewhile(lambda move: move[0] < window.stop, movement(scenario, start_m)):
        if slot <= window.start:
            kept = [(slot, places)]
        elif slot - kept[-1][0] >= gap_slots:
            kept.append((slot, places))
    return kept
