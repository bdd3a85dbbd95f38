"""CSV tables of links or of positions."""

import re
from collections.abc import Collection

from pgds_proto.scenario.files.places import POSITION_COLUMNS, position_keys
from pgds_proto.scenario.files.quality import FORWARD, REVERSE
from pgds_proto.scenario.files.survey import TYPE_KEYS, Imported, Survey
from pgds_proto.scenario.files.tables import Table, first_of
from pgds_proto.scenario.hints import shown

_ONE_WAY_ENDS = (("tx", "rx"), ("sender", "receiver"), ("transmitter", "receiver"))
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
    *_ONE_WAY_ENDS,
)
_NAMES = ("name", "node", "nodename", "id", "nodeid", "hostname", "label", "mac", "address", "site")


def link_ends(columns: Collection[str]) -> tuple[str, str] | None:
    return next((ends for ends in _ENDS if all(end in columns for end in ends)), None)


def cell_name(cell: str) -> str:
    """Spreadsheets and data frames turn node 7 into 7.0."""
    return cell.partition(".")[0] if re.fullmatch(r"\d+\.0", cell) else cell


def read_link_table(table: Table, ends: tuple[str, str]) -> Imported:
    survey = Survey(table.label, table.decimal_mark)
    links = (
        (f"line {line}", cell_name(row[ends[0]]), cell_name(row[ends[1]]), row)
        for line, row in table.rows()
    )
    survey.add_links(links, directed=ends in _ONE_WAY_ENDS, declared=False)
    _note_unused(survey, table, {*ends, *FORWARD, *REVERSE, *TYPE_KEYS, "oneway"})
    return survey.as_links("CSV links")


def read_position_table(table: Table) -> Imported:
    survey = Survey(table.label, table.decimal_mark)
    name = first_of(table.columns, _NAMES)
    if name is None and table.columns[0] and table.columns[0] not in POSITION_COLUMNS:
        name = table.columns[0]
    for index, (line, row) in enumerate(table.rows()):
        if name and row[name].lower() in ("total", "sum", "average", "mean"):
            survey.leave_out("row", "of totals")
        else:
            survey.add_node(f"line {line}", cell_name(row[name]) if name else index, row)
    _note_unused(survey, table, {name or "", *_NAMES, *POSITION_COLUMNS})
    return survey.as_positions("CSV positions")


def is_map_header(columns: list[str]) -> bool:
    return bool(link_ends(columns) or position_keys(columns))


def _note_unused(survey: Survey, table: Table, used: set[str]) -> None:
    """A misspelt heading would otherwise pass unseen, and make every link perfect."""
    pairs = zip(table.titles, table.columns, strict=True)
    if unused := [shown(title) for title, column in pairs if column and column not in used]:
        survey.note(f"columns not used: {', '.join(unused[:10])}")
