"""GraphML, GML and networkx graphs."""

import html
import re
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any
from xml.parsers import expat

from pgds_proto.errors import InputError
from pgds_proto.scenario.files.documents import check_items, too_deep
from pgds_proto.scenario.files.places import position_keys
from pgds_proto.scenario.files.quality import FORWARD
from pgds_proto.scenario.files.survey import Imported, LinkRecord, Record, Survey, record
from pgds_proto.scenario.hints import shown
from pgds_proto.scenario.limits import MAX_LINKS, MAX_NESTING, MAX_NODES

if TYPE_CHECKING:
    import networkx


def finish_graph(survey: Survey, format_name: str, links: list[LinkRecord]) -> Imported:
    """A graph's edges say who hears whom. Only without any do its positions decide."""
    if not links and any(position_keys(values) for values in survey.nodes.values()):
        return survey.as_positions(format_name)
    keys = {key for *_, values in links for key in values}
    if not keys & FORWARD.keys() and (vague := sorted(keys & {"weight", "cost", "value"})):
        survey.note(f"the edges' {vague[0]} is not used; name it delivery, etx or tq if it is one")
    return survey.as_links(format_name)


def read_networkx(graph: "networkx.Graph[Any]") -> Imported:
    survey = Survey("graph")

    def name(node: object) -> object:
        return node if isinstance(node, str | int) and not isinstance(node, bool) else str(node)

    for node, attributes in graph.nodes(data=True):
        values = record(attributes)
        if hasattr(values.get("pos"), "__len__") and not isinstance(values["pos"], str):
            values = dict(zip("xyz", values["pos"], strict=False)) | values
        survey.add_node(f"node {node}", name(node), values)
    links = [
        (f"edge {a} - {b}", name(a), name(b), record(attributes))
        for a, b, attributes in graph.edges(data=True)
    ]
    survey.add_links(links, directed=graph.is_directed(), declared=True)
    return finish_graph(survey, "networkx", links)


def read_graphml(text: str, label: str) -> Imported:
    import networkx

    text = text.lstrip()
    declared = _screen_xml(text, label)
    if "graphml.graphdrawing.org/xmlns" not in text:
        text = text.replace("<graphml", '<graphml xmlns="http://graphml.graphdrawing.org/xmlns"', 1)
    try:
        with warnings.catch_warnings(action="ignore"):
            graph = networkx.parse_graphml(text, force_multigraph=True)
    # networkx lets through whatever a missing or mistyped attribute causes, of many types.
    except Exception as error:
        raise InputError(f"{label}: not valid GraphML: {str(error)[:200]}") from None
    survey = Survey(label)
    node_default, edge_default = (graph.graph.get(f"{key}_default", {}) for key in ("node", "edge"))
    for line, node in declared:
        survey.add_node(f"line {line}", node, record(node_default | graph.nodes.get(node, {})))
    links = [
        (f"edge {shown(a)} - {shown(b)}", a, b, record(edge_default | attributes))
        for a, b, attributes in graph.edges(data=True)
    ]
    survey.add_links(links, directed=graph.is_directed(), declared=True)
    return finish_graph(survey, "GraphML", links)


