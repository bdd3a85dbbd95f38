"""The numbers by which runs are compared."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from pgds_proto.analysis.summary import Summary
from wire.tally import NOT_SIGNALLING


class Measure(NamedTuple):
    name: str
    spec: str
    """For `format`."""
    of: Callable[[Summary], float | None]


def _delay_mean(summary: Summary) -> float | None:
    delivered = sum(flow.delivered for flow in summary.flows)
    total = math.fsum(flow.delivered * (flow.delay_mean or 0) for flow in summary.flows)
    return total / delivered if delivered else None


def _delay_mean_ms(summary: Summary) -> float | None:
    delay_slots = _delay_mean(summary)
    return delay_slots * summary.slot_ms if delay_slots and summary.slot_ms else None


def _signalling_bytes_per_packet(summary: Summary) -> float | None:
    window = summary.window
    size = sum(size for kind, size in window.bytes.items() if kind not in NOT_SIGNALLING)
    return size / window.packets.delivered if window.packets.delivered else None


def _airtime(part: str) -> Callable[[Summary], float | None]:
    return lambda summary: getattr(summary.window.airtime, part, None)


MEASURES = (
    Measure("throughput, packets a slot", ".3f", lambda s: s.throughput),
    Measure("throughput, kbit/s", ",.1f", lambda s: s.throughput_kbit_s),
    Measure("weighted throughput", ".3f", lambda s: s.weighted_throughput),
    Measure("delivery ratio", ".1%", lambda s: s.window.delivery_ratio),
    Measure("mean delay, slots", ".2f", _delay_mean),
    Measure("mean delay, ms", ".3f", _delay_mean_ms),
    Measure("slot layout, of all airtime", ".1%", _airtime("layout")),
    Measure("messages, of airtime used", ".1%", _airtime("messages")),
    Measure("signalling bytes a delivered packet", ",.1f", _signalling_bytes_per_packet),
    Measure("signalling airtime", ".1%", lambda s: s.window.overhead.signalling_airtime),
    Measure("signalling and header airtime", ".1%", lambda s: s.window.overhead.airtime),
    Measure("bytes that are not payload", ".1%", lambda s: s.window.overhead.bytes),
    Measure("frames", ",.0f", lambda s: s.window.frames),
)


def scope(summaries: Sequence[Summary]) -> str:
    """Names the slots that the measures cover."""
    spans = {(summary.warmup, summary.slots - 1) for summary in summaries}
    first, last = min(spans)
    slots = f"slots {first:,} to {last:,}" if len(spans) == 1 else "each run's slots"
    if len(spans) == 1 and first > last:
        return "Nothing was measured: the run ended within its warm-up."
    if all(summary.measured for summary in summaries):
        return f"All figures cover {slots}, after warm-up."
    return (
        f"Rates, ratios and delays cover {slots}, after warm-up. Version 1 counted losses, frames, "
        "bytes and airtime over the whole run."
    )


def shown(value: float | None, spec: str) -> str:
    return "–" if value is None else format(value, spec)
