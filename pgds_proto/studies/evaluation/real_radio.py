"""From the paper's assumptions to the `nr` radio, one step at a time, and who wins there."""

import math
from typing import Any

from pgds_proto.radio.nr.settings import NrSettings
from pgds_proto.studies.evaluation.metrics import cell, figures, ratio_cell
from pgds_proto.studies.evaluation.plots import label, panels, plot_means
from pgds_proto.studies.evaluation.runner import StudyRunner
from pgds_proto.studies.statistics import mean_interval
from pgds_proto.studies.sweep import Summary

SETTLED = {"base": "nr", "slots": 1500, "warmup": 700}
STEP_LOAD = 2
"""Packets a slot. It is twice the scenario's, so that the first steps' costs show too."""
PARTS = {
    "gain and guard symbols": ("guard_symbols",),
    "pilots": ("pilots",),
    "physical control": ("control",),
    "MCS table": ("mcs_table",),
    "block errors": ("block_errors",),
    "receiver loss": ("receiver_loss_db",),
    "late acks": ("ack_delay_slots",),
    "leakage": ("leakage",),
    "noisy measurements": ("measurement_noise_db",),
    "clock and tag": ("sync_period_slots", "tag_bytes"),
}
RIVALS: dict[str, dict[str, Any]] = {
    "pgds": {},
    "edf": {"scheduler": "edf"},
    "adaptive-csma": {"scheduler": "adaptive-csma"},
    "edf on sidelink": {"scheduler": "edf", "protocol.access": "sidelink"},
}
IDEAL = {"signalling": "ideal", "protocol.access": "per-slot"}
SEEDS = 5


def steps() -> dict[str, dict[str, Any]]:
    """Each has all the parts of those before it."""
    off = {f"nr.{key}": type(value)(0) for key, value in NrSettings() if _is_a_part(key)}
    found = {"the paper's assumptions": off | IDEAL, "in-band signalling": off}
    for name, keys in PARTS.items():
        off = {key: value for key, value in off.items() if key.removeprefix("nr.") not in keys}
        found[name] = off
    return found


def _is_a_part(key: str) -> bool:
    return any(key in keys for keys in PARTS.values())


def study(runner: StudyRunner) -> None:
    figure, (throughput, airtime, rivals) = panels(1, 3)
    chosen = {name: steps()[name] for name in runner.values(*steps())}
    runs = runner.measure({n: SETTLED | {"load": STEP_LOAD} | s for n, s in chosen.items()}, SEEDS)
    views = (
        (throughput, "(a) Each step's throughput", "packets a slot", figures),
        (
            airtime,
            "(b) Each step's airtime",
            "payload's share of what is not idle",
            _payload_shares,
        ),
    )
    for panel, title, unit, view in views:
        means, half_widths = zip(
            *(mean_interval(view(each)) for each in runs.values()), strict=True
        )
        panel.barh(list(runs), means, xerr=half_widths, capsize=2)
        panel.set(title=title, xlabel=unit)
        panel.invert_yaxis()
    before = [None, *runs.values()]
    runner.table(
        f"PGDS at load {STEP_LOAD}, as each part of the radio is added",
        ["Step", "Throughput", "÷ the step before", "Payload's share of what is not idle"],
        [
            (
                name,
                cell(figures(each)),
                ratio_cell(figures(each), figures(last)) if last else "–",
                cell(_payload_shares(each), 3),
            )
            for (name, each), last in zip(runs.items(), before, strict=False)
        ],
    )

    losses_db = runner.values(0, 1, 2, 3)
    points = {
        (name, loss): SETTLED | rival | {"nr.receiver_loss_db": loss}
        for name, rival in RIVALS.items()
        for loss in losses_db
    }
    rates = {key: figures(each) for key, each in runner.measure(points, SEEDS).items()}
    plot_means(rivals, losses_db, {name: [rates[name, x] for x in losses_db] for name in RIVALS})
    label(rivals, "(c) On nr, at load 1", "receiver loss (dB)", "packets a slot")
    rows = [(name, *(cell(rates[name, x]) for x in losses_db)) for name in RIVALS]
    for name in list(RIVALS)[1:]:
        cells = (ratio_cell(rates["pgds", x], rates[name, x]) for x in losses_db)
        rows.append((f"pgds ÷ {name}", *cells))
    runner.table("Throughput on `nr`", ["Receiver loss", *(f"{x} dB" for x in losses_db)], rows)
    runner.save(figure)


def _payload_shares(runs: list[Summary]) -> list[float]:
    shares = []
    for run in runs:
        resources = run["measured"].get("resources")
        used = resources["total"] - resources["elements"]["idle"] if resources else 0
        shares.append(resources["elements"]["payload"] / used if used else math.nan)
    return shares
