"""What keeps a flow from delivering, as far as that can be told before the run."""

import math
from collections.abc import Iterator
from itertools import dropwhile, islice, takewhile
from typing import NamedTuple

import numpy as np

from pgds_proto.protocol.plan import SlotPlan
from pgds_proto.radio.band import FIELD_SNR
from pgds_proto.radio.mesh import Mesh
from pgds_proto.scenario import outages, payload_fit
from pgds_proto.scenario.hints import counted
from pgds_proto.scenario.hops import Adjacency, hops_from
from pgds_proto.scenario.schema import Scenario, arrival_counts
from pgds_proto.scenario.traffic import Births, Flow
from wire.messages import UNREACHABLE_HOPS

NOTABLE_DOOMED_SHARE = 0.1
"""Of a flow's packets. Below it lies the ordinary cost of one control slot in 25."""
SAMPLED_BIRTH_SLOTS = 2000
"""Several times the longest control period, so that a periodic flow meets every offset."""


class Obstacle(NamedTuple):
    text: str
    is_payload_size: bool = False


def flow_label(index: int, source: str, destination: str) -> str:
    return f"flow {index} ({source} -> {destination})"


def flow_obstacles(scenario: Scenario, mesh: Mesh, plan: SlotPlan | None) -> dict[int, Obstacle]:
    """By flow, the first that it meets. Without a plan, what needs the slot's layout is skipped."""
    survey = _Survey(scenario, mesh, plan)
    found = {index: next(survey.obstacles(index), None) for index in range(len(scenario.flows))}
    return {index: obstacle for index, obstacle in found.items() if obstacle}


