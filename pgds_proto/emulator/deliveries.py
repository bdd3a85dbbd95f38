"""Writes `delivered.pcapng`: the IP packets of pcap flows, as their destinations got them."""

from typing import BinaryIO

from pgds_proto.scenario import Scenario
from wire.pcapng import LINKTYPE_RAW, PcapngWriter


def ip_flows(scenario: Scenario) -> list[int]:
    return [index for index, flow in enumerate(scenario.flows) if flow.arrivals == "pcap"]


class DeliveredCapture:
    def __init__(self, scenario: Scenario, stream: BinaryIO) -> None:
        self._interfaces = {flow: interface for interface, flow in enumerate(ip_flows(scenario))}
        names = [f"flow {flow}" for flow in self._interfaces]
        self._writer = PcapngWriter(stream, LINKTYPE_RAW, names)
        self._slot_ns = round(scenario.radio.slot_ms * 1e6)

    def on_delivered(self, flow: int, slot: int, payload: bytes) -> None:
        """Delays count whole slots, so a packet arrives in its slot's last nanosecond."""
        if (interface := self._interfaces.get(flow)) is not None:
            self._writer.write((slot + 1) * self._slot_ns - 1, payload, interface)
