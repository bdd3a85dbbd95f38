"""What signalling costs, in bytes, in airtime, and in throughput lost against ideal signalling."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pgds_proto.scenario.builtin import BUILT_IN
from pgds_proto.studies.evaluation.lab import (
    Lab,
    cell,
    delivery_ratio,
    figures,
    mean_delay,
    ratio_cell,
)
from pgds_proto.studies.evaluation.plots import label, panels, plot_means
from pgds_proto.studies.sweep import Summary

SETTLED = {"slots": 1400, "warmup": 700}
IDEAL = "pgds, ideal"
STANDING = "pgds, standing"
DESIGNS: dict[str, dict[str, Any]] = {
    IDEAL: {"signalling": "ideal", "faults": []},
    STANDING: {},
    "pgds, per-slot": {"protocol.reservation": "per-slot"},
    "edf": {"scheduler": "edf"},
    "adaptive-csma": {"scheduler": "adaptive-csma"},
}
MORE_BASELINES = {name: {"scheduler": name} for name in ("backpressure", "csma")}
SEEDS = 3
PAYLOAD_SEEDS = 5
SEGMENTED = {
    "base": "lean",
    "slots": 2800,
    "warmup": 800,
    # A large packet takes several slots a hop.
    "flows": [flow | {"deadline": 60} for flow in BUILT_IN["lean"]["flows"]],
}
SEGMENTED_DESIGNS: dict[str, dict[str, Any]] = {"pgds": {}, "edf": {"scheduler": "edf"}}
SEGMENTED_SIZES_BYTES = (50, 150, 500, 1500)
SEGMENTED_BYTES_A_SLOT = 75
"""A load of 0.05 with the largest packets."""


def _payload(size_bytes: float) -> dict[str, Any]:
    # Past 150 bytes the offered bits stay the same, or the larger packets would all be overload.
    return {"payload_bits": round(8 * size_bytes), "load": 2 * min(150 / size_bytes, 1)}


def _payload_on_960_subcarriers(size_bytes: float) -> dict[str, Any]:
    # Version 1 has no segments, and in-band 1,500 bytes do not fit in a slot of `wideband`.
    return _bandwidth(960) | _payload(size_bytes / 4) | {"payload_bits": round(8 * size_bytes)}


def _bandwidth(subcarriers: float) -> dict[str, Any]:
    # The paper's own packet. Spacing follows the noise, so that neighbours stay at about 11 dB.
    return {
        "radio.subcarriers": int(subcarriers),
        "payload_bits": 100,
        "topology.spacing_m": round(100 * (240 / subcarriers) ** (1 / 3.53)),
    }


@dataclass(frozen=True)
class Axis:
    name: str
    values: tuple[float, ...]
    settings: Callable[[float], dict[str, Any]]
    is_logarithmic: bool = False


AXES = (
    Axis("payload (bytes)", (12.5, 50, 150, 500, 1500), _payload, is_logarithmic=True),
    Axis("subcarriers, 100-bit payload", (20, 60, 240), _bandwidth, is_logarithmic=True),
    Axis("payload on 960 subcarriers", (150, 500, 1500), _payload_on_960_subcarriers, True),
    Axis("load (packets a slot)", (0.5, 1, 2, 4), lambda load: {"load": load}),
    Axis("gap (symbols)", (0, 1, 2), lambda gap: {"radio.gap_symbols": int(gap)}),
)


def study(lab: Lab) -> None:
    _by_axis(lab)
    with_segments(lab)


def with_segments(lab: Lab) -> None:
    """The payload sweep on `lean`, whose segments carry every size on the one band."""
    sizes = lab.values(*SEGMENTED_SIZES_BYTES[::-1])[::-1]
    points = {
        (design, size): SEGMENTED
        | settings
        | {"payload_bytes": size, "load": SEGMENTED_BYTES_A_SLOT / max(size, 150)}
        for design, settings in SEGMENTED_DESIGNS.items()
        for size in sizes
    }
    runs = lab.measure(points, PAYLOAD_SEEDS)
    views: dict[str, Callable[[list[Summary]], str]] = {
        "Delivered": lambda each: cell(map(delivery_ratio, each), 3),
        "Delay in slots": lambda each: cell(map(mean_delay, each), 1),
        "Bytes that are not payload": lambda each: cell(
            figures(each, "measured.overhead.bytes"), 3
        ),
        "Airtime that is not payload": lambda each: cell(
            figures(each, "measured.overhead.airtime"), 3
        ),
    }
    rows = [
        (f"{name}: {design}", *(view(runs[design, size]) for size in sizes))
        for name, view in views.items()
        for design in SEGMENTED_DESIGNS
    ]
    lab.table("By payload (bytes), on `lean`", ["", *map(str, sizes)], rows)


def _by_axis(lab: Lab) -> None:
    figure, axes = panels(len(AXES), 3)
    for row, axis in enumerate(AXES):
        designs = DESIGNS | MORE_BASELINES if axis is AXES[0] else DESIGNS
        values = lab.values(*axis.values) if axis is AXES[0] or not lab.quick else axis.values[:1]
        points = {(d, x): SETTLED | axis.settings(x) | designs[d] for d in designs for x in values}
        runs = lab.measure(points, PAYLOAD_SEEDS if axis is AXES[0] else SEEDS)
        views = {
            "throughput": {key: figures(each) for key, each in runs.items()},
            "share of the slot closed to data": {
                key: figures(each, "measured.airtime.layout") for key, each in runs.items()
            },
            "messages' share of the airtime used": {
                key: figures(each, "measured.airtime.messages") for key, each in runs.items()
            },
        }
        for column, (name, view) in enumerate(views.items()):
            panel = axes[3 * row + column]
            plot_means(panel, values, {d: [view[d, x] for x in values] for d in designs})
            if axis.is_logarithmic:
                panel.set_xscale("log")
            panel.set_xticks(values, [f"{x:g}" for x in values])
            panel.minorticks_off()
            label(panel, "", axis.name, name, legend=False)
            panel.set_ylim(0, 1.1 if column else None)
        headings = ["Design", *(f"{x:g}" for x in values)]
        throughput = views["throughput"]
        for name, view in views.items():
            rows = [(d, *(cell(view[d, x]) for x in values)) for d in designs]
            lab.table(f"By {axis.name}: {name}", headings, rows)
        rows = [
            (d, *(ratio_cell(throughput[STANDING, x], throughput[d, x]) for x in values))
            for d in designs
            if d != STANDING
        ]
        lab.table(f"By {axis.name}: standing PGDS's throughput ÷ each", headings, rows)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    lab.save(figure)
