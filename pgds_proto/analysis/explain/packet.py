"""One packet's attempts, and which of them got through."""

from dataclasses import dataclass, field

from pgds_proto.analysis.event_log import Event
from pgds_proto.analysis.explain.history import LOST_ACK, UNANSWERED, Attempt


@dataclass(slots=True)
class Packet:
    flow: int
    number: int
    source: int
    born_slot: int
    expires_slot: int
    attempts: list[Attempt] = field(default_factory=list)
    end: Event | None = None
    """Its delivery or its drop."""
    _taken: dict[tuple[int, int], int] = field(default_factory=dict)
    """By sender and next hop, the bytes that have arrived in segments."""

    def arrive(self, attempt: Attempt, size_bytes: int) -> None:
        """For an attempt that the capture shows to have arrived."""
        link = attempt.sender, attempt.hop
        taken = self._taken.get(link, 0)
        attempt.has_arrived = attempt.has_moved = True
        if attempt.part:
            self._taken[link] = taken | attempt.part
            attempt.has_moved = self._taken[link].bit_count() >= size_bytes
            if not attempt.has_moved and self._taken[link] == taken:
                attempt.failure, attempt.first_hop = LOST_ACK, attempt.hop

    def presume(self, attempt: Attempt) -> None:
        """Without a capture, a segment is taken to have arrived unless its bytes go again."""
        attempt.has_arrived = bool(attempt.part)
        for earlier in self.attempts[:-1] if attempt.part else ():
            is_repeated = earlier.sender == attempt.sender and earlier.part & attempt.part
            earlier.has_arrived &= earlier.has_moved or not is_repeated

    def seen_at(self, node: int, *, is_duplicate: bool = False) -> None:
        """The node has the packet, so an attempt arrived, even if no frame shows which."""
        inward = [attempt for attempt in self.attempts if attempt.hop == node]
        if len(inward) > is_duplicate and not any(attempt.has_moved for attempt in inward):
            attempt = inward[-1 - is_duplicate]
            attempt.has_arrived, attempt.has_moved = True, True
            attempt.failure, attempt.first_hop = "", None

    def settle(self) -> None:
        """Marks the attempts that were in vain, once there can be no more."""
        passed_to: dict[int, int] = {}
        for attempt in self.attempts:
            if attempt.sender in passed_to:
                attempt.failure, attempt.first_hop = LOST_ACK, passed_to[attempt.sender]
            elif attempt.has_moved:
                passed_to[attempt.sender] = attempt.hop
                passed_to.pop(attempt.hop, None)
            elif self.end and not attempt.has_arrived:
                attempt.failure = attempt.failure or UNANSWERED
