"""The numbers by which runs are compared."""

from collections.abc import Callable
from typing import NamedTuple

from pgds_proto.analysis.report.summary import Summary
from wire.sums import add_floats


class Measure(NamedTuple):
    name: str
    spec: str
    """For `format`."""
    of: Callable[[Summary], float | None]


def _delivery_ratio(summary: Summary) -> float | None:
    offered = sum(flow.offered for flow in summary.flows)
    return sum(flow.delivered for flow in summary.flows) / offered if offered else None


def _delay_mean(summary: Summary) -> float | None:
    delivered = sum(flow.delivered for flow in summary.flows)
    total = add_floats(flow.delivered * (flow.delay_mean or 0) for flow in summary.flows)
    return total / delivered if delivered else None


MEASURES = (
    Measure("throughput, packets a slot", ".3f", lambda s: s.throughput),
    Measure("weighted throughput", ".3f", lambda s: s.weighted_throughput),
    Measure("delivery ratio", ".1%", _delivery_ratio),
    Measure("mean delay, slots", ".2f", _delay_mean),
    Measure("signalling airtime", ".1%", lambda s: s.overhead.signalling_airtime),
    Measure("signalling and header airtime", ".1%", lambda s: s.overhead.airtime),
    Measure("bytes that are not payload", ".1%", lambda s: s.overhead.bytes),
    Measure("frames", ",.0f", lambda s: s.frames),
)


def shown(value: float | None, spec: str) -> str:
    return "–" if value is None else format(value, spec)
