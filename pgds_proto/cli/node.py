"""`pgds node`: one node as its own process."""

from typing import Annotated

import typer


def register(app: typer.Typer) -> None:
    app.command("node")(node_command)


def node_command(
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="UDP port on 127.0.0.1. 0 takes a free one.")
    ] = 0,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="FILE.py:CLASS", help="Your scheduler, in place of the run's."),
    ] = None,
    access: Annotated[
        str | None, typer.Option(metavar="FILE.py:CLASS", help="Your MAC, in place of the run's.")
    ] = None,
) -> None:
    """Be one node of a run that is started with --attach NODE=PORT."""
    from pgds_proto.emulator.external.datagrams import LOOPBACK
    from pgds_proto.emulator.external.server import serve

    serve(
        port, scheduler, lambda bound: print(f"Listening on {LOOPBACK}:{bound}", flush=True), access
    )
