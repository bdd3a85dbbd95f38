"""Link costs and link adaptation for the schedulers that follow a shortest path."""

from collections.abc import Iterator

from pgds_proto.plugin import Neighbour, NodeContext, Offer, Packet, SlotPlan

FADE_ALLOWANCE = 2.0
"""Linear. A link is costed this far below its mean gain, which fades often take it to."""
HELD_FADE_ALLOWANCE = 3.0
"""A standing reservation has to carry its packets through a fade, so weak links cost it more."""
COST_A_BAND = 20.0
"""In hops, for a packet that takes the whole band. The docs call it k."""
UNANNOUNCED_COST = 14.0
"""Lower, so that noise in the measured gains seldom adds a hop to a route."""
WHOLE_BAND_COST = 8.0
"""Lower, where every hop takes a whole slot: fewer and longer hops pay."""
MAX_ETX = 30.0
"""A dead link stays a last resort, so that it is tried if there is no other."""
IDEAL_PRIOR_ATTEMPTS = 2.0
"""An untried link counts as this many successes. With nothing colliding, a few failures tell."""
INBAND_PRIOR_ATTEMPTS = 60.0
"""In-band, a new route's first frames clash while reservations settle. That must not move it."""
SOUND_DELIVERY = 0.75
"""In-band, collisions take up to a quarter of a sound link's frames. They follow a route."""
CROWDED_SHARE = 0.25
"""Of the band. From here on a frame on unusual blocks costs others more packets than it saves."""
IDEAL_MARGIN = 1.05
"""Linear, over what a frame needs. Gains are given, so it covers only far interference."""
INBAND_MARGIN = 1.3
"""Wider, since gains are measured."""
RETRY_MARGIN = 1.5
"""Linear, for each of a packet's first two failures."""
LEAN_MARGIN = 1.01
"""For a turn that would go unused: a slim margin beats sending nothing at all."""


def airtime_cost(node: NodeContext, neighbour: Neighbour, usual_cost: float = COST_A_BAND) -> float:
    """1 for a link that carries a packet on one block, and more for one that takes more.

    Link adaptation lets even the weakest link deliver at the first try. ETX alone would pick those
    links, and fill the band.
    """
    plan, terms, cost_a_band = node.plan, node.plan.terms, node.settings.cost_a_band
    if cost_a_band is None:
        cost_a_band = WHOLE_BAND_COST if terms.whole_band else usual_cost
        cost_a_band = UNANNOUNCED_COST if terms.unannounced else cost_a_band
    allowance = HELD_FADE_ALLOWANCE if terms.holds_blocks else FADE_ALLOWANCE
    blocks = plan.blocks_needed(neighbour.mean_snr / allowance)
    return 1 + cost_a_band * (blocks - 1) / plan.band.blocks


def etx(plan: SlotPlan, neighbour: Neighbour) -> float:
    """Expected transmissions, as far as the link itself is to blame. An untried link has 1."""
    if plan.ideal:
        return min(1 / neighbour.delivery.estimate(1.0, IDEAL_PRIOR_ATTEMPTS), MAX_ETX)
    delivery = neighbour.delivery.estimate(1.0, INBAND_PRIOR_ATTEMPTS)
    return 1.0 if delivery >= SOUND_DELIVERY else min(SOUND_DELIVERY / delivery, MAX_ETX)


def next_hop(node: NodeContext, packet: Packet) -> Offer | None:
    """The first hop of the cheapest path that is short enough for the packet's deadline."""
    # The first of `timely_hops`, which is slower to start than this is to finish.
    slots_left, back = packet.expires_slot - node.slot, None
    for offer in node.gradients.offers(packet.destination):
        if offer.hops < slots_left and (not packet.least_snr or carries(node, offer, packet)):
            if offer.neighbour.address != packet.previous_hop:
                return offer
            back = offer
    return back


def timely_hops(node: NodeContext, packet: Packet) -> Iterator[Offer]:
    """The hops that can meet the deadline, best first. The way back is offered only if no other is.

    Costs lag behind the links, so for a while two neighbours may each take the other to be nearer.
    """
    slots_left, back, found = packet.expires_slot - node.slot, None, False
    for offer in node.gradients.offers(packet.destination):
        if offer.hops >= slots_left or (packet.least_snr and not carries(node, offer, packet)):
            continue
        if offer.neighbour.address == packet.previous_hop:
            back = offer
        else:
            found = True
            yield offer
    if back and not found:
        yield back


def carries(node: NodeContext, offer: Offer, packet: Packet) -> bool:
    """Routes are made for the usual packet, and may have links too weak for a larger one.

    Such a packet must not take that for a reason to go back.
    """
    if offer.neighbour.address == packet.previous_hop and not offer.downhill:
        return False
    margin = IDEAL_MARGIN if node.plan.ideal else INBAND_MARGIN
    return offer.neighbour.mean_snr >= packet.least_snr * margin


def is_crowded(plan: SlotPlan, used_blocks: float) -> bool:
    """Whether packets should keep to the cheapest hop, even those that only another could save."""
    return plan.terms.unannounced and used_blocks > CROWDED_SHARE * plan.band.blocks


def link_margin(plan: SlotPlan, packet: Packet) -> float:
    """Linear. A packet that has failed is sent more robustly."""
    margin = IDEAL_MARGIN if plan.ideal else INBAND_MARGIN
    return margin * RETRY_MARGIN ** min(packet.attempts, 2) if packet.attempts else margin
