"""Tells a topology file's format from its content, and hands it to that format's reader."""

import json
import re
from pathlib import Path

from pgds_proto.errors import InputError
from pgds_proto.scenario.files.csv_maps import (
    is_map_header,
    link_ends,
    read_link_table,
    read_position_table,
)
from pgds_proto.scenario.files.decoding import read_text
from pgds_proto.scenario.files.graphs import read_gml, read_graphml
from pgds_proto.scenario.files.json_maps import read_json
from pgds_proto.scenario.files.k7 import Replay, is_k7_header, read_k7
from pgds_proto.scenario.files.ns2 import is_ns2, read_ns2
from pgds_proto.scenario.files.survey import Imported, Record, record
from pgds_proto.scenario.files.tables import find_table
from pgds_proto.scenario.hints import shown

_K7 = re.compile(r'\{.*\}[,;\t ]*+\n\s*+"?[a-zA-Z_]++"? *+[,;\t]')
_GML = re.compile(r"^[ \t]*graph\s*\[", re.IGNORECASE | re.MULTILINE)


def read_topology(path: Path, replay: Replay | None = None) -> Imported:
    text, label = read_text(path), str(path)
    imported = _read(text, label, replay)
    if replay and imported.format != "k7":
        raise InputError(f"{label}: only a k7 trace can be replayed, and this is {imported.format}")
    return imported


def _read(text: str, label: str, replay: Replay | None) -> Imported:
    head = text[:100_000].lstrip()
    if not head:
        raise InputError(f"{label}: the file is empty")
    if head.startswith("<"):
        return read_graphml(text, label)
    # A k7 trace starts with a line of JSON too, but a table follows it.
    is_json = re.match(r"\{|\[\s*[\[{\]\"]", head)
    if is_json and not _K7.match(head):
        return read_json(text, label)
    if _GML.search(head):
        return read_gml(text, label)
    if is_ns2(head):
        return read_ns2(text, label)
    first_line = head.partition("\n")[0]
    table = find_table(text, label, is_k7_header if is_json else is_map_header)
    if table is None:
        if is_json:
            raise InputError(f"{label}: line 2: a k7 trace needs the columns datetime,src,dst,pdr")
        raise InputError(
            f"{label}: the format is not recognised from its start, {shown(first_line)}; expected "
            "NetJSON, meshviewer JSON, k7, GraphML, GML, an ns-2 trace, or CSV with a header such "
            "as a,b,delivery or name,x,y or name,latitude,longitude"
        )
    if is_k7_header(table.columns):
        return read_k7(table, _k7_header(first_line), replay)
    if ends := link_ends(table.columns):
        return read_link_table(table, ends)
    return read_position_table(table)


def _k7_header(line: str) -> Record:
    """It adds only the node count, so a trace is usable without it."""
    try:
        header, _ = json.JSONDecoder().raw_decode(line)
        return record(header) if isinstance(header, dict) else {}
    except (ValueError, RecursionError):
        return {}
