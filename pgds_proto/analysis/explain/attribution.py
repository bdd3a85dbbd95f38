"""Says what cost a lost packet each slot in which it came no nearer to its destination.

The packet's last node is often blameless, since its time may have run out further up. So its whole
way is followed. A wait that ends in a failed frame, or follows the packet's own, is put down to
that failure: had the frame arrived, the packet or the queue would have moved on.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from pgds_proto.analysis.explain.context import RunContext
from pgds_proto.analysis.explain.frames import FrameCounts
from pgds_proto.analysis.explain.history import UNANSWERED, Attempt, History, Slot
from pgds_proto.analysis.explain.packet import Packet

OWN, BEHIND, AFTER = "own", "behind", "after"
"""How a failed frame cost a packet: it was in it, waited behind it, or was held back after it."""

_OUT_OF_TIME = (
    "expired_waiting",
    "expired_retrying",
    "expired_part_sent",
    "queue_full",
    "lost_on_air",
)
_RECEIVING = ("listening_phase", "named_as_receiver")
_SCHEDULED = ("not_its_turn", "awaiting_grant")
_NAMED_HOLDS = ("scheduler_holds", "no_fit", "carrier_busy")
_FOR_A_TURN = ("no_turn", "listening", "closed_slot", "carrier_busy")
"""Waits that any packet has. With a queue ahead of it, it has them many times over."""
_ORDINARY = (*_FOR_A_TURN, "next_hop_busy", "receiving", "no_fit", "scheduler_holds", "vetoed")
"""Waits that a sound mesh has too."""
_WARY = ("no_turn", "scheduler_holds", "no_fit", "no_route")
"""Waits that a node's last failure may have brought about."""


class Reason(NamedTuple):
    kind: str
    node: int
    """Where the packet was, or the sender of the frames that failed."""
    peer: int | None = None
    """That node's next hop, or the node that it waited for."""


class Stall(NamedTuple):
    """One slot that a packet lost."""

    reason: Reason
    detail: str = ""
    others: tuple[int, ...] = ()
    """Who else had a part: interferers, or the nodes that were sending."""


class Stay(NamedTuple):
    node: int
    slots: range
    """From the first in which the node could send the packet, to the last before it left."""


def way_of(packet: Packet) -> list[Stay]:
    """Of the copy that moved last. Those that a lost ack leaves behind are not followed."""
    ways: dict[int, tuple[list[Stay], int]] = {packet.source: ([], packet.born_slot)}
    node = packet.source
    for attempt in packet.attempts:
        if attempt.has_moved and not attempt.failure and attempt.sender in ways:
            way, first_slot = ways[attempt.sender]
            stay = Stay(attempt.sender, range(first_slot, attempt.slot))
            node, ways[attempt.hop] = attempt.hop, ([*way, stay], attempt.slot + 1)
    way, first_slot = ways[node]
    end_slot = min(packet.end.slot if packet.end else packet.expires_slot, packet.expires_slot)
    end_slot = max([end_slot, *(attempt.slot + 1 for attempt in packet.attempts)])
    return [*way, Stay(node, range(first_slot, end_slot))]


