"""When a beacon that is due may go. It takes air in the data round, and deafens its sender."""

from random import Random

from pgds_proto.access.lean import constants

JUST_PASSED_CHANCE = 0.4
"""Of going in each slot after a packet, so that the same neighbour is not always sending."""


class BeaconTiming:
    def __init__(self, random: Random) -> None:
        self._random = random
        self._due_slot: int | None = None
        self.sensed_slot = 0
        """No slot before this one is good."""

    def is_good(self, slot: int, *, senses: bool, listens: bool, quiet_slots: int) -> bool:
        """`quiet_slots` have passed since the node last had a packet to receive or to send."""
        if self._due_slot is None:
            self._due_slot = slot
            # An idle node first finds out which blocks are free.
            self.sensed_slot = slot if senses else slot + constants.REVIEW_SLOTS
        is_good = slot >= self.sensed_slot and not listens
        if is_good and quiet_slots < constants.PATTERN_SLOTS:
            # A periodic flow has just passed. To any other, all slots are alike.
            is_good = (
                quiet_slots < constants.REVIEW_SLOTS and self._random.random() < JUST_PASSED_CHANCE
            )
        if is_good or slot - self._due_slot >= constants.PATTERN_SLOTS:
            self._due_slot = None
            return True
        return False
