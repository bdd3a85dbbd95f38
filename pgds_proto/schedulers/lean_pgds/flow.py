"""One flow at one node: what it has learned of the way on, and the policy that follows."""

import math
from typing import NamedTuple

from pgds_proto.plugin import NodeContext, Offer, Packet
from pgds_proto.schedulers.lean_pgds import constants
from pgds_proto.schedulers.lean_pgds.prices import Prices
from pgds_proto.schedulers.lean_pgds.values import ARRIVED, Prospect
from pgds_proto.schedulers.routing import HELD_FADE_ALLOWANCE, carries, next_hop
from wire.messages import UNREACHABLE_HOPS, Outlook
from wire.units import code_to_delay_slots, code_to_weight, delay_slots_to_code, weight_to_code

MAX_HOPS = 4
"""Candidates by cost. One with fewer hops than all before it is kept too."""
PROBE_GAIN = 1e-9
"""Any packet that is worth sending goes before a probe."""
PRIOR_TURNS = 3.0
"""Until a node has waits of its own to go by, it counts on this many turns without one."""
PRIOR_ATTEMPTS = 100.0
"""On a crowded band a link starts with this many successes, so that collisions move no route."""


class Hop(NamedTuple):
    offer: Offer
    onward: Prospect
    """From the neighbour on."""
    whole: Prospect
    """From here."""
    toll: float
    """It ranks hops, and never makes a packet worthless."""


class Choice(NamedTuple):
    offer: Offer
    value: float
    """Of the packet if it gets across now, less all prices. As a share of its weight."""
    gain: float
    """Over holding it, in units of weight."""


