"""`pgds sweep`: many runs, and their means."""

import logging
import signal
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pgds_proto.cli._options import Overrides, ScenarioName, TopologyFile
from pgds_proto.cli._paired_table import print_paired
from pgds_proto.cli._progress import batch_progress
from pgds_proto.cli._terminal import console, warn
from pgds_proto.errors import InputError
from pgds_proto.text import printable

if TYPE_CHECKING:
    from pgds_proto.studies.sweep import Sweep

INTERRUPTED = 130
MAX_FAILURES_SHOWN = 5
_TABLES = {
    "Delivery": {
        "throughput": ("throughput, packets a slot", ".3f"),
        "throughput_kbit_s": ("kbit/s", ",.1f"),
        "delivery_ratio": ("delivery ratio", ".3f"),
    },
    "Mean delay": {"delay_mean": ("slots", ".2f"), "delay_mean_ms": ("ms", ".3f")},
    "Signalling": {
        "measured_airtime_layout": ("layout, of all airtime", ".1%"),
        "measured_airtime_messages": ("messages, of airtime used", ".1%"),
        "measured_signalling_bytes_per_packet": ("bytes a delivered packet", ",.1f"),
    },
}
"""By title: columns of means.csv, each with its heading and format."""


def register(app: typer.Typer) -> None:
    app.command("sweep")(sweep_command)


def sweep_command(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Give the same folder to resume.")],
    name: ScenarioName = "wideband",
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=V1,V2...", help="Try each value. Repeat it for more keys."),
    ] = None,
    seeds: Annotated[int, typer.Option(metavar="N", help="Runs at each point.")] = 1,
    baseline: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUE",
            help="Compare a varied key's other values with this one, seed by seed, in paired.csv.",
        ),
    ] = None,
    overrides: Overrides = None,
    topology: TopologyFile = None,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help="Runs at once. Default: one a core.")
    ] = None,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
) -> None:
    """Run every combination of values over several seeds, and write results.csv and means.csv."""
    from pgds_proto.scenario import parse_override
    from pgds_proto.studies.sweep import sweep
    from pgds_proto.studies.sweep.paired import parse_baseline
    from pgds_proto.studies.sweep.points import parse_vary

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if cluster is not None:
        logging.disable()  # Dask logs a traceback for each error that we report in a line.
        warnings.filterwarnings("ignore", "Mismatched versions")  # The same goes for its table.
    try:
        with batch_progress() as progress:
            done = sweep(
                name,
                parse_vary(vary or ()),
                seeds,
                out,
                overrides=dict(map(parse_override, overrides or ())),
                baseline=parse_baseline(baseline or ()),
                topology=topology,
                cluster=cluster,
                jobs=jobs,
                progress=progress,
                warn=warn,
            )
    except KeyboardInterrupt:
        warn("interrupted: finished runs are kept, and the same command does the rest")
        raise typer.Exit(INTERRUPTED) from None
    failed = _report_failures(done, out)
    _print_means(done)
    print_paired(console(), done)
    print(
        f"\n{len(done.results):,} runs: {len(done.results) - done.reused - failed:,} new, "
        f"{done.reused:,} reused, {failed:,} failed. Files are in {printable(str(out))}"
    )


def _report_failures(done: "Sweep", out: Path) -> int:
    from pgds_proto.files import RUNS
    from pgds_proto.studies.sweep.points import describe
    from pgds_proto.studies.sweep.store import ERROR

    failed = [row for row in done.results if row["error"] is not None]
    for row in failed[:MAX_FAILURES_SHOWN]:
        point = describe({key: row[key] for key in (*done.keys, "seed")})
        cause = f"at {point}: {row['error']} (see {out / RUNS / row['run'] / ERROR})"
        if len(failed) == len(done.results):
            raise InputError(f"every run failed; the first {cause}")
        warn(f"a run failed {cause}")
    if len(failed) > MAX_FAILURES_SHOWN:
        warn(f"{len(failed) - MAX_FAILURES_SHOWN:,} more failed; results.csv lists them")
    return len(failed)


def _print_means(done: "Sweep") -> None:
    from rich import box
    from rich.table import Table

    from pgds_proto.studies.sweep.points import as_text

    out = console()
    out.print(_scope(done), soft_wrap=True)
    for title, columns in _TABLES.items():
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
        for key in done.keys:
            table.add_column(printable(key), overflow="fold")
        for heading in ("runs", *(heading for heading, _ in columns.values())):
            table.add_column(heading, justify="right", overflow="fold")
        for row in done.means:
            values = (printable(as_text(row[key])) for key in done.keys)
            cells = (_interval(row, name, spec) for name, (_, spec) in columns.items())
            runs = row["runs"] - ("delay_mean" in columns) * row["runs_without_delay"]
            table.add_row(*values, str(runs), *cells)
        out.print(f"\n{title}")
        out.print(table)
    if silent := sum(row["runs_without_delay"] for row in done.means):
        out.print(
            f"\n{silent:,} of the runs delivered nothing after warm-up. The means of delay and of "
            "bytes a delivered packet leave them out."
        )


def _scope(done: "Sweep") -> str:
    ended = [row for row in done.results if row["measured_slots"]]
    windows = {(row["measured_first_slot"], row["measured_slots"]) for row in ended}
    slots = "each run's slots"
    if len(windows) == 1:
        [(first, count)] = windows
        slots = f"slots {first:,} to {first + count - 1:,}"
    seeds = sorted({row["seed"] for row in done.results})
    is_range = len(seeds) > 2 and seeds[-1] - seeds[0] == len(seeds) - 1
    named = f"{seeds[0]} to {seeds[-1]}" if is_range else ", ".join(map(str, seeds))
    return (
        f"All figures cover {slots}, after warm-up, with {' and '.join(done.signalling)} "
        f"signalling and seed{'s' * (len(seeds) > 1)} {named}."
    )


def _interval(row: dict[str, Any], name: str, spec: str) -> str:
    mean, half_width = row[name], row[f"{name}_ci95"]
    if mean is None:
        return "-"
    return f"{mean:{spec}}" if half_width is None else f"{mean:{spec}} ± {half_width:{spec}}"
