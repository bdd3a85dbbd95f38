"""Turns a scenario into what its nodes are configured with."""

from collections import defaultdict

from pgds_proto.protocol.boundary import OwnFlow
from pgds_proto.protocol.context import NodeConfig
from pgds_proto.protocol.plan import SlotPlan, lay_out_slot
from pgds_proto.randomness import derive_seed
from pgds_proto.scenario import Scenario
from pgds_proto.schedulers.assembly import access_for


def slot_plan(scenario: Scenario) -> SlotPlan:
    ideal = scenario.signalling == "ideal"
    has_minislots = scenario.scheduler == "adaptive-csma"
    return lay_out_slot(
        scenario.radio.band,
        scenario.payload_bits,
        access_for(scenario.scheduler, scenario.protocol, ideal=ideal),
        ideal=ideal,
        settings=scenario.protocol,
        gap_symbols=scenario.radio.gap_symbols,
        minislots=scenario.csma.minislots if has_minislots else 0,
        contention_symbols=scenario.csma.contention_symbols if has_minislots else 0,
    )


class NodeConfigs:
    def __init__(self, scenario: Scenario, names: tuple[str, ...], *, explains: bool) -> None:
        self._scenario = scenario
        self._explains = explains
        self.plan = slot_plan(scenario)
        self.addresses = {name: address for address, name in enumerate(names)}
        self.flows = [
            OwnFlow(
                index,
                self.addresses[flow.source],
                self.addresses[flow.destination],
                flow.deadline,
                flow.weight,
            )
            for index, flow in enumerate(scenario.flows)
        ]
        self._own_flows: dict[int, list[OwnFlow]] = defaultdict(list)
        for flow in self.flows:
            self._own_flows[flow.source].append(flow)
            self._own_flows[flow.destination].append(flow)

    def at_start(self, address: int, slot: int) -> NodeConfig:
        return NodeConfig(
            address,
            derive_seed(self._scenario.seed, "node", address, slot),
            self.plan,
            tuple(self._own_flows[address]),
            self._scenario.protocol,
            slot,
            self._explains,
        )
