"""Tells whether warm-up was too short, by batch means.

Packets are grouped into batches by their slot of birth. A batch's shortfall is what it delivered
below each flow's later delivery ratio, so bursts of arrivals and flows that start late do not count
as a rise. A decaying curve is fitted to the shortfalls by weighted least squares, and must be both
too high for chance and high enough to matter.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from pgds_proto.emulator.flow_account import FlowAccount
from pgds_proto.scenario import Scenario
from pgds_proto.scenario.timing import FULL_WARMUP_SLOTS

BATCHES = 20
"""Within the usual 10 to 30: long enough to be nearly independent, and enough for a variance."""
DECAY_BATCHES = (1, 3, 10)
"""Time constants. A climb may be over at once, or last for all the measured slots."""
CLEAR_T, LIKELY_T = 5.0, 3.0
"""Standard errors. Fading ties batches together, so both lie above Student's t: settled runs hardly
ever pass the first, and pass the second about twice in 100."""
LEAST_BIAS, LARGE_BIAS = 0.02, 0.1
"""Shares of the throughput. Seeds differ by about the first, and schedulers by the second."""


class _Batch(NamedTuple):
    delivered: int
    expected: float
    """Packets, at the ratios of the later half of the batches."""
    variance: float
    """Of `delivered`, if packets fared independently."""


class _Transient(NamedTuple):
    t: float
    missing_packets: float
    """Against the level at the end."""


def warmup_warnings(
    scenario: Scenario, accounts: Sequence[FlowAccount], slots_done: int
) -> Iterator[str]:
    if not accounts:
        return
    bin_slots = accounts[0].bin_slots
    bins = (_steady_until(scenario, slots_done) - scenario.warmup) // bin_slots
    if bins < BATCHES:
        return
    edges = [bins * batch // BATCHES for batch in range(BATCHES + 1)]
    batches = _batches(accounts, edges)
    transient = max(_fit(batches, decay) for decay in DECAY_BATCHES)
    if transient.t < LIKELY_T:
        return
    delivered = sum(batch.delivered for batch in batches)
    bias = transient.missing_packets / (delivered + transient.missing_packets)
    # After a short warm-up a climb is to be expected, so a large one needs less evidence.
    is_likely = scenario.warmup < FULL_WARMUP_SLOTS and bias >= LARGE_BIAS
    if is_likely or (transient.t >= CLEAR_T and bias >= LEAST_BIAS):
        moved = ", unless moving nodes or changing links explain it" * _changes(scenario)
        yield (
            f"warmup: throughput was still climbing when warm-up ended at slot "
            f"{scenario.warmup:,}, so over the next {bins * bin_slots:,} slots it is about "
            f"{bias:.0%} below the level that it reached; raise warmup and slots{moved}"
        )


def _fit(batches: Sequence[_Batch], decay_batches: float) -> _Transient:
    # Scaled by its variance, a small shortfall is one of log odds, with that variance as weight.
    points = [
        (math.exp(-index / decay_batches), (expected - delivered) / variance, variance)
        for index, (delivered, expected, variance) in enumerate(batches)
        if variance
    ]
    if len(points) < BATCHES // 2:
        return _Transient(0.0, 0.0)
    weight = math.fsum(w for _, _, w in points)
    mean_x = math.fsum(w * x for x, _, w in points) / weight
    mean_y = math.fsum(w * y for _, y, w in points) / weight
    spread = math.fsum(w * (x - mean_x) ** 2 for x, _, w in points)
    slope = math.fsum(w * (x - mean_x) * y for x, y, w in points) / spread
    # Fading and queues tie packets' fates together, which the scatter about the curve shows.
    scatter = math.fsum(w * (y - mean_y - slope * (x - mean_x)) ** 2 for x, y, w in points)
    dispersion = max(scatter / (len(points) - 2), 1.0)
    return _Transient(
        slope * math.sqrt(spread / dispersion), slope * weight * (mean_x - points[-1][0])
    )


def _changes(scenario: Scenario) -> bool:
    return bool(scenario.mobility or getattr(scenario.topology, "changes", ()))


def _steady_until(scenario: Scenario, slots_done: int) -> int:
    """Packets born before this slot have met their fate, and no change that the user planned."""
    edges = [edge for fault in scenario.faults for edge in (fault.start, fault.end)]
    edges += [flow.stop for flow in scenario.flows]
    later = [edge for edge in edges if edge is not None and edge > scenario.warmup]
    end = min([slots_done, *later])
    # A long deadline must not use up the slots. Packets in flight then only lower the later rate.
    longest = max(flow.deadline for flow in scenario.flows)
    return end - min(longest, (end - scenario.warmup) // 4)


def _batches(accounts: Sequence[FlowAccount], edges: list[int]) -> list[_Batch]:
    parts: list[list[_Batch]] = [[] for _ in range(BATCHES)]
    tail = slice(edges[BATCHES // 2], edges[-1])
    for account in accounts:
        offered, delivered = account.offered_by_bin, account.delivered_by_bin
        if not (tail_offered := sum(offered[tail])):
            continue
        ratio = sum(delivered[tail]) / tail_offered
        # Pooled over all batches, as in a test of two proportions, and never quite 0 or 1.
        pooled = (sum(delivered[: edges[-1]]) + 1) / (sum(offered[: edges[-1]]) + 2)
        for batch, (first, end) in zip(parts, pairwise(edges), strict=True):
            packets = sum(offered[first:end])
            variance = packets * pooled * (1 - pooled)
            batch.append(_Batch(sum(delivered[first:end]), packets * ratio, variance))
    return [
        _Batch(
            sum(part.delivered for part in batch),
            math.fsum(part.expected for part in batch),
            math.fsum(part.variance for part in batch),
        )
        for batch in parts
    ]
