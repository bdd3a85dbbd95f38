"""What a user should hear after a run: where its figures are empty, or not to be trusted."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pgds_proto.emulator.flow_account import FlowAccount
from pgds_proto.emulator.warmup_check import warmup_warnings
from pgds_proto.scenario import Scenario
from pgds_proto.scenario.obstacles import flow_label
from pgds_proto.scenario.outages import overlaps
from pgds_proto.text import counted

NOTABLE_IN_FLIGHT_SHARE = 0.1
"""Of the measured packets. Throughput lacks them, and an ordinary run leaves under 1%."""
NOTABLE_IN_FLIGHT_PACKETS = 5
"""Fewer may be a large share by chance."""
NOTABLE_LOST_FRAME_SHARE = 0.25
"""Of the measured frames. Broadcasts that collide lose fewer in a sound mesh."""
FAULTS_NAMED = 3
_UNREAD_START, _UNREAD_END = "parameters.", ": no class read it, so it had no effect"
_LOSSES = {
    "no_route": "expired at a node that had learned no route",
    "does_not_fit": "did not fit in a slot",
    "expired_waiting": "expired at a node that knew a route, while the MAC gave it no turn or the "
    "scheduler held them",
    "expired_retrying": "got no acknowledgement before the deadline",
    "expired_part_sent": "reached the deadline between two of their segments",
    "queue_full": "overflowed a queue",
    "node_down": "met a node that was down",
    "lost_on_air": "went out once, with no retry, and did not arrive",
    "looped": "came back to a node that had seen them",
}


def unread_warning(key: str) -> str:
    return f"{_UNREAD_START}{key}{_UNREAD_END}"


def is_unread_warning(text: str) -> bool:
    return text.startswith(_UNREAD_START) and text.endswith(_UNREAD_END)


def result_warnings(
    scenario: Scenario,
    summary: Mapping[str, Any],
    accounts: Sequence[FlowAccount],
    obstacles: Mapping[int, str],
) -> Iterator[str]:
    measured = summary["measured"]
    if summary["interrupted"]:
        within = "" if measured["slots"] else ", all of them warm-up, so nothing was measured"
        yield f"interrupted: the files hold the first {summary['slots']:,} slots{within}"
    if not scenario.flows:
        yield "flows: there are none, so no throughput or delay was measured"
    for index, flow in enumerate(summary["flows"]):
        if flow["offered"] and not flow["delivered"]:
            yield (
                f"{flow_label(index, flow['source'], flow['destination'])}: delivered nothing of "
                f"{counted(flow['offered'], 'packet')}: "
                + "; ".join(_reasons(scenario, measured, flow, index in obstacles))
            )
        if altered := accounts[index].altered:
            yield (
                f"{flow_label(index, flow['source'], flow['destination'])}: "
                f"{counted(altered, 'packet')} arrived with other bytes than were sent, yet "
                "count as delivered; an injected frame or an attached node may be the cause"
            )
    offered, in_flight = measured["packets"]["offered"], measured["packets"]["in_flight"]
    if in_flight >= max(NOTABLE_IN_FLIGHT_SHARE * offered, NOTABLE_IN_FLIGHT_PACKETS):
        yield (
            f"{in_flight:,} of the {offered:,} measured packets were still on their way at the "
            "end, so throughput and delays are too low and ratios are unsure; raise slots"
        )
    yield from warmup_warnings(scenario, accounts, summary["slots"])


def _reasons(
    scenario: Scenario, measured: Mapping[str, Any], flow: Mapping[str, Any], was_foreseen: bool
) -> Iterator[str]:
    for cause, count in Counter(flow["dropped"]).most_common():
        yield f"{count:,} {_LOSSES.get(cause, 'got lost')} ({cause})"
    if flow["in_flight"]:
        yield f"{flow['in_flight']:,} had not reached the deadline when the run ended"
    if was_foreseen:
        yield "see the earlier warning about this flow"
    if was_foreseen or not flow["dropped"]:
        return
    # A fault in warm-up can keep routes from being learned, so it counts too.
    slots = range(measured["first_slot"] + measured["slots"])
    faults = [f"{i} ({f.kind})" for i, f in enumerate(scenario.faults) if overlaps(f, slots)]
    if faults:
        more = ", ..." if len(faults) > FAULTS_NAMED else ""
        yield f"faults that held in the run: {', '.join(faults[:FAULTS_NAMED])}{more}"
    for cause, count in Counter(measured["frames_lost"]).most_common(1):
        if count >= NOTABLE_LOST_FRAME_SHARE * measured["frames"]:
            yield f"{count / measured['frames']:.0%} of all frames were lost to {cause}"
    if max(flow["dropped"], key=flow["dropped"].get) == "no_route" and not faults:
        yield "routes come from beacons, which need links strong enough and a warm-up long enough"
