"""What a node knows of one neighbour's reservations, and what it has told that neighbour."""

from dataclasses import dataclass, field
from typing import NamedTuple

from pgds_proto.access.phases import NO_PATTERN
from pgds_proto.access.standing.constants import PEER_SLOTS
from wire.messages import PHASES

LONG_AGO_SLOT = -PEER_SLOTS


class Levels(NamedTuple):
    """A clearance, with the slot in which it was sent."""

    slot: int
    by_block: tuple[int, ...]


class Arrival(NamedTuple):
    """A data frame for this node."""

    slot: int
    blocks: int


@dataclass(slots=True)
class Peer:
    busy_phases: int = NO_PATTERN
    held: list[int] = field(default_factory=lambda: [0] * PHASES)
    announced_slot: int = LONG_AGO_SLOT
    inward_rate: float = 0.0
    outward_rate: float = 0.0
    failures: int = 0
    """Frames to it that have gone unanswered in a row."""
    told_pattern: int = NO_PATTERN
    told_pattern_slot: int = 0
    clearances: dict[int, Levels] = field(default_factory=dict)
    told_clearances: dict[int, Levels] = field(default_factory=dict)
    arrivals: dict[int, Arrival] = field(default_factory=dict)
    """These three hold the latest of each phase."""
