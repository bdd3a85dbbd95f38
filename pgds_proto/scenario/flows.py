"""The scenario's `[[flows]]` table."""

import base64
import math
from collections import Counter
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from pgds_proto.scenario import limits
from pgds_proto.scenario.fields import NodeName, Slot
from pgds_proto.scenario.hints import shown
from pgds_proto.scenario.sparse import SparseSettings

Births = tuple[int, int]
"""A slot, and how many packets are born in it."""
_Packets = Annotated[int, Field(ge=1, le=limits.MAX_LIVE_PACKETS)]
_Size = Annotated[int, Field(ge=1, le=limits.MAX_PAYLOAD_BYTES)]
_Count = Annotated[int, Field(ge=0)]
_FOR_KINDS = {
    "on_slots": ("on-off",),
    "off_slots": ("on-off",),
    "births": ("csv", "pcap", "recorded"),
    "sizes": ("csv",),
    "payloads": ("pcap", "recorded"),
    "unsaved": ("pcap",),
    "listen_port": ("udp",),
    "deliver_port": ("udp",),
    "payload_bytes": ("poisson", "periodic", "on-off", "csv"),
}
_NEEDED = ("on_slots", "off_slots", "births")


def _base64(text: str) -> str:
    try:
        size_bytes = len(base64.b64decode(text, validate=True))
    except ValueError:
        raise ValueError(f"must be a packet in base64, not {shown(text)}") from None
    if not 0 < size_bytes <= limits.MAX_PAYLOAD_BYTES:
        raise ValueError(f"must hold 1 to {limits.MAX_PAYLOAD_BYTES:,} bytes, not {size_bytes:,}")
    return text


def _no_host(port: object) -> object:
    if isinstance(port, str) and ":" in port:
        raise ValueError(f"must be a port alone, not {shown(port)}; the host is always 127.0.0.1")
    return port


_Port = Annotated[int, Field(ge=0, le=0xFFFF), BeforeValidator(_no_host)]


