"""Reads the event log and the capture side by side, and hands out each lost packet in turn."""

import heapq
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from itertools import groupby

from pgds_proto.analysis.event_log import Event
from pgds_proto.analysis.explain.frames import RECEIVED, FrameCounts, fate_of
from pgds_proto.analysis.explain.history import LINK_SLOTS, Attempt, History
from pgds_proto.analysis.explain.packet import Packet
from pgds_proto.analysis.records import Record
from pgds_proto.analysis.summary import Summary
from wire.calendar import Calendar
from wire.messages import MAX_BODY_BYTES, SEQUENCE_MODULUS, Data, Segment
from wire.radio_header import NO_NODE

LATE_DROP_SLOTS = 64
"""A node keeps a packet past its deadline while an ack is due, which is sooner than this."""
MAX_HOLD_CAUSES = 64
"""A user's MAC may put numbers in a cause. Any more causes than this count as one."""


class Replay:
    """Its memory grows with the deadlines and the mesh, and not with the run's length."""

    def __init__(self, summary: Summary, names: list[str], *, has_capture: bool) -> None:
        self._summary, self._has_capture = summary, has_capture
        self._longest_slots = max((flow.deadline for flow in summary.flows), default=0) + 1
        self._live: dict[tuple[int, int], Packet] = {}
        self._expiring: defaultdict[int, list[Packet]] = defaultdict(list)
        self._lost: deque[Packet] = deque()
        self._hold_causes: set[str] = set()
        self._calendar = Calendar()
        self._slot = -1
        destinations = [names.index(flow.destination) for flow in summary.flows]
        kept_slots = 2 * self._longest_slots + LATE_DROP_SLOTS + LINK_SLOTS
        self.history = History(kept_slots, summary.warmup, destinations)
        self.frames = FrameCounts(summary.warmup)
        self.births = 0
        self.has_decisions = False

    def lost_packets(self, events: Iterable[Event], records: Iterable[Record]) -> Iterator[Packet]:
        """Those born after warm-up. Each comes once all that it waited behind have ended too."""
        items: Iterator[Record | Event] = heapq.merge(records, events, key=_slot_of)
        for slot, group in groupby(items, _slot_of):
            # Slots in which nothing happened pass too.
            for each in range(self._slot + 1, min(slot, self._summary.slots) + 1):
                yield from self._begin(each)
            for item in sorted(group, key=_place_in_slot):
                if isinstance(item, Record):
                    self.frames.add(item)
                    if slot == self._slot:
                        self._on_frame(item)
                elif slot == self._slot and item.node < self._summary.nodes:
                    self._on_event(item)
        for packet in self._live.values():
            packet.settle()
        yield from self._lost
        self.history.forget_before(self._slot + 1)

    def _begin(self, slot: int) -> Iterator[Packet]:
        for packet in self._expiring.pop(slot - 1, ()):
            packet.settle()
            self._forget_if_over(packet, slot)
        lost = self._lost
        while lost and lost[0].end and lost[0].end.slot + self._longest_slots < slot:
            yield lost.popleft()
        self._slot, self._facts = slot, self.history.begin(slot)
        self._facts.is_open = self._has_capture and self._calendar.is_data_slot(slot)

    def _forget_if_over(self, packet: Packet, slot: int) -> None:
        key = packet.flow, packet.number % SEQUENCE_MODULUS
        if packet.end and slot > packet.expires_slot and self._live.get(key) is packet:
            del self._live[key]

    def _on_frame(self, record: Record) -> None:
        radio = record.radio
        if self.frames.total == 1:
            self._calendar = radio.calendar
        if record.injected or max(radio.sender, record.addressee) >= self._summary.nodes:
            return
        for data in record.all(Data):
            if packet := self._live.get((data.flow, data.sequence)):
                attempt = self._attempt(packet, radio.sender, record.addressee)
                size_bytes = len(data.payload)
                if isinstance(data, Segment):
                    attempt.part, size_bytes = _bytes(data.offset, size_bytes), data.packet_bytes
                if (fate := fate_of(record, "data")) == RECEIVED:
                    packet.arrive(attempt, size_bytes)
                else:
                    attempt.failure = fate
                attempt.interferer = None if radio.interferer == NO_NODE else radio.interferer

    def _attempt(self, packet: Packet, sender: int, hop: int) -> Attempt:
        packet.seen_at(sender)
        attempt = Attempt(self._slot, sender, hop, packet.flow)
        packet.attempts.append(attempt)
        self.history.add(attempt)
        self._facts.is_open = True
        return attempt

    def _on_event(self, event: Event) -> None:
        flow, number = event.whole("flow"), event.whole("packet")
        if event.name == "held":
            self._on_hold(event.node, str(event.fields.get("cause")))
        elif event.name == "vetoed":
            if (by := event.whole("by")) is not None and 0 <= by < self._summary.nodes:
                self._facts.vetoed[event.node] = by
        elif flow is None or number is None or not 0 <= flow < len(self._summary.flows):
            return
        elif event.name == "born":
            self._on_birth(event, flow, number)
        elif packet := self._live.get((flow, number % SEQUENCE_MODULUS)):
            self._on_packet_event(event, packet)

    def _on_hold(self, node: int, cause: str) -> None:
        self.has_decisions = self._facts.is_open = True
        if len(self._hold_causes) < MAX_HOLD_CAUSES:
            self._hold_causes.add(cause)
        self._facts.held.setdefault(node, cause if cause in self._hold_causes else "other causes")

    def _on_birth(self, event: Event, flow: int, number: int) -> None:
        self.births += 1
        expires_slot = event.slot + self._summary.flows[flow].deadline
        packet = Packet(flow, number, event.node, event.slot, expires_slot)
        self._live[flow, number % SEQUENCE_MODULUS] = packet
        self._expiring[expires_slot].append(packet)
        if event.slot >= self._summary.warmup:
            self.history.loads[event.node].taken[flow] += 1

    def _on_packet_event(self, event: Event, packet: Packet) -> None:
        if event.name == "chose":
            self.has_decisions, hop = True, event.whole("next_hop")
            if not self._has_capture and hop is not None and 0 <= hop < self._summary.nodes:
                attempt = self._attempt(packet, event.node, hop)
                attempt.part = _bytes(event.whole("offset") or 0, event.whole("bytes") or 0)
                packet.presume(attempt)
        elif event.name == "duplicate":
            packet.seen_at(event.node, is_duplicate=True)
        elif event.name in ("delivered", "dropped", "copy_dropped"):
            packet.seen_at(event.node)
            if event.name != "copy_dropped" and not packet.end:
                packet.end = event
                if event.name == "dropped" and packet.born_slot >= self._summary.warmup:
                    self._lost.append(packet)
                if event.slot > packet.expires_slot:
                    packet.settle()
                    self._forget_if_over(packet, event.slot)


def _bytes(offset: int, count: int) -> int:
    is_sound = 0 <= offset <= offset + count <= MAX_BODY_BYTES
    return (1 << count) - 1 << offset if is_sound else 0


def _slot_of(item: Record | Event) -> int:
    return item.radio.slot if isinstance(item, Record) else item.slot


def _place_in_slot(item: Record | Event) -> int:
    """A packet may be born, sent and delivered in one slot."""
    return 1 if isinstance(item, Record) else 0 if item.name == "born" else 2
