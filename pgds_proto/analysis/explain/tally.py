"""Adds up the lost packets of one flow at one node."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

from pgds_proto.analysis.explain.blame import Reason, Stall
from pgds_proto.analysis.explain.replay import Packet


@dataclass
class Share:
    packets: float = 0.0
    """Each packet counts once in all, split evenly over the slots that it lost."""
    details: Counter[str] = field(default_factory=Counter)
    others: Counter[int] = field(default_factory=Counter)
    """Both count slots."""
    example_packet: int = 0
    example_slot: int = 0
    _example_rank: tuple[float, bool] = (0.0, False)

    def add(self, packet: Packet, part: float) -> None:
        self.packets += part
        # The clearest case is the best example, and one with frames of its own has more to show.
        if (rank := (part, bool(packet.attempts))) > self._example_rank:
            self.example_packet, self.example_slot = packet.number, packet.born_slot
            self._example_rank = rank


@dataclass
class Tally:
    drops: Counter[str] = field(default_factory=Counter)
    shares: defaultdict[Reason, Share] = field(default_factory=lambda: defaultdict(Share))
    links: defaultdict[tuple[int, int], Share] = field(default_factory=lambda: defaultdict(Share))
    """By sender and next hop, the packets that were sent that way. Each counts in full."""

    def add(self, packet: Packet, drop: str, stalls: list[Stall]) -> None:
        self.drops[drop] += 1
        for reason, slots in Counter(stall.reason for stall in stalls).items():
            self.shares[reason].add(packet, slots / len(stalls))
        for stall, slots in Counter(stalls).items():
            share = self.shares[stall.reason]
            share.details[stall.detail] += slots
            share.others.update(dict.fromkeys(stall.others, slots))
        for link in sorted({(attempt.sender, attempt.hop) for attempt in packet.attempts}):
            self.links[link].add(packet, 1.0)
