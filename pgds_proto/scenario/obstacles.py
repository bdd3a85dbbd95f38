"""What keeps a flow from delivering, as far as that can be told before the run."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import dropwhile, islice, takewhile

import numpy as np

from pgds_proto.protocol.plan import SlotPlan
from pgds_proto.radio.band import FIELD_SNR
from pgds_proto.radio.mesh import Matrix, Mesh
from pgds_proto.scenario import outages, payload_fit
from pgds_proto.scenario.flows import Births, Flow
from pgds_proto.scenario.hops import Adjacency, hops_from
from pgds_proto.scenario.schema import Scenario, arrival_counts
from pgds_proto.text import counted
from wire.messages import UNREACHABLE_HOPS

NOTABLE_DOOMED_SHARE = 0.1
"""Of a flow's packets. Below it lies the ordinary cost of one control slot in 25."""
SAMPLED_BIRTH_SLOTS = 2000
"""Several times the longest control period, so that a periodic flow meets every offset."""


def flow_label(index: int, source: str, destination: str) -> str:
    return f"flow {index} ({source} -> {destination})"


def flow_obstacles(scenario: Scenario, mesh: Mesh, plan: SlotPlan | None) -> dict[int, str]:
    """By flow, the first that it meets. Without a plan, what needs the slot's layout is skipped."""
    finder = _ObstacleFinder(scenario, mesh, plan)
    found = {index: next(finder.obstacles(index), None) for index in range(len(scenario.flows))}
    return {index: obstacle for index, obstacle in found.items() if obstacle}


def misfit_test(scenario: Scenario, mesh: Mesh, plan: SlotPlan) -> Callable[[int, int], bool]:
    """By flow and payload bytes: whether size alone keeps a packet from every timely path."""
    finder = cache(lambda: _ObstacleFinder(scenario, mesh, plan))
    return cache(lambda flow, size: finder().is_misfit(scenario.flows[flow], plan, size))


def _these(sizes: list[int], first: int, fate: str) -> str:
    """Says which packets are meant, unless all are. `sizes` are in rising order."""
    return f"the largest {len(sizes) - first:,} of its {len(sizes):,} packets {fate}: " * (
        first > 0
    )


