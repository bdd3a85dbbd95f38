"""In-band schedulers on the user's topology files, and on a mesh whose nodes move."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from pgds_proto.studies.evaluation.cases import ROAMING_SIDE_M, SCHEDULERS, roamers
from pgds_proto.studies.evaluation.lab import Lab, cell, figures, ratio_cell
from pgds_proto.studies.evaluation.plots import label, panels, plot_means
from pgds_proto.studies.optimum import optimum

MOVERS = ("pgds", "edf", "adaptive-csma")
TIME_SCALE = 40
"""A run lasts under a second. Speeding up the movement lets a short run see many broken links."""
VIEWS = {
    "throughput": "throughput",
    "signalling airtime": "overhead.signalling_airtime",
    "bytes that are not payload": "overhead.bytes",
}


def study_files(lab: Lab, files: Sequence[Path]) -> None:
    meshes = {file.name: {"topology.file": str(file), "slots": 4000} for file in files}
    names = SCHEDULERS
    runs = lab.measure({(m, s): meshes[m] | {"scheduler": s} for m in meshes for s in names}, 3)
    best = {
        name: [optimum(lab.scenario(mesh, run["seed"])).throughput for run in runs[name, "pgds"]]
        for name, mesh in meshes.items()
    }
    rows = [(s, *(ratio_cell(figures(runs[m, s]), best[m]) for m in meshes)) for s in names]
    lab.table("Share of the optimum that the drawn flows deliver", ["Scheduler", *meshes], rows)


def study_mobility(lab: Lab) -> None:
    def point(scheduler: str, speed_m_s: int, seed: int) -> dict[str, Any]:
        mobility = {
            "kind": "waypoint",
            "speed_m_s": speed_m_s / TIME_SCALE,
            "time_scale": TIME_SCALE,
            "area_m": [ROAMING_SIDE_M] * 2,
        }
        moving = {"mobility": mobility} if speed_m_s else {}
        return {"scheduler": scheduler, "slots": 1600, "warmup": 400, **roamers(seed), **moving}

    speeds = lab.values(0, 30, 300, 1000, 3000)
    runs = lab.measure({(s, v): partial(point, s, v) for s in MOVERS for v in speeds}, 6)
    figure, axes = panels(1, 3)
    for panel, (title, view) in zip(axes, VIEWS.items(), strict=True):
        lines = {name: [figures(runs[name, speed], view) for speed in speeds] for name in MOVERS}
        plot_means(panel, range(len(speeds)), lines)
        panel.set_xticks(range(len(speeds)), map(str, speeds))
        label(panel, "", "speed (m/s)", title)
        panel.set_ylim(top=1.15 * panel.get_ylim()[1])
        rows = [(name, *map(cell, samples)) for name, samples in lines.items()]
        lab.table(f"By speed: {title}", ["Scheduler", *(f"{v} m/s" for v in speeds)], rows)
    lab.save(figure)
