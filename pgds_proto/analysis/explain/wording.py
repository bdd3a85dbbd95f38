"""Puts a cause into a sentence."""

import math
from collections import Counter
from collections.abc import Iterator

from pgds_proto.analysis.explain.attribution import AFTER, BEHIND, OWN, Reason
from pgds_proto.analysis.explain.context import RunContext
from pgds_proto.analysis.explain.evidence import (
    WHILE_OTHERS_SENT,
    failed_frames,
    frames_during_wait,
    most_lost,
)
from pgds_proto.analysis.explain.findings import Cause
from pgds_proto.analysis.explain.frames import (
    DROPPED,
    NOTABLE_SIGNALLING_FRAMES,
    FrameCounts,
    Frames,
)
from pgds_proto.analysis.explain.history import LOST_ACK, History
from pgds_proto.analysis.explain.tally import Share
from pgds_proto.scenario import Fault
from pgds_proto.text import counted

NAMED = 3
"""A sentence names at most this many nodes, flows or faults."""
MINOR_SHARE = 0.2
"""Of the most frequent one. A rarer node or flow is not named."""
KEEPING_UP_SHARE = 0.9
"""Of the packets that a node is handed. One that passes on more has bursts, but no overload."""

_LOST_TO = {
    "link_loss": "to the link's own loss rate",
    "weak_signal": "to a weak signal",
    "collision": "to such collisions",
    "half_duplex": "because the receiver was sending",
    "jammed": "to a jammer",
    "out_of_range": "because the receiver was out of range",
    "link_down": "because the link was down",
    "node_down": "because the receiver was down",
    "corrupted": "to a fault that corrupts frames",
    DROPPED: "to a fault that drops such messages",
}
_FAILURES = {
    "link_loss": "The link from {node} to {peer} is lossy",
    "weak_signal": "The link from {node} to {peer} is weak",
    "collision": "Frames from {node} collided at {peer} with those of {others}",
    "hidden_terminal": "Frames from {node} collided at {peer} with those of {others}, which "
    "{node} cannot hear (a hidden terminal)",
    "half_duplex": "{node} sent to {peer} while {peer} was sending too",
    "jammed": "A jammer drowned the frames from {node} at {peer}",
    "out_of_range": "{node} sent to {peer}, which was out of range",
    "link_down": "The link from {node} to {peer} was down",
    "node_down": "{node} sent to {peer}, which was down",
    "corrupted": "A fault corrupted the frames from {node} to {peer}",
    DROPPED: "A fault dropped the data from {node} at {peer}",
    LOST_ACK: "Acks from {peer} were lost, so {node} repeated packets that had arrived",
}
_UNANSWERED = "Frames from {node} did not reach {peer}; only a capture would say why"
_HOW = {
    OWN: "These packets were mostly in such frames.",
    BEHIND: "These packets mostly waited behind frames that failed.",
    AFTER: "These packets were mostly held or turned back after such a failure.",
}
_WAITS = {
    "next_hop_busy": "{node} waited for its next hop, {peer}, which cannot receive while it sends",
    "receiving": "{node} could not send while it received from {others}",
    "listening": "{node} kept slots free for receiving, and nothing came in them",
    "queue": "They queued behind other packets at {node}",
    "vetoed": "{peer} vetoed the claims of {node}, to protect another frame",
    "closed_slot": "{node} waited through control slots, which carry no data",
    "carrier_busy": "{node} sensed the carrier busy",
    "no_fit": "No packet fitted the blocks that {node} could have: the link is too weak for "
    "them, or others hold the band",
    "scheduler_holds": "The scheduler at {node} held them, as it saw no next hop worth sending to",
    "no_turn": "The MAC gave {node} no turn",
    "jammed": "A jammer near {node} kept it from sending",
    "no_route": "{node} knew no route to {destination}",
    "deadline": "The deadline is too short",
    "node_down": "{node} was down",
    "does_not_fit": "The payload does not fit in a slot on the links onward from {node}",
    "looped": "{node} sent them back to {peer}, which had held them before",
    "segments": "They are large, and took many slots to go from {node} to {peer} in segments",
    "unknown": "The run's files do not say what kept them at {node}",
}
_WITHOUT_PEER = {
    "next_hop_busy": "{node} waited for a next hop, which cannot receive while it sends",
    "looped": "{node} passed them to a node that had seen them, and so did not keep them",
}
_SIGNALLING = {
    "feedback": ("feedback", "so it could not learn how packets fare from there on"),
    "announce": ("announcements", "so it did not know which blocks and slots were free"),
}
_DROPPED_OTHERWISE = "{node} dropped them as {kind}"


