"""A flow's packets: the slots in which they are born, and the bytes that they carry."""

import base64
import math
import random
from collections.abc import Iterator
from fractions import Fraction
from itertools import groupby, islice, repeat, takewhile

from pgds_proto.scenario import limits
from pgds_proto.scenario.flows import Births, Flow


def flow_births(flow: Flow, rng: random.Random) -> Iterator[Births]:
    stop = limits.MAX_SLOTS if flow.stop is None else flow.stop
    if flow.births is not None:
        return iter(flow.timetable)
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
    if flow.payloads:
        return map(base64.b64decode, flow.payloads)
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
