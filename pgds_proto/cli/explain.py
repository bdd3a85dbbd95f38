"""`pgds explain`: say where and why a run loses packets."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pgds_proto.cli._options import AsJson
from pgds_proto.cli._terminal import console, print_json, warn
from pgds_proto.text import printable, shell_word

if TYPE_CHECKING:
    from pgds_proto.analysis.explain import Bottleneck, Cause, Explanation

RANKED_ROWS = 10
TOLD_CAUSES = 3
MAX_LINE_CHARACTERS = 100


def register(app: typer.Typer) -> None:
    app.command()(explain)


def explain(
    run: Annotated[Path, typer.Argument(help="A run's folder.")],
    flow: Annotated[
        int | None, typer.Option(metavar="F", min=0, help="Only this flow, counted from 0.")
    ] = None,
    top: Annotated[
        int, typer.Option(metavar="N", min=0, help="Give the causes of the N largest losses.")
    ] = 3,
    as_json: AsJson = False,
) -> None:
    """Rank where a run loses packets, and give the causes, a packet to trace and a filter."""
    from pgds_proto.analysis.explain import explain_run

    found = explain_run(run, flow, warn)
    if as_json:
        print_json(found.as_json())
        return
    lost, offered = sum(f.lost for f in found.flows), sum(f.offered for f in found.flows)
    whose = "" if flow is None else f" of flow {flow}"
    packets = f"the {offered:,} packets{whose} born from slot {found.first_slot:,} on"
    if not lost:
        print(f"None of {packets} was lost." if offered else f"No packet{whose} was measured.")
        return
    print(f"Lost: {lost:,} ({lost / offered:.1%}) of {packets}.")
    if found.faults:
        _print_wrapped("Faults: ", "; ".join(found.faults))
    _print_ranking(found, max(top, RANKED_ROWS))
    for rank, bottleneck in enumerate(found.bottlenecks[:top], start=1):
        _print_bottleneck(rank, bottleneck, run)


def _print_wrapped(label: str, text: str) -> None:
    width = max(min(console().width, MAX_LINE_CHARACTERS), 2 * len(label))
    indents = {"initial_indent": label, "subsequent_indent": " " * len(label)}
    print(textwrap.fill(printable(text), width, break_on_hyphens=False, **indents))  # type: ignore[arg-type]


def _print_ranking(found: "Explanation", count: int) -> None:
    flows = {each.flow: each for each in found.flows}
    rows = [("", "flow", "at node", "lost", "of flow", "main cause")]
    for rank, each in enumerate(found.bottlenecks[:count], start=1):
        flow, cause = flows[each.flow], each.causes[0]
        link = cause.node if cause.peer is None else f"{cause.node} -> {cause.peer}"
        also = [first.kind for first in each.lost_signalling[:1]]
        rows.append(
            (
                str(rank),
                printable(f"{each.flow}: {flow.source} -> {flow.destination}"),
                printable(each.node),
                f"{each.packets:,}",
                f"{each.packets / max(flow.offered, 1):.1%}",
                printable(", ".join([f"{cause.kind} at {link}", *also])),
            )
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    print()
    for row in rows:
        cells = zip(row, "><<>><", widths, strict=True)
        print("  ".join(f"{cell:{align}{width}}" for cell, align, width in cells).rstrip())
    if rest := found.bottlenecks[count:]:
        print(f"Smaller ones: {len(rest):,}, with {sum(each.packets for each in rest):,} in all.")


def _print_bottleneck(rank: int, bottleneck: "Bottleneck", run: Path) -> None:
    drops = ", ".join(f"{count:,} {cause}" for cause, count in bottleneck.dropped.items())
    print()
    _print_wrapped(f"{rank}. ", f"Flow {bottleneck.flow} at node {bottleneck.node}: {drops}")
    for cause in bottleneck.causes[:TOLD_CAUSES]:
        _print_cause(f"{cause.share:.0%}", cause, bottleneck.flow, run)
    for cause in bottleneck.lost_signalling[:1]:
        _print_cause("also", cause, bottleneck.flow, run)


def _print_cause(label: str, cause: "Cause", flow: int, run: Path) -> None:
    _print_wrapped(f"{label:>7}  ", cause.text)
    folder = shell_word(run)
    print(f"{'':9}Trace:  pgds trace {folder} --flow {flow} --packet {cause.example_packet}")
    if cause.filter:
        print(f"{'':9}Filter: {cause.filter}")
