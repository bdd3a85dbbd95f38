"""One flow's states (node, age) and actions. A packet's age is its deadline less its slots left."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from pgds_proto.studies.optimum.links import LinkTable
from pgds_proto.studies.optimum.programme import Floats, Indices, Programme

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Journey:
    """Where a flow's packets can be, and still arrive in time."""

    source: int
    destination: int
    deadline_slots: int
    hops_from_source: Indices
    hops_to_destination: Indices

    @property
    def is_possible(self) -> bool:
        return bool(self.hops_to_destination[self.source] <= self.deadline_slots)

    def ages(self, links: LinkTable) -> Indices:
        """By link: at how many ages, from `hops_from_source` on, it is worth sending on."""
        spare = self.deadline_slots - self.hops_to_destination[links.receiver]
        counts = np.maximum(spare - self.hops_from_source[links.sender], 0)
        # To come back to the source is no better than to have waited there.
        counts[(links.receiver == self.source) | (links.sender == self.destination)] = 0
        return np.asarray(counts)


class JourneyFinder:
    def __init__(self, links: LinkTable, nodes: int) -> None:
        edges = (np.ones(len(links)), (links.sender, links.receiver))
        self._forward = csr_array(edges, shape=(nodes, nodes))
        self._backward = self._forward.T.tocsr()

    def __call__(self, source: int, destination: int, deadline_slots: int) -> Journey:
        ahead, behind = (
            np.minimum(dijkstra(graph, indices=[start])[0], deadline_slots + 1)
            for graph, start in ((self._forward, source), (self._backward, destination))
        )
        return Journey(
            source, destination, deadline_slots, ahead.astype(np.intp), behind.astype(np.intp)
        )


@dataclass(frozen=True)
class Sends:
    """A flow's variables, each the share of its packets that something happens to."""

    link: Indices
    variable: Indices
    delivered: int


def _spread(first: Indices, counts: Indices) -> tuple[Indices, Indices]:
    """(index, age) for `counts[index]` ages from `first[index]` on."""
    index = np.repeat(np.arange(len(counts)), counts)
    return index, first[index] + np.arange(len(index)) - (np.cumsum(counts) - counts)[index]


def conserve_flow(
    programme: Programme, journey: Journey, links: LinkTable, open_chance: Floats, merged: Mask
) -> Sends:
    """No more packets leave a state than enter it. The `merged` nodes count as a single one."""
    nodes, deadline = len(merged), journey.deadline_slots
    place = np.where(merged, nodes, np.arange(nodes))
    link, age = _spread(journey.hops_from_source[links.sender], journey.ages(links))
    # Births do not wait for a good channel, so only this share finds the link open.
    sends = programme.add_variables(len(link), at_most=open_chance[link])

    waits = np.maximum(deadline - journey.hops_to_destination - journey.hops_from_source, 0)
    waits[merged] = waits[journey.destination] = 0
    holder, hold_age = _spread(
        np.append(journey.hops_from_source, 0), np.append(waits, deadline * merged.any())
    )
    holds = programme.add_variables(len(holder))

    def state(where: Indices, when: Indices) -> Indices:
        return where * (deadline + 1) + when

    sender, receiver = place[links.sender[link]], place[links.receiver[link]]
    states = np.unique(np.concatenate((state(sender, age), state(holder, hold_age))))
    rows = programme.add_rows(len(states), at_most=states == journey.source * (deadline + 1))

    def enter(where: Indices, when: Indices, variables: Indices, chance: Floats) -> None:
        # A state with no action has no row: its packets are lost, or have arrived.
        wanted = state(where, when)
        found = np.minimum(np.searchsorted(states, wanted), len(states) - 1)
        kept = (states[found] == wanted) & (chance != 0)
        programme.add_terms(rows[found[kept]], variables[kept], -chance[kept])

    delivery = links.delivery[link]
    programme.add_terms(rows[np.searchsorted(states, state(sender, age))], sends)
    programme.add_terms(rows[np.searchsorted(states, state(holder, hold_age))], holds)
    enter(receiver, age + 1, sends, delivery)
    enter(sender, age + 1, sends, 1 - delivery)
    enter(holder, hold_age + 1, holds, np.ones(len(holds)))

    delivered, row = programme.add_variables(1, at_most=1.0), programme.add_rows(1)
    is_last = receiver == journey.destination
    programme.add_terms(row, delivered)
    programme.add_terms(row, sends[is_last], -delivery[is_last])
    return Sends(link, sends, int(delivered[0]))


def limit_by_fading(programme: Programme, sends: Sends, open_chance: Floats, draws: float) -> None:
    """A packet needs a link to be open in one of the `draws` of fading that it lives through."""
    used, position = np.unique(sends.link, return_inverse=True)
    rows = programme.add_rows(len(used), at_most=1 - (1 - open_chance[used]) ** draws)
    programme.add_terms(rows[position], sends.variable)
