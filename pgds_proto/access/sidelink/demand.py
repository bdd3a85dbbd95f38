"""What a node's queue asks of the air: how many packets, how soon and on how many blocks."""

import math
from dataclasses import dataclass

from pgds_proto.access.sidelink.settings import SidelinkSettings
from pgds_proto.plugin import Neighbour, NodeContext, SlotPlan, from_db

FADE_ALLOWANCE = 2.0
"""Linear. A link's need for blocks is judged at half its mean SNR, as routes judge it."""


@dataclass(slots=True)
class Demand:
    """The packets whose cheapest route starts with one neighbour."""

    neighbour: Neighbour
    snr: float
    budget_slots: int
    """The most urgent packet's slots left, shared evenly among its hops."""
    packets: int = 0
    """Counted in usual ones."""
    has_large_whole: bool = False
    """Whether one is larger than that, and cannot be sent in segments."""

    def width_blocks(self, plan: SlotPlan, settings: SidelinkSettings) -> int:
        """The fewest blocks that carry them all with the margin, or that come nearest."""
        for_one = math.ceil(plan.blocks_needed(self.neighbour.mean_snr / FADE_ALLOWANCE))
        blocks = plan.band.blocks
        widest = min(max(round(settings.widest_share * blocks), for_one), blocks)
        widest = blocks if self.has_large_whole else widest
        needed, widths = plan.needed_snr(self.packets), range(1, widest + 1)
        snr = self.snr / from_db(settings.margin_db)
        fitting = (width for width in widths if needed[width] <= snr)
        return next(fitting, None) or min(reversed(widths), key=needed.__getitem__)

    def carried_by(self, plan: SlotPlan, width_blocks: int) -> int:
        packets = 0
        while packets < self.packets and plan.needed_snr(packets + 1)[width_blocks] <= self.snr:
            packets += 1
        return packets


def demands(node: NodeContext) -> list[Demand]:
    """The most urgent first. They only size the grants: the scheduler still picks each hop."""
    by_hop: dict[Neighbour, Demand] = {}
    for packet in node.queue:
        slots_left = packet.expires_slot - node.slot
        offers = node.gradients.offers(packet.destination)
        if offer := next((each for each in offers if each.hops < slots_left), None):
            hop, budget_slots = offer.neighbour, slots_left // (offer.hops + 1)
            if hop not in by_hop:
                snr = node.neighbours.snr(hop, node.slot) / from_db(hop.interference_db)
                by_hop[hop] = Demand(hop, snr, budget_slots)
            by_hop[hop].packets += math.ceil(packet.relative_size * packet.unsent_share) or 1
            by_hop[hop].has_large_whole |= packet.relative_size > 1 and not packet.progress
            by_hop[hop].budget_slots = min(by_hop[hop].budget_slots, budget_slots)
    return list(by_hop.values())
