"""Puts the programme together for a scenario, and says how far its answer can be trusted."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pgds_proto.radio.mesh import Mesh
from pgds_proto.scenario import Flow, Scenario, build_mesh
from pgds_proto.scenario.fading import is_frozen
from pgds_proto.scenario.traffic import refuse_live_flows
from pgds_proto.studies.optimum.air import limit_air
from pgds_proto.studies.optimum.capacity import Capacity, capacity
from pgds_proto.studies.optimum.journeys import JourneyFinder, conserve_flow, limit_by_fading
from pgds_proto.studies.optimum.links import link_table
from pgds_proto.studies.optimum.programme import Programme
from pgds_proto.studies.optimum.size import fit


@dataclass(frozen=True)
class FlowOptimum:
    source: str
    destination: str
    weight: float
    offered_rate: float
    """Packets a slot, averaged over the slots after warm-up."""
    throughput: float
    delivery_ratio: float


@dataclass(frozen=True)
class Optimum:
    throughput: float
    """Packets a slot when `weighted_throughput` is largest."""
    weighted_throughput: float
    max_throughput: float
    """The bound on throughput, whatever the weights. With equal weights it is `throughput`."""
    flows: tuple[FlowOptimum, ...]
    """One best split. Others may reach the same total."""
    is_bound: bool
    """False if a scheduler may deliver more. The first of the `notes` then say why."""
    notes: tuple[str, ...]
    variables: int
    constraints: int


def optimum(scenario: Scenario) -> Optimum:
    """An upper bound on mean throughput with free signalling. Raises InputError if too large."""
    refuse_live_flows(scenario.flows, "the optimum")
    mesh = build_mesh(scenario)
    nodes, address = len(mesh.names), {name: index for index, name in enumerate(mesh.names)}
    rates = np.array([_mean_rate(flow, scenario) for flow in scenario.flows])
    weights = np.array([flow.weight for flow in scenario.flows])
    ceiling = capacity(scenario)
    links = link_table(scenario, mesh, ceiling)
    voided = [f"{cause}: it is not a bound" for cause in _why_no_bound(scenario, mesh, ceiling)]
    find = JourneyFinder(links, nodes)
    journeys = {
        index: find(address[flow.source], address[flow.destination], flow.deadline)
        for index, flow in enumerate(scenario.flows)
        if rates[index]
    }
    hopeless = [index for index, journey in journeys.items() if not journey.is_possible]
    journeys = {index: journey for index, journey in journeys.items() if journey.is_possible}
    links, merged = fit([*journeys.values()], links, mesh)

    programme, ratios, max_throughput = Programme(), np.zeros(len(rates)), 0.0
    if journeys:
        link_rows, open_chance = programme.add_rows(len(links)), links.open_chance()
        programme.add_terms(link_rows, limit_air(programme, links, nodes), -1.0)
        served, delivered = [*journeys], np.zeros(len(journeys), dtype=np.intp)
        for position, (index, journey) in enumerate(journeys.items()):
            sends = conserve_flow(programme, journey, links, open_chance, merged)
            programme.add_terms(link_rows[sends.link], sends.variable, rates[index])
            # Clarke's gains are not independent draws, so only the limit on each slot holds.
            if links.fading and scenario.radio.fading_model == "block":
                draws = _fading_draws(scenario.flows[index], scenario.radio.fading_slots)
                limit_by_fading(programme, sends, open_chance, draws)
            delivered[position] = sends.delivered
        ratios[served] = unweighted = programme.maximise(delivered, (rates * weights)[served])
        if np.ptp(weights[served]):
            unweighted = programme.maximise(delivered, rates[served])
        max_throughput = float(rates[served] @ unweighted)

    return Optimum(
        throughput=float(rates @ ratios),
        weighted_throughput=float((rates * weights) @ ratios),
        max_throughput=max_throughput,
        flows=tuple(
            FlowOptimum(flow.source, flow.destination, flow.weight, rate, rate * ratio, ratio)
            for flow, rate, ratio in zip(
                scenario.flows, rates.tolist(), ratios.tolist(), strict=True
            )
        ),
        is_bound=not voided,
        notes=(*voided, *_notes(scenario, hopeless, int(merged.sum()))),
        variables=programme.variables,
        constraints=programme.constraints,
    )


def _mean_rate(flow: Flow, scenario: Scenario) -> float:
    first, end = max(flow.start, scenario.warmup), min(flow.stop or scenario.slots, scenario.slots)
    measured_slots = scenario.slots - scenario.warmup
    if flow.births is not None:
        return sum(count for slot, count in flow.timetable if first <= slot < end) / measured_slots
    return flow.rate * (max(end - first, 0) / measured_slots)


def _fading_draws(flow: Flow, fading_slots: int) -> float:
    redraws = (flow.deadline - 1) / fading_slots
    # Births on a timetable may always come just before a redraw.
    return 1 + (redraws if flow.arrivals in ("poisson", "on-off") else math.ceil(redraws))


def _why_no_bound(scenario: Scenario, mesh: Mesh, ceiling: Capacity) -> Iterator[str]:
    if any(flow.own_sizes for flow in scenario.flows):
        yield "flows have sizes of their own, and this is for the scenario's payload"
    if mesh.changes:
        yield "links change during the run, and this is for those of slot 0"
    if mesh.fades and scenario.radio.fading != "none":
        if scenario.radio.fades_by_block:
            yield "fading differs from block to block, and this is for flat fading"
        if is_frozen(scenario):
            yield "nothing moves, so a run keeps one draw of fading, and this is for all draws"
    if not ceiling.is_bound:
        yield "the nr radio's error curve lets so short a payload through at any SINR"


def _notes(scenario: Scenario, hopeless: list[int], merged: int) -> Iterator[str]:
    if scenario.faults:
        yield "faults are left out: this is for the mesh without them"
    if any(
        flow.start > scenario.warmup
        or (flow.stop or scenario.slots) < scenario.slots
        or flow.arrivals not in ("poisson", "periodic")
        for flow in scenario.flows
    ):
        yield "traffic that comes and goes counts at its mean rate, which loosens the bound"
    if merged:
        yield (
            f"the {merged:,} nodes farthest from the flows' ends count as one free relay, "
            "which loosens the bound"
        )
    for index in hopeless:
        flow = scenario.flows[index]
        yield (
            f"flow {index} ({flow.source} -> {flow.destination}) has no route within its "
            f"deadline of {flow.deadline}"
        )
