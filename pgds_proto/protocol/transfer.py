"""Moves packets over one hop: data out and in, the outcome of a frame, duplicates and expiry."""

from collections.abc import Sequence

from pgds_proto.protocol.acks import Acks
from pgds_proto.protocol.boundary import Birth, Custody, Note, Reception
from pgds_proto.protocol.burst import Burst
from pgds_proto.protocol.context import NodeContext
from pgds_proto.protocol.mac import Mac
from pgds_proto.protocol.neighbours import Neighbour
from pgds_proto.protocol.packets import Packet, SeenPackets
from pgds_proto.protocol.room import UNLIMITED_BYTES, Room
from pgds_proto.protocol.scheduler import Scheduler
from pgds_proto.protocol.segments import Progress, Reassembly
from pgds_proto.protocol.timing import STEPS
from pgds_proto.radio.band import FIELD_SNR, to_db
from wire.messages import (
    Ack,
    Data,
    Message,
    Segment,
    SegmentAck,
)
from wire.units import code_to_sinr_db, code_to_weight, weight_to_code

INTERFERENCE_STEP = 0.1
"""Per ack. A link's allowance for interference is a mean over about ten frames."""
MAX_INTERFERENCE_DB = 6.0
"""With more, frames would widen until they caused the interference that they allow for."""
_HIGHEST_SINR_DB = code_to_sinr_db(63)
HIGHEST_FADE = 2.0
"""Linear. A packet that needs more than this times the mean of every next hop is not kept."""


