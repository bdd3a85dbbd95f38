"""Tables with no header: their columns are given by the user or a comment, or else guessed."""

import csv
import re
from collections.abc import Sequence
from itertools import islice

from pgds_proto.errors import InputError
from pgds_proto.scenario.files.cells import heading, numbers_among
from pgds_proto.scenario.files.csv_maps import is_map_header
from pgds_proto.scenario.files.documents import check_items
from pgds_proto.scenario.files.tables import Table, find_decimal_mark

_ROWS_JUDGED = 10_000
"""Enough to reach the second time step of a trace with the most nodes."""
_PREAMBLE = re.compile(r"(?:[ \t,;]*+(?:[#%].*+)?\n)*+")


def headerless_table(
    text: str, label: str, header: Sequence[str] | None
) -> tuple[Table, str | None] | None:
    """The table, and a note if its columns are a guess. None if they cannot be told."""
    check_items(text.count("\n"), "rows", label)
    above = found[0] if (found := _PREAMBLE.match(text)) else ""
    body = text[len(above) :]
    first_row = body.partition("\n")[0].strip()
    delimiter = next((mark for mark in ";\t|" if mark in first_row), " ")
    # Between spaces, a comma is a decimal mark.
    if delimiter == " " and (re.search(r",\s|\s,", first_row) or first_row.count(" ") < 2):
        delimiter = "," if "," in first_row else " "
    elif delimiter == " " and re.search(r",\S*,|[^\d\s],", first_row):
        delimiter = ","

    def table(titles: Sequence[str]) -> Table:
        columns, mark = [heading(title) for title in titles], find_decimal_mark(body, delimiter)
        # The first line of a table's text is its header's.
        return Table(label, f"-\n{body}", above.count("\n"), delimiter, list(titles), columns, mark)

    if header:
        if not is_map_header([heading(title) for title in header]):
            raise InputError(
                f"{label}: topology.header: names neither a link's ends, such as a,b, nor a "
                "position, such as name,x,y"
            )
        return table(header), None
    try:
        line = " ".join(first_row.split()) if delimiter == " " else first_row
        width = len(next(csv.reader([line.rstrip(delimiter)], delimiter=delimiter), []))
    except csv.Error:
        return None
    for comment in reversed(above.split("\n")):
        titles = re.findall(r"[^\s,;|#%]+", comment)
        if len(titles) == width and is_map_header([heading(title) for title in titles]):
            return table(titles), None
    if not 2 <= width <= 4:
        return None
    try:
        numbered = table([f"column{index}" for index in range(width)])
        rows = [list(row.values()) for _, row in islice(numbered.rows(), _ROWS_JUDGED)]
    except InputError:
        return None
    if len(rows) < 2 or not (guess := _guess(*zip(*rows, strict=True))):
        return None
    note = f"has no header, so its columns are read as {guess}; topology.header names them"
    return table(guess.split(",")), note


def _guess(*columns: Sequence[str]) -> str | None:
    values = [numbers_among(column) for column in columns]
    numeric = [len(found) == len(columns[0]) for found in values]
    whole = [all(value.is_integer() for value in found) for found in values]
    first, second = set(columns[0]), set(columns[1])
    is_name = len(first) == len(columns[0]) and (not numeric[0] or whole[0])
    if not all(numeric[2:]):
        return None
    if len(columns) == 2:
        return "x,y" if all(numeric) and not all(whole) else None
    if len(columns) == 4:
        if is_name:
            return "name,x,y,z" if numeric[1] else None
        if numeric[0] and (not values[1] or whole[1]):
            return "time,node,x,y"
        return "node,time,x,y" if numeric[1] and whole[0] else None
    if not values[0] and not values[1]:
        return "a,b,delivery" if min(values[2]) >= 0 and max(values[2]) <= 1 else "a,b,weight"
    # Numbered links name the same nodes in both columns, and could as well be positions.
    pairs = zip(*columns[:2], strict=True)
    if all(a != b for a, b in pairs) and 2 * len(first & second) >= len(second):
        return None
    if is_name and numeric[1]:
        return "name,x,y"
    return "x,y,z" if all(numeric) and not whole[0] else None
