"""Draws random meshes and fault mixes, and checks that the protocol survives each and recovers.

Usage: python -m tools.soak FIRST_SEED LAST_SEED
"""

import sys
import tempfile
from collections import Counter
from pathlib import Path
from random import Random
from typing import Any

import networkx as nx
import trio

from pgds_proto.analysis.check import check_capture
from pgds_proto.assembly.stack import BUILT_IN_SCHEDULERS
from pgds_proto.emulator.setup import NodeConfigs
from pgds_proto.emulator.tasks import NodeTasks
from pgds_proto.emulator.world import World
from pgds_proto.protocol.node import Node
from pgds_proto.scenario import Scenario, build_mesh, load_scenario

SOAKED = [name for name in BUILT_IN_SCHEDULERS if name != "pgds-printed"]
"""The printed form feeds no loss back, so it need not recover."""
FAULTS_START, FAULTS_END = 200, 900
RECOVERY_SLOTS = 700
COUNTED_SLOTS = 600
MIN_RECOVERED_SHARE = 0.8
MAX_ENTRIES_A_NODE = 40
"""In any one table, for each node of the mesh. A leak would pass this within the run."""


def draw_fault(random: Random, graph: "nx.Graph[int]") -> dict[str, Any]:
    start = random.randrange(FAULTS_START, FAULTS_END - 1)
    (a, b), node = random.choice(list(graph.edges)), random.choice(list(graph))
    message = random.choice(["announce", "feedback", "ack", "beacon", "data"])
    chance = random.choice([0.2, 0.7, 1.0])
    first = random.randrange(240)
    kinds: list[dict[str, Any]] = [
        {"kind": "link-down", "a": a, "b": b, "one_way": random.random() < 0.5},
        {"kind": "node-down", "node": node},
        {"kind": "drop", "message": message, "probability": chance},
        {"kind": "corrupt", "message": message, "probability": chance},
        {"kind": "jammer", "node": node, "subcarriers": [first, random.randrange(first, 240)]},
    ]
    return {**random.choice(kinds), "start": start, "end": random.randint(start + 1, FAULTS_END)}


def draw_scenario(seed: int) -> Scenario:
    random = Random(seed)
    nodes = random.randint(4, 9)
    graph = nx.connected_watts_strogatz_graph(nodes, random.choice([2, 2, 4]), 0.4, seed=random)
    links = [{"a": a, "b": b, "delivery": random.uniform(0.85, 1)} for a, b in graph.edges]
    pairs = [random.sample(range(nodes), 2) for _ in range(random.randint(1, 3))]
    scenario = load_scenario(
        {
            "seed": seed,
            "scheduler": random.choice(["pgds", "pgds", *SOAKED]),
            "signalling": random.choice(["ideal", "inband"]),
            "protocol": {"reservation": random.choice(["auto", "auto", "per-slot", "standing"])},
            "warmup": FAULTS_END + RECOVERY_SLOTS,
            "slots": FAULTS_END + RECOVERY_SLOTS + COUNTED_SLOTS,
            "topology": {"kind": "links", "links": links},
            "flows": [
                {"source": a, "destination": b, "rate": 0.05, "deadline": 24} for a, b in pairs
            ],
            "faults": [draw_fault(random, graph) for _ in range(random.randint(1, 5))],
        }
    )
    # Drawn last, so that the other seeds keep their scenarios.
    if scenario.signalling == "inband" and random.random() < 0.5:
        lean = {"protocol.access": "lean", "protocol.version": 2, "protocol.reservation": "auto"}
        return load_scenario(scenario, lean)
    return scenario


def problems_of(scenario: Scenario, folder: Path) -> list[str]:
    mesh, path = build_mesh(scenario), folder / "capture.pcapng"
    configs = NodeConfigs(scenario, mesh.names)
    world = World(scenario, mesh, configs, None)
    tasks = NodeTasks(world, mesh.names, configs.stack.make_node)
    peaks: Counter[str] = Counter()

    def watch_tables(slot: int) -> bool:
        nonlocal peaks
        for core in tasks.cores.values() if slot % 50 == 0 else ():
            assert isinstance(core, Node)
            peaks |= Counter(core.table_sizes())
        return True

    world.on_slot = watch_tables
    with path.open("wb") as stream:
        world.recorder.add_capture(stream)
        trio.run(tasks.run)

    summary = world.summary()
    packets = summary["packets"]
    problems = [f"breach: {breach}" for breach in check_capture(path).breaches[:3]]
    if packets["offered"] != packets["delivered"] + packets["in_flight"] + sum(
        packets["dropped"].values()
    ):
        problems.append(f"packets are unaccounted for: {packets}")
    limit = MAX_ENTRIES_A_NODE * len(mesh.names)
    problems += [f"table {name} reached {size}" for name, size in peaks.items() if size > limit]
    for index, flow in enumerate(summary["flows"]):
        # The last packet or two may still be on their way.
        if flow["delivered"] < MIN_RECOVERED_SHARE * flow["offered"] - 2:
            problems.append(f"flow {index} recovered to {flow['delivered']} of {flow['offered']}")
    return problems


def main(first_seed: int, last_seed: int) -> int:
    failed = 0
    for seed in range(first_seed, last_seed + 1):
        scenario = draw_scenario(seed)
        with tempfile.TemporaryDirectory() as folder:
            problems = problems_of(scenario, Path(folder))
        failed += bool(problems)
        for problem in problems:
            print(
                f"seed {seed} ({scenario.scheduler}, {scenario.signalling}): {problem}", flush=True
            )
    print(f"{failed} of {last_seed + 1 - first_seed} seeds failed")
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:3])))
