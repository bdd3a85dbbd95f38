"""What the nodes did in the latest slots, and totals of what they did before."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

LOST_ACK = "lost_ack"
"""A failure: the packet had got through already, so the attempt was wasted."""
UNANSWERED = "unanswered"
"""A failure whose cause only a capture would give."""


@dataclass(slots=True)
class Attempt:
    """One packet, sent once."""

    slot: int
    sender: int
    hop: int
    flow: int
    has_arrived: bool = False
    failure: str = ""
    """A frame's fate, or one of the two above."""
    interferer: int | None = None
    first_hop: int | None = None
    """For a repeat after a lost ack, the node that took the packet before."""


@dataclass(slots=True)
class Slot:
    is_open: bool = True
    """To data."""
    sent: dict[int, list[Attempt]] = field(default_factory=dict)
    """By sender."""
    held: dict[int, str] = field(default_factory=dict)
    """By node, the cause that it logged."""
    vetoed: dict[int, int] = field(default_factory=dict)
    """By node, whose veto it obeyed."""

    def senders_to(self, node: int) -> list[int]:
        return [sender for sender, own in self.sent.items() if any(a.hop == node for a in own)]

    def failure_of(self, node: int) -> Attempt | None:
        """One of the node's attempts, if at least half of them were in vain."""
        attempts = self.sent.get(node, ())
        failed = [attempt for attempt in attempts if attempt.failure]
        return failed[0] if failed and 2 * len(failed) >= len(attempts) else None


@dataclass
class Load:
    """One node's packets after warm-up."""

    taken: Counter[int] = field(default_factory=Counter)
    """By flow: born at it, or brought to it for another node."""
    passed: int = 0
    sending_slots: int = 0


class History:
    def __init__(self, kept_slots: int, warmup_slots: int, destinations: list[int]) -> None:
        self._kept_slots, self._warmup_slots = kept_slots, warmup_slots
        self._destinations = destinations
        self._slots: dict[int, Slot] = {}
        self._older_turns: dict[int, Slot] = {}
        """By node, the last slot in which it sent, of those that are no longer kept."""
        self.next_hops: defaultdict[tuple[int, int], Counter[int]] = defaultdict(Counter)
        """By node and flow."""
        self.loads: defaultdict[int, Load] = defaultdict(Load)

    def __getitem__(self, slot: int) -> Slot:
        return self._slots.get(slot) or Slot()

    def begin(self, slot: int) -> Slot:
        self.forget_before(slot - self._kept_slots)
        return self._slots.setdefault(slot, Slot())

    def add(self, attempt: Attempt) -> None:
        self._slots[attempt.slot].sent.setdefault(attempt.sender, []).append(attempt)
        self.next_hops[attempt.sender, attempt.flow][attempt.hop] += 1

    def last_failure(self, node: int, before_slot: int) -> Attempt | None:
        """If the last that the node sent before this slot was in vain."""
        for slot in range(before_slot - 1, next(iter(self._slots), 0) - 1, -1):
            if (facts := self._slots.get(slot)) and node in facts.sent:
                return facts.failure_of(node)
        return self._older_turns[node].failure_of(node) if node in self._older_turns else None

    def forget_before(self, first_slot: int) -> None:
        """Attempts are counted only now, since without a capture their outcome is known late."""
        while self._slots and (slot := next(iter(self._slots))) < first_slot:
            facts = self._slots.pop(slot)
            for sender, attempts in facts.sent.items():
                self._older_turns[sender] = facts
                if slot >= self._warmup_slots:
                    self._count(sender, attempts)

    def _count(self, sender: int, attempts: list[Attempt]) -> None:
        self.loads[sender].sending_slots += 1
        for attempt in attempts:
            if not attempt.has_arrived or attempt.hop == attempt.first_hop:
                continue
            self.loads[sender].passed += not attempt.failure
            if attempt.hop != self._destinations[attempt.flow]:
                self.loads[attempt.hop].taken[attempt.flow] += 1
