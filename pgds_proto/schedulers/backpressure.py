"""Deadline-aware backpressure: a packet goes where queue length plus distance falls the most.

It uses only hops that can still meet the packet's deadline. The distance term keeps packets from
wandering at light load, where queue lengths alone give no direction.
"""

from collections import Counter
from collections.abc import Collection
from itertools import islice

from pgds_proto.plugin import Neighbour, NodeContext, Offer, Opportunity, Packet, Room
from pgds_proto.schedulers.edf import MAX_EXTRA_BAND_SHARE, Edf
from pgds_proto.schedulers.routing import link_margin, timely_hops
from wire.messages import Backlog, FlowBacklog, Message

DISTANCE_PACKETS = 5.0
"""How many queued packets a step along the cheapest path is worth."""
MAX_DETOUR = 0.15
"""A step along a path that costs this share more is worth none."""
MAX_BACKLOG = 3
"""Deadlines keep a relay's queue short, so it could never push back against a long one."""
URGENCY_EXPONENT = 2.0
"""Pressure goes with this power of 1 ÷ the slots left, so that urgent packets go first."""
REPORT_DECAY = 0.8
"""A neighbour's queue drains, and no ack says so. Each slot, this much of a report is left."""
REPORT_SLOTS = 32
"""By then a report has decayed to under a thousandth, and is forgotten."""
MAX_CHOICES = 3
"""Next hops that are weighed for a packet. Further ones are mostly long detours."""


class Backpressure(Edf):
    messages = (Backlog,)

    def __init__(self, node: NodeContext) -> None:
        super().__init__(node)
        self._reports: dict[tuple[int, int], tuple[int, int]] = {}
        self._choices: list[tuple[float, Packet, Offer]] = []

    def bid(self) -> float:
        behind = Counter(packet.flow for packet in self.node.queue)
        self._choices = []
        for packet in self.node.queue:
            self._choices += self._pressures(packet, behind[packet.flow])
            behind[packet.flow] -= 1
        self._choices.sort(key=lambda choice: -choice[0])
        return self._choices[0][0] if self._choices else 0.0

    def fill(self, opportunity: Opportunity) -> None:
        plan, placed = self.node.plan, set()
        for pressure, packet, offer in self._choices:
            band_share = MAX_EXTRA_BAND_SHARE if opportunity.used_blocks else 1.0
            if packet not in placed and opportunity.add(
                packet,
                offer.neighbour,
                margin=link_margin(plan, packet),
                max_extra_blocks=max(band_share * plan.band.blocks, 1),
                pressure=round(pressure, 2),
            ):
                placed.add(packet)

    def add_to_ack(self, room: Room, upstream: int, flows: Collection[int]) -> None:
        lengths = Counter(packet.flow for packet in self.node.queue)
        entries = [FlowBacklog(flow, min(lengths[flow], 63)) for flow in flows if lengths[flow]]
        if entries:
            room.add(Backlog(tuple(entries)))

    def on_message(self, sender: Neighbour, message: Message, to_me: bool) -> None:
        if isinstance(message, Backlog):
            for entry in message.entries:
                self._reports[sender.address, entry.flow] = (sender.heard_slot, entry.packets)

    def tidy(self, elapsed_slots: int) -> None:
        oldest_slot = self.node.slot - REPORT_SLOTS
        self._reports = {key: seen for key, seen in self._reports.items() if seen[0] > oldest_slot}

    def table_sizes(self) -> dict[str, int]:
        return {"backlog_reports": len(self._reports)}

    def _pressures(self, packet: Packet, backlog: int) -> list[tuple[float, Packet, Offer]]:
        node = self.node
        slots_left = packet.expires_slot - node.slot
        offers = list(islice(timely_hops(node, packet), MAX_CHOICES))
        if self._is_crowded:
            offers = offers[:1] if self._next_hop(packet) else []
        pressures = []
        for offer in [*offers[:1], *(other for other in offers[1:] if other.downhill)]:
            detour = (offer.cost + offer.link_cost) / (offers[0].cost + offers[0].link_cost) - 1
            slot, reported = self._reports.get((offer.neighbour.address, packet.flow), (0, 0))
            theirs = reported * REPORT_DECAY ** (node.slot - slot)
            drop = min(backlog, MAX_BACKLOG) - theirs + DISTANCE_PACKETS * (1 - detour / MAX_DETOUR)
            if drop > 0:
                urgency = slots_left**-URGENCY_EXPONENT
                pressures.append((packet.weight * drop * urgency, packet, offer))
        return pressures
