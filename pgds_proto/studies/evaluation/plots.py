"""The kinds of plot that the studies share. Bars and bands are 95% intervals over seeds."""

from collections.abc import Mapping, Sequence
from itertools import zip_longest

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pgds_proto.studies.statistics import mean_interval
from pgds_proto.studies.sweep import Summary

_MARKERS = "osD^vP"


def panels(rows: int, columns: int) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(4.4 * columns, 3.4 * rows), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def label(axes: Axes, title: str, x_label: str, y_label: str, *, legend: bool = True) -> None:
    axes.set(title=title, xlabel=x_label, ylabel=y_label)
    axes.set_ylim(bottom=0)
    axes.grid(alpha=0.3)
    if legend:
        axes.legend(fontsize="small")


def plot_means(
    axes: Axes, xs: Sequence[float], lines: Mapping[str, Sequence[Sequence[float]]]
) -> None:
    """`lines` holds, for each x, one figure a seed."""
    for index, (name, samples) in enumerate(lines.items()):
        means, half_widths = zip(*map(mean_interval, samples), strict=True)
        marker = _MARKERS[index % len(_MARKERS)]
        axes.errorbar(xs, means, half_widths, marker=marker, markersize=4, capsize=2, label=name)


def plot_delay_cdf(axes: Axes, name: str, runs: Sequence[Summary]) -> None:
    """Of the packets that arrived in time."""
    flows = [flow["delay_counts"] for run in runs for flow in run["flows"]]
    counts = np.array([0, *map(sum, zip_longest(*flows, fillvalue=0))])
    axes.step(range(len(counts)), counts.cumsum() / max(counts.sum(), 1), where="post", label=name)