class Flow(SparseSettings):
    written_only_if_used = (
        "payload_bytes",
        "sizes",
        "payloads",
        "unsaved",
        "listen_port",
        "deliver_port",
        "notes",
    )

    source: NodeName
    destination: NodeName
    rate: float = Field(ge=0, le=limits.MAX_RATE)
    """Mean packets a slot between `start` and `stop`. Where there are `births`, it is theirs."""
    arrivals: Literal["poisson", "periodic", "on-off", "csv", "pcap", "udp", "recorded"] = "poisson"
    deadline: int = Field(10, ge=1, le=limits.MAX_DEADLINE_SLOTS)
    weight: float = Field(1.0, ge=limits.MIN_WEIGHT, le=limits.MAX_WEIGHT)
    payload_bytes: _Size | None = None
    """In place of the scenario's size, and of those that a table gives."""
    start: Slot = 0
    stop: Slot | None = None
    """The first slot without births."""
    on_slots: float | None = Field(None, ge=1, le=limits.MAX_SLOTS)
    off_slots: float | None = Field(None, ge=0, le=limits.MAX_SLOTS)
    """on-off: the mean lengths of a burst and of a silence."""
    listen_port: _Port = 0
    """udp: with 0, the system picks one."""
    deliver_port: _Port = 0
    """udp: with 0, packets go to the program that last sent to the flow back."""
    births: tuple[tuple[Slot, _Packets], ...] | None = Field(
        None, max_length=limits.MAX_TRACE_ENTRIES
    )
    """What a file held or a program sent. But for csv, the slots count from `start`."""
    sizes: tuple[_Size, ...] = Field((), max_length=limits.MAX_LISTED_PACKETS)
    """csv: in bytes, one for each packet of `births`, if the file gave them."""
    payloads: tuple[Annotated[str, AfterValidator(_base64)], ...] = Field(
        (), max_length=limits.MAX_LISTED_PACKETS, repr=False
    )
    """pcap and recorded: one for each packet of `births`."""
    unsaved: tuple[_Count, Slot, Slot] | None = None
    """pcap: how many more packets came after the run's end, and their first and last slots."""
    notes: tuple[str, ...] = ()
    """What was left out or guessed in taking its packets in."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.source == self.destination:
            raise ValueError(f"source and destination are both {shown(self.source)}")
        if self.stop is not None and self.stop <= self.start:
            raise ValueError(f"stop ({self.stop}) must be after start ({self.start})")
        for key, kinds in _FOR_KINDS.items():
            value = getattr(self, key)
            if value is None and key in _NEEDED and self.arrivals in kinds:
                raise ValueError(f"{self.arrivals} arrivals need {key}")
            if value != Flow.model_fields[key].default and self.arrivals not in kinds:
                if key == "payload_bytes":
                    raise ValueError(f"{self.arrivals} packets have their own sizes; remove {key}")
                raise ValueError(f'{key} needs arrivals = "{kinds[0]}"')
        listed = sum(packets for _, packets in self.births or ())
        key = "payloads" if self.arrivals in _FOR_KINDS["payloads"] else "sizes"
        if (entries := len(getattr(self, key))) != listed and (entries or key == "payloads"):
            raise ValueError(f"{key} has {entries:,} entries, and births {listed:,} packets")
        if self.burst_rate > limits.MAX_RATE:
            raise ValueError(
                f"the rate within a burst, {self.burst_rate:g}, is over the limit of "
                f"{limits.MAX_RATE} packets a slot"
            )
        live = _most_live(self.births or (), self.deadline) or self.burst_rate * self.deadline
        if live > limits.MAX_LIVE_PACKETS:
            raise ValueError(
                f"rate × deadline is {live:,.0f} packets, over the limit of "
                f"{limits.MAX_LIVE_PACKETS:,} that sequence numbers allow"
            )
        return self

    @property
    def burst_rate(self) -> float:
        return self.rate * (1 + (self.off_slots or 0) / (self.on_slots or 1))

    @property
    def own_sizes(self) -> tuple[int, ...]:
        """In bytes: one for all its packets, one for each, or none if the scenario's holds."""
        if self.payload_bytes:
            return (self.payload_bytes,)
        return self.sizes or tuple(len(text.rstrip("=")) * 3 // 4 for text in self.payloads)

    @property
    def has_own_sizes(self) -> bool:
        return bool(self.payload_bytes or self.sizes) or self.arrivals in (
            "pcap",
            "udp",
            "recorded",
        )

    @property
    def carried_bytes(self) -> int:
        return sum(self.own_sizes) if self.payloads else 0

    @property
    def is_live(self) -> bool:
        return self.arrivals == "udp"

    @property
    def timetable(self) -> list[Births]:
        """Its `births` from `start` and before `stop`, by the run's slots."""
        shift, stop = self.start * (self.arrivals != "csv"), self.stop or math.inf
        shifted = ((slot + shift, packets) for slot, packets in self.births or ())
        return [entry for entry in shifted if self.start <= entry[0] < stop]


def mean_rate(births: Sequence[Births]) -> float:
    if not births:
        return 0.0
    return min(sum(packets for _, packets in births) / (births[-1][0] + 1), limits.MAX_RATE)


def carrying(packets: Sequence[tuple[int, bytes]]) -> dict[str, Any]:
    """The keys of a flow with these packets, each given with its slot."""
    births = tuple(Counter(slot for slot, _ in packets).items())
    payloads = tuple(base64.b64encode(packet).decode() for _, packet in packets)
    return {"births": births, "rate": mean_rate(births), "payloads": payloads}


def _most_live(births: tuple[Births, ...], deadline: int) -> int:
    most = live = oldest = 0
    for index, (slot, packets) in enumerate(births):
        if index and slot <= births[index - 1][0]:
            raise ValueError(f"births must be in rising order of slot, and slot {slot} is not")
        live += packets
        while births[oldest][0] <= slot - deadline:
            live -= births[oldest][1]
            oldest += 1
        most = max(most, live)
    return most
