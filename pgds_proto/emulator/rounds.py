"""Which rounds a slot has. Frames from outside, injected or a peer's, are held to them."""

from typing import NamedTuple

from pgds_proto.protocol.plan import (
    ACK,
    CONTROL_TURNS,
    DATA,
    FIRST_CLAIM,
    FIRST_CONTROL,
    VETO,
    SlotPlan,
)


class Turns(NamedTuple):
    first_step: int
    turns: int
    symbols: int
    """Of one turn. 0 for ideal signalling."""


def rounds_in(plan: SlotPlan, slot: int) -> dict[str, Turns]:
    """The rounds of `slot` that can carry a frame, by name."""
    layout = {
        "control": (FIRST_CONTROL, CONTROL_TURNS),
        "claim": (FIRST_CLAIM, plan.claim_turns),
        "veto": (VETO, 1),
        "data": (DATA, 1),
        "ack": (ACK, 1),
    }
    rounds = {
        name: Turns(step, turns, plan.span(step)[1]) for name, (step, turns) in layout.items()
    }
    if plan.ideal:
        return {name: each for name, each in rounds.items() if each.turns}
    return {
        name: each
        for name, each in rounds.items()
        if each.symbols and (name == "control") == plan.is_control_slot(slot)
    }
