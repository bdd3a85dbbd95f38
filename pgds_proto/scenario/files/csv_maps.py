"""Tables of links, of positions, or of positions in time."""

from pgds_proto.errors import InputError
from pgds_proto.scenario.files.builder import Imported, TopologyBuilder
from pgds_proto.scenario.files.cells import cell_name, numbers_among
from pgds_proto.scenario.files.links import ONE_WAY_ENDS, add_links, end_keys
from pgds_proto.scenario.files.media import TYPE_KEYS
from pgds_proto.scenario.files.places import POSITION_COLUMNS, position_keys
from pgds_proto.scenario.files.quality import COST_KEYS, FORWARD, REVERSE
from pgds_proto.scenario.files.tables import Table, first_of, is_total
from pgds_proto.scenario.files.timed_positions import read_tracks
from pgds_proto.scenario.files.times import TIME_COLUMNS, time_column
from pgds_proto.scenario.files.tracks import as_trace
from pgds_proto.scenario.hints import shown

_NAMES = ("name", "node", "nodename", "id", "nodeid", "hostname", "label", "mac", "address", "site")
_MOVERS = ("vehicleid", "vehicle", "deviceid", "device", "userid", "user", "agent", "trackid")
_OF_MOTION = ("speed", "angle", "heading", "course", "type", "pos", "lane", "edge", "slope")
"""What a trace says besides positions, none of which changes a link."""


def is_map_header(columns: list[str]) -> bool:
    return bool(end_keys(columns) or position_keys(columns))


def read_table(table: Table, builder: TopologyBuilder) -> Imported:
    if ends := end_keys(table.columns):
        return _read_links(table, ends, builder)
    when, name = time_column(table.columns), first_of(table.columns, _NAMES)
    if when and (who := _mover_column(table)) and _has_repeats(table, who):
        tracks = read_tracks(table.rows(), when, who, table.decimal_mark, builder)
        motion = {f"{prefix}{key}" for key in _OF_MOTION for prefix in ("", "vehicle")}
        _note_unused(builder, table, {when, who, "date", *POSITION_COLUMNS, *motion})
        return as_trace("CSV timed positions", tracks, builder)
    if when and when == table.columns[0] and not _mover_column(table):
        raise InputError(
            f"{table.label}: line {table.header_line}: positions with times need a column that "
            "names the node"
        )
    first = _mover_column(table) if when == table.columns[0] else table.columns[0]
    return _read_positions(table, name or (None if first in POSITION_COLUMNS else first), builder)


def _mover_column(table: Table) -> str | None:
    known = {"", "date", *TIME_COLUMNS, *POSITION_COLUMNS, *_OF_MOTION}
    unknown = (column for column in table.columns if column not in known)
    # A bare `id` beside another name is likely the row's own.
    names = [*(name for name in _NAMES if name != "id"), *_MOVERS, "id"]
    return first_of(table.columns, names) or next(unknown, None)


def _has_repeats(table: Table, column: str) -> bool:
    """With one row for each node, a time only says when the node was last seen."""
    seen = set()
    for _, row in table.rows():
        if row[column] in seen:
            return True
        seen |= {row[column]} - {""}
    return False


def _read_links(table: Table, ends: tuple[str, str], builder: TopologyBuilder) -> Imported:
    links = (
        (f"line {line}", cell_name(row[ends[0]]), cell_name(row[ends[1]]), row)
        for line, row in table.rows()
    )
    add_links(builder, links, directed=ends in ONE_WAY_ENDS, declared=False)
    used = {*ends, *FORWARD, *REVERSE, *TYPE_KEYS, "oneway", *_gephi_padding(table)}
    _note_unused(builder, table, used.union(COST_KEYS) if builder.options.metric else used)
    return builder.as_links("CSV links")


def _gephi_padding(table: Table) -> set[str]:
    """The columns that Gephi writes whether or not they say anything."""
    if not all(row.get("type", "").lower().endswith("directed") for _, row in table.rows()):
        return set()
    weights = set(numbers_among(row.get("weight") for _, row in table.rows()))
    return {"id", "label", "timeset", *(["weight"] if weights <= {1} else [])}


def _read_positions(table: Table, name: str | None, builder: TopologyBuilder) -> Imported:
    for index, (line, row) in enumerate(table.rows()):
        if name and is_total(row[name]):
            builder.leave_out("row", "of totals")
        else:
            builder.add_node(f"line {line}", cell_name(row[name]) if name else index, row)
    _note_unused(builder, table, {name or "", *_NAMES, *POSITION_COLUMNS})
    return builder.as_positions("CSV positions")


def _note_unused(builder: TopologyBuilder, table: Table, used: set[str]) -> None:
    """A misspelt heading would otherwise pass unseen, and make every link perfect."""
    pairs = zip(table.titles, table.columns, strict=True)
    if unused := [shown(title) for title, column in pairs if column and column not in used]:
        builder.note(f"columns not used: {', '.join(unused[:10])}")
