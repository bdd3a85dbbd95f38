"""The tables that end a run."""

from typing import Any

from rich import box
from rich.table import Table

from pgds_proto.cli._overhead_table import print_overhead
from pgds_proto.cli._terminal import console
from pgds_proto.text import printable


def _causes(counts: dict[str, int]) -> str:
    ranked = sorted(counts.items(), key=lambda item: -item[1])
    return ", ".join(f"{count:,} {printable(cause)}" for cause, count in ranked) or "none"


def print_summary(summary: dict[str, Any]) -> None:
    out = console()
    out.print(
        f"{printable(summary['scheduler'])}, {summary['signalling']} signalling "
        f"({summary['access']}), {summary['nodes']:,} nodes, {summary['slots']:,} slots\n"
    )
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    table.add_column("flow")
    for heading in ("offered", "delivered", "ratio", "mean delay", "p99 delay"):
        table.add_column(heading, justify="right")
    for index, flow in enumerate(summary["flows"]):
        table.add_row(
            printable(f"{index}: {flow['source']} -> {flow['destination']}"),
            f"{flow['offered']:,}",
            f"{flow['delivered']:,}",
            f"{flow['delivery_ratio']:.1%}" if flow["offered"] else "-",
            f"{flow['delay_mean']:.2f}" if flow["delivered"] else "-",
            str(flow["delay_p99"] or "-"),
        )
    out.print(table)
    out.print(f"\nThroughput:   {summary['throughput']:.3f} packets a slot, after warm-up")
    out.print(f"Packets lost: {_causes(summary['packets']['dropped'])}")
    out.print(f"Frames lost:  {_causes(summary['frames_lost'])}\n")
    print_overhead(out, summary)
