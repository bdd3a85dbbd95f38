"""Mode 2's choice of a resource, as pure functions. All slots here are data slots."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

STEP_DB = 3.0
"""The standard's rise in the threshold, while too few candidates are left."""


class Resource(NamedTuple):
    slot: int
    blocks: int
    """A mask of adjacent sub-channels."""


class Sensed(NamedTuple):
    """A decoded control that reserves its blocks again one period later."""

    slot: int
    blocks: int
    period_slots: int
    power_db: float
    """Over the noise, on its own blocks."""


class Request(NamedTuple):
    now_slot: int
    slots: Sequence[int]
    """The selection window, in order."""
    width_blocks: int
    period_slots: int
    """0 for a resource that is used once."""


class Pool(NamedTuple):
    """What all nodes are configured with."""

    blocks: int
    period_slots: int
    """The one period that may be reserved, or 0 if none may."""
    threshold_db: float
    candidate_share: float


class Candidates(NamedTuple):
    resources: list[Resource]
    threshold_db: float
    """Where the steps ended."""


def candidates(
    request: Request, pool: Pool, sensed: Iterable[Sensed], sent_slots: Iterable[int]
) -> Candidates:
    """The resources that are left to pick from. `sent_slots` are those that went unsensed."""
    width = request.width_blocks
    masks = [(1 << width) - 1 << first for first in range(pool.blocks - width + 1)]
    fewest = pool.candidate_share * len(request.slots) * len(masks)

    # Anyone might have reserved anything while the node was sending.
    unsensed = {slot for sent in sent_slots for slot in _met(request, sent, pool.period_slots)}
    slots = [slot for slot in request.slots if slot not in unsensed]
    if len(slots) * len(masks) < fewest:
        slots = list(request.slots)

    loudest_db = {Resource(slot, mask): -math.inf for slot in slots for mask in masks}
    for each in sensed:
        for slot in _met(request, each.slot, each.period_slots):
            for mask in masks if slot in slots else ():
                if mask & each.blocks:
                    resource = Resource(slot, mask)
                    loudest_db[resource] = max(loudest_db[resource], each.power_db)

    threshold_db = pool.threshold_db
    while len(left := [r for r, level in loudest_db.items() if level <= threshold_db]) < fewest:
        threshold_db += STEP_DB
    return Candidates(left, threshold_db)


def _met(request: Request, heard_slot: int, period_slots: int) -> list[int]:
    """The window's slots that, themselves or by repeating, meet a reservation from `heard_slot`."""
    # One that was not renewed in its last period has lapsed. Any other repeats through the window.
    if not request.slots or not 0 < request.now_slot - heard_slot <= period_slots:
        return []
    repeats = math.ceil((request.slots[-1] + 1 - request.now_slot) / period_slots)
    reserved = [heard_slot + period_slots * (count + 1) for count in range(repeats)]
    own = request.period_slots
    return [
        slot
        for slot in request.slots
        if any(
            each == slot or (own and each > slot and (each - slot) % own == 0) for each in reserved
        )
    ]
