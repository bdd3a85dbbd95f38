"""Half duplex for standing reservations: in which phases a node sends, and in which it listens.

Each node picks the pattern that is best for the links into and out of it, given its neighbours'.
Both ends of a link gain or lose alike, so these best responses settle.
"""

from collections.abc import Sequence

from pgds_proto.access.phases import ALL_PHASES, GAP_SLOTS, NO_PATTERN
from pgds_proto.access.standing.constants import LEAVING_SHARE, PATTERN_TRAFFIC, SWITCH_SHARE
from wire.sums import add_floats


def choose_pattern(
    current: int, inward: Sequence[tuple[float, int]], outward: Sequence[tuple[float, int]]
) -> int:
    """The phases to be busy in, given (packets a slot, busy phases) of each neighbour."""
    traffic = add_floats(rate for rate, _ in inward) * add_floats(rate for rate, _ in outward)
    if traffic < PATTERN_TRAFFIC * (LEAVING_SHARE if current else 1.0):
        return NO_PATTERN

    def penalty(mine: int) -> float:
        into = add_floats(
            rate * GAP_SLOTS[(theirs or ALL_PHASES) & ~mine] for rate, theirs in inward
        )
        return into + add_floats(rate * GAP_SLOTS[mine & ~theirs] for rate, theirs in outward)

    best = min(range(1, ALL_PHASES), key=penalty)
    return best if not current or penalty(best) < SWITCH_SHARE * penalty(current) else current
