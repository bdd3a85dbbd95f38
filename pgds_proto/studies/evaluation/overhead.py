"""What signalling costs, in bytes, in airtime, and in throughput lost against ideal signalling."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes

from pgds_proto.scenario.builtin import BUILT_IN
from pgds_proto.studies.evaluation.metrics import (
    cell,
    delivery_ratio,
    figures,
    mean_delay,
    ratio_cell,
)
from pgds_proto.studies.evaluation.plots import label, panels, plot_means
from pgds_proto.studies.evaluation.runner import StudyRunner
from pgds_proto.studies.sweep import Summary

SETTLED = {"slots": 1400, "warmup": 700}
IDEAL = "pgds, ideal"
STANDING = "pgds, standing"
DESIGNS: dict[str, dict[str, Any]] = {
    IDEAL: {"signalling": "ideal", "faults": []},
    STANDING: {},
    "pgds, per-slot": {"protocol.reservation": "per-slot"},
    "edf": {"scheduler": "edf"},
    "adaptive-csma": {"scheduler": "adaptive-csma"},
}
MORE_BASELINES = {name: {"scheduler": name} for name in ("backpressure", "csma")}
SEEDS = 3
PAYLOAD_SEEDS = 5
LARGE_SEEDS = 10
SEGMENTED = {
    "base": "lean",
    "slots": 2800,
    "warmup": 800,
    # A large packet takes several slots a hop.
    "flows": [flow | {"deadline": 60} for flow in BUILT_IN["lean"]["flows"]],
}
SEGMENTED_DESIGNS: dict[str, dict[str, Any]] = {"pgds": {}, "edf": {"scheduler": "edf"}}
SEGMENTED_SIZES_BYTES = (50, 150, 500, 1500)
SEGMENTED_BYTES_A_SLOT = 75
"""A load of 0.05 with the largest packets."""


def _payload(size_bytes: float) -> dict[str, Any]:
    # Past 150 bytes the offered bits stay the same, or the larger packets would all be overload.
    return {"payload_bits": round(8 * size_bytes), "load": 2 * min(150 / size_bytes, 1)}


def _payload_on_960_subcarriers(size_bytes: float) -> dict[str, Any]:
    # Version 1 has no segments, and in-band 1,500 bytes do not fit in a slot of `wideband`.
    return _bandwidth(960) | _payload(size_bytes / 4) | {"payload_bits": round(8 * size_bytes)}


def _bandwidth(subcarriers: float) -> dict[str, Any]:
    # The paper's own packet. Spacing follows the noise, so that neighbours stay at about 11 dB.
    return {
        "radio.subcarriers": int(subcarriers),
        "payload_bits": 100,
        "topology.spacing_m": round(100 * (240 / subcarriers) ** (1 / 3.53)),
    }


@dataclass(frozen=True)
class Axis:
    name: str
    values: tuple[float, ...]
    settings: Callable[[float], dict[str, Any]]
    is_logarithmic: bool = False


PAYLOAD = Axis("payload (bytes)", (12.5, 50, 150, 500, 1500), _payload, is_logarithmic=True)
BANDWIDTH = Axis("subcarriers, 100-bit payload", (20, 60, 240), _bandwidth, is_logarithmic=True)
WIDE_PAYLOAD = Axis("payload on 960 subcarriers", (150, 500, 1500), _payload_on_960_subcarriers)
LOAD = Axis("load (packets a slot)", (0.5, 1, 2, 4), lambda load: {"load": load})
GAP = Axis("gap (symbols)", (0, 1, 2), lambda gap: {"radio.gap_symbols": int(gap)})
AXES = (PAYLOAD, BANDWIDTH, WIDE_PAYLOAD, LOAD, GAP)

THROUGHPUT = "throughput"
CLOSED = "share of the slot closed to data"
MEASURES = {
    THROUGHPUT: "throughput",
    CLOSED: "measured.airtime.layout",
    "messages' share of the airtime used": "measured.airtime.messages",
}
PANELS = {
    "(a) Which payloads does signalling hurt?": (PAYLOAD, THROUGHPUT),
    "(b) How wide a band does it need?": (BANDWIDTH, THROUGHPUT),
    "(c) From what load does it matter?": (LOAD, THROUGHPUT),
    "(d) What does a turnaround gap cost?": (GAP, THROUGHPUT),
    "(e) Do small packets close more airtime?": (PAYLOAD, CLOSED),
    "(f) How much airtime does a gap close?": (GAP, CLOSED),
}

Runs = Mapping[str, Mapping[float, list[Summary]]]
"""By design, and then by the value on an axis."""


def study(runner: StudyRunner) -> None:
    runs = {}
    for axis in AXES:
        runs[axis] = _measure(runner, axis)
        _tabulate(runner, axis, runs[axis])
    figure, axes = panels(2, 3)
    for panel, (title, (axis, measure)) in zip(axes, PANELS.items(), strict=True):
        _plot(panel, title, axis, measure, runs[axis])
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    runner.save(figure)
    with_segments(runner)
    _large_packets(runner)


def with_segments(runner: StudyRunner) -> None:
    """The payload sweep on `lean`, whose segments carry every size on the one band."""
    sizes = runner.values(*SEGMENTED_SIZES_BYTES[::-1])[::-1]
    points = {
        (design, size): SEGMENTED
        | settings
        | {"payload_bytes": size, "load": SEGMENTED_BYTES_A_SLOT / max(size, 150)}
        for design, settings in SEGMENTED_DESIGNS.items()
        for size in sizes
    }
    runs = runner.measure(points, PAYLOAD_SEEDS)
    views: dict[str, Callable[[list[Summary]], str]] = {
        "Delivered": lambda each: cell(map(delivery_ratio, each), 3),
        "Delay in slots": lambda each: cell(map(mean_delay, each), 1),
        "Bytes that are not payload": lambda each: cell(
            figures(each, "measured.overhead.bytes"), 3
        ),
        "Airtime that is not payload": lambda each: cell(
            figures(each, "measured.overhead.airtime"), 3
        ),
    }
    rows = [
        (f"{name}: {design}", *(view(runs[design, size]) for size in sizes))
        for name, view in views.items()
        for design in SEGMENTED_DESIGNS
    ]
    runner.table("By payload (bytes), on `lean`", ["", *map(str, sizes)], rows)


def _large_packets(runner: StudyRunner) -> None:
    large = {"payload_bytes": 1500, "load": 0.05, "flows.deadline": 60}
    runs = runner.measure({name: {"base": name, **large} for name in ("lean", "nr")}, LARGE_SEEDS)
    rows = []
    for name, each in runs.items():
        percents = [100 * delivery_ratio(run) for run in each]
        ends = f"{min(percents):.1f} and {max(percents):.1f}"
        rows.append((f"`{name}`", cell(percents, 1), ends, cell(map(mean_delay, each), 1)))
    runner.table(
        "Packets of 1,500 bytes",
        [
            "Scenario",
            "Delivered whole and in time, %",
            "Worst and best seed, %",
            "Mean delay in slots",
        ],
        rows,
    )


def _measure(runner: StudyRunner, axis: Axis) -> Runs:
    designs = DESIGNS | MORE_BASELINES if axis is PAYLOAD else DESIGNS
    values = (
        axis.values[:1] if runner.quick and axis is not PAYLOAD else runner.values(*axis.values)
    )
    points = {(d, x): SETTLED | axis.settings(x) | designs[d] for d in designs for x in values}
    runs = runner.measure(points, PAYLOAD_SEEDS if axis is PAYLOAD else SEEDS)
    return {design: {x: runs[design, x] for x in values} for design in designs}


def _tabulate(runner: StudyRunner, axis: Axis, runs: Runs) -> None:
    standing = runs[STANDING]
    headings = ["Design", *(f"{x:g}" for x in standing)]
    for name, key in MEASURES.items():
        rows = [(d, *(cell(figures(runs[d][x], key)) for x in standing)) for d in runs]
        runner.table(f"By {axis.name}: {name}", headings, rows)
    rows = [
        (d, *(ratio_cell(figures(standing[x]), figures(runs[d][x])) for x in standing))
        for d in runs
        if d != STANDING
    ]
    runner.table(f"By {axis.name}: standing PGDS's throughput ÷ each", headings, rows)


def _plot(panel: Axes, title: str, axis: Axis, measure: str, runs: Runs) -> None:
    values = list(runs[STANDING])
    lines = {d: [figures(runs[d][x], MEASURES[measure]) for x in values] for d in runs}
    if measure == CLOSED:
        # The MAC alone sets this share, so these lines would hide that of standing PGDS.
        lines = {d: line for d, line in lines.items() if d not in ("edf", "backpressure")}
    plot_means(panel, values, lines)
    if axis.is_logarithmic:
        panel.set_xscale("log")
    panel.set_xticks(values, [f"{x:g}" for x in values])
    panel.minorticks_off()
    y_label = "throughput (packets a slot)" if measure == THROUGHPUT else measure
    label(panel, title, axis.name, y_label, legend=False)
