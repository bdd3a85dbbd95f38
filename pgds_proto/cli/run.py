"""`pgds run`: emulate a scenario."""

from pathlib import Path
from typing import Annotated

import typer

from pgds_proto.cli._options import AsJson, Overrides, ScenarioName, TopologyFile, scenario_from
from pgds_proto.cli._terminal import console, print_json, warn
from pgds_proto.text import printable

INTERRUPTED = 130
PROGRESS_SLOTS = 20


def register(app: typer.Typer) -> None:
    app.command("run")(run_command)


def run_command(
    name: ScenarioName = "wideband",
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: a new folder under runs/.")
    ] = None,
    overrides: Overrides = None,
    topology: TopologyFile = None,
    no_capture: Annotated[bool, typer.Option("--no-capture", help="Write no capture.")] = False,
    as_json: AsJson = False,
) -> None:
    """Emulate a scenario, and write its capture, summary and event log."""
    from rich.progress import Progress

    from pgds_proto.cli._run_tables import print_summary
    from pgds_proto.emulator.folder import new_folder
    from pgds_proto.emulator.run import Interrupted, run
    from pgds_proto.scenario import build_mesh, scenario_warnings

    scenario = scenario_from(name, overrides, topology)
    for warning in scenario_warnings(scenario, build_mesh(scenario)):
        warn(warning)
    folder = out or new_folder(Path("runs"), Path(name).stem)
    errors = console(stderr=True)
    with Progress(console=errors, transient=True, disable=not errors.is_terminal) as bar:
        task = bar.add_task("Emulating", total=scenario.slots)

        def show_progress(slot: int) -> None:
            if slot % PROGRESS_SLOTS == 0:
                bar.update(task, completed=slot)

        try:
            result = run(scenario, folder, capture=not no_capture, progress=show_progress)
        except Interrupted as interrupt:
            result = interrupt.result
        finally:
            if out is None and not any(folder.iterdir()):
                folder.rmdir()
    if as_json:
        print_json(result.summary)
    else:
        print_summary(result.summary)
        print(f"\nFiles are in {printable(str(folder))}")
    if result.summary["interrupted"]:
        warn(f"interrupted: the files hold the first {result.summary['slots']:,} slots")
        raise typer.Exit(INTERRUPTED)
