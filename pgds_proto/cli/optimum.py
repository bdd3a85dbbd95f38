"""`pgds optimum`: the most that any scheduler could deliver."""

from dataclasses import asdict
from typing import TYPE_CHECKING

import typer

from pgds_proto.cli._options import AsJson, Overrides, ScenarioName, TopologyFile, scenario_from
from pgds_proto.cli._terminal import console, print_json, warn
from pgds_proto.errors import InputError
from pgds_proto.text import printable

if TYPE_CHECKING:
    from pgds_proto.studies.optimum import Optimum

JSON_FORMAT = 1


def register(app: typer.Typer) -> None:
    app.command("optimum")(optimum_command)


def optimum_command(
    name: ScenarioName = "wideband",
    overrides: Overrides = None,
    topology: TopologyFile = None,
    as_json: AsJson = False,
) -> None:
    """Bound what any scheduler could deliver with free signalling, by a linear programme."""
    from pgds_proto.studies.optimum import optimum

    scenario = scenario_from(name, overrides, topology)
    try:
        best = optimum(scenario)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    for note in best.notes:
        warn(note)
    if as_json:
        print_json({"format": JSON_FORMAT, **asdict(best)})
    else:
        _print_table(best)


def _print_table(best: "Optimum") -> None:
    from rich import box
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    table.add_column("flow")
    for heading in ("weight", "offered", "delivered", "ratio"):
        table.add_column(heading, justify="right")
    for index, flow in enumerate(best.flows):
        table.add_row(
            printable(f"{index}: {flow.source} -> {flow.destination}"),
            f"{flow.weight:g}",
            f"{flow.offered_rate:.4f}",
            f"{flow.throughput:.4f}",
            f"{flow.delivery_ratio:.1%}" if flow.offered_rate else "-",
        )
    out = console()
    out.print(table)
    out.print(f"\nThroughput:          {best.throughput:.4f} packets a slot")
    out.print(f"Weighted throughput: {best.weighted_throughput:.4f}")
    if best.max_throughput - best.throughput > 1e-4:
        out.print(f"Ignoring weights:    {best.max_throughput:.4f} packets a slot")
