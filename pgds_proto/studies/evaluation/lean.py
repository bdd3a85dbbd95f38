"""The lean protocol against free signalling and its rivals, and what its learning is worth."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from pgds_proto.studies.evaluation import cases, real_radio
from pgds_proto.studies.evaluation.convergence import settling_cell
from pgds_proto.studies.evaluation.inband import ALL_DESIGNS, COLD_START_WINDOW_SLOTS, DROPPED
from pgds_proto.studies.evaluation.metrics import cell, delivery_ratio, figures, ratio_cell
from pgds_proto.studies.evaluation.runner import StudyRunner

SETTLED = {"base": "lean", "slots": 1600, "warmup": 600}
SEEDS = 10
MESHES: dict[str, dict[str, Any]] = {
    "`lean`": {},
    "5 × 5 grid": {"topology": {"kind": "grid", "rows": 5, "columns": 5}, "load": 1.0},
    "tree": {"topology": {"kind": "tree", "nodes": 13, "branching": 3}, "load": 1.0},
    "random": {"topology": {"kind": "random", "nodes": 24}, "load": 1.0},
}
"""No default was tuned on any but the first."""
RIVALS = ("edf", "backpressure")
SCHEDULERS: dict[str, dict[str, Any]] = {"pgds": {}} | {n: {"scheduler": n} for n in RIVALS}
DESIGNS = SCHEDULERS | {"ideal": {"base": "wideband", "signalling": "ideal"}}
ON_SIDELINK = "edf on sidelink"
NO_FEEDBACK = "pgds, feedback dropped"
ABLATIONS: dict[str, dict[str, Any]] = {
    NO_FEEDBACK: {"faults": [{"kind": "drop", "message": "feedback", "probability": 1.0}]},
    "pgds, no prices": {"pgds.prices": "off"},
    "pgds, no detours": {"pgds.detours": False},
    "pgds-tabular": {"scheduler": "pgds-tabular"},
}
LIGHT_SEEDS = 60
LIGHT = {"base": "lean", "slots": 1100, "warmup": 400}


def study(runner: StudyRunner) -> None:
    _meshes(runner)
    _learning(runner)
    _lossy_way(runner)
    _real_radio(runner)
    _light_load(runner)


def _best_rival(values: Mapping[str, Sequence[float]]) -> Sequence[float]:
    return max((values[name] for name in RIVALS), key=math.fsum)


def _drawn(
    draw: Callable[[int], dict[str, Any]], settings: dict[str, Any], seed: int
) -> dict[str, Any]:
    return settings | draw(seed)


def _meshes(runner: StudyRunner) -> None:
    meshes = runner.values(*MESHES)
    points = {(m, d): SETTLED | MESHES[m] | DESIGNS[d] for m in meshes for d in DESIGNS}
    points |= {(m, DROPPED): SETTLED | MESHES[m] | ALL_DESIGNS[DROPPED] for m in meshes}
    runs = runner.measure(points, SEEDS)
    columns = []
    for mesh in meshes:
        rates = {design: figures(runs[mesh, design]) for design in (*DESIGNS, DROPPED)}
        own = runs[mesh, "pgds"]
        columns.append(
            {
                **{f"Throughput: {design}": cell(rates[design]) for design in DESIGNS},
                "pgds ÷ ideal": ratio_cell(rates["pgds"], rates["ideal"]),
                "pgds ÷ its best rival": ratio_cell(rates["pgds"], _best_rival(rates)),
                "20% of signalling dropped ÷ none": ratio_cell(rates[DROPPED], rates["pgds"]),
                "Airtime that is not payload": cell(figures(own, "measured.overhead.airtime"), 3),
                "Slots to 90%": settling_cell(own, COLD_START_WINDOW_SLOTS),
            }
        )
    rows = [(name, *(column[name] for column in columns)) for name in columns[0]]
    runner.table("The lean protocol", ["", *meshes], rows)


def _learning(runner: StudyRunner) -> None:
    designs = SCHEDULERS | ABLATIONS
    points = {d: partial(_drawn, cases.overloaded_mesh, SETTLED | designs[d]) for d in designs}
    runs = runner.measure(points, SEEDS)
    weighted = {design: figures(each, "weighted_throughput") for design, each in runs.items()}
    runner.table(
        "Weighted throughput on overloaded meshes",
        ["Scheduler", "Weighted throughput", "÷ the best rival", "÷ pgds"],
        [
            (
                design,
                cell(each),
                "–" if each is _best_rival(weighted) else ratio_cell(each, _best_rival(weighted)),
                "–" if design == "pgds" else ratio_cell(each, weighted["pgds"]),
            )
            for design, each in weighted.items()
        ],
    )


def _lossy_way(runner: StudyRunner) -> None:
    designs = SCHEDULERS | ABLATIONS
    runs = runner.measure(
        {d: SETTLED | cases.lossy_short_cut() | designs[d] for d in designs}, SEEDS
    )
    runner.table(
        "A lossy link further on",
        ["Scheduler", "Share delivered"],
        [(design, cell(map(delivery_ratio, each))) for design, each in runs.items()],
    )


def _real_radio(runner: StudyRunner) -> None:
    designs = SCHEDULERS | {ON_SIDELINK: real_radio.RIVALS[ON_SIDELINK]}
    base = SETTLED | {"base": "nr"}
    runs = runner.measure(
        {(d, load): base | designs[d] | {"load": load} for d in designs for load in (1, 2)}, SEEDS
    )

    def against(design: str, load: int) -> str:
        ours, theirs = figures(runs["pgds", load]), figures(runs[design, load])
        return "–" if design == "pgds" else ratio_cell(ours, theirs)

    runner.table(
        "On `nr`",
        ["Design", "Share delivered at load 1", "pgds ÷ it", "Throughput at load 2", "pgds ÷ it"],
        [
            (
                design,
                cell(map(delivery_ratio, runs[design, 1])),
                against(design, 1),
                cell(figures(runs[design, 2])),
                against(design, 2),
            )
            for design in designs
        ],
    )


def _light_load(runner: StudyRunner) -> None:
    names = ("pgds", "edf", "ideal")
    points = {name: partial(_drawn, cases.light_mesh, LIGHT | DESIGNS[name]) for name in names}
    runs = runner.measure(points, LIGHT_SEEDS)
    shares = {name: [*map(delivery_ratio, each)] for name, each in runs.items()}
    rows = []
    for name, each in shares.items():
        gaps = [best - share for best, share in zip(shares["ideal"], each, strict=True)]
        worst_gap, worst_seed = max(zip(gaps, figures(runs[name], "seed"), strict=True))
        worst = "–" if name == "ideal" else f"{worst_gap:.2f}, with seed {worst_seed}"
        rows.append((name, cell(each, 3), sum(gap > 0.1 for gap in gaps), worst))
    runner.table(
        "Drawn meshes at light load",
        ["Design", "Share delivered", "Runs over 0.1 below ideal", "The largest gap"],
        rows,
    )