class _Survey:
    def __init__(self, scenario: Scenario, mesh: Mesh, plan: SlotPlan | None) -> None:
        self._scenario, self._mesh, self._plan = scenario, mesh, plan
        self._addresses = {name: address for address, name in enumerate(mesh.names)}
        self._when = " at the start" if mesh.changes else ""
        self._by_size: dict[int, Adjacency] = {}
        self._known_hops: dict[tuple[int, str, str], float] = {}
        self._heard = self._links(FIELD_SNR)
        self._fitting = self._links(plan.usable_snr if plan else 0)
        self._sendable = self._links(payload_fit.least_snr(scenario, plan) if plan else 0)
        self._ample = self._links(payload_fit.ample_snr(plan) if plan else 0)

    def obstacles(self, index: int) -> Iterator[Obstacle]:
        """Only the first is sound, since each check takes those before it as passed."""
        scenario, flow, when = self._scenario, self._scenario.flows[index], self._when
        if max(flow.start, next(iter(flow.timetable), (0, 0))[0]) >= scenario.slots:
            yield Obstacle(f"it starts after the run's {scenario.slots:,} slots")
        hops = self._hops(self._heard, flow)
        if math.isinf(hops):
            yield Obstacle(f"the destination is unreachable{when} over links that work both ways")
        if hops > flow.deadline:
            yield Obstacle(
                f"the destination is {hops:.0f} hops away{when}, too far for a deadline "
                f"of {counted(flow.deadline, 'slot')}"
            )
        plan = self._plan
        if plan and self._hops(self._sendable, flow) > flow.deadline:
            yield Obstacle(self._misfit(flow, plan), is_payload_size=True)
        hops = self._hops(self._fitting, flow)
        if hops >= UNREACHABLE_HOPS:
            yield Obstacle(
                f"the destination is {hops:.0f} hops away{when}, and gradients count "
                f"only to {UNREACHABLE_HOPS - 1}"
            )
        if not flow.is_live and next(self._measured_births(index), None) is None:
            yield Obstacle(
                f"no packet is born in the measured slots, {scenario.warmup:,} to "
                f"{scenario.slots - 1:,}, so nothing is measured of it"
            )
        yield from map(Obstacle, self._faults(flow))
        if plan:
            yield from map(Obstacle, self._too_few_slots(index, int(hops), plan))
            if self._hops(self._ample, flow) > flow.deadline:
                yield Obstacle(self._misfit(flow, plan))

    def _links(self, least_snr: float) -> Adjacency:
        links = self._mesh.links
        works = (links.mean_snr >= max(least_snr, FIELD_SNR)) & (links.delivery > 0)
        works &= works.T
        # A higher threshold only removes links, so sets of one size are the same set.
        return self._by_size.setdefault(int(np.count_nonzero(works)), works)

    def _hops(self, links: Adjacency, flow: Flow) -> float:
        """For the sets that `_links` keeps. A search takes long in a large mesh."""
        key = id(links), flow.source, flow.destination
        if key not in self._known_hops:
            self._known_hops[key] = self._search(links, flow)
        return self._known_hops[key]

    def _search(self, links: Adjacency, flow: Flow) -> float:
        source, destination = self._addresses[flow.source], self._addresses[flow.destination]
        return float(hops_from(links, source, until=destination)[destination])

    def _measured_births(self, index: int) -> Iterator[Births]:
        scenario = self._scenario
        births = takewhile(lambda each: each[0] < scenario.slots, arrival_counts(scenario, index))
        return dropwhile(lambda each: each[0] < scenario.warmup, births)

    def _misfit(self, flow: Flow, plan: SlotPlan) -> str:
        mean_snr = self._mesh.links.mean_snr
        ends = self._addresses[flow.source], self._addresses[flow.destination]
        snr = np.minimum(mean_snr, mean_snr.T) * self._heard
        path_snr = payload_fit.best_path_snr(snr, *ends, flow.deadline)
        return payload_fit.misfit_text(self._scenario, plan, path_snr, self._when)

    def _faults(self, flow: Flow) -> Iterator[str]:
        scenario, addresses = self._scenario, self._addresses
        end = scenario.slots if flow.stop is None else flow.stop + flow.deadline - 1
        slots = range(max(scenario.warmup, flow.start), min(end, scenario.slots))
        lasting = outages.lasting_faults(scenario.faults, slots)
        throughout = "in all its measured slots"
        for fault in lasting:
            if fault.kind == "node-down" and fault.node in (flow.source, flow.destination):
                role = "source" if fault.node == flow.source else "destination"
                yield f"its {role} is down {throughout}"
            if outages.stops_data(fault) and fault.node in (None, flow.destination):
                yield f"a {fault.kind} fault takes all its data {throughout}"
        if not lasting or self._mesh.changes:
            return
        links = self._fitting.copy()
        for fault in lasting:
            if fault.a is not None and fault.b is not None:
                a, b = addresses[fault.a], addresses[fault.b]
                links[a, b] = False
                links[b, a] &= fault.one_way
            elif fault.node is not None and (
                fault.kind == "node-down" or outages.stops_data(fault)
            ):
                links[:, addresses[fault.node]] = False
        if self._search(links, flow) > flow.deadline:
            yield f"faults cut every path that could meet its deadline, {throughout}"

    def _too_few_slots(self, index: int, hops: int, plan: SlotPlan) -> Iterator[str]:
        """Of the packets that no choice could bring in time, on an empty mesh with no loss."""
        flow, nodes = self._scenario.flows[index], len(self._addresses)
        takes_turns = self._scenario.access == "tdma"
        needed = self._turns_needed(flow) if takes_turns else hops
        cycle = nodes if takes_turns else 1
        period = plan.control_period_slots
        if needed + cycle - 1 <= flow.deadline - (period and math.ceil(flow.deadline / period)):
            return
        doomed = packets = 0
        for slot, count in islice(self._measured_births(index), SAMPLED_BIRTH_SLOTS):
            first = plan.data_slot(slot)
            wait = (self._addresses[flow.source] - first) % cycle
            doomed += count * (first + wait + needed > plan.data_slot(slot + flow.deadline))
            packets += count
        if not doomed or doomed < NOTABLE_DOOMED_SHARE * packets:
            return
        share = "all" if doomed == packets else f"{min(doomed / packets, 0.99):.0%}"
        late = f"{share} of its packets will miss the deadline of {counted(flow.deadline, 'slot')}"
        if takes_turns:
            length = "longer" if needed > flow.deadline else counted(needed, "data slot")
            yield (
                f"{late}: with tdma each node sends in one data slot of {nodes:,}, and from the "
                f"source's turn the quickest path{self._when} takes {length}; lengthen the deadline"
            )
        else:
            yield (
                f"{late}: they need {counted(hops, 'hop')}{self._when} and meet a control slot, "
                "which carries no data; lengthen the deadline, or change their times of birth or "
                f"protocol.control_period_slots ({period})"
            )

    def _turns_needed(self, flow: Flow) -> int:
        """Data slots from the source's turn to the arrival, or one more than the deadline."""
        source, nodes = self._addresses[flow.source], len(self._addresses)
        could_hold = np.arange(nodes) == source
        for turn in range(flow.deadline):
            if could_hold[sender := (source + turn) % nodes]:
                could_hold |= self._fitting[sender]
            if could_hold[self._addresses[flow.destination]]:
                return turn + 1
        return flow.deadline + 1
