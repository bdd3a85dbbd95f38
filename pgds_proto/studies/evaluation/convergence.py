"""How soon throughput settles. One run is too noisy to tell, so seeds are averaged first."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pgds_proto.randomness import array_stream
from pgds_proto.studies.sweep import Summary

WINDOW_SLOTS = 20
SETTLED_SHARE = 0.9
RESAMPLES = 400

Array = NDArray[np.float64]


def throughput_over_time(
    runs: Sequence[Summary], window_slots: int = WINDOW_SLOTS
) -> tuple[Array, Array]:
    """(slot, packets a slot over the window before it), as a mean of the runs."""
    bin_slots = runs[0]["timeline"]["bin_slots"]
    delivered = np.mean([run["timeline"]["delivered"] for run in runs], axis=0)
    bins = max(window_slots // bin_slots, 1)
    rates = np.convolve(delivered, np.ones(bins))[: len(delivered)] / (bins * bin_slots)
    return np.arange(1.0, len(rates) + 1) * bin_slots, rates


def settling_slots(runs: Sequence[Summary], window_slots: int = WINDOW_SLOTS) -> float:
    """When throughput first reaches 90% of its mean over the last half of the run."""
    slots, rates = throughput_over_time(runs, window_slots)
    return float(slots[np.argmax(rates >= SETTLED_SHARE * rates[len(rates) // 2 :].mean())])


def settling_interval(
    runs: Sequence[Summary], window_slots: int = WINDOW_SLOTS
) -> tuple[float, float, float]:
    """(slots, low, high): a 95% bootstrap interval over seeds."""
    picks = array_stream(0, "bootstrap").integers(len(runs), size=(RESAMPLES, len(runs)))
    times = [settling_slots([runs[index] for index in pick], window_slots) for pick in picks]
    low, high = np.percentile(times, [2.5, 97.5])
    slots = settling_slots(runs, window_slots)
    return slots, min(float(low), slots), max(float(high), slots)


def settling_cell(runs: Sequence[Summary], window_slots: int = WINDOW_SLOTS) -> str:
    return "{:.0f} ({:.0f} to {:.0f})".format(*settling_interval(runs, window_slots))