class Attribution:
    def __init__(self, context: RunContext, history: History, frames: FrameCounts | None) -> None:
        """`frames` is None without a capture."""
        self._context, self._history, self._frames = context, history, frames
        self._has_jammer = any(fault.kind == "jammer" for fault in context.faults)

    def stalls(self, packet: Packet, node: int, drop: str, *, knows_sends: bool) -> Counter[Stall]:
        """Never empty. The log says that `node` dropped the packet, and gives `drop` as why."""
        self._context.advance(packet.born_slot)
        spare_slots = self._context.spare_slots(packet.source, packet.flow)
        deadline = Reason("deadline", packet.source)
        way = way_of(packet) if knows_sends else []
        if spare_slots < 0:
            stalls = [Stall(deadline)]
        elif drop == "no_route":
            life = range(packet.born_slot, packet.expires_slot)
            stalls = [self._behind_wait(Stall(Reason(drop, node)), life.stop, life)]
        elif drop == "looped":
            stalls = [*self._turns_back(packet, way)][:2] or [Stall(Reason(drop, node))]
        elif drop not in _OUT_OF_TIME:
            stalls = [Stall(Reason(drop, node))]
        else:
            stalls = [each for stay in way for each in self._in_stay(packet, stay, way[-1])]
            stalls += self._turns_back(packet, way)
            hops = packet.expires_slot - packet.born_slot - spare_slots
            if drop == "lost_on_air":
                stalls = [stall for stall in stalls if stall.detail == OWN]
            elif drop != "queue_full" and 2 * spare_slots < hops:
                # With under half a slot to spare for each hop, no MAC could avoid such waits.
                stalls = [
                    Stall(deadline, s.reason.kind) if s.reason.kind in _ORDINARY else s
                    for s in stalls
                ]
        return Counter(
            stalls or [Stall(Reason("queue" if drop == "queue_full" else "unknown", node))]
        )

    def _in_stay(self, packet: Packet, stay: Stay, last_stay: Stay) -> Iterator[Stall]:
        node, slots = stay
        own = {each.slot: each for each in packet.attempts if each.sender == node}
        if stay is last_stay and (hops := self._context.hops(node, packet.flow)):
            # Once it is too late, a scheduler is right to hold the packet.
            last_slot = max([packet.expires_slot - hops, *own])
            slots = range(slots.start, int(max(min(slots.stop, last_slot + 1), 0)))
        failed: Attempt | None = None
        waits: list[tuple[int, Stall]] = []
        for slot in slots:
            facts = self._history[slot]
            attempt = own.get(slot)
            if attempt and not attempt.failure and attempt.part:
                # A packet in segments waits for its turn again and again.
                size = Stall(Reason("segments", node, attempt.hop))
                yield from (size if s.reason.kind in _FOR_A_TURN else s for _, s in waits)
                yield size
                failed = None
            elif failed := attempt or failed:
                yield from (stall for _, stall in waits)
                yield self._failure(failed, OWN)
            elif node not in facts.sent:
                waits.append((slot, self._wait(facts, node, packet.flow)))
                continue
            elif ahead := facts.failure_of(node):
                yield from [self._failure(ahead, BEHIND)] * (len(waits) + 1)
            else:
                # The packets ahead piled up while the next hop was busy, if it was.
                busy = (stall for _, stall in waits if stall.reason.kind == "next_hop_busy")
                queue = next(busy, Stall(Reason("queue", node)))
                yield from (queue if s.reason.kind in _FOR_A_TURN else s for _, s in waits)
                yield queue
            waits = []
        for slot, stall in waits:
            yield self._behind_wait(stall, waits[0][0], range(slot, slot + 1))
        if failed and stay is last_stay:
            # The deadline cut the retries short. A link is charged for all that it would have
            # taken, or one that passes nothing would rank below the ordinary waits before it.
            slots_an_attempt = len(slots) / len(own)
            attempts = self._history.attempts_a_success(failed)
            yield from [self._failure(failed, OWN)] * round(slots_an_attempt * (attempts - 1))

    def _turns_back(self, packet: Packet, way: list[Stay]) -> Iterator[Stall]:
        """Two slots for each hop to a node that had held the packet: there, and back."""
        seen = set()
        for (node, slots), (back, _) in pairwise(way):
            seen.add(node)
            if back in seen:
                onward = self._history.last_attempt(node, packet.flow, slots.stop, not_to=back)
                turn = Stall(Reason("looped", node, back))
                turn = self._failure(onward, AFTER) if onward and onward.failure else turn
                # Feedback would have told the node before to keep away from this one.
                yield self._unheard(back, node) or turn
                yield turn

    def _unheard(self, node: int, hop: int) -> Stall | None:
        if self._frames and self._frames.is_mostly_lost("feedback", hop, node):
            return Stall(Reason("lost_feedback", node, hop))
        return None

    def _failure(self, attempt: Attempt, how: str) -> Stall:
        if attempt.first_hop is not None:
            return Stall(Reason(attempt.failure, attempt.sender, attempt.first_hop), how)
        kind, other = attempt.failure or UNANSWERED, attempt.interferer
        if kind == "collision" and other is not None:
            is_hidden = self._context.hears(attempt.sender, other) is False
            kind = "hidden_terminal" if is_hidden else kind
        others = () if other is None else (other,)
        return Stall(Reason(kind, attempt.sender, attempt.hop), how, others)

    def _behind_wait(self, stall: Stall, before_slot: int, slots: range) -> Stall:
        """Looks for a failure or a jammer behind a wait that the node need not have had."""
        kind, node, _ = stall.reason
        is_wary = kind in _WARY and stall.detail not in _SCHEDULED
        if is_wary and (failed := self._history.last_failure(node, before_slot)):
            return self._failure(failed, AFTER)
        # CSMA counts down only in slots that it finds idle.
        is_counting = stall.detail == "backing_off" and self._context.summary.access == "contention"
        senses_noise = (is_counting or kind == "carrier_busy") and not stall.others
        if self._has_jammer and (senses_noise or kind in ("no_route", "no_fit")):
            faults = self._context.faults_near(node, slots)
            if any(fault.kind == "jammer" for fault in faults):
                return Stall(Reason("jammed", node), kind)
        return stall

    def _wait(self, facts: Slot, node: int, flow: int) -> Stall:
        """For a slot in which the node sent nothing."""
        cause = facts.held.get(node, "")
        if node in facts.vetoed:
            return Stall(Reason("vetoed", node, facts.vetoed[node]))
        if not facts.is_open:
            return Stall(Reason("closed_slot" if self._frames else "no_turn", node))
        if cause in (*_RECEIVING, "") and (senders := facts.senders_to(node)):
            return Stall(Reason("receiving", node), others=tuple(senders))
        hops = [hop for hop, _ in self._history.next_hops[node, flow].most_common()]
        for hop in hops if cause in (*_RECEIVING, "", "next_hop_busy") else ():
            if ahead := facts.failure_of(hop):
                return self._failure(ahead, BEHIND)
            if hop in facts.sent:
                return Stall(Reason("next_hop_busy", node, hop))
        if cause == "next_hop_busy":
            return Stall(Reason(cause, node, next(iter(hops), None)))
        if cause in _RECEIVING:
            return Stall(Reason("listening", node), cause)
        if cause == "scheduler_holds" and hops and (unheard := self._unheard(node, hops[0])):
            return unheard
        near = tuple(each for each in facts.sent if self._context.hears(node, each) is not False)
        if cause in _NAMED_HOLDS:
            return Stall(Reason(cause, node), others=near)
        return Stall(Reason("no_turn", node), cause, near)
