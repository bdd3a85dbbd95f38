"""How much of a run a capture is known to hold. A rule that misses a frame must ask first."""

from dataclasses import dataclass

from wire.radio_header import RadioHeader, Round


@dataclass(frozen=True, slots=True)
class Coverage:
    first: RadioHeader
    """The capture's first frame."""
    filtered: bool

    def holds(self, since_slot: int) -> bool:
        """Whether the capture has every frame from the start of this slot on."""
        if self.filtered:
            return False
        starts_with_run = self.first.slot == 0 and self.first.round == Round.CONTROL
        return starts_with_run or since_slot > self.first.slot
