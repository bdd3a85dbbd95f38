"""Moves packets over one hop: data out, acks back, duplicates and expiry."""

from pgds_proto.protocol.boundary import Birth, Custody, Reception
from pgds_proto.protocol.context import NodeContext
from pgds_proto.protocol.mac import Mac
from pgds_proto.protocol.neighbours import Neighbour
from pgds_proto.protocol.opportunity import Burst
from pgds_proto.protocol.packets import Packet, SeenPackets
from pgds_proto.protocol.plan import STEPS
from pgds_proto.protocol.room import UNLIMITED_BYTES, Room
from pgds_proto.protocol.scheduler import Scheduler
from pgds_proto.radio.band import to_db
from wire.codec import encode_message
from wire.messages import FULL_POWER, Ack, AckedPacket, Data, Message
from wire.units import code_to_sinr_db, code_to_weight, sinr_db_to_code, weight_to_code

ACK_MARGIN = 1.5
"""Optional messages fill an ack only as far as leaves it this margin, linear."""
INTERFERENCE_STEP = 0.1
MAX_INTERFERENCE_DB = 6.0
_Answer = tuple[Neighbour, int, list[AckedPacket]]
"""To whom, on which blocks, and for what."""


class Transfer:
    def __init__(self, node: NodeContext, scheduler: Scheduler, access: Mac) -> None:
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
        self.unsettled: list[Burst] = []
        """In the order in which their acks are due."""
        self.to_acknowledge: dict[int, dict[int, _Answer]] = {}
        """By the slot in which they are due, and by sender."""
        self.seen = SeenPackets()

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
        if node.plan.layout.acks:
            due = self.to_acknowledge.setdefault(node.plan.calendar.ack_slot(slot), {})
            answer = due.setdefault(sender.address, (sender, reception.blocks, []))
            sinr_code = sinr_db_to_code(to_db(reception.sinr))
            answer[2].append(AckedPacket(data.flow, data.sequence, sinr_code))
        weight, expires_slot = code_to_weight(data.weight_code), slot + data.slots_left
        packet = Packet(
            data.flow,
            data.sequence,
            data.destination,
            weight,
            expires_slot,
            data.payload,
            sender.address,
        )
        arrived = data.destination == node.address
        # A relay takes a packet again from another neighbour: it may be the last copy, sent back.
        is_new = self.seen.is_new(packet, None if arrived else sender.address, slot)
        if not is_new or node.queue.holds(data.flow, data.sequence):
            node.note("duplicate", flow=data.flow, sequence=data.sequence, sender=sender.address)
        elif arrived:
            payload = b"" if packet.payload == self._payload else packet.payload
            node.reports.append(Custody("delivered", packet.flow, packet.sequence, payload))
            self._scheduler.on_delivered(packet)
        else:
            self._enqueue(packet)

    def on_ack(self, sender: Neighbour, ack: Ack, slot: int) -> None:
        for burst in self.unsettled.copy():
            if burst.ack_slot == slot and burst.neighbour.address == sender.address:
                self.unsettled.remove(burst)
                self._settle(burst, ack)

    def send_data(self) -> None:
        node, access = self._node, self._access
        bursts, access.bursts = access.bursts, []
        self.unsettled += bursts
        ack_slot = node.plan.calendar.ack_slot(node.slot)
        for burst in bursts:
            burst.slot, burst.ack_slot = node.slot, ack_slot
            messages = self._riding_on(burst) if self._riders else []
            for packet, reasons in zip(burst.packets, burst.reasons, strict=True):
                packet.attempts += 1
                if ack_slot > node.slot:
                    node.queue.set_aside(packet)
                slots_left = packet.expires_slot - node.slot
                messages.append(
                    Data(
                        packet.flow,
                        packet.destination,
                        slots_left,
                        packet.sequence,
                        weight_to_code(packet.weight),
                        packet.payload,
                    )
                )
                if node.explains:
                    node.note(
                        "chose",
                        flow=packet.flow,
                        sequence=packet.sequence,
                        slots_left=slots_left,
                        next_hop=burst.neighbour.address,
                        blocks=burst.block_count,
                        power=burst.power,
                        why=reasons,
                    )
            to = burst.neighbour.address
            node.send(to, messages, burst.blocks, burst.power, access.control_word)

    def send_acks(self) -> None:
        node, plan = self._node, self._node.plan
        pending = self.to_acknowledge.pop(node.slot, {})
        # Each ack needs a sixteenth of the power and blocks of its own.
        answered = list(pending.values()) if plan.ideal else list(pending.values())[:FULL_POWER]
        power = FULL_POWER if plan.ideal else FULL_POWER // max(len(answered), 1)
        taken, overhead_bytes = 0, plan.sizes.envelope_bytes + plan.extra_frame_bytes
        for sender, blocks, entries in answered:
            ack = Ack(tuple(entries))
            if plan.ideal:
                blocks, room = 0, Room()
            elif blocks := blocks & ~taken:
                taken |= blocks
                snr = node.neighbours.snr(sender, node.slot) / ACK_MARGIN
                bits = plan.phy.capacity_bits(
                    snr, power / FULL_POWER, blocks.bit_count(), plan.ack_symbols, is_short=True
                )
                room = Room(
                    int(bits / 8) - overhead_bytes - self._size_bytes(ack), plan.sizes.version
                )
            else:
                continue
            flows = sorted({entry.flow for entry in entries})
            # When there is room for only one of the two, they take turns.
            if node.random.random() < 0.5:
                self._access.add_to_ack(room, sender.address)
                self._scheduler.add_to_ack(room, sender.address, flows)
            else:
                self._scheduler.add_to_ack(room, sender.address, flows)
                self._access.add_to_ack(room, sender.address)
            node.send(sender.address, [ack, *room.messages], blocks, power)
        if plan.ideal:
            for upstream in sorted(self._scheduler.owed_feedback()):
                room = Room()
                self._scheduler.add_to_ack(room, upstream, ())
                if room.messages:
                    node.send(upstream, room.messages, 0)

    def give_up_on_acks(self) -> None:
        """Those that were due in an earlier slot."""
        while self.unsettled and self.unsettled[0].ack_slot < self._node.slot:
            burst = self.unsettled.pop(0)
            if self._node.plan.layout.acks:
                self._settle(burst, Ack(()))
            else:
                self._conclude(burst, burst.packets)

    def drop_expired(self) -> None:
        node = self._node
        for packet in node.queue.pop_expired(node.slot):
            if packet.attempts:
                self._drop("expired_retrying", packet)
            elif packet.destination in node.gradients.routes:
                self._drop("expired_waiting", packet)
            else:
                self._drop("no_route", packet)

    def _size_bytes(self, ack: Ack) -> int:
        version = self._node.settings.version
        return 2 + 4 * len(ack.entries) if version == 1 else len(encode_message(ack, version))

    def _riding_on(self, burst: Burst) -> list[Message]:
        plan = self._node.plan
        size = UNLIMITED_BYTES if plan.ideal else plan.layout.spare_bytes + burst.spare_bytes()
        room = Room(size, plan.sizes.version)
        for add in self._riders:
            add(room, burst)
        return room.messages

    def _settle(self, burst: Burst, ack: Ack) -> None:
        node, neighbour = self._node, burst.neighbour
        taken = {(entry.flow, entry.sequence): entry for entry in ack.entries}
        acked = [packet for packet in burst.packets if (packet.flow, packet.sequence) in taken]
        node.neighbours.record_attempt(neighbour, bool(acked))
        if acked:
            node.neighbours.confirm(neighbour, burst.slot)
            expected_db = min(to_db(burst.expected_sinr()), code_to_sinr_db(63))
            sinr_code = taken[acked[0].flow, acked[0].sequence].sinr_code
            shortfall_db = expected_db - code_to_sinr_db(sinr_code)
            estimate_db = neighbour.interference_db + INTERFERENCE_STEP * shortfall_db
            neighbour.interference_db = min(max(estimate_db, 0.0), MAX_INTERFERENCE_DB)
        self._conclude(burst, acked)

    def _conclude(self, burst: Burst, acked: list[Packet]) -> None:
        for packet in acked:
            self._node.queue.remove(packet)
            self._report("passed", packet)
        for packet in burst.packets if burst.ack_slot > burst.slot else ():
            self._node.queue.put_back(packet)
        self._access.on_outcome(burst, len(acked), burst.slot)
        self._scheduler.on_outcome(burst, acked, burst.slot)

    def _enqueue(self, packet: Packet) -> None:
        self._report("took", packet)
        if (sizes := self._node.plan.sizes).version > 1:
            slots_left, weight = (
                packet.expires_slot - self._node.slot,
                weight_to_code(packet.weight),
            )
            packet.more_bytes = sizes.more_bytes(
                packet.flow, packet.destination, slots_left, weight
            )
        pushed_out = self._node.queue.add(packet)
        self._scheduler.on_queued(packet)
        if pushed_out:
            self._drop("queue_full", pushed_out)

    def _drop(self, cause: str, packet: Packet) -> None:
        self._report(cause, packet)
        self._scheduler.on_dropped(packet)

    def _report(self, change: str, packet: Packet) -> None:
        self._node.reports.append(Custody(change, packet.flow, packet.sequence))
