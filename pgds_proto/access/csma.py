"""The two contention baselines. The winner takes the whole band, and sends all that fits on it."""

import math
from collections import defaultdict, deque
from collections.abc import Sequence

from pydantic import Field

from pgds_proto.plugin import (
    Burst,
    Carrier,
    Checker,
    Energy,
    Mac,
    Measurement,
    Network,
    NodeContext,
    Record,
    Round,
    Settings,
    SlotLayout,
    WholeBandRules,
)
from wire.messages import Data
from wire.radio_header import Access
from wire.sums import add_floats

BUSY_SNR = 0.5
"""The carrier-sense threshold, over noise: the edge of the interference field."""
AGGRESSION_STEP = 0.1
"""Per packet by which a link's queue has grown. Its timer's rate is e to the aggression."""
AGGRESSION_LEAK = 0.05
"""Per slot. Expiry hides growth, so without a leak a link would keep its aggression for good."""
MAX_AGGRESSION = 1.5
"""With faster timers, most would run out in the first mini-slots, and collide."""
IDLE_RATE = 0.1
"""A link's timer rate with no pressure on it, per contention period."""
MAX_BACKLOG = 8
"""Packets. A longer queue raises the rate no further, for the same reason."""
URGENCY_EXPONENT = 2.0
TYPICAL_SLOTS_LEFT = 5
"""The rate goes with that power of these slots ÷ those left, so urgent packets win."""
MAX_WAITING_FRAMES = 256
"""That the checker keeps while it cannot tell whether a capture is of CSMA."""
ANY_HOP = -1
"""Stands for the whole queue, where the scheduler picks its next hops only as it sends."""


class CsmaSettings(Settings):
    minislots: int = Field(16, ge=1, le=1024)
    """Adaptive CSMA resolves its timers to this many."""
    contention_symbols: int = Field(2, ge=1, le=254)
    """What they take together, in-band."""
    max_window_slots: int = Field(8, ge=1, le=1 << 16)
    """The paper's CSMA stops doubling its counter here."""


def _layout(*rounds: Round) -> SlotLayout:
    return SlotLayout(
        rounds, whole_band=True, join_beacons=True, short_lived=True, header_code=Access.CONTENTION
    )


class ContentionRules(WholeBandRules):
    """A hand-made header has CSMA's number, 0, by default. So the rule waits until a data frame
    has taken the whole band, and then goes back over the few before it.
    """

    def __init__(self, checker: Checker) -> None:
        super().__init__(checker)
        self._is_in_force = False
        self._waiting: deque[Record] = deque(maxlen=MAX_WAITING_FRAMES)

    def check(self, records: Sequence[Record]) -> None:
        for record in (each for each in records if each.all(Data)):
            self._waiting.append(record)
            self._is_in_force = self._is_in_force or not self.unused_blocks(record)
            if self._is_in_force:
                super().check(self._waiting)
                self._waiting.clear()


class _Contention(Mac):
    rules = ContentionRules

    def _backlogs(self) -> dict[int, int]:
        return self.node.scheduler.backlogs() or {ANY_HOP: len(self.node.queue)}

    def _offer_to(self, hop: int) -> bool:
        return self.offer(to=None if hop == ANY_HOP else [hop])


class Csma(_Contention):
    """The paper's: count down one step in each idle slot, send at 0, double after a conflict."""

    @classmethod
    def layout(cls, network: Network) -> SlotLayout:
        return _layout()

    def __init__(self, node: NodeContext) -> None:
        super().__init__(node)
        self._max_window_slots = node.network.settings(CsmaSettings).max_window_slots
        self._window_slots = self._first_window_slots = min(2, self._max_window_slots)
        self._counter = 0

    def on_bid(self, bid: float) -> None:
        if not self._counter:
            self._offer_to(next(iter(self._backlogs())))
        else:
            self.node.note("held", cause="backing_off", counter=self._counter)
        self.senses = bool(self._counter)

    def on_measurement(self, measurement: Measurement) -> None:
        if isinstance(measurement, Energy) and self.node.round_at(measurement.tick)[0] == "data":
            is_idle = add_floats(measurement.levels) < BUSY_SNR * len(measurement.levels)
            self._counter = max(self._counter - is_idle, 0)

    def on_outcome(self, burst: Burst, acked_packets: int, slot: int) -> None:
        doubled = min(2 * self._window_slots, self._max_window_slots)
        self._window_slots = self._first_window_slots if acked_packets else doubled
        self._counter = self.node.random.randrange(self._window_slots)
        self.senses = bool(self._counter)

    def tidy(self, elapsed_slots: int) -> None:
        self.senses = bool(self._counter)


class AdaptiveCsma(_Contention):
    """A reconstruction: each link has an exponential timer, whose rate follows demand less service.

    The first timer to run out, to the nearest mini-slot, starts a busy tone and takes the slot.
    """

    @classmethod
    def layout(cls, network: Network) -> SlotLayout:
        settings = network.settings(CsmaSettings)
        return _layout(Round("claim", settings.contention_symbols, settings.minislots, tones=True))

    def __init__(self, node: NodeContext) -> None:
        super().__init__(node)
        self._minislots = node.plan.rounds["claim"].turns
        self._aggression: dict[int, float] = defaultdict(float)
        self._left_behind: dict[int, int] = {}
        self._winner = ANY_HOP
        self._is_busy = False

    def on_bid(self, bid: float) -> None:
        backlogs, timers = self._backlogs(), []
        # EDF bids 1 ÷ the slots that its most urgent packet has left.
        urgency = (TYPICAL_SLOTS_LEFT * bid) ** URGENCY_EXPONENT
        for hop, backlog in backlogs.items():
            # The queue's growth is arrivals less service.
            growth = backlog - self._left_behind.get(hop, 0)
            aggression = self._aggression[hop] * (1 - AGGRESSION_LEAK)
            aggression = min(max(aggression + AGGRESSION_STEP * growth, 0.0), MAX_AGGRESSION)
            self._aggression[hop] = aggression
            rate = IDLE_RATE * math.exp(aggression) * min(backlog, MAX_BACKLOG) * urgency
            timers.append((self.node.random.expovariate(rate) if rate else math.inf, hop))
        self._left_behind = backlogs
        timer, self._winner = min(timers)
        # Mini-slots cover all of the timer's range, so no slot is lost while a packet waits.
        minislot = int(-math.expm1(-2 * timer) * self._minislots)
        self.wake_in("claim", min(minislot, self._minislots - 1))
        self.senses, self._is_busy = True, False

    def on_measurement(self, measurement: Measurement) -> None:
        if isinstance(measurement, Carrier) and measurement.signal >= BUSY_SNR:
            self._is_busy = True

    def on_round(self, name: str, turn: int) -> None:
        self.senses = False
        if self._is_busy:
            self.node.note("held", cause="carrier_busy")
        elif self._offer_to(self._winner):
            self.send_tone()

    def tidy(self, elapsed_slots: int) -> None:
        for address in self._aggression.keys() - {ANY_HOP, *self.node.neighbours.table}:
            del self._aggression[address]

    def table_sizes(self) -> dict[str, int]:
        return {"link_timers": len(self._aggression)}
