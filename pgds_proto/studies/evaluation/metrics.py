"""The figures of a run that studies quote, and their means over seeds as the cells of a table."""

import math
from collections.abc import Iterable
from typing import Any

from pgds_proto.studies.statistics import mean_interval, ratio_interval
from pgds_proto.studies.sweep import Summary
from wire.sums import add_floats


def cell(values: Iterable[float], digits: int = 2) -> str:
    """A mean, and its 95% interval. A run with no such figure gives NaN, and is counted."""
    given = list(values)
    known = [value for value in given if not math.isnan(value)]
    mean, half_width = mean_interval(known)
    if math.isnan(mean):
        return "–"
    interval = "" if math.isnan(half_width) else f" ± {half_width:.{digits}f}"
    count = f" ({len(known)} of {len(given)} seeds)" if len(known) < len(given) else ""
    return f"{mean:.{digits}f}{interval}{count}"


def ratio_cell(tops: Iterable[float], bottoms: Iterable[float], digits: int = 2) -> str:
    """The ratio of two paired means of figures that are never negative, and its 95% interval."""
    ratio, low, high = ratio_interval(tops, bottoms)
    if math.isnan(ratio):
        return "–"
    ends = "no bound" if math.isnan(low) else f"{max(low, 0):.{digits}f} to {high:.{digits}f}"
    return f"{ratio:.{digits}f} ({ends})"


def figures(runs: Iterable[Summary], name: str = "throughput") -> list[float]:
    """One figure of each run. `name` may be dotted."""
    found: list[Any] = list(runs)
    for part in name.split("."):
        found = [each[part] for each in found]
    return found


def delivery_ratio(run: Summary) -> float:
    ratio: float | None = run["measured"]["delivery_ratio"]
    return math.nan if ratio is None else ratio


def mean_delay(run: Summary) -> float:
    delivered = sum(flow["delivered"] for flow in run["flows"])
    total = add_floats(flow["delivered"] * (flow["delay_mean"] or 0) for flow in run["flows"])
    return total / delivered if delivered else math.nan
