from itertools import islice

import networkx as nx
import numpy as np
import pytest

from pgds_proto.scenario import build_mesh, load_scenario, usable_links
from pgds_proto.scenario.layouts import lay_out
from pgds_proto.scenario.mobility import movement

TRACE = """# BonnMotion
$node_(0) set X_ 0.0
$node_(0) set Y_ 0.0
$node_(1) set X_ 100.0
$node_(1) set Y_ 0.0
$god_ set-dist 0 1 1
$ns_ at 3.0 "$node_(1) setdest 130.0 40.0 20.0"
$ns_ at 0.0 "$node_(1) setdest 200.0 0.0 10.0"
# $ns_ at 1.0 "$node_(0) setdest 9.0 9.0 0.0"
$ns_ at 2.0 "$node_(0) setdest 0.0 5.0 5.0"
$ns_ at 4.0 "$node_(0) set X_ 50.0"
"""


def mesh_of(**document):
    return build_mesh(load_scenario({"flows": [], **document}))


def snr_db(mesh):
    return 10 * np.log10(mesh.links.mean_snr + np.eye(len(mesh.names)))


def distances_m(mesh):
    return np.linalg.norm(mesh.positions_m[:, None] - mesh.positions_m, axis=2)


def positions(updates, **document):
    scenario = load_scenario({"flows": [], **document})
    start_m = lay_out(scenario.topology, scenario.radio, scenario.seed)
    return np.array([points[:, :2] for _, points in islice(movement(scenario, start_m), updates)])


def test_a_grid_is_numbered_row_by_row():
    mesh = mesh_of(topology={"rows": 2, "columns": 3, "spacing_m": 10})
    assert mesh.positions_m.tolist() == [[0, 0], [10, 0], [20, 0], [0, 10], [10, 10], [20, 10]]


def test_every_pair_of_a_large_grid_follows_the_link_budget():
    mesh = mesh_of(topology={"rows": 12, "columns": 12})
    loss_db = 22.4 + 35.3 * np.log10(np.hypot(distances_m(mesh), 8.5)) + 21.3 * np.log10(3.5)
    expected_db = 20 - loss_db - (-174 + 10 * np.log10(14.4e6) + 7)
    np.fill_diagonal(expected_db, 0)
    assert np.allclose(snr_db(mesh), expected_db)


@pytest.mark.parametrize(
    ("topology", "graph"),
    [
        ({"kind": "line", "nodes": 5}, nx.path_graph(5)),
        ({"kind": "star", "nodes": 6}, nx.star_graph(5)),
        ({"kind": "tree", "depth": 3}, nx.balanced_tree(2, 3)),
        ({"kind": "tree", "depth": 2, "branching": 3}, nx.balanced_tree(3, 2)),
    ],
)
def test_the_nearest_pairs_are_the_shapes_edges(topology, graph):
    nearest = nx.from_numpy_array(distances_m(mesh_of(topology=topology)) < 105)
    nearest.remove_edges_from(nx.selfloop_edges(nearest))
    assert nx.utils.edges_equal(nearest.edges, graph.edges)


@pytest.mark.parametrize("spacing_m", [100, 2000])
def test_a_random_mesh_is_connected(spacing_m):
    for seed in range(5):
        topology = {"kind": "random", "nodes": 60, "spacing_m": spacing_m}
        scenario = load_scenario({"topology": topology, "seed": seed})
        assert nx.is_connected(nx.from_numpy_array(usable_links(scenario, build_mesh(scenario))))


def test_a_random_meshs_own_seed_holds_it_still():
    def layout(run_seed, **keys):
        return mesh_of(seed=run_seed, topology={"kind": "random", **keys}).positions_m.tolist()

    assert layout(1) != layout(2) == layout(3, seed=2)


@pytest.mark.parametrize(("keys", "sigma"), [({"shadowing": True}, 7.82), ({"shadowing_db": 3}, 3)])
def test_shadowing_is_seeded_symmetric_and_of_its_sigma(keys, sigma):
    grid = {"rows": 10, "columns": 10}
    first, again, other = (snr_db(mesh_of(topology=grid, radio=keys, seed=s)) for s in (1, 1, 2))
    assert (first == first.T).all() and (first == again).all() and (first != other).any()
    shadows = (first - snr_db(mesh_of(topology=grid)))[np.triu_indices(100, 1)]
    assert shadows.std() == pytest.approx(sigma, rel=0.04)
    assert shadows.mean() == pytest.approx(0, abs=0.05 * sigma)