class FlowPolicy:
    def __init__(self, node: NodeContext, prices: Prices, packet: Packet, *, detours: bool) -> None:
        self._node, self._prices, self._detours = node, prices, detours
        self.flow, self.destination, self.weight = packet.flow, packet.destination, packet.weight
        self.reports: dict[int, tuple[int, Outlook]] = {}
        """By neighbour, with the slot in which each was heard."""
        self.waited_slots = self.turns = 0.0
        """Sums over packets that were worth sending, which fade."""
        self.used_slot = self.sent_slot = self._reviewed_slot = node.slot
        self._usual_slots_left = float(packet.expires_slot - node.slot)
        self._offers: list[Offer] | None = None
        self._hops: list[Hop] = []
        self._regular: Hop | None = None
        self._choices: dict[tuple[int, int | None], Choice | None] = {}

    def on_queued(self, packet: Packet) -> None:
        self.used_slot = self._node.slot
        slots_left = packet.expires_slot - self.used_slot
        self._usual_slots_left += (slots_left - self._usual_slots_left) / constants.REVIEW_SLOTS

    def choose(self, packet: Packet) -> Choice | None:
        """None if the packet is not worth sending."""
        self._keep_fresh()
        slots_left = packet.expires_slot - self._node.slot
        if not packet.is_usual:
            node = self._node
            hops = [h for h in self._hops if not packet.least_snr or carries(node, h.offer, packet)]
            started = [h for h in hops if h.offer.neighbour.address == packet.started_hop]
            return self._choice(started or hops, slots_left, packet.previous_hop)
        state = (slots_left, packet.previous_hop)
        if state not in self._choices:
            self._choices[state] = self._choice(self._hops, *state)
        return self._choices[state]

    def probe(self, packet: Packet) -> Choice | None:
        """For a packet that is not worth sending, but goes all the same.

        Giving it up saves nothing while the band has room. And feedback rides on acks, so a source
        that has given a flow up must try it now and then.
        """
        if not self._prices.is_crowded:
            offer = next_hop(self._node, packet)
            return Choice(offer, 0.0, PROBE_GAIN) if offer else None
        slot, regular = self._node.slot, self._regular
        if not regular or packet.previous_hop is not None:
            return None
        is_due = slot - self.sent_slot >= constants.REPORT_SLOTS
        fresh_slots = max(regular.offer.hops, self._usual_slots_left - constants.REVIEW_SLOTS / 2)
        is_fresh = packet.expires_slot - slot > fresh_slots
        return Choice(regular.offer, 0.0, PROBE_GAIN) if is_due and is_fresh else None

    def outlook(self) -> Outlook:
        self._keep_fresh()
        if self._regular is None:
            return Outlook(self.flow, UNREACHABLE_HOPS, 0, 0)
        hops, delay_slots, price = self._regular.whole
        shorter = range(min(hop.whole.hops for hop in self._hops), hops)
        hops = next((left for left in shorter if self._choice(self._hops, left, None)), hops)
        worth_code = weight_to_code(self.weight - price) if price < self.weight else 0
        return Outlook(
            self.flow, min(hops, UNREACHABLE_HOPS), delay_slots_to_code(delay_slots), worth_code
        )

    def _keep_fresh(self) -> None:
        offers = self._node.gradients.offers(self.destination)
        elapsed_slots = self._node.slot - self._reviewed_slot
        if offers is not self._offers or elapsed_slots >= constants.REVIEW_SLOTS:
            fading = math.exp(-elapsed_slots / constants.MEMORY_SLOTS)
            self.waited_slots *= fading
            self.turns *= fading
            self._offers, self._reviewed_slot = offers, self._node.slot
            self._review(offers)

    def _review(self, offers: list[Offer]) -> None:
        self._choices.clear()
        candidates: list[Offer] = []
        for offer in offers:
            is_cheap = offer.downhill and len(candidates) < (MAX_HOPS if self._detours else 1)
            if is_cheap or all(offer.hops < other.hops for other in candidates):
                candidates.append(offer)
        old = self._regular and self._regular.offer.neighbour
        regular = next((o for o in candidates if o.neighbour is old), offers[0] if offers else None)
        if regular is None:
            self._hops, self._regular = [], None
            return
        hops = [self._hop(offer, regular) for offer in candidates]
        slots_left = round(self._usual_slots_left)
        timely = [hop for hop in hops if hop.whole.hops <= slots_left]
        inertia = constants.SWITCH_HOPS * self._prices.detour
        best = self._regular = max(
            timely or hops,
            key=lambda hop: self._merit(hop, slots_left) + inertia * (hop.offer is regular),
        )
        if best.offer.neighbour is not old:
            self._node.note("route", flow=self.flow, next_hop=best.offer.neighbour.address)
        # A single packet strays only for what it gains itself, whatever the paths cost.
        stray = constants.STRAY_HOPS * self._prices.detour
        self._hops = [
            hop if hop is best else hop._replace(toll=max(hop.toll, best.toll) + stray)
            for hop in hops
        ]

    def _hop(self, offer: Offer, regular: Offer) -> Hop:
        plan, prices, neighbour = self._node.plan, self._prices, offer.neighbour
        turn_slots = (self.waited_slots + PRIOR_TURNS) / (self.turns + PRIOR_TURNS)
        attempts = 1 / neighbour.delivery.estimate(1.0, PRIOR_ATTEMPTS * prices.crowding)
        crossing_slots = attempts * turn_slots + (attempts - 1) * plan.calendar.ack_delay_slots
        band_share = plan.blocks_needed(neighbour.mean_snr / HELD_FADE_ALLOWANCE) / plan.band.blocks
        onward = self._reported(offer)
        if onward is None:
            # An untried hop is taken to be like the regular one, unless trying it harms nobody.
            known, ratio = self._reported(regular), offer.cost / max(regular.cost, 1.0)
            onward = Prospect(offer.hops, offer.hops * turn_slots, 0.0)
            if known and known.hops < UNREACHABLE_HOPS and not prices.is_idle:
                onward = Prospect(offer.hops, known.delay_slots * ratio, known.price * ratio)
        whole = Prospect(
            onward.hops + 1,
            onward.delay_slots + crossing_slots,
            onward.price + prices.band * band_share * attempts,
        )
        return Hop(offer, onward, whole, prices.detour * (offer.cost + offer.link_cost))

    def _reported(self, offer: Offer) -> Prospect | None:
        if not offer.hops:
            return ARRIVED
        slot, report = self.reports.get(offer.neighbour.address, (0, None))
        if report is None or self._node.slot - slot > 10 * constants.REPORT_SLOTS:
            return None
        price = max(self.weight - code_to_weight(report.worth_code), 0.0)
        return Prospect(max(report.hops, 1), code_to_delay_slots(report.delay_code), price)

    def _merit(self, hop: Hop, slots_left: int) -> float:
        return self.weight * hop.whole.on_time(slots_left) - hop.toll

    def _choice(self, hops: list[Hop], slots_left: int, previous_hop: int | None) -> Choice | None:
        # Costs lag behind the links, so for a while two neighbours may each prefer the other.
        hops = [hop for hop in hops if hop.offer.neighbour.address != previous_hop] or hops
        if not hops:
            return None
        offer, onward, whole, _ = max(hops, key=lambda hop: self._merit(hop, slots_left))
        sent = self.weight * onward.on_time(slots_left - 1) - whole.price
        if sent <= 0:
            return None
        held = max(self.weight * whole.on_time(slots_left - 1) - whole.price, 0.0)
        return Choice(offer, sent / self.weight, sent - constants.DISCOUNT * min(held, sent))
