"""A pcap flow's `where`: which of a capture's IP packets are the flow's."""

import ipaddress
from typing import Annotated

from pydantic import BeforeValidator, Field

from pgds_proto.scenario.files.ip_packets import IpPacket
from pgds_proto.scenario.hints import nearest, shown
from pgds_proto.settings import Settings

_PROTOCOLS = {
    "icmp": 1,
    "igmp": 2,
    "tcp": 6,
    "udp": 17,
    "dccp": 33,
    "gre": 47,
    "esp": 50,
    "icmpv6": 58,
    "ospf": 89,
    "sctp": 132,
}
MAX_OPEN_DATAGRAMS = 4096
"""Fragmented ones whose ports are remembered. A datagram's fragments come close together."""
_Network = ipaddress.IPv4Network | ipaddress.IPv6Network


def _network(value: object) -> _Network:
    try:
        return ipaddress.ip_network(str(value).strip().strip("[]"), strict=False)
    except ValueError:
        raise ValueError(f"{shown(value)} is not an IP address or network") from None


def _protocol_number(value: object) -> object:
    if not isinstance(value, str) or value.strip().isdigit():
        return value
    if (number := _PROTOCOLS.get(value.strip().lower())) is None:
        raise ValueError(f"{shown(value)} is not an IP protocol; {nearest(value, _PROTOCOLS)}")
    return number


_Addresses = Annotated[_Network, BeforeValidator(_network)]
_Port = Annotated[int, Field(ge=0, le=0xFFFF)]


class IpChoice(Settings):
    """A packet must meet all that are given. `address` and `port` are met at either end."""

    address: _Addresses | None = None
    source: _Addresses | None = None
    destination: _Addresses | None = None
    port: _Port | None = None
    source_port: _Port | None = None
    destination_port: _Port | None = None
    protocol: Annotated[int, BeforeValidator(_protocol_number), Field(ge=0, le=255)] | None = None


class IpFilter:
    def __init__(self, choice: IpChoice) -> None:
        self._choice = choice
        self._fragment_ports: dict[tuple[bytes, bytes, bytes], tuple[int, ...]] = {}

    def picks(self, packet: IpPacket) -> bool:
        """Packets must come in the capture's order."""
        choice, ports = self._choice, self._ports(packet)
        source_port, destination_port = ports or (None, None)
        return (
            choice.protocol in (None, packet.protocol)
            and choice.port in (None, *ports)
            and choice.source_port in (None, source_port)
            and choice.destination_port in (None, destination_port)
            and _holds(choice.source, packet.source)
            and _holds(choice.destination, packet.destination)
            and any(_holds(choice.address, end) for end in (packet.source, packet.destination))
        )

    def _ports(self, packet: IpPacket) -> tuple[int, ...]:
        if not packet.fragment_id:
            return packet.ports
        known, key = self._fragment_ports, (packet.source, packet.destination, packet.fragment_id)
        if packet.ports:
            known[key] = packet.ports
            if len(known) > MAX_OPEN_DATAGRAMS:
                del known[next(iter(known))]
        return known.get(key, ())


def _holds(network: _Network | None, address: bytes) -> bool:
    return network is None or ipaddress.ip_address(address) in network