def test_line_of_sight_is_drawn_by_distance():
    grid = {"rows": 20, "columns": 20, "spacing_m": 36}
    mesh = mesh_of(topology=grid, radio={"line_of_sight": "probabilistic"})
    clear = snr_db(mesh) > snr_db(mesh_of(topology=grid)) + 1
    assert clear[distances_m(mesh) == 36].mean() == pytest.approx(0.5 + 0.5 / np.e, abs=0.05)


def test_listed_links_have_a_value_each_way():
    links = [
        {"a": 1, "b": "0", "delivery": 0.8, "reverse_delivery": 0.5, "reverse_snr_db": 10},
        {"a": 1, "b": 2, "rssi_dbm": -75.416, "one_way": True},
    ]
    mesh = mesh_of(topology={"links": links})
    assert (mesh.names, mesh.fades, mesh.changes) == (("0", "1", "2"), False, None)
    assert mesh.links.delivery.tolist() == [[0, 0.5, 0], [0.8, 0, 1], [0, 0, 0]]
    assert np.allclose(mesh.links.mean_snr, [[0, 10, 0], [1000, 0, 100], [0, 0, 0]], rtol=1e-3)


def test_random_waypoint_keeps_its_speed_and_its_area():
    path = positions(400, mobility={"speed_m_s": 5, "update_slots": 4000})
    steps_m = np.linalg.norm(np.diff(path, axis=0), axis=2)
    assert steps_m.max() == pytest.approx(5)
    assert np.median(steps_m, axis=0) == pytest.approx([5] * 16)
    assert path.min() >= 0 and 250 < path[1:].max() <= 300


def test_random_waypoint_pauses():
    mobility = {"speed_m_s": 100, "pause_s": 1000, "area_m": [50, 10], "update_slots": 40_000}
    path = positions(5, mobility=mobility)
    assert (path[1] == path[4]).all() and (path[1] <= [50, 10]).all()


def test_shadowing_stays_with_a_pair_as_it_moves():
    mobility = {"speed_m_s": 50, "update_slots": 1000}
    shadowed, bare = (mesh_of(mobility=mobility, radio={"shadowing": on}) for on in (True, False))
    (slot, later), (_, bare_later) = next(shadowed.changes()), next(bare.changes())
    assert slot == 1000
    assert not np.allclose(bare_later.mean_snr, bare.links.mean_snr)
    assert np.allclose(
        later.mean_snr * bare.links.mean_snr, bare_later.mean_snr * shadowed.links.mean_snr
    )


def test_an_ns2_trace_brings_its_nodes_and_moves_them(write):
    path = positions(99, mobility={"file": write(TRACE), "update_slots": 400, "time_scale": 10})
    assert np.allclose(path[:, 0], [[0, 0], [0, 0], [0, 0], [0, 5], [50, 5], [50, 5]])
    assert np.allclose(path[:, 1], [[100, 0], [110, 0], [120, 0], [130, 0], [130, 20], [130, 40]])


def test_an_ns2_trace_serves_as_a_topology(write, imported):
    assert imported(TRACE) == load_scenario({"flows": [], "mobility": {"file": write(TRACE)}})


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("40.0 20.0", "40.0 -1", "line 7: the speed must be at least 0"),
        ("X_ 100.0", "X_ NaN", "line 4: X must be a number"),
        ("$node_(1) set Y_ 0.0", "", "node 1 has no starting position"),
        ("# BonnMotion", "exec ls", "line 1: 'exec ls' is not an ns-2"),
        ("(1)", "(20)", "mobility: there is no node '20'"),
    ],
)
def test_bad_ns2_traces(write, refusal, old, new, expected):
    mobility = {"file": write(TRACE.replace(old, new))}
    assert expected in refusal({"topology": {"kind": "grid"}, "mobility": mobility})
