"""Arguments that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from pgds_proto.scenario import Scenario

ScenarioName = Annotated[
    str,
    typer.Argument(metavar="SCENARIO", help="A TOML file, or `wideband`, `paper`, `lean` or `nr`."),
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a scenario key; KEY may be dotted."),
]
TopologyFile = Annotated[
    Path | None, typer.Option("--topology", metavar="FILE", help="Take the mesh from this file.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Slots = Annotated[
    str | None, typer.Option(metavar="A-B", help="One slot, or a range with both its ends.")
]
AfterWarmup = Annotated[bool, typer.Option("--after-warmup", help="Leave out the warm-up.")]


def slots_from(run: Path, slots: str | None, after_warmup: bool) -> range:
    from pgds_proto.analysis.spans import ALL_SLOTS, parse_slots

    span = ALL_SLOTS if slots is None else parse_slots(slots)
    if not after_warmup:
        return span
    from pgds_proto.analysis.tables.source import without_warmup

    return without_warmup(run, span)


def scenario_from(name: str, overrides: list[str] | None, topology: Path | None) -> "Scenario":
    from pgds_proto.scenario import load_scenario, parse_override

    return load_scenario(name, dict(map(parse_override, overrides or ())), topology=topology)
