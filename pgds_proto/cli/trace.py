"""`pgds trace`: tell one packet's story."""

from pathlib import Path
from typing import Annotated

import typer

from pgds_proto.cli._options import AsJson
from pgds_proto.cli._terminal import print_json, warn


def register(app: typer.Typer) -> None:
    app.command()(trace)


def trace(
    capture: Annotated[Path, typer.Argument(help="A capture, or a run's folder.")],
    flow: Annotated[int, typer.Option(metavar="F", min=0, help="The flow's place, from 0.")],
    packet: Annotated[int, typer.Option(metavar="N", min=0, help="Its packet, from 0.")],
    as_json: AsJson = False,
) -> None:
    """Follow one packet: its waits, reservations, attempts, losses and reward."""
    from pgds_proto.analysis.trace import trace_packet

    journey = trace_packet(capture, flow, packet, warn)
    if as_json:
        print_json(journey.as_json())
        return
    sources = "the capture and the event log" if journey.used_event_log else "the capture alone"
    print(f"Packet {packet} of flow {flow}, from {sources}\n")
    rows = [("slot", "frame", "node", "")]
    for step in journey.steps:
        slots = f"{step.slot}-{step.last_slot}" if step.last_slot > step.slot else str(step.slot)
        rows.append((slots, str(step.frame or ""), step.node, step.text))
    widths = [max(len(row[column]) for row in rows) for column in range(3)]
    for slots, frame, node, text in rows:
        print(f"{slots:<{widths[0]}}  {frame:>{widths[1]}}  {node:<{widths[2]}}  {text}".rstrip())
    print(f"\n{journey.ending}")
