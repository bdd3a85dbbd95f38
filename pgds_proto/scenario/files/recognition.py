"""Tells a topology file's format from its content, and hands it to that format's reader."""

import json
import re
from pathlib import Path

from pgds_proto.errors import InputError
from pgds_proto.scenario.files import batman, olsr
from pgds_proto.scenario.files.bonnmotion import is_bonnmotion, read_bonnmotion
from pgds_proto.scenario.files.builder import Imported, Record, TopologyBuilder, record
from pgds_proto.scenario.files.csv_maps import is_map_header, read_table
from pgds_proto.scenario.files.decoding import read_text
from pgds_proto.scenario.files.documents import check_items, parse_json, parse_xml
from pgds_proto.scenario.files.gml import read_gml
from pgds_proto.scenario.files.graphml import read_graphml
from pgds_proto.scenario.files.headerless import headerless_table
from pgds_proto.scenario.files.json_maps import read_json_graph
from pgds_proto.scenario.files.k7 import Replay, is_k7_header, read_k7
from pgds_proto.scenario.files.ns2 import is_ns2, read_ns2
from pgds_proto.scenario.files.options import ReadOptions
from pgds_proto.scenario.files.read_log import ReadLog
from pgds_proto.scenario.files.tables import find_table
from pgds_proto.scenario.files.timed_positions import read_fcd
from pgds_proto.scenario.hints import shown

_K7 = re.compile(r'\{.*\}[,;\t ]*+\n\s*+"?[a-zA-Z_]++"? *+[,;\t]')
_GML = re.compile(r"^[ \t]*graph\s*\[", re.IGNORECASE | re.MULTILINE)
_HTTP_HEADER = re.compile(r"HTTP/1\.[01] 200.*\n(?:.+\n)*+\n")


def read_topology(
    path: Path, replay: Replay | None = None, options: ReadOptions | None = None
) -> Imported:
    text, label = read_text(path), str(path)
    # A daemon that is asked through netcat answers with its header. Lines keep their numbers.
    if header := _HTTP_HEADER.match(text):
        text = "\n" * header[0].count("\n") + text[header.end() :]
    imported = _read(text, label, replay, options or ReadOptions())
    if replay and imported.format != "k7":
        raise InputError(f"{label}: only a k7 trace can be replayed, and this is {imported.format}")
    return imported


def _read(text: str, label: str, replay: Replay | None, options: ReadOptions) -> Imported:
    head = text[:100_000].lstrip()
    if not head and not text.strip():
        raise InputError(f"{label}: the file is empty")
    if head.startswith("<"):
        return _read_xml(text, label, options)
    if batman.is_vis_text(head):
        return batman.read_vis_text(text, TopologyBuilder(label, options))
    # A k7 trace starts with a line of JSON too, but a table follows it.
    is_json = re.match(r"\{|\[\s*[\[{\]\"]", head)
    if is_json and not _K7.match(head):
        return _read_json(text, TopologyBuilder(label, options))
    if _GML.search(head):
        return read_gml(text, label, options)
    if is_ns2(head):
        return read_ns2(text, ReadLog(label, options))
    if olsr.is_txtinfo(head):
        check_items(text.count("\n"), "lines", label)
        return olsr.read_olsr(
            olsr.txtinfo_tables(text), "OLSR txtinfo", TopologyBuilder(label, options)
        )
    first_line, table, note = head.partition("\n")[0], None, None
    if not options.header:
        is_header = is_k7_header if is_json else is_map_header
        table = find_table(text, label, is_header, options.new_headings)
        if table is None and is_json:
            raise InputError(f"{label}: line 2: a k7 trace needs the columns datetime,src,dst,pdr")
        if table is None and is_bonnmotion(head, label):
            return read_bonnmotion(text, ReadLog(label, options))
    if table is None:
        table, note = headerless_table(text, label, options.header) or (None, None)
    if table is None:
        raise InputError(
            f"{label}: the format is not recognised from its start, {shown(first_line)}; expected "
            "JSON, GraphML, GML, k7, a movement trace, or a table headed like a,b,delivery or "
            "name,x,y. For a table with no header, set topology.header=a,b or the like; for other "
            "headings, topology.rename.OLD=NEW"
        )
    if is_k7_header(table.columns):
        return read_k7(table, _k7_header(first_line), replay, options)
    builder = TopologyBuilder(label, options, table.decimal_mark, is_table=True)
    if note:
        builder.note(note)
    return read_table(table, builder)


def _read_xml(text: str, label: str, options: ReadOptions) -> Imported:
    root = parse_xml(text, label)
    if root.tag == "graphml":
        return read_graphml(root, label, options)
    if root.tag == "fcd-export":
        return read_fcd(root, ReadLog(label, options))
    raise InputError(
        f"{label}: line {root.line}: this XML is {shown(root.tag)}, not GraphML or SUMO FCD"
    )


def _read_json(text: str, builder: TopologyBuilder) -> Imported:
    document = parse_json(text, builder.label)
    if (tables := olsr.jsoninfo_tables(document)) is not None:
        return olsr.read_olsr(tables, "OLSR jsoninfo", builder)
    if isinstance(document, dict) and isinstance(routers := record(document).get("vis"), list):
        return batman.read_vis_document(routers, builder)
    return read_json_graph(document, builder)


def _k7_header(line: str) -> Record:
    """It adds only the node count, so a trace is usable without it."""
    try:
        header, _ = json.JSONDecoder().raw_decode(line)
        return record(header) if isinstance(header, dict) else {}
    except (ValueError, RecursionError):
        return {}
