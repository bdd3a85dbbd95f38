"""Distances to destinations, by distance vector over the neighbours' beacons."""

from collections.abc import Callable
from typing import NamedTuple

from pgds_proto.protocol.neighbours import Neighbour, Neighbours
from wire.messages import MAX_FLOWS, UNREACHABLE_HOPS, Distance
from wire.units import code_to_excess_etx, excess_etx_to_code

MAX_DESTINATIONS = MAX_FLOWS
IDEAL_LINK_TOLERANCE = 0.08
INBAND_LINK_TOLERANCE = 0.15
"""A link's cost is revised once it is off by this share. Measured gains wander; routes must not."""
PATH_COST_TOLERANCE = 0.12
"""A route's cost is advertised again once it is off by this share. Each change floods the mesh."""
STEADY_TOLERANCE = 0.05
"""In place of both, where gains are means over many fades and costs change smoothly with them."""
_EXCESS = [code_to_excess_etx(code) for code in range(64)]


class Route(NamedTuple):
    hops: int
    """The fewest hops by any path."""
    cost: float
    """The least cost by any path, which need not be the same one."""


class Offer(NamedTuple):
    """A neighbour's distance to a destination, and ours to the neighbour."""

    neighbour: Neighbour
    hops: int
    cost: float
    link_cost: float
    downhill: bool
    """Its cost is below ours, as beacons give the two. A path of such hops has no loop."""


def _cost(distance: Distance) -> float:
    return distance.hops + _EXCESS[distance.excess_code]


