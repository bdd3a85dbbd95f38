"""Gathers what a file says of nodes and links, and counts what has to be left out."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Any

from pgds_proto.errors import InputError
from pgds_proto.scenario.fields import node_name
from pgds_proto.scenario.files.cells import flag, heading, is_blank, number
from pgds_proto.scenario.files.places import Spot, read_spot, to_places
from pgds_proto.scenario.files.quality import (
    FORWARD,
    REVERSE,
    TQ_KEYS,
    Quality,
    read_quality,
    spelled,
)
from pgds_proto.scenario.files.tables import first_of
from pgds_proto.scenario.hints import counted, shown
from pgds_proto.scenario.limits import MAX_LINKS, MAX_NODES
from pgds_proto.scenario.topologies import Link, LinkChange, LinkList, MovementTrace, Positions

TYPE_KEYS = ("type", "linktype", "medium")
_RADIO = re.compile(r"wifi|wireless|radio|wlan|80211|802154|lora|zigbee|^(rf|mesh|adhoc)$")
_NESTED = ("properties", "location", "position", "graphics")

Record = dict[str, Any]
"""A node's or link's attributes, by `heading`."""
LinkRecord = tuple[str, object, object, Record]
"""Its place in the file, its two ends, and its attributes."""


@dataclass(frozen=True)
class Imported:
    format: str
    topology: LinkList | Positions
    aliases: Mapping[str, str] = field(default_factory=dict)
    """Host names and labels, by which flows and faults may name a node too."""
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


class Survey:
    def __init__(self, label: str, decimal_mark: str | None = None) -> None:
        self.label = label
        self.decimal_mark = decimal_mark
        self.nodes: dict[str, Record] = {}
        self.changes: list[LinkChange] = []
        self._places: dict[str, str] = {}
        self._listed: dict[tuple[str, str], Quality] = {}
        self._implied: dict[tuple[str, str], Quality] = {}
        self._left_out: Counter[tuple[str, str]] = Counter()
        self._notes: list[str] = []

    @contextmanager
    def at(self, place: str) -> Iterator[None]:
        """Gives a ValueError its file and place."""
        try:
            yield
        except InputError:
            raise
        except ValueError as error:
            raise InputError(f"{self.label}: {place}: {error}") from None

    def leave_out(self, noun: str, why: str, count: int = 1) -> None:
        if count:
            self._left_out[noun, why] += count

    def note(self, text: str) -> None:
        self._notes.append(text)

    def add_node(self, place: str, identity: object, values: Record | None = None) -> None:
        with self.at(place):
            name = node_name(identity)
        if name in self.nodes:
            self.leave_out("node", "with a repeated id")
            return
        if len(self.nodes) == MAX_NODES:
            raise InputError(f"{self.label}: {place}: more nodes than the limit of {MAX_NODES:,}")
        self.nodes[name], self._places[name] = values or {}, place

    def add_links(self, links: Iterable[LinkRecord], *, directed: bool, declared: bool) -> None:
        """Unless nodes are `declared` beforehand, a link brings its own."""
        kept = []
        for count, link in enumerate(links):
            if count == 2 * MAX_LINKS:
                raise self._too_many_links()
            if ends := self._radio_ends(link, declared):
                kept.append((link[0], *ends, link[3]))
        full_tq = self._full_tq(kept)
        unmeasured = 0
        for place, a, b, values in kept:
            with self.at(place):
                forward = read_quality(values, FORWARD, full_tq, self.decimal_mark)
                back = read_quality(values, REVERSE, full_tq, self.decimal_mark)
                one_way = directed or flag(values.get("oneway"), "one_way")
            unmeasured += forward.delivery is None and back.delivery is None
            if (a, b) in self._listed:
                self.leave_out("link", "parallel to another (the best each way is kept)")
            self.add_direction(a, b, forward.filled_from(back))
            if back != Quality():
                self.add_direction(b, a, back.filled_from(forward))
            elif not one_way:
                _keep_best(self._implied, (b, a), forward)
        if 0 < unmeasured < len(kept):
            self.note(f"took {counted(unmeasured, 'link')} with no delivery ratio to be lossless")

    def add_direction(self, sender: str, receiver: str, quality: Quality) -> None:
        _keep_best(self._listed, (sender, receiver), quality)

    def _radio_ends(self, link: LinkRecord, declared: bool) -> tuple[str, str] | None:
        place, first, second, values = link
        with self.at(place):
            if first in (None, "") or second in (None, ""):
                raise ValueError("a link needs a node at each end")
            a, b = node_name(first), node_name(second)
        for name in (a, b):
            if not declared and name not in self.nodes:
                self.add_node(place, name)
        medium = values.get(first_of(values, TYPE_KEYS) or "")
        if values.get("vpn") is True:
            medium = "vpn"
        if not is_blank(medium) and not _RADIO.search(heading(str(medium))):
            self.leave_out("link", f"of type {shown(str(medium).strip().lower())}, not radio")
        elif a not in self.nodes or b not in self.nodes:
            self.leave_out("link", "to an undeclared node")
        elif a == b:
            self.leave_out("link", "from a node to itself")
        else:
            return a, b
        return None

    def _full_tq(self, links: list[tuple[str, str, str, Record]]) -> float:
        """B.A.T.M.A.N. counts TQ in whole 255ths, and maps turn it into a share."""
        given = []
        for place, _, _, values in links:
            for key in TQ_KEYS:
                if key in values and not is_blank(values[key]):
                    with self.at(place):
                        given.append(
                            (number(values[key], spelled(key), 0, 255, self.decimal_mark), place)
                        )
        highest, place = max(given, default=(0.0, ""))
        if highest > 1 and not all(tq.is_integer() for tq, _ in given):
            raise InputError(
                f"{self.label}: {place}: a TQ of {highest:g} is above 1, "
                "and the file's TQs are not all whole numbers up to 255"
            )
        return 255.0 if highest > 1 else 1.0

    def _too_many_links(self) -> InputError:
        return InputError(f"{self.label}: more links than the limit of {MAX_LINKS:,}")

    def as_links(self, format_name: str) -> Imported:
        directions = self._implied | self._listed
        links, seen = [], set()
        for a, b in self._listed:
            if (b, a) not in seen:
                seen.add((a, b))
                if link := self._link(a, b, directions[a, b], directions.get((b, a))):
                    links.append(link)
        if len(links) > MAX_LINKS:
            raise self._too_many_links()
        self._check_size()
        positions: tuple[Any, ...] = ()
        # Beside links, positions only serve drawings, so a bad one is no reason to refuse.
        with suppress(ValueError):
            if len(spots := self._spots()) == len(self.nodes):
                positions, _ = to_places(spots)
        topology = LinkList(
            links=tuple(links),
            nodes=_in_address_order(self.nodes),
            positions=positions,
            changes=tuple(self.changes),
            notes=self._all_notes(),
        )
        return Imported(format_name, topology, self._aliases())

    def _link(self, a: str, b: str, forward: Quality, back: Quality | None) -> Link | None:
        if back is not None and back.chance == 0:
            back = None
        if forward.chance == 0:
            if back is None:
                if not self.changes:
                    self.leave_out("link", "of quality 0")
                return None
            a, b, forward, back = b, a, back, None
        if back is not None and forward[1:] == (None, None):
            # Path loss is the same both ways, so one direction's level serves for both.
            forward = Quality(forward.delivery, *back[1:])
        keys: dict[str, Any] = {"one_way": back is None}
        if back is not None and back.chance != forward.chance:
            keys["reverse_delivery"] = back.chance
        if back is not None and back[1:] != forward[1:]:
            keys |= {"reverse_snr_db": back.snr_db, "reverse_rssi_dbm": back.rssi_dbm}
        levels = {"snr_db": forward.snr_db, "rssi_dbm": forward.rssi_dbm}
        return Link(a=a, b=b, delivery=forward.chance, **levels, **keys)

    def as_positions(self, format_name: str) -> Imported:
        spots = self._spots()
        self.leave_out("node", "with no position", len(self.nodes) - len(spots))
        self.nodes = {name: self.nodes[name] for name in spots}
        self._check_size()
        with self.at("positions"):
            places, note = to_places({name: spots[name] for name in _in_address_order(spots)})
        if note:
            self.note(note)
        topology = Positions(positions=places, notes=self._all_notes())
        return Imported(format_name, topology, self._aliases())

    def _spots(self) -> dict[str, Spot]:
        spots = {}
        for name, values in self.nodes.items():
            with self.at(self._places[name]):
                if spot := read_spot(values, self.decimal_mark):
                    spots[name] = spot
        return spots

    def _check_size(self) -> None:
        if len(self.nodes) < 2:
            found = counted(len(self.nodes), "usable node")
            raise InputError(f"{self.label}: holds {found}, and a mesh needs at least 2")

    def _all_notes(self) -> tuple[str, ...]:
        common = self._left_out.most_common()
        notes = [f"left out {counted(count, noun)} {why}" for (noun, why), count in common[:12]]
        if rest := sum(count for _, count in common[12:]):
            notes.append(f"left out {rest:,} more for other reasons")
        return tuple(f"{PurePath(self.label).name}: {note}" for note in notes + self._notes)

    def _aliases(self) -> dict[str, str]:
        owners: dict[str, set[str]] = {}
        for name, values in self.nodes.items():
            for key in ("hostname", "label", "name", "mac"):
                with suppress(ValueError):
                    owners.setdefault(node_name(values.get(key)), set()).add(name)
        return {
            alias: names.pop()
            for alias, names in owners.items()
            if len(names) == 1 and alias not in self.nodes
        }


def _keep_best(table: dict[tuple[str, str], Quality], pair: tuple[str, str], new: Quality) -> None:
    if pair not in table or new.rank > table[pair].rank:
        table[pair] = new


def _in_address_order(names: Iterable[str]) -> tuple[str, ...]:
    """Numbered nodes go by number, so that node 7 has address 7 where it can."""
    listed = tuple(names)
    numbered = all(re.fullmatch(r"0|[1-9][0-9]*", name) for name in listed)
    return tuple(sorted(listed, key=int)) if numbered else listed
