"""The actions that a link offers, and the learned chance that each is decoded."""

import math
from bisect import bisect_right
from functools import lru_cache
from typing import NamedTuple

from pgds_proto.plugin import (
    HALF_LIFE_SLOTS,
    Neighbour,
    NodeContext,
    SlotPlan,
    SuccessRate,
    from_db,
    to_db,
)
from pgds_proto.schedulers.settings import PgdsSettings
from wire.messages import FULL_POWER

POWER_LEVELS = (16, 8, 4, 2)
"""In sixteenths, 3 dB apart."""
IDEAL_MARGINS = (1.03, 1.3, 2.5)
"""Linear, over what a frame needs. For each power level, they give the block counts that fit."""
INBAND_MARGINS = (1.35, 1.9, 3.0)
"""Wider, since gains are measured and reservations are not exact."""
MARGIN_COUNT = len(IDEAL_MARGINS)
ACTIONS_A_HOP = len(POWER_LEVELS) * MARGIN_COUNT
MARGIN_PRIORS = (0.9, 0.95, 1.0)
"""How each margin is first expected to fare, against the link's record at any margin."""
MARGIN_PRIOR_ATTEMPTS = 6.0
"""That expectation counts as this many attempts."""
MARGIN_KEPT_SHARE = 0.998
"""Per frame. An untried margin's record must fade, or one bad spell would rule it out for good."""
SHARING_STEP = 0.03
"""Per turn. How many packets share the node's power is a mean over about 30 turns."""
MAX_SHARING = 3.0
"""Packets. A longer queue counts as this many, since few more fit in a slot."""
STEP_DB = 0.5
"""SNRs are rounded to this, so that the fit check can be looked up."""


class LinkActions(NamedTuple):
    """By action: power level first, then margin. An action that cannot fit has chance 0."""

    blocks: tuple[int, ...]
    shares_and_chances: list[float]
    """Each one's share of the band, and then each one's chance of being decoded."""


def _margins(plan: SlotPlan) -> tuple[float, ...]:
    return IDEAL_MARGINS if plan.ideal else INBAND_MARGINS


@lru_cache(maxsize=1 << 14)
def _fit(
    plan: SlotPlan, snr_steps: int, sharing_steps: int, tolerance: float | None
) -> tuple[tuple[int, ...], tuple[float, ...], tuple[int, ...]]:
    """The fit check: each action's blocks, their share of the band, and its margin's class.

    An action is unfit, class -1, if a lone packet cannot have its margin on the whole band. Its
    blocks are those that it would take with the power that other packets usually leave it.
    """
    snr, sharing = from_db(snr_steps * STEP_DB), from_db(sharing_steps * STEP_DB)
    needed, most, margins = plan.least_snr, plan.band.blocks, _margins(plan)
    counts, classes = [], []
    for power in POWER_LEVELS:
        alone, count = snr * power / FULL_POWER, 1
        for least_class, margin in enumerate(margins):
            while count < most and needed[count] * margin > alone / sharing:
                count += 1
            fits = needed[most] * margin <= alone
            if fits and tolerance:
                capacity = plan.capacity_bits(alone / sharing, 1.0, count)
                fits = capacity <= tolerance * plan.data_frame_bits(1)
            left_class = bisect_right(margins, alone / sharing / needed[count]) - 1
            counts.append(count)
            classes.append(max(left_class, least_class) if fits else -1)
    return tuple(counts), tuple([count / most for count in counts]), tuple(classes)


class LinkModel:
    def __init__(self, node: NodeContext, settings: PgdsSettings) -> None:
        self._node = node
        self._settings = settings
        self.margins = _margins(node.plan)
        self._holds_blocks = node.plan.terms.holds_blocks
        self._sharing, self._sharing_steps = 1.0, 0
        self._known: dict[int, tuple[tuple[float, int, float], LinkActions]] = {}
        self._by_margin: dict[int, list[SuccessRate]] = {}

    def __len__(self) -> int:
        return len(self._by_margin)

    def actions(self, neighbour: Neighbour) -> LinkActions:
        if self._holds_blocks:
            # Reservations outlast a fade, so routes do better to ignore it.
            snr = neighbour.mean_snr
        else:
            snr = self._node.neighbours.snr(neighbour, self._node.slot)
            snr /= from_db(neighbour.interference_db)
        # Every record and every fading of the past moves the count of attempts.
        basis = (snr, self._sharing_steps, neighbour.delivery.attempts)
        known = self._known.get(neighbour.address)
        if known is None or known[0] != basis:
            snr_steps, tolerance = round(to_db(snr) / STEP_DB), self._settings.fit_tolerance
            blocks, shares, classes = _fit(self._node.plan, snr_steps, basis[1], tolerance)
            chances = [*self._chances(neighbour), 0.0]
            table = [*shares, *map(chances.__getitem__, classes)]
            known = self._known[neighbour.address] = (basis, LinkActions(blocks, table))
        return known[1]

    def on_turn(self, packets: int) -> None:
        """The node had use for this many packets in one slot. They share its power."""
        self._sharing += SHARING_STEP * (min(packets, MAX_SHARING) - self._sharing)
        self._sharing_steps = round(to_db(self._sharing) / STEP_DB)

    def record(self, neighbour: Neighbour, margin: float, success: bool) -> None:
        if neighbour.address not in self._by_margin:
            self._by_margin[neighbour.address] = [SuccessRate() for _ in self.margins]
        rates = self._by_margin[neighbour.address]
        rates[max(bisect_right(self.margins, margin * 1.001) - 1, 0)].record(success)
        for rate in rates:
            rate.fade(MARGIN_KEPT_SHARE)

    def discount_record(self, neighbour: Neighbour, factor: float) -> None:
        for rate in (neighbour.delivery, *self._by_margin.get(neighbour.address, ())):
            rate.fade(factor)

    def expire(self, elapsed_slots: int) -> None:
        known = self._node.neighbours.table
        self._known.clear()
        self._by_margin = {a: rates for a, rates in self._by_margin.items() if a in known}
        for rates in self._by_margin.values():
            for rate in rates:
                rate.fade(0.5 ** (elapsed_slots / HALF_LIFE_SLOTS))

    def _chances(self, neighbour: Neighbour) -> list[float]:
        """Optimistic, so that a link is not given up on a few failures."""
        overall = neighbour.delivery.estimate()
        standard_error = math.sqrt(overall * (1 - overall) / (neighbour.delivery.attempts + 2))
        bonus = self._settings.optimism * standard_error
        rates = self._by_margin.get(neighbour.address)
        if rates is None:
            return [prior * min(overall + bonus, 1.0) for prior in MARGIN_PRIORS]
        chances, lowest = [], 0.0
        for rate, prior in zip(rates, MARGIN_PRIORS, strict=True):
            # More margin is never worse.
            estimate = rate.estimate(prior * overall, MARGIN_PRIOR_ATTEMPTS)
            lowest = estimate if estimate > lowest else lowest
            chances.append(lowest + bonus if lowest + bonus < 1 else 1.0)
        return chances
