"""Gathers a file's nodes and the directions between them, and makes a topology of those."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from pgds_proto.errors import InputError
from pgds_proto.scenario.fields import node_name
from pgds_proto.scenario.files.cells import heading
from pgds_proto.scenario.files.directions import Directions, Pair
from pgds_proto.scenario.files.options import ReadOptions
from pgds_proto.scenario.files.places import NO_FIX, Point, Spot, locate, read_spot
from pgds_proto.scenario.files.read_log import ReadLog, some
from pgds_proto.scenario.files.scales import BROKEN_ETX
from pgds_proto.scenario.limits import MAX_LINKS, MAX_NODES
from pgds_proto.scenario.topologies import LinkChange, LinkList, MovementTrace, Place, Positions
from pgds_proto.text import counted

_NESTED = ("properties", "location", "position", "graphics")
_OTHER_NAMES = ("hostname", "label", "name", "mac", "id", "ip", "address", "routeraddr")
_ADDRESS_LISTS = ("localaddresses", "addresses", "aliases")
_BROKEN = (
    f"that olsrd marks as broken, with an ETX of {BROKEN_ETX}; "
    "topology.keep_broken=true keeps such links"
)

Record = dict[str, Any]
"""A node's or link's attributes, by `heading`."""


@dataclass(frozen=True)
class Imported:
    format: str
    topology: LinkList | Positions
    aliases: Mapping[str, str] = field(default_factory=dict)
    """Host names, labels and addresses, by which flows and faults may name a node too."""
    mobility: MovementTrace | None = None


def record(attributes: Mapping[Any, Any]) -> Record:
    """One flat table, with the attributes that formats keep a level down."""
    flat = {heading(str(key)): value for key, value in attributes.items()}
    for key in _NESTED:
        if isinstance(inner := flat.get(key), Mapping):
            # What a drawing's `graphics` calls type is its shape.
            nested = record(inner)
            flat = {k: v for k, v in nested.items() if key != "graphics" or k in "xyz"} | flat
    return flat


def other_addresses(node: Record) -> list[object]:
    lists = (node[key] for key in _ADDRESS_LISTS if isinstance(node.get(key), list))
    return [address for addresses in lists for address in addresses]


class TopologyBuilder(ReadLog):
    def __init__(
        self,
        label: str,
        options: ReadOptions,
        decimal_mark: str | None = None,
        *,
        is_table: bool = False,
    ) -> None:
        super().__init__(label, options, is_table=is_table)
        self.decimal_mark = decimal_mark
        self.nodes: dict[str, Record] = {}
        self.directions = Directions()
        self.broken: set[Pair] = set()
        self.changes: list[LinkChange] = []
        self._places: dict[str, str] = {}
        # A table's headings are renamed as it is found.
        self._new_keys = {} if is_table else options.new_headings

    def renamed(self, values: Record) -> Record:
        if not self._new_keys:
            return values
        new = {self._new_keys[key]: values[key] for key in values if key in self._new_keys}
        return {key: values[key] for key in values if key not in self._new_keys} | new

    def add_node(self, place: str, identity: object, values: Record | None = None) -> None:
        with self.entry("node", place):
            name = node_name(identity)
            if name in self.nodes:
                self.leave_out("node", "with a repeated id")
            elif len(self.nodes) == MAX_NODES:
                raise too_many("nodes", MAX_NODES, f"{self.label}: {place}")
            else:
                self.nodes[name], self._places[name] = self.renamed(values or {}), place

    def aliases(self) -> dict[str, str]:
        """Each other name that only one node has, and that node."""
        owners: dict[str, set[str]] = {}
        for name, values in self.nodes.items():
            others = [values[key] for key in _OTHER_NAMES if key in values]
            for other in others + other_addresses(values):
                with suppress(ValueError):
                    owners.setdefault(node_name(other), set()).add(name)
        return {
            alias: names.pop()
            for alias, names in owners.items()
            if len(names) == 1 and alias not in self.nodes
        }

    def as_links(self, format_name: str) -> Imported:
        self.settle("node")
        links = []
        for (a, b), link in self.directions.links().items():
            if link:
                links.append(link)
            elif {(a, b), (b, a)} & self.broken:
                self.leave_out("link", _BROKEN)
            elif not self.changes:
                self.leave_out("link", "of quality 0")
        if len(links) > MAX_LINKS:
            raise too_many("links", MAX_LINKS, self.label)
        check_size(len(self.nodes), self.label)
        topology = LinkList(
            links=tuple(links),
            nodes=in_address_order(self.nodes),
            positions=self._drawing(),
            changes=tuple(self.changes),
            notes=self.notes(),
        )
        return Imported(format_name, topology, self.aliases())

    def _drawing(self) -> tuple[Place, ...]:
        """Beside links, positions only serve drawings, so a bad one is no reason to refuse."""
        with suppress(ValueError):
            spots = [self._spot(name) for name in self.nodes]
            points, _ = locate([spot for spot in spots if spot], self.options)
            if len(places := _places(self.nodes, points)) == len(self.nodes):
                return places
        return ()

    def _spot(self, name: str) -> Spot | None:
        return read_spot(self.nodes[name], self.decimal_mark, self.options.coordinates)

    def as_positions(self, format_name: str) -> Imported:
        self.settle("node")
        spots = {}
        for name in self.nodes:
            with self.entry("node", self._places[name]):
                if spot := self._spot(name):
                    spots[name] = spot
                else:
                    self.leave_out("node", "with no position")
        self.settle("node")
        names = in_address_order(spots)
        with self.at("positions"):
            points, note = locate([spots[name] for name in names], self.options)
        if note:
            self.note(note)
        if unfixed := [name for name, point in zip(names, points, strict=True) if not point]:
            self.note(f"left out {counted(len(unfixed), 'node')} ({some(unfixed)}) {NO_FIX}")
        places = _places(names, points)
        self.nodes = {place.name: self.nodes[place.name] for place in places}
        check_size(len(places), self.label, self.notes())
        return Imported(
            format_name, Positions(positions=places, notes=self.notes()), self.aliases()
        )


def _places(names: Iterable[str], points: list[Point | None]) -> tuple[Place, ...]:
    return tuple(
        Place(name=name, x_m=point[0], y_m=point[1], z_m=point[2])
        for name, point in zip(names, points, strict=True)
        if point
    )


def too_many(things: str, limit: int, where: str) -> InputError:
    return InputError(f"{where}: more {things} than the limit of {limit:,}")


def check_size(nodes: int, label: str, notes: Iterable[str] = ()) -> None:
    if nodes < 2:
        cause = f"holds {counted(nodes, 'usable node')}, and a mesh needs at least 2"
        raise InputError("; ".join([f"{label}: {cause}", *notes]))


def in_address_order(names: Iterable[str]) -> tuple[str, ...]:
    """Numbered nodes go by number, so that node 7 has address 7 where it can."""
    listed = tuple(names)
    numbered = all(re.fullmatch(r"0|[1-9][0-9]*", name) for name in listed)
    return tuple(sorted(listed, key=int)) if numbered else listed
