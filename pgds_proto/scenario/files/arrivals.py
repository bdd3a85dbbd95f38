"""A flow's arrivals from a CSV table."""

import math
from collections import Counter
from pathlib import Path

from pgds_proto.errors import InputError
from pgds_proto.scenario.files.cells import number
from pgds_proto.scenario.files.decoding import read_text
from pgds_proto.scenario.files.tables import find_table, first_of
from pgds_proto.scenario.hints import shown
from pgds_proto.scenario.limits import MAX_LIVE_PACKETS, MAX_SLOTS, MAX_TRACE_ENTRIES

_MILLISECONDS = {"times": 1000.0, "time": 1000.0, "seconds": 1000.0, "timems": 1.0, "timeus": 0.001}
_WHEN = ("slot", *_MILLISECONDS)
_HOW_MANY = ("packets", "count", "arrivals")


def read_arrivals(path: Path, flow_index: int, slot_ms: float) -> list[tuple[int, int]]:
    """(slot, packets) in order of slot. With a `flow` column, one file serves several flows."""
    text, label = read_text(path), str(path)
    # A title such as "Time" is a header only if no line below it is a fuller one.
    table = find_table(text, label, lambda c: bool(first_of(c, _WHEN) and first_of(c, _HOW_MANY)))
    table = table or find_table(text, label, lambda columns: bool(first_of(columns, _WHEN)))
    if table is None:
        raise InputError(f"{path}: no header row; expected slot, time_s or time_ms, and packets")
    when, how_many = first_of(table.columns, _WHEN) or "", first_of(table.columns, _HOW_MANY)
    unknown = set(table.columns) - {*_WHEN, "flow", ""}
    if how_many is None and unknown:
        title = table.titles[table.columns.index(min(unknown))]
        raise InputError(
            f"{path}: line {table.header_line}: column {shown(title)} is not known; name it "
            "packets if it counts them, and otherwise remove it"
        )

    def whole(cell: str, name: str, most: int) -> int:
        # Slot 1.000 may well be a thousand.
        value = number(cell, name, 0, most, "," if "." in cell else table.decimal_mark)
        if not value.is_integer():
            raise ValueError(f"{name} must be a whole number, not {shown(cell)}")
        return int(value)

    births: Counter[int] = Counter()
    for line, row in table.rows():
        try:
            if "flow" in row and whole(row["flow"], "flow", MAX_SLOTS) != flow_index:
                continue
            if when == "slot":
                slot = whole(row[when], "slot", MAX_SLOTS)
            else:
                scale = _MILLISECONDS[when] / slot_ms
                time = number(row[when], "the time", 0, MAX_SLOTS / scale, table.decimal_mark)
                # A time on a slot's edge must not round into the slot before.
                slot = math.floor(time * scale + 1e-6)
            if packets := whole(row[how_many], how_many, MAX_LIVE_PACKETS) if how_many else 1:
                births[slot] += packets
            if len(births) > MAX_TRACE_ENTRIES:
                raise ValueError(
                    f"more slots with arrivals than the limit of {MAX_TRACE_ENTRIES:,}"
                )
        except ValueError as error:
            raise InputError(f"{path}: line {line}: {error}") from None
    if not births:
        raise InputError(f"{path}: holds no arrivals for flow {flow_index}")
    return sorted(births.items())
