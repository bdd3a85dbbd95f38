"""Links that lose nearly every frame, where nothing else can carry the traffic."""

from collections.abc import Iterator

import numpy as np

from pgds_proto.radio.mesh import Mesh
from pgds_proto.scenario.hops import Adjacency, components, hops_from
from pgds_proto.scenario.schema import Scenario
from pgds_proto.text import counted

WEAK_DELIVERY = 0.15
"""A chance for each frame. Two hops at 0.15 carry about a sixth of a flow, and at 0.1 nothing."""
_LINKS_NAMED = 3


def _sound(mesh: Mesh, usable: Adjacency) -> Adjacency:
    enough = mesh.links.delivery >= WEAK_DELIVERY
    return usable & enough & enough.T


def _described(mesh: Mesh, a: int, b: int) -> str:
    delivery = min(mesh.links.delivery[a, b], mesh.links.delivery[b, a])
    return f"{mesh.names[a]} - {mesh.names[b]} (delivery {delivery:.2g})"


def _listed(mesh: Mesh, pairs: list[tuple[int, int]]) -> str:
    named = ", ".join(_described(mesh, *pair) for pair in pairs[:_LINKS_NAMED])
    more = ", ..." if len(pairs) > _LINKS_NAMED else ""
    return f"{counted(len(pairs), 'nearly dead link')}: {named}{more}"


def weak_cut_warnings(mesh: Mesh, usable: Adjacency) -> Iterator[str]:
    """Of the weak links that alone hold parts of the mesh together."""
    sound = _sound(mesh, usable)
    if (sound == usable).all():
        return
    part = np.zeros(len(sound), dtype=int)
    for index, members in enumerate(components(sound)):
        part[members] = index
    if pairs := [(a, b) for a, b in np.argwhere(np.triu(usable & ~sound)) if part[a] != part[b]]:
        yield f"parts of the mesh are joined only by {_listed(mesh, pairs)}"


def weak_path_warnings(scenario: Scenario, mesh: Mesh, usable: Adjacency) -> Iterator[str]:
    """Of the flows that can meet their deadlines only over weak links."""
    sound = _sound(mesh, usable)
    if (sound == usable).all():
        return
    when = " at the start" if mesh.changes else ""
    for index, flow in enumerate(scenario.flows):
        source, node = mesh.names.index(flow.source), mesh.names.index(flow.destination)
        hops = hops_from(usable, source, flow.deadline)
        if np.isinf(hops[node]) or np.isfinite(hops_from(sound, source, flow.deadline)[node]):
            continue
        pairs: list[tuple[int, int]] = []
        while node != source:
            nearer = np.flatnonzero(usable[node] & (hops == hops[node] - 1))
            previous = int(nearer[np.argmax(sound[node, nearer])])
            if not sound[node, previous]:
                pairs.insert(0, (previous, node))
            node = previous
        yield (
            f"flow {index} ({flow.source} -> {flow.destination}): little or nothing will arrive, "
            f"since its path{when} crosses {_listed(mesh, pairs)}"
        )
