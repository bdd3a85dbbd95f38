import math
import pickle
import shutil

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pgds_proto.errors import InputError
from pgds_proto.scenario import (
    build_mesh,
    load_scenario,
    parse_override,
    parse_value,
    scenario_warnings,
    to_toml,
)

FLOW = {"source": 0, "destination": 1, "rate": 0.1}
RELAY = """
scheduler = "edf"
[topology]
kind = "links"
links = [{ a = "gate", b = "relay", delivery = 0.8 }, { a = "relay", b = "pömp" }]
[[flows]]
source = "gate"
destination = "pömp"
rate = 0.05
arrivals = "periodic"
[[faults]]
kind = "link-down"
a = "gate"
b = "relay"
start = 2000
"""


def links(*pairs, **keys):
    return {"links": [{"a": a, "b": b, **keys} for a, b in pairs]}


@pytest.mark.parametrize(
    ("name", "subcarriers", "bits", "spacing_m", "signalling"),
    [("paper", 20, 100, 200, "ideal"), ("wideband", 240, 1200, 100, "inband")],
)
def test_the_built_in_yardsticks(name, subcarriers, bits, spacing_m, signalling):
    scenario = load_scenario(name)
    assert (scenario.radio.subcarriers, scenario.radio.blocks) == (subcarriers, 20)
    assert (scenario.payload_bits, scenario.signalling) == (bits, signalling)
    assert scenario.topology.spacing_m == spacing_m
    flows = [(f.source, f.destination, f.rate, f.deadline, f.arrivals) for f in scenario.flows]
    ends = [("0", "15"), ("3", "12"), ("4", "7"), ("14", "2")]
    assert flows == [(*pair, 0.5, 10, "poisson") for pair in ends]
    mesh = build_mesh(scenario)
    assert 10 * math.log10(mesh.links.mean_snr[0, 1]) == pytest.approx(11, abs=0.3)
    assert 10 * math.log10(mesh.links.mean_snr[0, 5]) == pytest.approx(5.5, abs=0.3)
    assert scenario_warnings(scenario, mesh) == []


def test_a_file_keeps_what_it_does_not_set_of_its_base():
    scenario = load_scenario({"base": "paper", "radio": {"power_dbm": 10}})
    assert (scenario.radio.subcarriers, scenario.radio.power_dbm) == (20, 10)
    assert load_scenario("wideband", {"base": "paper"}) == load_scenario("paper")


@pytest.mark.parametrize(
    ("overrides", "rates"),
    [
        ({"flows.1.rate": 0.1}, [0.5, 0.1, 0.5, 0.5]),
        ({"flows[1].rate": 0.1, "flows.rate": 0.2}, [0.2, 0.1, 0.2, 0.2]),
        ({"flows.*.rate": 0.3}, [0.3] * 4),
        ({"load": 6, "flows.0.rate": 1.5}, [3, 1, 1, 1]),
        ({"flows.4": FLOW}, [0.5, 0.5, 0.5, 0.5, 0.1]),
        ({"flows": []}, []),
    ],
)
def test_overrides_of_flows(overrides, rates):
    assert [flow.rate for flow in load_scenario("paper", overrides).flows] == pytest.approx(rates)


def test_load_rescales_a_saved_scenario(write):
    saved = write(to_toml(load_scenario("paper", {"load": 1.1})))
    assert [flow.rate for flow in load_scenario(saved, {"load": 4}).flows] == pytest.approx([1] * 4)


@pytest.mark.parametrize(
    ("overrides", "kind", "nodes"),
    [
        ({"topology.rows": 2}, "grid", 8),
        ({"topology.kind": "line"}, "line", 16),
        ({"topology.nodes": 5, "topology.kind": "Star"}, "star", 5),
        ({"topology.kind": "tree", "topology.depth": 2, "topology.branching": 3}, "tree", 13),
        ({"topology": "random"}, "random", 16),
    ],
)
def test_overrides_of_the_topology_keep_the_spacing(overrides, kind, nodes):
    topology = load_scenario("paper", overrides).topology
    assert (topology.kind, len(topology.names), topology.spacing_m) == (kind, nodes, 200)


def test_the_bases_flows_stay_while_its_grid_does():
    assert load_scenario("paper", {"topology.spacing_m": 50}).flows == load_scenario("paper").flows


def test_drawn_flows_are_three_hops_long_in_the_largest_component():
    graph = nx.disjoint_union(nx.path_graph(5), nx.cycle_graph(12))
    drawn = [load_scenario("wideband", {"seed": seed}, topology=graph).flows for seed in (1, 1, 2)]
    assert drawn[0] == drawn[1] != drawn[2]
    assert len(set(drawn[0])) == 4
    for flow in drawn[0] + drawn[2]:
        assert (flow.rate, int(flow.source) >= 5) == (0.05, True)
        assert nx.shortest_path_length(graph, int(flow.source), int(flow.destination)) == 3


