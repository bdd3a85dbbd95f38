import gzip
import json

import networkx as nx
import numpy as np
import pytest

from pgds_proto import run
from pgds_proto.scenario import build_mesh, describe_topology, load_scenario, scenario_warnings
from pgds_proto.studies.optimum import optimum

K7 = """{"node_count": 4, "channels": [11, 12]}
datetime,src,dst,channel,mean_rssi,pdr,tx_count
2020-01-01 00:00:10,0,1,11,-80,0.2,300
2020-01-01T00:00:00.0,0,1,11,-70,1.0,100
2020-01-01T00:00:00.0,1,0,,,0.5,
2020-01-01T00:00:00.0,2,1,11,-60,0.9,100
2020-01-01T00:00:00.0,2,1,12,,0.0,100
2020-01-01T00:00:00.0,,1,12,-60,0.7,100
"""
NOISE_DBM = -174 + 10 * np.log10(14.4e6) + 7


def netjson(links, metric="ETX", nodes="abc"):
    links = [{"source": a, "target": b, "cost": cost, **dict(more)} for a, b, cost, *more in links]
    nodes = [{"id": node} for node in nodes]
    return json.dumps({"type": "NetworkGraph", "metric": metric, "nodes": nodes, "links": links})


def notes(scenario):
    return [text.removeprefix("input: ") for text in scenario.topology.notes]


@pytest.mark.parametrize(
    ("name", "nodes", "largest"),
    [
        ("ninux-roma.netjson.json", 147, 141),
        ("6tisch-grenoble.k7.gz", 50, 50),
        ("leipzig.meshviewer.json", 279, 87),
    ],
)
def test_real_meshes_load_whole(reference_data, name, nodes, largest):
    scenario = load_scenario(topology=reference_data(f"topologies/{name}"))
    mesh = build_mesh(scenario)
    graph = nx.from_numpy_array(mesh.links.delivery, create_using=nx.DiGraph)
    assert len(graph) == nodes
    assert max(map(len, nx.weakly_connected_components(graph))) == largest
    # Of Ninux's 191 links, olsrd marks one as broken.
    if "leipzig" not in name:
        assert len(graph.edges) == {147: 2 * 190, 50: 477}[nodes]
    assert len(scenario.flows) == 4
    for flow in scenario.flows:
        ends = mesh.names.index(flow.source), mesh.names.index(flow.destination)
        assert nx.shortest_path_length(graph, *ends) == 3
    assert not [text for text in scenario_warnings(scenario, mesh) if text.startswith("flow")]


@pytest.mark.parametrize(
    ("metric", "cost", "delivery"),
    [("ETX", 4, 0.5), ("etx_ffeth", 0.1, 1), ("TQ", 0.8, 0.8), ("TQ", 51, 0.2), ("TQ", 1.25, 0.8),
     ("hop", 7, 1), (None, 4, 0.5), ("ETX", None, 1), ("ETX", "4.0", 0.5)],
)  # fmt: skip
def test_netjson_costs(imported, deliveries, metric, cost, delivery):
    scenario = imported(netjson([("a", "b", cost)], metric))
    assert deliveries(scenario) == {("a", "b"): delivery, ("b", "a"): delivery}


def test_netjson_quirks_are_counted(imported, deliveries):
    cable = ("properties", {"type": "ethernet"})
    links = [
        (1, "2", 4),
        ("2", "1", 1),
        (1, 2, 16),
        (1, 9, 1),
        (2, 2, 1),
        (2, 3, 0),
        (1, 3, 1, cable),
    ]
    scenario = imported(netjson(links, nodes=["1", 2, 3, 1]))
    assert deliveries(scenario) == {("1", "2"): 0.5, ("2", "1"): 1}
    assert set(scenario_warnings(scenario, build_mesh(scenario))) == {
        "input: left out 1 node with a repeated id",
        "input: left out 1 link to an undeclared node",
        "input: left out 1 link from a node to itself",
        "input: left out 1 link of type 'ethernet', not radio; "
        "topology.keep_wired=true keeps such links",
        "input: left out 1 link parallel to another (the best each way is kept)",
        "input: left out 1 link of quality 0",
    }


def meshviewer(*links):
    keys = ("type", "source", "target", "source_tq", "target_tq")
    nodes = [{"node_id": name, "hostname": f"host-{name}", "location": {}} for name in "abc"]
    return json.dumps({"nodes": nodes, "links": [dict(zip(keys, x, strict=False)) for x in links]})


def test_meshviewer_has_a_quality_each_way(write, imported, deliveries):
    text = meshviewer(
        ("wifi", "a", "b", 0.9, 0.4), ("wifi", "b", "a", 0.6, 0.1), ("wifi", "b", "c", 0, 0.7),
        ("vpn", "a", "c", 1, 1), ("other", "a", "c", 1, 1),
    )  # fmt: skip
    assert deliveries(imported(text)) == {("a", "b"): 0.9, ("b", "a"): 0.6, ("c", "b"): 0.7}
    flows = [{"source": "host-a", "destination": "b", "rate": 0.1}]
    assert load_scenario({"flows": flows}, topology=write(text)).flows[0].source == "a"


