import gzip
import json
import random
import tracemalloc

import networkx as nx
import pytest

from pgds_proto.errors import InputError
from pgds_proto.scenario import limits, load_scenario
from pgds_proto.scenario.files.recognition import read_topology
from wire.units import code_to_weight, weight_to_code

ENTITIES = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
HOSTILE = {
    "json nesting": ("[" * 100_000, "nesting"),
    "json nesting, closed": ('{"links":' + "[" * 40 + "]" * 40 + "}", "nesting"),
    "json values": ('{"links":[' + "0," * 2_000_001 + "0]}", "more values than"),
    "json digits": ('{"links":' + "9" * 5000 + "}", "too many digits"),
    "xml nesting": ("<graphml>" + "<a>" * 100_000, "nesting"),
    "xml entities": (f'<!DOCTYPE g [<!ENTITY e0 "x">{ENTITIES}]><graphml>&e9;</graphml>', "entity"),
    "gml nesting": ("graph [ " * 100_000, "nesting"),
    "nodes": ("a,b\n" + "".join(f"{n},{n + 1}\n" for n in range(4095)), "limit of 4,095"),
    "rows": ("a,b\n" + "\n" * 2_000_001, "more rows than"),
    "name": ("a,b\nx," + "y" * 256, "limit of 255 bytes"),
    "cell": ("a,b\nx," + "y" * 200_000, "not valid CSV"),
    "unpacked": (gzip.compress(b" " * (1 << 20)) * 1000, "unpacked, the file is over"),
}


@pytest.mark.parametrize("case", HOSTILE)
def test_refusal_takes_little_memory(write, refusal, case):
    content, expected = HOSTILE[case]
    path = write(content)
    tracemalloc.start()
    try:
        message = refusal(topology=path)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert expected in message
    assert peak < 20 << 20


def test_a_huge_file_is_not_read(write, refusal):
    path = write("")
    with path.open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    assert "over the limit of 64 MiB" in refusal(path)


@pytest.mark.parametrize(
    "text", ["a = " + "[" * 9999, "a." * 9999 + "a = 1", "[" + "a." * 99 + "a]"]
)
def test_deep_scenarios(write, refusal, text):
    assert "deeper than the limit of 32" in refusal(write(text))


def test_the_extreme_weights_survive_the_wire():
    for weight in (limits.MIN_WEIGHT, limits.MAX_WEIGHT):
        assert code_to_weight(weight_to_code(weight)) == pytest.approx(weight, rel=0.05)


def test_the_most_nodes_are_accepted():
    scenario = load_scenario({"topology": {"rows": 63, "columns": 65}, "flows": []})
    assert len(scenario.topology.names) == limits.MAX_NODES


GRAPH = nx.Graph([("a", "b", {"etx": 1.5}), ("b", "c", {"rssi": -70})])
SAMPLES = {
    "graphml": "\n".join(nx.generate_graphml(GRAPH)),
    "gml": "\n".join(nx.generate_gml(GRAPH)),
    "json": json.dumps(nx.node_link_data(GRAPH, edges="links") | {"type": "NetworkGraph"}),
    "links": 'a;b;tq;snr\nx;y;0,5;10\n"y";z;1;\n',
    "positions": "name,lat,lon,z\na,50.1,8.1,3\nb,50.2,8.2,\n",
    "k7": '{"node_count": 2}\ndatetime,src,dst,pdr\n2020-01-01,0,1,0.5\n2020-01-02,1,0,1\n',
    "jsoninfo": '{"topology":[{"lastHopIP":"a","destinationIP":"b","tcEdgeCost":1024}],'
    '"mid":[{"main":{"ipAddress":"a"},"aliases":[{"ipAddress":"c"}]}]}',
    "txtinfo": "Table: Topology\nDest. IP\tLast hop IP\tLQ\tNLQ\tCost\na\tb\t1\t0.5\t2\n",
    "batadv": '{"batadv":{"nodes":[{"id":"a"},{"id":"b"}],'
    '"links":[{"source":0,"target":1,"tq":1.5}]}}',
    "vis": '{"vis":[{"primary":"a","secondary":["c"],'
    '"neighbors":[{"router":"c","neighbor":"b","metric":"1.5"}]}]}',
    "vis lines": '{"primary":"a"}\n{"router":"a","neighbor":"b","label":"1.5"}\n',
    "bonnmotion": "0 1 2 3 4 5\n0 6 7 8 9 10\n",
    "timed": "time,id,lat,lon\n0,a,50,8\n1,a,50.1,8\n1,b,50,8.1\n",
    "fcd": '<fcd-export><timestep time="0"><vehicle id="a" x="1" y="2"/>'
    '<vehicle id="b" x="9" y="2"/></timestep></fcd-export>',
    "headerless": "a 1 2\nb 30 4\nc 5 60\n",
    "ns-2": "".join(f"$node_({n}) set {axis}_ 1\n" for n in "01" for axis in "XY")
    + '$ns_ at 1 "$node_(0) setdest 2 3 4"',
}
SPLINTERS = [*'"[]{}<>,;\n -%0', "", "null", "1e999", "nan", "[]", "9" * 400, "\\ud800", "é"]


@pytest.mark.parametrize("name", SAMPLES)
def test_a_damaged_file_loads_or_is_refused_in_one_line(write, name):
    text, rng, refused = SAMPLES[name], random.Random(name), 0
    read_topology(write(text))
    for _ in range(250):
        at = rng.randrange(len(text))
        try:
            read_topology(write(text[:at] + rng.choice(SPLINTERS) + text[at + rng.randrange(5) :]))
        except InputError as error:
            assert "\n" not in str(error)
            refused += 1
    assert refused
