"""A flow's arrivals from a CSV table."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import pairwise
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

from pgds_proto.errors import InputError
from pgds_proto.scenario.files.cells import heading, number
from pgds_proto.scenario.files.decoding import read_text
from pgds_proto.scenario.files.options import ReadOptions
from pgds_proto.scenario.files.read_log import ReadLog
from pgds_proto.scenario.files.tables import Table, find_table, first_of, is_total
from pgds_proto.scenario.files.times import TIME_COLUMNS, Time, read_time
from pgds_proto.scenario.hints import shown
from pgds_proto.scenario.limits import (
    MAX_LISTED_PACKETS,
    MAX_LIVE_PACKETS,
    MAX_PAYLOAD_BYTES,
    MAX_SLOTS,
    MAX_TRACE_ENTRIES,
)
from pgds_proto.text import counted

_WHEN = ("slot", *TIME_COLUMNS)
_HOW_MANY = ("packets", "count", "arrivals")
_SOURCES = ("source", "src", "ipsrc", "ipv6src", "ethsrc")
_DESTINATIONS = ("destination", "dst", "ipdst", "ipv6dst", "ethdst")
_FRAME_LENGTHS = ("length", "framelen")
"""In an export, these count the link's header too."""
_SIZES = (
    *("payloadbytes", "packetbytes", "packetsize", "sizebytes", "lengthbytes", "size", "bytes"),
    *("iplen", "len", *_FRAME_LENGTHS),
)
_OF_ONE_PACKET = (
    *("no", "number", "framenumber", "seq", "sequence", "protocol", "proto", "info"),
    *_SIZES,
    *_SOURCES,
    *_DESTINATIONS,
)
"""Any of these shows that a row is one packet, as in what Wireshark and tshark export."""
_UNIX_ERROR_S = 4e-7
"""What the difference of two Unix times, held as floats, may be off by."""


class Arrivals(NamedTuple):
    births: list[tuple[int, int]]
    """(slot, packets) in order of slot."""
    sizes: tuple[int, ...]
    """In bytes, for each packet in turn. Empty if the table gives none."""
    notes: tuple[str, ...]


def read_arrivals(
    path: Path,
    flow_index: int,
    slot_ms: float,
    where: Mapping[str, str] | None = None,
    *,
    with_sizes: bool = True,
) -> Arrivals:
    """With a `flow` column, one file serves several flows. `where` picks rows by their cells."""
    table, where = _find(path), where or {}
    log = ReadLog(table.label, ReadOptions())
    when, how_many = first_of(table.columns, _WHEN) or "", first_of(table.columns, _HOW_MANY)
    ends = [first_of(table.columns, names) or "" for names in (_SOURCES, _DESTINATIONS)]
    births: Counter[int] = Counter()
    size = first_of(table.columns, _SIZES) if with_sizes else None
    sized: list[tuple[int, int]] = []
    conversations = set()
    has_groups, is_export = False, _is_export(table)
    times_s: list[float] = []
    origin_s = 0.0 if when == "slot" else _origin_s(table, when, log)
    for line, row in _rows(table, where, log):
        with log.at(f"line {line}"):
            if "flow" in row and _whole(row, "flow", MAX_SLOTS, table) != flow_index:
                continue
            if size and is_export and (fault := _unusable_length(row[size])):
                log.leave_out("row", fault)
                continue
            if when == "slot":
                slot = _whole(row, when, MAX_SLOTS, table)
            else:
                time = read_time(row, when, table.decimal_mark)
                slot = _slot(time, origin_s, slot_ms)
                times_s.append(time.seconds)
            if packets := _whole(row, how_many, MAX_LIVE_PACKETS, table) if how_many else 1:
                births[slot] += packets
            if packets and size:
                sized += [(slot, _whole(row, size, MAX_PAYLOAD_BYTES, table, least=1))] * packets
                has_groups |= packets > 1
            if len(sized) > MAX_LISTED_PACKETS:
                raise ValueError(
                    f"more packets with a size than the limit of {MAX_LISTED_PACKETS:,}"
                )
            if len(births) > MAX_TRACE_ENTRIES:
                raise ValueError(
                    f"more slots with arrivals than the limit of {MAX_TRACE_ENTRIES:,}"
                )
            conversations.add(tuple(row.get(end) for end in ends))
    if not births:
        picked = f" in the rows that flows.{flow_index}.where picks" if where else ""
        raise InputError(f"{path}: holds no arrivals for flow {flow_index}{picked}")
    if len(conversations) > 1 and not where and "flow" not in table.columns:
        log.note(
            f"gave flow {flow_index} the packets of {len(conversations):,} pairs of addresses; "
            f"flows.{flow_index}.where.{ends[0] or ends[1]}=ADDRESS picks some"
        )
    if "no" in table.columns and (falls := sum(b < a for a, b in pairwise(times_s))):
        log.note(
            f"the time goes back in {counted(falls, 'row')}; if these are gaps between packets, "
            "export seconds since the start of the capture"
        )
    if size == "bytes" and has_groups:
        log.note(
            "took bytes as the size of each packet in its row, and not as their sum; head the "
            "column payload_bytes if that is right"
        )
    if size in _FRAME_LENGTHS and is_export:
        log.note(
            "took the frames' lengths, which count their link headers, as the packets' sizes; "
            f"export ip.len too, or give flows.{flow_index}.payload_bytes"
        )
    sizes = tuple(size_bytes for _, size_bytes in sorted(sized, key=itemgetter(0)))
    return Arrivals(sorted(births.items()), sizes, log.notes())


