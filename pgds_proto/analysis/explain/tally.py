"""Adds up the lost packets of one flow at one node."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

from pgds_proto.analysis.explain.attribution import AFTER, BEHIND, OWN, Reason, Stall
from pgds_proto.analysis.explain.history import History
from pgds_proto.analysis.explain.packet import Packet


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

    @property
    def is_failure(self) -> bool:
        """Whether the slots went to frames that failed, rather than to waits."""
        return not self.details.keys().isdisjoint((OWN, BEHIND, AFTER))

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
    """By sender and next hop, the packets that took the link or waited for it, each in full."""

    def add(self, packet: Packet, drop: str, stalls: Counter[Stall], history: History) -> None:
        self.drops[drop] += 1
        by_reason: Counter[Reason] = Counter()
        for stall, slots in stalls.items():
            by_reason[stall.reason] += slots
            share = self.shares[stall.reason]
            share.details[stall.detail] += slots
            share.others.update(dict.fromkeys(stall.others, slots))
        for reason, slots in by_reason.items():
            self.shares[reason].add(packet, slots / stalls.total())
        # A scheduler that holds a packet goes by what its next hops have told it.
        holders = [reason.node for reason in by_reason if reason.kind == "scheduler_holds"]
        links = {(node, hop) for node in holders for hop in history.next_hops[node, packet.flow]}
        for link in sorted(links | {(attempt.sender, attempt.hop) for attempt in packet.attempts}):
            self.links[link].add(packet, 1.0)
