"""Means over seeds, and how sure they are."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from statistics import covariance, fmean, stdev, variance

POWER = 0.8
"""The usual chance with which a planned experiment is to find an effect that is there."""
MAX_SAMPLES = 10_000
"""A difference that needs more is too small to plan for."""


def mean_interval(values: Iterable[float], confidence: float = 0.95) -> tuple[float, float]:
    """(mean, half the width of its Student t interval). What too few values leave open is NaN."""
    sample = [float(value) for value in values]
    if len(sample) < 2:
        return (sample[0] if sample else math.nan), math.nan
    return fmean(sample), _t(len(sample), confidence) * stdev(sample) / math.sqrt(len(sample))


def ratio_interval(
    tops: Iterable[float], bottoms: Iterable[float], confidence: float = 0.95
) -> tuple[float, float, float]:
    """(ratio of the means, low, high) of paired samples, by Fieller's theorem.

    The interval holds each r for which a t test accepts that top − r × bottom has mean 0. So a pair
    with a bottom of 0 counts like any other. The ends are NaN if the bottoms' mean may itself be 0.
    """
    pairs = list(zip(map(float, tops), map(float, bottoms), strict=True))
    xs, ys = [x for x, _ in pairs], [y for _, y in pairs]
    if not pairs or not (y := fmean(ys)):
        return math.nan, math.nan, math.nan
    x = fmean(xs)
    if len(pairs) < 2:
        return x / y, math.nan, math.nan
    scale = _t(len(pairs), confidence) ** 2 / len(pairs)
    a, c = y * y - scale * variance(ys), x * x - scale * variance(xs)
    b = x * y - scale * covariance(xs, ys)
    if a <= 0:
        return x / y, math.nan, math.nan
    root = math.sqrt(max(b * b - a * c, 0.0))
    return x / y, (b - root) / a, (b + root) / a


def samples_needed(differences: Sequence[float], confidence: float = 0.95) -> int | None:
    """How many would, with the chance POWER, give an interval without 0 if this mean is true."""
    if len(differences) < 2:
        return None
    mean, deviation = abs(fmean(differences)), stdev(differences)

    def is_enough(count: int) -> bool:
        margin = _t(count, confidence) + _t(count, 2 * POWER - 1)
        return margin * deviation < mean * math.sqrt(count)

    counts = range(len(differences) + 1, MAX_SAMPLES + 1)
    index = bisect_left(counts, True, key=is_enough)
    return counts[index] if index < len(counts) else None


def _t(samples: int, confidence: float) -> float:
    from scipy.special import stdtrit  # Here, so that a sweep's workers start sooner.

    return float(stdtrit(samples - 1, (1 + confidence) / 2))
