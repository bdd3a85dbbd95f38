"""Says what cost a lost packet each slot in which it did not move.

The packet's last node is often blameless, since its time may have run out further up. So its whole
way is followed. A wait that ends in a failed frame, or follows the packet's own, is put down to
that failure: had the frame arrived, the packet or the queue would have moved on.
"""

from collections.abc import Iterator
from typing import NamedTuple

from pgds_proto.analysis.explain.history import UNANSWERED, Attempt, History, Slot
from pgds_proto.analysis.explain.replay import Packet
from pgds_proto.analysis.explain.setting import Setting

OWN, BEHIND, AFTER = "own", "behind", "after"
"""How a failed frame cost a packet: it was in it, queued behind it, or held back after it."""

_OUT_OF_TIME = (
    "expired_waiting",
    "expired_retrying",
    "expired_part_sent",
    "queue_full",
    "lost_on_air",
)
_RECEIVING = ("listening_phase", "named_as_receiver")
_OWN_KINDS = ("scheduler_holds", "no_fit", "carrier_busy")
_ROUTINE = ("no_turn", "listening", "closed_slot", "carrier_busy")
"""Waits that any packet has for its turn. With a queue ahead of it, it has them many times."""
_WARY = ("no_turn", "scheduler_holds", "no_fit", "no_route")
"""Waits that a node's last failure may have brought about."""


class Reason(NamedTuple):
    kind: str
    node: int
    """Where the packet was."""
    peer: int | None = None
    """The next hop that it failed to reach, or the node that it waited for."""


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
    has_left: bool


def stays_of(packet: Packet) -> list[Stay]:
    """The way of the copy that got furthest."""
    ways: dict[int, tuple[list[Stay], int]] = {packet.source: ([], packet.born_slot)}
    node = packet.source
    for attempt in packet.attempts:
        if attempt.has_arrived and not attempt.failure and attempt.sender in ways:
            way, first_slot = ways[attempt.sender]
            stay = Stay(attempt.sender, range(first_slot, attempt.slot), has_left=True)
            node, ways[attempt.hop] = attempt.hop, ([*way, stay], attempt.slot + 1)
    way, first_slot = ways[node]
    end_slot = min(packet.end.slot if packet.end else packet.expires_slot, packet.expires_slot)
    end_slot = max([end_slot, *(attempt.slot + 1 for attempt in packet.attempts)])
    return [*way, Stay(node, range(first_slot, end_slot), has_left=False)]


