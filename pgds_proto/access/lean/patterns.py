"""Half duplex: in which of the four phases a relay sends, and in which it listens.

Each node takes the pattern that is best for the links into and out of it, given its neighbours'.
Both ends of a link gain or lose alike, so these best responses settle.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from operator import mul

from pgds_proto.access.lean import constants
from pgds_proto.access.phases import ALL_PHASES, GAP_SLOTS, NO_PATTERN

_ALTERNATING = (0b0101, 0b1010)

Links = Sequence[tuple[float, int]]
"""Each has its packets a slot, and the pattern at its other end."""


def choose_pattern(current: int, inward: Links, outward: Links) -> int:
    traffic = math.fsum(rate for rate, _ in inward) * math.fsum(rate for rate, _ in outward)
    # Giving a pattern up upsets the neighbours', so it takes about half the traffic each way.
    if traffic < constants.PATTERN_TRAFFIC * (0.25 if current else 1.0):
        return NO_PATTERN

    rates = [rate for rate, _ in (*inward, *outward)]
    gaps = _gap_slots(*[tuple([theirs for _, theirs in links]) for links in (inward, outward)])
    best, least_cost = NO_PATTERN, math.inf
    for mine, gap_slots in enumerate(gaps, 1):
        cost = math.fsum(map(mul, rates, gap_slots))
        cost *= constants.SWITCH_SHARE if mine == current else 1.0
        cost *= 1.0 if mine in _ALTERNATING else constants.UNEVEN_COST
        if cost < least_cost:
            best, least_cost = mine, cost
    return best


@lru_cache(maxsize=1 << 10)
def _gap_slots(inward: tuple[int, ...], outward: tuple[int, ...]) -> list[list[float]]:
    """By this node's pattern, from 1 on, and by link, given the patterns at their other ends."""
    return [
        [GAP_SLOTS[(theirs or ALL_PHASES) & ~mine] for theirs in inward]
        + [GAP_SLOTS[mine & ~theirs] for theirs in outward]
        for mine in range(1, ALL_PHASES)
    ]


def mismatch(mine: int, theirs: int) -> bool:
    """Whether the link to a neighbour can be used less often than every other slot."""
    return bool(mine and theirs) and GAP_SLOTS[mine & ~theirs] > GAP_SLOTS[_ALTERNATING[0]]
