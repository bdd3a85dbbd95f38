"""A finished run's mesh, as pages draw it."""

from pathlib import Path

import networkx as nx
import numpy as np

from pgds_proto.analysis.summary import Summary
from pgds_proto.errors import InputError
from pgds_proto.radio.mesh import Matrix
from pgds_proto.scenario import Scenario
from pgds_proto.scenario.loading import load_without_code
from wire.reader import Warn

MAX_STRESS_LAYOUT_NODES = 200


def scenario_to_draw(path: Path, summary: Summary, warn: Warn) -> Scenario | None:
    if not path.is_file():
        return None
    try:
        scenario = load_without_code(path)
    except InputError as error:
        warn(f"{error}; it is not used")
        return None
    if len(scenario.topology.names) != summary.nodes:
        warn(f"{path}: not used, as its mesh does not have the run's {summary.nodes} nodes")
        return None
    return scenario


def laid_out(nodes: int, links: np.ndarray) -> Matrix:
    graph = nx.empty_graph(nodes)
    graph.add_edges_from(links.tolist())
    if nodes <= MAX_STRESS_LAYOUT_NODES and nx.is_connected(graph):
        places = nx.kamada_kawai_layout(graph)
    else:
        places = nx.spring_layout(graph, seed=1)
    return np.array([places[node] for node in range(nodes)])
