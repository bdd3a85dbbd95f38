"""One flow at one node: what it has learned of the way on, and the policy that follows."""

import math

from msgspec import Struct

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


class Hop(Struct, gc=False):
    offer: Offer
    onward: Prospect
    """From the neighbour on."""
    whole: Prospect
    """From here."""
    toll: float
    """It ranks hops, and never makes a packet worthless."""


class Choice(Struct, frozen=True, gc=False):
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
        self._checked_slot = -1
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
        slot = self._node.slot
        if slot != self._checked_slot:
            self._checked_slot = slot
            self._keep_fresh()
        slots_left = packet.expires_slot - slot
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
        whole = self._regular.whole
        hops, delay_slots, price = whole.hops, whole.delay_slots, whole.price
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
        old = self._regular and self._regular.offer.neighbour
        if not offers:
            self._hops, self._regular = [], None
            return
        candidates: list[Offer] = []
        regular, fewest_hops = offers[0], math.inf
        most = MAX_HOPS if self._detours else 1
        for offer in offers:
            if offer.hops < fewest_hops or (offer.downhill and len(candidates) < most):
                candidates.append(offer)
                fewest_hops = offer.hops if offer.hops < fewest_hops else fewest_hops
                regular = offer if offer.neighbour is old else regular
        hops = self._hops = self._weigh(candidates, regular)
        slots_left, detour = round(self._usual_slots_left), self._prices.detour
        best, best_merit = hops[0], -math.inf
        for hop in [hop for hop in hops if hop.whole.hops <= slots_left] or hops:
            merit = self._merit(hop, slots_left)
            merit += constants.SWITCH_HOPS * detour if hop.offer is regular else 0.0
            if merit > best_merit:
                best, best_merit = hop, merit
        self._regular = best
        if best.offer.neighbour is not old:
            self._node.note("route", flow=self.flow, next_hop=best.offer.neighbour.address)
        for hop in hops:
            if hop is not best:
                # A single packet strays only for what it gains itself, whatever the paths cost.
                hop.toll = max(hop.toll, best.toll) + constants.STRAY_HOPS * detour

    def _weigh(self, offers: list[Offer], regular: Offer) -> list[Hop]:
        plan, prices, hops = self._node.plan, self._prices, []
        turn_slots = (self.waited_slots + PRIOR_TURNS) / (self.turns + PRIOR_TURNS)
        prior_attempts, ack_delay_slots = (
            PRIOR_ATTEMPTS * prices.crowding,
            plan.calendar.ack_delay_slots,
        )
        band_price, detour_price, band_blocks = prices.band, prices.detour, plan.band.blocks
        known = self._reported(regular)
        for offer in offers:
            onward = known if offer is regular else self._reported(offer)
            # An untried hop is taken to be like the regular one, unless trying it harms nobody.
            if onward is None and known and known.hops < UNREACHABLE_HOPS and not prices.is_idle:
                ratio = offer.cost / max(regular.cost, 1.0)
                onward = Prospect(offer.hops, known.delay_slots * ratio, known.price * ratio)
            elif onward is None:
                onward = Prospect(offer.hops, offer.hops * turn_slots, 0.0)
            neighbour = offer.neighbour
            attempts = 1 / neighbour.delivery.estimate(1.0, prior_attempts)
            crossing_slots = attempts * turn_slots + (attempts - 1) * ack_delay_slots
            band_share = plan.blocks_needed(neighbour.mean_snr / HELD_FADE_ALLOWANCE) / band_blocks
            whole = Prospect(
                onward.hops + 1,
                onward.delay_slots + crossing_slots,
                onward.price + band_price * band_share * attempts,
            )
            hops.append(Hop(offer, onward, whole, detour_price * (offer.cost + offer.link_cost)))
        return hops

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
        best, best_merit, back = None, -math.inf, None
        for hop in hops:
            # Costs lag behind the links, so for a while two neighbours may each prefer the other.
            if hop.offer.neighbour.address == previous_hop:
                back = hop
            elif self.weight - hop.toll > best_merit < (merit := self._merit(hop, slots_left)):
                best, best_merit = hop, merit
        if not (best := best or back):
            return None
        offer, onward, whole = best.offer, best.onward, best.whole
        sent = self.weight * onward.on_time(slots_left - 1) - whole.price
        if sent <= 0:
            return None
        held = max(self.weight * whole.on_time(slots_left - 1) - whole.price, 0.0)
        return Choice(offer, sent / self.weight, sent - constants.DISCOUNT * min(held, sent))
