"""Where a run loses packets, and why. It reads the event log and the capture once, side by side."""

import warnings
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from pgds_proto.analysis.event_log import EventLog
from pgds_proto.analysis.explain.attribution import Attribution
from pgds_proto.analysis.explain.context import RunContext, read_scenario
from pgds_proto.analysis.explain.findings import Bottleneck, Cause, Explanation, FlowLoss
from pgds_proto.analysis.explain.replay import Replay
from pgds_proto.analysis.explain.tally import Tally
from pgds_proto.analysis.explain.wording import Wording, fault_text
from pgds_proto.analysis.folder import Location, capture_in, events_in, run_folder
from pgds_proto.analysis.records import Record, decoded
from pgds_proto.analysis.summary import Summary, read_summary
from pgds_proto.errors import InputError
from pgds_proto.files import SCENARIO, SUMMARY
from pgds_proto.text import shell_word
from wire.errors import BadCapture
from wire.plugins_file import read_plugins
from wire.reader import Warn, read_capture

__all__ = ["Bottleneck", "Cause", "Explanation", "explain_run"]

LEAST_SHARE = 0.05
"""Of a bottleneck's packets. Smaller causes are left out, as a busy mesh has dozens."""


def explain_run(path: Location, flow: int | None = None, warn: Warn | None = None) -> Explanation:
    """`path` is a run's folder, or its capture. With `flow`, other flows' losses are left out."""
    folder, said = run_folder(path), list[str]()

    def say(message: str) -> None:
        if message not in said:
            said.append(message)
            (warn or warnings.warn)(message)

    summary = read_summary(folder / SUMMARY)
    if flow is not None and not 0 <= flow < len(summary.flows):
        known = f"its flows are 0 to {len(summary.flows) - 1}" if summary.flows else "it has none"
        raise InputError(f"{folder}: the run has no flow {flow}; {known}")
    scenario = read_scenario(folder, summary, say)
    context, capture = RunContext(summary, scenario), capture_in(folder)
    try:
        found = _bottlenecks(folder, capture, context, flow, say)
    except BadCapture as error:
        say(f"{error}; it is not used")
        capture = None
        found = _bottlenecks(folder, None, RunContext(summary, scenario), flow, say)
    flows = [
        FlowLoss(
            index,
            each.source,
            each.destination,
            each.offered,
            sum(bottleneck.packets for bottleneck in found if bottleneck.flow == index),
        )
        for index, each in enumerate(summary.flows)
        if flow in (None, index)
    ]
    faults = [fault_text(fault) for fault in context.faults]
    return Explanation(summary.warmup, flows, found, faults, capture is not None, said)


def _repeat(folder: Path) -> str:
    """The seed decides everything, so a run can be had again with more of it recorded."""
    scenario = shell_word(folder / SCENARIO)
    return f"repeat the run with: pgds run {scenario} --set events=decisions"


def _records(capture: Path, summary: Summary, warn: Warn) -> Iterator[Record]:
    codec, frames = read_plugins(capture).codec, 0
    for number, radio, raw in read_capture(capture, warn):
        frames += 1
        yield decoded(number, radio, raw, codec)
    if frames != summary.frames:
        raise BadCapture(f"{capture}: holds {frames:,} frames, but the run sent {summary.frames:,}")


def _bottlenecks(
    folder: Path, capture: Path | None, context: RunContext, flow: int | None, warn: Warn
) -> list[Bottleneck]:
    summary, log_path = context.summary, events_in(folder)
    if log_path is None or not log_path.stat().st_size:
        raise InputError(
            f"{folder}: the run kept no event log, which says where packets were dropped; "
            + _repeat(folder)
        )
    problems: list[str] = []
    log = EventLog(log_path, problems.append)
    events = iter(log)
    first = list(islice(events, 1))
    if not log.names:
        raise InputError(f"{problems[0] if problems else f'{log_path}: empty'}; {_repeat(folder)}")
    ends = {name for each in summary.flows for name in (each.source, each.destination)}
    if len(log.names) != summary.nodes or not ends <= set(log.names):
        raise InputError(f"{log_path}: its nodes are not this run's; {_repeat(folder)}")

    replay = Replay(summary, log.names, has_capture=capture is not None)
    attribution = Attribution(context, replay.history, replay.frames if capture else None)
    tallies: defaultdict[tuple[int, int], Tally] = defaultdict(Tally)
    records = _records(capture, summary, warn) if capture else ()
    for packet in replay.lost_packets(chain(first, events), records):
        if packet.end and flow in (None, packet.flow):
            node, drop = packet.end.node, str(packet.end.fields.get("cause"))
            knows_sends = capture is not None or replay.has_decisions
            stalls = attribution.stalls(packet, node, drop, knows_sends=knows_sends)
            tallies[packet.flow, node].add(packet, drop, stalls, replay.history)

    offered = summary.packets.offered
    if replay.births > offered or (replay.births < offered and not log.is_damaged):
        raise InputError(
            f"{log_path}: holds {replay.births:,} packets, but the run had {offered:,}; "
            + _repeat(folder)
        )
    for problem in problems:
        warn(f"{problem}, so the counts may be too low")
    if tallies and (lack := _lack(capture is not None, replay.has_decisions or context.explains)):
        warn(f"{folder}: {lack}; {_repeat(folder)}")
    wording = Wording(context, log.names, replay.history, replay.frames)
    ranked = sorted(tallies.items(), key=lambda item: (-item[1].drops.total(), item[0]))
    return [_bottleneck(flow, log.names[node], tally, wording) for (flow, node), tally in ranked]


def _lack(has_capture: bool, has_decisions: bool) -> str:
    if has_capture:
        return "" if has_decisions else "the log has no decisions, so waits are judged from frames"
    if has_decisions:
        return "without a capture, there are no filters and no causes of lost frames"
    return "without a capture or logged decisions, only the places of the losses are known"


def _bottleneck(flow: int, node: str, tally: Tally, wording: Wording) -> Bottleneck:
    packets = tally.drops.total()
    ranked = sorted(tally.shares.items(), key=lambda item: -item[1].packets)
    kept = ranked[:1] + [item for item in ranked[1:] if item[1].packets >= LEAST_SHARE * packets]
    causes = [wording.cause(flow, reason, share, packets) for reason, share in kept]
    failing = {(reason.node, reason.peer) for reason, share in kept if share.is_failure}
    named = {(cause.kind, cause.node, cause.peer) for cause in causes}
    signalling = [
        cause
        for link, share in sorted(tally.links.items(), key=lambda item: -item[1].packets)
        if share.packets >= LEAST_SHARE * packets
        for cause in wording.lost_signalling(*link, share, packets, is_failing=link in failing)
        if (cause.kind, cause.node, cause.peer) not in named
    ]
    example = ranked[0][1]
    return Bottleneck(
        flow,
        node,
        packets,
        dict(tally.drops.most_common()),
        example.example_packet,
        example.example_slot,
        causes[0].filter,
        causes,
        signalling,
    )
