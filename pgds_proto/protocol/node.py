"""A node: woken with what it has heard, it returns what it sends. It does no I/O."""

from collections.abc import Callable

from pgds_proto.protocol.access.base import MediumAccess
from pgds_proto.protocol.beacons import Beacons
from pgds_proto.protocol.boundary import Birth, Input, LinkGains, Output, Reception
from pgds_proto.protocol.context import NodeConfig, NodeContext
from pgds_proto.protocol.plan import ACK, DATA, FIRST_CLAIM, NEVER, START, STEPS, VETO
from pgds_proto.protocol.room import Room
from pgds_proto.protocol.scheduler import Scheduler
from pgds_proto.protocol.transfer import Transfer
from wire.codec import decode
from wire.errors import MalformedFrame
from wire.messages import BROADCAST, FULL_POWER, Ack, Backlog, Claim, Data, Rewards, Values

TIDY_SLOTS = 50
_ANNOUNCE = 2
_FEEDBACK = frozenset([Values, Rewards, Backlog])


class Node:
    def __init__(
        self,
        config: NodeConfig,
        make_scheduler: Callable[[NodeContext], Scheduler],
        make_access: Callable[[NodeContext, Scheduler], MediumAccess],
    ) -> None:
        node = self.context = NodeContext(config)
        self.scheduler = make_scheduler(node)
        node.link_cost = self.scheduler.link_cost
        self.access = make_access(node, self.scheduler)
        self._transfer = Transfer(node, self.scheduler, self.access)
        self._beacons = Beacons(node, config.start_slot)
        self._tidied_slot = config.start_slot
        self._ideal = config.plan.ideal

    def wake(self, tick: int, inputs: list[Input]) -> Output:
        """`inputs` are all that came since the last call, oldest first."""
        node, access, transfer, beacons = self.context, self.access, self._transfer, self._beacons
        slot, step = divmod(tick, STEPS)
        is_new_slot, node.slot = slot != node.slot, slot
        births = self._take(inputs, tick - step) if inputs else ()
        if is_new_slot or step == START:
            self._begin_slot(step, births)

        if access.alarm <= tick:
            access.act(step)
        if beacons.alarm <= tick:
            self._beacon()
        if step == DATA and access.bursts:
            transfer.send_data()
        has_answers = transfer.to_acknowledge or (self._ideal and self.scheduler.owed_feedback())
        if step == ACK and has_answers:
            transfer.send_acks()

        if access.bursts:
            alarm = slot * STEPS + DATA
        elif step < ACK and has_answers:
            alarm = slot * STEPS + ACK
        else:
            alarm = (slot + 1) * STEPS + START if node.queue.packets else NEVER
        alarm = min(alarm, access.alarm, beacons.alarm)
        output = Output(node.transmissions, node.reports, alarm, access.senses)
        node.transmissions, node.reports = [], []
        return output

    def table_sizes(self) -> dict[str, int]:
        node = self.context
        return {
            "queue": len(node.queue),
            "neighbours": len(node.neighbours.table),
            "gradients": len(node.gradients),
            "seen": len(self._transfer.seen),
            **self.access.table_sizes(),
            **self.scheduler.table_sizes(),
        }

    def _take(self, inputs: list[Input], slot_tick: int) -> list[Birth]:
        births, gains, recent_tick = [], None, slot_tick - STEPS
        for item in inputs:
            if type(item) is Reception:
                # An idle node's backlog is mostly old claims, which no longer matter.
                if item.tick >= recent_tick or not FIRST_CLAIM <= item.tick % STEPS <= VETO:
                    self._receive(item, slot_tick)
            elif isinstance(item, Birth):
                births.append(item)
            elif isinstance(item, LinkGains):
                gains = item
            elif not isinstance(item, Reception):
                self.access.on_measurement(item)
        if gains:
            self.context.neighbours.give(gains)
        return births

    def _receive(self, reception: Reception, slot_tick: int) -> None:
        node, tick = self.context, reception.tick
        try:
            frame = decode(reception.frame)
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
            sender = node.neighbours.hear(source, tick // STEPS, snr)
        to_me = frame.destination == node.address
        packets = 0
        for message in frame.messages:
            if type(message) is Data:
                if to_me and tick == slot_tick + DATA:
                    self._transfer.on_data(sender, message, reception)
                    packets += 1
            elif type(message) is Ack:
                if to_me:
                    self._transfer.on_ack(sender, message, tick // STEPS)
            elif type(message) in _FEEDBACK:
                self.scheduler.on_message(sender, message, to_me)
            elif type(message) is Claim or message.type_code >> 4 == _ANNOUNCE:
                self.access.on_announcement(sender, message, tick, to_me)
            elif not self._beacons.take(sender, message, tick // STEPS):
                self.scheduler.on_message(sender, message, to_me)
        if to_me:
            self.access.on_addressed(sender, reception, packets)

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
        if step == START and node.queue.packets and not node.plan.is_control_slot(node.slot):
            bid = self.scheduler.bid()
            if bid > 0:
                self.access.begin(bid)
            else:
                node.note("held", cause="scheduler_holds")

    def _beacon(self) -> None:
        if self.access.bursts:
            self._beacons.skip(self.context.slot)
            return
        messages, blocks = self._beacons.compose(self.context.slot, self._add_to_beacon)
        self.context.send(BROADCAST, messages, blocks)

    def _add_to_beacon(self, room: Room) -> None:
        self.access.add_to_beacon(room)
        self.scheduler.add_to_beacon(room)

    def _tidy(self) -> None:
        node = self.context
        elapsed_slots, self._tidied_slot = node.slot - self._tidied_slot, node.slot
        node.neighbours.expire(node.slot, self._beacons.timeout_slots, elapsed_slots)
        self._transfer.seen.expire(node.slot)
        self.access.tidy()
        self.scheduler.tidy(elapsed_slots)
