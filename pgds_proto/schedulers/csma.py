"""The two contention baselines. The winner takes the whole band, and sends all that fits on it."""

import math
from collections import defaultdict

from pgds_proto.protocol.access.base import MediumAccess
from pgds_proto.protocol.boundary import Carrier, Energy, Transmission
from pgds_proto.protocol.context import NodeContext
from pgds_proto.protocol.neighbours import Neighbour
from pgds_proto.protocol.opportunity import Burst, Opportunity, Path
from pgds_proto.protocol.plan import DATA, FIRST_CLAIM, NEVER, STEPS
from pgds_proto.protocol.scheduler import Scheduler
from pgds_proto.schedulers.edf import Edf
from pgds_proto.schedulers.routing import LEAN_MARGIN, etx, link_margin, next_hop
from pgds_proto.schedulers.settings import CsmaSettings
from wire.messages import FULL_POWER

BUSY_SNR = 0.5
"""The carrier-sense threshold, over noise: the edge of the interference field."""
AGGRESSION_STEP = 0.1
AGGRESSION_LEAK = 0.05
MAX_AGGRESSION = 1.5
IDLE_RATE = 0.1
"""A link's timer rate with no pressure on it, per contention period."""
MAX_BACKLOG = 8
URGENCY_EXPONENT = 2.0
TYPICAL_SLOTS_LEFT = 5
COST_A_BAND = 8.0
"""Lower than EDF's: every hop takes a whole slot, so fewer and longer hops pay."""


class WholeBandEdf(Edf):
    """A contender has the band to itself, so it has no reason to spare blocks."""

    def link_cost(self, neighbour: Neighbour) -> float:
        return etx(self.node.plan, neighbour, COST_A_BAND)

    def fill(self, opportunity: Opportunity) -> None:
        node = self.node
        for packet in node.queue:
            if offer := next_hop(node, packet):
                margin = link_margin(node.plan, packet)
                for each in (margin,) if opportunity.used_blocks else (margin, LEAN_MARGIN):
                    if opportunity.add(packet, offer.neighbour, margin=each):
                        break


class _Contention(MediumAccess):
    def _backlogs(self) -> dict[Neighbour, int]:
        backlogs: dict[Neighbour, int] = defaultdict(int)
        for packet in self.node.queue:
            if offer := next_hop(self.node, packet):
                backlogs[offer.neighbour] += 1
        return backlogs

    def _burst_to(self, winner: Neighbour) -> list[Burst]:
        band = self.node.plan.band

        def path_to(neighbour: Neighbour) -> Path | None:
            return self.even_path(neighbour, range(band.blocks)) if neighbour is winner else None

        opportunity = Opportunity(self.node.plan, band.blocks, path_to)
        self.scheduler.fill(opportunity)
        bursts = opportunity.close()
        for burst in bursts:
            burst.blocks, burst.block_count = band.all_blocks, band.blocks
        return bursts


class Csma(_Contention):
    """The paper's: count down one step in each idle slot, send at 0, double after a conflict."""

    def __init__(self, node: NodeContext, scheduler: Scheduler, settings: CsmaSettings) -> None:
        super().__init__(node, scheduler)
        self._max_window_slots = settings.max_window_slots
        self._window_slots = self._first_window_slots = min(2, settings.max_window_slots)
        self._counter = 0

    def begin(self, bid: float) -> None:
        if not self._counter:
            # Dicts keep their order, so this is the hop of the most urgent packet.
            self.bursts = self._burst_to(next(iter(self._backlogs())))
        else:
            self.node.note("held", cause="backing_off", counter=self._counter)
        self.senses = bool(self._counter)

    def on_measurement(self, measurement: Energy | Carrier) -> None:
        if isinstance(measurement, Energy) and measurement.tick % STEPS == DATA:
            is_idle = sum(measurement.levels) < BUSY_SNR * len(measurement.levels)
            self._counter = max(self._counter - is_idle, 0)

    def on_outcome(self, burst: Burst, acked_packets: int, slot: int) -> None:
        doubled = min(2 * self._window_slots, self._max_window_slots)
        self._window_slots = self._first_window_slots if acked_packets else doubled
        self._counter = self.node.random.randrange(self._window_slots)
        self.senses = bool(self._counter)

    def tidy(self) -> None:
        self.senses = bool(self._counter)


class AdaptiveCsma(_Contention):
    """A reconstruction: each link has an exponential timer, whose rate follows demand less service.

    The first timer to run out, to the nearest mini-slot, starts a busy tone and takes the slot.
    """

    def __init__(self, node: NodeContext, scheduler: Scheduler) -> None:
        super().__init__(node, scheduler)
        self._aggression: dict[int, float] = defaultdict(float)
        self._left_behind: dict[int, int] = {}
        self._winner: Neighbour | None = None
        self._busy_tick = -1

    def begin(self, bid: float) -> None:
        node, timers = self.node, []
        backlogs = self._backlogs()
        # The bid is 1 ÷ the slots that the most urgent packet has left.
        urgency = (TYPICAL_SLOTS_LEFT * bid) ** URGENCY_EXPONENT
        for neighbour, backlog in backlogs.items():
            # The queue's growth is arrivals less service.
            growth = backlog - self._left_behind.get(neighbour.address, 0)
            aggression = self._aggression[neighbour.address] * (1 - AGGRESSION_LEAK)
            aggression = min(max(aggression + AGGRESSION_STEP * growth, 0.0), MAX_AGGRESSION)
            self._aggression[neighbour.address] = aggression
            rate = IDLE_RATE * math.exp(aggression) * min(backlog, MAX_BACKLOG) * urgency
            timers.append((node.random.expovariate(rate), neighbour.address, neighbour))
        self._left_behind = {neighbour.address: backlog for neighbour, backlog in backlogs.items()}
        timer, _, self._winner = min(timers)
        # Mini-slots cover all of the timer's range, so no slot is lost while a packet waits.
        minislot = int(-math.expm1(-2 * timer) * node.plan.claim_turns)
        self.alarm = node.slot * STEPS + FIRST_CLAIM + min(minislot, node.plan.claim_turns - 1)
        self.senses = True

    def on_measurement(self, measurement: Energy | Carrier) -> None:
        if isinstance(measurement, Carrier) and measurement.signal >= BUSY_SNR:
            self._busy_tick = measurement.tick

    def act(self, step: int) -> None:
        is_busy, self.alarm, self.senses = self._busy_tick == self.alarm, NEVER, False
        if is_busy or self._winner is None:
            self.node.note("held", cause="carrier_busy")
            return
        self.bursts = self._burst_to(self._winner)
        if self.bursts:
            tone = Transmission(b"", self.node.plan.band.all_blocks, FULL_POWER)
            self.node.transmissions.append(tone)

    def tidy(self) -> None:
        for address in self._aggression.keys() - self.node.neighbours.table.keys():
            del self._aggression[address]

    def table_sizes(self) -> dict[str, int]:
        return {"link_timers": len(self._aggression)}
