"""What a reader skips or guesses is said, and the setting that it names overrides it."""

import json
import math

import networkx as nx
import pytest

from pgds_proto.errors import InputError
from pgds_proto.scenario import build_mesh, describe_topology, load_scenario


def graph(nodes, links, **top):
    nodes = [node if isinstance(node, dict) else {"id": node} for node in nodes]
    keys = ("source", "target", "cost")
    links = [dict(zip(keys, x, strict=False)) if isinstance(x, tuple) else x for x in links]
    return json.dumps({"nodes": nodes, "links": links, **top})


def pairs(scenario):
    return [f"{link.a}{'>' if link.one_way else '-'}{link.b}" for link in scenario.topology.links]


def chances(scenario):
    return pytest.approx([link.delivery for link in scenario.topology.links])


def typed(kind):
    return f"a,b,link_type\nx,y,{kind}\n"


@pytest.mark.parametrize(
    "kind", ["Microwave", "Satellite", "Wireless Ethernet", "802.11s", "5 GHz", "node", "local"]
)
def test_radio_types_are_kept_without_a_word(imported, warned, kind):
    scenario = imported(typed(kind))
    assert (pairs(scenario), warned(scenario)) == (["x-y"], [])


@pytest.mark.parametrize(
    "kind",
    ["OC-48c", "POS STM-16", "T1", "E3", "10GE", "Dark Fibre", "DWDM", "eth0", "ADSL", "mesh-vpn",
     "WireGuard", "GRE", "other", "1000BASE-T"],
)  # fmt: skip
def test_wired_types_are_left_out_unless_kept(imported, warned, kind):
    scenario = imported(typed(kind))
    [warning] = warned(scenario)
    assert pairs(scenario) == [] and "topology.keep_wired=true" in warning
    kept = imported(typed(kind), keep_wired=True)
    assert (pairs(kept), warned(kept)) == (["x-y"], [])


@pytest.mark.parametrize("kind", ["backbone", "planned", "green", "Bridge"])
def test_unknown_types_are_kept_unless_skipped(imported, warned, kind):
    scenario = imported(typed(kind))
    [warning] = warned(scenario)
    assert pairs(scenario) == ["x-y"] and "topology.skip_types" in warning
    assert pairs(imported(typed(kind), skip_types=f"vpn, {kind.upper()}")) == []


def test_gephis_type_is_a_direction(write, imported, warned, refusal):
    text = "Source,Target,Type,Id,Label,Weight\nx,y,Undirected,0,,1.0\ny,z,Directed,1,,1.0\n"
    assert (pairs(imported(text)), warned(imported(text))) == (["x-y", "y>z"], [])
    assert pairs(imported(text, two_way=True)) == ["x-y", "y-z"]
    assert "topology.two_way=true" in refusal(topology=write(text.replace("Und", "D")))
    assert "'Weight'" in warned(imported(text.replace("1.0", "3")))[0]


@pytest.mark.parametrize(
    ("nodes", "ends"),
    [
        ("pqr", [(0, 1), (1, 2)]),
        ([{"name": name} for name in "pqr"], [("0", "1"), ("1", "2")]),
        ("pqr", [({"id": "p"}, {"id": "q"}), ({"id": "q"}, {"id": "r"})]),
        ([{"id": "p", "label": "Pier"}, "q", "r"], [("Pier", "q"), {"from": "q", "to": "r"}]),
        (
            [{"id": "p", "local_addresses": ["10.0.0.9"]}, "q", {"id": "r", "mac": "0a:0b:0c"}],
            [("10.0.0.9", "q"), ("q", "0A:0B:0C")],
        ),
    ],
)
def test_links_may_name_nodes_in_other_ways(imported, warned, nodes, ends):
    scenario = imported(graph(nodes, ends))
    assert (pairs(scenario), warned(scenario)) == (["p-q", "q-r"], [])


