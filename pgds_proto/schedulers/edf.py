"""Earliest deadline first, along the least-ETX path."""

from pgds_proto.plugin import Neighbour, Offer, Opportunity, Packet, Scheduler
from pgds_proto.schedulers.routing import (
    COST_A_BAND,
    LEAN_MARGIN,
    airtime_cost,
    etx,
    is_crowded,
    link_margin,
    next_hop,
)

MAX_EXTRA_BAND_SHARE = 0.2
"""A further packet waits if it would take more of the band than this, since power is short."""
IDEAL_COST_A_BAND = 18.0
"""With ideal signalling, this does a little better for EDF than the cost that PGDS uses."""


class Edf(Scheduler):
    _is_crowded = False

    def on_field_use(self, blocks: float) -> None:
        self._is_crowded = is_crowded(self.node.plan, blocks)

    def link_cost(self, neighbour: Neighbour) -> float:
        plan = self.node.plan
        cost_a_band = IDEAL_COST_A_BAND if plan.ideal else COST_A_BAND
        return etx(plan, neighbour) * airtime_cost(self.node, neighbour, cost_a_band)

    def bid(self) -> float:
        for packet in self.node.queue:
            if self._next_hop(packet):
                return 1 / (packet.expires_slot - self.node.slot)
        return 0.0

    def backlogs(self) -> dict[int, int]:
        counts: dict[int, int] = {}
        for packet in self.node.queue:
            if offer := self._next_hop(packet):
                counts[offer.neighbour.address] = counts.get(offer.neighbour.address, 0) + 1
        return counts

    def fill(self, opportunity: Opportunity) -> None:
        node, blocks = self.node, self.node.plan.band.blocks
        full: set[Neighbour] = set()
        for packet in node.queue:
            offer = self._next_hop(packet)
            if offer is None or offer.neighbour in full:
                continue
            margin, most = link_margin(node.plan, packet), max(MAX_EXTRA_BAND_SHARE * blocks, 1)
            is_first, cost = not opportunity.used_blocks, round(offer.cost + offer.link_cost, 2)
            for each in (margin, LEAN_MARGIN) if is_first and not self._is_crowded else (margin,):
                if opportunity.add(
                    packet,
                    offer.neighbour,
                    margin=each,
                    max_extra_blocks=blocks if is_first else most,
                    path_etx=cost,
                ):
                    break
            else:
                if not opportunity.terms.whole_band and packet.relative_size <= 1:
                    full.add(offer.neighbour)

    def _next_hop(self, packet: Packet) -> Offer | None:
        offer = next_hop(self.node, packet)
        if offer and self._is_crowded:
            cheapest = self.node.gradients.offers(packet.destination)[0]
            if offer is not cheapest and cheapest.neighbour.address != packet.previous_hop:
                return None
        return offer
