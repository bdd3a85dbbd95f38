"""The actions that a link offers, and the learned chance that each is decoded."""

import math
from bisect import bisect_right
from typing import NamedTuple

from pgds_proto.protocol.context import NodeContext
from pgds_proto.protocol.neighbours import HALF_LIFE_SLOTS, Neighbour, SuccessRate
from pgds_proto.radio.band import from_db
from pgds_proto.schedulers.settings import PgdsSettings
from wire.messages import FULL_POWER
from wire.radio_header import Access

POWER_LEVELS = (16, 8, 4, 2)
IDEAL_MARGINS = (1.1, 1.6, 3.0)
"""Linear, over the Shannon limit. For each power level, they give the block counts that fit."""
INBAND_MARGINS = (1.5, 2.1, 3.2)
"""Wider, since gains are measured and reservations are not exact."""
MARGIN_COUNT = len(IDEAL_MARGINS)
ACTIONS_A_HOP = len(POWER_LEVELS) * MARGIN_COUNT
MARGIN_PRIORS = (0.9, 0.95, 1.0)
"""How each margin is first expected to fare, against the link's record at any margin."""
MARGIN_PRIOR_ATTEMPTS = 6.0
SHARING_STEP = 0.03
MAX_SHARING = 3.0
FADING_WEIGHT = 0.2


class LinkActions(NamedTuple):
    """By action: power level first, then margin. An action that cannot fit has chance 0."""

    blocks: list[int]
    chances: list[float]


class LinkModel:
    def __init__(self, node: NodeContext, settings: PgdsSettings) -> None:
        self._node = node
        self._settings = settings
        self.margins = IDEAL_MARGINS if node.plan.ideal else INBAND_MARGINS
        self._sharing = 1.0
        self._by_margin: dict[int, list[SuccessRate]] = {}
        self._fits: dict[int, tuple[float, list[int], list[int]]] = {}

    def __len__(self) -> int:
        return len(self._by_margin)

    def actions(self, neighbour: Neighbour) -> LinkActions:
        snr = self._node.neighbours.snr(neighbour, self._node.slot)
        if self._node.plan.access == Access.STANDING:
            # Reservations outlast a fade, so routes should follow it only in part.
            snr = snr**FADING_WEIGHT * neighbour.mean_snr ** (1 - FADING_WEIGHT)
        snr /= from_db(neighbour.interference_db) * self._sharing
        fit = self._fits.get(neighbour.address)
        if fit is None or not 0.9 * fit[0] <= snr <= 1.1 * fit[0]:
            fit = self._fits[neighbour.address] = (snr, *self._fit(snr))
        chances = [*self._chances(neighbour), 0.0]
        return LinkActions(fit[1], [chances[margin_class] for margin_class in fit[2]])

    def on_turn(self, packets: int) -> None:
        """The node had use for this many packets in one slot. They share its power."""
        self._sharing += SHARING_STEP * (min(packets, MAX_SHARING) - self._sharing)

    def record(self, neighbour: Neighbour, margin: float, success: bool) -> None:
        rates = self._by_margin.setdefault(neighbour.address, [SuccessRate() for _ in self.margins])
        rates[max(bisect_right(self.margins, margin * 1.001) - 1, 0)].record(success)
        for rate in rates:
            # What is not being tried must fade too, or one bad spell would rule it out for good.
            rate.fade(0.995)

    def doubt(self, neighbour: Neighbour, factor: float) -> None:
        for rate in (neighbour.delivery, *self._by_margin.get(neighbour.address, ())):
            rate.fade(factor)

    def tidy(self, elapsed_slots: int) -> None:
        known = self._node.neighbours.table
        self._by_margin = {a: rates for a, rates in self._by_margin.items() if a in known}
        self._fits = {address: fit for address, fit in self._fits.items() if address in known}
        for rates in self._by_margin.values():
            for rate in rates:
                rate.fade(0.5 ** (elapsed_slots / HALF_LIFE_SLOTS))

    def _fit(self, snr: float) -> tuple[list[int], list[int]]:
        """Each action's block count, and the class of the margin that it really leaves."""
        plan, tolerance = self._node.plan, self._settings.fit_tolerance
        needed, most = plan.needed_snr(1), plan.band.blocks
        counts, classes = [], []
        for power in POWER_LEVELS:
            level, count = snr * power / FULL_POWER, 1
            for margin in self.margins:
                while count < most and needed[count] * margin > level:
                    count += 1
                fits = needed[count] * margin <= level
                if fits and tolerance:
                    capacity = plan.band.capacity_bits(level, 1.0, count, plan.data_symbols)
                    fits = capacity <= tolerance * plan.data_frame_bits(1)
                counts.append(count)
                classes.append(bisect_right(self.margins, level / needed[count]) - 1 if fits else -1)
        return counts, classes

    def _chances(self, neighbour: Neighbour) -> list[float]:
        """Optimistic, so that a link is not given up on a few failures."""
        overall = neighbour.delivery.estimate()
        doubt = math.sqrt(overall * (1 - overall) / (neighbour.delivery.attempts + 2))
        bonus = self._settings.optimism * doubt
        rates = self._by_margin.get(neighbour.address)
        if rates is None:
            return [prior * min(overall + bonus, 1.0) for prior in MARGIN_PRIORS]
        chances, lowest = [], 0.0
        for rate, prior in zip(rates, MARGIN_PRIORS, strict=True):
            # More margin is never worse.
            lowest = max(lowest, rate.estimate(prior * overall, MARGIN_PRIOR_ATTEMPTS))
            chances.append(min(lowest + bonus, 1.0))
        return chances