@pytest.mark.parametrize(
    ("nodes", "ends", "guess", "other", "overridden"),
    [
        ([2, 0, 1], [(0, 1)], ["0-1"], "index", ["2-0"]),
        ([1, 2, 3], [(0, 1), (1, 2)], ["1-2", "2-3"], "id", ["1-2"]),
        ("pqr", [(1, 2), (2, 3)], ["p-q", "q-r"], "index", ["q-r"]),
    ],
)
def test_ends_with_two_readings(imported, warned, nodes, ends, guess, other, overridden):
    scenario = imported(graph(nodes, ends))
    [warning] = warned(scenario)
    assert pairs(scenario) == guess and f"topology.link_ends={other}" in warning
    assert pairs(imported(graph(nodes, ends), link_ends=other)) == overridden


def test_an_address_that_is_another_nodes_id_is_reported(imported, warned):
    scenario = imported(graph([{"id": "p", "local_addresses": ["q"]}, "q", "r"], [("q", "r")]))
    assert pairs(scenario) == ["q-r"] and "1 name ('q')" in warned(scenario)[0]


@pytest.mark.parametrize("scale", [1024, 256, 128])
def test_etx_on_a_scale(imported, warned, scale):
    text = graph("pqr", [("p", "q", scale), ("q", "r", 4 * scale)], metric="ETX")
    [warning] = warned(imported(text))
    assert chances(imported(text)) == [1, 0.5]
    assert f"{scale} is a perfect link" in warning and "topology.etx_scale" in warning
    assert warned(imported(text, etx_scale=scale)) == []
    assert chances(imported(text, etx_scale=scale / 4)) == [0.5, 0.25]


@pytest.mark.parametrize(("good", "broken"), [(1.0, 4096), (1024, 1 << 22), (1, 4194304.0)])
def test_olsrds_broken_link(imported, warned, good, broken):
    links = [("p", "q", good), ("q", "r", broken), ("q", "p", broken)]
    scenario = imported(graph("pqr", links, metric="ETX"))
    assert pairs(scenario) == ["p>q"]
    assert "left out 1 link that olsrd marks as broken" in warned(scenario)[0]


def test_ratios_on_a_scale(write, imported, warned, refusal):
    assert "topology.ratio_scale=100" in refusal(topology=write("a,b,pdr\nx,y,80\n"))
    assert chances(imported("a,b,pdr\nx,y,80\ny,z,1\n", ratio_scale=100)) == [0.8, 0.01]
    assert "topology.ratio_scale=100" in warned(imported("a,b,tq\nx,y,80\n"))[0]
    assert chances(imported("a,b,tq\nx,y,80\n", ratio_scale=100)) == [0.8]


@pytest.mark.parametrize(
    "column", ["PER\nx,y,0.1", "Packet loss (%)\nx,y,10", "error_rate\nx,y,10%", "success\nx,y,.9"]
)
def test_error_rates(imported, warned, column):
    scenario = imported(f"a,b,{column}\n")
    assert (chances(scenario), warned(scenario)) == ([0.9], [])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("a,b,weight\nx,y,4\n", {"metric": "etx"}),
        ("a,b,gut\nx,y,0.5\n", {"rename": {"gut": "delivery"}}),
        (graph("xy", [("x", "y", 2)], metric="airtime"), {"metric": "inverse-tq"}),
        (graph("xy", [{"source": "x", "target": "y", "weight": 0.5}]), {"metric": "loss"}),
        (graph("xy", [{"source": "x", "target": "y", "pdr_1": 0.5}]), {"rename": {"pdr_1": "pdr"}}),
    ],
)
def test_measures_under_other_names(imported, warned, text, options):
    [warning] = warned(imported(text))
    assert chances(imported(text)) == [1] and "; topology." in warning
    scenario = imported(text, **options)
    assert (chances(scenario), warned(scenario)) == ([0.5], [])


def test_a_networkx_graph_takes_the_settings():
    topology = nx.Graph([("x", "y", {"weight": 4})])
    assert chances(load_scenario(overrides={"topology.metric": "etx"}, topology=topology)) == [0.5]


def test_a_nearly_dead_link_is_named_where_nothing_goes_round_it(write, warned):
    text = "a,b,delivery,reverse_delivery\nw,x,1,1\nx,y,0.9,0.04\ny,z,1,1\n"
    flows = [{"source": "w", "destination": to, "rate": 0.1} for to in "xz"]
    [warning] = warned(load_scenario({"flows": flows}, topology=write(text)))
    assert warning.startswith("flow 1 (w -> z)") and warning.endswith("x - y (delivery 0.04)")
    assert describe_topology(write(text))["warnings"][0].endswith("x - y (delivery 0.04)")
    path = write(text + "w,y,0.5,0.5\n")
    assert warned(load_scenario({"flows": flows}, topology=path)) == []
    assert describe_topology(path)["warnings"] == []


