"""The scenarios that the studies add to the built-in two."""

from typing import Any

import networkx as nx

from pgds_proto.randomness import derive_seed, stream
from pgds_proto.scenario import load_scenario
from pgds_proto.scenario.hops import components, hops_from
from pgds_proto.scenario.meshes import build_mesh
from pgds_proto.scenario.reach import draw_flows, usable_links

SCHEDULERS = ("pgds", "edf", "backpressure", "csma", "adaptive-csma", "pgds-printed")
PAPERS_MAC: dict[str, Any] = {"protocol.access": "per-slot", "protocol.vetoes": False}
AS_PRINTED = {"scheduler": "pgds-printed", **PAPERS_MAC}
LOSSY_NODES = 10
LOSSY_LINKS = 18
OVERLOAD = 6.0
"""Packets a slot."""
LONGEST_DEADLINE_SLOTS = 500
ROAMERS = 20
ROAMING_SIDE_M = 500
SHAPES: dict[str, dict[str, Any]] = {
    "tree": {"kind": "tree", "nodes": 16},
    "grid": {"kind": "grid", "rows": 4, "columns": 4},
    "star": {"kind": "star", "nodes": 16},
}


def lossy_mesh(seed: int) -> dict[str, Any]:
    """Links that deliver 0.1 to 0.95, and one light flow with two slots to spare.

    The flow joins the two nodes that are most hops apart. Warm-up is 1,000 packets.
    """
    random = stream(seed, "lossy mesh")
    while not nx.is_connected(graph := nx.gnm_random_graph(LOSSY_NODES, LOSSY_LINKS, seed=random)):
        pass
    links = [{"a": a, "b": b, "delivery": random.uniform(0.1, 0.95)} for a, b in graph.edges]
    lengths = nx.all_pairs_shortest_path_length(graph)
    hops, source, destination = max((n, a, b) for a, row in lengths for b, n in row.items())
    deadline = hops + 2
    flow = {"source": source, "destination": destination, "deadline": deadline}
    return {
        "base": "paper",
        "topology": {"kind": "links", "links": links},
        "flows": [{**flow, "rate": 1 / deadline, "arrivals": "periodic"}],
        "warmup": 1000 * deadline,
        "slots": 3000 * deadline,
    }


def mixed_traffic(seed: int) -> dict[str, Any]:
    """`paper` with shadowing. Weights and deadlines are dealt to its flows by seed."""
    random = stream(seed, "mixed traffic")
    weights, deadlines = random.sample([1, 2, 4, 8], 4), random.sample([4, 6, 10, 14], 4)
    settings: dict[str, Any] = {"base": "paper", "radio.shadowing": True}
    for index, (weight, deadline) in enumerate(zip(weights, deadlines, strict=True)):
        settings |= {f"flows.{index}.weight": weight, f"flows.{index}.deadline": deadline}
    return settings


def shared_relay() -> dict[str, Any]:
    """Flows of weights 5 and 1. Each offers 3 packets a slot, and the relay can pass under 2."""
    pairs = [("heavy", "relay"), ("light", "relay"), ("relay", "x"), ("relay", "y")]
    return {
        "base": "paper",
        "topology": {"kind": "links", "links": [{"a": a, "b": b, "snr_db": 0} for a, b in pairs]},
        "flows": [
            {"source": "heavy", "destination": "x", "rate": 3, "weight": 5},
            {"source": "light", "destination": "y", "rate": 3, "weight": 1},
        ],
    }


def lossy_short_cut() -> dict[str, Any]:
    """One light flow. Its way of two hops ends in a lossy link, and its way of three is sound."""
    deliveries = {"sa": 1.0, "ad": 0.4, "sb": 1.0, "bc": 1.0, "cd": 1.0}
    links = [{"a": ends[0], "b": ends[1], "delivery": each} for ends, each in deliveries.items()]
    flow = {"source": "s", "destination": "d", "rate": 0.15, "deadline": 6}
    return {"topology": {"kind": "links", "links": links}, "flows": [flow]}


def corner_to_corner(side: int) -> dict[str, Any]:
    flow = {"source": 0, "destination": side * side - 1, "rate": 1.0}
    return {"topology": {"kind": "grid", "rows": side, "columns": side}, "flows": [flow]}