def test_drawn_flows_are_as_long_as_a_small_mesh_allows():
    flows = load_scenario({"topology": links("ab", "bc")}, {"flows.deadline": 4}).flows
    assert [({f.source, f.destination}, f.deadline) for f in flows] == [({"a", "c"}, 4)] * 4


def test_only_an_inherited_warmup_shrinks(refusal):
    assert load_scenario("paper", {"slots": 1000}).warmup == 200
    assert load_scenario("paper", {"slots": 1001}).warmup == 200
    assert "warmup: 600 leaves nothing" in refusal({"warmup": 600}, {"slots": 500})


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("3", 3), ("1e-3", 0.001), (".5", 0.5), ("True", True), (" edf ", "edf"), ('"7"', "7"),
        ("[1, 2]", [1, 2]), ("10.0.0.1", "10.0.0.1"), ("02:00:00", "02:00:00"), ("007", "007"),
        ("1#2", "1#2"), ("020000000036", "020000000036"), ("0x1f", "0x1f"), ("", ""),
    ],
)  # fmt: skip
def test_values_on_the_command_line(text, value):
    assert parse_value(text) == value
    assert type(parse_value(text)) is type(value)


def test_an_override_splits_at_its_first_equals_sign():
    assert parse_override("faults.0 = {kind='corrupt'}") == ("faults.0", {"kind": "corrupt"})
    assert parse_override("flows.0.source=1e3") == ("flows.0.source", "1e3")
    with pytest.raises(InputError, match="KEY=VALUE"):
        parse_override("slots")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_line_ends_and_case_change_nothing(write, encoding):
    typed = RELAY.replace('"edf"', '" EDF "').replace("rate", "Rate").replace("link-d", "Link D")
    saved = write(typed.replace("\n", "\r\n").encode(encoding), "typed.toml")
    assert load_scenario(saved) == load_scenario(write(RELAY))


def test_a_saved_scenario_needs_none_of_its_files(write, tmp_path):
    write("a,b,etx\nx,y,1.7\ny,z,1.1\n", "in/mesh.csv")
    write("slot,packets\n3,2\n", "in/load.csv")
    text = """topology.file = '.\\mesh.csv'
    flows = [{source = "x", destination = "z", file = "load.csv"}]"""
    scenario = load_scenario(write(text, "in/scenario.toml"))
    shutil.rmtree(tmp_path / "in")
    again = load_scenario(write(to_toml(scenario)))
    assert again == scenario == pickle.loads(pickle.dumps(scenario)) == load_scenario(scenario)
    assert to_toml(again) == to_toml(scenario)


def test_a_users_scheduler_is_relative_to_the_scenario(write, refusal):
    path = write('scheduler = "mine.py:Mine"', "in/scenario.toml")
    assert "there is no file" in refusal(path)
    code = write("", "in/mine.py")
    assert load_scenario(path).scheduler == f"{code.resolve()}:Mine"


@pytest.mark.parametrize(
    ("document", "expected"),
    [
        ({"slot": 5}, "slot: unknown key; did you mean 'slots'?"),
        ({"radio": {"power": 5}}, "radio.power: unknown key; did you mean 'power_dbm'?"),
        ({"scheduler": "pdgs"}, "scheduler: 'pdgs' is not known; did you mean 'pgds'?"),
        ({"scheduler": "mine.py"}, "not of the form file.py:ClassName"),
        ({"base": "papr"}, "did you mean 'paper'?"),
        ({"slots": True}, "slots: must be a number, not true"),
        ({"slots": 2.5}, "slots: must be a whole number, not 2.5"),
        ({"slots": 10**12}, "slots: must be at most 1,000,000,000"),
        ({"load": -1}, "load: must be at least 0, not -1"),
        ({"load": 1000}, "load: 1000 is too high: flows.0.rate"),
        ({"payload_bytes": 16_001}, "payload_bytes: must be at most 16,000"),
        ({"radio": {"subcarriers": 50}}, "50 subcarriers do not divide into 20"),
        ({"radio": {"ut_height_m": 1}}, "above 1 m"),
        ({"flows": FLOW}, "[[flows]]"),
        ({"flows": [FLOW] * 1025}, "limit of 1,024"),
        ({"flows": [FLOW | {"rate": math.nan}]}, "flows.0.rate: must be a finite number, not nan"),
        ({"flows": [FLOW | {"weight": 0}]}, "flows.0.weight: must be at least 0.001"),
        ({"flows": [FLOW | {"deadline": 1024}]}, "flows.0.deadline: must be at most 1,023"),
        ({"flows": [FLOW | {"rate": 50, "deadline": 200}]}, "rate × deadline is 10,000"),
        ({"flows": [FLOW | {"source": 16}]}, "flows.0.source: there is no node '16'"),
        ({"flows": [FLOW | {"source": "1"}]}, "are both '1'"),
        ({"flows": [FLOW | {"arrivals": "on-off"}]}, "need on_slots"),
        ({"flows": [{"source": 0, "destination": 1}]}, "flows.0.rate: is missing"),
        ({"faults": [{"kind": "link-down", "a": 1}]}, "faults.0: a link-down fault needs b"),
        ({"faults": [{"kind": "node-down", "node": 1, "a": 2}]}, "takes no a"),
        ({"faults": [{"kind": "corrupt", "start": 5, "end": 5}]}, "end (5) must be after"),
        ({"faults": [{"kind": "jammer", "node": 1, "subcarriers": [0, 240]}]}, "0 to 239"),
        ({"topology": {"rows": 64, "columns": 64}}, "4,096 nodes are over the limit of 4,095"),
        ({"topology": {"kind": "line", "rows": 2}}, "a line topology takes only nodes, spacing_m"),
        ({"topology": {"kind": "tree", "depth": 4000}}, "topology.depth: gives more nodes"),
        ({"topology": links("ab", delivery=80)}, "topology.links.0.delivery: must be at most 1"),
        ({"topology": links("ab", "ba")}, "links.0 and links.1 both join"),
        ({"topology": links("ab", one_way=True)}, "no two nodes have a radio link that works"),
        ({"topology": links("ab"), "mobility": {"speed_m_s": 1}}, "nodes need positions"),
    ],
)
def test_bad_values_are_refused_by_name(refusal, document, expected):
    assert expected in refusal(document)


