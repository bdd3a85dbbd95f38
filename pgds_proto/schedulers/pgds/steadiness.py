"""Tolls that keep a flow on its hops, where a MAC holds blocks for each link whether used or not.

A toll is a share of the packet's value, on a crowded band.
"""

from pgds_proto.plugin import Offer

NEW_HOP_TOLL = 0.9
"""A standing reservation pays only if it is used, so a hop that is new bears this toll."""
DETOUR_TOLL = 0.35
"""For each unit of path cost above the least. A holding takes the air even when it is idle."""
SETTLED_SHARE, FORGOTTEN_SHARE = 0.5, 0.01
"""Of the flow's packets. A hop is no longer new from the first on, and forgotten at the last."""
HOP_SHARE_STEP = 0.07
"""Per packet. A hop's share is a mean over about 14."""


class Steadiness:
    def __init__(self) -> None:
        self._shares: dict[int, float] = {}

    def on_sent(self, next_hop: int) -> None:
        self._shares = {
            hop: share * (1 - HOP_SHARE_STEP)
            for hop, share in self._shares.items()
            if share > FORGOTTEN_SHARE
        }
        self._shares[next_hop] = self._shares.get(next_hop, 0.0) + HOP_SHARE_STEP

    def toll(self, offer: Offer, cheapest: Offer) -> float:
        """The cheapest hop is spared, or a flow would keep whichever hop it had found first."""
        if offer is cheapest:
            return 0.0
        newness = max(1 - self._shares.get(offer.neighbour.address, 0.0) / SETTLED_SHARE, 0.0)
        detour = max(offer.cost + offer.link_cost - (cheapest.cost + cheapest.link_cost), 0.0)
        return NEW_HOP_TOLL * newness + DETOUR_TOLL * detour