def evenly_loaded_grid(side: int, seed: int, rate: float = 0.4) -> dict[str, Any]:
    """One flow for every eight nodes, each three grid steps long along a row or a column."""
    random = stream(seed, "even load", side)
    flows: list[dict[str, Any]] = []
    ends: set[int] = set()
    while len(flows) < side * side // 8:
        line, start = random.randrange(side), random.randrange(side - 3)
        along_row = random.random() < 0.5
        pair = [line * side + at if along_row else at * side + line for at in (start, start + 3)]
        random.shuffle(pair)
        if ends.isdisjoint(pair):
            ends.update(pair)
            flows.append({"source": pair[0], "destination": pair[1], "rate": rate})
    return {"topology": {"kind": "grid", "rows": side, "columns": side}, "flows": flows}


def roamers(seed: int) -> dict[str, Any]:
    """Nodes placed as random waypoint leaves them in the long run, and four flows of 0.25.

    From a grid they would drift to the middle, and the shorter paths would hide what moving costs.
    """
    random = stream(seed, "roamers")
    places: list[dict[str, Any]] = []
    while len(places) < ROAMERS:
        start, end = (complex(random.random(), random.random()) for _ in range(2))
        # A node is found on a leg in proportion to its length.
        if random.uniform(0, 2**0.5) < abs(end - start):
            at = ROAMING_SIDE_M * (start + random.random() * (end - start))
            places.append({"name": len(places), "x_m": at.real, "y_m": at.imag})
    flows = [{"source": 2 * n, "destination": 2 * n + 1, "rate": 0.25} for n in range(4)]
    return {"topology": {"kind": "positions", "positions": places}, "flows": flows}


def scaled_flows(settings: dict[str, Any], load: float) -> dict[str, Any]:
    """Fixes the flows that seed 1 draws, so that seeds differ in arrivals and fading alone."""
    drawn = load_scenario(settings.get("base", "wideband"), {"topology": settings["topology"]})
    flows = [{"source": f.source, "destination": f.destination, "rate": 1} for f in drawn.flows]
    return {**settings, "flows": flows, "load": load}


def overloaded_mesh(seed: int) -> dict[str, Any]:
    """20 random nodes with shadowing, and eight flows that offer far more than they can carry.

    Each flow is three hops long. Weights and deadlines are dealt to them by seed.
    """
    settings = {"topology": {"kind": "random", "nodes": 20}, "radio.shadowing": True}
    scenario = load_scenario("lean", {**settings, "seed": seed})
    other_draw = scenario.model_copy(update={"seed": derive_seed(seed, "more flows")})
    mesh, random = build_mesh(scenario), stream(seed, "overloaded mesh")
    flows = draw_flows(scenario, mesh) + draw_flows(other_draw, mesh)
    weights, deadlines = random.sample(2 * [1, 2, 4, 8], 8), random.sample(2 * [6, 10, 15, 30], 8)
    for flow, weight, deadline in zip(flows, weights, deadlines, strict=True):
        flow |= {"weight": weight, "deadline": deadline}
    return {**settings, "flows": flows, "load": OVERLOAD}


def light_mesh(seed: int) -> dict[str, Any]:
    """A drawn mesh with one to four light flows, for finding cases that a protocol gets wrong.

    Deadlines run from a flow's hop count to 500 slots, and many are tight.
    """
    random = stream(seed, "light mesh")
    nodes = random.randint(6, 20)
    topologies: list[dict[str, Any]] = [
        *3 * [{"kind": "random", "nodes": nodes}],
        {"kind": "grid", "rows": nodes // 5 + 1, "columns": 4},
        {"kind": "tree", "nodes": nodes},
        {"kind": "line", "nodes": nodes // 2},
    ]
    settings = {"topology": random.choice(topologies), "radio.shadowing": random.random() < 0.3}
    scenario = load_scenario("lean", {**settings, "seed": seed})
    mesh = build_mesh(scenario)
    usable = usable_links(scenario, mesh)
    members, flows = components(usable)[0], []
    for _ in range(random.randint(1, 4)):
        source, destination = random.sample(members, 2)
        hops = float(hops_from(usable, source, len(usable))[destination])
        stretch = (LONGEST_DEADLINE_SLOTS / hops) ** (random.random() ** 2)
        flows.append(
            {
                "source": mesh.names[source],
                "destination": mesh.names[destination],
                "rate": round(random.uniform(0.03, 0.15), 3),
                "deadline": int(hops * stretch),
                "arrivals": random.choice(["poisson", "poisson", "periodic"]),
            }
        )
    return {**settings, "flows": flows}
