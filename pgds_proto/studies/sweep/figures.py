"""The figures of a summary that go into a sweep's tables."""

from collections import Counter
from collections.abc import Mapping
from itertools import accumulate

from pydantic import BaseModel, ConfigDict

from pgds_proto.studies.sweep.jobs import Outcome, Summary
from wire.tally import KINDS, NOT_SIGNALLING

Figures = dict[str, float | None]

FLOW_PREFIX = "flow_"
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
    *(f"bytes_{kind}" for kind in KINDS),
    "throughput_kbit_s",
    "delay_mean_ms",
    "delay_p99_ms",
    "measured_first_slot",
    "measured_slots",
    "measured_in_flight",
    "measured_overhead_bytes",
    "measured_overhead_signalling_airtime",
    "measured_overhead_airtime",
    "measured_airtime_layout",
    "measured_airtime_messages",
    *(f"measured_airtime_{kind}" for kind in KINDS),
    "measured_signalling_bytes_per_packet",
    "measured_frames",
    "measured_frames_lost",
    *(f"measured_bytes_{kind}" for kind in KINDS),
)


class _Strict(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False)


class _Flow(_Strict):
    offered: int
    in_flight: int = 0
    delivery_ratio: float | None = None
    delay_counts: list[int]


class _Overhead(_Strict):
    bytes: float | None
    signalling_airtime: float | None
    airtime: float | None


class _Airtime(_Strict):
    layout: float
    messages: float
    by_kind: dict[str, float]


class _Packets(_Strict):
    in_flight: int


class _Resources(_Strict):
    total: int
    elements: dict[str, int]

    def shares(self) -> dict[str, float]:
        return {f"resources_{use}": n / (self.total or 1) for use, n in self.elements.items()}


class _Measured(_Strict):
    resources: _Resources | None = None
    first_slot: int
    slots: int
    delivery_ratio: float | None
    packets: _Packets
    frames: int
    frames_lost: dict[str, int]
    bytes: dict[str, int]
    overhead: _Overhead
    airtime: _Airtime


class _Summary(_Strict):
    throughput: float
    weighted_throughput: float
    flows: list[_Flow]
    overhead: _Overhead
    frames: int
    bytes: dict[str, int]
    # Version 1 wrote none of the rest.
    slot_ms: float | None = None
    throughput_kbit_s: float | None = None
    measured: _Measured | None = None
    warnings: list[str] = []


def warnings_of(outcome: Outcome | None) -> list[str]:
    return list(outcome.get("warnings", ())) if isinstance(outcome, dict) else []


def figures(summary: Summary) -> Figures:
    """Ratios and delays pool all flows' packets. Raises ValueError if it is not a summary."""
    read = _Summary.model_validate(summary)
    delays: Counter[int] = Counter()
    for flow in read.flows:
        delays.update(dict(enumerate(flow.delay_counts, start=1)))
    offered, delivered = sum(flow.offered for flow in read.flows), delays.total()
    below = enumerate(accumulate(delays[delay] for delay in sorted(delays)), start=1)
    found: Figures = dict.fromkeys(COLUMNS) | {
        "throughput": read.throughput,
        "weighted_throughput": read.weighted_throughput,
        "delivery_ratio": delivered / offered if offered else None,
        "delay_mean": sum(d * n for d, n in delays.items()) / delivered if delivered else None,
        "delay_p99": next((d for d, n in below if n and 100 * n >= 99 * delivered), None),
        **{f"overhead_{name}": share for name, share in read.overhead},
        "frames": read.frames,
        **{f"bytes_{kind}": count for kind, count in read.bytes.items()},
        "throughput_kbit_s": read.throughput_kbit_s,
    }
    for index, flow in enumerate(read.flows):
        is_known = flow.offered > flow.in_flight
        found[f"{FLOW_PREFIX}{index}_delivery_ratio"] = flow.delivery_ratio if is_known else None
    for name in ("delay_mean", "delay_p99"):
        if (delay_slots := found[name]) and read.slot_ms:
            found[f"{name}_ms"] = delay_slots * read.slot_ms
    if read.measured:
        found["delivery_ratio"] = read.measured.delivery_ratio
        found |= {f"measured_{k}": v for k, v in _window_figures(read.measured, delivered).items()}
    return found


def _window_figures(measured: _Measured, delivered: int) -> Mapping[str, float | None]:
    signalling = sum(size for kind, size in measured.bytes.items() if kind not in NOT_SIGNALLING)
    return {
        "first_slot": measured.first_slot,
        "slots": measured.slots,
        "in_flight": measured.packets.in_flight,
        **{f"overhead_{name}": share for name, share in measured.overhead},
        "airtime_layout": measured.airtime.layout,
        "airtime_messages": measured.airtime.messages,
        **{f"airtime_{kind}": share for kind, share in measured.airtime.by_kind.items()},
        **(measured.resources.shares() if measured.resources else {}),
        "signalling_bytes_per_packet": signalling / delivered if delivered else None,
        "frames": measured.frames,
        "frames_lost": sum(measured.frames_lost.values()),
        **{f"bytes_{kind}": count for kind, count in measured.bytes.items()},
    }
