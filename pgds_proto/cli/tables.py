"""`pgds tables`: a run as tidy tables."""

from pathlib import Path
from typing import Annotated

import typer

from pgds_proto.cli._options import AfterWarmup, Slots, slots_from
from pgds_proto.cli._terminal import csv_output, warn
from pgds_proto.errors import InputError
from pgds_proto.files import TABLES_FOLDER
from pgds_proto.text import counted, printable


def register(app: typer.Typer) -> None:
    app.command()(tables)


def tables(
    run: Annotated[Path, typer.Argument(help="A run's folder, or a capture.")],
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[TABLE]...", help="frames, messages, packets, links or nodes. Default: all."
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Default: `tables` in the run's folder. `-` prints one."),
    ] = None,
    parquet: Annotated[bool, typer.Option("--parquet", help="Write Parquet, not CSV.")] = False,
    slots: Slots = None,
    after_warmup: AfterWarmup = False,
    replace: Annotated[bool, typer.Option("--replace", help="Replace earlier tables.")] = False,
) -> None:
    """Write a run's frames, messages, packets, links and nodes as CSV or Parquet."""
    from pgds_proto.analysis.tables import open_table, write_tables
    from pgds_proto.analysis.tables.formats import write_csv
    from pgds_proto.analysis.tables.source import Source

    names = [each.strip().lower() for given in names or () for each in given.split(",")]
    source = Source(run, slots_from(run, slots, after_warmup), warn)
    if str(out) == "-":
        if len(names) != 1 or parquet:
            raise InputError("--out -: prints one table as CSV; name one, and leave out --parquet")
        write_csv(open_table(source, names[0]), csv_output())
        return
    out = out or source.folder / TABLES_FOLDER
    if out.suffix.lower() in (".csv", ".parquet") and not out.is_dir():
        raise InputError(f"--out {out}: expected a folder; the files are named after their tables")
    for path, rows in write_tables(source, names, out, parquet=parquet, replace=replace):
        print(f"{printable(str(path))}: {counted(rows, 'row')}")