class _ObstacleFinder:
    def __init__(self, scenario: Scenario, mesh: Mesh, plan: SlotPlan | None) -> None:
        self._scenario, self._mesh, self._plan = scenario, mesh, plan
        self._addresses = {name: address for address, name in enumerate(mesh.names)}
        self._when = " at the start" if mesh.changes else ""
        self._by_size: dict[int, Adjacency] = {}
        self._by_snr: dict[float, Adjacency] = {}
        self._known_hops: dict[tuple[int, str, str], float] = {}
        self._heard = self._links(FIELD_SNR)
        self._fitting = self._links(plan.usable_snr if plan else 0)
        self._slots_a_hop: dict[tuple[int, int], Matrix] = {}

    def obstacles(self, index: int) -> Iterator[str]:
        """Only the first is sound, since each check takes those before it as passed."""
        scenario, flow, when = self._scenario, self._scenario.flows[index], self._when
        if max(flow.start, next(iter(flow.timetable), (0, 0))[0]) >= scenario.slots:
            yield f"it starts after the run's {scenario.slots:,} slots"
        hops = self._hops(self._heard, flow)
        if math.isinf(hops):
            yield f"the destination is unreachable{when} over links that work both ways"
        if hops > flow.deadline:
            yield (
                f"the destination is {hops:.0f} hops away{when}, too far for a deadline "
                f"of {counted(flow.deadline, 'slot')}"
            )
        plan = self._plan
        sizes = sorted(flow.own_sizes) or [math.ceil(scenario.payload_bits / 8)]
        if plan:
            yield from self._misfits(flow, sizes, plan)
        hops = self._hops(self._fitting, flow)
        if hops >= UNREACHABLE_HOPS:
            yield (
                f"the destination is {hops:.0f} hops away{when}, and gradients count "
                f"only to {UNREACHABLE_HOPS - 1}"
            )
        if not flow.is_live and next(self._measured_births(index), None) is None:
            yield (
                f"no packet is born in the measured slots, {scenario.warmup:,} to "
                f"{scenario.slots - 1:,}, so nothing is measured of it"
            )
        yield from self._faults(flow)
        if plan:
            yield from self._too_few_slots(index, int(hops), plan)
            yield from self._too_many_segments(flow, sizes, plan)
            ample = self._links(payload_fit.ample_snr(plan, sizes[-1]))
            if self._hops(ample, flow) > flow.deadline:
                yield self._misfit(flow, plan, sizes[-1])

    def is_misfit(self, flow: Flow, plan: SlotPlan, size_bytes: int) -> bool:
        least_snr = max(payload_fit.least_snr(self._scenario, plan, size_bytes), plan.usable_snr)
        hops = self._hops(self._links(least_snr), flow)
        return hops > flow.deadline >= self._hops(self._heard, flow)

    def _links(self, least_snr: float) -> Adjacency:
        links, least_snr = self._mesh.links, max(least_snr, FIELD_SNR)
        if least_snr not in self._by_snr:
            works = (links.mean_snr >= least_snr) & (links.delivery > 0)
            works &= works.T
            # A higher threshold only removes links, so sets of one size are the same set.
            self._by_snr[least_snr] = self._by_size.setdefault(int(np.count_nonzero(works)), works)
        return self._by_snr[least_snr]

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

    def _misfits(self, flow: Flow, sizes: list[int], plan: SlotPlan) -> Iterator[str]:
        is_misfit = partial(self.is_misfit, flow, plan)
        if flow.own_sizes and self._hops(self._fitting, flow) > flow.deadline:
            reason = "routes keep to links that carry the scenario's own payload_bytes, and "
            yield reason + self._misfit(flow, plan, plan.payload_bytes)
        if is_misfit(sizes[-1]):
            first = bisect_left(sizes, True, key=is_misfit)
            yield _these(sizes, first, "cannot be sent") + self._misfit(flow, plan, sizes[first])

    def _too_many_segments(self, flow: Flow, sizes: list[int], plan: SlotPlan) -> Iterator[str]:
        ends = self._addresses[flow.source], self._addresses[flow.destination]

        def slots_needed(size_bytes: int) -> float:
            if not plan.may_segment(size_bytes):
                return 0
            if (key := (size_bytes, flow.deadline)) not in self._slots_a_hop:
                snr = self._two_way_snr() / payload_fit.sender_margin(self._scenario, plan)
                self._slots_a_hop = {key: payload_fit.slots_a_hop(plan, snr, *key)}
            return payload_fit.quickest_slots(self._slots_a_hop[key], *ends, flow.deadline)

        if slots_needed(sizes[-1]) > flow.deadline:
            first = bisect_left(sizes, True, key=lambda size: slots_needed(size) > flow.deadline)
            slots = slots_needed(sizes[first])
            yield _these(sizes, first, "will be late") + (
                f"a payload of {counted(sizes[first], 'byte')} goes in segments, one a slot, and "
                f"at the links' mean SNR{self._when} the quickest path takes "
                f"{'longer' if math.isinf(slots) else f'{slots:.0f} slots, which is more'} than "
                f"the deadline of {counted(flow.deadline, 'slot')}; lengthen the deadline"
            )

    def _misfit(self, flow: Flow, plan: SlotPlan, size_bytes: int) -> str:
        ends = self._addresses[flow.source], self._addresses[flow.destination]
        path_snr = payload_fit.best_path_snr(self._two_way_snr(), *ends, flow.deadline)
        return payload_fit.misfit_text(self._scenario, plan, size_bytes, path_snr, self._when)

    def _two_way_snr(self) -> Matrix:
        mean_snr = self._mesh.links.mean_snr
        snr: Matrix = np.minimum(mean_snr, mean_snr.T) * self._heard
        return snr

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