class Gradients:
    def __init__(
        self,
        address: int,
        neighbours: Neighbours,
        link_cost: Callable[[Neighbour], float],
        *,
        is_destination: bool,
        ideal: bool,
        is_steady: bool = False,
    ) -> None:
        self._address = address
        self._neighbours = neighbours
        self._link_cost = link_cost
        self._link_tolerance = IDEAL_LINK_TOLERANCE if ideal else INBAND_LINK_TOLERANCE
        self._path_tolerance = PATH_COST_TOLERANCE
        if is_steady:
            self._link_tolerance = self._path_tolerance = STEADY_TOLERANCE
        self._link_costs: dict[int, float] = {}
        self._surcharges: dict[int, float] = {}
        self._heard: dict[int, dict[int, Distance]] = {}
        self._stale: set[int] = set()
        """Destinations whose route may have changed."""
        self._updated: set[int] = set()
        """Those whose offers may have. Most news is of a neighbour that decides no route."""
        self._offers: dict[int, list[Offer]] = {}
        self._advertised: dict[int, Route] = {}
        self.routes: dict[int, Route] = {}
        self.news: set[int] = set()
        """Destinations whose distance has changed enough to tell. Beacons empties it."""
        if is_destination:
            self.routes[address] = Route(0, 0.0)
            self.news.add(address)

    def __len__(self) -> int:
        return sum(map(len, self._heard.values()))

    def offers(self, destination: int) -> list[Offer]:
        """Usable next hops: downhill first, then by cost. The list is replaced when it changes."""
        offers = self._offers.get(destination)
        if offers is None:
            if destination not in self.routes:
                return []
            table, costs = self._neighbours.table, self._link_costs
            own_cost = _cost(self.distance(destination))
            offers = self._offers[destination] = [
                Offer(
                    table[address],
                    d.hops,
                    _cost(d),
                    costs[address] + self._surcharges.get(address, 0.0),
                    _cost(d) < own_cost,
                )
                for address, d in self._heard.get(destination, {}).items()
                if address in costs and address in table
            ]
            # Costs saturate on the wire, and then the cheapest-looking hop may lead back here.
            offers.sort(
                key=lambda o: (not o.downhill, o.cost + o.link_cost, o.cost, o.neighbour.address)
            )
        return offers

    def surcharge(self, address: int, cost: float) -> None:
        """For a link that the MAC serves badly. It ranks next hops here, and is not advertised."""
        if cost != self._surcharges.get(address, 0.0):
            self._surcharges[address] = cost
            if not cost:
                del self._surcharges[address]
            self._offers.clear()

    def distance(self, destination: int) -> Distance:
        route = self.routes.get(destination)
        if route is None:
            return Distance(destination, UNREACHABLE_HOPS, 0)
        return Distance(destination, route.hops, excess_etx_to_code(route.cost - route.hops))

    def hear(self, sender: int, entries: tuple[Distance, ...]) -> None:
        heard_of, link_cost = self._heard.get, self._link_costs.get(sender)
        for entry in entries:
            destination = entry.destination
            heard = heard_of(destination)
            if heard is None:
                if destination == self._address or len(self._heard) >= MAX_DESTINATIONS:
                    continue
                heard = self._heard[destination] = {}
            old = heard.get(sender)
            if old == entry:
                continue
            if entry.hops == UNREACHABLE_HOPS:
                heard.pop(sender, None)
            else:
                heard[sender] = entry
            self._updated.add(destination)
            if not heard or (link_cost and self._may_move_route(link_cost, old, entry)):
                self._stale.add(destination)

    def forget(self, sender: int) -> None:
        for destination, heard in self._heard.items():
            if heard.pop(sender, None):
                self._stale.add(destination)

    def refresh(self) -> None:
        """Works in all that has changed since the last call."""
        if self._neighbours.changed:
            self._refresh_links()
        if self._updated:
            for destination in self._updated.intersection(self._offers):
                del self._offers[destination]
            self._updated.clear()
        if self._stale:
            for destination in self._stale:
                self._refresh_route(destination)
            self._stale.clear()

    def _may_move_route(self, link_cost: float, old: Distance | None, new: Distance) -> bool:
        """Whether a neighbour's distance did or does give the fewest hops or the least cost."""
        route = self.routes.get(new.destination)
        if route is None:
            return True
        hops, cost = route
        if old is None:
            return new.hops + 1 < hops or link_cost + new.hops + _EXCESS[new.excess_code] < cost
        return (
            (old.hops != new.hops and (old.hops < hops or new.hops < hops))
            or link_cost + old.hops + _EXCESS[old.excess_code] <= cost
            or link_cost + new.hops + _EXCESS[new.excess_code] < cost
        )

    def _refresh_links(self) -> None:
        table, costs = self._neighbours.table, self._link_costs
        for address in self._neighbours.changed:
            neighbour, old = table.get(address), costs.get(address)
            if neighbour is not None and neighbour.usable:
                cost = self._link_cost(neighbour)
                if old is None or abs(cost - old) > self._link_tolerance * old:
                    costs[address] = cost
                    self._on_link_change(address, 0.0 if old is None else min(cost, old))
            elif neighbour is None:
                self.forget(address)
                costs.pop(address, None)
            elif old is not None:
                del costs[address]
                self._on_link_change(address, 0.0)
        self._neighbours.changed.clear()

    def _on_link_change(self, address: int, lower_cost: float) -> None:
        """`lower_cost` is of the old and the new one, and 0 if the link has come or gone."""
        routes = self.routes
        for destination, heard in self._heard.items():
            if address in heard:
                self._updated.add(destination)
                distance, route = heard[address], routes.get(destination)
                through = lower_cost + distance.hops + _EXCESS[distance.excess_code]
                if not (lower_cost and route) or through <= route.cost:
                    self._stale.add(destination)

    def _refresh_route(self, destination: int) -> None:
        self._offers.pop(destination, None)
        hops, cost = UNREACHABLE_HOPS, float("inf")
        costs = self._link_costs
        for address, heard in self._heard[destination].items():
            link_cost = costs.get(address)
            if link_cost is not None:
                if heard.hops + 1 < hops:
                    hops = heard.hops + 1
                if (through := link_cost + heard.hops + _EXCESS[heard.excess_code]) < cost:
                    cost = through
        told = self._advertised.get(destination)
        if hops < UNREACHABLE_HOPS:
            route = self.routes[destination] = Route(hops, cost)
            if not told or told.hops != hops or abs(told.cost / cost - 1) > self._path_tolerance:
                self._advertised[destination] = route
                self.news.add(destination)
            return
        self.routes.pop(destination, None)
        if not self._heard[destination]:
            del self._heard[destination]
        if told:
            del self._advertised[destination]
            self.news.add(destination)
