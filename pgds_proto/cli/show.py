"""`pgds show`: list a capture's frames."""

from itertools import islice
from pathlib import Path
from typing import Annotated

import typer

from pgds_proto.cli._terminal import warn


def register(app: typer.Typer) -> None:
    app.command()(show)


def show(
    capture: Annotated[Path, typer.Argument(help="A capture, or a run's folder.")],
    node: Annotated[
        list[str] | None,
        typer.Option("--node", metavar="NODE", help="From or to this name or address."),
    ] = None,
    flow: Annotated[
        list[int] | None, typer.Option(metavar="F", min=0, help="With a message on this flow.")
    ] = None,
    kind: Annotated[
        list[str] | None,
        typer.Option(
            "--kind", metavar="KIND", help="data, announce, feedback, ack, beacon, or a type."
        ),
    ] = None,
    slots: Annotated[
        str | None, typer.Option(metavar="A-B", help="One slot, or a range with both its ends.")
    ] = None,
    lost: Annotated[bool, typer.Option("--lost", help="Lost in whole or in part.")] = False,
    limit: Annotated[
        int | None, typer.Option(metavar="N", min=1, max=1 << 62, help="Stop after N frames.")
    ] = None,
) -> None:
    """List frames, one a line. Repeat --node, --flow or --kind to allow several."""
    from pgds_proto.analysis.listing import HEADING, Selection, frame_line, select_frames
    from pgds_proto.analysis.records import Names
    from pgds_proto.analysis.spans import ALL_SLOTS, parse_slots

    kinds = [each.strip().lower() for given in kind or () for each in given.split(",")]
    span = ALL_SLOTS if slots is None else parse_slots(slots)
    selection, names = Selection(node or (), flow or (), kinds, span, lost), Names()
    is_first = True
    for record in islice(select_frames(capture, selection, names, warn), limit):
        if is_first:
            print(HEADING)
            is_first = False
        print(frame_line(record, names))
    if is_first:
        warn(f"{capture}: no frame matches")
