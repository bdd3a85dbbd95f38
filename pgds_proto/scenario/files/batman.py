"""What batadv-vis writes, in each of its formats: dot, json and jsondoc."""

import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

from pgds_proto.scenario.files.builder import Imported, Record, TopologyBuilder, record
from pgds_proto.scenario.files.cells import numbers_among
from pgds_proto.scenario.files.documents import check_items
from pgds_proto.scenario.files.links import LinkRecord, add_links
from pgds_proto.scenario.files.quality import FULL_TQ
from pgds_proto.text import counted

_MAC = r'"((?:[0-9a-fA-F]{2}:){5}[0-9a-fA-F]{2})"'
_DOT_CLUSTER = re.compile(rf'subgraph\s+"cluster_{_MAC[1:]}')
_DOT_EDGE = re.compile(rf'{_MAC}\s*->\s*{_MAC}\s*\[\s*label\s*=\s*"([^"]*)"')
_JSON_LINE = re.compile(r'\{\s*"(primary|secondary|router)"\s*:[^\n\[{]*\}\s*\n')
_CLIENT_LABELS = ("TT", "HNA")
_POOREST_INVERSE_TQ = 10
"""255/TQ of a link that loses 9 frames in 10. No mesh's best link is as poor."""

_Lines = Iterable[tuple[str, Record]]
"""Interfaces and links as the json format has them, with their places in the file."""


def tq_metric(given: Iterable[object], builder: TopologyBuilder) -> str:
    """batman-adv's tools write 255/TQ, but some converters write TQ itself under the same name."""
    costs = [cost for cost in numbers_among(given) if cost > 0]
    if builder.options.metric or not costs:
        return "inverse-tq"
    is_share = min(costs) < 1 and max(costs) <= 1
    is_whole = all(_POOREST_INVERSE_TQ < c <= FULL_TQ and c.is_integer() for c in costs)
    if is_share or is_whole:
        builder.note(
            f"read {counted(len(costs), 'value')} as TQ itself, where {FULL_TQ}/TQ is usual; "
            "topology.metric=inverse-tq changes that"
        )
        return "tq"
    return "inverse-tq"


def is_vis_text(head: str) -> bool:
    is_dot = head.startswith("digraph") and (_DOT_CLUSTER.search(head) or _DOT_EDGE.search(head))
    return bool(is_dot or _JSON_LINE.match(head))


def read_vis_text(text: str, builder: TopologyBuilder) -> Imported:
    check_items(text.count("\n"), "lines", builder.label)
    lines = ((f"line {n}", line.strip()) for n, line in enumerate(text.split("\n"), start=1))
    filled = ((place, line) for place, line in lines if line)
    return _read((_dot_lines if text.lstrip().startswith("d") else _json_lines)(filled), builder)


def _dot_lines(lines: Iterable[tuple[str, str]]) -> Iterator[tuple[str, Record]]:
    primary = None
    for place, line in lines:
        if cluster := _DOT_CLUSTER.match(line):
            primary = cluster[1]
            yield place, {"primary": primary}
        elif edge := _DOT_EDGE.match(line):
            yield place, {"router": edge[1], "neighbor": edge[2], "label": edge[3]}
        elif primary and "->" not in line and (interface := re.match(_MAC, line)):
            yield place, {"secondary": interface[1], "of": primary}
        elif not line.startswith(("digraph", "}")):
            yield place, {}


def _json_lines(lines: Iterable[tuple[str, str]]) -> Iterator[tuple[str, Record]]:
    for place, line in lines:
        try:
            entry = json.loads(line)
        except (ValueError, RecursionError):
            entry = None
        is_flat = isinstance(entry, dict) and not any(isinstance(v, dict) for v in entry.values())
        yield place, record(entry) if is_flat else {}


def read_vis_document(routers: list[Any], builder: TopologyBuilder) -> Imported:
    def listed(values: Record, key: str) -> list[Any]:
        return values[key] if isinstance(values.get(key), list) else []

    lines: list[tuple[str, Record]] = []
    for index, router in enumerate(routers):
        place, values = f"vis[{index}]", record(router) if isinstance(router, dict) else {}
        primary = values.get("primary")
        lines.append((place, {"primary": primary}))
        lines += [(place, {"secondary": mac, "of": primary}) for mac in listed(values, "secondary")]
        for count, link in enumerate(listed(values, "neighbors")):
            entry = record(link) if isinstance(link, dict) else {}
            lines.append((f"{place}.neighbors[{count}]", entry | {"label": entry.get("metric")}))
    return _read(lines, builder)


def _read(lines: _Lines, builder: TopologyBuilder) -> Imported:
    """Links join interfaces, each of which belongs to the node with some primary address."""
    routers: dict[str, str] = {}
    interfaces: dict[str, list[object]] = {}
    links: list[LinkRecord] = []
    for place, line in lines:
        if "primary" in line:
            routers.setdefault(str(line["primary"] or ""), place)
        elif "secondary" in line:
            interfaces.setdefault(str(line.get("of")), []).append(line["secondary"])
        # A client is a host behind a node, and no part of the mesh.
        elif "gateway" not in line and line.get("label") not in _CLIENT_LABELS:
            ends = line.get("router"), line.get("neighbor")
            links.append((place, *ends, {"cost": line.get("label")}))
    for primary, place in routers.items():
        builder.add_node(place, primary, {"aliases": interfaces.get(primary)})
    metric = tq_metric((values["cost"] for *_, values in links), builder)
    add_links(builder, links, declared=False, metric=metric)
    return builder.as_links("batadv-vis")
