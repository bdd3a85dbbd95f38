"""NetJSON NetworkGraph, Freifunk meshviewer, batman-adv's graph.json and plain node-link JSON."""

from collections.abc import Iterator
from typing import Any

from pgds_proto.errors import InputError
from pgds_proto.scenario.files.batman import tq_metric
from pgds_proto.scenario.files.builder import Imported, Record, TopologyBuilder, record
from pgds_proto.scenario.files.cells import heading, is_blank, numbers_among
from pgds_proto.scenario.files.graphs import finish_graph
from pgds_proto.scenario.files.indexes import by_index, first_index
from pgds_proto.scenario.files.links import LinkRecord, add_links, end_keys
from pgds_proto.scenario.files.olsr import split_link_quality
from pgds_proto.scenario.files.tables import first_of
from pgds_proto.scenario.hints import shown
from pgds_proto.text import counted

_ID_KEYS = ("nodeid", "id", "name")
_LINK_LISTS = ("edges", "links")
_BATMAN = "batman-adv graph"


def read_json_graph(document: Any, builder: TopologyBuilder) -> Imported:
    top = _graph_object(document, builder)
    nodes, links = list(_entries(top, "nodes", builder)), _links(top, builder)
    format_name = "node-link JSON"
    if "batadv" in top:
        format_name = _BATMAN
    elif heading(str(top.get("type"))) == "networkgraph" or "metric" in top:
        format_name = "NetJSON"
    elif any("nodeid" in values for _, values in nodes):
        format_name = "meshviewer"
    ids = [_identity(values) for _, values in nodes]
    usual = {_BATMAN: "index", "NetJSON": "id", "meshviewer": "id"}.get(format_name)
    if (first := first_index(ids, links, usual, builder)) is not None:
        ids = [index if identity is None else identity for index, identity in enumerate(ids)]
        links = by_index(ids, links, first, builder)
    _add_nodes(nodes, ids, format_name, builder)
    metric = None
    if format_name == "NetJSON":
        metric = _netjson_metric(links, top.get("metric"), builder)
    elif format_name == _BATMAN:
        for *_, values in links:
            values["cost"] = values.pop("tq", None)
        metric = tq_metric([values["cost"] for *_, values in links], builder)
    elif format_name == "meshviewer" and any("type" in values for *_, values in links):
        for *_, values in links:
            values["type"] = "unknown" if is_blank(values.get("type")) else values["type"]
    # batman-adv rates only links that work both ways, even where one end alone reports it.
    directed = top.get("directed") is True and format_name != _BATMAN
    add_links(builder, links, declared=bool(nodes), directed=directed, metric=metric)
    if format_name == "node-link JSON":
        return finish_graph(builder, format_name, links)
    return builder.as_links(format_name)


def _graph_object(document: Any, builder: TopologyBuilder) -> Record:
    top = record(document) if isinstance(document, dict) else {"collection": document}
    members = [top]
    if isinstance(batman := top.get("batadv"), dict):
        members = [record(batman) | {"batadv": True}]
    elif isinstance(collection := top.get("collection"), list):
        members = [record(member) for member in collection if isinstance(member, dict)]
        if any(map(end_keys, members)):
            members = [{"links": collection}]
    elif isinstance(inner := top.get("graph"), dict) and not first_of(top, _LINK_LISTS):
        members = [record(inner)]
    graphs = [member for member in members if first_of(member, _LINK_LISTS)]
    if not graphs:
        raise InputError(
            f"{builder.label}: this JSON has no list of links; expected a NetJSON NetworkGraph, a "
            "meshviewer.json, OLSR's jsoninfo or a batman-adv graph"
        )
    titles = [[graph.get(key) for key in ("label", "topologyid", "routerid")] for graph in graphs]
    sizes = [int(any(map(graph.get, _LINK_LISTS))) for graph in graphs]
    return graphs[builder.choose_graph(titles, sizes)]


def _entries(top: Record, key: str, builder: TopologyBuilder) -> Iterator[tuple[str, Record]]:
    """What is not an object comes out empty, and so is counted as lacking an id or an end."""
    entries = top.get(key) or []
    if key == "nodes" and isinstance(entries, dict):
        entries = [{"id": k} | (v if isinstance(v, dict) else {}) for k, v in entries.items()]
    if not isinstance(entries, list):
        raise InputError(f"{builder.label}: {key}: must be a list, not {shown(entries)}")
    for index, entry in enumerate(entries):
        if key == "nodes" and isinstance(entry, str | int):
            entry = {"id": entry}
        elif key != "nodes" and isinstance(entry, list):
            entry = dict(zip(("source", "target", "weight"), entry, strict=False))
        yield f"{key}[{index}]", record(entry) if isinstance(entry, dict) else {}


def _identity(values: Record) -> object:
    return next((values[key] for key in _ID_KEYS if values.get(key) not in (None, "")), None)


def _links(top: Record, builder: TopologyBuilder) -> list[LinkRecord]:
    links: list[LinkRecord] = []
    for place, values in _entries(top, first_of(top, _LINK_LISTS) or "", builder):
        keys = ("source", "target") if "source" in values and "target" in values else None
        ends = [values.get(key) for key in keys or end_keys(values) or ("source", "target")]
        # D3 replaces each end by its whole node.
        a, b = (_identity(record(end)) if isinstance(end, dict) else end for end in ends)
        links.append((place, a, b, values))
    return links


def _add_nodes(
    nodes: list[tuple[str, Record]], ids: list[object], format_name: str, builder: TopologyBuilder
) -> None:
    networks = 0
    for (place, values), identity in zip(nodes, ids, strict=True):
        # olsrd2 lists the networks behind its routers as nodes.
        is_network = format_name == "NetJSON" and values.get("type") in ("lan", "attached")
        if identity is None:
            builder.leave_out("node", "with no id")
        elif is_network and not builder.options.keep_wired:
            networks += 1
        # A batman-adv node may be listed once for each of its interfaces.
        elif format_name != _BATMAN or str(identity) not in builder.nodes:
            builder.add_node(place, identity, values)
    if networks:
        builder.note(
            f"left out {counted(networks, 'attached network')} among the nodes; "
            "topology.keep_wired=true keeps such nodes"
        )


def _netjson_metric(links: list[LinkRecord], given: object, builder: TopologyBuilder) -> str | None:
    """What NetJSON's `cost` measures."""
    for *_, values in links:
        split_link_quality(values)
    if builder.options.metric:
        return None
    costs = numbers_among(values.get("cost") for *_, values in links)
    name = "" if is_blank(given) else heading(str(given))
    if not name and any(cost != 1 for cost in costs):
        builder.note("names no metric, so its costs are read as ETX")
    if not name or name.startswith("etx"):
        return "etx"
    if name == "tq":
        # batadv-vis writes 255 / TQ, which is never below 1 and seldom whole.
        is_inverse = min(costs, default=1) >= 1 and not all(cost.is_integer() for cost in costs)
        return "inverse-tq" if is_inverse else "tq"
    if name in ("delivery", "pdr", "lq"):
        return "delivery"
    if costs:
        builder.note(f"costs in the metric {shown(given)} say nothing of loss, and are not used")
    return None
