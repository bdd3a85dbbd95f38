"""Puts the programme together for a scenario, and says how far its answer can be trusted."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from pgds_proto.radio.mesh import Mesh
from pgds_proto.scenario import Flow, Scenario, build_mesh
from pgds_proto.scenario.fading import is_frozen
from pgds_proto.scenario.udp_flows import refuse_live_flows
from pgds_proto.studies.optimum.air import limit_air
from pgds_proto.studies.optimum.capacity import Capacity, capacity
from pgds_proto.studies.optimum.journeys import JourneyFinder, conserve_flow, limit_by_fading
from pgds_proto.studies.optimum.links import link_table
from pgds_proto.studies.optimum.loads import Load, loads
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
    flows, traffic = scenario.flows, list(loads(scenario))
    rates = np.array([load.rate for load in traffic])
    weights = np.array([flows[load.flow].weight for load in traffic])
    # Links count in the smallest piece, which the curve of a radio with block errors favours most.
    unit_bits = min((load.piece_bits for load in traffic), default=scenario.payload_bits)
    ceiling = capacity(scenario, unit_bits)
    is_whole = all(load.bits == unit_bits and not load.is_rounded for load in traffic)
    links = link_table(scenario, mesh, ceiling, is_whole=is_whole)
    voided = [f"{cause}: it is not a bound" for cause in _why_no_bound(scenario, mesh, ceiling)]
    pieces = {load.piece_bits: capacity(scenario, load.piece_bits) for load in traffic}
    finders = {bits: JourneyFinder(links.carrying(each), nodes) for bits, each in pieces.items()}
    journeys = {}
    for index, load in enumerate(traffic):
        flow, find = flows[load.flow], finders[load.piece_bits]
        journeys[index] = find(address[flow.source], address[flow.destination], flow.deadline)
    hopeless = [traffic[index] for index, journey in journeys.items() if not journey.is_possible]
    journeys = {index: journey for index, journey in journeys.items() if journey.is_possible}
    links, merged = fit([*journeys.values()], links, mesh)

    programme, ratios, max_throughput = Programme(), np.zeros(len(rates)), 0.0
    if journeys:
        link_rows = programme.add_rows(len(links))
        programme.add_terms(link_rows, limit_air(programme, links, nodes), -1.0)
        served, delivered = [*journeys], np.zeros(len(journeys), dtype=np.intp)
        for position, (index, journey) in enumerate(journeys.items()):
            load = traffic[index]
            open_chance = links.open_chance(pieces[load.piece_bits])
            sends = conserve_flow(programme, journey, links, open_chance, merged)
            units = load.rate * (load.bits / unit_bits)
            programme.add_terms(link_rows[sends.link], sends.variable, units)
            # Clarke's gains are not independent draws, so only the limit on each slot holds.
            if links.fading and scenario.radio.fading_model == "block":
                draws = _fading_draws(flows[load.flow], scenario.radio.fading_slots)
                limit_by_fading(programme, sends, open_chance, draws)
            delivered[position] = sends.delivered
        ratios[served] = unweighted = programme.maximise(delivered, (rates * weights)[served])
        if np.ptp(weights[served]):
            unweighted = programme.maximise(delivered, rates[served])
        max_throughput = float(rates[served] @ unweighted)

    owners = np.array([load.flow for load in traffic], dtype=np.intp)
    offered, carried = (
        np.bincount(owners, x, len(flows)).tolist() for x in (rates, rates * ratios)
    )
    return Optimum(
        throughput=float(rates @ ratios),
        weighted_throughput=float((rates * weights) @ ratios),
        max_throughput=max_throughput,
        flows=tuple(
            FlowOptimum(flow.source, flow.destination, flow.weight, rate, got, got / (rate or 1))
            for flow, rate, got in zip(flows, offered, carried, strict=True)
        ),
        is_bound=not voided,
        notes=(*voided, *_notes(scenario, traffic, hopeless, int(merged.sum()))),
        variables=programme.variables,
        constraints=programme.constraints,
    )


def _fading_draws(flow: Flow, fading_slots: int) -> float:
    redraws = (flow.deadline - 1) / fading_slots
    # Births on a timetable may always come just before a redraw.
    return 1 + (redraws if flow.arrivals in ("poisson", "on-off") else math.ceil(redraws))


def _why_no_bound(scenario: Scenario, mesh: Mesh, ceiling: Capacity) -> Iterator[str]:
    if mesh.changes:
        yield "links change during the run, and this is for those of slot 0"
    if mesh.fades and scenario.radio.fading != "none":
        if scenario.radio.fades_by_block:
            yield "fading differs from block to block, and this is for flat fading"
        if is_frozen(scenario):
            yield "nothing moves, so a run keeps one draw of fading, and this is for all draws"
    if not ceiling.is_bound:
        yield "the nr radio's error curve lets so short a payload through at any SINR"


def _notes(
    scenario: Scenario, traffic: list[Load], hopeless: list[Load], merged: int
) -> Iterator[str]:
    if scenario.faults:
        yield "faults are left out: this is for the mesh without them"
    if any(
        flow.start > scenario.warmup
        or (flow.stop or scenario.slots) < scenario.slots
        or flow.arrivals not in ("poisson", "periodic")
        for flow in scenario.flows
    ):
        yield "traffic that comes and goes counts at its mean rate, which loosens the bound"
    if any(load.is_rounded for load in traffic):
        yield "packets of many sizes count as the smallest of their group, which loosens the bound"
    if any(load.piece_bits < load.bits for load in traffic):
        yield "a packet in segments counts as crossing a hop in one slot, which loosens the bound"
    if merged:
        yield (
            f"the {merged:,} nodes farthest from the flows' ends count as one free relay, "
            "which loosens the bound"
        )
    for index, group in groupby(hopeless, key=lambda load: load.flow):
        flow, least_bits = scenario.flows[index], next(group).bits
        size = f" for packets of {least_bits // 8:,} bytes or more" * flow.has_own_sizes
        yield (
            f"flow {index} ({flow.source} -> {flow.destination}) has no route within its "
            f"deadline of {flow.deadline}{size}"
        )
