"""GraphML. networkx's reader skips nested graphs, and refuses those with edges of both kinds."""

from collections.abc import Iterator

from pgds_proto.scenario.files.builder import Imported, Record, TopologyBuilder, record
from pgds_proto.scenario.files.documents import Element
from pgds_proto.scenario.files.graphs import finish_graph
from pgds_proto.scenario.files.links import LinkRecord, add_links
from pgds_proto.scenario.files.options import ReadOptions
from pgds_proto.scenario.files.quality import REVERSE

_TRUE = ("true", "1")


def read_graphml(root: Element, label: str, options: ReadOptions) -> Imported:
    builder = TopologyBuilder(label, options)
    keys = {key.attributes.get("id"): key for key in root.all("key")}
    graphs = [list(_members(graph, directed=False)) for graph in root.all("graph")]
    titles = [[graph.attributes.get("id")] for graph in root.all("graph")]
    sizes = [sum(member.tag == "edge" for member, _ in graph) for graph in graphs]
    defaults = {tag: _defaults(keys, tag) for tag in ("node", "edge")}
    links: list[LinkRecord] = []
    for member, directed in graphs[builder.choose_graph(titles, sizes)]:
        place, given = f"line {member.line}", member.attributes
        if member.tag == "hyperedge":
            builder.leave_out("hyperedge", "(write an edge for each pair of its nodes)")
            continue
        values = defaults[member.tag] | _data(member, keys)
        if member.tag == "node":
            builder.add_node(place, given.get("id", ""), values)
            continue
        if given["directed"].lower() in _TRUE if "directed" in given else directed:
            values["oneway"] = True
        links.append((place, given.get("source"), given.get("target"), values))
    add_links(builder, _in_node_order(links, builder), declared=True)
    return finish_graph(builder, "GraphML", links)


def _members(graph: Element, directed: bool) -> Iterator[tuple[Element, bool]]:
    """Nodes and edges at any depth, each with whether edges there are directed by default."""
    if "edgedefault" in graph.attributes:
        directed = graph.attributes["edgedefault"].lower() == "directed"
    for child in graph.children:
        if child.tag in ("node", "edge", "hyperedge"):
            yield child, directed
            for inner in child.all("graph"):
                yield from _members(inner, directed)


def _value(key: Element, text: str) -> tuple[str, object]:
    name = key.attributes.get("attr.name") or key.attributes.get("id", "")
    is_flag = key.attributes.get("attr.type") == "boolean"
    return name, text.strip().lower() in _TRUE if is_flag else text


def _defaults(keys: dict[str | None, Element], tag: str) -> Record:
    ours = [key for key in keys.values() if key.attributes.get("for", "all") in (tag, "all")]
    return record(dict(_value(key, default.text) for key in ours for default in key.all("default")))


def _data(member: Element, keys: dict[str | None, Element]) -> Record:
    values: dict[str, object] = {}
    for data in member.all("data"):
        key_id = data.attributes.get("key", "")
        if not data.children:
            values |= [_value(keys.get(key_id) or Element("key", {"id": key_id}, 0, []), data.text)]
        # yEd keeps a node's position and label in its drawing.
        for part in (part for shape in data.children for part in shape.children):
            if part.tag == "Geometry":
                values |= {axis: part.attributes.get(axis) for axis in "xy"}
            elif part.tag == "NodeLabel":
                values.setdefault("label", part.text)
    return record(values)


def _in_node_order(links: list[LinkRecord], builder: TopologyBuilder) -> list[LinkRecord]:
    """An undirected edge is the same whichever end comes first, unless it has `reverse_` values."""
    order: dict[object, int] = {name: index for index, name in enumerate(builder.nodes)}
    turned = []
    for place, a, b, values in links:
        has_sides = values.get("oneway") is True or REVERSE.keys() & values.keys()
        is_backwards = not has_sides and order.get(a, 0) > order.get(b, len(order))
        turned.append((place, b, a, values) if is_backwards else (place, a, b, values))
    return sorted(turned, key=lambda link: order.get(link[1], 0))
