"""What the MACs that send in a pattern of phases have in common."""

from wire.messages import PHASES

ALL_PHASES = (1 << PHASES) - 1
NO_PATTERN = 0
"""A node with little traffic one way promises nothing, and sends when it likes."""


def _mean_gap_slots(phases: int) -> float:
    if not phases:
        return 8.0 * PHASES
    times = [phase for phase in range(2 * PHASES) if phases >> phase % PHASES & 1]
    gaps = [times[index + 1] - times[index] for index in range(phases.bit_count())]
    return sum(gap * gap for gap in gaps) / PHASES


GAP_SLOTS = [_mean_gap_slots(phases) for phases in range(ALL_PHASES + 1)]
"""By the phases in which a link can be used: the mean gap between uses, as a packet meets it."""
