"""Reads a file's entries for links: their ends, their medium and their quality."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from pgds_proto.scenario.fields import node_name
from pgds_proto.scenario.files.builder import Record, TopologyBuilder, other_addresses, too_many
from pgds_proto.scenario.files.cells import flag, heading
from pgds_proto.scenario.files.directions import Pair
from pgds_proto.scenario.files.media import is_marked_directed, link_type, medium
from pgds_proto.scenario.files.quality import (
    COST_KEYS,
    FORWARD,
    METRICS,
    REVERSE,
    Measures,
    Quality,
    read_measures,
)
from pgds_proto.scenario.files.read_log import Incomplete, some
from pgds_proto.scenario.files.scales import find_scales
from pgds_proto.scenario.hints import shown
from pgds_proto.scenario.limits import MAX_LINKS
from pgds_proto.text import counted

LinkRecord = tuple[str, object, object, Record]
"""Its place in the file, its two ends, and its attributes."""

ONE_WAY_ENDS = (("tx", "rx"), ("sender", "receiver"), ("transmitter", "receiver"))
_ENDS = (
    ("a", "b"),
    ("source", "target"),
    ("source", "destination"),
    ("source", "dest"),
    ("src", "dst"),
    ("src", "dest"),
    ("from", "to"),
    ("node1", "node2"),
    ("nodea", "nodeb"),
    ("u", "v"),
    *ONE_WAY_ENDS,
    ("fromnode", "tonode"),
    ("sourceid", "targetid"),
)
_ADDRESS = re.compile(r"[0-9a-f]*(:[0-9a-f]*){2,}", re.IGNORECASE)


class _Entry(NamedTuple):
    place: str
    pair: Pair
    forward: Measures
    back: Measures
    one_way: bool
    has_blank_ratio: bool


def end_keys(keys: Iterable[str]) -> tuple[str, str] | None:
    present = set(keys)
    return next((ends for ends in _ENDS if present.issuperset(ends)), None)


def add_links(
    builder: TopologyBuilder,
    links: Iterable[LinkRecord],
    *,
    declared: bool,
    directed: bool = False,
    metric: str | None = None,
    mirrored: bool = False,
) -> None:
    """Unless nodes are `declared` beforehand, a link brings its own.

    `metric` is what the file says that its costs are. In a `mirrored` file each end of a link
    reports both directions, so a second entry is no parallel link.
    """
    entries = _read_entries(builder, links, declared, directed, metric)
    measured = [(entry.place, found) for entry in entries for found in (entry.forward, entry.back)]
    scales = find_scales(measured, builder)
    unmeasured = 0
    for entry in entries:
        forward, back = scales.quality(entry.forward), scales.quality(entry.back)
        if not builder.options.keep_broken and scales.is_broken(entry.forward, entry.back):
            builder.broken.add(entry.pair)
            forward, back = Quality(0.0), Quality()
        unmeasured += forward.delivery is None and back.delivery is None
        if entry.pair in builder.directions.listed:
            builder.leave_out("link", "parallel to another (the best each way is kept)")
        builder.directions.add(entry.pair, forward.filled_from(back))
        if back != Quality():
            builder.directions.add(entry.pair[::-1], back.filled_from(forward), implied=mirrored)
        elif not entry.one_way or builder.options.two_way:
            builder.directions.add(entry.pair[::-1], forward, implied=True)
    if unmeasured and (unmeasured < len(entries) or any(e.has_blank_ratio for e in entries)):
        builder.note(f"took {counted(unmeasured, 'link')} with no delivery ratio to be lossless")


def _read_entries(
    builder: TopologyBuilder,
    links: Iterable[LinkRecord],
    declared: bool,
    directed: bool,
    metric: str | None,
) -> list[_Entry]:
    options = builder.options
    keys = dict(FORWARD)
    if measure := METRICS.get(options.metric or metric or ""):
        keys |= dict.fromkeys(COST_KEYS if options.metric else ("cost",), measure)
    aliases = _other_names(builder)
    entries: list[_Entry] = []
    unknown_types: Counter[str] = Counter()
    for count, (place, first, second, attributes) in enumerate(links):
        if count == 2 * MAX_LINKS:
            raise too_many("links", MAX_LINKS, builder.label)
        with builder.entry("link", place):
            values = builder.renamed(attributes)
            a, b = _end(first, aliases), _end(second, aliases)
            for name in (a, b):
                if not declared and name not in builder.nodes:
                    builder.add_node(place, name)
            type_name = link_type(values)
            if reason := _reason_to_leave_out(builder, a, b, type_name):
                builder.leave_out("link", reason)
                continue
            forward, back = (
                read_measures(values, way, options.ratio_scale, builder.decimal_mark)
                for way in (keys, REVERSE)
            )
            one_way = flag(values.get("oneway"), "one_way") or is_marked_directed(values)
            is_blank = any(keys.get(key) not in (None, "snr", "rssi", *forward) for key in values)
            entries.append(_Entry(place, (a, b), forward, back, directed or one_way, is_blank))
            if medium(type_name) == "unknown" and not options.keep_wired:
                unknown_types[type_name] += 1
    builder.settle("link")
    if unknown_types:
        builder.note(
            f"took {counted(unknown_types.total(), 'link')} of unknown type "
            f"({some(list(unknown_types))}) to be radio; topology.skip_types=TYPE leaves a type out"
        )
    return entries


def _other_names(builder: TopologyBuilder) -> dict[str, str]:
    """What a link may call each node. A number is more likely a missing id than a label."""
    nodes = builder.nodes
    listed = {(str(other), name) for name in nodes for other in other_addresses(nodes[name])}
    if both := sorted({other for other, name in listed if other in nodes and other != name}):
        builder.note(
            f"read {counted(len(both), 'name')} ({some(both)}) as a node's own id, though another "
            "node lists it among its addresses; if they are one node, remove the extra entry"
        )
    names = {alias: name for alias, name in builder.aliases().items() if not alias.isdigit()}
    names |= {name: name for name in builder.nodes}
    return {key.lower(): name for key, name in names.items() if _ADDRESS.fullmatch(key)} | names


def _end(given: object, names: Mapping[str, str]) -> str:
    if given is None or (isinstance(given, str) and not given.strip()):
        raise Incomplete("a link needs a node at each end")
    name = node_name(given)
    if name not in names and _ADDRESS.fullmatch(name):
        return names.get(name.lower(), name)
    return names.get(name, name)


def _reason_to_leave_out(builder: TopologyBuilder, a: str, b: str, type_name: str) -> str | None:
    if type_name and heading(type_name) in map(heading, builder.options.skip_types):
        return f"of type {shown(type_name)}, as topology.skip_types asks"
    if medium(type_name) == "wired" and not builder.options.keep_wired:
        return f"of type {shown(type_name)}, not radio"
    if a not in builder.nodes or b not in builder.nodes:
        return "to an undeclared node"
    return "from a node to itself" if a == b else None