def test_a_map_with_no_radio_link_is_described_but_not_run(write, refusal):
    path = write(meshviewer(("vpn", "a", "b", 1, 1)))
    assert describe_topology(path)["components"] == [1, 1, 1]
    assert "left out 1 link of type 'vpn'" in refusal(topology=path)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_k7_averaged(imported, deliveries, pack):
    scenario = imported(pack(K7.encode()))
    assert scenario.topology.names == ("0", "1", "2", "3")
    assert deliveries(scenario) == {("0", "1"): (100 + 60) / 400, ("1", "0"): 0.5, ("2", "1"): 0.45}
    snr = build_mesh(scenario).links.mean_snr
    expected_db = [-75 - NOISE_DBM, -75 - NOISE_DBM, -60 - NOISE_DBM]
    assert 10 * np.log10([snr[0, 1], snr[1, 0], snr[2, 1]]) == pytest.approx(expected_db)
    assert notes(scenario) == ["left out 1 row with no src, dst or pdr"]


@pytest.mark.parametrize(("options", "slot"), [({}, 2500), ({"time_scale": 100}, 400)])
def test_k7_replayed(imported, options, slot):
    mesh = build_mesh(imported(K7, replay=True, **options))
    [(changed, later)] = mesh.changes()
    assert (changed, mesh.links.delivery[0, 1], later.delivery[0, 1]) == (slot, 1, 0.2)
    assert mesh.links.mean_snr[0, 1] / later.mean_snr[0, 1] == pytest.approx(10)
    assert later.delivery[2, 1] == 0.45


@pytest.mark.parametrize(
    "save",
    [
        nx.generate_graphml,
        nx.generate_gml,
        lambda g: [json.dumps(nx.node_link_data(g, edges="edges"))],
    ],
)
@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
def test_graphs_as_networkx_writes_them(imported, deliveries, save, kind):
    graph = kind([("café", "a&b", {"delivery": 0.8}), ("a&b", "c", {"ETX": 4})])
    expected = {("café", "a&b"): 0.8, ("a&b", "c"): 0.5}
    if kind is nx.Graph:
        expected |= {(b, a): value for (a, b), value in expected.items()}
    assert deliveries(imported("\n".join(save(graph)))) == expected
    assert deliveries(load_scenario({"flows": []}, topology=graph)) == expected


@pytest.mark.parametrize(
    "text",
    [
        """<graphml><key id="q" for="edge" attr.name="pdr" attr.type="double"><default>0.5</default>
        </key><graph edgedefault="undirected"><node id="1"/><node id="2"/><node id="2"/>
        <edge source="1" target="2"/><edge source="1" target="3"/></graph></graphml>""",
        """Creator "me" # a comment
        graph [ node [ id 1 label "x" ] node [ id 2 label "x" ] node [ id 2 ]
        edge [ source 1 target 2 pdr 0.5 graphics [ type "line" ] ] edge [ source 1 target 3 ] ]""",
    ],
)
def test_graph_files_with_repeated_ids_and_dangling_edges(imported, deliveries, text):
    scenario = imported(text)
    assert deliveries(scenario) == {("1", "2"): 0.5, ("2", "1"): 0.5}
    assert len(notes(scenario)) == 2


def test_a_graph_without_edges_is_placed_by_its_positions():
    graph = nx.Graph()
    graph.add_nodes_from([((0, 0), {"pos": np.zeros(2)}), ((0, 1), {"x": 30, "y": 40})])
    mesh = build_mesh(load_scenario(topology=graph))
    assert (mesh.names, mesh.fades) == (("(0, 0)", "(0, 1)"), True)
    assert mesh.positions_m.tolist() == [[0, 0], [30, 40]]


@pytest.mark.parametrize(
    "text",
    [
        "a,b,delivery\nx,y,0.8\ny,x,0.25\n",
        "\ufeffFrom a to b, May\r\n\r\n Source ; TARGET ;PDR\r\n;;\r\nx ; y ; 0,8\r\ny;x;0,250",
        'sep=,\nfrom,to,"Delivery (%)"\n# measured\nx,y,80\ny,x,25%\n',
        'src,dst,delivery,reverse_delivery,\nx,y,"0,8",25 %,\n',
        "tx\trx\tloss\nx\ty\t0.2\ny\tx\t0.75\n",
        "```csv\na,b,pdr\nx,y,０．８\ny,x,\xa0.25\n```\n",
        "a b  etx\nx y  1.5625\ny x 16\n",
    ],
)
def test_link_tables_as_people_save_them(imported, deliveries, text):
    scenario = imported(text)
    assert deliveries(scenario) == {("x", "y"): 0.8, ("y", "x"): 0.25}
    assert notes(scenario) == []