def _screen_xml(text: str, label: str) -> list[tuple[int, str]]:
    """Holds XML to the limits before a tree is built. Returns each node's line and id."""
    check_items(text.count("<") // 2, "elements", label)
    parser = expat.ParserCreate("utf-8")
    nodes: list[tuple[int, str]] = []
    depth = edges = 0

    def refuse(cause: str) -> None:
        raise InputError(f"{label}: line {parser.CurrentLineNumber}: {cause}")

    def enter(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth, edges
        tag = tag.rpartition(":")[2]
        if depth == 0 and tag != "graphml":
            refuse(f"this XML is {shown(tag)}, not GraphML")
        if (depth := depth + 1) > MAX_NESTING:
            raise too_deep(label)
        if tag == "node":
            nodes.append((parser.CurrentLineNumber, attributes.get("id", "")))
            if len(nodes) > 2 * MAX_NODES:
                refuse(f"more nodes than the limit of {MAX_NODES:,}")
        elif tag == "edge":
            if not {"source", "target"} <= attributes.keys():
                refuse("an edge needs a source and a target")
            if (edges := edges + 1) > 2 * MAX_LINKS:
                refuse(f"more links than the limit of {MAX_LINKS:,}")

    def leave(_tag: str) -> None:
        nonlocal depth
        depth -= 1

    parser.StartElementHandler, parser.EndElementHandler = enter, leave
    parser.EntityDeclHandler = lambda *_: refuse("XML entity declarations are not allowed")
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        raise InputError(f"{label}: line {error.lineno}: not valid XML: {cause}") from None
    return nodes


_GML_TOKEN = re.compile(r'#.*|"[^"]*"|[\[\]]|[^\s\[\]]+')
_Entry = tuple[str, Any, int]
"""A GML key, its value (text, or a list of entries) and its line."""


def read_gml(text: str, label: str) -> Imported:
    """networkx's reader refuses repeated ids and dangling or parallel edges. We count them."""
    top = _gml_list(_gml_tokens(text, label), label, 0)
    graph = next((value for key, value, _ in top if key == "graph" and isinstance(value, list)), [])

    def entries(kind: str) -> list[tuple[str, Record]]:
        found = ((line, value) for key, value, line in graph if key == kind)
        return [(f"line {line}", _gml_record(v)) for line, v in found if isinstance(v, list)]

    survey = Survey(label)
    nodes: dict[str, tuple[str, Record]] = {}
    for place, values in entries("node"):
        if not isinstance(values.get("id"), str):
            raise InputError(f"{label}: {place}: a node needs an id")
        if nodes.setdefault(values["id"], (place, values))[1] is not values:
            survey.leave_out("node", "with a repeated id")
    labels = [str(values.get("label", "")).strip() for _, values in nodes.values()]
    by_label = all(labels) and len(set(labels)) == len(labels)
    names = dict(zip(nodes, labels if by_label else nodes, strict=True))
    for identity, (place, values) in nodes.items():
        survey.add_node(place, names[identity], values)
    links: list[LinkRecord] = []
    for place, values in entries("edge"):
        a, b = (names.get(str(values.get(end))) for end in ("source", "target"))
        if a is None or b is None:
            survey.leave_out("link", "to an undeclared node")
        else:
            links.append((place, a, b, values))
    directed = any(key == "directed" and value == "1" for key, value, _ in graph)
    survey.add_links(links, directed=directed, declared=True)
    return finish_graph(survey, "GML", links)


def _gml_tokens(text: str, label: str) -> Iterator[tuple[str, int]]:
    check_items(text.count("\n") + text.count("["), "values", label)
    line, seen = 1, 0
    for count, match in enumerate(_GML_TOKEN.finditer(text)):
        check_items(count // 2, "values", label)
        line, seen = line + text.count("\n", seen, match.start()), match.start()
        if not match[0].startswith("#"):
            yield match[0], line


def _gml_list(tokens: Iterator[tuple[str, int]], label: str, depth: int) -> list[_Entry]:
    if depth > MAX_NESTING:
        raise too_deep(label)
    entries: list[_Entry] = []
    for key, line in tokens:
        if key == "]" and depth:
            return entries
        token, _ = next(tokens, ("]", line))
        if not key[0].isalpha() or token == "]":
            raise InputError(f"{label}: line {line}: not valid GML: {shown(key)} is out of place")
        value = _gml_list(tokens, label, depth + 1) if token == "[" else _gml_text(token)
        entries.append((key.lower(), value, line))
    if depth:
        raise InputError(f"{label}: not valid GML: the file ends before a closing ]")
    return entries


def _gml_text(token: str) -> str:
    return html.unescape(token.strip('"')[:2000]).strip()


def _gml_record(entries: list[_Entry]) -> Record:
    return record({k: _gml_record(v) if isinstance(v, list) else v for k, v, _ in entries})
