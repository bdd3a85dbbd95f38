"""Means over seeds, and how sure they are."""

import math
from collections.abc import Iterable
from statistics import fmean, stdev


def mean_interval(values: Iterable[float], confidence: float = 0.95) -> tuple[float, float]:
    """(mean, half the width of its Student t interval). What too few values leave open is NaN."""
    from scipy.special import stdtrit  # Here, so that a sweep's workers start sooner.

    sample = [float(value) for value in values]
    if len(sample) < 2:
        return (sample[0] if sample else math.nan), math.nan
    quantile = float(stdtrit(len(sample) - 1, (1 + confidence) / 2))
    return fmean(sample), quantile * stdev(sample) / math.sqrt(len(sample))
