"""A table as CSV, Parquet or a data frame. Only CSV needs no extra."""

import csv
from collections.abc import Iterator
from functools import lru_cache
from importlib import import_module
from itertools import chain, islice
from pathlib import Path
from typing import Any, TextIO

from pgds_proto.analysis.tables.table import Table
from pgds_proto.errors import InputError
from pgds_proto.text import spreadsheet_safe

FORMAT = 1
BATCH_ROWS = 4096
"""Held at once: a few MiB as Python objects, and enough for Parquet to compress well."""
_safe = lru_cache(maxsize=4096)(spreadsheet_safe)


def write_csv(table: Table, stream: TextIO) -> int:
    """Returns the number of rows."""
    rows = iter(table.rows)
    # Most bad input shows at the first row, and should leave no header behind.
    first = list(islice(rows, 1))
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(table.columns)
    count = 0
    for row in chain(first, rows):
        cells = map(row.get, table.columns)
        writer.writerow([_safe(cell) if type(cell) is str else cell for cell in cells])
        count += 1
    return count


def write_parquet(table: Table, path: Path) -> int:
    """Returns the number of rows."""
    parquet, schema, count = library("pyarrow.parquet", "Parquet"), _schema(table), 0
    with path.open("wb") as file, parquet.ParquetWriter(file, schema) as writer:
        for batch in _batches(table, schema):
            writer.write_batch(batch)
            count += batch.num_rows
    return count


def data_frame(table: Table) -> Any:
    library("pandas", "A data frame")
    arrow, schema = library("pyarrow", "A data frame"), _schema(table)
    frame = arrow.Table.from_batches(_batches(table, schema), schema).to_pandas()
    # An empty cell would otherwise turn a column of whole numbers into floats.
    return frame.astype(
        {name: "Int64" for name, kind in table.columns.items() if kind == int | None}
    )


def library(name: str, use: str) -> Any:
    try:
        return import_module(name)
    except ImportError as error:
        raise InputError(
            f'{use} needs {name.partition(".")[0]} ({error}); run `pip install ".[tables]"` in a '
            "clone of pgds-proto, or use the CSV that `pgds tables` writes"
        ) from None


def _schema(table: Table) -> Any:
    arrow = import_module("pyarrow")
    types = {int: "int64", int | None: "int64", float: "float64", bool: "bool", str: "string"}
    fields = [(name, types[kind]) for name, kind in table.columns.items()]
    return arrow.schema(fields, {"pgds_format": str(FORMAT)})


def _batches(table: Table, schema: Any) -> Iterator[Any]:
    arrow, rows = import_module("pyarrow"), iter(table.rows)
    while batch := list(islice(rows, BATCH_ROWS)):
        yield arrow.RecordBatch.from_pylist(batch, schema=schema)
