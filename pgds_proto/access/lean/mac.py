"""Joins the choice of blocks and the patterns to the node."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass

from pgds_proto.access.lean import constants
from pgds_proto.access.lean.beacon_timing import BeaconTiming
from pgds_proto.access.lean.blocks import BlockUse
from pgds_proto.access.lean.patterns import choose_pattern, mismatch
from pgds_proto.access.lean.rules import PatternRules
from pgds_proto.access.phases import NO_PATTERN
from pgds_proto.plugin import (
    Burst,
    Energy,
    Mac,
    Measurement,
    Message,
    Neighbour,
    Network,
    NodeContext,
    Opportunity,
    Path,
    Reception,
    Room,
    SlotLayout,
    from_db,
)
from wire.messages import Pattern

PAUSE_CHANCE = 0.5
"""After two failures. Two nodes that send to each other would otherwise retry in step for ever."""
BLOCKED_TURN_PACKETS = 0.5
"""A turn in which the patterns leave a link no phase still counts as this much demand for it."""


@dataclass(slots=True)
class Peer:
    """A neighbour that has had traffic lately."""

    pattern: int = NO_PATTERN
    told_slot: int = 0
    sending_slot: int = -1
    """The slot in which it has said that it will send."""
    inward_rate: float = 0.0
    outward_rate: float = 0.0
    failures: int = 0
    """In a row."""


class Lean(Mac):
    messages = (Pattern,)
    rules = PatternRules

    @classmethod
    def layout(cls, network: Network) -> SlotLayout:
        # Ideal acks take no air, so there only the senders can be sensed.
        return SlotLayout(
            holds_blocks=True,
            unannounced=True,
            join_beacons=True,
            control_slots=False,
            senses_data=network.ideal,
            idle_overhearing_slots=constants.IDLE_OVERHEARING_SLOTS,
        )

    def __init__(self, node: NodeContext) -> None:
        super().__init__(node)
        self._use = BlockUse(node.plan.band.blocks, node.random, node.plan.phy.leakage_share)
        self._phase, self._answered_phases = node.plan.phase, node.plan.answered_phases
        self._peers: dict[int, Peer] = {}
        self._pattern = NO_PATTERN
        self._own_acks = (-1, 0)
        """The tick of the latest ack round that had frames for this node, and their blocks."""
        self._reviewed_slot = self._review_slot = self._bid_slot = node.slot
        self._paused_slot = node.slot + constants.SILENT_SLOTS
        """It sends no data up to here."""
        self._informed_slot = node.slot + 2 * constants.PATTERN_SLOTS
        """Until here the band may look quiet only because it has not been measured for long."""
        self._traffic_slot = node.slot - constants.PATTERN_SLOTS
        self._beacon_timing = BeaconTiming(node.random)
        self.senses = True

    def on_bid(self, bid: float) -> None:
        node = self.node
        self.senses, phase = True, self._phase(node.slot)
        self._bid_slot = self._traffic_slot = node.slot
        is_last_chance = self._is_last_chance()
        if not is_last_chance and (self._listens(phase) or node.slot <= self._paused_slot):
            node.note("held", cause="listening_phase" if self._listens(phase) else "backing_off")
            return
        blocks, costs = self._use.ranked(phase)
        free = bisect_left(costs, 1.0)
        node.scheduler.on_field_use(len(blocks) - free)
        opportunity = Opportunity(
            node.slot_plan,
            free,
            lambda neighbour: self._path_to(neighbour, phase, blocks, is_last_chance),
            first_packet_blocks=len(blocks),
            prepaid_blocks=free,
            block_costs=costs,
            spread_blocks=free * is_last_chance,
        )
        if not self.fill(opportunity):
            node.note("held", cause="no_fit" if opportunity.refused else "next_hop_busy")

    def on_message(
        self, sender: Neighbour, message: Message, to_me: bool, reception: Reception
    ) -> None:
        if type(message) is Pattern:
            peer = self._peers.get(sender.address) or self._peer(sender.address)
            peer.pattern, peer.told_slot = message.sending_phases, reception.slot
            if message.has_packets:
                peer.sending_slot = peer.told_slot + 1

    def on_addressed(self, sender: Neighbour, reception: Reception, packets: int) -> None:
        if packets:
            self._peer(sender.address).inward_rate += packets / constants.RATE_MEMORY_SLOTS
            self._traffic_slot = self.node.slot
            # The ack tells the sender of a new pattern. It might not hear of it in any other way.
            if self.node.slot >= self._review_slot:
                self._review()
        else:
            tick, blocks = self._own_acks
            self._own_acks = (reception.tick, reception.blocks | blocks * (tick == reception.tick))

    def on_measurement(self, measurement: Measurement) -> None:
        if type(measurement) is Energy:
            tick, blocks = self._own_acks
            own_blocks = blocks if tick == measurement.tick else 0
            phases = self._answered_phases(measurement.slot)
            self._use.measure(phases, measurement.levels, own_blocks)

    def on_outcome(self, burst: Burst, acked_packets: int, slot: int) -> None:
        node, peer = self.node, self._peer(burst.neighbour.address)
        peer.outward_rate += len(burst.packets) / constants.RATE_MEMORY_SLOTS
        peer.failures = 0 if acked_packets else peer.failures + 1
        if not acked_packets:
            self._use.mark_failure(self._phase(slot), burst.blocks)
            if peer.failures > 1 and node.random.random() < PAUSE_CHANCE:
                self._paused_slot = node.slot

    def add_to_data(self, room: Room, burst: Burst) -> None:
        if not self._listens(self._phase(self.node.slot)):
            room.add(Pattern(False, self._pattern))

    def add_to_ack(self, room: Room, upstream: int) -> None:
        room.add(Pattern(bool(self.node.queue.packets) and not self._pattern, self._pattern))

    def add_to_beacon(self, room: Room) -> None:
        if self._pattern:
            room.add(Pattern(False, self._pattern))

    def beacon_blocks(self, channels: Sequence[int]) -> int | None:
        node = self.node
        phase = self._phase(node.slot)
        wait_slots = self._beacon_timing.wait_slots(
            node.slot,
            senses=self.senses,
            listens=self._listens(phase),
            quiet_slots=node.slot - self._traffic_slot,
        )
        if wait_slots:
            while self._listens(self._phase(node.slot + wait_slots)):
                wait_slots += 1
            self.senses, self.beacon_wait_slots = True, wait_slots
            return None
        self.senses = self._has_use_for_sensing()
        return min(channels, key=lambda each: self._use.cost(phase, each))

    def tidy(self, elapsed_slots: int) -> None:
        if self.node.slot - self._reviewed_slot > 2 * constants.REVIEW_SLOTS:
            self._review()
        busy_share = self._use.taken_share()
        if self.senses and self.node.slot - self._bid_slot > elapsed_slots:
            # A scheduler that holds its packets for fear of a crowd must learn that there is none.
            self.node.scheduler.on_field_use(busy_share * self.node.plan.band.blocks)
        if busy_share:
            fading = 0.5 ** (elapsed_slots * busy_share / constants.COLLISION_MEMORY_SLOTS)
            for neighbour in self.node.neighbours.table.values():
                neighbour.delivery.fade(fading)
        self.senses = self.senses and self._has_use_for_sensing()

    def table_sizes(self) -> dict[str, int]:
        return {"peers": len(self._peers)}

    def _listens(self, phase: int) -> bool:
        return bool(self._pattern) and not self._pattern >> phase & 1

    def _is_last_chance(self) -> bool:
        """Whether a packet that cannot wait may break the rules, since few others would suffer."""
        node = self.node
        routes = node.gradients.routes
        for packet in node.queue.packets:
            route = routes.get(packet.destination)
            if route and route.hops == packet.expires_slot - node.slot:
                is_quiet = self._use.mean_share() < constants.QUIET_SHARE
                return is_quiet and node.slot > self._informed_slot
        return False

    def _peer(self, address: int) -> Peer:
        return self._peers.get(address) or self._peers.setdefault(
            address, Peer(told_slot=self.node.slot)
        )

    def _has_use_for_sensing(self) -> bool:
        """Only a sender chooses blocks. Any node starts as if it had just sent."""
        return self.node.slot - self._bid_slot < constants.PATTERN_SLOTS

    def _review(self) -> None:
        node = self.node
        fading = math.exp((self._reviewed_slot - node.slot) / constants.RATE_MEMORY_SLOTS)
        # Two neighbours that always answered each other at once could swap places for ever.
        self._review_slot = node.slot + node.random.randint(1, 2 * constants.REVIEW_SLOTS)
        self._reviewed_slot, peers = node.slot, self._peers.values()
        # The traffic came all through the time since the last review, so it has faded half as long.
        pattern = choose_pattern(
            self._pattern,
            [(peer.inward_rate * fading**0.5, peer.pattern) for peer in peers if peer.inward_rate],
            [
                (peer.outward_rate * fading**0.5, peer.pattern)
                for peer in peers
                if peer.outward_rate
            ],
        )
        if pattern != self._pattern:
            self._pattern = pattern
            node.note("pattern", busy_phases=pattern)
        for address, peer in list(self._peers.items()):
            peer.inward_rate *= fading
            peer.outward_rate *= fading
            if node.slot - peer.told_slot > constants.PATTERN_SLOTS:
                del self._peers[address]
                peer.pattern = NO_PATTERN
            node.gradients.surcharge(
                address, constants.MISMATCH_HOPS * mismatch(pattern, peer.pattern)
            )

    def _path_to(
        self, neighbour: Neighbour, phase: int, blocks: list[int], is_last_chance: bool
    ) -> Path | None:
        peer = None if is_last_chance else self._peers.get(neighbour.address)
        if peer and (peer.pattern >> phase & 1 or peer.sending_slot == self.node.slot):
            if self._pattern and not self._pattern & ~peer.pattern:
                peer.outward_rate += BLOCKED_TURN_PACKETS / constants.RATE_MEMORY_SLOTS
            return None
        snr = self.node.neighbours.smoothed_snr(neighbour, self.node.slot, constants.FADE_SLOTS)
        snr /= from_db(neighbour.interference_db)
        if is_last_chance:
            # The fade may have passed, and nothing is lost by trying.
            snr = max(snr, neighbour.mean_snr)
        return Path(blocks, [snr] * (len(blocks) + 1))
