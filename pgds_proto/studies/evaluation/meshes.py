"""In-band schedulers on the user's topology files, and on a mesh whose nodes move."""

import math
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from pgds_proto.studies.evaluation.cases import ROAMING_SIDE_M, SCHEDULERS, roamers
from pgds_proto.studies.evaluation.metrics import cell, figures, ratio_cell
from pgds_proto.studies.evaluation.plots import label, panels, plot_means
from pgds_proto.studies.evaluation.runner import StudyRunner
from pgds_proto.studies.optimum import optimum
from pgds_proto.studies.sweep import Summary

MOVERS = ("pgds", "edf", "adaptive-csma")
SPEEDS_M_S = (0, 1, 3, 10, 40)
"""From standing, through walking and cycling, to a motorway."""


def study_files(runner: StudyRunner, files: Sequence[Path]) -> None:
    meshes = {file.name: {"topology.file": str(file), "slots": 4000} for file in files}
    names = SCHEDULERS
    runs = runner.measure({(m, s): meshes[m] | {"scheduler": s} for m in meshes for s in names}, 3)
    best = {
        name: [optimum(runner.scenario(mesh, run["seed"])).throughput for run in runs[name, "pgds"]]
        for name, mesh in meshes.items()
    }
    rows = [(s, *(ratio_cell(figures(runs[m, s]), best[m]) for m in meshes)) for s in names]
    runner.table("Share of the optimum that the drawn flows deliver", ["Scheduler", *meshes], rows)


def study_mobility(runner: StudyRunner) -> None:
    """At 0 m/s each link keeps one draw of the same fading, so speed is all that differs."""

    def point(scheduler: str, speed_m_s: int, seed: int) -> dict[str, Any]:
        mobility = {"kind": "waypoint", "speed_m_s": speed_m_s, "area_m": [ROAMING_SIDE_M] * 2}
        moving = {"mobility": mobility} if speed_m_s else {}
        # At 1 m/s, a node travels six wavelengths in the measured half second.
        timing = {"slots": 2500, "warmup": 500, "radio.fading_model": "clarke"}
        return {"scheduler": scheduler, **timing, **roamers(seed), **moving}

    speeds = runner.values(*SPEEDS_M_S)
    runs = runner.measure({(s, v): partial(point, s, v) for s in MOVERS for v in speeds}, 6)
    views = {"throughput": figures, "share of frames lost": _shares_lost}
    figure, axes = panels(1, len(views))
    for panel, (title, view) in zip(axes, views.items(), strict=True):
        lines = {name: [view(runs[name, speed]) for speed in speeds] for name in MOVERS}
        plot_means(panel, range(len(speeds)), lines)
        panel.set_xticks(range(len(speeds)), map(str, speeds))
        label(panel, f"{title.capitalize()} as nodes move faster", "speed (m/s)", title)
        panel.set_ylim(top=1.15 * panel.get_ylim()[1])
        rows = [(name, *(cell(each, 3) for each in samples)) for name, samples in lines.items()]
        headings = [f"{v} m/s" if v else "0 m/s (frozen fading)" for v in speeds]
        runner.table(f"By speed: {title}", ["Scheduler", *headings], rows)
    runner.save(figure)


def _shares_lost(runs: Iterable[Summary]) -> list[float]:
    return [
        sum(measured["frames_lost"].values()) / (measured["frames"] or math.nan)
        for measured in (run["measured"] for run in runs)
    ]
