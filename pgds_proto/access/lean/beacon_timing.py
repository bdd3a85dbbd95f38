"""When a beacon that is due may go. It takes air in the data round, and deafens its sender."""

from random import Random

from pgds_proto.access.lean import constants
from wire.messages import PHASES

JUST_PASSED_CHANCE = 0.4
"""Of going in each slot after a packet, so that the same neighbour is not always sending."""


class BeaconTiming:
    def __init__(self, random: Random) -> None:
        self._random = random
        self._due_slot: int | None = None

    def wait_slots(self, slot: int, *, senses: bool, listens: bool, quiet_slots: int) -> int:
        """0 if it may go now. `quiet_slots` have passed since the node last had a packet."""
        if self._due_slot is None:
            self._due_slot = slot
        if slot - self._due_slot < constants.PATTERN_SLOTS:
            if not senses:
                # An idle node first finds out which blocks are free in this phase.
                return PHASES
            if listens:
                return 1
            # It waits until a periodic flow has just passed. To any other, all slots are alike.
            if constants.REVIEW_SLOTS <= quiet_slots < constants.PATTERN_SLOTS:
                return constants.REVIEW_SLOTS // 2
            if quiet_slots < constants.REVIEW_SLOTS and self._random.random() >= JUST_PASSED_CHANCE:
                return 1
        self._due_slot = None
        return 0
