"""Gathers the frames that bear on one packet, in one pass over a capture."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from pgds_proto.analysis.announcements import Announcements
from pgds_proto.analysis.event_log import Event
from pgds_proto.analysis.lifetimes import REWARD_SLOTS, is_same_packet, unwrapped
from pgds_proto.analysis.mentions import rows_with_a_flow
from pgds_proto.analysis.records import Record, by_slot
from pgds_proto.rules import Announced
from wire.messages import (
    MAX_SLOTS_LEFT,
    SEQUENCE_MODULUS,
    Ack,
    Data,
    Message,
    Rewards,
    SegmentAck,
    Veto,
    kind_of,
)
from wire.radio_header import Round

FEEDBACK_SLOTS = 200
"""So long after a hop, feedback on the flow says little of one packet. The page agrees."""


@dataclass
class Evidence:
    """Of one packet, among all that have had its sequence number."""

    flow: int
    sequence: int
    first_slot: int
    nodes: set[int] = field(default_factory=set)
    expires_slot: int | None = None
    """Known once the packet has been seen on the air."""
    is_closed: bool = False
    slots: dict[int, list[Record]] = field(default_factory=dict)
    attempts: list[Record] = field(default_factory=list)
    announced: dict[int, Announced | None] = field(default_factory=dict)
    """By the number of an attempt's frame."""
    reports: dict[tuple[int, int], tuple[Record, Message]] = field(default_factory=dict)
    """By next hop and sender, that hop's first feedback on the flow since it had the packet."""
    _report_slots: dict[tuple[int, int], range] = field(default_factory=dict)

    def data_in(self, record: Record) -> Data | None:
        return next((d for d in record.all(Data) if self.is_named_by(d.flow, d.sequence)), None)

    def is_named_by(self, flow: int, sequence: int) -> bool:
        return (flow, sequence) == (self.flow, self.sequence)

    def is_acked_in(self, record: Record) -> bool:
        return any(self.is_named_by(e.flow, e.sequence) for a in record.all(Ack) for e in a.entries)

    def offsets_acked_in(self, record: Record) -> list[int]:
        entries = (entry for ack in record.all(SegmentAck) for entry in ack.entries)
        return [e.offset for e in entries if self.is_named_by(e.flow, e.sequence)]

    def rewards_in(self, record: Record) -> list[int]:
        entries = (entry for rewards in record.all(Rewards) for entry in rewards.entries)
        return [e.reward_code for e in entries if self.is_named_by(e.flow, e.sequence)]

    def add(self, slot: int, records: Sequence[Record], announcements: Announcements) -> None:
        end_slot = self.expires_slot or self.first_slot + MAX_SLOTS_LEFT
        if slot > end_slot + (REWARD_SLOTS if self.attempts else 0):
            self.is_closed = True
            return
        for record in records:
            if data := self.data_in(record):
                self.expires_slot = self.expires_slot or slot + data.slots_left
                if not is_same_packet(self.expires_slot, slot, data.slots_left):
                    self.is_closed = True
                    return
                self.attempts.append(record)
                self.announced[record.number] = announcements.behind(record)
                self.nodes |= {record.radio.sender, record.addressee}
                if record.received:
                    due = range(record.radio.calendar.ack_slot(slot), slot + FEEDBACK_SLOTS + 1)
                    self._report_slots.setdefault((record.addressee, record.radio.sender), due)
            self._add_report(record)
        if slot < end_slot:
            kept = [record for record in records if self._explains(record)]
        else:
            kept = [record for record in records if self._mentions(record)]
        if kept:
            self.slots[slot] = kept

    def _add_report(self, record: Record) -> None:
        link = record.radio.sender, record.addressee
        if link in self.reports or record.radio.slot not in self._report_slots.get(link, ()):
            return
        for message in record.messages:
            if kind_of(message.type_code) == "feedback" and any(
                (row.flow, row.sequence) == (self.flow, None) for row in rows_with_a_flow(message)
            ):
                self.reports.setdefault(link, (record, message))

    def _mentions(self, record: Record) -> bool:
        is_answered = self.is_acked_in(record) or self.offsets_acked_in(record)
        return bool(self.data_in(record) or is_answered or self.rewards_in(record))

    def _explains(self, record: Record) -> bool:
        return (
            record.radio.sender in self.nodes
            or record.addressee in self.nodes
            or (record.radio.round == Round.CONTROL and record.radio.symbols > 0)
            or any(e.sender in self.nodes for veto in record.all(Veto) for e in veto.entries)
        )


@dataclass
class Search:
    """The packet is looked for in two ways, since the event log may be another run's."""

    by_count: Evidence | None = None
    """Found by counting the times that the flow's sequence numbers wrap."""
    by_birth: Evidence | None = None
    """Found by the slot in which the log says that it was born."""
    highest: int | None = None
    """The flow's highest packet number, by that count."""
    first_slot: int | None = None
    last_slot: int = -1


def search_capture(
    records: Iterable[Record], flow: int, packet: int, birth: Event | None
) -> Search:
    search, announcements = Search(), Announcements()
    sequence = packet % SEQUENCE_MODULUS
    if birth:
        search.by_birth = Evidence(flow, sequence, birth.slot, {birth.node})
    for slot, group in by_slot(records):
        search.first_slot = slot if search.first_slot is None else search.first_slot
        search.last_slot = slot
        announcements.enter_slot(group)
        for record in group if search.by_count is None else ():
            for data in record.all(Data):
                if data.flow != flow:
                    continue
                number = unwrapped(data.sequence, search.highest)
                if not record.injected:
                    search.highest = max(number, search.highest or 0)
                if number == packet:
                    search.by_count = Evidence(flow, sequence, slot)
        sought = [each for each in (search.by_count, search.by_birth) if each]
        for evidence in sought:
            if slot >= evidence.first_slot and not evidence.is_closed:
                evidence.add(slot, group, announcements)
        if search.by_count and all(evidence.is_closed for evidence in sought):
            break
    return search
