"""What the nodes did in the latest slots, and totals of what they did before."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain

LOST_ACK = "lost_ack"
"""A failure: the packet had got through already, so the attempt was wasted."""
UNANSWERED = "unanswered"
"""A failure whose cause only a capture would give."""
LINK_SLOTS = 64
"""A link's loss rate is taken over this many slots: a few fades, and short beside a fault."""


@dataclass(slots=True)
class Attempt:
    """One packet or segment, sent once."""

    slot: int
    sender: int
    hop: int
    flow: int
    part: int = 0
    """A segment's bytes, with bit n for byte n. 0 for a whole packet."""
    has_arrived: bool = False
    has_moved: bool = False
    """With this attempt, the next hop had the whole packet."""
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
        self._older_attempts: defaultdict[tuple[int, int], dict[int, Attempt]] = defaultdict(dict)
        """Likewise the last attempt, by node and flow and then by next hop."""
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
        facts = next(self._turns(node, before_slot), self._older_turns.get(node))
        return facts.failure_of(node) if facts else None

    def last_attempt(self, node: int, flow: int, before_slot: int, not_to: int) -> Attempt | None:
        kept = (each for facts in self._turns(node, before_slot) for each in facts.sent[node])
        older = sorted(self._older_attempts[node, flow].values(), key=lambda each: -each.slot)
        return next((a for a in chain(kept, older) if a.flow == flow and a.hop != not_to), None)

    def attempts_a_success(self, latest: Attempt) -> float:
        """On this attempt's link, lately. One success is assumed, so that it is finite."""
        slots = range(latest.slot - LINK_SLOTS, latest.slot + 1)
        known = (self._slots[slot] for slot in slots if slot in self._slots)
        sent = [a for facts in known for a in facts.sent.get(latest.sender, ())]
        arrivals = [attempt.has_arrived for attempt in sent if attempt.hop == latest.hop]
        return (len(arrivals) + 1) / (sum(arrivals) + 1)

    def _turns(self, node: int, before_slot: int) -> Iterator[Slot]:
        """The kept slots in which the node sent, latest first."""
        for slot in range(before_slot - 1, next(iter(self._slots), 0) - 1, -1):
            if (facts := self._slots.get(slot)) and node in facts.sent:
                yield facts

    def forget_before(self, first_slot: int) -> None:
        """Attempts are counted only now, since without a capture their outcome is known late."""
        while self._slots and (slot := next(iter(self._slots))) < first_slot:
            facts = self._slots.pop(slot)
            for sender, attempts in facts.sent.items():
                self._older_turns[sender] = facts
                for attempt in attempts:
                    self._older_attempts[sender, attempt.flow][attempt.hop] = attempt
                if slot >= self._warmup_slots:
                    self._count(sender, attempts)

    def _count(self, sender: int, attempts: list[Attempt]) -> None:
        self.loads[sender].sending_slots += 1
        for attempt in attempts:
            if not attempt.has_moved or attempt.hop == attempt.first_hop:
                continue
            self.loads[sender].passed += not attempt.failure
            if attempt.hop != self._destinations[attempt.flow]:
                self.loads[attempt.hop].taken[attempt.flow] += 1
