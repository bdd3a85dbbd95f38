"""The scenario's `[[flows]]`: when their packets are born, and what they carry."""

import math
import random
from collections.abc import Iterator
from fractions import Fraction
from itertools import groupby, islice, repeat, takewhile
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pgds_proto.scenario import limits
from pgds_proto.scenario.fields import NodeName, Slot
from pgds_proto.scenario.hints import shown
from pgds_proto.scenario.sparse import SparseSettings

Births = tuple[int, int]
"""A slot, and how many packets are born in it."""
_Packets = Annotated[int, Field(ge=1, le=limits.MAX_LIVE_PACKETS)]
_Size = Annotated[int, Field(ge=1, le=limits.MAX_PAYLOAD_BYTES)]


class Flow(SparseSettings):
    written_only_if_used = ("payload_bytes", "sizes", "notes")

    source: NodeName
    destination: NodeName
    rate: float = Field(ge=0, le=limits.MAX_RATE)
    """Mean packets a slot between `start` and `stop`. For `csv` it is worked out from `births`."""
    arrivals: Literal["poisson", "periodic", "on-off", "csv"] = "poisson"
    deadline: int = Field(10, ge=1, le=limits.MAX_DEADLINE_SLOTS)
    weight: float = Field(1.0, ge=limits.MIN_WEIGHT, le=limits.MAX_WEIGHT)
    payload_bytes: _Size | None = None
    """In place of the scenario's size, and of those that a table gives."""
    start: Slot = 0
    stop: Slot | None = None
    """The first slot without births."""
    on_slots: float | None = Field(None, ge=1, le=limits.MAX_SLOTS)
    off_slots: float | None = Field(None, ge=0, le=limits.MAX_SLOTS)
    """on-off: the mean lengths of a burst and of a silence."""
    births: tuple[tuple[Slot, _Packets], ...] | None = Field(
        None, max_length=limits.MAX_TRACE_ENTRIES
    )
    """csv: what the file held."""
    sizes: tuple[_Size, ...] = Field((), max_length=limits.MAX_LISTED_PACKETS)
    """csv: in bytes, one for each packet of `births`, if the file gave them."""
    notes: tuple[str, ...] = ()
    """csv: what was guessed in reading the file."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.source == self.destination:
            raise ValueError(f"source and destination are both {shown(self.source)}")
        if self.stop is not None and self.stop <= self.start:
            raise ValueError(f"stop ({self.stop}) must be after start ({self.start})")
        for key, kind in (("on_slots", "on-off"), ("off_slots", "on-off"), ("births", "csv")):
            if getattr(self, key) is None and self.arrivals == kind:
                raise ValueError(f"{kind} arrivals need {'file' if kind == 'csv' else key}")
            if getattr(self, key) is not None and self.arrivals != kind:
                raise ValueError(f'{key} needs arrivals = "{kind}"')
        listed = sum(packets for _, packets in self.births or ())
        if self.sizes and len(self.sizes) != listed:
            raise ValueError(
                f"sizes has {len(self.sizes):,} entries, and births {listed:,} packets"
            )
        if self.burst_rate > limits.MAX_RATE:
            raise ValueError(
                f"the rate within a burst, {self.burst_rate:g}, is over the limit of "
                f"{limits.MAX_RATE} packets a slot"
            )
        live = _most_live(self.births or (), self.deadline) or self.burst_rate * self.deadline
        if live > limits.MAX_LIVE_PACKETS:
            raise ValueError(
                f"rate × deadline is {live:,.0f} packets, over the limit of "
                f"{limits.MAX_LIVE_PACKETS:,} that sequence numbers allow"
            )
        return self

    @property
    def burst_rate(self) -> float:
        return self.rate * (1 + (self.off_slots or 0) / (self.on_slots or 1))

    @property
    def own_sizes(self) -> tuple[int, ...]:
        """In bytes: one for all its packets, one for each, or none if the scenario's holds."""
        return (self.payload_bytes,) if self.payload_bytes else self.sizes


def _most_live(births: tuple[Births, ...], deadline: int) -> int:
    most = live = oldest = 0
    for index, (slot, packets) in enumerate(births):
        if index and slot <= births[index - 1][0]:
            raise ValueError(f"births must be in rising order of slot, and slot {slot} is not")
        live += packets
        while births[oldest][0] <= slot - deadline:
            live -= births[oldest][1]
            oldest += 1
        most = max(most, live)
    return most


def flow_births(flow: Flow, rng: random.Random) -> Iterator[Births]:
    stop = limits.MAX_SLOTS if flow.stop is None else flow.stop
    if flow.births is not None:
        return (entry for entry in flow.births if flow.start <= entry[0] < stop)
    if flow.rate == 0:
        return iter(())
    span = stop - flow.start
    if flow.arrivals == "periodic":
        times = _periodic(flow.rate)
    elif flow.on_slots and flow.off_slots:
        times = _on_off(flow.burst_rate, flow.on_slots, flow.off_slots, rng)
    else:
        times = _poisson(flow.rate, rng)
    slots = map(math.floor, takewhile(lambda time: time < span, times))
    return ((flow.start + slot, sum(1 for _ in born)) for slot, born in groupby(slots))


def flow_payloads(flow: Flow) -> Iterator[bytes | None]:
    """For each packet of `flow_births` in turn. None stands for zeros of the scenario's size."""
    if flow.payload_bytes or not flow.sizes:
        return repeat(bytes(flow.payload_bytes) if flow.payload_bytes else None)
    before_start = sum(packets for slot, packets in flow.births or () if slot < flow.start)
    return map(bytes, islice(flow.sizes, before_start, None))


def _periodic(rate: float) -> Iterator[float]:
    # In floating point 3 / 0.1 falls short of 30, which would make the period uneven.
    exact = Fraction(rate).limit_denominator(10**12) or Fraction(rate)
    packet = 0
    while True:
        yield packet * exact.denominator // exact.numerator
        packet += 1


def _poisson(rate: float, rng: random.Random) -> Iterator[float]:
    time = 0.0
    while True:
        time += rng.expovariate(rate)
        yield time


def _on_off(rate: float, on_slots: float, off_slots: float, rng: random.Random) -> Iterator[float]:
    """Poisson at `rate` while on. Both periods are exponential, and it starts in steady state."""
    time = 0.0
    if rng.random() < off_slots / (on_slots + off_slots):
        time = rng.expovariate(1 / off_slots)
    # A birth and the burst's end race each other. The count of bursts that end first is geometric,
    # so a nearly silent flow skips them in one draw.
    log_miss = -math.log1p(rate * on_slots)
    while True:
        ended = math.floor(min(math.log(1 - rng.random()) / log_miss, 1e18))
        time += rng.gammavariate(ended + 1, 1 / (rate + 1 / on_slots))
        if ended:
            time += rng.gammavariate(ended, off_slots)
        yield time
