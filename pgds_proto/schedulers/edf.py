"""Earliest deadline first, along the least-ETX path."""

from pgds_proto.plugin import Neighbour, Opportunity, Scheduler
from pgds_proto.schedulers.routing import (
    COST_A_BAND,
    LEAN_MARGIN,
    airtime_cost,
    etx,
    link_margin,
    next_hop,
)

MAX_EXTRA_BAND_SHARE = 0.2
"""A further packet waits if it would take more of the band than this, since power is short."""
IDEAL_COST_A_BAND = 18.0
"""With ideal signalling, this does a little better for EDF than the cost that PGDS uses."""


class Edf(Scheduler):
    def link_cost(self, neighbour: Neighbour) -> float:
        plan = self.node.plan
        cost_a_band = IDEAL_COST_A_BAND if plan.ideal else COST_A_BAND
        return etx(plan, neighbour) * airtime_cost(self.node, neighbour, cost_a_band)

    def bid(self) -> float:
        for packet in self.node.queue:
            if next_hop(self.node, packet):
                return 1 / (packet.expires_slot - self.node.slot)
        return 0.0

    def backlogs(self) -> dict[int, int]:
        counts: dict[int, int] = {}
        for packet in self.node.queue:
            if offer := next_hop(self.node, packet):
                counts[offer.neighbour.address] = counts.get(offer.neighbour.address, 0) + 1
        return counts

    def fill(self, opportunity: Opportunity) -> None:
        node, blocks = self.node, self.node.plan.band.blocks
        full: set[Neighbour] = set()
        for packet in node.queue:
            offer = next_hop(node, packet)
            if offer is None or offer.neighbour in full:
                continue
            margin, most = link_margin(node.plan, packet), max(MAX_EXTRA_BAND_SHARE * blocks, 1)
            is_first, cost = not opportunity.used_blocks, round(offer.cost + offer.link_cost, 2)
            for each in (margin, LEAN_MARGIN) if is_first else (margin,):
                if opportunity.add(
                    packet,
                    offer.neighbour,
                    margin=each,
                    max_extra_blocks=blocks if is_first else most,
                    path_etx=cost,
                ):
                    break
            else:
                if not opportunity.terms.whole_band:
                    full.add(offer.neighbour)
