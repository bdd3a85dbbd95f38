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


def scenario_from(name: str, overrides: list[str] | None, topology: Path | None) -> "Scenario":
    from pgds_proto.scenario import load_scenario, parse_override

    return load_scenario(name, dict(map(parse_override, overrides or ())), topology=topology)
