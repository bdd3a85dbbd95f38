"""What a node knows of each node that it has heard."""

import math
from dataclasses import dataclass, field

from pgds_proto.protocol.boundary import LinkGains
from pgds_proto.protocol.plan import SlotPlan
from pgds_proto.radio.band import from_db, to_db
from wire.units import code_to_snr_db

MAX_NEIGHBOURS = 128
"""Bounds the table, whatever addresses forged frames name."""
FRESH_SLOTS = 6
"""A measured gain is trusted for this long. After that the mean is the better guess."""
USUAL_FADE = 0.8
"""With no fresh measurement, a link is taken to have this share of its mean gain."""
SAMPLE_SPACING_SLOTS = 8
"""Samples closer together share their fading, and would bias the mean."""
MEAN_SAMPLES = 16
"""The mean gain then covers 128 slots or more, which is about five fades."""
STEADY_SPACING_SLOTS, STEADY_SAMPLES = 16, 100
"""For steady routes. The mean then covers 0.4 s or more, in which a car moves some 15 m."""
STEADY_SNR_TOLERANCE = 0.04
"""A mean that has moved by less than this share moves its link's cost too little to matter."""
STRONG_SNR = 1.4
"""Linear. From here on, most of a neighbour's frames to others are decoded, and bias no mean."""
ASYMMETRY_DB = 6.0
"""A reported SNR further than this from our own is no longer put down to fading."""
MEMORY_ATTEMPTS = 1000
"""Of a link's success rate. It can be long, since an implausible run resets it."""
_KEPT_SHARE = 1 - 1 / MEMORY_ATTEMPTS
HALF_LIFE_SLOTS = 8000
"""Of a link's record, so that one which is no longer tried is trusted again in the end."""
IMPLAUSIBLE = 1e-4
"""A run of outcomes with less than this chance means that the link has changed."""
LEAST_FAILURE_CHANCE = 0.3
"""In judging such a run. Fades make failures come in runs, so one is never very unlikely."""
FAILURE_DISCOUNT, DEEPEST_DISCOUNT = 0.6, 0.3
"""Linear. Each failure lowers the assumed SNR, since a fade also silences the acks that show it."""
USABLE_HYSTERESIS = 0.8
"""Linear. A measured mean wanders, and a marginal link must not flap with it."""
CONFIRMATION_TIMEOUTS = 8
"""Beacons list only a few neighbours each, so a confirmation lasts this many beacon timeouts."""
_HIGHEST_LISTED_DB = code_to_snr_db(15)


@dataclass(slots=True)
class SuccessRate:
    """Counts of recent attempts. They fade, so that a link which was bad is tried again."""

    attempts: float = 0.0
    successes: float = 0.0
    _streak_chance: float = 1.0
    _streak: int = 0
    _streak_succeeds: bool = True

    def estimate(self, prior: float = 1.0, prior_attempts: float = 2.0) -> float:
        return (self.successes + prior * prior_attempts) / (self.attempts + prior_attempts)

    def record(self, success: bool) -> None:
        """After a run that its past cannot explain, the link has broken or healed, and forgets."""
        if success != self._streak_succeeds:
            self._streak_succeeds, self._streak_chance, self._streak = success, 1.0, 0
        if success:
            self._streak_chance *= self.estimate()
        else:
            self._streak_chance *= 1 - min(self.estimate(0.5), 1 - LEAST_FAILURE_CHANCE)
        self._streak += 1
        self.attempts = self.attempts * _KEPT_SHARE + 1
        self.successes = self.successes * _KEPT_SHARE + success
        if self._streak_chance <= IMPLAUSIBLE:
            self.attempts, self.successes = self._streak, self._streak * success
            self._streak_chance = 1.0

    def fade(self, factor: float) -> None:
        self.attempts *= factor
        self.successes *= factor


@dataclass(slots=True, eq=False)
class Neighbour:
    address: int
    heard_slot: int
    mean_snr: float = 0.0
    """Of the link to the neighbour. All SNRs here are at full power over the whole band."""
    confirmed_slot: int | None = None
    """When it last showed that it hears us."""
    usable: bool = False
    """It hears us, and is strong enough to carry a packet."""
    delivery: SuccessRate = field(default_factory=SuccessRate)
    interference_db: float = 0.0
    """How far the SINR in its acks has fallen short of what we expected."""
    heard_snr: float = 0.0
    """The mean, from the neighbour to us."""
    _latest_snr: float = 0.0
    _latest_slot: int = -FRESH_SLOTS
    _next_sample_slot: int = 0
    _samples: int = 0
    _told_snr: float = 0.0
    """The mean when it last counted as changed."""
    _asymmetry: float = 1.0
    _failure_discount: float = 1.0
    """Linear. Unanswered frames lower the SNR that is assumed, until the neighbour is heard."""


