"""The tables that end a run."""

from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from pgds_proto.cli._overhead_table import print_overhead
from pgds_proto.cli._terminal import console
from pgds_proto.text import counted, printable, shell_word

NOTABLE_LOST_SHARE = 0.05
"""Of one flow's packets. A lightly loaded mesh loses less."""
NOTABLE_LOST_PACKETS = 3
"""Fewer have no pattern to explain."""


def _causes(counts: dict[str, int]) -> str:
    ranked = sorted(counts.items(), key=lambda item: -item[1])
    return ", ".join(f"{count:,} {printable(cause)}" for cause, count in ranked) or "none"


def print_summary(summary: dict[str, Any]) -> None:
    """Every figure is of the measured slots."""
    out, measured = console(), summary["measured"]
    _line(
        out,
        f"{printable(summary['scheduler'])}, {summary['signalling']} signalling "
        f"({printable(summary['access'])}), {summary['nodes']:,} nodes, "
        f"{counted(summary['slots'], 'slot')}, seed {summary['seed']}",
    )
    if not measured["slots"]:
        _line(out, "Nothing was measured: the run ended within its warm-up.")
        return
    _line(
        out,
        f"All figures cover slots {measured['first_slot']:,} to {summary['slots'] - 1:,}, after "
        f"warm-up: {measured['duration_ms']:,.6g} ms at {summary['slot_ms']:.4g} ms a slot.\n",
    )
    out.print(_flow_table(summary["flows"]))
    packets = measured["packets"]
    _line(out, f"\nThroughput:   {_throughput(summary)}")
    _line(out, f"Packets lost: {_causes(packets['dropped'])}")
    if packets["in_flight"]:
        on_the_way = counted(packets["in_flight"], "packet")
        _line(out, f"On their way: {on_the_way} at the end, which no ratio counts against a flow")
    _line(out, f"Frames lost:  {_causes(measured['frames_lost'])}\n")
    print_overhead(out, measured)


def print_pointer(summary: dict[str, Any], folder: Path, *, has_log: bool) -> None:
    """To `pgds explain`, if a flow loses much."""
    losses = [(sum(flow["dropped"].values()), flow["offered"]) for flow in summary["flows"]]
    shares = [lost / offered if lost >= NOTABLE_LOST_PACKETS else 0 for lost, offered in losses]
    if (share := max(shares, default=0)) >= NOTABLE_LOST_SHARE:
        how = f": pgds explain {shell_word(folder)}"
        if not has_log:
            how = ", repeat the run with --set events=decisions, and use pgds explain"
        flow = shares.index(share)
        print(f"Flow {flow} lost {share:.0%} of its packets. To see where and why{how}")


def print_live(live: dict[str, Any]) -> None:
    out = console()
    _line(out, "")
    if live["slowdown"] is not None:
        _line(
            out,
            f"Pace:   a slowdown of {live['slowdown']:.3g} where {live['slowdown_asked']:.3g} was "
            f"asked (1 is real time), and a lag of up to {live['max_lag_s']:.3f} s",
        )
    for flow in live["flows"]:
        _line(
            out,
            f"Flow {flow['flow']}: {counted(flow['received'], 'datagram')} in, {flow['sent']:,} "
            f"out; turned away: {_causes(flow['turned_away'])}",
        )


def _line(out: Console, text: str) -> None:
    out.print(text, soft_wrap=True)


def _throughput(summary: dict[str, Any]) -> str:
    if not summary["measured"]["packets"]["offered"]:
        return "nothing was measured, since no packet was born in these slots"
    if summary["measured"]["delivery_ratio"] is None:
        return "nothing was measured, since every packet was still on its way"
    return f"{summary['throughput']:.3f} packets a slot, {_kbit_s(summary)} kbit/s"


def _kbit_s(figures: dict[str, Any]) -> str:
    rate = figures["throughput_kbit_s"]
    return f"{rate:,.0f}" if rate >= 100 else f"{rate:.3g}"


def _flow_table(flows: list[dict[str, Any]]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=(0, 0, 0, 1))
    table.add_column("flow", overflow="fold")
    delays = ("mean delay\nslots (ms)", "p99 delay\nslots (ms)")
    for heading in ("offered", "delivered", "ratio", "kbit/s", *delays):
        table.add_column(heading, justify="right", no_wrap=True)
    for index, flow in enumerate(flows):
        is_known, arrived = flow["offered"] > flow["in_flight"], flow["delivered"]
        table.add_row(
            printable(f"{index}: {flow['source']} -> {flow['destination']}"),
            f"{flow['offered']:,}",
            f"{flow['delivered']:,}",
            f"{flow['delivery_ratio']:.1%}" if is_known else "-",
            _kbit_s(flow) if is_known else "-",
            f"{flow['delay_mean']:.2f} ({flow['delay_mean_ms']:,.2f})" if arrived else "-",
            f"{flow['delay_p99']} ({flow['delay_p99_ms']:,.2f})" if arrived else "-",
        )
    return table
