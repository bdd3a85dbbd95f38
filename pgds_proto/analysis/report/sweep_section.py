"""The page's section on a sweep: each measure against the varied keys."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from pgds_proto.analysis.comparison import compare
from pgds_proto.analysis.report.colours import MARKERS, LineStyle, line_styles
from pgds_proto.analysis.report.drawing import COLOURS, INK, add_legend, colour, label, new_axes
from pgds_proto.analysis.report.measures import MEASURES, Measure, scope, shown
from pgds_proto.analysis.report.page import Section, Table, panel
from pgds_proto.analysis.report.sweep import Point, Sweep, as_text
from pgds_proto.analysis.summary import window_caption
from pgds_proto.text import counted

MAX_SERIES = 3 * len(COLOURS)
MAX_STACKS = 30
MAX_WARNINGS = 20
_PLOTTED = [measure for measure in MEASURES if measure.name != "frames"]


def sweep_section(name: str, sweep: Sweep) -> Section:
    finished = [point for point in sweep.points if point.runs]
    x_key = _x_key(sweep)
    series: defaultdict[str, list[Point]] = defaultdict(list)
    for point in finished:
        series[_describe(point, [key for key in sweep.keys if key != x_key])].append(point)
    caption = "Means over seeds, with 95% intervals."
    if len(series) > MAX_SERIES:
        caption += f" These are the first {MAX_SERIES} of {len(series)} series."
    drawn = dict(list(series.items())[:MAX_SERIES])
    panels = [
        panel(each.name.capitalize(), _measure_chart(each, x_key, drawn), caption)
        for each in _PLOTTED
        if any(point.samples[each.name] for point in finished)
    ]
    summaries = [summary for point in finished for summary in point.summaries]
    pooled = f"Seeds pooled. {window_caption(summaries)}"
    if len(finished) > MAX_STACKS:
        pooled += f" These are the first {MAX_STACKS} points."
    named = [(_describe(point, sweep.keys) or "all", point) for point in finished[:MAX_STACKS]]
    sizes = _stacks([(n, p.bytes, p.bytes.total()) for n, p in named], "share of on-air bytes")
    losses = _stacks([(n, p.dropped, p.offered) for n, p in named], "share of offered packets")
    panels += [
        panel("Overhead by kind", sizes, pooled, "No frame was sent."),
        panel("Packets lost, by cause", losses, pooled, "No packet was lost."),
    ]
    if uses := [(n, p.elements, p.elements.total()) for n, p in named if p.elements]:
        figure = _stacks(uses, "share of the band's resource elements")
        panels.append(panel("Resource elements by use", figure, pooled))
    lead = (
        f"A sweep of {sweep.scenario} over {', '.join(sweep.keys) or 'seeds'}: "
        f"{counted(len(sweep.points), 'point')}, and {sum(p.runs for p in finished):,} of "
        f"{counted(sweep.listed_runs, 'run')} finished. Signalling is "
        f"{' and '.join(dict.fromkeys(each.signalling for each in summaries))}. {scope(summaries)}"
    )
    tables = [_table(sweep), *([_paired_table(sweep)] if sweep.baseline else [])]
    return Section(name, lead, tables, panels, _warnings(sweep))


def _warnings(sweep: Sweep) -> list[str]:
    places = defaultdict(list)
    for point in sweep.points:
        for summary in point.summaries:
            for text in summary.warnings:
                place = (_describe(point, sweep.keys), f"seed={summary.seed}")
                places[text].append(", ".join(filter(None, place)))
    texts = [
        f"{text} (at {first}{f', and {len(others):,} more' if others else ''})"
        for text, (first, *others) in places.items()
    ]
    if len(texts) > MAX_WARNINGS:
        texts[MAX_WARNINGS:] = [f"{len(texts) - MAX_WARNINGS:,} more; results.csv lists them"]
    return texts


def _describe(point: Point, keys: Sequence[str]) -> str:
    """A word speaks for itself, but a number needs its key."""
    values = [(key.rpartition(".")[2], point.values[key]) for key in keys]
    return ", ".join(v if isinstance(v, str) else f"{key}={as_text(v)}" for key, v in values)


def _is_number(value: object) -> bool:
    return type(value) in (int, float)


def _x_key(sweep: Sweep) -> str | None:
    """The numeric key with the most values, or failing that any key with the most."""

    def rank(key: str) -> tuple[bool, bool, int]:
        values = [point.values[key] for point in sweep.points]
        count = len(set(map(as_text, values)))
        return count > 1, all(map(_is_number, values)), count

    return max(sweep.keys, key=rank, default=None)


def _table(sweep: Sweep) -> Table:
    rows = []
    for point in sweep.points:
        cells = [*map(as_text, point.values.values()), str(point.runs)]
        for measure in _PLOTTED:
            mean, half = point.interval(measure.name)
            text = shown(None if math.isnan(mean) else mean, measure.spec)
            if not math.isnan(half):
                text += f" ± {shown(half, measure.spec)}"
            if 0 < (seeds := len(point.samples[measure.name])) < point.runs:
                text += f" ({seeds} of the runs)"
            cells.append(text)
        rows.append(cells)
    headings = [*sweep.keys, "runs", *(measure.name for measure in _PLOTTED)]
    return Table("Means over seeds, with 95% intervals", headings, rows, len(sweep.keys))


def _paired_table(sweep: Sweep) -> Table:
    by_values = {as_text(point.values): point for point in sweep.points}
    rows = []
    for point in sweep.points:
        base = by_values.get(as_text(point.values | sweep.baseline), point)
        for name, spec, _ in _PLOTTED if base is not point else ():
            found = compare(point.samples[name], base.samples[name])
            numbers = (str(found.pairs), found.difference_text(spec), found.ratio_text())
            rows.append([*map(as_text, point.values.values()), name, found.verdict, *numbers])
    baseline = ", ".join(f"{key}={as_text(value)}" for key, value in sweep.baseline.items())
    headings = [*sweep.keys, "measure", "verdict", "seeds", "difference", "ratio"]
    title = f"Against {baseline}, paired by seed, with 95% intervals"
    return Table(title, headings, rows, len(sweep.keys) + 2)


def _series_styles(x_key: str | None, series: Mapping[str, list[Point]]) -> list[LineStyle]:
    """In a sweep over schedulers, colour stands for the scheduler and for nothing else."""
    firsts = [points[0].values for points in series.values()]
    if x_key == "scheduler":
        return [LineStyle(INK, MARKERS[n % len(MARKERS)], "-") for n in range(len(series))]
    if "scheduler" in firsts[0]:
        return line_styles([as_text(values["scheduler"]) for values in firsts])
    return [LineStyle(colour(n), MARKERS[n // len(COLOURS)], "-") for n in range(len(series))]


def _measure_chart(
    measure: Measure, x_key: str | None, series: Mapping[str, list[Point]]
) -> Figure:
    def x_of(point: Point) -> object:
        return point.values[x_key] if x_key else "all seeds"

    figure, axes = new_axes(label(x_key or ""), measure.name, 3.0 + 0.1 * len(series))
    xs = [x_of(point) for points in series.values() for point in points]
    categories = [] if all(map(_is_number, xs)) else list(dict.fromkeys(map(as_text, xs)))
    entries: list[tuple[Artist, str]] = []
    styles = _series_styles(x_key, series)
    for index, ((name, points), style) in enumerate(zip(series.items(), styles, strict=True)):
        nudge = 0.5 * ((index + 0.5) / len(series) - 0.5)
        placed = sorted(
            (
                categories.index(text) + nudge if categories else float(text),
                *p.interval(measure.name),
            )
            for p in points
            for text in [as_text(x_of(p))]
        )
        look: dict[str, Any] = {
            "marker": style.marker,
            "markersize": 4,
            "fillstyle": "full" if index < len(MARKERS) else "none",
            "linestyle": "none" if categories else style.dashes,
        }
        if x_key == "scheduler":
            by_category = line_styles(categories)
            for place, mean, half in placed:
                hue = by_category[round(place)].colour
                axes.errorbar(place, mean, half, color=hue, capsize=2, **look)
        else:
            places, means, halves = zip(*placed, strict=True)
            axes.errorbar(places, means, halves, color=style.colour, capsize=2, **look)
        if name:
            entries.append((Line2D([], [], color=style.colour, **look), name))
    if categories:
        texts = [label(category, 18) for category in categories]
        is_crowded = sum(map(len, texts)) > 50
        axes.set_xticks(range(len(texts)), texts, rotation=45 if is_crowded else 0)
        axes.set_xlim(-0.5, len(texts) - 0.5)
    top = 1.05 * axes.get_ylim()[1]
    if measure.spec.endswith("%"):
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        top = min(top, 1.02)
    axes.set_ylim(0, max(top, 0.01))
    axes.grid(axis="y")
    add_legend(figure, entries)
    return figure


def _stacks(rows: Sequence[tuple[str, Mapping[str, int], int]], x_label: str) -> Figure | None:
    """Each row is a name, its counts, and the whole that they are shares of."""
    parts = list(dict.fromkeys(part for _, counts, _ in rows for part in counts if counts[part]))
    if not parts:
        return None
    figure, axes = new_axes(x_label, "", 1.5 + 0.2 * len(rows))
    lefts = [0.0] * len(rows)
    entries: list[tuple[Artist, str]] = []
    for index, part in enumerate(parts):
        widths = [counts.get(part, 0) / (whole or 1) for _, counts, whole in rows]
        hatch = "///" * (index // len(COLOURS))
        bars = axes.barh(range(len(rows)), widths, left=lefts, color=colour(index), hatch=hatch)
        lefts = [left + width for left, width in zip(lefts, widths, strict=True)]
        entries.append((bars[0], part))
    axes.set_yticks(range(len(rows)), [label(name) for name, _, _ in rows])
    axes.invert_yaxis()
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    add_legend(figure, entries)
    return figure
