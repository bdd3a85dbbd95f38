"""What `pgds explain` finds. Nodes are given by name."""

from dataclasses import asdict, dataclass
from typing import Any

FORMAT = 1


@dataclass(frozen=True)
class Cause:
    kind: str
    share: float
    """Of the bottleneck's packets."""
    node: str
    """Where the packets were held up, which may be before the node that dropped them."""
    peer: str | None
    """The next hop that they did not reach, or the node that they waited for."""
    others: list[str]
    """The interferers, or the nodes that were sending meanwhile, the most frequent first."""
    text: str
    example_packet: int
    filter: str | None
    """For Wireshark. None without a capture."""
    frames: int
    """How many the filter matches."""


@dataclass(frozen=True)
class Bottleneck:
    flow: int
    node: str
    packets: int
    """Born after warm-up, and dropped at this node."""
    dropped: dict[str, int]
    """The same packets, by the cause that the summary counts them under."""
    example_packet: int
    example_slot: int
    """In which that packet was born."""
    filter: str | None
    causes: list[Cause]
    """Largest first. The example and the filter above are the first one's."""
    lost_signalling: list[Cause]
    """Signalling that a node on their way did not get. Its shares are apart from the causes'."""


@dataclass(frozen=True)
class FlowLoss:
    flow: int
    source: str
    destination: str
    offered: int
    lost: int


@dataclass(frozen=True)
class Explanation:
    first_slot: int
    flows: list[FlowLoss]
    bottlenecks: list[Bottleneck]
    """Largest first."""
    faults: list[str]
    """The scenario's, in words."""
    used_capture: bool
    warnings: list[str]

    def as_json(self) -> dict[str, Any]:
        return {"format": FORMAT, **asdict(self)}
