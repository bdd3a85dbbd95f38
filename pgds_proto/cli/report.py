"""`pgds report`: one HTML file on a run, two runs or a sweep."""

from pathlib import Path
from typing import Annotated

import typer

from pgds_proto.cli._terminal import warn
from pgds_proto.text import printable


def register(app: typer.Typer) -> None:
    app.command()(report)


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run's folder, or a sweep's.")],
    other: Annotated[
        Path | None, typer.Argument(metavar="[DIR2]", help="A second run, to compare.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: report.html in DIR.")
    ] = None,
    slots: Annotated[
        str | None, typer.Option(metavar="A-B", help="The slots to map. Default: the last 20.")
    ] = None,
) -> None:
    """Write report.html, which works offline."""
    from pgds_proto.analysis.report import write_report
    from pgds_proto.analysis.spans import parse_slots

    window = None if slots is None else parse_slots(slots)
    print(printable(str(write_report(folder, other, out=out, map_slots=window, warn=warn))))
