"""How much of a trace a run gets through. A run lasts seconds, and most traces last far longer."""

import math
from collections.abc import Iterator

from pgds_proto.scenario.flows import Births, Flow
from pgds_proto.scenario.limits import CARRIED_TEXT
from pgds_proto.scenario.schema import Scenario
from pgds_proto.scenario.topologies import LinkList, MovementTrace
from pgds_proto.text import counted

LEAST_SHARE = 0.25
"""Of a trace. A result from less speaks of the trace's first moments, and not of the trace."""
NOTABLE_WARMUP_SHARE = 0.1
"""Of a capture's packets. With fewer left out, the figures still speak of the capture."""


def movers(trace: MovementTrace) -> dict[str, float]:
    """Each node that moves, and the time in seconds at which it comes to rest for good."""
    at: dict[str, tuple[float, float]] = {}
    rests_s = {}
    for time_s, name, x, y in sorted(trace.moves, key=lambda move: move[0]):
        if at.setdefault(name, (x, y)) != (x, y):
            at[name], rests_s[name] = (x, y), time_s
    return rests_s


def coverage_warnings(scenario: Scenario) -> Iterator[str]:
    mobility, topology = scenario.mobility, scenario.topology
    if isinstance(mobility, MovementTrace):
        run_s = scenario.slots * scenario.radio.slot_ms / 1000
        covered_s, trace_s = run_s * mobility.time_scale, max(movers(mobility).values(), default=0)
        if covered_s < LEAST_SHARE * trace_s:
            yield (
                f"the run covers only {_percent(covered_s / trace_s)} of the movement trace, "
                f"{covered_s:.3g} s of {trace_s:,.6g} s; more slots or "
                f"mobility.time_scale={math.ceil(trace_s / run_s)} would cover it all"
            )
    if isinstance(topology, LinkList) and topology.changes:
        last_slot = max(change[0] for change in topology.changes)
        if scenario.slots < LEAST_SHARE * last_slot:
            yield (
                f"the run covers only {_percent(scenario.slots / last_slot)} of the link changes, "
                f"which go on until slot {last_slot:,}; raise slots or a replay's "
                "topology.time_scale"
            )
    for index, flow in enumerate(scenario.flows):
        label = f"flow {index} ({flow.source} -> {flow.destination})"
        found = _of_capture(scenario, flow) if flow.arrivals == "pcap" else _of_list(scenario, flow)
        yield from (f"{label}: {text}" for text in found)


def _of_list(scenario: Scenario, flow: Flow) -> Iterator[str]:
    births = flow.timetable
    listed, born = _before(math.inf, births), _before(scenario.slots, births)
    # A flow that never starts has a warning of its own.
    if 0 < born < LEAST_SHARE * listed:
        yield (
            f"the run covers only {_percent(born / listed)} of its "
            f"{counted(listed, 'listed packet')}; slots={births[-1][0] + 1} would cover them all"
        )


def _of_capture(scenario: Scenario, flow: Flow) -> Iterator[str]:
    births, slot_s = flow.timetable, scenario.radio.slot_ms / 1000
    born, end = _before(scenario.slots, births), min(scenario.slots, flow.stop or scenario.slots)
    if not born or not flow.births:
        return
    unsaved, first_unsaved, last = flow.unsaved or (0, 0, flow.births[-1][0])
    if born < (listed := len(flow.payloads) + unsaved):
        advice = f"slots={flow.start + last + flow.deadline} would cover them all"
        if unsaved and flow.start + first_unsaved < end:
            advice = "this scenario was saved from a shorter run, and holds no more of them"
        elif flow.stop and flow.stop <= flow.start + last:
            advice = f"the flow's stop is {flow.stop:,}"
        elif unsaved:
            advice += f" if they are within {CARRIED_TEXT}, and skip_s picks another part"
        yield (
            f"the run covers {_percent(born / listed)} of its capture: {born:,} of "
            f"{counted(listed, 'packet')}, and {(end - flow.start) * slot_s:,.4g} s of "
            f"{(last + 1) * slot_s:,.4g} s; {advice}"
        )
    if NOTABLE_WARMUP_SHARE * born <= (early := _before(scenario.warmup, births)) < born:
        yield (
            f"{early:,} of its {counted(born, 'packet')} are born in the warm-up, when routes may "
            f"be missing and nothing is measured; give it start={scenario.warmup}"
        )


def _before(end_slot: float, births: list[Births]) -> int:
    return sum(packets for slot, packets in births if slot < end_slot)


def _percent(share: float) -> str:
    return f"{min(100 * share, 99):.2g}%" if share >= 1e-4 else "a share under 0.01%"
