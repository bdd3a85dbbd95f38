"""One flow at one node: its candidate hops, their rewards and costs, and the policy over them."""

import numpy as np

from pgds_proto.plugin import NodeContext, Offer, Packet
from pgds_proto.schedulers.pgds.links import ACTIONS_A_HOP, MARGIN_COUNT, POWER_LEVELS, LinkModel
from pgds_proto.schedulers.pgds.onward import OnwardValues
from pgds_proto.schedulers.pgds.policy import Policy
from pgds_proto.schedulers.pgds.prices import Prices
from pgds_proto.schedulers.pgds.steadiness import Steadiness
from pgds_proto.schedulers.settings import PgdsSettings
from wire.messages import FULL_POWER

MAX_HOPS = 6
"""Next hops that a policy covers. Its cost in time grows with them."""
RANK_SLOTS = 50
"""They are chosen afresh this often. Each change of them restarts the policy."""
FIRST_STEPS = 4
"""A new policy takes this many steps at once, so that its first packet is not sent at random."""
HOPELESS_VALUE = 0.1
"""As a share of the packet's weight. Below it, a node sends too little to learn."""
DISCOUNT_STEP = 0.01
"""Per packet that then expires unsent: how far what is known moves back to the first guess."""
FIRST_ADMITTED = 0.8
"""The share of packets that a new flow expects to get on the air when they want to."""
_POWER_SHARES = np.repeat(POWER_LEVELS, MARGIN_COUNT) / FULL_POWER


class FlowState:
    def __init__(
        self,
        node: NodeContext,
        settings: PgdsSettings,
        links: LinkModel,
        prices: Prices,
        packet: Packet,
    ) -> None:
        self._node, self._settings, self._links, self._prices = node, settings, links, prices
        self.destination, self.weight = packet.destination, packet.weight
        self.horizon_slots = 1
        self.onward = OnwardValues(node, settings)
        self.onward.band_toll = prices.floor(1 / node.plan.band.blocks)
        self.hops: list[Offer] = []
        self.blocks: list[tuple[int, ...]] = []
        """By hop and action."""
        self.policy: Policy | None = None
        self.admitted = FIRST_ADMITTED
        """How often a packet that wants to go gets on the air."""
        self.block_cost = 0.0
        self.used_slot = node.slot
        self.updated_slot = -1
        self._steadiness = Steadiness() if node.plan.terms.holds_blocks else None
        self._ranked_offers: list[Offer] = []
        self._ranked_slot = 0

    def row(self, packet: Packet) -> int:
        return min(packet.expires_slot - self._node.slot, self.horizon_slots) - 1

    def on_reward(self, sender: int, slots_left: int, reward: float) -> None:
        for offer in self.hops:
            if offer.neighbour.address == sender:
                self.onward.on_reward(offer, slots_left, reward)

    def on_sent(self, next_hop: int) -> None:
        if self._steadiness:
            self._steadiness.on_sent(next_hop)

    def on_unsent(self) -> None:
        """A node that sends nothing learns nothing, so each unsent packet ages what it knows."""
        if self.policy and self.policy.values[-1] < HOPELESS_VALUE:
            for offer in self.hops:
                self._links.discount_record(offer.neighbour, 1 - DISCOUNT_STEP)
                self.onward.discount_report(offer, DISCOUNT_STEP)

    def update(self) -> None:
        self.updated_slot = self._node.slot
        steps = self._choose_hops()
        if self.policy is None:
            return
        horizon, settings, prices = self.horizon_slots, self._settings, self._prices
        actions = [self._links.actions(offer.neighbour) for offer in self.hops]
        self.blocks = [each.blocks for each in actions]
        band_blocks = self._node.plan.band.blocks
        tables = np.array([each.shares_and_chances for each in actions])
        band_shares, chances = tables[:, :ACTIONS_A_HOP], tables[:, ACTIONS_A_HOP:]

        band_price = prices.band / self.weight
        costs = band_price * band_shares
        if prices.power:
            costs += prices.power / self.weight * _POWER_SHARES
        if settings.field_share and band_price:
            costs += band_price * prices.field_use / (len(self._node.neighbours.table) + 1)
        band_toll = prices.floor(min([counts[0] for counts in self.blocks]) / band_blocks)
        self.onward.band_toll = band_toll
        tolls = band_toll * band_shares
        if steadiness := self._steadiness:
            cheapest, crowding = self._ranked_offers[0], prices.crowding
            tolls += [[steadiness.toll(offer, cheapest) * crowding] for offer in self.hops]

        discount = prices.discount
        onward = discount * np.array([self.onward.at(o) for o in self.hops]).T[:horizon]
        for _ in range(steps):
            self.policy.improve(onward, chances, costs, tolls, self.admitted, discount)
        self.block_cost = (band_price + band_toll * self.policy.values[-1]) / band_blocks

    def _choose_hops(self) -> int:
        """Keeps the most promising next hops. Returns how many steps the policy now needs."""
        offers = self._node.gradients.offers(self.destination)
        if offers is not self._ranked_offers or self._node.slot - self._ranked_slot > RANK_SLOTS:
            self._ranked_offers, self._ranked_slot = offers, self._node.slot
            if offers and self._steadiness:
                self.onward.cheapest_hop = offers[0].neighbour.address
            if not self._settings.detours and offers:
                fewest = min(offer.hops for offer in offers)
                offers = [offer for offer in offers if offer.hops == fewest]
            if len(offers) > MAX_HOPS:
                offers = sorted(offers, key=self._expected_value, reverse=True)[:MAX_HOPS]
            hops = sorted(offers, key=lambda offer: offer.neighbour.address)
            if [o.neighbour for o in hops] != [o.neighbour for o in self.hops]:
                self.policy = None
            self.hops = hops
        if self.hops and (self.policy is None or len(self.policy.logits) != self.horizon_slots):
            self.policy = Policy(self._settings, self.horizon_slots, len(self.hops), ACTIONS_A_HOP)
            return FIRST_STEPS
        return 1

    def _expected_value(self, offer: Offer) -> float:
        value = float(self.onward.at(offer)[self.horizon_slots - 1])
        # A retry makes up for part of a link's losses.
        reliability = offer.neighbour.delivery.estimate() ** 0.5
        return float(value * reliability * self.onward.left_after(offer.link_cost))
