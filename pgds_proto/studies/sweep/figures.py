"""The figures of a summary that go into a sweep's tables."""

from collections import Counter
from itertools import accumulate

from pydantic import BaseModel, ConfigDict

from pgds_proto.studies.sweep.jobs import Summary

Figures = dict[str, float | None]

COLUMNS = (
    "throughput",
    "weighted_throughput",
    "delivery_ratio",
    "delay_mean",
    "delay_p99",
    "overhead_bytes",
    "overhead_signalling_airtime",
    "overhead_airtime",
    "frames",
    *(f"bytes_{kind}" for kind in ("payload", "header", "announce", "feedback", "ack", "beacon")),
)


class _Strict(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False)


class _Flow(_Strict):
    offered: int
    delay_counts: list[int]


class _Overhead(_Strict):
    bytes: float | None
    signalling_airtime: float | None
    airtime: float | None


class _Summary(_Strict):
    throughput: float
    weighted_throughput: float
    flows: list[_Flow]
    overhead: _Overhead
    frames: int
    bytes: dict[str, int]


def figures(summary: Summary) -> Figures:
    """Ratios and delays pool all flows' packets. Raises ValueError if it is not a summary."""
    read = _Summary.model_validate(summary)
    delays: Counter[int] = Counter()
    for flow in read.flows:
        delays.update(dict(enumerate(flow.delay_counts, start=1)))
    offered, delivered = sum(flow.offered for flow in read.flows), delays.total()
    below = enumerate(accumulate(delays[delay] for delay in sorted(delays)), start=1)
    return {
        "throughput": read.throughput,
        "weighted_throughput": read.weighted_throughput,
        "delivery_ratio": delivered / offered if offered else None,
        "delay_mean": sum(d * n for d, n in delays.items()) / delivered if delivered else None,
        "delay_p99": next((d for d, n in below if n and 100 * n >= 99 * delivered), None),
        **{f"overhead_{name}": share for name, share in read.overhead},
        "frames": read.frames,
        **{f"bytes_{kind}": count for kind, count in read.bytes.items()},
    }
