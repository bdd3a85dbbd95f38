"""What `pgds sweep --baseline` prints."""

from itertools import groupby
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Table

from pgds_proto.text import printable

if TYPE_CHECKING:
    from pgds_proto.analysis.comparison import Comparison
    from pgds_proto.studies.sweep import Sweep

MAX_POINTS = 12
MAX_FLOWS = 8
"""Both keep the output to a few screens. paired.csv has the rest."""
_FIGURES = {
    "throughput": ("throughput", ".3f"),
    "delivery_ratio": ("delivery ratio", ".3f"),
    **{f"flow_{flow}_delivery_ratio": (f"  of flow {flow}", ".3f") for flow in range(MAX_FLOWS)},
    "delay_mean": ("mean delay, slots", ".2f"),
    "measured_signalling_bytes_per_packet": ("signalling B/packet", ",.1f"),
}


def print_paired(out: Console, done: "Sweep") -> None:
    from pgds_proto.studies.sweep.points import describe

    by_point = groupby(done.paired, lambda row: describe({key: row[key] for key in done.keys}))
    points = [(point, {row["figure"]: row for row in rows}) for point, rows in by_point]
    for point, rows in points[:MAX_POINTS]:
        title = f"{point} against {rows['throughput']['baseline']}"
        out.print(f"\n{printable(title)}, paired by seed, with 95% intervals", soft_wrap=True)
        _print_point(out, rows)
    if len(points) > MAX_POINTS:
        out.print(f"\npaired.csv has {len(points) - MAX_POINTS:,} more points.")


def _print_point(out: Console, rows: dict[str, dict[str, Any]]) -> None:
    from pgds_proto.analysis.comparison import Comparison

    shown = {
        name: Comparison._make(rows[name][field] for field in Comparison._fields)
        for name in _FIGURES
        if name in rows and (name != "flow_0_delivery_ratio" or "flow_1_delivery_ratio" in rows)
    }
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    table.add_column("figure")
    for heading in ("seeds", "difference", "ratio"):
        table.add_column(heading, justify="right", overflow="fold")
    table.add_column("verdict")
    for name, each in shown.items():
        label, spec = _FIGURES[name]
        cells = (str(each.pairs), each.difference_text(spec), each.ratio_text(), each.verdict)
        table.add_row(label, *cells)
    out.print(table)
    if f"flow_{MAX_FLOWS}_delivery_ratio" in rows:
        out.print("paired.csv has the other flows.")
    if advice := _advice(shown):
        out.print(advice)


def _advice(shown: dict[str, "Comparison"]) -> str:
    seeds = shown["throughput"].pairs
    if seeds == 0:
        return "No seed finished on both sides, so nothing can be compared."
    if seeds == 1:
        return "One seed is too few to tell a difference from chance. Try --seeds 5."
    unclear = {name: each for name, each in shown.items() if each.verdict == "cannot tell"}
    if not unclear:
        return ""
    text = (
        f"{seeds} seeds are too few to tell {len(unclear)} of these {len(shown)} figures from the "
        "baseline's. That does not show that they are equal."
    )
    for name, each in unclear.items():
        if each.seeds_needed:
            label = _FIGURES[name][0].replace("  of", "delivery ratio of")
            return (
                f"{text} If the difference in {label.partition(',')[0]} is as large as it looks, "
                f"about {each.seeds_needed:,} seeds would show it."
            )
    return text
