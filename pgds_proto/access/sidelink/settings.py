"""The scenario's `[sidelink]` table. Its slots are data slots."""

from pydantic import Field

from pgds_proto.plugin import Settings
from wire.messages import PERIOD_CODES, SHORTEST_PERIOD_SLOTS


class SidelinkSettings(Settings):
    """docs/sidelink.md gives the reasons for the defaults."""

    period_slots: int = Field(SHORTEST_PERIOD_SLOTS, ge=SHORTEST_PERIOD_SLOTS, lt=PERIOD_CODES)
    grants: int = Field(2, ge=1, le=16)
    """The most that a node holds at once."""
    reservations: int = Field(2, ge=0, le=16)
    """How many of those repeat. The others are used once."""
    lead_slots: int = Field(0, ge=0, le=16)
    """From a selection to its first candidate."""
    window_slots: int = Field(4, ge=1, le=400)
    threshold_db: float = Field(0.0, ge=-30, le=60)
    """Over the noise. A reservation that is heard above it excludes its blocks."""
    candidate_share: float = Field(0.2, gt=0, le=1)
    margin_db: float = Field(6.0, ge=0, le=60)
    """A grant is made wide enough to carry the backlog with this much to spare."""
    widest_share: float = Field(0.4, gt=0, le=1)
    """Of the band. A grant is wider only if one packet needs it."""
    keep_probability: float = Field(0.8, ge=0, le=0.8)
    release_after_unused: int = Field(9, ge=1, le=9)
    release_after_failures: int = Field(2, ge=0, le=100)
    """0 for never."""
    holds_blocks: bool = False
    """What the layout tells the scheduler."""
