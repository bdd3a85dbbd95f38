"""A scheduler in one small class: every packet goes to the neighbour nearest its destination."""

from pgds_proto import Opportunity, Scheduler


class FewestHops(Scheduler):
    def fill(self, opportunity: Opportunity) -> None:
        for packet in self.node.queue:  # Earliest deadline first.
            offers = self.node.gradients.offers(packet.destination)
            if offers:
                nearest = min(offers, key=lambda offer: offer.hops)
                opportunity.add(packet, nearest.neighbour, hops=nearest.hops)
