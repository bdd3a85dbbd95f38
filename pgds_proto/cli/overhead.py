"""`pgds overhead`: what signalling cost, from a capture alone."""

from pathlib import Path
from typing import Annotated, Any

import typer
from rich import box
from rich.table import Table

from pgds_proto.cli._overhead_table import print_overhead, share
from pgds_proto.cli._terminal import console, print_json, warn
from pgds_proto.text import printable


def register(app: typer.Typer) -> None:
    app.command()(overhead)


def overhead(
    capture: Annotated[Path, typer.Argument(help="A capture, or a run's folder.")],
    slots: Annotated[
        str | None, typer.Option(metavar="A-B", help="One slot, or a range with both its ends.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Count a capture's frames, bytes and airtime, by kind, message type and node."""
    from pgds_proto.analysis.overhead import measure_overhead
    from pgds_proto.analysis.spans import ALL_SLOTS, parse_slots

    span = ALL_SLOTS if slots is None else parse_slots(slots)
    document = measure_overhead(capture, warn, slots=span)
    if as_json:
        print_json(document)
        return
    terminal = console()
    last = "the end" if span.stop == ALL_SLOTS.stop else f"{span.stop - 1:,}"
    whole = "The whole capture, with any warm-up; --slots chooses a part."
    terminal.print(f"{whole if span == ALL_SLOTS else f'Slots {span.start:,} to {last}.'}\n")
    print_overhead(terminal, document)
    if document["by_type"]:
        terminal.print()
        terminal.print(_type_table(document))
    if document["by_node"]:
        terminal.print()
        terminal.print(_node_table(document["by_node"]))
    losses = [f"{count:,} {cause}" for cause, count in document["frames_lost"].items()]
    terminal.print(f"Frames lost: {', '.join(losses) or 'none'}.")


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
