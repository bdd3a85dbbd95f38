"""Whether standing reservations pay their way: on `wideband`, on other meshes, and at scale."""

import math
from functools import partial
from typing import Any

from pgds_proto.studies.evaluation import cases
from pgds_proto.studies.evaluation.convergence import settling_cell
from pgds_proto.studies.evaluation.metrics import cell, figures, ratio_cell
from pgds_proto.studies.evaluation.overhead import (
    DESIGNS,
    IDEAL,
    MORE_BASELINES,
    STANDING,
)
from pgds_proto.studies.evaluation.runner import StudyRunner
from pgds_proto.studies.sweep import Summary

SETTLED = {"slots": 2000, "warmup": 1000}
OTHER_MESHES: dict[str, dict[str, Any]] = {
    "3 × 6 grid": {"kind": "grid", "rows": 3, "columns": 6},
    "tree": {"kind": "tree", "nodes": 15},
    "random": {"kind": "random", "nodes": 20},
}
OTHER_LOAD = 1.0
DROPPED = "pgds, 20% dropped"
SHORT_HOPS = "edf, shorter hops"
FIXED_ROUTES = ("edf", SHORT_HOPS, "backpressure")
RIVALS = (IDEAL, *FIXED_ROUTES, "adaptive-csma")
PAPERS_MAC = "pgds, the paper's MAC"
PRINTED = "pgds-printed, the paper's MAC"
ALL_DESIGNS = {
    **DESIGNS,
    **MORE_BASELINES,
    SHORT_HOPS: {"scheduler": "edf", "protocol.cost_a_band": 24},
    PAPERS_MAC: cases.PAPERS_MAC,
    PRINTED: cases.AS_PRINTED,
    DROPPED: {
        "faults": [
            {"kind": "drop", "message": kind, "probability": 0.2}
            for kind in ("announce", "feedback", "beacon")
        ]
    },
}
SEEDS = 8
AIRTIMES = {
    "Share of the slot closed to data": "measured.airtime.layout",
    "Messages' share of the airtime used": "measured.airtime.messages",
    "Signalling airtime": "measured.overhead.signalling_airtime",
}
COLD_START_WINDOW_SLOTS = 50
"""In-band throughput climbs slowly, so a shorter mean would first reach its mark by luck."""


def study(runner: StudyRunner) -> None:
    _targets(runner)
    _papers_numbers(runner)
    _scale(runner)


def _targets(runner: StudyRunner) -> None:
    designs = {name: ALL_DESIGNS[name] for name in (STANDING, *RIVALS, PRINTED, DROPPED)}
    meshes: dict[str, dict[str, Any]] = {"`wideband`": {}}
    for name in runner.values(*OTHER_MESHES)[: 1 if runner.quick else None]:
        meshes[name] = {"topology": OTHER_MESHES[name], "load": OTHER_LOAD}
    runs = runner.measure(
        {(m, d): SETTLED | meshes[m] | designs[d] for m in meshes for d in designs}, SEEDS
    )

    def against(mesh: str, top: str, bottom: str) -> str:
        return ratio_cell(figures(runs[mesh, top]), figures(runs[mesh, bottom]))

    def best_rival(mesh: str) -> str:
        return max(FIXED_ROUTES, key=lambda rival: math.fsum(figures(runs[mesh, rival])))

    rows = [
        *((f"Throughput: {d}", *(cell(figures(runs[m, d])) for m in meshes)) for d in designs),
        *((f"Standing ÷ {d}", *(against(m, STANDING, d) for m in meshes)) for d in RIVALS),
        ("Standing ÷ its best rival", *(against(m, STANDING, best_rival(m)) for m in meshes)),
        ("20% dropped ÷ none", *(against(m, DROPPED, STANDING) for m in meshes)),
        *(
            (
                f"Slots to 90%: {d}",
                *(settling_cell(runs[m, d], COLD_START_WINDOW_SLOTS) for m in meshes),
            )
            for d in (STANDING, "edf")
        ),
        *(
            (name, *(cell(figures(runs[m, STANDING], key), 3) for m in meshes))
            for name, key in AIRTIMES.items()
        ),
    ]
    runner.table("In-band PGDS with the default settings", ["", *meshes], rows)


def _papers_numbers(runner: StudyRunner) -> None:
    designs = {
        d: ALL_DESIGNS[d]
        for d in (STANDING, "pgds, per-slot", PAPERS_MAC, PRINTED, "edf", "adaptive-csma")
    }
    base = {"base": "paper", "signalling": "inband", "slots": 3000, "warmup": 2000}
    loads = runner.values(0.2, 2)
    runs = runner.measure(
        {(d, x): base | designs[d] | {"load": x} for d in designs for x in loads}, 5
    )
    runner.table(
        "`paper` with in-band signalling",
        ["Design", *(f"Throughput at load {x}" for x in loads), "Signalling airtime"],
        [
            (
                d,
                *(cell(figures(runs[d, x]), 3) for x in loads),
                cell(figures(runs[d, loads[-1]], "measured.overhead.signalling_airtime")),
            )
            for d in designs
        ],
    )


def _scale(runner: StudyRunner) -> None:
    def point(side: int, seed: int) -> dict[str, Any]:
        return {"slots": 1200, "warmup": 700, **cases.evenly_loaded_grid(side, seed)}

    sides = (4, 5) if runner.quick else (4, 10, 20)
    runs = runner.measure({side * side: partial(point, side) for side in sides}, 2)
    runner.table(
        "Signalling against the size of the mesh",
        [
            "Nodes",
            "Signalling bytes per node and slot",
            "Signalling airtime",
            "Throughput per flow",
        ],
        [
            (
                nodes,
                cell(map(_signalling_bytes, each)),
                cell(figures(each, "measured.overhead.signalling_airtime"), 3),
                cell(run["throughput"] / len(run["flows"]) for run in each),
            )
            for nodes, each in runs.items()
        ],
    )


def _signalling_bytes(run: Summary) -> float:
    sizes = [
        size for kind, size in run["measured"]["bytes"].items() if kind not in ("payload", "header")
    ]
    return float(sum(sizes) / run["nodes"] / run["measured"]["slots"])
