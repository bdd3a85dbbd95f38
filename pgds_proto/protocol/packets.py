"""The packets that a node holds, and the ones that it remembers having seen."""

from bisect import insort
from collections.abc import Iterator
from dataclasses import dataclass
from operator import attrgetter

from pgds_proto.protocol.segments import Progress

MAX_SEEN = 8192
"""Packets. Entries expire with their deadlines, so only a flood reaches this bound."""
_EXPIRY = attrgetter("expires_slot")


@dataclass(slots=True, eq=False)
class Packet:
    flow: int
    sequence: int
    destination: int
    weight: float
    expires_slot: int
    """The first slot in which it may no longer be sent."""
    payload: bytes
    previous_hop: int | None
    attempts: int = 0
    more_bytes: int = 0
    """What its header takes beyond the shortest."""
    relative_size: float = 1.0
    """Its payload over that of the usual packet, for which the plan's figures hold."""
    is_usual: bool = True
    least_snr: float = 0.0
    """Of a packet larger than the usual: a link with less cannot carry it, nor a segment of it."""
    progress: Progress | None = None
    """Only a packet that has one may be sent in segments."""

    @property
    def started_hop(self) -> int | None:
        """The neighbour that has some of its segments. Any other is refused for a few turns."""
        return self.progress.hop if self.progress else None

    @property
    def unsent_share(self) -> float:
        """Of its payload: what has yet to go to `started_hop`."""
        if not self.progress:
            return 1.0
        return self.progress.unsent_bytes(self.progress.hop) / len(self.payload)


class PacketQueue:
    """Iterates earliest deadline first."""

    def __init__(self, capacity_packets: int) -> None:
        self._capacity_packets = capacity_packets
        self.packets: list[Packet] = []
        self._held: dict[tuple[int, int], Packet] = {}
        self._aside: set[Packet] = set()

    def __iter__(self) -> Iterator[Packet]:
        return iter(self.packets)

    def __len__(self) -> int:
        return len(self.packets)

    def holds(self, flow: int, sequence: int) -> bool:
        return (flow, sequence) in self._held

    def __contains__(self, packet: object) -> bool:
        """True also while its ack is on the way."""
        return (
            isinstance(packet, Packet) and self._held.get((packet.flow, packet.sequence)) is packet
        )

    def add(self, packet: Packet) -> Packet | None:
        """When full, gives up and returns the lightest packet that is nearest its deadline."""
        key = (packet.flow, packet.sequence)
        if key in self._held:
            self.remove(self._held[key])  # One of the two is forged.
        insort(self.packets, packet, key=_EXPIRY)
        self._held[key] = packet
        if len(self.packets) <= self._capacity_packets:
            return None
        lightest = min(self.packets, key=attrgetter("weight"))
        self.remove(lightest)
        return lightest

    def remove(self, packet: Packet) -> None:
        key = (packet.flow, packet.sequence)
        if self._held.get(key) is packet:
            (self._aside if packet in self._aside else self.packets).remove(packet)
            del self._held[key]

    def set_aside(self, packet: Packet) -> None:
        """Keeps a packet out of the scheduler's sight while its ack is on the way."""
        if packet in self.packets:
            self.packets.remove(packet)
            self._aside.add(packet)

    def put_back(self, packet: Packet) -> None:
        if packet in self._aside:
            self._aside.remove(packet)
            insort(self.packets, packet, key=_EXPIRY)

    def pop_expired(self, slot: int) -> list[Packet]:
        expired = []
        while self.packets and self.packets[0].expires_slot <= slot:
            expired.append(self.packets[0])
            self.remove(self.packets[0])
        return expired


class SeenPackets:
    """Spots the repeat that a lost ack causes. An entry lasts until its packet's deadline."""

    def __init__(self) -> None:
        self._expires_slot: dict[tuple[int, int, int | None], int] = {}

    def __len__(self) -> int:
        return len(self._expires_slot)

    def has(self, flow: int, sequence: int, via: int | None, slot: int) -> bool:
        return self._expires_slot.get((flow, sequence, via), 0) > slot

    def is_new(
        self, flow: int, sequence: int, via: int | None, slot: int, expires_slot: int
    ) -> bool:
        key = (flow, sequence, via)
        if self._expires_slot.get(key, 0) > slot:
            return False
        self._expires_slot[key] = expires_slot
        if len(self._expires_slot) > MAX_SEEN:
            del self._expires_slot[next(iter(self._expires_slot))]
        return True

    def expire(self, slot: int) -> None:
        self._expires_slot = {key: end for key, end in self._expires_slot.items() if end > slot}
