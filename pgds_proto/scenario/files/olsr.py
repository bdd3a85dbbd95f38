"""What olsrd's jsoninfo and txtinfo plugins write."""

import re
from typing import Any

from pgds_proto.errors import InputError
from pgds_proto.scenario.files.builder import Imported, Record, TopologyBuilder, record
from pgds_proto.scenario.files.cells import heading, is_blank
from pgds_proto.scenario.files.links import LinkRecord, add_links
from pgds_proto.scenario.files.tables import first_of

_TABLES = {"topology": ("lasthopip", "destinationip"), "links": ("localip", "remoteip")}
_TEXT_TABLE = re.compile(r"^Table: *(Topology|Links|MID)\s*$", re.IGNORECASE)

_Tables = dict[str, list[tuple[str, Record]]]
"""Each table's entries, with their places in the file."""


def split_link_quality(values: Record) -> None:
    """OLSR measures each direction: LQ towards the source, NLQ away from it."""
    for towards, away in (("linkquality", "neighborlinkquality"), ("lq", "nlq")):
        if towards in values and away in values:
            values["reversedelivery"], values["delivery"] = values.pop(towards), values[away]


def jsoninfo_tables(document: Any) -> _Tables | None:
    """None if the document is not jsoninfo's."""
    if not isinstance(document, dict):
        return None
    top = record(document)
    # Some releases wrap each table in a list called `data`.
    for part in top["data"] if isinstance(top.get("data"), list) else []:
        top |= record(part) if isinstance(part, dict) else {}
    tables = {
        name: [
            (f"{name}[{index}]", record(entry) if isinstance(entry, dict) else {})
            for index, entry in enumerate(top[name])
        ]
        for name in (*_TABLES, "mid")
        if isinstance(top.get(name), list) and "nodes" not in top
    }
    has_ends = (ends[0] in row for name, ends in _TABLES.items() for _, row in tables.get(name, []))
    return tables if any(has_ends) or tables.get("topology") == [] else None


def is_txtinfo(head: str) -> bool:
    return any(map(_TEXT_TABLE.match, head.split("\n")))


def txtinfo_tables(text: str) -> _Tables:
    tables: _Tables = {}
    name, columns = "", list[str]()
    for number, line in enumerate(map(str.strip, text.split("\n")), start=1):
        if line.lower().startswith("table:"):
            name, columns = heading(line.partition(":")[2]), []
        elif name and line and not columns:
            titles = re.findall(r"(?i)(?:last hop|[\w.]+) (?:ip|address)|\S+", line)
            columns = [heading(title).replace("destip", "destinationip") for title in titles]
        elif name and line:
            row: Record = dict(zip(columns, line.split(), strict=False))
            row["aliases"] = [{"ipaddress": ip} for ip in re.split(r"[;\s]+", line)[1:]]
            tables.setdefault(name, []).append((f"line {number}", row))
    return tables


def read_olsr(tables: _Tables, format_name: str, builder: TopologyBuilder) -> Imported:
    """The topology table holds the whole mesh, and the links table only one router's links."""
    name = next((name for name in _TABLES if tables.get(name)), None)
    if name is None:
        raise InputError(f"{builder.label}: OLSR's topology table is empty")
    if name == "links":
        builder.note("holds one router's own links only; ask olsrd for /topology to get the mesh")
    main = _main_addresses(tables.get("mid", []))
    links: list[LinkRecord] = []
    for place, values in tables[name]:
        split_link_quality(values)
        if cost := first_of(values, ("tcedgecost", "linkcost")):
            values["cost"] = values[cost]
        a, b = (main.get(str(values.get(end)), values.get(end)) for end in _TABLES[name])
        links.append((place, a, b, values))
    add_links(builder, links, declared=False, metric="etx", mirrored=True)
    for alias, address in main.items():
        if address in builder.nodes:
            builder.nodes[address].setdefault("aliases", []).append(alias)
    return builder.as_links(format_name)


def _main_addresses(entries: list[tuple[str, Record]]) -> dict[str, str]:
    """The MID table names the other interfaces of each router."""
    main = {}
    for _, entry in entries:
        owner = record(entry["main"]) if isinstance(entry.get("main"), dict) else entry
        if isinstance(entry.get("aliases"), list) and not is_blank(owner.get("ipaddress")):
            for alias in entry["aliases"]:
                address = record(alias).get("ipaddress") if isinstance(alias, dict) else alias
                if not is_blank(address):
                    main[str(address)] = str(owner["ipaddress"])
    return main
