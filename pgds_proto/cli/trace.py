"""`pgds trace`: tell one packet's story."""

from pathlib import Path
from typing import Annotated

import typer

from pgds_proto.cli._options import AsJson
from pgds_proto.cli._terminal import print_json, warn
from pgds_proto.errors import InputError
from pgds_proto.text import counted


def register(app: typer.Typer) -> None:
    app.command()(trace)


def trace(
    capture: Annotated[Path, typer.Argument(help="A capture, or a run's folder.")],
    flow: Annotated[
        int | None, typer.Option(metavar="F", min=0, help="The flow's place, from 0.")
    ] = None,
    packet: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, help="Its packet, from 0. Default: a typical lost one."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Follow one packet: its waits, reservations, attempts, losses and reward."""
    from pgds_proto.analysis.trace import trace_packet

    why = None
    if packet is None:
        from pgds_proto.analysis.trace.picking import pick_lost_packet

        flow, packet, why = pick_lost_packet(capture, flow)
    elif flow is None:
        raise InputError("--packet needs --flow, since each flow numbers its own packets")
    journey = trace_packet(capture, flow, packet, warn)
    if as_json:
        print_json(journey.as_json())
        return
    sources = "the capture and the event log" if journey.used_event_log else "the capture alone"
    sources = sources if journey.used_capture else "the event log alone"
    print(f"Packet {packet} of flow {flow}, from {sources}")
    print(f"{why}\n" if why else "")
    rows = [("slot", "frame", "node", "")]
    for step in journey.steps:
        slots = f"{step.slot}-{step.last_slot}" if step.last_slot > step.slot else str(step.slot)
        rows.append((slots, str(step.frame or ""), step.node, step.text))
    widths = [max(len(row[column]) for row in rows) for column in range(3)]
    for slots, frame, node, text in rows:
        print(f"{slots:<{widths[0]}}  {frame:>{widths[1]}}  {node:<{widths[2]}}  {text}".rstrip())
    print(f"\n{journey.ending}")
    if behind := journey.slots_behind_failed_frames:
        print(f"It waited {counted(behind, 'slot')} behind frames that failed.")
