"""Rules on packets: how they move, when they expire, and who may speak of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from pgds_proto.analysis.check.coverage import Coverage
from pgds_proto.analysis.check.coverage_detector import CoverageDetector
from pgds_proto.analysis.check.findings import Judge
from pgds_proto.analysis.check.segments import Parts, bytes_of, bytes_text
from pgds_proto.analysis.lifetimes import REWARD_SLOTS, is_same_packet
from pgds_proto.analysis.records import Record
from wire.messages import BROADCAST, MAX_SLOTS_LEFT, Ack, Data, Rewards, Segment, SegmentAck

EXPIRY_PERIOD_SLOTS = 256
SOURCE_PACKETS = 3
"""A capture does not name a flow's source. It is the node that starts this many in a row."""


@dataclass(slots=True)
class _Packet:
    expires_slot: int
    first_frame: int
    has_source: bool = False
    injected: bool = False
    """Nodes cannot tell an injected copy from the real one, so its history proves nothing."""
    since_slot: dict[int, int] = field(default_factory=dict)
    """By node: when it first had the packet. BROADCAST stands for every node."""
    linked: set[int] = field(default_factory=set)
    """Nodes that it was sent to, even in vain, or that acked it."""
    parts: Parts | None = None
    """From its first segment on."""


_Due = tuple[int, int, int, int, int | None]
"""From whom, to whom, flow, sequence, and a segment's offset or None for the packet."""