class Transfer:
    def __init__(self, node: NodeContext, scheduler: Scheduler, access: Mac, acks: Acks) -> None:
        self._node = node
        self._scheduler = scheduler
        self._access = access
        # Working out a frame's room takes time, and most plug-ins add nothing to data.
        self._riders = [
            each.add_to_data
            for each, base in ((access, Mac), (scheduler, Scheduler))
            if type(each).add_to_data is not base.add_to_data
        ]
        self._payload = bytes(node.plan.payload_bytes)
        plan = node.plan
        self._usual_bytes = plan.usual_bytes if plan.usual_bytes == plan.payload_bytes else None
        self._more_bytes = plan.more_bytes
        self.unsettled: list[Burst] = []
        """In the order in which their acks are due."""
        self._acks = acks
        self.seen = SeenPackets()
        self.reassembly = Reassembly()

    def on_birth(self, birth: Birth) -> None:
        own = self._node.own_flows[birth.flow]
        expires_slot = birth.tick // STEPS + own.deadline_slots
        # Relays know the weight by its code only. Rounding here too keeps their values comparable.
        weight = code_to_weight(weight_to_code(own.weight))
        payload = self._payload if birth.payload is None else birth.payload
        self._enqueue(
            Packet(own.flow, birth.sequence, own.destination, weight, expires_slot, payload, None)
        )

    def on_data(self, sender: Neighbour, data: Data, reception: Reception) -> None:
        node, slot = self._node, reception.tick // STEPS
        if not data.slots_left:
            return
        # A relay takes a packet again from another neighbour: it may be the last copy, sent back.
        arrived = data.destination == node.address
        via, payload = None if arrived else sender.address, data.payload
        is_held = node.queue.holds(data.flow, data.sequence)
        if type(data) is Segment:
            if not Reassembly.makes_sense(data):
                return
            if not (is_held or self.seen.has(data.flow, data.sequence, via, slot)):
                payload = self.reassembly.add(sender.address, data, slot) or b""
                if not payload:
                    self._acks.owe(sender, data, reception, data.offset)
                    return
        self._acks.owe(sender, data, reception)
        flow, sequence, expires_slot = data.flow, data.sequence, slot + data.slots_left
        if not self.seen.is_new(flow, sequence, via, slot, expires_slot) or is_held:
            node.note("duplicate", flow=flow, sequence=sequence, sender=sender.address)
            return
        weight = code_to_weight(data.weight_code)
        packet = Packet(
            flow, sequence, data.destination, weight, expires_slot, payload, sender.address
        )
        if arrived:
            unusual = b"" if payload == self._payload else payload
            node.reports.append(Custody("delivered", flow, sequence, unusual))
            self._scheduler.on_delivered(packet)
        else:
            self._enqueue(packet)

    def on_ack(self, sender: Neighbour, messages: Sequence[Message], slot: int) -> None:
        """`messages` are all of the frame's, since packets and segments are answered apart."""
        for burst in self.unsettled.copy():
            if burst.ack_slot == slot and burst.neighbour.address == sender.address:
                self.unsettled.remove(burst)
                self._settle(burst, messages)

    def send_data(self) -> None:
        node, access = self._node, self._access
        bursts, access.bursts = access.bursts, []
        self.unsettled += bursts
        slot, ack_slot = node.slot, node.plan.ack_slot(node.slot)
        for burst in bursts:
            burst.slot, burst.ack_slot = slot, ack_slot
            messages = self._riding_on(burst) if self._riders else []
            for packet in burst.packets:
                slots_left, weight_code = packet.expires_slot - slot, weight_to_code(packet.weight)
                head = (packet.flow, packet.destination, slots_left, packet.sequence, weight_code)
                part = burst.segments.get(packet) if packet.progress else None
                if part and packet.progress:
                    packet.progress.on_sent(burst.neighbour.address, part)
                    piece = packet.payload[part.start : part.stop]
                    messages.append(Segment(*head, piece, part.start, len(packet.payload)))
                else:
                    packet.attempts += 1
                    messages.append(Data(*head, packet.payload))
                # A packet's next segment need not wait for the answer to this one.
                if ack_slot > slot and not (part and packet.unsent_share):
                    node.queue.set_aside(packet)
            if node.explains:
                self._note_choices(burst)
            to = burst.neighbour.address
            node.send(to, messages, burst.blocks, burst.power, access.control_word)

    def _note_choices(self, burst: Burst) -> None:
        for index, packet in enumerate(burst.packets):
            fields = {
                "flow": packet.flow,
                "sequence": packet.sequence,
                "slots_left": packet.expires_slot - burst.slot,
                "next_hop": burst.neighbour.address,
                "blocks": burst.block_count,
                "power": burst.power,
                "why": burst.reasons[index],
            }
            if part := burst.segments.get(packet):
                fields |= {"offset": part.start, "bytes": len(part)}
            self._node.reports.append(Note("chose", fields))

    def give_up_on_acks(self) -> None:
        """Those that were due in an earlier slot."""
        while self.unsettled and self.unsettled[0].ack_slot < self._node.slot:
            burst = self.unsettled.pop(0)
            if self._node.plan.layout.acks:
                self._settle(burst, ())
            else:
                whole = [each for each in burst.packets if each not in burst.segments]
                self._conclude(burst, burst.packets, whole)

    def drop_expired(self) -> None:
        node = self._node
        for packet in node.queue.pop_expired(node.slot):
            if packet.attempts:
                self._drop("expired_retrying", packet)
            elif packet.started_hop is not None:
                self._drop("expired_part_sent", packet)
            elif self._is_too_large(packet, 1.0):
                self._drop("does_not_fit", packet)
            elif packet.destination in node.gradients.routes:
                self._drop("expired_waiting", packet)
            else:
                self._drop("no_route", packet)

    def _is_too_large(self, packet: Packet, fade: float) -> bool:
        """For every onward hop that the node knows. With no route: for every two-way neighbour."""
        node = self._node
        if packet.destination in node.gradients.routes:
            if not (needed_snr := packet.least_snr):
                return False  # Offers are kept once asked for, so asking could alter a run.
            offers = node.gradients.offers(packet.destination)
            hops = [o.neighbour for o in offers if o.neighbour.address != packet.previous_hop]
        else:
            needed_snr = max(packet.least_snr, node.plan.usable_snr)
            hops = [n for n in node.neighbours.table.values() if n.confirmed_slot is not None]
        return FIELD_SNR <= max([hop.mean_snr for hop in hops], default=0) < needed_snr / fade

    def _riding_on(self, burst: Burst) -> list[Message]:
        plan = self._node.plan
        size = UNLIMITED_BYTES if plan.ideal else plan.layout.spare_bytes + burst.spare_bytes()
        room = Room(size, plan.sizes.version)
        for add in self._riders:
            add(room, burst)
        return room.messages

    def _settle(self, burst: Burst, messages: Sequence[Message]) -> None:
        node, neighbour = self._node, burst.neighbour
        sinr_codes: dict[tuple[int, ...], int] = {}
        for ack in messages:
            if type(ack) is Ack:
                for entry in ack.entries:
                    sinr_codes[entry.flow, entry.sequence] = entry.sinr_code
            elif type(ack) is SegmentAck:
                sinr_codes |= {(e.flow, e.sequence, e.offset): e.sinr_code for e in ack.entries}
        acked: list[Packet] = []
        passed, sinr_code = [], 0
        for packet in burst.packets:
            key: tuple[int, ...] = (packet.flow, packet.sequence)
            if key in sinr_codes:
                passed.append(packet)
            elif part := burst.segments.get(packet):
                key = (*key, part.start)
            if key in sinr_codes:
                sinr_code = sinr_code if acked else sinr_codes[key]
                acked.append(packet)
        node.neighbours.record_attempt(neighbour, bool(acked))
        if acked:
            node.neighbours.confirm(neighbour, burst.slot)
            expected_db = to_db(burst.expected_sinr())
            if expected_db > _HIGHEST_SINR_DB:
                expected_db = _HIGHEST_SINR_DB
            shortfall_db = expected_db - code_to_sinr_db(sinr_code)
            estimate_db = neighbour.interference_db + INTERFERENCE_STEP * shortfall_db
            neighbour.interference_db = (
                min(estimate_db, MAX_INTERFERENCE_DB) if estimate_db > 0 else 0.0
            )
        self._conclude(burst, acked, passed)

    def _conclude(self, burst: Burst, acked: list[Packet], passed: list[Packet]) -> None:
        """`passed` are those of `acked` that the next hop has whole."""
        queue = self._node.queue
        for packet, part in burst.segments.items() if burst.segments else ():
            assert packet.progress
            hop = burst.neighbour.address
            packet.attempts = 0 if packet in acked else packet.attempts + 1
            is_all_sent = packet.progress.on_answer(hop, part, is_taken=packet in acked)
            if is_all_sent and not self._node.plan.layout.acks:
                passed.append(packet)
        for packet in passed:
            # Between its segments, a packet may have expired or have been acknowledged already.
            if not packet.progress or packet in queue:
                queue.remove(packet)
                self._node.reports.append(Custody("passed", packet.flow, packet.sequence))
        for packet in burst.packets if burst.ack_slot > burst.slot else ():
            if packet.unsent_share:
                queue.put_back(packet)
        self._access.on_outcome(burst, len(acked), burst.slot)
        self._scheduler.on_outcome(burst, acked, burst.slot)

    def _enqueue(self, packet: Packet) -> None:
        node, plan, size_bytes = self._node, self._node.plan, len(packet.payload)
        node.reports.append(Custody("took", packet.flow, packet.sequence))
        if size_bytes != self._usual_bytes:
            packet.is_usual, packet.relative_size = False, size_bytes / plan.usual_bytes
            packet.progress = Progress(size_bytes) if plan.may_segment(size_bytes) else None
            packet.least_snr = plan.least_snr_for(size_bytes) if packet.relative_size > 1 else 0.0
        packet.more_bytes = self._more_bytes(
            packet.flow, packet.destination, packet.expires_slot - node.slot, packet.weight
        )
        pushed_out = node.queue.add(packet)
        self._scheduler.on_queued(packet)
        if pushed_out:
            self._drop("queue_full", pushed_out)
        # It would stand in the way of smaller packets until its deadline.
        has_route = packet.least_snr and packet.destination in self._node.gradients.routes
        if has_route and packet is not pushed_out and self._is_too_large(packet, HIGHEST_FADE):
            self._node.queue.remove(packet)
            self._drop("does_not_fit", packet)

    def _drop(self, cause: str, packet: Packet) -> None:
        self._node.reports.append(Custody(cause, packet.flow, packet.sequence))
        self._scheduler.on_dropped(packet)
