"""Finds the IP packet in a captured frame, and reads the fields by which it may be chosen."""

import struct
from typing import NamedTuple

_ETHERTYPE_VERSIONS = {b"\x08\x00": 4, b"\x86\xdd": 6}
_VLAN_TAGS = (b"\x81\x00", b"\x88\xa8", b"\x91\x00")
_WITH_ETHERTYPE = {1: (12, 14), 113: (14, 16), 276: (0, 20)}
"""Ethernet and both Linux cooked headers, by link type: the EtherType's place, and their length."""
_LOOPBACK = (0, 108)
_FAMILY_VERSIONS = {2: 4, 10: 6, 23: 6, 24: 6, 28: 6, 30: 6}
"""Each system has its own number for IPv6."""
_RAW = (12, 14, 101, 228, 229)
LINK_TYPES = frozenset((*_WITH_ETHERTYPE, *_LOOPBACK, *_RAW))

_IPV4 = struct.Struct("!BxH2sHxB2x4s4s")
_IPV6 = struct.Struct("!4xHBx16s16s")
_FRAGMENT, _AUTHENTICATION = 44, 51
_IPV6_EXTENSIONS = (0, 43, _FRAGMENT, _AUTHENTICATION, 60)
_WITH_PORTS = (6, 17, 33, 132, 136)
"""TCP, UDP, DCCP, SCTP and UDP-Lite."""


class IpPacket(NamedTuple):
    content: bytes
    """Without the link's header, padding and checksum."""
    is_whole: bool
    source: bytes = b""
    """Empty if the header itself is cut."""
    destination: bytes = b""
    protocol: int = -1
    ports: tuple[int, ...] = ()
    """Source and destination."""
    fragment_id: bytes = b""
    """Shared by the fragments of one datagram, of which only the first has ports."""


def ip_packet(link_type: int, frame: bytes, original_bytes: int) -> IpPacket | None:
    """None if the frame holds something else."""
    version, start = _ip_start(link_type, frame)
    raw = frame[start:]
    if version not in (4, 6) or (raw and raw[0] >> 4 != version):
        return None
    if len(raw) < (_IPV4 if version == 4 else _IPV6).size:
        return IpPacket(raw, is_whole=False)
    return _ipv4(raw, original_bytes - start) if version == 4 else _ipv6(raw)


def _ip_start(link_type: int, frame: bytes) -> tuple[int | None, int]:
    """The IP version that the link names, and where the packet starts."""
    if link_type in _RAW:
        return frame[0] >> 4 if frame else None, 0
    if link_type in _LOOPBACK:
        # In the byte order of the machine that captured it.
        family = min(int.from_bytes(frame[:4], "big"), int.from_bytes(frame[:4], "little"))
        return _FAMILY_VERSIONS.get(family), 4
    type_at, start = _WITH_ETHERTYPE[link_type]
    while (ethertype := frame[type_at : type_at + 2]) in _VLAN_TAGS:
        type_at, start = start + 2, start + 4
    return _ETHERTYPE_VERSIONS.get(ethertype), start


def _ipv4(raw: bytes, original_bytes: int) -> IpPacket | None:
    first, length, identity, fragment, protocol, source, destination = _IPV4.unpack_from(raw)
    header_bytes = 4 * (first & 0x0F)
    # A sender that leaves segmentation to its network card may capture a length of 0.
    length = length or original_bytes
    if not _IPV4.size <= header_bytes <= length:
        return None
    content = raw[:length]
    ports = () if fragment & 0x1FFF else _ports(protocol, content[header_bytes : header_bytes + 4])
    fragment_id = identity if fragment & 0x3FFF else b""
    return IpPacket(content, length <= len(raw), source, destination, protocol, ports, fragment_id)


def _ipv6(raw: bytes) -> IpPacket:
    payload_bytes, protocol, source, destination = _IPV6.unpack_from(raw)
    length = _IPV6.size + payload_bytes
    content, at, fragment_id, is_first = raw[:length], _IPV6.size, b"", True
    while is_first and protocol in _IPV6_EXTENSIONS and len(header := content[at : at + 8]) == 8:
        if protocol == _FRAGMENT:
            fragment_id, is_first = header[4:], int.from_bytes(header[2:4]) < 8
            at += 8
        else:
            at += 4 * (header[1] + 2) if protocol == _AUTHENTICATION else 8 * (header[1] + 1)
        protocol = header[0]
    ports = _ports(protocol, content[at : at + 4]) if is_first else ()
    return IpPacket(content, length <= len(raw), source, destination, protocol, ports, fragment_id)


def _ports(protocol: int, raw: bytes) -> tuple[int, ...]:
    return struct.unpack("!HH", raw) if protocol in _WITH_PORTS and len(raw) == 4 else ()