def test_a_refusal_names_the_file_and_the_place(write, refusal):
    path = write(RELAY.replace('source = "gate"', 'source = "Gte"'))
    assert refusal(path) == f"{path}: flows.0.source: there is no node 'Gte'; did you mean 'gate'?"
    assert refusal(write("seed = 1\nscheduler = edf")).startswith(f"{path}: line 2, column 13")
    assert refusal("paper", {"seed": "x"}).startswith("paper with --set: seed: must be a whole")
    assert "did you mean 'wideband'?" in refusal("widebnd")
    assert "flows.9: no such entry" in refusal("paper", {"flows.9.rate": 1})


def test_hopeless_flows_are_reported():
    topology = links("ab", "bc", "cd")
    topology["links"] += [{"a": "d", "b": "e", "one_way": True}, {"a": "a", "b": "f", "snr_db": -4}]
    flows = [{"source": "a", "destination": to, "rate": 0.1, "deadline": 2} for to in "cdef"]
    scenario = load_scenario({"topology": topology, "flows": flows})
    far, one_way, weak = scenario_warnings(scenario, build_mesh(scenario))
    assert far.startswith("flow 1 (a -> d): the destination is 3 hops away")
    assert "unreachable" in one_way
    assert "unreachable" in weak


def test_a_path_longer_than_a_gradient_counts_is_reported():
    flows = [FLOW | {"destination": to, "deadline": 100} for to in (62, 63)]
    scenario = load_scenario({"flows": flows}, topology=nx.path_graph(64))
    [warning] = scenario_warnings(scenario, build_mesh(scenario))
    assert warning.startswith("flow 1 (0 -> 63): the destination is 63 hops away")


@pytest.mark.parametrize(("bits", "warnings"), [(3473, 0), (3481, 1)])
def test_a_hop_must_fit_a_payload(bits, warnings):
    # At 0 dB and a margin of 1.05, 240 × 15 elements carry 3,600 × log2(1 + 1 / 1.05) = 3,475 bits.
    document = {"topology": links("01", snr_db=0), "flows": [FLOW], "payload_bits": bits}
    scenario = load_scenario(document, {"signalling": "ideal"})
    assert len(scenario_warnings(scenario, build_mesh(scenario))) == warnings


KEYS = """base seed slots load scheduler radio radio.blocks radio.path_loss topology topology.kind
topology.file topology.nodes topology.links topology.links.0.a topology.depth flows flows.0
flows.0.rate flows.0.source flows.0.file flows.0.births flows.rate faults faults.0.kind mobility
mobility.kind mobility.speed_m_s mobility.moves slots.x payload_bytes"""
SCALARS = st.sampled_from(
    [None, True, -1, 0, 3, 10**400, 0.5, math.nan, math.inf, "", "line", "tree", "links", "x\n\0:y"]
)
VALUES = SCALARS | st.lists(SCALARS) | st.dictionaries(st.sampled_from(["kind", "file"]), SCALARS)


@settings(max_examples=300)
@given(st.dictionaries(st.sampled_from(KEYS.split()), VALUES, max_size=2))
def test_any_override_loads_or_is_refused_in_one_line(overrides):
    try:
        build_mesh(load_scenario("paper", overrides))
    except InputError as error:
        assert "\n" not in str(error)
