"""What OLSR and batman-adv write."""

import json

import pytest

A, B, C, A2 = (f"02:00:00:00:00:{n:02x}" for n in (10, 11, 12, 26))


def olsr_link(a, b, lq, nlq, cost):
    keys = ("lastHopIP", "destinationIP", "linkQuality", "neighborLinkQuality", "tcEdgeCost")
    return dict(zip(keys, (a, b, lq, nlq, cost), strict=True))


def jsoninfo(scale, mid):
    topology = [
        olsr_link("10.0.0.1", "10.0.0.2", 0.5, 0.8, 2.5 * scale),
        olsr_link("10.0.0.2", "10.0.1.1", 0.8, 0.5, 2.5 * scale),
        olsr_link("10.0.0.2", "10.0.0.3", 0.05, 1, 1 << 22),
    ]
    links = [{"localIP": "10.0.0.1", "remoteIP": "10.0.0.2"}]
    mid = [mid | {"aliases": [{"ipAddress": "10.0.1.1"}]}]
    return json.dumps({"links": links, "topology": topology, "mid": mid})


TXTINFO = """HTTP/1.0 200 OK
Content-type: text/plain

Table: Topology
Dest. IP\tLast hop IP\tLQ\tNLQ\tCost
10.0.0.2\t10.0.0.1\t0.500\t0.800\t2.500
10.0.1.1\t10.0.0.2\t0.800\t0.500\t2.500
10.0.0.3\t10.0.0.2\t0.050\t1.000\tINFINITE

Table: MID
IP address\tAliases
10.0.0.1\t10.0.1.1;10.0.2.1
"""


@pytest.mark.parametrize(
    "text",
    [
        jsoninfo(1024, {"ipAddress": "10.0.0.1"}),
        "HTTP/1.1 200 OK\r\n\r\n" + jsoninfo(1, {"main": {"ipAddress": "10.0.0.1"}}),
        TXTINFO,
    ],
)
def test_olsr(imported, deliveries, warned, text):
    scenario = imported(text)
    assert scenario.topology.names == ("10.0.0.1", "10.0.0.2", "10.0.0.3")
    assert deliveries(scenario) == {("10.0.0.1", "10.0.0.2"): 0.8, ("10.0.0.2", "10.0.0.1"): 0.5}
    [warning] = warned(scenario)
    assert warning.startswith("left out 1 link that olsrd marks as broken")
    assert deliveries(imported(text, keep_broken=True))["10.0.0.3", "10.0.0.2"] == 0.05


def test_4096_beside_good_ratios_is_an_etx_of_4(imported, deliveries):
    text = json.dumps({"topology": [olsr_link("a", "b", 0.5, 0.5, 4 * 1024)]})
    assert deliveries(imported(text)) == {("a", "b"): 0.5, ("b", "a"): 0.5}


def test_one_routers_links_are_not_the_mesh(imported, deliveries, warned):
    scenario = imported('{"links": [{"localIP": "a", "remoteIP": "b", "linkCost": 4}]}')
    assert deliveries(scenario) == {("a", "b"): 0.5, ("b", "a"): 0.5}
    assert "one router's own links" in warned(scenario)[0]


def test_olsrd2s_attached_networks_are_no_radios(imported):
    kinds = {"a": "local", "b": "node", "net": "attached"}
    nodes = [{"id": name, "properties": {"type": kind}} for name, kind in kinds.items()]
    links = [
        {"source": "a", "target": to, "properties": {"type": kinds[to]}} for to in ("b", "net")
    ]
    text = json.dumps({"type": "NetworkGraph", "nodes": nodes, "links": links})
    assert imported(text).topology.names == ("a", "b")
    assert len(imported(text, keep_wired=True).topology.links) == 2


DOT = f"""digraph {{
\tsubgraph "cluster_{A}" {{
\t\t"{A}"
\t\t"{A2}" [peripheries=2]
\t}}
\t"{A2}" -> "{B}" [label="1.250"]
\t"{A}" -> "{C}" [label="TT"]
\tsubgraph "cluster_{B}" {{
\t\t"{B}"
\t}}
\t"{B}" -> "{A2}" [label="2.000"]
}}
"""
LINES = [
    {"primary": A},
    {"secondary": A2, "of": A},
    {"router": A2, "neighbor": B, "label": "1.250"},
    {"router": A, "gateway": C, "label": "TT"},
    {"primary": B},
    {"router": B, "neighbor": A2, "label": "2.000"},
]
VIS = [
    {
        "primary": A,
        "secondary": [A2],
        "neighbors": [{"router": A2, "neighbor": B, "metric": "1.250"}],
        "clients": [C],
    },
    {"primary": B, "neighbors": [{"router": B, "neighbor": A2, "metric": "2.000"}]},
]
GRAPH = {
    "directed": True,
    "nodes": [{"id": "x", "node_id": A}, {"id": B}, {"id": "y", "node_id": A}],
    "links": [{"source": 0, "target": 1, "tq": 1.25}, {"source": 1, "target": 2, "tq": 2}],
}


@pytest.mark.parametrize(
    "text",
    [
        DOT,
        "\n".join(map(json.dumps, LINES)),
        json.dumps({"vis": VIS}),
        json.dumps({"batadv": GRAPH}),
    ],
)
def test_batman_adv(imported, deliveries, warned, text):
    scenario = imported(text)
    assert scenario.topology.names == (A, B)
    assert (deliveries(scenario), warned(scenario)) == ({(A, B): 0.8, (B, A): 0.5}, [])


@pytest.mark.parametrize(("tq", "delivery", "notes"), [(2, 0.5, 0), (204, 0.8, 1), (0.8, 0.8, 1)])
def test_a_graphs_tq_is_inverse_unless_it_cannot_be(
    imported, deliveries, warned, tq, delivery, notes
):
    links = [{"source": 0, "target": 1, "tq": tq}]
    scenario = imported(json.dumps({"batadv": GRAPH | {"links": links}}))
    assert deliveries(scenario) == {(A, B): delivery, (B, A): delivery}
    assert len(warned(scenario)) == notes
