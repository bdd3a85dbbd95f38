"""How much of a trace a run gets through. A run lasts seconds, and most traces last far longer."""

import math
from collections.abc import Iterator

from pgds_proto.scenario.hints import counted
from pgds_proto.scenario.schema import Scenario
from pgds_proto.scenario.topologies import LinkList, MovementTrace

LEAST_SHARE = 0.25
"""Of a trace. A result from less speaks of the trace's first moments, and not of the trace."""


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
        births = [entry for entry in flow.births or () if flow.stop is None or entry[0] < flow.stop]
        listed = sum(packets for _, packets in births)
        born = sum(packets for slot, packets in births if slot < scenario.slots)
        # A flow that never starts has a warning of its own.
        if 0 < born < LEAST_SHARE * listed:
            yield (
                f"flow {index} ({flow.source} -> {flow.destination}): the run covers only "
                f"{_percent(born / listed)} of its {counted(listed, 'listed packet')}; "
                f"slots={births[-1][0] + 1} would cover them all"
            )


def _percent(share: float) -> str:
    return f"{100 * share:.2g}%" if share >= 1e-4 else "a share under 0.01%"
