"""The page's section on one run, and the section that compares two."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pgds_proto.analysis.report import charts
from pgds_proto.analysis.report.colours import run_colours
from pgds_proto.analysis.report.drawing import colour
from pgds_proto.analysis.report.measures import MEASURES, scope, shown
from pgds_proto.analysis.report.mesh_figure import MAX_FLOWS, mesh_figure
from pgds_proto.analysis.report.page import Panel, Section, Table, panel
from pgds_proto.analysis.report.resource_map import resource_map
from pgds_proto.analysis.report.run import Run
from pgds_proto.analysis.summary import Summary, window_caption

MAX_DIFFERENCES = 40
_NO_CAPTURE = "This needs frames from the run's capture, and the folder has none."
_NO_DELIVERY = "No packet was delivered after warm-up."
_DELAY_CAPTION = "After warm-up. A curve ends at its delivery ratio, so losses show as well."


def run_section(run: Run) -> Section:
    summary = run.summary
    lead = (
        f"{summary.scheduler} with {summary.signalling} signalling and {summary.access} access; "
        f"{summary.nodes:,} nodes, {summary.slots:,} slots of which {summary.warmup:,} are "
        f"warm-up, seed {summary.seed}.{' The run was interrupted.' if summary.interrupted else ''}"
        f" {scope([summary])}"
    )
    results = [(name, shown(get(summary), spec)) for name, spec, get in MEASURES]
    tables = [Table("Results", ("measure", "value"), results), _flow_table(summary)]
    some = f" These are the first {MAX_FLOWS} flows." if len(summary.flows) > MAX_FLOWS else ""
    flows = [(f"flow {index}", [flow]) for index, flow in enumerate(summary.flows[:MAX_FLOWS])]
    delays = charts.delay_chart(flows, [colour(index) for index in range(len(flows))])
    panels = [
        panel(
            "Flows and learned routes",
            mesh_figure(run),
            "Grey lines are the usable links in slot 0. A square is a source and a star a "
            "destination. An arrow's width follows the packets sent over that hop after warm-up."
            f"{some}{'' if any(run.routes.values()) else ' The folder records no such hops.'}",
            "This needs the run's scenario.toml.",
        ),
        panel(
            "Slots and subcarriers",
            resource_map(run.air, run.window) if run.air else None,
            f"The data round of slots {run.window.start} to {run.window.stop - 1}. Each node that "
            "claims or sends in a slot has a lane in it, so two lanes filled at one height reuse "
            "those subcarriers. Choose other slots with --slots.",
            _NO_CAPTURE,
        ),
        _throughput_panel([run]),
        panel(
            "Prices over time",
            charts.price_chart(run.log) if run.log else None,
            "The mean over nodes, shaded from the lowest to the highest.",
            "The event log has no prices: the scheduler sets none, or decisions were not logged.",
        ),
        panel("Delay", delays, _DELAY_CAPTION + some, _NO_DELIVERY),
        _bytes_panel([run]),
        *_resource_panels([run]),
        panel(
            "Overhead by node",
            charts.node_overhead_chart(run.air) if run.air else None,
            f"{window_caption([summary])} It shows the {charts.MAX_NODE_BARS} nodes at most that "
            "send the most.",
            _NO_CAPTURE,
        ),
        *_loss_panels([run]),
    ]
    return Section(run.label, lead, tables, panels, summary.warnings)


def comparison_section(first: Run, second: Run) -> Section:
    runs, rows = [first, second], []
    for name, spec, get in MEASURES:
        before, after = get(first.summary), get(second.summary)
        change = None if before is None or after is None else after - before
        difference = shown(change, f"+{spec}").replace("%", " points")
        rows.append((name, shown(before, spec), shown(after, spec), difference))
    tables = [
        Table("Results", ("measure", first.label, second.label, "difference"), rows),
        Table("Settings that differ", ("key", first.label, second.label), _differences(runs), 3),
    ]
    delays = charts.delay_chart([(run.label, run.summary.flows) for run in runs], _colours(runs))
    panels = [
        _throughput_panel(runs),
        panel("Delay", delays, _DELAY_CAPTION, _NO_DELIVERY),
        _bytes_panel(runs),
        *_resource_panels(runs),
        *_loss_panels(runs),
    ]
    lead = "One run of each, so a small difference may be chance. A sweep over seeds can tell."
    lead += f" {scope([run.summary for run in runs])}"
    return Section("Comparison", lead, tables, panels)


def _flow_table(summary: Summary) -> Table:
    headings = (
        *("flow", "from", "to", "deadline", "offered", "delivered", "ratio", "delay", "p99"),
        *("delay, ms", "p99, ms", "kbit/s", "on their way"),
    )
    rows = [
        (
            *(str(index), flow.source, flow.destination, str(flow.deadline)),
            *(f"{flow.offered:,}", f"{flow.delivered:,}"),
            shown(flow.delivery_ratio if flow.offered > flow.in_flight else None, ".1%"),
            *(shown(flow.delay_mean, ".2f"), shown(flow.delay_p99, "g")),
            *(shown(flow.delay_mean_ms, ".2f"), shown(flow.delay_p99_ms, ".2f")),
            shown(flow.throughput_kbit_s, ",.1f"),
            shown(flow.in_flight if summary.measured else None, ","),
        )
        for index, flow in enumerate(summary.flows)
    ]
    return Table("Flows, after warm-up", headings, rows, text_columns=3)


def _shares(counts: Mapping[str, int], whole: int) -> dict[str, float]:
    ranked = sorted(counts.items(), key=lambda item: -item[1])
    return {name: count / whole for name, count in ranked} if whole else {}


def _colours(runs: Sequence[Run]) -> list[str]:
    return run_colours([run.summary.scheduler for run in runs])


def _throughput_panel(runs: Sequence[Run]) -> Panel:
    figure = charts.throughput_chart([(run.label, run.summary) for run in runs], _colours(runs))
    return panel("Throughput over time", figure, "All flows together.")


def _bytes_panel(runs: Sequence[Run]) -> Panel:
    windows = [(run.label, run.summary.window) for run in runs]
    series = [(name, _shares(each.bytes, sum(each.bytes.values()))) for name, each in windows]
    figure = charts.share_chart(series, "share of on-air bytes", _colours(runs))
    caption = window_caption(run.summary for run in runs)
    return panel("Overhead by kind", figure, caption, "No frame was sent.")


def _resource_panels(runs: Sequence[Run]) -> list[Panel]:
    """Empty for a radio that does not account for its resource elements."""
    series = [
        (run.label, _shares(resources.elements, resources.total))
        for run in runs
        if (resources := run.summary.window.resources)
    ]
    if not series:
        return []
    colours = [
        hue for run, hue in zip(runs, _colours(runs), strict=True) if run.summary.window.resources
    ]
    figure = charts.share_chart(series, "share of the band's resource elements", colours)
    caption = "After warm-up. Frames that reuse an element in different places share it equally."
    if len(series) < len(runs):
        caption += f" Only the radio of {series[0][0]} accounts for them."
    return [panel("Resource elements by use", figure, caption)]


def _loss_panels(runs: Sequence[Run]) -> list[Panel]:
    windows = [(run.label, run.summary.window) for run in runs]
    packets = [(name, _shares(w.packets.dropped, w.packets.offered)) for name, w in windows]
    frames = [(name, _shares(w.frames_lost, w.frames)) for name, w in windows]
    caption = window_caption(run.summary for run in runs)
    return [
        panel(
            "Packets lost, by cause",
            charts.share_chart(packets, "share of offered packets", _colours(runs)),
            f"{caption} pgds trace tells the story of any one.",
            "No packet was lost.",
        ),
        panel(
            "Frames lost, by cause",
            charts.share_chart(frames, "share of frames sent", _colours(runs)),
            f"{caption} A lost frame's packets can be sent again.",
            "No frame was lost.",
        ),
    ]


def _differences(runs: Sequence[Run]) -> list[tuple[str, ...]]:
    if not all(run.scenario for run in runs):
        return [("unknown without both scenario files", "", "")]
    first, second = (
        dict(_flattened(run.scenario.model_dump())) | {"scheduler": run.summary.scheduler}
        for run in runs
        if run.scenario
    )
    rows: list[tuple[str, ...]] = [
        (key, str(first.get(key, "–")), str(second.get(key, "–")))
        for key in first | second
        if first.get(key) != second.get(key)
    ]
    if len(rows) > MAX_DIFFERENCES:
        rows[MAX_DIFFERENCES:] = [(f"and {len(rows) - MAX_DIFFERENCES:,} more", "", "")]
    return rows or [("none", "", "")]


def _flattened(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """Dotted keys, as `--set` takes them."""
    if isinstance(value, dict | list | tuple):
        for name, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _flattened(inner, f"{key}.{name}" if key else str(name))
    elif value is not None:
        yield key, value