@pytest.mark.parametrize("bad", [{"source": "p"}, None, ("p", None), ("p", [1]), ("p", "r", "?")])
def test_one_bad_link_is_counted(write, imported, warned, refusal, bad):
    text = graph("pqr", [("p", "q", 1), bad, ("q", "r", 1)], metric="ETX")
    [warning] = warned(imported(text))
    assert pairs(imported(text)) == ["p-q", "q-r"]
    assert warning.startswith("left out 1 link that could not be read (links[1]: ")
    assert "links[1]: " in refusal({"topology": {"file": write(text), "bad_entries": "refuse"}})


def test_a_wrong_value_in_a_table_is_refused_unless_skipped(write, imported, refusal):
    text = "a,b,pdr\nw,x,1\nx,y,oops\ny,z,1\n"
    message = refusal(topology=write(text))
    assert "line 3: pdr must be a number" in message and "topology.bad_entries=skip" in message
    assert pairs(imported(text, bad_entries="skip")) == ["w-x", "y-z"]


def test_graphml_with_nested_graphs_and_mixed_edges(imported, warned):
    scenario = imported("""<graphml><graph edgedefault="undirected"><node id="p"/>
        <node id="q"><graph edgedefault="directed"><node id="r"/><node id="s"/>
        <edge source="s" target="r"/><edge source="r" target="q" directed="false"/></graph></node>
        <edge source="p" target="q"/><edge source="s" target="p" directed="true"/>
        <edge source="p"/><hyperedge><endpoint node="p"/></hyperedge></graph></graphml>""")
    assert pairs(scenario) == ["p-q", "q-r", "s>r", "s>p"]
    hyperedge, bad = warned(scenario)
    assert "1 hyperedge" in hyperedge and "line 5: a link needs a node at each end" in bad


def test_graphml_as_yed_draws_it(imported):
    node = """<node id="n{0}"><data key="d"><y:ShapeNode><y:Geometry x="{0}" y="7"/>
        <y:NodeLabel>mast {0}</y:NodeLabel></y:ShapeNode></data></node>"""
    text = f'<graphml xmlns:y="y"><graph>{node.format(0)}{node.format(90)}</graph></graphml>'
    assert build_mesh(imported(text)).positions_m.tolist() == [[0, 7], [90, 7]]


@pytest.mark.parametrize(
    ("member", "whole"),
    [
        (
            lambda a, b: graph([a, b], [(a, b)], label=a + b),
            lambda parts: f'{{"type": "NetworkCollection", "collection": [{",".join(parts)}]}}',
        ),
        (
            '<graph id="{0}{1}"><node id="{0}"/><node id="{1}"/>'
            '<edge source="{0}" target="{1}"/></graph>'.format,
            lambda parts: f"<graphml>{''.join(parts)}</graphml>",
        ),
        (
            'graph [ label "{0}{1}" node [ id 0 label "{0}" ] node [ id 1 label "{1}" ] '
            "edge [ source 0 target 1 ] ]".format,
            "\n".join,
        ),
    ],
)
def test_a_setting_chooses_among_graphs(write, imported, warned, refusal, member, whole):
    text = whole([member("p", "q"), member("r", "s")])
    [warning] = warned(imported(text))
    assert pairs(imported(text)) == ["p-q"] and "topology.graph=1" in warning
    for choice in (1, "rs"):
        scenario = imported(text, graph=choice)
        assert (pairs(scenario), warned(scenario)) == (["r-s"], [])
    assert "holds 2 graphs" in refusal({"topology": {"file": write(text), "graph": 2}})


