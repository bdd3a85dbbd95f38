"""When a node beacons: soon while it has news, and otherwise seldom."""

import math

from pgds_proto.protocol.context import NodeContext
from pgds_proto.protocol.timing import DATA, FIRST_CONTROL, STEPS

IDEAL_INTERVAL_SLOTS = 100
"""With ideal signalling news goes at once, so this only keeps neighbours from timing out."""
QUIET_CHANCE, NEWS_CHANCE = 0.25, 0.6
"""The most with which a node beacons in a control slot, without news and with."""
FEWEST_CONTENDERS = 4
"""A node that has heard few neighbours yet must allow for more."""
JOIN_SLOTS, JOIN_CHANCE = 50, 0.25
"""For this long after it starts, a node with news may beacon in this share of data rounds too."""
QUIET_SLOTS, NEWS_SLOTS = 400, 50
"""With no control slots, the mean wait for a beacon. Each may cost a neighbour a frame."""
AGE_SHARE = 0.4
"""That wait is at most this share of the node's age, so that mean gains soon span many fades."""
IDEAL_TIMEOUT_BEACONS, CONTROL_TIMEOUT_BEACONS, DATA_TIMEOUT_BEACONS = 6, 16, 8
"""A neighbour has gone after so many mean waits, which allows for beacons that collide."""


class BeaconSchedule:
    def __init__(self, node: NodeContext, start_slot: int, channels: int) -> None:
        """`channels` is the number of beacons that fit side by side in the band."""
        self._node, self._plan, self._start_slot = node, node.plan, start_slot
        self._join_end_slot = start_slot + (JOIN_SLOTS if node.plan.layout.join_beacons else 0)
        self._cells = node.plan.control_turns * channels

    @property
    def timeout_slots(self) -> int:
        """Silence for this long means that a neighbour has gone."""
        if self._plan.ideal:
            return IDEAL_TIMEOUT_BEACONS * IDEAL_INTERVAL_SLOTS
        if self._plan.beacons_among_data:
            return DATA_TIMEOUT_BEACONS * QUIET_SLOTS
        interval_slots = self._plan.control_period_slots / self._chance(has_news=False)
        return round(CONTROL_TIMEOUT_BEACONS * interval_slots)

    def draw_tick(self, slot: int, *, has_news: bool) -> int:
        """Of the next beacon, from `slot` on."""
        plan, random = self._plan, self._node.random
        if plan.ideal:
            half = IDEAL_INTERVAL_SLOTS // 2
            wait_slots = 0 if has_news else random.randint(half, 3 * half)
            return (slot + wait_slots) * STEPS + FIRST_CONTROL

        chance = self._chance(has_news=has_news)
        while has_news and slot < self._join_end_slot:
            if plan.is_data_slot(slot) and random.random() < min(chance, JOIN_CHANCE):
                return slot * STEPS + DATA
            slot += 1
        # Uniform, not geometric: no node stays silent for long by bad luck.
        if plan.beacons_among_data:
            young_slots = AGE_SHARE * (slot - self._start_slot)
            mean_slots = min(young_slots, NEWS_SLOTS if has_news else QUIET_SLOTS)
            return self.data_tick(slot + int(random.uniform(0, 2 * mean_slots)))
        period = plan.control_period_slots
        skipped = int(random.uniform(0, 2 / chance - 1))
        slot = (math.ceil(slot / period) + skipped) * period
        return slot * STEPS + FIRST_CONTROL + random.randrange(plan.control_turns)

    def data_tick(self, slot: int) -> int:
        """Of the first data round from `slot` on."""
        while not self._plan.is_data_slot(slot):
            slot += 1
        return slot * STEPS + DATA

    def _chance(self, *, has_news: bool) -> float:
        """Of beaconing in a control slot. Neighbours together should fill half of its cells."""
        contenders = max(len(self._node.neighbours.table) + 1, FEWEST_CONTENDERS)
        return min(self._cells / (2 * contenders), NEWS_CHANCE if has_news else QUIET_CHANCE)
