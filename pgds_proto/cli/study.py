"""`pgds study`: remake the tables and plots that the docs quote."""

from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from pgds_proto.cli._progress import batch_progress
from pgds_proto.errors import InputError
from pgds_proto.text import printable


class Study(StrEnum):
    PAPER = "paper"
    RIVALS = "rivals"
    ABLATION = "ablation"
    INBAND = "inband"
    OVERHEAD = "overhead"
    LEAN = "lean"
    NR = "nr"
    MOBILITY = "mobility"
    FILES = "files"


def register(app: typer.Typer) -> None:
    app.command("study")(study_command)


def study_command(
    name: Annotated[Study, typer.Argument(help="Which study.")],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Give the same folder to resume.")
    ] = Path("runs/studies"),
    quick: Annotated[
        bool, typer.Option("--quick", help="Tiny runs, to see that it works.")
    ] = False,
    seeds: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="In place of the study's own number.")
    ] = None,
    topology: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="For `files`. May be repeated.")
    ] = None,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
) -> None:
    """Run one of the project's studies, and write its tables (NAME.md) and plots (NAME.png)."""
    from pgds_proto.studies.evaluation import (
        ablation,
        inband,
        lean,
        meshes,
        overhead,
        paper,
        real_radio,
        rivals,
    )
    from pgds_proto.studies.evaluation.runner import StudyRunner

    if (name == Study.FILES) != bool(topology):
        raise InputError("--topology: the study `files` needs it, and the others do not take it")
    studies: dict[Study, Callable[[StudyRunner], None]] = {
        Study.PAPER: paper.study,
        Study.RIVALS: rivals.study,
        Study.ABLATION: ablation.study,
        Study.INBAND: inband.study,
        Study.OVERHEAD: overhead.study,
        Study.LEAN: lean.study,
        Study.NR: real_radio.study,
        Study.MOBILITY: meshes.study_mobility,
        Study.FILES: lambda runner: meshes.study_files(runner, topology or []),
    }
    out.mkdir(parents=True, exist_ok=True)
    with batch_progress() as progress:
        # Quick figures mean nothing, so they must not replace real ones.
        runner = StudyRunner(
            out, f"{name}-quick" if quick else name.value, quick, seeds, cluster, progress
        )
        studies[name](runner)
    print("\n".join(runner.sections))
    print(f"Files are in {printable(str(out))}")
