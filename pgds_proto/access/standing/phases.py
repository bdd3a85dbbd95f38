"""Half duplex for standing reservations: in which phases a node sends, and in which it listens.

Each node picks the pattern that is best for the links into and out of it, given its neighbours'.
Both ends of a link gain or lose alike, so these best responses settle.
"""

from collections.abc import Sequence

from wire.messages import PHASES
from wire.sums import add_floats

ALL_PHASES = (1 << PHASES) - 1
NO_PATTERN = 0
"""A node with little traffic one way promises nothing, and sends when it likes."""
PATTERN_TRAFFIC = 0.025
"""Packets in × packets out, per slot each, from which a node would often miss one by sending."""
LEAVING_SHARE = 0.3
SWITCH_GAIN = 0.9


def _link_penalty(phases: int) -> float:
    """For a link that can be used in these phases only: it grows with the waits between them."""
    if not phases:
        return 8.0 * PHASES
    times = [phase for phase in range(2 * PHASES) if phases >> phase % PHASES & 1]
    waits = [times[index + 1] - times[index] for index in range(phases.bit_count())]
    return sum(wait * wait for wait in waits) / PHASES


_PENALTY = [_link_penalty(phases) for phases in range(ALL_PHASES + 1)]


def choose_pattern(
    current: int, inward: Sequence[tuple[float, int]], outward: Sequence[tuple[float, int]]
) -> int:
    """The phases to be busy in, given (packets a slot, busy phases) of each neighbour."""
    traffic = add_floats(rate for rate, _ in inward) * add_floats(rate for rate, _ in outward)
    if traffic < PATTERN_TRAFFIC * (LEAVING_SHARE if current else 1.0):
        return NO_PATTERN

    def penalty(mine: int) -> float:
        into = add_floats(
            rate * _PENALTY[(theirs or ALL_PHASES) & ~mine] for rate, theirs in inward
        )
        return into + add_floats(rate * _PENALTY[mine & ~theirs] for rate, theirs in outward)

    best = min(range(1, ALL_PHASES), key=penalty)
    return best if not current or penalty(best) < SWITCH_GAIN * penalty(current) else current
