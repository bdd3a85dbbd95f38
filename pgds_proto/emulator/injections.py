"""Places the scenario's injected frames on the clock."""

from collections import defaultdict
from collections.abc import Mapping

from pgds_proto.emulator.air import Sent
from pgds_proto.errors import InputError
from pgds_proto.protocol.boundary import Transmission
from pgds_proto.protocol.plan import SlotPlan
from pgds_proto.protocol.timing import STEPS
from pgds_proto.scenario import Scenario
from pgds_proto.text import printable
from wire.codec import decode
from wire.errors import MalformedFrame
from wire.messages import FULL_POWER


def injections_by_tick(
    scenario: Scenario, plan: SlotPlan, addresses: Mapping[str, int]
) -> dict[int, list[Sent]]:
    """In order of tick. Raises InputError for a round or turn that its slot does not have."""
    by_tick = defaultdict(list)
    for index, injection in enumerate(scenario.injections):
        rounds = plan.rounds_in(injection.slot)
        if injection.round not in rounds:
            period = plan.control_period_slots
            hint = f"; control slots are the multiples of {period}" if period else ""
            raise InputError(
                f"injections.{index}.round: slot {injection.slot} has no "
                f"{printable(injection.round[:40])} round, only {', '.join(rounds) or 'sync'}{hint}"
            )
        first_step, turns = rounds[injection.round].first_step, rounds[injection.round].turns
        if injection.turn >= turns:
            raise InputError(
                f"injections.{index}.turn: the {injection.round} round's last turn is {turns - 1}"
            )
        frame = bytes.fromhex(injection.hex)
        blocks = sum(1 << block for block in set(injection.blocks or range(plan.band.blocks)))
        transmission = Transmission(frame, blocks, injection.power or _stated_power(frame))
        by_tick[injection.slot * STEPS + first_step + injection.turn].append(
            Sent(addresses[injection.node], transmission, injected=True)
        )
    return dict(sorted(by_tick.items()))


def _stated_power(frame: bytes) -> int:
    try:
        return decode(frame).power
    except MalformedFrame:
        return FULL_POWER
