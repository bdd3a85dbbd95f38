"""A node: woken with what it has heard, it returns what it sends. It does no I/O."""

import heapq
from collections.abc import Callable

from pgds_proto.errors import InputError
from pgds_proto.protocol.beacons import Beacons
from pgds_proto.protocol.boundary import Birth, Input, LinkGains, Output, Reception
from pgds_proto.protocol.context import NodeConfig, NodeContext
from pgds_proto.protocol.mac import Mac
from pgds_proto.protocol.plan import ACK, DATA, FIRST_MAC_STEP, NEVER, START, STEPS
from pgds_proto.protocol.room import Room
from pgds_proto.protocol.scheduler import Scheduler
from pgds_proto.protocol.transfer import Transfer
from wire.errors import MalformedFrame
from wire.messages import (
    BROADCAST,
    FULL_POWER,
    Ack,
    Data,
    Gradient,
    Heard,
    Segment,
    SegmentAck,
    Solicit,
    kind_of,
)

TIDY_SLOTS = 50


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
        self._transfer = Transfer(node, self.scheduler, self.mac)
        self._beacons = Beacons(node, config.start_slot)
        self._decode = config.codec.decode
        self._tidied_slot = config.start_slot
        self._ideal, self._is_short_lived = config.plan.ideal, config.plan.layout.short_lived
        self._sends_bare_feedback = self._ideal and config.plan.layout.acks
        self._wakes_idle = type(self.mac).on_slot is not Mac.on_slot
        self._mac_messages = frozenset(self.mac.messages)
        self._scheduler_messages = frozenset(self.scheduler.messages)
        self._listed = (self._mac_messages | self._scheduler_messages) - {Gradient, Heard, Solicit}

    def wake(self, tick: int, inputs: list[Input]) -> Output:
        """`inputs` are all that came since the last call, oldest first."""
        node, mac, transfer, beacons = self.context, self.mac, self._transfer, self._beacons
        slot, step = divmod(tick, STEPS)
        is_new_slot, node.slot, node.step = slot != node.slot, slot, step
        if is_new_slot:
            node.bid = 0.0
        births = self._take(inputs, tick - step) if inputs else ()
        if is_new_slot or step == START:
            self._begin_slot(step, births)

        alarms = node.alarms
        if alarms and alarms[0] <= tick:
            self._ring(tick)
        if beacons.alarm <= tick:
            self._beacon()
        if step == DATA and mac.bursts:
            transfer.send_data()
        has_answers = slot in transfer.to_acknowledge or (
            self._sends_bare_feedback and self.scheduler.owed_feedback()
        )
        if step == ACK and has_answers:
            transfer.send_acks()

        if mac.bursts:
            alarm = slot * STEPS + DATA
        elif step < ACK and has_answers:
            alarm = slot * STEPS + ACK
        else:
            alarm = (slot + 1) * STEPS + START if node.queue.packets or self._wakes_idle else NEVER
            if transfer.unsettled:
                alarm = min(alarm, (transfer.unsettled[0].ack_slot + 1) * STEPS + START)
            if transfer.to_acknowledge:
                alarm = min(alarm, min(transfer.to_acknowledge) * STEPS + ACK)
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
        births, gains = [], None
        recent_tick = slot_tick - STEPS if self._is_short_lived else 0
        for item in inputs:
            if type(item) is Reception:
                if item.tick >= recent_tick or not FIRST_MAC_STEP <= item.tick % STEPS < DATA:
                    self._receive(item, slot_tick)
            elif type(item) is Birth:
                births.append(item)
            elif type(item) is LinkGains:
                gains = item
            else:
                self.mac.on_measurement(item)  # type: ignore[arg-type]
        if gains:
            self.context.neighbours.give(gains)
        return births

    def _receive(self, reception: Reception, slot_tick: int) -> None:
        node, tick = self.context, reception.tick
        try:
            frame = self._decode(reception.frame)
        except MalformedFrame as error:
            node.note("malformed", cause=str(error))
            return
        source = frame.source
        sender = node.neighbours.table.get(source)
        if sender and self._ideal:
            # Gains are given, so there is nothing to measure. Most receptions take this path.
            sender.heard_slot = tick // STEPS
        elif source in (node.address, BROADCAST):
            return
        else:
            snr = reception.signal * FULL_POWER / frame.power
            is_overheard = frame.destination not in (node.address, BROADCAST)
            sender = node.neighbours.hear(source, tick // STEPS, snr, is_overheard=is_overheard)
        to_me = frame.destination == node.address
        packets = 0
        for message in frame.messages:
            kind = type(message)
            if kind in self._mac_messages:
                self.mac.on_message(sender, message, to_me, reception)
            if kind in self._scheduler_messages:
                self.scheduler.on_message(sender, message, to_me)
            if type(message) is Data or type(message) is Segment:
                if to_me and tick == slot_tick + DATA:
                    self._transfer.on_data(sender, message, reception)
                    packets += 1
            elif kind is Ack or kind is SegmentAck:
                if to_me:
                    self._transfer.on_ack(sender, frame.messages, tick // STEPS)
            elif kind in self._listed or self._beacons.take(sender, message, tick // STEPS):
                continue
            elif kind_of(message.type_code) == "announce":
                self.mac.on_message(sender, message, to_me, reception)
            else:
                self.scheduler.on_message(sender, message, to_me)
        if to_me:
            self.mac.on_addressed(sender, reception, packets)

    def _begin_slot(self, step: int, births: list[Birth] | tuple[()]) -> None:
        node, transfer = self.context, self._transfer
        if transfer.unsettled:
            transfer.give_up_on_acks()
        if node.slot - self._tidied_slot >= TIDY_SLOTS:
            self._tidy()
        node.gradients.refresh()
        self._beacons.take_news(node.slot)
        if node.queue.packets:
            transfer.drop_expired()
        for birth in births:
            transfer.on_birth(birth)
        if step != START or not (self._ideal or node.plan.calendar.is_data_slot(node.slot)):
            return
        if node.queue.packets:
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
            beacons.postpone(node.slot)

    def _add_to_beacon(self, room: Room) -> None:
        self.mac.add_to_beacon(room)
        self.scheduler.add_to_beacon(room)

    def _tidy(self) -> None:
        node = self.context
        elapsed_slots, self._tidied_slot = node.slot - self._tidied_slot, node.slot
        node.neighbours.expire(node.slot, self._beacons.timeout_slots, elapsed_slots)
        self._transfer.seen.expire(node.slot)
        self._transfer.reassembly.expire(node.slot)
        self.mac.tidy(elapsed_slots)
        self.scheduler.tidy(elapsed_slots)
