"""Lines and bars. Those that take several runs draw them side by side."""

import math
from collections.abc import Mapping, Sequence
from itertools import accumulate, zip_longest
from statistics import fmean

from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from pgds_proto.analysis.report.activity import AirActivity, LogActivity
from pgds_proto.analysis.report.drawing import GREY, add_legend, colour, label, new_axes
from pgds_proto.analysis.summary import FlowSummary, Summary

TIMELINE_POINTS = 50
MAX_NODE_BARS = 20
Series = Sequence[tuple[str, Mapping[str, float]]]
"""A name for each run, and its value in each category."""


def throughput_points(summary: Summary) -> tuple[list[int], list[float]]:
    """The edges of the bins in slots, and packets a slot in each. The last bin may be short."""
    timeline = summary.timeline
    merged = max(math.ceil(len(timeline.delivered) / TIMELINE_POINTS), 1)
    edges, rates = [0], []
    for first in range(0, len(timeline.delivered), merged):
        end = min((first + merged) * timeline.bin_slots, summary.slots)
        if end > edges[-1]:
            rates.append(sum(timeline.delivered[first : first + merged]) / (end - edges[-1]))
            edges.append(end)
    return edges, rates


def throughput_chart(summaries: Sequence[tuple[str, Summary]], colours: Sequence[str]) -> Figure:
    figure, axes = new_axes("slot", "packets delivered in time, per slot")
    entries: list[tuple[Artist, str]] = []
    for (name, summary), hue in zip(summaries, colours, strict=True):
        edges, rates = throughput_points(summary)
        if rates:
            entries.append((axes.stairs(rates, edges, baseline=None, color=hue), name))
    if warmup_slots := min(summary.warmup for _, summary in summaries):
        entries.append((axes.axvspan(0, warmup_slots, color=GREY, alpha=0.12, lw=0), "warm-up"))
    axes.set_ylim(bottom=0)
    axes.margins(x=0)
    axes.grid(axis="y")
    add_legend(figure, entries)
    return figure


def price_chart(log: LogActivity) -> Figure | None:
    if not log.prices:
        return None
    figure, axes = new_axes("slot", "price")
    entries: list[tuple[Artist, str]] = []
    for index, (name, by_bin) in enumerate(log.prices.items()):
        slots = sorted(by_bin)
        low, mean, high = ([f(by_bin[slot].values()) for slot in slots] for f in (min, fmean, max))
        axes.fill_between(slots, low, high, color=colour(index), alpha=0.15, linewidth=0)
        entries.append((axes.plot(slots, mean, ".-", color=colour(index), markersize=3)[0], name))
    axes.set_xlim(left=0)
    axes.grid(axis="y")
    add_legend(figure, entries)
    return figure


def delay_shares(flows: Sequence[FlowSummary]) -> list[float]:
    """Of the packets offered, the share delivered within 0, 1, 2, … slots."""
    offered = sum(flow.offered for flow in flows) or 1
    counts = map(sum, zip_longest(*(flow.delay_counts for flow in flows), fillvalue=0))
    return [count / offered for count in accumulate(counts, initial=0)]


def delay_chart(
    groups: Sequence[tuple[str, Sequence[FlowSummary]]], colours: Sequence[str]
) -> Figure | None:
    curves = [(name, delay_shares(flows)) for name, flows in groups]
    longest = max((len(shares) for _, shares in curves), default=0)
    if longest <= 1:
        return None
    figure, axes = new_axes("delay, slots", "share of offered packets delivered")
    entries: list[tuple[Artist, str]] = []
    for (name, shares), hue in zip(curves, colours, strict=True):
        shares += shares[-1:] * (longest + 1 - len(shares))
        line = axes.step(range(len(shares)), shares, where="post", color=hue)[0]
        entries.append((line, name))
    axes.set(xlim=(0, longest), ylim=(0, 1.02))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(axis="y")
    add_legend(figure, entries)
    return figure


def share_chart(series: Series, x_label: str, colours: Sequence[str]) -> Figure | None:
    categories = list(dict.fromkeys(key for _, shares in series for key in shares))
    if not categories:
        return None
    figure, axes = new_axes(x_label, "", 1.2 + 0.2 * len(categories) * (len(series) + 0.5))
    height = 0.8 / len(series)
    entries: list[tuple[Artist, str]] = []
    for index, (name, shares) in enumerate(series):
        rows = [row - 0.4 + (index + 0.5) * height for row in range(len(categories))]
        values = [shares.get(category, 0.0) for category in categories]
        bars = axes.barh(rows, values, height, color=colours[index])
        axes.bar_label(bars, [f"{value:.1%}" for value in values], padding=3, fontsize=8)
        entries.append((bars[0], name))
    axes.set_yticks(range(len(categories)), [label(category) for category in categories])
    axes.invert_yaxis()
    axes.margins(x=0.14)
    axes.set_xlim(left=0)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    add_legend(figure, entries if len(series) > 1 else [])
    return figure


def node_overhead_chart(air: AirActivity) -> Figure | None:
    sizes = air.node_bytes
    ranked = sorted(sizes, key=lambda node: sizes[node]["payload"] - sizes[node].total())
    nodes = ranked[:MAX_NODE_BARS]
    kinds = dict.fromkeys(kind for node in nodes for kind in sizes[node] if kind != "payload")
    if not nodes:
        return None
    figure, axes = new_axes("kilobytes sent that are not payload", "", 1.3 + 0.16 * len(nodes))
    lefts = [0.0] * len(nodes)
    entries: list[tuple[Artist, str]] = []
    for index, kind in enumerate(sorted(kinds)):
        widths = [sizes[node][kind] / 1000 for node in nodes]
        bars = axes.barh(range(len(nodes)), widths, left=lefts, color=colour(index))
        lefts = [left + width for left, width in zip(lefts, widths, strict=True)]
        entries.append((bars[0], kind))
    axes.set_yticks(range(len(nodes)), [label(air.names(node), 20) for node in nodes])
    axes.set_ylim(len(nodes) - 0.4, -0.6)
    add_legend(figure, entries, columns=5)
    return figure
