"""Standing reservations: a sender keeps blocks in a phase, and announces them when they change.

The announcement rides on the data. The receiver answers in its ack with how clear each block is
where it stands, which covers hidden terminals. Acks go back on their data's blocks, so listening
in the ack round tells a sender which blocks nearby receivers depend on.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate, count, repeat
from operator import add, mul, truediv

from pgds_proto.access.phases import NO_PATTERN
from pgds_proto.access.standing import constants
from pgds_proto.access.standing.clearance import Clearances
from pgds_proto.access.standing.holding import Holding
from pgds_proto.access.standing.occupancy import Occupancy
from pgds_proto.access.standing.peer import LONG_AGO_SLOT, Arrival, Levels, Peer
from pgds_proto.access.standing.phases import choose_pattern
from pgds_proto.access.standing.rules import ReservationRules
from pgds_proto.plugin import (
    Burst,
    Energy,
    Mac,
    Measurement,
    Neighbour,
    Network,
    NodeContext,
    Opportunity,
    Path,
    Reception,
    Room,
    SlotLayout,
)
from wire.messages import MAX_BLOCKS, PHASES, Clearance, HeldBlocks, Message, Reservation
from wire.radio_header import Access
from wire.sums import add_floats

UPDATE_BYTES = 6
"""A Reservation of one phase, which any data frame may have to carry."""


@lru_cache(maxsize=1 << 10)
def _announced_losses(by_others: int, by_itself: int) -> Sequence[float]:
    return tuple(
        constants.ANNOUNCED_LOSS * (by_others >> block & 1)
        - constants.OWN_ANNOUNCED_LOSS * (by_itself >> block & 1)
        for block in range(MAX_BLOCKS)
    )


class Standing(Mac):
    messages = (Reservation, Clearance)
    rules = ReservationRules

    @classmethod
    def layout(cls, network: Network) -> SlotLayout:
        return SlotLayout(
            holds_blocks=True,
            spare_bytes=UPDATE_BYTES,
            join_beacons=True,
            short_lived=True,
            header_code=Access.STANDING,
        )

    def __init__(self, node: NodeContext) -> None:
        super().__init__(node)
        self._update: Reservation | None = None
        self._plan = node.plan
        blocks = self._plan.band.blocks
        self._senders_near = Occupancy(blocks)
        self._receivers_near = Occupancy(blocks)
        self._peers: dict[int, Peer] = {}
        self._clearances = Clearances(self._senders_near, self._peers.values())
        self._busy_phases = NO_PATTERN
        self._pattern_slot = self._paused_slot = LONG_AGO_SLOT
        self._holdings = [Holding() for _ in range(PHASES)]
        self._announced_near = [0] * PHASES
        self._tie_breaks = [node.random.uniform(0, constants.TIE_BREAK_LOSS) for _ in range(blocks)]
        self._active_slot = self._reviewed_slot = node.slot

    def on_bid(self, bid: float) -> None:
        self._stay_active()
        phase = self._plan.phase(self.node.slot)
        if self._busy_phases and not self._busy_phases >> phase & 1:
            self.node.note("held", cause="listening_phase")
            return
        if self.node.slot == self._paused_slot:
            self.node.note("held", cause="backing_off")
            return
        holding = self._holdings[phase]
        holding.expire(self.node.slot)
        holding.costs = self._block_costs(phase)
        others = holding.others()
        unused = bisect_right(others, constants.IN_USE_LOSS, key=holding.costs.__getitem__)
        self.node.scheduler.on_field_use(len(others) - unused)
        if holding.review(others, self.node.random):
            others = holding.others()

        allowance = holding.allowance(others)
        opportunity = Opportunity(
            self.node.slot_plan,
            allowance,
            lambda neighbour: self._path_to(neighbour, phase, others),
            first_packet_blocks=allowance + constants.FIRST_PACKET_BLOCKS
            if holding.blocks
            else len(others),
            prepaid_blocks=len(holding.blocks),
        )
        self.fill(opportunity)
        if opportunity.used_blocks or opportunity.refused:
            holding.record_turn(refused=opportunity.refused, needed_blocks=opportunity.used_blocks)
        if not self.bursts:
            self.node.note("held", cause="no_fit" if opportunity.refused else "next_hop_busy")
            return
        holding.take(sum([burst.blocks for burst in self.bursts]), self.node.slot)
        if holding.mask & ~holding.announced:
            holding.announced = holding.mask
            held = HeldBlocks(phase, holding.announced)
            self._update = Reservation(self._busy_phases, (held,))

    def add_to_data(self, room: Room, burst: Burst) -> None:
        if self._update and room.add(self._update):
            self._update = None

    def on_message(
        self, sender: Neighbour, message: Message, to_me: bool, reception: Reception
    ) -> None:
        if isinstance(message, Reservation):
            peer = self._peer(sender.address)
            peer.busy_phases, peer.announced_slot = message.busy_phases, reception.slot
            for held in message.held:
                peer.held[held.phase] = held.blocks
        elif isinstance(message, Clearance) and to_me:
            levels = Levels(reception.slot, message.levels)
            self._peer(sender.address).clearances[message.phase] = levels

    def on_addressed(self, sender: Neighbour, reception: Reception, packets: int) -> None:
        slot = reception.slot
        if reception.blocks:
            self._near(reception.tick).expect(reception.tick, reception.blocks, reception.signal)
        if packets:
            peer = self._peer(sender.address)
            peer.inward_rate += packets / constants.RATE_MEMORY_SLOTS
            peer.arrivals[self._plan.phase(slot)] = Arrival(slot, reception.blocks)
            self._stay_active()

    def on_measurement(self, measurement: Measurement) -> None:
        if isinstance(measurement, Energy):
            tick, slot, plan = measurement.tick, measurement.slot, self._plan
            near = self._near(tick)
            phase = (
                plan.phase(slot) if near is self._senders_near else plan.answered_phases(slot)[-1]
            )
            near.measure(tick, phase, measurement.levels)

    def on_outcome(self, burst: Burst, acked_packets: int, slot: int) -> None:
        peer = self._peer(burst.neighbour.address)
        peer.outward_rate += len(burst.packets) / constants.RATE_MEMORY_SLOTS
        if not acked_packets:
            # The cause is unknown. If it was a clash, trying other blocks ends it.
            mark = constants.FAILURE_LOSS * 2 * self.node.random.random()
            self._receivers_near.mark(self._plan.phase(slot), burst.blocks, mark)
            # Two nodes that send to each other at once would otherwise retry in step for ever.
            may_be_sending = not peer.busy_phases and peer.failures >= constants.PAUSE_FAILURES
            if may_be_sending and self.node.random.random() < constants.PAUSE_CHANCE:
                self._paused_slot = slot + 1
        peer.failures = 0 if acked_packets else peer.failures + 1

    def add_to_ack(self, room: Room, upstream: int) -> None:
        slot, peer = self.node.slot, self._peer(upstream)
        is_recent = slot - self._pattern_slot < constants.REVIEW_SLOTS
        is_due = self._busy_phases and slot - peer.told_pattern_slot > constants.REFRESH_SLOTS
        if (peer.told_pattern != self._busy_phases or is_recent or is_due) and room.add(
            Reservation(self._busy_phases, ())
        ):
            peer.told_pattern, peer.told_pattern_slot = self._busy_phases, slot

        phase = self._plan.answered_phases(slot)[-1]
        self._clearances.report(room, peer, phase, slot)

    def add_to_beacon(self, room: Room) -> None:
        held = [HeldBlocks(p, h.announced) for p, h in enumerate(self._holdings) if h.announced]
        if not (held and room.add(Reservation(self._busy_phases, tuple(held)))) and (
            self._busy_phases or self.node.slot - self._pattern_slot < constants.PEER_SLOTS
        ):
            room.add(Reservation(self._busy_phases, ()))

    def tidy(self, elapsed_slots: int) -> None:
        slot = self.node.slot
        self._review()
        if slot - self._active_slot > constants.PEER_SLOTS:
            self.senses = False
            self._receivers_near.fade(constants.IDLE_KEPT_SHARE)
        self._senders_near.fade(constants.DEAF_KEPT_SHARE)
        for holding in self._holdings:
            holding.expire(slot)
        self._announced_near = [0] * PHASES
        for address, peer in list(self._peers.items()):
            if slot - peer.announced_slot > constants.PEER_SLOTS:
                peer.busy_phases, peer.held = NO_PATTERN, [0] * PHASES
                if peer.inward_rate + peer.outward_rate < constants.FORGOTTEN_RATE:
                    del self._peers[address]
            for phase, blocks in enumerate(peer.held):
                self._announced_near[phase] |= blocks

    def table_sizes(self) -> dict[str, int]:
        held_blocks = sum(len(holding.blocks) for holding in self._holdings)
        return {"reservation_peers": len(self._peers), "held_blocks": held_blocks}

    def _near(self, tick: int) -> Occupancy:
        return self._senders_near if self._plan.is_data_round(tick) else self._receivers_near

    def _peer(self, address: int) -> Peer:
        return self._peers.get(address) or self._peers.setdefault(address, Peer())

    def _stay_active(self) -> None:
        self.senses, self._active_slot = True, self.node.slot
        if self.node.slot - self._reviewed_slot >= constants.REVIEW_SLOTS:
            self._review()

    def _review(self) -> None:
        slot, peers = self.node.slot, self._peers.values()
        fading = math.exp((self._reviewed_slot - slot) / constants.RATE_MEMORY_SLOTS)
        self._reviewed_slot = slot
        for peer in peers:
            peer.inward_rate *= fading
            peer.outward_rate *= fading
        if self._busy_phases and self.node.random.random() < constants.SKIPPED_REVIEW_SHARE:
            return
        pattern = choose_pattern(
            self._busy_phases,
            [(peer.inward_rate, peer.busy_phases) for peer in peers if peer.inward_rate],
            [(peer.outward_rate, peer.busy_phases) for peer in peers if peer.outward_rate],
        )
        if pattern != self._busy_phases:
            self._busy_phases, self._pattern_slot = pattern, slot
            self.node.note("pattern", busy_phases=pattern)

    def _path_to(self, neighbour: Neighbour, phase: int, others: list[int]) -> Path | None:
        slot, peer = self.node.slot, self._peer(neighbour.address)
        if peer.busy_phases >> phase & 1:
            if self._busy_phases and not self._busy_phases & ~peer.busy_phases:
                peer.outward_rate += constants.BLOCKED_TURN_PACKETS / constants.RATE_MEMORY_SLOTS
            return None
        losses = self._clearances.losses_at(peer, phase, slot)
        blocks = [*sorted(self._holdings[phase].blocks, key=losses.__getitem__), *others]
        snr = self.node.neighbours.snr(neighbour, slot)
        mean_losses = map(truediv, accumulate(map(losses.__getitem__, blocks)), count(1))
        return Path(blocks, [snr, *map(truediv, repeat(snr), map(math.exp2, mean_losses))])

    def _block_costs(self, phase: int) -> list[float]:
        announced = _announced_losses(self._announced_near[phase], self._holdings[phase].announced)
        costs = map(
            add, map(add, self._receivers_near.loss_bits[phase], self._tie_breaks), announced
        )
        receivers = [
            peer
            for peer in self._peers.values()
            if peer.outward_rate > constants.ACTIVE_RATE and not peer.busy_phases >> phase & 1
        ]
        total_rate = add_floats([peer.outward_rate for peer in receivers])
        for peer in receivers or [Peer()]:
            shares = repeat(peer.outward_rate / total_rate if receivers else 1.0)
            losses = self._clearances.losses_at(peer, phase, self.node.slot)
            costs = map(add, costs, map(mul, shares, losses))
        return list(costs)
