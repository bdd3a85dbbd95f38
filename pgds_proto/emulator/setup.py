"""Turns a scenario into what its nodes are made of and configured with."""

from collections import defaultdict

from pgds_proto.assembly.stack import Stack
from pgds_proto.errors import InputError
from pgds_proto.protocol.boundary import OwnFlow
from pgds_proto.protocol.context import NodeConfig
from pgds_proto.protocol.plan import SlotPlan
from pgds_proto.randomness import derive_seed
from pgds_proto.scenario import Scenario
from pgds_proto.scenario.faults import message_named
from pgds_proto.scenario.validation import Refusal


def stack_for(scenario: Scenario) -> Stack:
    """Loads the user's code, if there is any."""
    network = scenario.network()
    stack = Stack(network, scenario.scheduler, scenario.access, scenario.protocol.messages)
    try:
        for index, fault in enumerate(scenario.faults):
            message_named(fault, index, stack.codec)
    except Refusal as refusal:
        raise InputError(str(refusal)) from None
    return stack


def slot_plan(scenario: Scenario) -> SlotPlan:
    return stack_for(scenario).plan


class NodeConfigs:
    def __init__(self, scenario: Scenario, names: tuple[str, ...]) -> None:
        self._seed = scenario.seed
        self.stack = stack_for(scenario)
        self.plan = self.stack.plan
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
        self.explains = False

    def at_start(self, address: int, slot: int) -> NodeConfig:
        return NodeConfig(
            address,
            derive_seed(self._seed, "node", address, slot),
            self.stack.network,
            self.plan,
            self.stack.codec,
            tuple(self._own_flows[address]),
            slot,
            self.explains,
        )
