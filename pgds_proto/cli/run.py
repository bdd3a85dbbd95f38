"""`pgds run`: emulate a scenario."""

import re
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

from pgds_proto.cli._options import AsJson, Overrides, ScenarioName, TopologyFile, scenario_from
from pgds_proto.cli._run_output import live_stream, progress_display
from pgds_proto.cli._terminal import print_json, warn
from pgds_proto.errors import InputError
from pgds_proto.text import printable

INTERRUPTED = 130


def register(app: typer.Typer) -> None:
    app.command("run")(run_command)


def run_command(
    name: ScenarioName = "wideband",
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: a new folder under runs/.")
    ] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Replace an earlier run in the --out folder.")
    ] = False,
    overrides: Overrides = None,
    topology: TopologyFile = None,
    no_capture: Annotated[bool, typer.Option("--no-capture", help="Write no capture.")] = False,
    heard_by: Annotated[
        list[str] | None,
        typer.Option(metavar="NODE", help="Also write a capture of what this node heard."),
    ] = None,
    live: Annotated[
        str | None,
        typer.Option(metavar="PIPE", help="Stream the capture to a named pipe, or - for stdout."),
    ] = None,
    pace: Annotated[
        float | None, typer.Option(metavar="N", help="Run at most N slots a second.")
    ] = None,
    slowdown: Annotated[
        float | None,
        typer.Option(metavar="N", help="Run N times slower than real time. With udp flows, 1."),
    ] = None,
    attach: Annotated[
        list[str] | None,
        typer.Option(metavar="NODE=PORT", help="This node is the process at 127.0.0.1:PORT."),
    ] = None,
    attach_timeout: Annotated[
        float, typer.Option(metavar="SECONDS", help="How long to wait for an attached node.")
    ] = 10.0,
    as_json: AsJson = False,
) -> None:
    """Emulate a scenario, and write its capture, summary and event log."""
    from pgds_proto.assembly.user_code import UserCode
    from pgds_proto.assembly.user_errors import locating_errors
    from pgds_proto.cli._run_tables import print_live, print_pointer, print_summary
    from pgds_proto.emulator.folder import new_folder
    from pgds_proto.emulator.run import Interrupted, run

    if live == "-" and as_json:
        raise InputError("--live - and --json both need standard output; use a named pipe")
    ports = _ports(attach or [])
    scenario = scenario_from(name, overrides, topology)
    with (
        live_stream(live) as stream,
        # A user's scheduler may print, and must not spoil the JSON or the capture.
        redirect_stdout(sys.stderr if as_json or live == "-" else sys.stdout),
    ):
        folder = out or new_folder(Path("runs"), Path(name).stem)
        try:
            with (
                locating_errors(UserCode(scenario.references).files.values()),
                progress_display(scenario.slots, quiet=as_json) as progress,
            ):
                result = run(
                    scenario,
                    folder,
                    capture=not no_capture,
                    heard_by=heard_by or (),
                    live=stream,
                    pace=pace,
                    slowdown=slowdown,
                    listening=_print_ports,
                    attach=ports,
                    attach_timeout_s=attach_timeout,
                    progress=progress,
                    warn=warn,
                    replace=replace,
                )
        except Interrupted as interrupt:
            result = interrupt.result
        finally:
            if out is None and not any(folder.iterdir()):
                folder.rmdir()
        if not as_json:
            print_summary(result.summary)
            if result.live:
                print_live(result.live)
            print(f"\nFiles are in {printable(str(folder))}")
            print_pointer(result.summary, folder, has_log=scenario.events != "none")
    if as_json:
        print_json(result.summary)
    if result.summary["interrupted"]:
        raise typer.Exit(INTERRUPTED)


def _print_ports(ports: dict[int, int]) -> None:
    for flow, port in ports.items():
        print(f"Flow {flow} is listening on 127.0.0.1:{port}", file=sys.stderr, flush=True)


def _ports(pairs: list[str]) -> dict[str, int]:
    ports: dict[str, int] = {}
    for pair in pairs:
        match = re.fullmatch(r"\s*(.+?)\s*=\s*([0-9]{1,5})\s*", pair)
        if not match:
            raise InputError(f"--attach {pair}: expected NODE=PORT; the host is always 127.0.0.1")
        if match[1] in ports:
            raise InputError(f"--attach {pair}: node {match[1]} is given twice")
        ports[match[1]] = int(match[2])
    return ports
