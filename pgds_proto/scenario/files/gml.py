"""GML graphs."""

import html
import re
from collections.abc import Iterator
from typing import Any

from pgds_proto.errors import InputError
from pgds_proto.scenario.files.builder import Imported, Record, TopologyBuilder, record
from pgds_proto.scenario.files.documents import check_items, too_deep
from pgds_proto.scenario.files.graphs import finish_graph
from pgds_proto.scenario.files.links import LinkRecord, add_links
from pgds_proto.scenario.files.options import ReadOptions
from pgds_proto.scenario.files.read_log import Incomplete
from pgds_proto.scenario.hints import shown
from pgds_proto.scenario.limits import MAX_NESTING

_GML_TOKEN = re.compile(r'#.*|"[^"]*"|[\[\]]|[^\s\[\]]+')
_Entry = tuple[str, Any, int]
"""A GML key, its value (text, or a list of entries) and its line."""


def read_gml(text: str, label: str, options: ReadOptions) -> Imported:
    """networkx's reader refuses repeated ids and dangling or parallel edges. We count them."""
    top = _gml_list(_gml_tokens(text, label), label, 0)
    builder = TopologyBuilder(label, options)
    graphs = [value for key, value, _ in top if key == "graph" and isinstance(value, list)]
    titles = [[v for key, v, _ in each if key in ("id", "label", "name")] for each in graphs]
    sizes = [sum(key == "edge" for key, *_ in each) for each in graphs]
    graph = graphs[builder.choose_graph(titles, sizes)]

    def entries(kind: str) -> list[tuple[str, Record]]:
        found = ((line, value) for key, value, line in graph if key == kind)
        return [(f"line {line}", _gml_record(v)) for line, v in found if isinstance(v, list)]

    nodes: dict[str, tuple[str, Record]] = {}
    for place, values in entries("node"):
        with builder.entry("node", place):
            if not isinstance(values.get("id"), str):
                raise Incomplete("a node needs an id")
            if nodes.setdefault(values["id"], (place, values))[1] is not values:
                builder.leave_out("node", "with a repeated id")
    builder.settle("node")
    labels = [str(values.get("label", "")).strip() for _, values in nodes.values()]
    by_label = all(labels) and len(set(labels)) == len(labels)
    names = dict(zip(nodes, labels if by_label else nodes, strict=True))
    for identity, (place, values) in nodes.items():
        builder.add_node(place, names[identity], values | {"id": None})
    links: list[LinkRecord] = []
    for place, values in entries("edge"):
        ends = [str(values.get(end, "")) for end in ("source", "target")]
        if any(end.isdigit() and end not in names for end in ends):
            builder.leave_out("link", "to an undeclared node")
        else:
            a, b = (names.get(end, end) for end in ends)
            links.append((place, a, b, values))
    directed = any(key == "directed" and value == "1" for key, value, _ in graph)
    add_links(builder, links, directed=directed, declared=True)
    return finish_graph(builder, "GML", links)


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
