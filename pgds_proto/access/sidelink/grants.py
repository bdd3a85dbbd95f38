"""The resources that a node has selected, and when it gives each up. Slots are data slots."""

from dataclasses import dataclass
from random import Random

from pgds_proto.access.sidelink.selection import Resource
from pgds_proto.access.sidelink.settings import SidelinkSettings

COUNTER_PERIODS = (25, 75)
"""The standard's range for the reselection counter, at periods of 20 ms or less."""


@dataclass(slots=True, eq=False)
class Grant:
    slot: int
    """Its next occasion."""
    blocks: int
    period_slots: int
    """0 if it is used once."""
    counter: int
    """Transmissions until it is kept or given up."""
    is_new: bool = True
    """Its first occasion is still to come."""
    unused: int = 0
    """Occasions in a row."""
    failures: int = 0
    """Unanswered frames in a row."""

    @property
    def is_announced(self) -> bool:
        """Only a transmission reserves the next occasion."""
        return not (self.is_new or self.unused)


class Grants:
    def __init__(self, settings: SidelinkSettings, random: Random) -> None:
        self._settings, self._random = settings, random
        self.held: list[Grant] = []

    def next_period_slots(self) -> int:
        """A new grant repeats if the node may hold another reservation."""
        reservations = sum(bool(grant.period_slots) for grant in self.held)
        return self._settings.period_slots if reservations < self._settings.reservations else 0

    def add(self, resource: Resource, period_slots: int) -> None:
        counter = self._random.randint(*COUNTER_PERIODS) if period_slots else 1
        self.held.append(Grant(resource.slot, resource.blocks, period_slots, counter))

    def at(self, slot: int) -> Grant | None:
        for grant in self.held:
            ahead, period = slot - grant.slot, grant.period_slots
            if ahead == 0 or (period and ahead > 0 and ahead % period == 0):
                return grant
        return None

    def catch_up(self, now_slot: int) -> None:
        """Counts the occasions that passed unused, since an idle node sleeps through them."""
        for grant in [each for each in self.held if each.slot < now_slot]:
            if grant.period_slots:
                missed = -((grant.slot - now_slot) // grant.period_slots)
                grant.slot += missed * grant.period_slots
                grant.unused, grant.is_new = grant.unused + missed, False
            if not grant.period_slots or grant.unused >= self._settings.release_after_unused:
                self.release(grant)

    def use(self, grant: Grant) -> int:
        """Returns the period to announce, which is 0 in a grant's last transmission."""
        grant.counter -= 1
        if not grant.counter:
            if not grant.period_slots or self._random.random() >= self._settings.keep_probability:
                self.release(grant)
                return 0
            grant.counter = self._random.randint(*COUNTER_PERIODS)
        grant.slot += grant.period_slots
        grant.unused, grant.is_new = 0, False
        return grant.period_slots

    def on_outcome(self, sent: Resource, is_acked: bool) -> None:
        for grant in self.held:
            if grant.is_new or grant.blocks != sent.blocks:
                continue
            if (grant.slot - sent.slot) % grant.period_slots == 0:
                grant.failures = 0 if is_acked else grant.failures + 1
                if 0 < self._settings.release_after_failures <= grant.failures:
                    self.release(grant)
                return

    def release(self, grant: Grant) -> None:
        self.held.remove(grant)
