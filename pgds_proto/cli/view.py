"""`pgds view`: one HTML file that replays a run."""

from pathlib import Path
from typing import Annotated

import typer

from pgds_proto.cli._terminal import warn
from pgds_proto.text import printable


def register(app: typer.Typer) -> None:
    app.command()(view)


def view(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A run's folder.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: view.html in RUN.")
    ] = None,
    slots: Annotated[
        str | None,
        typer.Option(
            metavar="A-B", help="The slots to replay. Default: all, or a window of a long run."
        ),
    ] = None,
) -> None:
    """Write view.html, which replays a run slot by slot, and works offline."""
    from pgds_proto.analysis.spans import parse_slots
    from pgds_proto.analysis.view import write_view

    window = None if slots is None else parse_slots(slots)
    print(printable(str(write_view(run, out=out, slots=window, warn=warn))))
