"""How much of a run a capture is known to hold. A rule that misses a frame must ask first."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, slots=True)
class Coverage:
    kind: Literal["whole", "starts-late", "filtered", "heard-by"] = "whole"
    reason: str = ""
    """What shows that frames are missing."""
    first_slot: int = 0
    is_confirmed: bool = False
    """The user or the run's summary says that it is whole, so even its last slot is."""

    def holds(self, since_slot: int) -> bool:
        """Whether the capture has every frame from the start of this slot on."""
        return self.kind == "whole" or (self.kind == "starts-late" and since_slot > self.first_slot)
