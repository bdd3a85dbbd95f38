"""PGDS against the optimum and its rivals where shortest paths are not enough. Ideal signalling."""

from functools import partial
from typing import Any

from pgds_proto.studies.evaluation import cases
from pgds_proto.studies.evaluation.metrics import cell, delivery_ratio, figures, ratio_cell
from pgds_proto.studies.evaluation.paper import STEADY
from pgds_proto.studies.evaluation.runner import StudyRunner
from pgds_proto.studies.optimum import optimum

RIVALS = ("pgds", "edf", "backpressure")


def lossy(changes: dict[str, Any], seed: int) -> dict[str, Any]:
    return {**cases.lossy_mesh(seed), **changes}


def _mixed_traffic(runner: StudyRunner) -> None:
    def point(scheduler: str, load: int, seed: int) -> dict[str, Any]:
        return {**STEADY, **cases.mixed_traffic(seed), "scheduler": scheduler, "load": load}

    runs = runner.measure({(s, x): partial(point, s, x) for x in (4, 8) for s in RIVALS}, 10)
    weighted = {key: figures(each, "weighted_throughput") for key, each in runs.items()}
    runner.table(
        "Mixed traffic with shadowing",
        ["Scheduler", "Load", "Weighted throughput", "÷ edf"],
        [(s, x, cell(w), ratio_cell(w, weighted["edf", x])) for (s, x), w in weighted.items()],
    )


def study(runner: StudyRunner) -> None:
    names = (*RIVALS, "pgds-printed")
    runs = runner.measure({name: partial(lossy, {"scheduler": name}) for name in names}, 10)
    best = [
        optimum(runner.scenario(cases.lossy_mesh, run["seed"])).throughput for run in runs["pgds"]
    ]
    # The optimum is worked out and above 0, so each mesh has a share, and counts the same.
    shares = {
        name: [got / most for got, most in zip(figures(each), best, strict=True)]
        for name, each in runs.items()
    }
    rows = [(name, cell(each, 3), f"{min(each):.3f}") for name, each in shares.items()]
    runner.table("Lossy meshes: share of the optimum", ["Scheduler", "Mean", "Worst mesh"], rows)

    _mixed_traffic(runner)

    relay = {**STEADY, **cases.shared_relay()}
    runs = runner.measure({name: {**relay, "scheduler": name} for name in RIVALS}, 5)
    runner.table(
        "Two flows through one relay: share of each flow delivered",
        ["Scheduler", "Weight 5", "Weight 1"],
        [
            (name, *(cell(run["flows"][flow]["delivery_ratio"] for run in each) for flow in (0, 1)))
            for name, each in runs.items()
        ],
    )

    light = {"base": "paper", "load": 0.2, "slots": 4000, "warmup": 400}
    runs = runner.measure(
        {name: {**light, "scheduler": name} for name in ("adaptive-csma", "csma")}, 5
    )
    delivered = [(name, cell(map(delivery_ratio, each), 3)) for name, each in runs.items()]
    runner.table("Contention on `paper` at load 0.2", ["Scheduler", "Share delivered"], delivered)