def test_a_link_is_two_way_unless_the_table_says_not(imported, deliveries):
    scenario = imported("a,b,one_way,delivry\nx,y,,0.5\ny,z,yes,0.5\n")
    assert deliveries(scenario) == {("x", "y"): 1, ("y", "x"): 1, ("y", "z"): 1}
    assert notes(scenario) == ["columns not used: 'delivry'"]


def test_a_stray_windows_byte_leaves_the_rest_as_utf8(imported):
    assert imported("a,b\npömp,".encode() + b"caf\xe9").topology.names == ("pömp", "café")


def test_two_nodes_may_share_a_spot(imported):
    mesh = build_mesh(
        imported("mac,x,y,z\r\n0a,1,2,0\r\n0b,1,2,0\r\n0c,1,2,100\r\n0d,,,\r\nTotal,3,6,100")
    )
    assert mesh.names == ("0a", "0b", "0c")
    assert np.isfinite(mesh.links.mean_snr).all()
    assert mesh.links.mean_snr[0, 2] == pytest.approx(
        build_mesh(load_scenario()).links.mean_snr[0, 1]
    )


@pytest.mark.parametrize("header", ["name,Latitude,Longitude", "id,x,y"])
def test_degrees_become_metres(imported, header):
    scenario = imported(f"{header}\no,60,10\nn,60.001,10\ne,60,10.001\n")
    origin, north, east = build_mesh(scenario).positions_m
    # A thousandth of a degree is 111.195 m along a meridian, and half that along 60° north.
    assert north - origin == pytest.approx([0, 111.195], abs=0.01)
    assert east - origin == pytest.approx([55.598, 0], abs=0.01)
    assert bool(notes(scenario)) == (header == "id,x,y")


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("", "the file is empty"),
        ("1,2\n2,3\n", "the format is not recognised"),
        (b"PK\x03\x04", "save the sheet as CSV"),
        (gzip.compress(K7.encode())[:-20], "damaged or cut off"),
        (b"a,b\n\x81,\x8d\n", "line 2: this is not text in"),
        ("a,b,delivery\nx,y,80\n", "line 2: delivery must be at most 1, not '80'"),
        ("a,b,delivery\nx,y,NaN\n", "line 2: delivery must be a number"),
        ("a,b,delivery\nx,y,0,8\n", "line 2: 4 cells under 3 headings"),
        ('a,b\nx,"y\nz,w\n', "a quote is never closed"),
        ("a,b\nx,\n", "line 2: a link needs a node at each end"),
        ("a,b,pdr,PDR\nx,y,1,0\n", "line 1: two columns"),
        ("name;x;y\na;1.250;0,5\nb;0;0\n", "line 2: x '1.250' is ambiguous"),
        ("name,lat,lon\na,91,0\nb,0,0\n", "line 2: lat must be at most 90"),
        ("a,b,reverse_rssi_dbm\nx,y,70\n", "line 2: reverse_rssi_dbm must be at most 30"),
        (netjson([("a", "b", -1)]), "links[0]: cost must be at least 0"),
        (netjson([("a", "b", float("nan"))]), "links[0]: cost must be a number"),
        (meshviewer(("wifi", "a", "b", 1.5, 1)), "links[0]: a TQ of 1.5"),
        ('{"nodes": [],\n "links": [}', "line 2, column 12: not valid JSON"),
        ('{"nodes": []}', "no list of links"),
        (K7.replace("0.2,", "1.2,"), "line 3: pdr must be at most 1"),
        ("<graphml>\n<graph>", "line 2: not valid XML"),
        ("<html></html>", "not GraphML"),
        ("graph [ node [ id 1 ]", "ends before a closing ]"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 45 else "",
)
def test_bad_files_are_refused_by_place_and_cause(write, refusal, content, expected):
    path = write(content)
    message = refusal(topology=path)
    assert message.startswith(f"{path}: ")
    assert expected in message


def test_the_command_describes_a_file(pgds, write):
    path = write("a,b,type\n\x1b[2Jx,y,\ny,\x1b[2Jx,\ny,z,wifi\nz,w,vpn\n")
    done = pgds("topology", path, "--json")
    facts = json.loads(done.stdout)
    assert (facts["nodes"], facts["links"], facts["components"]) == (4, 2, [3, 1])
    assert done.stderr == (
        "warning: input: left out 1 link of type 'vpn', not radio; "
        "topology.keep_wired=true keeps such links\n"
    )
    kept = pgds("topology", path, "--set", "topology.keep_wired=true", "--json")
    assert (json.loads(kept.stdout)["links"], kept.stderr) == (3, "")
    assert "4: \\x1b[2Jx, y, z, w" in pgds("topology", path).stdout


@pytest.mark.parametrize(
    "name", ["ninux-roma.netjson.json", "6tisch-grenoble.k7.gz", "leipzig.meshviewer.json"]
)
def test_real_meshes_carry_most_of_the_optimum(reference_data, name):
    path = reference_data(f"topologies/{name}")
    scenario = load_scenario(overrides={"slots": 2500}, topology=path)
    assert run(scenario).throughput >= 0.7 * optimum(scenario).throughput
