"""A node: woken with what it has heard, it returns what it sends. It does no I/O."""

import heapq
from collections.abc import Callable

from pgds_proto.errors import InputError
from pgds_proto.protocol.acks import Acks
from pgds_proto.protocol.beacons import Beacons
from pgds_proto.protocol.boundary import Birth, Input, LinkGains, Output, Reception
from pgds_proto.protocol.context import NodeConfig, NodeContext
from pgds_proto.protocol.mac import Mac
from pgds_proto.protocol.neighbours import Neighbour
from pgds_proto.protocol.readers import readers_by_type
from pgds_proto.protocol.room import Room
from pgds_proto.protocol.scheduler import Scheduler
from pgds_proto.protocol.timing import ACK, DATA, FIRST_MAC_STEP, NEVER, START, STEPS
from pgds_proto.protocol.transfer import Transfer
from wire.errors import MalformedFrame
from wire.messages import BROADCAST, FULL_POWER, Ack, Data, Frame, Segment, SegmentAck

EXPIRY_PERIOD_SLOTS = 50
"""Tables are swept this often. It is short beside their lifetimes, and rare enough to be cheap."""


class Node:
    def __init__(
        self,
        config: NodeConfig,
        make_scheduler: Callable[[NodeContext], Scheduler],
        make_mac: Callable[[NodeContext], Mac],
    ) -> None:
        node = self.context = NodeContext(config)
        self.scheduler = node.scheduler = make_scheduler(node)
        node.link_cost = self.scheduler.link_cost
        self.mac = make_mac(node)
        if not hasattr(self.mac, "bursts"):
            raise InputError(f"{type(self.mac).__name__}.__init__ must call super().__init__(node)")
        self._acks = Acks(node, self.scheduler, self.mac)
        self._transfer = Transfer(node, self.scheduler, self.mac, self._acks)
        self._beacons = Beacons(node, config.start_slot)
        self._decode = config.codec.decode
        self._is_data_slot = config.plan.is_data_slot
        self._expiry_slot = config.start_slot
        self._ideal, self._is_short_lived = config.plan.ideal, config.plan.layout.short_lived
        self._sends_bare_feedback = self._ideal and config.plan.layout.acks
        self._wakes_idle = type(self.mac).on_slot is not Mac.on_slot
        self._readers = readers_by_type(config.codec, self.mac, self.scheduler, self._beacons)

    def wake(self, tick: int, inputs: list[Input]) -> Output:
        """`inputs` are all that came since the last call, oldest first."""
        node, mac, transfer = self.context, self.mac, self._transfer
        slot, step = tick // STEPS, tick % STEPS
        slot_tick, node.step = tick - step, step
        if is_new_slot := slot != node.slot:
            node.slot, node.bid = slot, 0.0
        births = self._take(inputs, slot_tick) if inputs else ()
        if is_new_slot or step == START:
            self._begin_slot(step, births)

        alarms, beacons, acks_due = node.alarms, self._beacons, self._acks.due
        if alarms and alarms[0] <= tick:
            self._ring(tick)
        if beacons.alarm <= tick:
            self._beacon()
        if step == DATA and mac.bursts:
            transfer.send_data()
        has_answers = slot in acks_due or (
            self._sends_bare_feedback and self.scheduler.owed_feedback()
        )
        if has_answers and step == ACK:
            self._acks.send()

        if mac.bursts:
            alarm = slot_tick + DATA
        elif has_answers and step < ACK:
            alarm = slot_tick + ACK
        elif node.queue.packets or self._wakes_idle:
            alarm = slot_tick + STEPS
        else:
            alarm = (transfer.unsettled[0].ack_slot + 1) * STEPS if transfer.unsettled else NEVER
            if acks_due:
                alarm = min(alarm, min(acks_due) * STEPS + ACK)
        if alarms and alarms[0] < alarm:
            alarm = alarms[0]
        if beacons.alarm < alarm:
            alarm = beacons.alarm
        output = Output(node.transmissions, node.reports, alarm, mac.senses)
        node.transmissions, node.reports = [], []
        return output

    def table_sizes(self) -> dict[str, int]:
        node = self.context
        return {
            "queue": len(node.queue),
            "neighbours": len(node.neighbours.table),
            "gradients": len(node.gradients),
            "seen": len(self._transfer.seen),
            "reassembly": len(self._transfer.reassembly),
            **self.mac.table_sizes(),
            **self.scheduler.table_sizes(),
        }

    def _ring(self, tick: int) -> None:
        node = self.context
        while node.alarms and node.alarms[0] <= tick:
            # The alarm is taken off afterwards, so that asking for it again cannot loop.
            if node.alarms[0] == tick:
                self.mac.on_round(*node.round_at())
            heapq.heappop(node.alarms)

    def _take(self, inputs: list[Input], slot_tick: int) -> list[Birth]:
        """Most of what a node reads is overheard, so that path makes as few calls as it can."""
        node, births, gains = self.context, [], None
        address, neighbours, readers = node.address, node.neighbours, self._readers
        not_others = (address, BROADCAST)
        recent_tick = slot_tick - STEPS if self._is_short_lived else 0
        for item in inputs:
            if type(item) is Reception:
                tick = item.tick
                if tick < recent_tick and FIRST_MAC_STEP <= tick % STEPS < DATA:
                    continue
                try:
                    frame = self._decode(item.frame)
                except MalformedFrame as error:
                    node.note("malformed", cause=str(error))
                    continue
                source, destination = frame.source, frame.destination
                if source in not_others:
                    continue
                to_me = destination == address
                if self._ideal:
                    # Gains are given, so there is nothing to measure.
                    sender = neighbours.table.get(source) or neighbours.add(source, 0)
                    sender.heard_slot = tick // STEPS
                else:
                    snr = item.signal * FULL_POWER / frame.power
                    is_overheard = destination != BROADCAST and not to_me
                    sender = neighbours.hear(source, tick // STEPS, snr, is_overheard)
                if to_me:
                    self._take_addressed(sender, frame, item, slot_tick)
                    continue
                for message in frame.messages:
                    if read := readers[type(message)]:
                        read(sender, message, False, item)
            elif type(item) is Birth:
                births.append(item)
            elif type(item) is LinkGains:
                gains = item
            else:
                self.mac.on_measurement(item)  # type: ignore[arg-type]
        if gains:
            neighbours.give(gains)
        return births

    def _take_addressed(
        self, sender: Neighbour, frame: Frame, reception: Reception, slot_tick: int
    ) -> None:
        packets = 0
        for message in frame.messages:
            kind = type(message)
            if read := self._readers[kind]:
                read(sender, message, True, reception)
            if kind is Ack or kind is SegmentAck:
                self._transfer.on_ack(sender, frame.messages, reception.tick // STEPS)
            elif (kind is Data or kind is Segment) and reception.tick == slot_tick + DATA:
                self._transfer.on_data(sender, message, reception)  # type: ignore[arg-type]
                packets += 1
        self.mac.on_addressed(sender, reception, packets)

    def _begin_slot(self, step: int, births: list[Birth] | tuple[()]) -> None:
        node, transfer = self.context, self._transfer
        if transfer.unsettled:
            transfer.give_up_on_acks()
        if node.slot - self._expiry_slot >= EXPIRY_PERIOD_SLOTS:
            self._expire_state()
        node.gradients.refresh()
        self._beacons.take_news(node.slot)
        packets = node.queue.packets
        if packets and packets[0].expires_slot <= node.slot:
            transfer.drop_expired()
        for birth in births:
            transfer.on_birth(birth)
        if step != START or not (self._ideal or self._is_data_slot(node.slot)):
            return
        if packets:
            node.bid = self.scheduler.bid()
            if not node.bid > 0:
                node.note("held", cause="scheduler_holds")
        if self._wakes_idle:
            self.mac.on_slot()
        if node.bid > 0:
            self.mac.on_bid(node.bid)

    def _beacon(self) -> None:
        node, beacons = self.context, self._beacons
        is_sending = self.mac.bursts or node.transmissions
        if beacons.has_own_slots:
            if is_sending:
                beacons.skip(node.slot)
                return
            channels = beacons.channels
            messages = beacons.compose(node.slot, self._add_to_beacon)
            node.send(BROADCAST, messages, node.random.choice(channels))
        elif not is_sending and (blocks := self.mac.beacon_blocks(beacons.channels)):
            node.send(BROADCAST, beacons.compose(node.slot, self._add_to_beacon), blocks)
        else:
            beacons.postpone(node.slot + (1 if is_sending else max(self.mac.beacon_wait_slots, 1)))

    def _add_to_beacon(self, room: Room) -> None:
        self.mac.add_to_beacon(room)
        self.scheduler.add_to_beacon(room)

    def _expire_state(self) -> None:
        node = self.context
        elapsed_slots, self._expiry_slot = node.slot - self._expiry_slot, node.slot
        node.neighbours.expire(node.slot, self._beacons.schedule.timeout_slots, elapsed_slots)
        self._transfer.seen.expire(node.slot)
        self._transfer.reassembly.expire(node.slot)
        self.mac.tidy(elapsed_slots)
        self.scheduler.tidy(elapsed_slots)
