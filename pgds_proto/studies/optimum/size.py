"""Keeps the programme small enough to solve in seconds."""

from collections.abc import Sequence

import numpy as np

from pgds_proto.errors import InputError
from pgds_proto.radio.mesh import Mesh
from pgds_proto.studies.optimum.journeys import Journey, Mask
from pgds_proto.studies.optimum.links import LinkTable

MAX_SIZE = 400_000
MERGE_SIZE = 40_000
LINK_SIZE = 16
"""A link's own rows and variables cost about as much as this many actions."""


def fit(journeys: Sequence[Journey], links: LinkTable, mesh: Mesh) -> tuple[LinkTable, Mask]:
    """The links to model, and the nodes to merge into one relay that costs nothing to cross.

    Listed links are never merged, because their losses are what the optimum is asked about.
    """
    nodes = len(mesh.names)
    actions = sum((journey.ages(links) for journey in journeys), np.zeros(len(links), np.intp))
    size = np.where(actions > 0, actions + LINK_SIZE, 0)
    merged = np.zeros(nodes, dtype=np.bool_)
    if mesh.fades and size.sum() > MERGE_SIZE:
        ends = sorted({end for each in journeys for end in (each.source, each.destination)})
        nearness = mesh.links.mean_snr[ends].max(axis=0)
        nearness[ends] = np.inf
        rank = np.argsort(np.argsort(-nearness, kind="stable"))
        # A link is modelled as soon as either of its ends is.
        first_end = np.minimum(rank[links.sender], rank[links.receiver])
        sizes = np.cumsum(np.bincount(first_end, weights=size, minlength=nodes))
        merged = rank >= max(int(np.searchsorted(sizes, MERGE_SIZE)), len(ends))
        size[merged[links.sender] & merged[links.receiver]] = 0
    if size.sum() > MAX_SIZE:
        raise InputError(
            f"too large for the optimum: flows × links × slots to spare come to {size.sum():,}, "
            f"over the limit of {MAX_SIZE:,}; use fewer flows, shorter deadlines or a smaller mesh"
        )
    return links.only(np.flatnonzero(size)), merged
