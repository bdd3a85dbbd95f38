"""In-band schedulers on the user's topology files, and on a mesh whose nodes move."""

from collections.abc import Sequence
from pathlib import Path

from pgds_proto.schedulers.settings import BUILT_IN_SCHEDULERS
from pgds_proto.studies.evaluation.lab import Lab, cell, figures, ratios
from pgds_proto.studies.evaluation.plots import label, panels, plot_means
from pgds_proto.studies.optimum import optimum

MOVERS = ("pgds", "edf", "adaptive-csma")
TIME_SCALE = 40
"""A run lasts under a second. Speeding up the movement lets a short run see many broken links."""


def study_files(lab: Lab, files: Sequence[Path]) -> None:
    meshes = {file.name: {"topology.file": str(file), "slots": 4000} for file in files}
    names = BUILT_IN_SCHEDULERS
    runs = lab.measure({(m, s): meshes[m] | {"scheduler": s} for m in meshes for s in names}, 3)
    best = {
        name: [optimum(lab.scenario(mesh, run["seed"])).throughput for run in runs[name, "pgds"]]
        for name, mesh in meshes.items()
    }
    rows = [(s, *(cell(ratios(figures(runs[m, s]), best[m])) for m in meshes)) for s in names]
    lab.table("Share of the optimum that the drawn flows deliver", ["Scheduler", *meshes], rows)


def study_mobility(lab: Lab) -> None:
    speeds = lab.values(0, 40, 200, 1000)
    moving = {
        speed: {"mobility": {"kind": "waypoint", "speed_m_s": speed / TIME_SCALE or 1e-3}}
        | {"mobility.time_scale": TIME_SCALE, "load": 1, "slots": 2500, "warmup": 500}
        for speed in speeds
    }
    runs = lab.measure({(s, v): moving[v] | {"scheduler": s} for s in MOVERS for v in speeds}, 3)
    figure, axes = panels(1, 3)
    views = ("throughput", "overhead.signalling_airtime", "overhead.bytes")
    for panel, view in zip(axes, views, strict=True):
        lines = {name: [figures(runs[name, speed], view) for speed in speeds] for name in MOVERS}
        plot_means(panel, speeds, lines)
        label(panel, "", "speed (m/s of time on the air)", view)
        rows = [(name, *map(cell, samples)) for name, samples in lines.items()]
        lab.table(f"By speed: {view}", ["Scheduler", *(f"{v} m/s" for v in speeds)], rows)
    lab.save(figure)
