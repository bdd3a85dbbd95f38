"""The part of `summary.json` that analysis reads, checked as it is read."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct

from pgds_proto.analysis.folder import read_text
from pgds_proto.errors import InputError

Count = Annotated[int, Meta(ge=0, lt=1 << 53)]


class FlowSummary(Struct, frozen=True):
    source: str
    destination: str
    deadline: Count
    offered: Count
    delivered: Count
    delivery_ratio: float
    delay_mean: float | None
    delay_p99: float | None
    delay_counts: list[Count]
    """Packets delivered with a delay of 1, 2, … slots."""
    in_flight: Count = 0
    throughput_kbit_s: float | None = None
    delay_mean_ms: float | None = None
    delay_p99_ms: float | None = None


class Packets(Struct, frozen=True):
    offered: Count
    delivered: Count
    dropped: dict[str, Count]
    in_flight: Count


class Overhead(Struct, frozen=True):
    bytes: float
    signalling_airtime: float
    airtime: float


class Timeline(Struct, frozen=True):
    bin_slots: Annotated[int, Meta(ge=1, lt=1 << 53)]
    delivered: list[Count]


class Airtime(Struct, frozen=True):
    layout: float
    messages: float


class Resources(Struct, frozen=True):
    total: Count
    elements: dict[str, int]
    """By use."""


class Window(Struct, frozen=True):
    """Counts over one span of slots."""

    first_slot: Count
    delivery_ratio: float | None
    packets: Packets
    frames: Count
    bytes: dict[str, Count]
    overhead: Overhead
    frames_lost: dict[str, Count]
    airtime: Airtime | None = None
    resources: Resources | None = None


class Summary(Struct, frozen=True):
    format: Literal[1]
    scheduler: str
    signalling: str
    access: str
    seed: int
    nodes: Count
    slots: Count
    warmup: Count
    throughput: float
    weighted_throughput: float
    flows: list[FlowSummary]
    packets: Packets
    frames: Count
    bytes: dict[str, Count]
    overhead: Overhead
    frames_lost: dict[str, Count]
    timeline: Timeline
    interrupted: bool = False
    # Version 1 wrote none of the rest.
    slot_ms: float | None = None
    throughput_kbit_s: float | None = None
    measured: Window | None = None
    warnings: list[str] = []

    @property
    def window(self) -> Window:
        """The slots after warm-up or, where the summary has no counts for those, the whole run."""
        if self.measured:
            return self.measured
        offered = sum(flow.offered for flow in self.flows)
        ratio = sum(flow.delivered for flow in self.flows) / offered if offered else None
        return Window(
            0, ratio, self.packets, self.frames, self.bytes, self.overhead, self.frames_lost
        )


def window_caption(summaries: Iterable[Summary]) -> str:
    """Names the slots that `Summary.window` covers."""
    kinds = {summary.measured is not None for summary in summaries}
    if len(kinds) > 1:
        return "After warm-up, but the whole run for one that version 1 made."
    return "After warm-up." if True in kinds else "The whole run."


def read_summary(path: Path) -> Summary:
    try:
        return msgspec.json.decode(read_text(path), type=Summary)
    except (msgspec.DecodeError, RecursionError) as error:
        raise InputError(f"{path}: not a run's summary: {error}") from None
