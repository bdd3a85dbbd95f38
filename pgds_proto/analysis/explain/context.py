"""What a run's summary and scenario say: its flows, who hears whom, and which faults held."""

import math
from dataclasses import replace
from pathlib import Path

from pgds_proto.analysis.summary import Summary
from pgds_proto.errors import InputError
from pgds_proto.files import SCENARIO
from pgds_proto.radio.band import FIELD_SNR
from pgds_proto.radio.mesh import Matrix
from pgds_proto.scenario import Fault, Scenario, build_mesh, usable_links
from pgds_proto.scenario.hops import hops_from
from pgds_proto.scenario.loading import load_without_code
from pgds_proto.scenario.outages import overlaps
from wire.reader import Warn


class RunContext:
    """Without a scenario, it knows of no fault, no distance and nobody's range."""

    def __init__(self, summary: Summary, scenario: Scenario | None) -> None:
        self.summary, self._scenario = summary, scenario
        self._mesh = build_mesh(scenario) if scenario else None
        self._changes = self._mesh.changes() if self._mesh and self._mesh.changes else iter(())
        self._next_change = next(self._changes, None)
        self._hops: dict[str, Matrix] = {}
        self.explains = scenario is not None and scenario.events == "decisions"
        """Whether nodes were asked to log their decisions. They may have had none to make."""
        faults = scenario.faults if scenario else ()
        self.faults = [fault for fault in faults if overlaps(fault, range(summary.slots))]

    def advance(self, slot: int) -> None:
        """Takes the links of this slot, in a mesh that changes. It never goes back."""
        while self._mesh and self._next_change and self._next_change[0] <= slot:
            self._mesh = replace(self._mesh, links=self._next_change[1])
            self._next_change, self._hops = next(self._changes, None), {}

    def hops(self, node: int, flow: int) -> float | None:
        """The fewest from the node to the flow's destination. Infinite if there is no path."""
        if not self._scenario or not self._mesh:
            return None
        destination = self.summary.flows[flow].destination
        if destination not in self._hops:
            links = usable_links(self._scenario, self._mesh)
            self._hops[destination] = hops_from(links, self._mesh.names.index(destination))
        return float(self._hops[destination][node])

    def spare_slots(self, source: int, flow: int) -> float:
        """How long a packet may wait on the shortest path. Infinite if no path is known."""
        hops = self.hops(source, flow)
        if hops is None or math.isinf(hops):
            return math.inf
        return self.summary.flows[flow].deadline - hops

    def hears(self, listener: int, sender: int) -> bool | None:
        """Whether the listener is in the sender's interference field."""
        return (
            bool(self._mesh.links.mean_snr[sender, listener] >= FIELD_SNR) if self._mesh else None
        )

    def faults_near(self, node: int, slots: range) -> list[Fault]:
        """Those that hold in some of the slots, at the node, at a neighbour or everywhere."""
        names = self._mesh.names if self._mesh else ()

        def is_near(name: str | None) -> bool:
            other = node if name is None else names.index(name)
            return other == node or bool(self.hears(node, other))

        return [
            fault
            for fault in self.faults
            if overlaps(fault, slots)
            and (is_near(fault.a) or is_near(fault.b) if fault.a else is_near(fault.node))
        ]


def read_scenario(folder: Path, summary: Summary, warn: Warn) -> Scenario | None:
    path, lack = folder / SCENARIO, "so distances, hidden terminals and faults are not named"
    if not path.is_file():
        warn(f"{folder}: there is no {SCENARIO}, {lack}")
        return None
    try:
        scenario = load_without_code(path)
    except InputError as error:
        warn(f"{error}; it is not used, {lack}")
        return None
    ends = [[(f.source, f.destination) for f in each.flows] for each in (scenario, summary)]
    if len(scenario.topology.names) != summary.nodes or ends[0] != ends[1]:
        warn(f"{path}: its nodes or flows are not the run's; it is not used, {lack}")
        return None
    return scenario
