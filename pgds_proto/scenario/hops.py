"""Breadth-first search on a dense matrix of who is linked.

A mesh may have millions of links, too many for networkx, and scipy takes longer to import than this
takes to run.
"""

import numpy as np
from numpy.typing import NDArray

from pgds_proto.radio.mesh import Matrix

Adjacency = NDArray[np.bool_]


def hops_from(
    linked: Adjacency, source: int, most: int | None = None, *, until: int | None = None
) -> Matrix:
    """Hops to each node. Infinite where there is no path of at most `most`, or beyond `until`."""
    hops = np.full(len(linked), np.inf)
    hops[source] = 0
    for hop in range(len(linked) if most is None else most):
        reached = linked[hops == hop].any(axis=0) & np.isinf(hops)
        if not reached.any():
            break
        hops[reached] = hop + 1
        if np.isfinite(hops if until is None else hops[until]).all():
            break
    return hops


def components(linked: Adjacency) -> list[list[int]]:
    """Largest first. A link joins its nodes whichever way it points."""
    either_way = linked | linked.T
    groups: list[list[int]] = []
    placed = np.zeros(len(linked), dtype=bool)
    for node in range(len(linked)):
        if not placed[node]:
            members = np.isfinite(hops_from(either_way, node))
            placed |= members
            groups.append(np.flatnonzero(members).tolist())
    return sorted(groups, key=len, reverse=True)
