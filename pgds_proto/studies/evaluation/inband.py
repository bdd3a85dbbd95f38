"""Whether standing reservations pay their way: on `wideband`, on other meshes, and at scale."""

from functools import partial
from typing import Any

from pgds_proto.studies.evaluation import cases
from pgds_proto.studies.evaluation.lab import Lab, cell, figures, ratios
from pgds_proto.studies.evaluation.overhead import DESIGNS, IDEAL, STANDING, signalling_drops
from pgds_proto.studies.sweep import Summary

SETTLED = {"slots": 2000, "warmup": 1000}
OTHER_MESHES: dict[str, dict[str, Any]] = {
    "3 × 6 grid": {"kind": "grid", "rows": 3, "columns": 6},
    "tree": {"kind": "tree", "nodes": 15},
    "random": {"kind": "random", "nodes": 20},
}
OTHER_LOAD = 1.0
DROPPED = "pgds, 20% dropped"
RIVALS = (IDEAL, "edf", "adaptive-csma")


def study(lab: Lab) -> None:
    _targets(lab)
    _papers_numbers(lab)
    _scale(lab)


def _targets(lab: Lab) -> None:
    designs = {name: DESIGNS[name] for name in (STANDING, *RIVALS)}
    designs[DROPPED] = signalling_drops(0.2)
    meshes: dict[str, dict[str, Any]] = {"`wideband`": {}}
    for name in lab.values(*OTHER_MESHES)[: 1 if lab.quick else None]:
        meshes[name] = {"topology": OTHER_MESHES[name], "load": OTHER_LOAD}
    runs = lab.measure(
        {(m, d): SETTLED | meshes[m] | designs[d] for m in meshes for d in designs}, 5
    )

    def against(mesh: str, top: str, bottom: str) -> str:
        return cell(ratios(figures(runs[mesh, top]), figures(runs[mesh, bottom])))

    rows = [
        *((f"Throughput: {d}", *(cell(figures(runs[m, d])) for m in meshes)) for d in designs),
        *((f"Standing ÷ {d}", *(against(m, STANDING, d) for m in meshes)) for d in RIVALS),
        ("20% dropped ÷ none", *(against(m, DROPPED, STANDING) for m in meshes)),
        (
            "Signalling airtime",
            *(cell(figures(runs[m, STANDING], "overhead.signalling_airtime"), 3) for m in meshes),
        ),
    ]
    lab.table("In-band PGDS with the default settings", ["", *meshes], rows)


def _papers_numbers(lab: Lab) -> None:
    designs = {d: DESIGNS[d] for d in (STANDING, "pgds, per-slot", "edf", "adaptive-csma")}
    base = {"base": "paper", "signalling": "inband", "slots": 3000, "warmup": 2000}
    loads = lab.values(0.2, 2)
    runs = lab.measure({(d, x): base | designs[d] | {"load": x} for d in designs for x in loads}, 5)
    lab.table(
        "`paper` with in-band signalling",
        ["Design", *(f"Throughput at load {x}" for x in loads), "Signalling airtime"],
        [
            (
                d,
                *(cell(figures(runs[d, x]), 3) for x in loads),
                cell(figures(runs[d, loads[-1]], "overhead.signalling_airtime")),
            )
            for d in designs
        ],
    )


def _scale(lab: Lab) -> None:
    def point(side: int, seed: int) -> dict[str, Any]:
        return {"slots": 1200, "warmup": 700, **cases.evenly_loaded_grid(side, seed)}

    sides = (4, 5) if lab.quick else (4, 10, 20)
    runs = lab.measure({side * side: partial(point, side) for side in sides}, 2)
    lab.table(
        "Signalling against the size of the mesh",
        ["Nodes", "Signalling bytes a node and slot", "Signalling airtime", "Throughput a flow"],
        [
            (
                nodes,
                cell(map(_signalling_bytes, each)),
                cell(figures(each, "overhead.signalling_airtime"), 3),
                cell(run["throughput"] / len(run["flows"]) for run in each),
            )
            for nodes, each in runs.items()
        ],
    )


def _signalling_bytes(run: Summary) -> float:
    sizes = [size for kind, size in run["bytes"].items() if kind not in ("payload", "header")]
    return float(sum(sizes) / run["nodes"] / run["slots"])
