"""The nine result panels of the paper, redrawn with ideal signalling."""

import numpy as np
from matplotlib.axes import Axes

from pgds_proto.studies.evaluation import cases
from pgds_proto.studies.evaluation.convergence import (
    settling_cell,
    settling_interval,
    throughput_over_time,
)
from pgds_proto.studies.evaluation.metrics import (
    cell,
    delivery_ratio,
    figures,
    mean_delay,
    ratio_cell,
)
from pgds_proto.studies.evaluation.plots import label, panels, plot_delay_cdfs, plot_means
from pgds_proto.studies.evaluation.runner import StudyRunner

STEADY = {"base": "paper", "slots": 1200, "warmup": 400}
COLD_START = {"base": "paper", "slots": 400, "warmup": 200}
THROUGHPUT = "throughput (packets a slot)"
LOAD = "load (packets a slot)"
CDF_LOAD = 2
PRINTED = "pgds-printed, no vetoes"
COMPARED = (
    ("pgds", "edf"),
    ("pgds", "backpressure"),
    ("pgds", "adaptive-csma"),
    (PRINTED, "adaptive-csma"),
)


def study(runner: StudyRunner) -> None:
    figure, axes = panels(3, 3)
    _over_time(runner, axes[0])
    _shaping(runner, axes[1])
    _node_count(runner, axes[2])
    _shapes(runner, *axes[3:6])
    _baselines(runner, *axes[6:8])
    _fading(runner, axes[8])
    runner.save(figure)


def _over_time(runner: StudyRunner, axes: Axes) -> None:
    runs = runner.measure(
        {load: {**COLD_START, "load": load} for load in runner.values(1, 2, 3, 4)}, 10
    )
    for load, each in runs.items():
        axes.plot(*throughput_over_time(each), label=f"load {load}")
    label(axes, "(a) From a cold start", "slot", THROUGHPUT)
    rows = [(load, settling_cell(each)) for load, each in runs.items()]
    runner.table("Slots to 90% of the final throughput", ["Load", "Slots"], rows)


def _shaping(runner: StudyRunner, axes: Axes) -> None:
    kinds = ("gradient", "paper", "off")
    runs = runner.measure(
        {kind: {**COLD_START, "load": 2, "pgds.shaping": kind} for kind in kinds}, 10
    )
    for kind, each in runs.items():
        axes.plot(*throughput_over_time(each), label=f"shaping: {kind}")
    label(axes, "(b) Shaping, load 2", "slot", THROUGHPUT)
    rows = [(kind, settling_cell(each), cell(figures(each))) for kind, each in runs.items()]
    runner.table(
        "Shaping at load 2", ["Shaping", "Slots to 90%", "Throughput in slots 200–400"], rows
    )


def _node_count(runner: StudyRunner, axes: Axes) -> None:
    sides = runner.values(3, 4, 5, 6, 7)
    runs = runner.measure({n * n: {**COLD_START, **cases.corner_to_corner(n)} for n in sides}, 10)
    slots, low, high = np.array([settling_interval(each) for each in runs.values()]).T
    axes.errorbar(list(runs), slots, [slots - low, high - slots], marker="o", capsize=2)
    label(axes, "(c) One flow, corner to corner", "nodes", "slots to 90%", legend=False)
    rows = [(nodes, settling_cell(each), cell(figures(each))) for nodes, each in runs.items()]
    runner.table(
        "One flow of rate 1, corner to corner", ["Nodes", "Slots to 90%", "Throughput"], rows
    )


def _shapes(runner: StudyRunner, throughput: Axes, delay: Axes, violations: Axes) -> None:
    loads = runner.values(1, 2, 3, 4)
    meshes = {name: {**STEADY, "topology": shape} for name, shape in cases.SHAPES.items()}
    points = {(name, x): cases.scaled_flows(meshes[name], x) for name in meshes for x in loads}
    runs = runner.measure(points, 3)
    missed = {key: [1 - delivery_ratio(run) for run in each] for key, each in runs.items()}
    for name in meshes:
        throughput.plot(*throughput_over_time(runs[name, CDF_LOAD]), label=name, linewidth=0.9)
    plot_delay_cdfs(delay, {name: runs[name, CDF_LOAD] for name in meshes})
    plot_means(violations, loads, {name: [missed[name, x] for x in loads] for name in meshes})
    label(throughput, f"(d) Shapes, load {CDF_LOAD}", "slot", THROUGHPUT)
    label(delay, f"(e) Shapes, load {CDF_LOAD}", "delay (slots)", "share of delivered packets")
    label(violations, "(f) Deadline violations", LOAD, "share of packets")
    runner.table(
        "Shapes",
        ["Shape", "Load", "Throughput", "Share lost or late", "Mean delay", "Slots to 90%"],
        [
            (
                *key,
                cell(figures(each)),
                cell(missed[key], 3),
                cell(map(mean_delay, each)),
                settling_cell(each),
            )
            for key, each in runs.items()
        ],
    )


def _baselines(runner: StudyRunner, throughput: Axes, delay: Axes) -> None:
    loads = runner.values(1, 2, 3, 4, 8)
    names = {name: {"scheduler": name} for name in cases.SCHEDULERS} | {PRINTED: cases.AS_PRINTED}
    points = {(s, x): {**STEADY, **names[s], "load": x} for s in names for x in loads}
    runs = runner.measure(points, 5)
    plot_means(throughput, loads, {s: [figures(runs[s, x]) for x in loads] for s in names})
    plot_delay_cdfs(delay, {name: runs[name, CDF_LOAD] for name in names})
    label(throughput, "(g) Against the baselines", LOAD, THROUGHPUT)
    label(delay, f"(h) Baselines, load {CDF_LOAD}", "delay (slots)", "share of delivered packets")
    headings = ["Scheduler", *(f"Load {load}" for load in loads)]
    rows = [(s, *(cell(figures(runs[s, x])) for x in loads)) for s in names]
    for top, bottom in COMPARED:
        cells = (ratio_cell(figures(runs[top, x]), figures(runs[bottom, x])) for x in loads)
        rows.append((f"{top} ÷ {bottom}", *cells))
    runner.table("Throughput on `paper`", headings, rows)
    rows = [(s, *(cell(map(mean_delay, runs[s, x])) for x in loads)) for s in names]
    runner.table("Mean delay on `paper`, in slots", headings, rows)


def _fading(runner: StudyRunner, axes: Axes) -> None:
    speeds = {"fast: every 5 slots": 5, "slow: every 25 slots": 25}
    points = {
        name: {**COLD_START, "load": 3, "radio.fading_slots": n} for name, n in speeds.items()
    }
    runs = runner.measure(points, 10)
    for name, each in runs.items():
        axes.plot(*throughput_over_time(each), label=name)
    label(axes, "(i) Fading, load 3", "slot", THROUGHPUT)
    rows = [(name, settling_cell(each), cell(figures(each))) for name, each in runs.items()]
    runner.table(
        "Fading at load 3", ["Fading", "Slots to 90%", "Throughput in slots 200–400"], rows
    )
