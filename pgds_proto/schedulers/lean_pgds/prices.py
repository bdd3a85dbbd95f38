"""What the band is worth around a node, in units of packet weight."""

from pgds_proto.schedulers.lean_pgds import constants
from pgds_proto.schedulers.routing import CROWDED_SHARE

WORTH_STEP = 0.05
"""Per sample. About twenty packets or reports make a mean."""
USE_MEMORY_SLOTS = 50
"""It covers two fades."""
QUIET_CROWDING = 0.02
"""On an idle band it still ranks hops that are as good as each other."""


class Prices:
    def __init__(self, slot: int) -> None:
        self._use_slot = slot
        self.typical_worth = 0.0
        """Of the packets that compete here: this node's own, and those that it hears reported."""
        self.use = 2 * CROWDED_SHARE
        """The share of the band that others keep busy. A newcomer presumes a crowd."""

    @property
    def band(self) -> float:
        """A frame harms others only where they are, and only if they have no room to move away."""
        return constants.BAND_PRICE * self.use**2 * self.typical_worth

    @property
    def is_crowded(self) -> bool:
        return self.use > CROWDED_SHARE

    @property
    def is_idle(self) -> bool:
        return self.use < constants.STEADY_SHARE / 2

    @property
    def crowding(self) -> float:
        """From 0 to 1: how firmly routes must hold."""
        return min(max((self.use / constants.STEADY_SHARE) ** 2, QUIET_CROWDING), 1.0)

    @property
    def detour(self) -> float:
        return constants.DETOUR_PRICE * self.crowding * self.typical_worth

    def on_use(self, share: float, slot: int) -> None:
        """A rare sample counts for more, so that a node with few turns does not lag."""
        step = (slot - self._use_slot) / USE_MEMORY_SLOTS
        self.use += (step if step < 0.5 else 0.5) * (share - self.use)
        self._use_slot = slot

    def on_worth(self, worth: float) -> None:
        step = WORTH_STEP if self.typical_worth else 1.0
        self.typical_worth += step * (worth - self.typical_worth)
