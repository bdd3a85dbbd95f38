"""Flows that take their packets from running programs: their ports, and which answers which."""

from collections import defaultdict
from collections.abc import Sequence

from pgds_proto.errors import InputError
from pgds_proto.scenario.flows import Flow


def return_flows(flows: Sequence[Flow]) -> dict[int, int]:
    """Pairs each udp flow with one that goes the other way, in the order in which they come."""
    waiting: dict[tuple[str, str], list[int]] = defaultdict(list)
    pairs: dict[int, int] = {}
    for index, flow in enumerate(flows):
        if flow.is_live and (others := waiting[flow.destination, flow.source]):
            other = others.pop(0)
            pairs |= {index: other, other: index}
        elif flow.is_live:
            waiting[flow.source, flow.destination].append(index)
    return pairs


def check_ports(flows: Sequence[Flow]) -> None:
    returns = return_flows(flows)
    listeners: dict[int, int] = {}
    for index, flow in enumerate(flows):
        if flow.listen_port and (first := listeners.setdefault(flow.listen_port, index)) != index:
            raise ValueError(f"flows.{index}.listen_port: flow {first} listens on that port too")
    for index, flow in enumerate(flows):
        if flow.deliver_port in listeners:
            raise ValueError(
                f"flows.{index}.deliver_port: flow {listeners[flow.deliver_port]} listens on that "
                "port, so no program could; give the port of the program that receives"
            )
        if flow.is_live and not flow.deliver_port and index not in returns:
            raise ValueError(
                f"flows.{index}.deliver_port: is missing, and there is no udp flow the other way "
                "whose sender could be answered"
            )


def refuse_live_flows(flows: Sequence[Flow], user: str) -> None:
    for index, flow in enumerate(flows):
        if flow.is_live:
            raise InputError(
                f"flows.{index}: {user} cannot take packets from a running program; give it the "
                "scenario.toml that a run has recorded"
            )
