"""The lean protocol against free signalling and against EDF, on `wideband`'s mesh and others."""

from typing import Any

from pgds_proto.studies.evaluation.convergence import settling_cell
from pgds_proto.studies.evaluation.inband import COLD_START_WINDOW_SLOTS, OTHER_LOAD, OTHER_MESHES
from pgds_proto.studies.evaluation.lab import Lab, cell, figures, ratio_cell

SETTLED = {"base": "lean", "slots": 1600, "warmup": 800}
DESIGNS: dict[str, dict[str, Any]] = {
    "pgds": {},
    "edf": {"scheduler": "edf"},
    "ideal": {"base": "wideband", "signalling": "ideal"},
}
SEEDS = 6


def study(lab: Lab) -> None:
    meshes: dict[str, dict[str, Any]] = {"`lean`": {}}
    for name in list(OTHER_MESHES)[: 1 if lab.quick else None]:
        meshes[name] = {"topology": OTHER_MESHES[name], "load": OTHER_LOAD}
    runs = lab.measure(
        {(m, d): SETTLED | meshes[m] | DESIGNS[d] for m in meshes for d in DESIGNS}, SEEDS
    )
    rates = {key: figures(each) for key, each in runs.items()}
    airtime = {m: figures(runs[m, "pgds"], "measured.overhead.airtime") for m in meshes}
    rows = [
        *((f"Throughput: {d}", *(cell(rates[m, d]) for m in meshes)) for d in DESIGNS),
        *(
            (f"pgds ÷ {d}", *(ratio_cell(rates[m, "pgds"], rates[m, d]) for m in meshes))
            for d in ("ideal", "edf")
        ),
        ("Airtime that is not payload", *(cell(airtime[m], 3) for m in meshes)),
        (
            "Slots to 90%",
            *(settling_cell(runs[m, "pgds"], COLD_START_WINDOW_SLOTS) for m in meshes),
        ),
    ]
    lab.table("The lean protocol", ["", *meshes], rows)