class Neighbours:
    def __init__(self, plan: SlotPlan) -> None:
        self._ideal = plan.ideal
        self._usable_snr = plan.usable_snr
        self._is_steady = plan.beacons_among_data
        self._spacing_slots = STEADY_SPACING_SLOTS if self._is_steady else SAMPLE_SPACING_SLOTS
        self._mean_samples = STEADY_SAMPLES if self._is_steady else MEAN_SAMPLES
        self._snr_tolerance = STEADY_SNR_TOLERANCE if self._is_steady else 0.0
        self._given: dict[int, tuple[float, float]] = {}
        self.table: dict[int, Neighbour] = {}
        self.changed: set[int] = set()
        """Addresses whose link may have changed its worth as a route. Gradients empties it."""
        self.newly_heard: set[int] = set()
        """Beacons empties it."""

    def snr(self, neighbour: Neighbour, slot: int) -> float:
        """The best guess at the link to `neighbour` in this slot."""
        if self._ideal:
            return neighbour._latest_snr
        if slot - neighbour._latest_slot > FRESH_SLOTS:
            return neighbour.mean_snr * neighbour._failure_discount * USUAL_FADE
        return neighbour._latest_snr * neighbour._asymmetry * neighbour._failure_discount

    def smoothed_snr(self, neighbour: Neighbour, slot: int, fade_slots: float) -> float:
        """As `snr`, but trust in the latest gain falls by e in each `fade_slots`."""
        if self._ideal:
            return neighbour._latest_snr
        trust = math.exp((neighbour._latest_slot - slot) / fade_slots)
        latest, usual = (
            neighbour._latest_snr * neighbour._asymmetry,
            neighbour.mean_snr * USUAL_FADE,
        )
        return math.pow(latest, trust) * math.pow(usual, 1 - trust) * neighbour._failure_discount

    def give(self, gains: LinkGains) -> None:
        pairs = zip(gains.mean_snr, gains.snr, strict=True)
        self._given = dict(zip(gains.addresses, pairs, strict=True))
        for neighbour in self.table.values():
            self._take_given(neighbour)

    def hear(self, address: int, slot: int, snr: float, is_overheard: bool) -> Neighbour:
        """In-band. Another's frame is decoded only when its link fades up, which biases a mean."""
        neighbour = self.table.get(address) or self.add(address, slot)
        neighbour.heard_slot = neighbour._latest_slot = slot
        neighbour._latest_snr, neighbour._failure_discount = snr, 1.0
        if slot >= neighbour._next_sample_slot and not (
            is_overheard and self._is_steady and 0 < neighbour.heard_snr < STRONG_SNR
        ):
            neighbour._next_sample_slot = slot + self._spacing_slots
            if neighbour._samples < self._mean_samples:
                neighbour._samples += 1
            neighbour.heard_snr += (snr - neighbour.heard_snr) / neighbour._samples
            self._set_mean(neighbour, neighbour.heard_snr * neighbour._asymmetry)
        return neighbour

    def confirm(self, neighbour: Neighbour, slot: int, snr_code: int | None = None) -> None:
        """The neighbour hears us: it has acked a packet, or listed us at `snr_code`."""
        neighbour.confirmed_slot = slot
        if snr_code is None and neighbour.usable:
            return
        mean_snr = neighbour.mean_snr
        if snr_code is not None and not self._ideal:
            heard_db = min(to_db(neighbour.heard_snr), _HIGHEST_LISTED_DB)
            difference_db = code_to_snr_db(snr_code) - heard_db
            lopsided = abs(difference_db) > ASYMMETRY_DB
            neighbour._asymmetry = from_db(difference_db) if lopsided else 1.0
            mean_snr = neighbour.heard_snr * neighbour._asymmetry
        self._set_mean(neighbour, mean_snr)

    def record_attempt(self, neighbour: Neighbour, success: bool) -> None:
        neighbour.delivery.record(success)
        # Steady routes can wait for `expire` to learn that a link has got better.
        if not (success and self._is_steady):
            self.changed.add(neighbour.address)
        if not success:
            discount = neighbour._failure_discount * FAILURE_DISCOUNT
            neighbour._failure_discount = max(discount, DEEPEST_DISCOUNT)

    def expire(self, slot: int, timeout_slots: int, elapsed_slots: int) -> None:
        fading = 0.5 ** (elapsed_slots / HALF_LIFE_SLOTS)
        oldest_slot = slot - CONFIRMATION_TIMEOUTS * timeout_slots
        for neighbour in list(self.table.values()):
            if slot - neighbour.heard_slot > timeout_slots:
                self._remove(neighbour)
                continue
            neighbour._failure_discount = min(neighbour._failure_discount * 2, 1.0)
            if neighbour.delivery.attempts:
                neighbour.delivery.fade(fading)
                self.changed.add(neighbour.address)
            confirmed_slot = neighbour.confirmed_slot
            if confirmed_slot is not None and confirmed_slot < oldest_slot:
                neighbour.confirmed_slot = None
                self._set_mean(neighbour, neighbour.mean_snr)

    def add(self, address: int, slot: int) -> Neighbour:
        if len(self.table) >= MAX_NEIGHBOURS:
            self._remove(min(self.table.values(), key=lambda n: (n.usable, n.heard_slot)))
        neighbour = self.table[address] = Neighbour(address, slot)
        self.newly_heard.add(address)
        if self._ideal:
            self._take_given(neighbour)
        return neighbour

    def _remove(self, neighbour: Neighbour) -> None:
        del self.table[neighbour.address]
        self.changed.add(neighbour.address)
        self.newly_heard.discard(neighbour.address)

    def _take_given(self, neighbour: Neighbour) -> None:
        mean_snr, neighbour._latest_snr = self._given.get(neighbour.address, (0.0, 0.0))
        if mean_snr != neighbour.mean_snr:
            neighbour.heard_snr = mean_snr
            self._set_mean(neighbour, mean_snr)

    def _set_mean(self, neighbour: Neighbour, mean_snr: float) -> None:
        if neighbour.confirmed_slot is None:
            usable = False
        else:
            share = USABLE_HYSTERESIS if neighbour.usable and not self._ideal else 1.0
            usable = mean_snr >= self._usable_snr * share
        told_snr = neighbour._told_snr
        if usable != neighbour.usable or (
            usable and abs(mean_snr - told_snr) > self._snr_tolerance * told_snr
        ):
            neighbour._told_snr = mean_snr
            self.changed.add(neighbour.address)
        neighbour.mean_snr, neighbour.usable = mean_snr, usable