class Blame:
    def __init__(self, setting: Setting, history: History, *, has_capture: bool) -> None:
        self._setting, self._history, self._has_capture = setting, history, has_capture
        self._has_jammer = any(fault.kind == "jammer" for fault in setting.faults)

    def stalls(self, packet: Packet, node: int, drop: str, *, knows_sends: bool) -> list[Stall]:
        """At least one. The log says that `node` dropped the packet, and gives `drop` as why."""
        setting, life = self._setting, range(packet.born_slot, packet.expires_slot)
        setting.advance(packet.born_slot)
        spare_slots = setting.spare_slots(packet.source, packet.flow)
        deadline = Reason("deadline", packet.source)
        if spare_slots < 0:
            return [Stall(deadline)]
        if drop == "no_route":
            return [self._wary(Stall(Reason(drop, node)), life.stop, life)]
        if drop not in _OUT_OF_TIME:
            return [Stall(Reason(drop, node))]
        stalls: list[Stall] = []
        for stay in stays_of(packet) if knows_sends else ():
            stalls += self._in_stay(packet, stay)
        if drop == "lost_on_air":
            # Waiting did it no harm.
            stalls = [stall for stall in stalls if stall.detail == OWN]
        if not stalls:
            return [Stall(Reason("queue" if drop == "queue_full" else "unknown", node))]
        if drop != "queue_full" and 2 * spare_slots < len(life) - spare_slots:
            # With under half a slot to spare for each hop, no MAC could avoid such waits.
            return [
                Stall(deadline, stall.reason.kind) if stall.reason.kind in _ROUTINE else stall
                for stall in stalls
            ]
        return stalls

    def _in_stay(self, packet: Packet, stay: Stay) -> Iterator[Stall]:
        node, slots = stay.node, stay.slots
        own = {each.slot: each for each in packet.attempts if each.sender == node}
        if not stay.has_left and (hops := self._setting.hops(node, packet.flow)):
            # Once it is too late, a scheduler is right to hold the packet.
            last_slot = max([packet.expires_slot - hops, *own])
            slots = range(slots.start, int(max(min(slots.stop, last_slot + 1), 0)))
        failed: Attempt | None = None
        waits: list[tuple[int, Stall]] = []
        for slot in slots:
            facts = self._history[slot]
            if failed := own.get(slot, failed):
                yield from (stall for _, stall in waits)
                yield self._failure(failed, OWN)
            elif node not in facts.sent:
                waits.append((slot, self._wait(facts, node, packet.flow)))
                continue
            elif ahead := facts.failure_of(node):
                yield from [self._failure(ahead, BEHIND)] * (len(waits) + 1)
            else:
                queue = Stall(Reason("queue", node))
                yield from (queue if s.reason.kind in _ROUTINE else s for _, s in waits)
                yield queue
            waits = []
        for slot, stall in waits:
            yield self._wary(stall, waits[0][0], range(slot, slot + 1))

    def _failure(self, attempt: Attempt, how: str) -> Stall:
        if attempt.first_hop is not None:
            return Stall(Reason(attempt.failure, attempt.sender, attempt.first_hop), how)
        kind, other = attempt.failure or UNANSWERED, attempt.interferer
        if kind == "collision" and other is not None:
            is_hidden = self._setting.hears(attempt.sender, other) is False
            kind = "hidden_terminal" if is_hidden else kind
        others = () if other is None else (other,)
        return Stall(Reason(kind, attempt.sender, attempt.hop), how, others)

    def _wary(self, stall: Stall, before_slot: int, slots: range) -> Stall:
        """Looks behind a wait that the node need not have had: for a failure, or a jammer."""
        kind, node, _ = stall.reason
        is_schedule = stall.detail in ("not_its_turn", "awaiting_grant")
        failed = self._history.last_failure(node, before_slot) if kind in _WARY else None
        if failed and not is_schedule:
            return self._failure(failed, AFTER)
        is_silent = kind == "carrier_busy" and not stall.others
        if self._has_jammer and (is_silent or kind in ("no_route", "no_fit")):
            faults = self._setting.faults_near(node, slots)
            if any(fault.kind == "jammer" for fault in faults):
                return Stall(Reason("jammed", node), kind)
        return stall

    def _wait(self, facts: Slot, node: int, flow: int) -> Stall:
        """For a slot in which the node sent nothing."""
        cause = facts.held.get(node, "")
        if node in facts.vetoed:
            return Stall(Reason("vetoed", node, facts.vetoed[node]))
        if not facts.is_open:
            return Stall(Reason("closed_slot" if self._has_capture else "no_turn", node))
        hops = [hop for hop, _ in self._history.next_hops[node, flow].most_common()]
        sending_hop = next((hop for hop in hops if hop in facts.sent), None)
        if cause == "next_hop_busy":
            hop = next(iter(hops), None) if sending_hop is None else sending_hop
            return Stall(Reason(cause, node, hop))
        if cause in _RECEIVING or not cause:
            if senders := facts.senders_to(node):
                return Stall(Reason("receiving", node), others=tuple(senders))
            if sending_hop is not None:
                return Stall(Reason("next_hop_busy", node, sending_hop))
            if cause:
                return Stall(Reason("listening", node), cause)
        near = tuple(each for each in facts.sent if self._setting.hears(node, each) is not False)
        if cause in _OWN_KINDS:
            return Stall(Reason(cause, node), others=near)
        return Stall(Reason("no_turn", node), cause, near)