def _unusable_length(cell: str) -> str:
    """Any capture may hold frames that are not IP, and ones that the network card has joined."""
    if re.fullmatch("[0-9]{5,9}", cell) and int(cell) > MAX_PAYLOAD_BYTES:
        return f"of over {MAX_PAYLOAD_BYTES:,} bytes"
    return "" if cell else "with no length"


def _is_export(table: Table) -> bool:
    return bool(first_of(table.columns, ("no", "framenumber", "framelen", "protocol", "ipsrc")))


def _find(path: Path) -> Table:
    text, label = read_text(path), str(path)
    # A title such as "Time" is a header only if no line below it is a fuller one.
    fuller = (*_HOW_MANY, *_OF_ONE_PACKET)
    table = find_table(text, label, lambda c: bool(first_of(c, _WHEN) and first_of(c, fuller)))
    table = table or find_table(text, label, lambda columns: bool(first_of(columns, _WHEN)))
    if table is None:
        raise InputError(f"{path}: no header row; expected slot, time_s or time_ms, and packets")
    unknown = set(table.columns) - {*_WHEN, *_OF_ONE_PACKET, "flow", "date", ""}
    if not unknown or _is_export(table) or first_of(table.columns, _HOW_MANY):
        return table
    # A column of words, such as remarks, can be neither a count nor a size.
    numeric = {name for _, row in table.rows() for name in unknown if row[name][:1].isdigit()}
    if numeric:
        title = table.titles[table.columns.index(min(numeric))]
        raise InputError(
            f"{path}: line {table.header_line}: column {shown(title)} is not known; name it "
            "packets if it counts them or payload_bytes if it gives their size, or remove it"
        )
    return table


def _rows(
    table: Table, where: Mapping[str, str], log: ReadLog
) -> Iterator[tuple[int, dict[str, str]]]:
    for title in where:
        if heading(title) not in table.columns:
            raise InputError(
                f"{table.label}: line {table.header_line}: there is no column {shown(title)} for "
                "the flow's where"
            )
    wanted = {heading(title): value.casefold() for title, value in where.items()}
    for line, row in table.rows():
        if is_total(row[table.columns[0]]):
            log.leave_out("row", "of totals")
        elif all(row[column].casefold() == value for column, value in wanted.items()):
            yield line, row


def _origin_s(table: Table, when: str, log: ReadLog) -> float:
    """Dates and times of day count from the file's earliest, so that its flows stay in step."""
    earliest_s = math.inf
    for line, row in table.rows():
        if is_total(row[table.columns[0]]):
            continue
        with log.at(f"line {line}"):
            time = read_time(row, when, table.decimal_mark)
        if not time.is_absolute:
            return 0.0
        earliest_s = min(earliest_s, time.seconds)
    return earliest_s


def _slot(time: Time, origin_s: float, slot_ms: float) -> int:
    # A time on a slot's edge must not round into the slot before.
    elapsed_s = time.seconds - origin_s + (_UNIX_ERROR_S if time.is_absolute else 0.0)
    slot = math.floor(elapsed_s * 1000 / slot_ms + 1e-6)
    if slot > MAX_SLOTS:
        raise ValueError(f"the time must be at most {MAX_SLOTS * slot_ms / 1000:,.10g} s")
    return slot


def _whole(row: Mapping[str, str], column: str, most: int, table: Table, least: int = 0) -> int:
    cell, title = row[column], column.replace("bytes", "_bytes").lstrip("_")
    # Slot 1.000 may well be a thousand.
    value = number(cell, title, least, most, "," if "." in cell else table.decimal_mark)
    if not value.is_integer():
        raise ValueError(f"{title} must be a whole number, not {shown(cell)}")
    return int(value)