def fault_text(fault: Fault) -> str:
    """As the scenario's keys would say it."""
    keys = fault.model_dump(exclude_defaults=True, exclude={"kind"})
    details = ", ".join(f"{key} = {value}" for key, value in keys.items())
    return f"{fault.kind} ({details})" if details else fault.kind


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def _flows(flows: list[int]) -> str:
    return f"flow{'s' * (len(flows) > 1)} {_listed([str(flow) for flow in sorted(flows)])}"


def _main(counts: Counter[int]) -> list[int]:
    ranked = counts.most_common(NAMED)
    return [key for key, count in ranked if count >= MINOR_SHARE * ranked[0][1]]


class Wording:
    def __init__(
        self, context: RunContext, names: list[str], history: History, frames: FrameCounts
    ) -> None:
        self._context, self._names, self._loads = context, names, history.loads
        self._frames, self._next_hops = frames, history.next_hops
        self._measured = range(context.summary.warmup, context.summary.slots)

    def cause(self, flow: int, reason: Reason, share: Share, packets: int) -> Cause:
        kind, node, peer = reason
        if kind == "lost_feedback" and peer is not None:
            return self._signalling("feedback", node, peer, share, packets)
        others = _main(share.others)
        detail = share.details.most_common(1)[0][0]
        if peer is not None and share.is_failure:
            template = _FAILURES.get(kind, _UNANSWERED)
            shown = failed_frames(self._frames, reason, others)
            more = [*self._about_failure(reason, shown, flow), _HOW[detail]]
        else:
            template = _WAITS.get(kind, _DROPPED_OTHERWISE)
            shown = frames_during_wait(reason, others)
            more = list(self._about_wait(reason, share, flow))
            if peer is None:
                template = _WITHOUT_PEER.get(kind, template)
            if kind == "no_turn":
                template += " ({detail})" if detail else ", and logged no reason"
            if kind in WHILE_OTHERS_SENT and others:
                template += ", while {others} sent"
        opening = template.format(
            kind=kind,
            detail=detail,
            node=self._node(node),
            peer=None if peer is None else self._node(peer),
            others=_listed([self._node(each) for each in others]) or "another node",
            destination=self._node(
                self._names.index(self._context.summary.flows[flow].destination)
            ),
        )
        text = " ".join([f"{opening[0].upper()}{opening[1:]}.", *more])
        return self._cause(reason, share, packets, others, text, shown)

    def lost_signalling(
        self, node: int, hop: int, share: Share, packets: int, *, is_failing: bool
    ) -> Iterator[Cause]:
        """What the next hop told the node in vain. Lost acks are a cause in their own right."""
        for kind in _SIGNALLING:
            dropped = self._frames.count(Frames(kind, hop, node, DROPPED))
            # It is no news that a link which is named for its failures loses signalling too.
            is_news = not is_failing and self._frames.is_mostly_lost(kind, hop, node)
            if is_news or dropped >= NOTABLE_SIGNALLING_FRAMES:
                yield self._signalling(kind, node, hop, share, packets)

    def _signalling(self, kind: str, node: int, hop: int, share: Share, packets: int) -> Cause:
        noun, effect = _SIGNALLING[kind]
        shown = most_lost(self._frames, Frames(kind, hop, node))
        text = (
            f"The {noun} from {self._node(hop)} often did not reach {self._node(node)}, "
            f"{effect}. {self._loss_text(shown, f'frames with {noun}')}"
        )
        return self._cause(Reason(f"lost_{kind}", node, hop), share, packets, [], text, shown)

    def _cause(
        self,
        reason: Reason,
        share: Share,
        packets: int,
        others: list[int],
        text: str,
        shown: Frames,
    ) -> Cause:
        # A node that is cut off may have sent no data, or nothing at all.
        choices = (shown, Frames(sender=reason.node), Frames())
        found = next((each for each in choices if self._frames.count(each)), None)
        found = found and self._frames.measured(found)
        return Cause(
            reason.kind,
            round(share.packets / packets, 4),
            self._names[reason.node],
            None if reason.peer is None else self._names[reason.peer],
            [self._names[each] for each in others],
            text,
            share.example_packet,
            found.filter if found else None,
            self._frames.count(found) if found else 0,
        )

    def _node(self, address: int) -> str:
        """A bare number would read as a count, and a name must keep its case."""
        return f"node {self._names[address]}"

    def _loss_text(self, lost: Frames, noun: str) -> str:
        count = self._frames.count(lost)
        sent = self._frames.count(lost._replace(fate=None, interferers=()))
        why = _LOST_TO.get(str(lost.fate), "")
        return f"Of {sent:,} {noun}, {count:,} ({count / sent:.0%}) were lost {why}."

    def _about_failure(self, reason: Reason, shown: Frames, flow: int) -> Iterator[str]:
        if shown.fate and self._frames.count(shown):
            yield self._loss_text(
                shown, "acks" if shown.kind == "ack" else "data frames on the link"
            )
            if shown.fate in ("weak_signal", "jammed") and shown.kind == "data":
                yield f"Their mean SINR was {self._frames.mean_sinr_db(shown):.1f} dB."
        if reason.kind == "half_duplex" and reason.peer is not None:
            yield self._load_text(reason.peer, flow)

    def _about_wait(self, reason: Reason, share: Share, flow: int) -> Iterator[str]:
        kind, node, peer = reason
        if kind in ("next_hop_busy", "vetoed") and peer is not None:
            yield self._load_text(peer, flow)
            if self._is_overloaded(node):
                yield self._queue_text(node, f"Node {self._names[node]}")
        elif kind == "queue":
            yield self._queue_text(node, "It")
        elif kind == "receiving":
            yield self._load_text(node, flow)
        elif kind == "scheduler_holds" and (hops := _main(self._next_hops[node, flow])):
            yield f"When it did send, it chose {_listed([self._node(hop) for hop in hops])}."
            yield self._load_text(hops[0], flow)
        elif kind == "segments":
            deadline = self._context.summary.flows[flow].deadline
            yield f"Every hop sends them anew, within a deadline of {counted(deadline, 'slot')}."
        elif kind == "deadline":
            yield self._distance_text(node, flow)
            if waits := [each for each, _ in share.details.most_common(NAMED) if each]:
                yield f"The waits that they had were ordinary ones: {', '.join(waits)}."
        elif kind == "no_route" and self._context.hops(node, flow) == math.inf:
            yield "The mesh has no path there over links that work both ways."
        elif kind == "no_route":
            yield "Routes come from beacons, so those were lost or had not spread yet."
        if kind in ("no_route", "scheduler_holds", "jammed", "unknown"):
            faults = self._context.faults_near(node, self._measured)
            if faults := faults or self._context.faults:
                yield f"Faults that held: {_listed([fault_text(f) for f in faults[:NAMED]])}."

    def _distance_text(self, source: int, flow: int) -> str:
        hops, deadline = (
            self._context.hops(source, flow),
            self._context.summary.flows[flow].deadline,
        )
        if hops is None or math.isinf(hops):
            return f"It is {counted(deadline, 'slot')}."
        spare = deadline - int(hops)
        outcome = f"leaves {spare or 'none'} for waiting" if spare >= 0 else "cannot be met"
        return (
            f"The shortest path has {counted(int(hops), 'hop')}, and each takes a slot, so a "
            f"deadline of {counted(deadline, 'slot')} {outcome}."
        )

    def _load_text(self, node: int, flow: int) -> str:
        load = self._loads[node]
        text = (
            f"Node {self._names[node]} sends in {self._a_slot(load.sending_slots):.0%} of the slots"
        )
        if others := [each for each in _main(load.taken) if each != flow]:
            return f"{text}, and {'also ' * (flow in load.taken)}carries {_flows(others)}."
        return f"{text}, to pass this flow on." if flow in load.taken else f"{text}."

    def _is_overloaded(self, node: int) -> bool:
        return self._loads[node].passed < KEEPING_UP_SHARE * self._loads[node].taken.total()

    def _queue_text(self, node: int, subject: str) -> str:
        load = self._loads[node]
        if not (taken := load.taken.total()):
            return f"{subject} was handed none after warm-up."
        verdict = "is overloaded: it " * self._is_overloaded(node)
        return (
            f"{subject} {verdict}was handed {self._a_slot(taken):.2f} packets a slot, of "
            f"{_flows(_main(load.taken))}, and passed on {self._a_slot(load.passed):.2f}."
        )

    def _a_slot(self, count: int) -> float:
        return count / max(len(self._measured), 1)
