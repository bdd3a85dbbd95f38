"""The acks that a node owes, and how those of one round share its power."""

import math
from collections.abc import Sequence

from msgspec import Struct

from pgds_proto.protocol.boundary import Reception
from pgds_proto.protocol.context import NodeContext
from pgds_proto.protocol.mac import Mac
from pgds_proto.protocol.neighbours import Neighbour
from pgds_proto.protocol.room import Room
from pgds_proto.protocol.scheduler import Scheduler
from pgds_proto.protocol.sizes import ACKED_PACKET_BYTES, TYPE_AND_LENGTH_BYTES
from pgds_proto.protocol.timing import STEPS
from pgds_proto.radio.band import to_db
from wire.codec import encode_message
from wire.compact import RUN_BYTES, SHORT_FLOWS
from wire.messages import FULL_POWER, Ack, AckedPacket, AckedSegment, Data, Message, SegmentAck
from wire.units import sinr_db_to_code

ACK_MARGIN = 1.5
"""Optional messages fill an ack only as far as leaves it this margin, linear."""


class Answer(Struct, gc=False):
    to: Neighbour
    blocks: int
    packets: list[AckedPacket]
    segments: list[AckedSegment]
    flows: set[int]


class Acks:
    def __init__(self, node: NodeContext, scheduler: Scheduler, mac: Mac) -> None:
        self._node, self._scheduler, self._mac = node, scheduler, mac
        plan = self._plan = node.plan
        self._overhead_bytes = plan.sizes.envelope_bytes + plan.extra_frame_bytes
        self._version = plan.sizes.version
        self.due: dict[int, dict[int, Answer]] = {}
        """By the slot in which they are to be sent, and by the sender of the data."""

    def owe(
        self, sender: Neighbour, data: Data, reception: Reception, offset: int | None = None
    ) -> None:
        """For the segment at `offset`, or else for the whole packet."""
        if not self._plan.layout.acks:
            return
        due = self.due.setdefault(self._plan.ack_slot(reception.tick // STEPS), {})
        answer = due.get(sender.address)
        if answer is None:
            answer = due[sender.address] = Answer(sender, reception.blocks, [], [], set())
        answer.flows.add(data.flow)
        sinr_code = sinr_db_to_code(to_db(reception.sinr))
        if offset is None:
            answer.packets.append(AckedPacket(data.flow, data.sequence, sinr_code))
        else:
            answer.segments.append(AckedSegment(data.flow, data.sequence, sinr_code, offset))

    def send(self) -> None:
        node = self._node
        answers = list(self.due.pop(node.slot, {}).values())
        if self._plan.ideal:
            for answer in answers:
                self._send(answer, 0, FULL_POWER)
            for upstream in sorted(self._scheduler.owed_feedback()):
                room = Room()
                self._scheduler.add_to_ack(room, upstream, ())
                if room.messages:
                    node.send(upstream, room.messages, 0)
        elif len(answers) == 1:
            self._send(answers[0], answers[0].blocks, FULL_POWER)
        else:
            # Each ack needs a sixteenth of the power and blocks of its own.
            answers, taken = answers[:FULL_POWER], 0
            for answer, power in zip(answers, self._powers(answers), strict=True):
                if blocks := answer.blocks & ~taken:
                    taken |= blocks
                    self._send(answer, blocks, power)

    def _send(self, answer: Answer, blocks: int, power: int) -> None:
        node, plan, upstream = self._node, self._plan, answer.to.address
        acks: list[Message] = [Ack(tuple(answer.packets))] if answer.packets else []
        if answer.segments:
            acks.append(SegmentAck(tuple(answer.segments)))
        if plan.ideal:
            room = Room()
        elif blocks:
            snr = node.neighbours.snr(answer.to, node.slot) / ACK_MARGIN
            share, count = power / FULL_POWER, blocks.bit_count()
            bits = plan.phy.capacity_bits(snr, share, count, plan.ack_symbols, True)
            spare_bytes = int(bits / 8) - self._overhead_bytes - self._size_bytes(answer, acks)
            room = Room(spare_bytes, self._version)
        else:
            return
        flows = sorted(answer.flows)
        # When there is room for only one of the two, they take turns.
        if node.random.random() < 0.5:
            self._mac.add_to_ack(room, upstream)
            self._scheduler.add_to_ack(room, upstream, flows)
        else:
            self._scheduler.add_to_ack(room, upstream, flows)
            self._mac.add_to_ack(room, upstream)
        node.send(upstream, acks + room.messages, blocks, power)

    def _size_bytes(self, answer: Answer, acks: list[Message]) -> int:
        """The usual ones are known without being encoded."""
        packets = answer.packets
        if not answer.segments:
            if self._version == 1:
                return TYPE_AND_LENGTH_BYTES + ACKED_PACKET_BYTES * len(packets)
            if len(packets) == 1 and packets[0].flow < SHORT_FLOWS:
                return RUN_BYTES
        return sum([len(encode_message(ack, self._version)) for ack in acks])

    def _powers(self, answers: Sequence[Answer]) -> list[int]:
        """In sixteenths, and at least one each."""
        count = len(answers)
        if not self._plan.terms.unannounced:
            return [FULL_POWER // count] * count
        # An ack of one symbol needs nearly its data's SINR, so equal shares would lose some.
        needs = list(map(self._needed_share, answers))
        total = math.fsum(needs)
        return [1 + int((FULL_POWER - count) * need / total) for need in needs]

    def _needed_share(self, answer: Answer) -> float:
        plan, entries = self._plan, len(answer.packets) + len(answer.segments)
        bits = 8 * (self._overhead_bytes + RUN_BYTES * entries)
        blocks = max(answer.blocks.bit_count(), 1)
        needed_snr = plan.phy.needed_snr(bits, blocks, plan.ack_symbols, is_short=True)
        snr = self._node.neighbours.snr(answer.to, self._node.slot)
        return needed_snr / snr if snr > needed_snr else 1.0
