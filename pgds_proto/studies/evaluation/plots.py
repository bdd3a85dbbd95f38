"""The kinds of plot that the studies share. Bars and bands are 95% intervals over seeds."""

import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import zip_longest

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pgds_proto.analysis.report.colours import OTHER_COLOURS, LineStyle, line_styles
from pgds_proto.studies.statistics import mean_interval
from pgds_proto.studies.sweep import Summary


def panels(rows: int, columns: int) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(4.4 * columns, 3.4 * rows), layout="constrained")
    axes: list[Axes] = list(figure.subplots(rows, columns, squeeze=False).flat)
    for each in axes:
        each.set_prop_cycle(color=OTHER_COLOURS)
    return figure, axes


def _styles(names: Iterable[str]) -> list[LineStyle]:
    """A line's name starts with its scheduler, if it has one, as in "pgds, ideal"."""
    return line_styles([re.split("[, ]", name)[0] for name in names])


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
    for (name, samples), style in zip(lines.items(), _styles(lines), strict=True):
        means, half_widths = zip(*map(mean_interval, samples), strict=True)
        axes.errorbar(
            xs,
            means,
            half_widths,
            color=style.colour,
            linestyle=style.dashes,
            marker=style.marker,
            markersize=4,
            capsize=2,
            label=name,
        )


def plot_delay_cdfs(axes: Axes, lines: Mapping[str, Sequence[Summary]]) -> None:
    """Of the packets that arrived in time."""
    for (name, runs), style in zip(lines.items(), _styles(lines), strict=True):
        flows = [flow["delay_counts"] for run in runs for flow in run["flows"]]
        counts = np.array([0, *map(sum, zip_longest(*flows, fillvalue=0))])
        shares = counts.cumsum() / max(counts.sum(), 1)
        axes.step(
            range(len(shares)),
            shares,
            where="post",
            color=style.colour,
            linestyle=style.dashes,
            label=name,
        )
