"""Half duplex: in which of the four phases a relay sends, and in which it listens.

Each node takes the pattern that is best for the links into and out of it, given its neighbours'.
Both ends of a link gain or lose alike, so these best responses settle.
"""

import math
from collections.abc import Sequence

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

    def cost(mine: int) -> float:
        waits = [rate * GAP_SLOTS[(theirs or ALL_PHASES) & ~mine] for rate, theirs in inward]
        waits += [rate * GAP_SLOTS[mine & ~theirs] for rate, theirs in outward]
        share = constants.SWITCH_SHARE if mine == current else 1.0
        return math.fsum(waits) * share * (1.0 if mine in _ALTERNATING else constants.UNEVEN_COST)

    return min(range(1, ALL_PHASES), key=cost)


def mismatch(mine: int, theirs: int) -> bool:
    """Whether the link to a neighbour can be used less often than every other slot."""
    return bool(mine and theirs) and GAP_SLOTS[mine & ~theirs] > GAP_SLOTS[_ALTERNATING[0]]
