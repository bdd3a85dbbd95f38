"""A run's frames, messages, packets, links and nodes as tidy tables; see docs/tables.md."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from pgds_proto.analysis.folder import Location, find_capture
from pgds_proto.analysis.spans import ALL_SLOTS
from pgds_proto.analysis.tables import formats
from pgds_proto.analysis.tables.frames import frame_table
from pgds_proto.analysis.tables.messages import message_table
from pgds_proto.analysis.tables.packets import packet_table
from pgds_proto.analysis.tables.source import Source, without_warmup
from pgds_proto.analysis.tables.table import Row, Table
from pgds_proto.analysis.tables.totals import link_table, node_table
from pgds_proto.errors import InputError
from pgds_proto.files import EVENTS, TABLE_NAMES, replacing
from wire.reader import Warn

if TYPE_CHECKING:
    from pandas import DataFrame

_MAKERS = (frame_table, message_table, packet_table, link_table, node_table)
TABLES: dict[str, Callable[[Source], Table]] = dict(zip(TABLE_NAMES, _MAKERS, strict=True))


def read_table(
    run: Location,
    name: str,
    *,
    slots: range = ALL_SLOTS,
    after_warmup: bool = False,
    warn: Warn | None = None,
) -> "DataFrame":
    """One table of a run's folder or a capture, as a pandas data frame."""
    if not isinstance(slots, range) or slots.step != 1:
        raise InputError(f"slots: expected a range such as range(100, 200), not {slots!r}")
    source = Source(run, without_warmup(run, slots) if after_warmup else slots, warn)
    return formats.data_frame(open_table(source, name))


def open_table(source: Source, name: str) -> Table:
    """Raises InputError if the run lacks a file that the table needs."""
    if name not in TABLES:
        raise InputError(f"there is no table {name!r}; choose from {', '.join(TABLES)}")
    if source.summary and source.slots.start >= source.summary.slots:
        raise InputError(f"--slots: {source.location} ends with slot {source.summary.slots - 1:,}")
    if name != "packets":
        find_capture(source.location)
    elif not source.logged_names:
        raise InputError(
            f"{source.location}: the packets table needs a run's folder with its {EVENTS}, "
            'which is empty if the scenario has events = "none"'
        )
    columns, rows = TABLES[name](source)
    return Table(columns, _warning_if_empty(rows, name, source))


def _warning_if_empty(rows: Iterable[Row], name: str, source: Source) -> Iterator[Row]:
    row = None
    for row in rows:
        yield row
    if row is None:
        source.warn(f"{source.location}: the {name} table has no rows")


def write_tables(
    source: Source, names: Sequence[str], out: Path, *, parquet: bool, replace: bool
) -> Iterator[tuple[Path, int]]:
    """Gives each file and its number of rows. With no names, writes all that the run allows."""
    if parquet:
        formats.library("pyarrow.parquet", "Parquet")
    tables, refusals = {}, {}
    for name in names or TABLES:
        try:
            tables[name] = open_table(source, name)
        except InputError as error:
            refusals[name] = error
    refusal = next(iter(refusals.values()), None)
    if refusal and (names or not tables):
        raise refusal
    if len(tables) > 1 and source.capture and not source.capture.is_file():
        raise InputError(f"{source.capture}: a pipe can be read only once; name one table")
    paths = {name: out / f"{name}.{'parquet' if parquet else 'csv'}" for name in tables}
    # A user's own topology may well be called links.csv or nodes.csv.
    if not replace and (taken := [path.name for path in paths.values() if os.path.lexists(path)]):
        raise InputError(f"{out}: holds {', '.join(taken)}; give --replace, or another --out")
    if out.exists() and not out.is_dir():
        raise InputError(f"--out {out}: not a folder")
    out.mkdir(parents=True, exist_ok=True)
    for name, path in paths.items():
        yield path, _write(tables[name], path, parquet)
    if refusal:
        source.warn(f"left out {', '.join(refusals)}: {refusal}")


def _write(table: Table, path: Path, parquet: bool) -> int:
    with replacing(path) as partial:
        if parquet:
            return formats.write_parquet(table, partial)
        with partial.open("w", encoding="utf-8", newline="") as stream:
            return formats.write_csv(table, stream)