class PacketRules:
    def __init__(
        self, coverage: Coverage, judge: Judge, detector: CoverageDetector | None = None
    ) -> None:
        self._coverage, self._judge, self._detector = coverage, judge, detector
        self._packets: dict[tuple[int, int], _Packet] = {}
        self._expiry_slot = coverage.first_slot
        self._to_acknowledge: dict[int, dict[_Due, Data]] = {}
        """By the slot in which it is due."""
        self._sources: dict[int, tuple[int, int]] = {}
        """By flow: the node that its packets start from, and how many in a row have."""

    def check(self, slot: int, records: Sequence[Record]) -> None:
        carried = [(record, data) for record in records for data in record.all(Data)]
        # Arrivals come first, so that two hops in a slot show in whichever order they were saved.
        for record, data in carried:
            self._note_arrival(slot, record, data)
        sent: dict[tuple[int, int, int], int] = {}
        for record, data in carried:
            if data.slots_left < 1:
                self._judge.breach("deadline", record, f"sends {_label(data)} with no slots left")
            if isinstance(data, Segment):
                self._check_segment(record, data)
            if record.injected:
                continue
            key = (record.radio.sender, data.flow, data.sequence)
            if key in sent:
                detail = f"sends {_label(data)} again, after frame {sent[key]}"
                self._judge.breach("once-a-slot", record, detail)
            sent.setdefault(key, record.number)
            self._check_history(slot, record, data)
        self._check_acks(slot, records, carried)
        for record in records:
            self._check_rewards(slot, record)
        if slot - self._expiry_slot >= EXPIRY_PERIOD_SLOTS:
            self._expiry_slot, oldest = slot, slot - REWARD_SLOTS
            self._packets = {k: p for k, p in self._packets.items() if p.expires_slot > oldest}

    def _note_arrival(self, slot: int, record: Record, data: Data) -> None:
        key, expires_slot = (data.flow, data.sequence), slot + data.slots_left
        packet = self._packets.get(key)
        if packet is None:
            packet = self._packets[key] = _Packet(expires_slot, record.number)
        elif record.injected or packet.injected:
            packet.expires_slot = max(packet.expires_slot, expires_slot)
        elif not is_same_packet(packet.expires_slot, slot, data.slots_left):
            # The old holders stay, as they may still owe a reward under this number.
            packet = self._packets[key] = _Packet(
                expires_slot, record.number, since_slot=packet.since_slot
            )
        packet.injected |= record.injected
        packet.linked.add(record.addressee)
        if isinstance(data, Segment) and not packet.parts:
            packet.parts = Parts(data.packet_bytes)
        # In a heard-by capture, the fate is that at the listener, whoever the frame was for.
        if record.received and record.addressee in (record.radio.receiver, BROADCAST):
            parts = packet.parts
            if parts:
                # It may have dropped an earlier copy, and what it knew of that.
                parts.answered.pop(record.addressee, None)
            if not parts or type(data) is Data or parts.add_arrival(record.addressee, data):
                packet.since_slot.setdefault(record.addressee, slot)

    def _check_segment(self, record: Record, segment: Segment) -> None:
        packet, label = self._packets[segment.flow, segment.sequence], _label(segment)
        mask, size_bytes = bytes_of(segment), segment.packet_bytes
        if not mask or mask >> size_bytes:
            part = bytes_text(mask) if mask else "no bytes"
            detail = f"sends {part} of {label}, whose length it gives as {size_bytes}"
            self._judge.breach("segment", record, detail)
        elif packet.injected or not packet.parts:
            return
        elif size_bytes != packet.parts.size_bytes:
            detail = f"gives {label} {size_bytes} bytes, but it had {packet.parts.size_bytes}"
            self._judge.breach("segment", record, detail)
        elif again := packet.parts.repeated(record.radio.sender, record.addressee, segment):
            detail = f"sends {bytes_text(again)} of {label} again, though they were acknowledged"
            self._judge.breach("repeat", record, detail, certain=self._holds_life(packet))

    def _holds_life(self, packet: _Packet) -> bool:
        return self._coverage.holds(packet.expires_slot - MAX_SLOTS_LEFT)

    def _check_history(self, slot: int, record: Record, data: Data) -> None:
        packet, sender = self._packets[data.flow, data.sequence], record.radio.sender
        since_slot = min(packet.since_slot.get(each, slot + 1) for each in (sender, BROADCAST))
        if packet.injected:
            packet.since_slot.setdefault(sender, slot)
            return
        if data.slots_left and slot + data.slots_left != packet.expires_slot:
            detail = (
                f"gives {_label(data)} until slot {slot + data.slots_left - 1}, but by frame "
                f"{packet.first_frame} its last slot is {packet.expires_slot - 1}"
            )
            self._judge.breach("deadline", record, detail)
        if packet.since_slot.get(sender) == slot and since_slot == slot:
            detail = f"forwards {_label(data)} in the slot in which it arrived"
            self._judge.breach("one-hop", record, detail)
            return
        if since_slot >= slot:
            certain = self._holds_life(packet)
            if packet.has_source or (certain and not self._may_start(data.flow, sender)):
                detail = f"forwards {_label(data)}, which it has not received"
                detail += " whole" * bool(packet.parts and sender in packet.parts.arrived)
                self._judge.breach("one-hop", record, detail, certain=certain)
                if self._detector and sender not in packet.linked:
                    self._detector.add_jump(record, is_known_packet=packet.has_source)
            packet.since_slot[sender] = slot - 1
        packet.has_source = True

    def _may_start(self, flow: int, sender: int) -> bool:
        source, packets = self._sources.get(flow, (sender, 0))
        if packets < SOURCE_PACKETS:
            self._sources[flow] = sender, (packets + 1 if sender == source else 1)
            return True
        return sender == source

    def _check_acks(
        self, slot: int, records: Sequence[Record], carried: list[tuple[Record, Data]]
    ) -> None:
        # A node answers the source that the frame gives, which an injected frame may have forged.
        for record, data in carried:
            if record.frame and record.received:
                due = self._to_acknowledge.setdefault(record.radio.calendar.ack_slot(slot), {})
                key = (record.frame.source, record.addressee, data.flow, data.sequence)
                due[*key, None] = data
                if isinstance(data, Segment):
                    due[*key, data.offset] = data
        taken = self._to_acknowledge.get(slot, {})
        self._to_acknowledge = {s: due for s, due in self._to_acknowledge.items() if s > slot}
        for record in records:
            for part in (entry for ack in record.all(SegmentAck) for entry in ack.entries):
                self._check_ack(record, taken, part.flow, part.sequence, part.offset)
            for entry in (entry for ack in record.all(Ack) for entry in ack.entries):
                self._check_ack(record, taken, entry.flow, entry.sequence, None)

    def _check_ack(
        self, record: Record, taken: dict[_Due, Data], flow: int, sequence: int, offset: int | None
    ) -> None:
        radio, packet = record.radio, self._packets.get((flow, sequence))
        keys = [(record.addressee, to, flow, sequence, offset) for to in (radio.sender, BROADCAST)]
        data = next((taken[key] for key in keys if key in taken), None)
        if data is None:
            if packet:
                packet.linked.add(radio.sender)
            answered = radio.calendar.answered_slots(radio.slot)
            when = "this slot" if answered == [radio.slot] else "a slot that this one answers"
            part = "" if offset is None else f" from byte {offset}"
            detail = (
                f"acknowledges {flow}#{sequence}{part}, which it did not receive "
                f"from {self._judge.name(record.addressee)} in {when}"
            )
            self._judge.breach("ack", record, detail, certain=self._coverage.holds(answered[0]))
        elif not (packet and packet.parts) or packet.injected:
            return
        elif offset is None:
            packet.parts.answered.pop(record.addressee, None)
            if isinstance(data, Segment) and radio.sender not in packet.since_slot:
                detail = f"acknowledges {flow}#{sequence}, of which it has only some segments"
                self._judge.breach("ack", record, detail, certain=self._holds_life(packet))
        elif record.may_have_lost(SegmentAck) or record.injected:
            packet.parts.is_known = False
        elif record.received and radio.receiver == record.addressee:
            packet.parts.add_answer(record.addressee, radio.sender, bytes_of(data))

    def _check_rewards(self, slot: int, record: Record) -> None:
        for entry in (entry for rewards in record.all(Rewards) for entry in rewards.entries):
            packet = self._packets.get((entry.flow, entry.sequence))
            if packet and packet.since_slot.keys() & {record.radio.sender, BROADCAST}:
                continue
            earliest_slot = (
                packet.expires_slot if packet else slot - REWARD_SLOTS
            ) - MAX_SLOTS_LEFT
            detail = f"rewards {entry.flow}#{entry.sequence}, which it has not had"
            self._judge.breach(
                "reward", record, detail, certain=self._coverage.holds(earliest_slot)
            )


def _label(data: Data) -> str:
    return f"{data.flow}#{data.sequence}"
