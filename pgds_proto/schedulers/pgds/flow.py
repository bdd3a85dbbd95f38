"""What a node has learned about one flow: its neighbours' values, and its own policy."""

from dataclasses import dataclass

import numpy as np

from pgds_proto.protocol.context import NodeContext
from pgds_proto.protocol.gradients import Offer
from pgds_proto.protocol.packets import Packet
from pgds_proto.schedulers.pgds.links import ACTIONS_A_HOP, MARGINS, POWER_LEVELS, LinkModel
from pgds_proto.schedulers.pgds.policy import Array, Policy
from pgds_proto.schedulers.pgds.prices import Prices
from pgds_proto.schedulers.settings import PgdsSettings
from wire.messages import FULL_POWER, Values

MAX_HORIZON_SLOTS = 63
"""Packets with more slots left than this share one state."""
MAX_HOPS = 8
FIRST_STEPS = 4
START_VALUE_A_HOP = 0.93
UNSHAPED_START_VALUE = 0.8
REWARD_STEP = 0.1
REPORT_LIFETIME_SLOTS = 3000
REFERENCE_BLOCKS = 20
"""The price floor is for a twentieth of the band, however many blocks it has."""
FIELD_SHARE_WEIGHT = 1.0
_SLOTS_LEFT = np.arange(MAX_HORIZON_SLOTS + 1)
_POWER_SHARES = np.repeat(POWER_LEVELS, len(MARGINS)) / FULL_POWER


@dataclass(slots=True)
class Report:
    slot: int
    values: Array
    """By slots left, from 0 to MAX_HORIZON_SLOTS."""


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
        self.reports: dict[int, Report] = {}
        self.hops: list[Offer] = []
        self.blocks: list[list[int]] = []
        self.policy: Policy | None = None
        self.admitted = 0.8
        """How often a packet that wants to go gets on the air."""
        self.block_cost = 0.0
        self.same_state_packets = 1
        self.used_slot = node.slot
        self.updated_slot = -1
        self._ranked: tuple[list[Offer], int] = ([], 0)

    def row(self, packet: Packet) -> int:
        return min(packet.expires_slot - self._node.slot, self.horizon_slots) - 1

    def on_values(self, sender: int, message: Values) -> None:
        values = np.zeros(MAX_HORIZON_SLOTS + 1)
        first = message.first_slots_left
        if codes := message.codes[: len(values) - first]:
            values[first:] = codes[-1] / 255
            values[first : first + len(codes)] = np.frombuffer(codes, np.uint8) / 255
        self.reports[sender] = Report(self._node.slot, values)

    def on_reward(self, sender: int, slots_left: int, reward: float) -> None:
        """A packet that `sender` got with `slots_left` to go has earned `reward` from there on."""
        offer = next((o for o in self.hops if o.neighbour.address == sender), None)
        if offer is None or (not offer.hops and self._settings.utility == "throughput"):
            return
        if sender not in self.reports:
            self.reports[sender] = Report(self._node.slot, self._start_values(offer))
        report = self.reports[sender]
        state = min(slots_left, MAX_HORIZON_SLOTS)
        value = report.values[state] + REWARD_STEP * (reward - report.values[state])
        # More time is never worth less, so one outcome also bounds the states on either side.
        np.minimum(report.values[:state], value, out=report.values[:state])
        np.maximum(report.values[state:], value, out=report.values[state:])
        report.values[state], report.slot = value, self._node.slot

    def expire_reports(self) -> None:
        oldest_slot, known = self._node.slot - REPORT_LIFETIME_SLOTS, self._node.neighbours.table
        self.reports = {
            a: report
            for a, report in self.reports.items()
            if report.slot > oldest_slot and a in known
        }

    def update(self) -> None:
        self.updated_slot = self._node.slot
        steps = self._choose_hops()
        if self.policy is None:
            return
        horizon, settings, prices = self.horizon_slots, self._settings, self._prices
        actions = [self._links.actions(offer.neighbour) for offer in self.hops]
        self.blocks = [each.blocks for each in actions]
        onward = np.array([self._onward(offer)[:horizon] for offer in self.hops]).T
        onward *= settings.discount

        band_blocks = self._node.plan.band.blocks
        band_shares = np.array(self.blocks) / band_blocks
        band_price = prices.band / self.weight
        costs = band_price * band_shares + prices.power / self.weight * _POWER_SHARES
        if settings.field_share:
            field_nodes = len(self._node.neighbours.table) + 1
            costs += FIELD_SHARE_WEIGHT * band_price * prices.field_use / field_nodes
        # The floor scales with what is at stake, so it never makes a packet worthless.
        floor = settings.price_floor * REFERENCE_BLOCKS * onward.max(axis=1)
        self.block_cost = (band_price + floor[-1]) / band_blocks
        costs = costs + floor[:, None, None] * band_shares
        chances = np.array([each.chances for each in actions])
        for _ in range(steps):
            self.policy.improve(onward, chances, costs, self.admitted)

    def _choose_hops(self) -> int:
        """Keeps the most promising next hops. Returns how many steps the policy now needs."""
        offers = self._node.gradients.offers(self.destination)
        ranked_offers, ranked_slot = self._ranked
        if offers is not ranked_offers or self._node.slot - ranked_slot > 50:
            self._ranked = (offers, self._node.slot)
            if not self._settings.detours and offers:
                fewest = min(offer.hops for offer in offers)
                offers = [offer for offer in offers if offer.hops == fewest]
            if len(offers) > MAX_HOPS:
                offers = sorted(offers, key=self._promise, reverse=True)[:MAX_HOPS]
            hops = sorted(offers, key=lambda offer: offer.neighbour.address)
            if [o.neighbour for o in hops] != [o.neighbour for o in self.hops]:
                self.policy = None
            self.hops = hops
        if self.hops and (self.policy is None or len(self.policy.logits) != self.horizon_slots):
            self.policy = Policy(self._settings, self.horizon_slots, len(self.hops), ACTIONS_A_HOP)
            return FIRST_STEPS
        return 1

    def _promise(self, offer: Offer) -> float:
        value = float(self._onward(offer)[self.horizon_slots - 1])
        reliability = offer.neighbour.delivery.estimate() ** 0.5
        return float(value * reliability * START_VALUE_A_HOP**offer.link_cost)

    def _onward(self, offer: Offer) -> Array:
        report = self.reports.get(offer.neighbour.address)
        return report.values if report else self._start_values(offer)

    def _start_values(self, offer: Offer) -> Array:
        """Shaping. A potential that is 0 in every final state acts as a starting value."""
        if not offer.hops:
            return np.ones(MAX_HORIZON_SLOTS + 1)
        if self._settings.shaping == "off":
            return (_SLOTS_LEFT > 0) * UNSHAPED_START_VALUE
        if self._settings.shaping == "paper":
            potential = min(self.same_state_packets / offer.hops, 1.0) * START_VALUE_A_HOP
            return (_SLOTS_LEFT > 0) * potential
        values: Array = (offer.hops <= _SLOTS_LEFT) * START_VALUE_A_HOP**offer.cost
        return values
