"""Gathers all that the page shows from a run's folder."""

from pathlib import Path
from typing import Any

from pgds_proto.analysis.explain import Bottleneck, explain_run
from pgds_proto.analysis.explain.wording import fault_text
from pgds_proto.analysis.folder import events_in
from pgds_proto.analysis.mesh_map import scenario_to_draw
from pgds_proto.analysis.summary import Summary, read_summary
from pgds_proto.analysis.view.air import Air, read_air
from pgds_proto.analysis.view.learning import Learning
from pgds_proto.analysis.view.log import Log, read_log
from pgds_proto.analysis.view.mesh import drawn_mesh
from pgds_proto.analysis.view.window import choose_window
from pgds_proto.errors import InputError
from pgds_proto.files import SCENARIO, SUMMARY
from pgds_proto.text import printable
from wire.reader import Warn

MAX_BOTTLENECKS = 20
_WITH_CAPTURE, _WITH_LOG = "without --no-capture", "with --set events=decisions"


def gather(folder: Path, asked: range | None, warn: Warn) -> dict[str, Any]:
    """As the page's `run.js` reads it."""
    summary = read_summary(folder / SUMMARY)
    scenario = scenario_to_draw(folder / SCENARIO, summary, warn)
    bottlenecks, why_none = _bottlenecks(folder)
    focus_slot = bottlenecks[0].example_slot if bottlenecks else summary.warmup
    window = choose_window(folder, summary, asked, focus_slot, warn)
    log = read_log(folder, summary, window, warn)
    air = read_air(folder, summary, window, log.first_packets if log else {}, warn)
    if air and log and (difference := log.difference(air)):
        warn(f"{events_in(folder)}: not used, as it does not match the capture: {difference}")
        log, bottlenecks, why_none = None, [], "Finding the bottlenecks needs the event log."
    if lack := _lack(folder, air, log):
        warn(f"{folder}: {lack}")
    known = dict(air.names.by_address) if air else {}
    known |= enumerate(log.names if log else scenario.topology.names if scenario else ())
    learning = Learning(summary.slots)
    for source in (air, log):
        if source:
            learning.take(source.learning)
    return {
        "about": _about(summary),
        "slots": summary.slots,
        "warmup": summary.warmup,
        "firstSlot": window.start,
        "endSlot": window.stop,
        "names": [printable(known.get(node, f"@{node}")) for node in range(summary.nodes)],
        "flows": [
            {
                "source": printable(flow.source),
                "destination": printable(flow.destination),
                "deadline": flow.deadline,
            }
            for flow in summary.flows
        ],
        "faults": [
            {"start": fault.start, "end": fault.end, "text": printable(fault_text(fault))}
            for fault in (scenario.faults if scenario else ())
        ],
        "mesh": drawn_mesh(scenario, summary.nodes, window, _links_used(air, log)),
        "air": air.for_page() if air else None,
        "fields": air.fields if air else {},
        "events": log.events if log else None,
        "learning": learning.for_page(),
        "bottlenecks": [_bottleneck(each) for each in bottlenecks],
        "whyNoBottleneck": why_none,
    }


def _bottlenecks(folder: Path) -> tuple[list[Bottleneck], str]:
    """The worst ones, and what to say if there are none."""
    try:
        # The page's own readers warn of the same files.
        explanation = explain_run(folder, warn=lambda _: None)
    except InputError:
        return [], "Finding the bottlenecks needs the run's whole event log."
    if not explanation.flows:
        return [], "The run has no flows."
    no_loss = "No packet was lost after warm-up, so there is no bottleneck."
    return explanation.bottlenecks[:MAX_BOTTLENECKS], no_loss


def _bottleneck(bottleneck: Bottleneck) -> dict[str, Any]:
    # The shares of lost signalling are apart from the causes', and would not add up with them.
    titled = [(f"{cause.share:.0%}", cause) for cause in bottleneck.causes]
    titled += [("also", cause) for cause in bottleneck.lost_signalling]
    causes = [
        {
            "title": printable(f"{lead} {cause.kind}"),
            "nodes": [printable(node) for node in (cause.node, cause.peer) if node is not None],
            "text": printable(cause.text),
            "packet": cause.example_packet,
        }
        for lead, cause in titled
    ]
    return {
        "flow": bottleneck.flow,
        "node": printable(bottleneck.node),
        "packets": bottleneck.packets,
        "causes": causes,
    }


def _lack(folder: Path, air: Air | None, log: Log | None) -> str:
    """What the page cannot show, and how to get it."""
    if not log:
        if not air:
            raise InputError(
                f"{folder}: there is no capture and no event log, so nothing to replay; "
                f"repeat the run {_WITH_CAPTURE}, or {_WITH_LOG}"
            )
        return (
            "without the event log, the page shows only packets that were sent, and no births, "
            f"causes of drops, logged reasons, prices or bottlenecks; repeat the run {_WITH_LOG}"
        )
    if not air:
        shown = "the logged sends" if log.has_decisions else "where packets began and ended"
        return (
            f"without a capture, the page shows {shown}, and no frames, blocks, acks or feedback; "
            f"repeat the run {_WITH_CAPTURE}"
        )
    if air.has_data and not log.has_decisions:
        return (
            "the event log has no decisions, so the page shows no prices, and not why a node "
            f"chose a hop or held its packets; repeat the run {_WITH_LOG}"
        )
    return ""


def _links_used(air: Air | None, log: Log | None) -> set[tuple[int, int]]:
    return air.links if air else log.links if log else set()


def _about(summary: Summary) -> str:
    return printable(
        f"{summary.scheduler} on {summary.access}, {summary.signalling} signalling, "
        f"{summary.nodes:,} nodes, {summary.slots:,} slots, seed {summary.seed}"
    )
