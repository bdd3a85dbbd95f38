"""Routes are revised only where news can move them. They must equal a search from scratch."""

from random import Random

import pytest

from pgds_proto import load_scenario
from pgds_proto.emulator.setup import NodeConfigs
from pgds_proto.protocol.gradients import Gradients
from pgds_proto.protocol.neighbours import Neighbours
from wire.messages import UNREACHABLE_HOPS, Distance

DESTINATIONS, ADDRESSES = range(10, 14), range(1, 6)
COSTS = (1.0, 2.0, 4.0)
"""They tie often, and differ by more than any tolerance."""


@pytest.mark.parametrize("seed", range(10))
def test_routes_and_offers_follow_any_news(seed):
    scenario, random = load_scenario("wideband"), Random(seed)
    neighbours = Neighbours(NodeConfigs(scenario, tuple(scenario.topology.names)).plan)
    costs, told = {}, {}
    gradients = Gradients(
        0, neighbours, lambda each: costs[each.address], is_destination=False, ideal=False
    )
    for _ in range(400):
        for _ in range(random.randint(1, 3)):
            address, action = random.choice(ADDRESSES), random.random()
            neighbour = neighbours.table.get(address) or neighbours.add(address, 0)
            if action < 0.7:
                hops = random.choice([0, 1, 2, 3, UNREACHABLE_HOPS])
                entry = Distance(random.choice(DESTINATIONS), hops, random.choice([0, 12, 24]))
                told[address, entry.destination] = entry
                gradients.hear(address, (entry,))
            else:
                neighbour.usable, costs[address] = action < 0.93, random.choice(COSTS)
                neighbours.changed.add(address)
        gradients.refresh()
        for destination in DESTINATIONS:
            ways = {
                address: (
                    entry.hops + 1,
                    costs[address] + entry.hops + (entry.excess_code / 12) ** 2,
                )
                for (address, to), entry in told.items()
                if to == destination and entry.hops != UNREACHABLE_HOPS
                if neighbours.table[address].usable
            }
            best = tuple(map(min, zip(*ways.values(), strict=True)))
            assert gradients.routes.get(destination, ()) == best
            offers = gradients.offers(destination)
            assert {o.neighbour.address: (o.hops + 1, o.cost + o.link_cost) for o in offers} == ways
