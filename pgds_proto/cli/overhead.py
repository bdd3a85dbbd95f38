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
    capture: Annotated[Path, typer.Argument(help="A pcapng or pcap file, which may be gzipped.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Count a capture's frames, bytes and airtime, by kind and by node."""
    from pgds_proto.analysis.overhead import measure_overhead

    document = measure_overhead(capture, warn)
    if as_json:
        print_json(document)
        return
    terminal = console()
    print_overhead(terminal, document)
    if document["by_node"]:
        terminal.print()
        terminal.print(_node_table(document["by_node"]))
    losses = [f"{count:,} {cause}" for cause, count in document["frames_lost"].items()]
    terminal.print(f"Frames lost: {', '.join(losses) or 'none'}.")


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
