"""`pgds topology`: what a topology file holds."""

from itertools import groupby
from pathlib import Path
from typing import Annotated

import typer

from pgds_proto.cli._terminal import print_json, warn

_NAMES_SHOWN = 6


def register(app: typer.Typer) -> None:
    app.command()(topology)


def topology(
    file: Annotated[
        Path,
        typer.Argument(help="A mesh daemon's map, a graph, a table or a movement trace."),
    ],
    overrides: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="How to read it, such as topology.keep_wired=true."
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Describe a topology file: its nodes, links and components."""
    from pgds_proto.scenario import describe_topology, parse_override

    facts = describe_topology(file, dict(map(parse_override, overrides or ())))
    for warning in facts["warnings"]:
        warn(warning)
    if as_json:
        print_json(facts)
        return
    runs = ((size, len(list(same))) for size, same in groupby(facts["components"]))
    sizes = ", ".join(f"{size} ({count} times)" if count > 1 else str(size) for size, count in runs)
    names = ", ".join(facts["names"][:_NAMES_SHOWN])
    more = ", ..." if facts["nodes"] > _NAMES_SHOWN else ""
    print(f"format      {facts['format']}")
    print(f"nodes       {facts['nodes']}: {names}{more}")
    print(f"links       {facts['links']}, of which {facts['one_way_links']} one-way")
    print(f"components  {sizes}")
    print(f"usable      {facts['usable_component']} nodes in the largest part linked both ways")
    if facts["moving_nodes"]:
        print(
            f"moving      {facts['moving_nodes']} of the nodes, for {facts['movement_s']:,.6g} s; "
            "the links above are those at the start"
        )
