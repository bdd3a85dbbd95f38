"""What each departure from the paper is worth: PGDS with one of them switched off at a time."""

from functools import partial
from typing import Any

from pgds_proto.studies.evaluation.cases import AS_PRINTED
from pgds_proto.studies.evaluation.metrics import cell, figures, ratio_cell
from pgds_proto.studies.evaluation.paper import STEADY
from pgds_proto.studies.evaluation.rivals import lossy
from pgds_proto.studies.evaluation.runner import StudyRunner

LOSSY_MESHES = 6
"""Their throughputs differ so much that fewer leave a ratio without a bound."""
SWITCHES: tuple[dict[str, Any], ...] = (
    {},
    {"pgds.prices": "printed"},
    {"pgds.prices": "off"},
    {"pgds.price_floor": 0},
    {"pgds.field_share": False},
    {"pgds.charge_failures": False},
    {"pgds.shaping": "paper"},
    {"pgds.shaping": "off"},
    {"pgds.feedback": "values"},
    {"pgds.feedback": "reward"},
    {"pgds.feedback": "reward", "pgds.loss_feedback": False},
    {"pgds.per_flow_state": False},
    {"pgds.forgetting": 0},
    {"pgds.discount": 1},
    {"pgds.optimism": 0},
    {"pgds.detours": False},
    {"pgds.redraws": 0},
    {"pgds.pool_power": False},
    {"pgds.fit_tolerance": 1.5},
    {"protocol.vetoes": False},
)


def _name(switch: dict[str, Any]) -> str:
    changes = (f"`{key.removeprefix('pgds.')} = {value}`".lower() for key, value in switch.items())
    return ", ".join(changes) or "Defaults"


def study(runner: StudyRunner) -> None:
    switches = {_name(switch): switch for switch in SWITCHES[: 2 if runner.quick else None]}
    switches["`pgds-printed`, no vetoes"] = AS_PRINTED
    loaded = runner.measure({name: {**STEADY, "load": 4, **s} for name, s in switches.items()}, 3)
    # Half the usual run: 1,000 packets to learn from, and 500 to count.
    lossy_runs = runner.measure(
        {name: partial(_shortened, switch) for name, switch in switches.items()}, LOSSY_MESHES
    )
    runner.table(
        "Throughput with one part switched off",
        ["Setting", "`paper`, load 4", "÷ defaults", "Lossy meshes, ÷ defaults"],
        [
            (
                name,
                cell(figures(loaded[name])),
                *(
                    ratio_cell(figures(runs[name]), figures(runs["Defaults"]))
                    for runs in (loaded, lossy_runs)
                ),
            )
            for name in switches
        ],
    )


def _shortened(switch: dict[str, Any], seed: int) -> dict[str, Any]:
    settings = lossy(switch, seed)
    return {**settings, "slots": settings["slots"] // 2}
