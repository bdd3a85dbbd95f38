"""Half duplex: in which of the four phases a relay sends, and in which it listens.

Each node takes the pattern that is best for the links into and out of it, given its neighbours'.
Both ends of a link gain or lose alike, so these best responses settle.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from operator import le, mul

from pgds_proto.access.lean import constants
from pgds_proto.access.phases import ALL_PHASES, GAP_SLOTS, NO_PATTERN

LEAVING_SHARE = 0.25
"""A pattern is kept down to half the traffic each way. Giving it up upsets the neighbours'."""
_ALTERNATING = (0b0101, 0b1010)

Links = Sequence[tuple[float, int]]
"""Each has its packets a slot, and the pattern at its other end."""


def choose_pattern(current: int, inward: Links, outward: Links) -> int:
    traffic = math.fsum(rate for rate, _ in inward) * math.fsum(rate for rate, _ in outward)
    if traffic < constants.PATTERN_TRAFFIC * (LEAVING_SHARE if current else 1.0):
        return NO_PATTERN

    rates = [rate for rate, _ in (*inward, *outward)]
    others = [tuple([theirs for _, theirs in links]) for links in (inward, outward)]
    costs = {
        mine: math.fsum(map(mul, rates, waits)) for mine, waits in _candidates(current, *others)
    }
    return min(costs, key=costs.__getitem__)


@lru_cache(maxsize=1 << 12)
def _candidates(
    current: int, inward: tuple[int, ...], outward: tuple[int, ...]
) -> list[tuple[int, list[float]]]:
    """The patterns that some rates could make the best, each with its cost by link.

    The links are given by the patterns at their other ends.
    """
    candidates: list[tuple[int, list[float]]] = []
    for mine in range(1, ALL_PHASES):
        phases = [(theirs or ALL_PHASES) & ~mine for theirs in inward]
        phases += [mine & ~theirs for theirs in outward]
        factor = constants.SWITCH_SHARE if mine == current else 1.0
        factor *= 1.0 if mine in _ALTERNATING else constants.UNEVEN_COST
        waits = [factor * GAP_SLOTS[each] for each in phases]
        if not any(all(map(le, other, waits)) for _, other in candidates):
            candidates = [each for each in candidates if not all(map(le, waits, each[1]))]
            candidates.append((mine, waits))
    return candidates


def mismatch(mine: int, theirs: int) -> bool:
    """Whether the link to a neighbour can be used less often than every other slot."""
    return bool(mine and theirs) and GAP_SLOTS[mine & ~theirs] > GAP_SLOTS[_ALTERNATING[0]]
