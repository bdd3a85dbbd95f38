"""`pgds overhead`: what signalling cost, from a capture alone."""

from pathlib import Path
from typing import Annotated, Any

import typer
from rich import box
from rich.table import Table

from pgds_proto.cli._options import AfterWarmup, Slots, slots_from
from pgds_proto.cli._overhead_table import print_overhead, share
from pgds_proto.cli._terminal import console, csv_output, print_json, warn
from pgds_proto.errors import InputError
from pgds_proto.text import printable

UNFOLDED_WIDTH = 1000
"""In characters: more than any row of a split, which is easier to read on one line."""


def register(app: typer.Typer) -> None:
    app.command()(overhead)


def overhead(
    capture: Annotated[Path, typer.Argument(help="A capture, or a run's folder.")],
    slots: Slots = None,
    after_warmup: AfterWarmup = False,
    by: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY,KEY...", help="Split the bytes by node, flow, kind or type."),
    ] = None,
    as_csv: Annotated[
        bool, typer.Option("--csv", help="Print the split as CSV; by all four keys without --by.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Count a capture's frames, bytes and airtime, by kind, message type, node and flow."""
    from pgds_proto.analysis.overhead import measure_overhead

    if as_csv and as_json:
        raise InputError("--csv and --json: give one or the other")
    span = slots_from(capture, slots, after_warmup)
    if by or as_csv:
        keys = [key.strip().lower() for given in by or () for key in given.split(",")]
        _print_split(capture, span, keys, as_csv=as_csv, as_json=as_json)
        return
    document = measure_overhead(capture, warn, slots=span)
    if as_json:
        print_json(document)
        return
    terminal = console()
    terminal.print(_scope(span))
    print_overhead(terminal, document)
    if document["by_type"]:
        terminal.print()
        terminal.print(_type_table(document))
    if document["by_node"]:
        terminal.print()
        terminal.print(_node_table(document["by_node"]))
    losses = [f"{count:,} {cause}" for cause, count in document["frames_lost"].items()]
    terminal.print(f"Frames lost: {', '.join(losses) or 'none'}.")
    terminal.print("--by flow, or keys together as in --by node,type, splits the bytes further.")


def _scope(span: range) -> str:
    from pgds_proto.analysis.spans import ALL_SLOTS

    if span == ALL_SLOTS:
        return "The whole capture, with any warm-up; --after-warmup or --slots chooses a part.\n"
    last = "the end" if span.stop == ALL_SLOTS.stop else f"{span.stop - 1:,}"
    return f"Slots {span.start:,} to {last}.\n"


def _print_split(
    capture: Path, span: range, keys: list[str], *, as_csv: bool, as_json: bool
) -> None:
    from pgds_proto.analysis.tables.formats import write_csv
    from pgds_proto.analysis.tables.source import Source
    from pgds_proto.analysis.tables.split import COUNTS, KEYS, split_table

    split = split_table(Source(capture, span, warn), keys or list(KEYS))
    if as_csv:
        write_csv(split, csv_output())
        return
    rows, keys = list(split.rows), [key for key in split.columns if key in KEYS]
    if as_json:
        print_json({"split": rows})
        return
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for key in keys:
        table.add_column(key)
    for heading in ("messages", "payload B", "header B", "signalling B", "of all bytes"):
        table.add_column(heading, justify="right")
    all_bytes = sum(row["bytes"] for row in rows)
    for row in rows:
        labels = ("shared" if row[key] is None else printable(str(row[key])) for key in keys)
        counts = (f"{row[name]:,}" for name in COUNTS)
        table.add_row(*labels, *counts, share(row["bytes"], all_bytes))
    terminal = console()
    terminal.width = UNFOLDED_WIDTH
    terminal.print(_scope(span), table, sep="")


def _type_table(document: dict[str, Any]) -> Table:
    title = "Signalling by message type"
    table = Table(title=title, title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False)
    table.add_column("type", no_wrap=True)
    for heading in ("messages", "bytes"):
        table.add_column(heading, justify="right", no_wrap=True)
    table.add_column("of which fields, in bytes")
    for key, size in document["by_type"].items():
        fields = document["by_field"].get(key, {})
        parts = ", ".join(f"{name} {size_bytes:,.0f}" for name, size_bytes in fields.items())
        table.add_row(key, f"{document['messages'].get(key, 0):,}", f"{size:,}", parts)
    return table


def _node_table(nodes: list[dict[str, Any]]) -> Table:
    table = Table(title="Sent by node", title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False)
    table.add_column("node", overflow="fold")
    for heading in ("frames", "lost", "payload B", "header B", "signalling B", "overhead"):
        table.add_column(heading, justify="right", no_wrap=True)
    for node in nodes:
        payload, header = node["bytes"]["payload"], node["bytes"]["header"]
        total = sum(node["bytes"].values())
        counts = (node["frames"], node["frames_lost"], payload, header, total - payload - header)
        table.add_row(
            printable(node["node"]),
            *(f"{count:,}" for count in counts),
            share(total - payload, total),
        )
    return table