@pytest.mark.parametrize(
    ("header", "first", "second", "apart_m"),
    [
        ("x,y", "60.5,10.5", "60.501,10.5", 111.195),
        ("lat,lon", "-33,151", "-33.001,151", 111.195),
        ("easting,northing", "500000,5300000", "500030,5300040", 50),
    ],
)
def test_a_missing_fix_is_left_out(imported, warned, header, first, second, apart_m):
    text = f"name,{header}\nlost,0,0\np,{first}\nq,{second}\ngone,0.0,-0.0\n"
    mesh = build_mesh(imported(text))
    assert mesh.names == ("p", "q")
    assert math.dist(*mesh.positions_m) == pytest.approx(apart_m, abs=0.01)
    assert "left out 2 nodes ('lost', 'gone')" in warned(imported(text))[-1]
    assert len(imported(text, keep_origin=True).topology.names) == 4


@pytest.mark.parametrize(
    "text",
    ["x,y\n0,0\n50,0\n50.5,0\n", "lat,lon\n0,0\n0,0.001\n0.001,0\n", "x,y\n0,0\n2e5,0\n9e5,0\n"],
)
def test_a_node_may_stand_at_the_origin(imported, warned, text):
    assert (len(imported(text).topology.names), warned(imported(text))) == (3, [])


@pytest.mark.parametrize(
    ("header", "options", "metres"),
    [
        ("x (km),y (km)", {}, 1000),
        ("X [ft],Y [ft]", {}, 0.3048),
        ("pos_x_cm,pos_y_cm", {}, 0.01),
        ("x,y", {"coordinates": "km"}, 1000),
        ("x,y", {"coordinates": "m"}, 1),
    ],
)
def test_units_of_length(imported, warned, header, options, metres):
    scenario = imported(f"name,{header}\np,0,0\nq,0.3,0.4\n", **options)
    assert math.dist(*build_mesh(scenario).positions_m) == pytest.approx(0.5 * metres)
    assert warned(scenario) == []


@pytest.mark.parametrize("rows", ["0,0\n0.3,0.4", "10.1234,60\n12.1234,60"])
def test_doubtful_metres_are_reported(imported, warned, rows):
    [warning] = warned(imported(f"x,y\n{rows}\n"))
    assert "read as metres" in warning and "topology.coordinates" in warning


def test_longitude_may_come_first(imported):
    mesh = build_mesh(imported("x,y\n10,60\n10.001,60\n", coordinates="lon-lat"))
    assert math.dist(*mesh.positions_m) == pytest.approx(111.195 / 2, abs=0.01)


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("7 0 0\n8  30.5 40\n", "name,x,y"),
        ("# a site\np;0;0\nq;30,5;40\n", "name,x,y"),
        ("p, 0, 0, 2\nq, 30.5, 40, 2\n", "name,x,y,z"),
        ("0\t0\n30.5\t40\n", "x,y"),
        ("0 p 0 0\n0 q 30.5 40\n1 p 0 0\n1 q 30.5 40\n", "time,node,x,y"),
    ],
)
def test_positions_with_no_header(imported, warned, text, columns):
    [warning] = warned(imported(text))
    assert f"read as {columns}; topology.header" in warning
    assert build_mesh(imported(text)).positions_m.tolist() == [[0, 0], [30.5, 40]]
    assert warned(imported(text, header=columns)) == []


def test_a_comment_may_be_the_header(imported, warned):
    scenario = imported("# y x id\n0 0 p\n40 30 q\n")
    assert (build_mesh(scenario).positions_m[1].tolist(), warned(scenario)) == ([30, 40], [])


def test_numbered_links_with_no_header_need_one(write, imported, refusal):
    text = "1 2 0.9\n2 3 0.8\n"
    assert "topology.header" in refusal(topology=write(text))
    assert chances(imported(text, header=["a", "b", "pdr"])) == [0.9, 0.8]
    assert "line 3: " in refusal({"topology": {"file": write(text + "3 4 x"), "header": "a,b,pdr"}})


def test_bad_settings(write, refusal):
    assert "read from a file" in refusal("wideband", {"topology.keep_wired": True})
    with pytest.raises(InputError, match="did you mean 'keep_wired'"):
        describe_topology(write(typed("vpn")), {"keep_wire": True})


def test_a_measure_that_is_blank_throughout_is_reported(imported, warned):
    assert warned(imported("a,b,pdr\nx,y,\n")) == [
        "took 1 link with no delivery ratio to be lossless"
    ]
