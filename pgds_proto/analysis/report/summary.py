"""The part of `summary.json` that a report draws, checked as it is read."""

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


def read_summary(path: Path) -> Summary:
    try:
        return msgspec.json.decode(read_text(path), type=Summary)
    except (msgspec.DecodeError, RecursionError) as error:
        raise InputError(f"{path}: not a run's summary: {error}") from None
