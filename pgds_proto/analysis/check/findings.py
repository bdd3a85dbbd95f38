"""The rules by name, and what a check has found."""

from collections import Counter
from dataclasses import asdict, dataclass, field
from operator import attrgetter
from typing import Any

from pgds_proto.analysis.check.coverage import Coverage
from pgds_proto.analysis.records import Names, Record

RULES = {
    "checksum": "A frame's checksum is right.",
    "malformed": "A frame decodes.",
    "source": "A frame's source is the node that sent it.",
    "half-duplex": "A node neither receives while it sends, nor acknowledges in a slot it sent in.",
    "power": "A node's simultaneous frames stay within its power.",
    "blocks": "A frame lies inside the band and the slot, and clear of its sender's others.",
    "data-round": "Data is sent in the data round only.",
    "reservation": "Data is sent on blocks that its sender has announced.",
    "turn": "With TDMA, a node sends data only in its own slots.",
    "one-packet": "With ALOHA, a node sends at most one packet a slot.",
    "whole-band": "With TDMA, ALOHA or CSMA, a data frame takes the whole band.",
    "adjacent": "With sidelink, a data frame's blocks are adjacent.",
    "one-frame": "With sidelink, a node sends at most one data frame a slot.",
    "period": "With sidelink, a reservation's period is at least 4 data slots.",
    "phase": "With lean, a node sends data only in the phases of its pattern.",
    "once-a-slot": "A node sends a packet at most once a slot.",
    "one-hop": "A node forwards only what it received in an earlier slot.",
    "deadline": "A packet has a slot left, and its deadline never moves.",
    "segment": "A segment lies inside its packet, whose length never changes.",
    "repeat": "A node does not send again a segment's bytes that were acknowledged.",
    "ack": "An ack names only what its sender took from its addressee when due, and a packet only "
    "once it is whole.",
    "reward": "A reward names only packets that its sender has had.",
    "ideal-signalling": "With ideal signalling, one announcement and one reply a node a slot.",
}
NEED_OTHER_FRAMES = frozenset(("ack", "one-hop", "reservation", "reward"))
"""The rules that a lawful node seems to break once a frame is taken out."""
MAX_LISTED = 1000


@dataclass(frozen=True, slots=True)
class Breach:
    rule: str
    frame: int
    """The number that Wireshark shows."""
    slot: int
    node: str
    detail: str


@dataclass
class Findings:
    frames: int = 0
    breaches: list[Breach] = field(default_factory=list)
    """The first MAX_LISTED, in the order of their frames."""
    breach_counts: Counter[str] = field(default_factory=Counter)
    lost: Counter[str] = field(default_factory=Counter)
    """Nodes' frames that the medium lost, by cause. None of these is a breach."""
    injected_frames: int = 0
    injected_counts: Counter[str] = field(default_factory=Counter)
    """Rules that injected frames break. No node is to blame."""
    unjudged: Counter[str] = field(default_factory=Counter)
    """By rule: cases whose evidence may lie outside the capture."""
    coverage: Coverage = field(default_factory=Coverage)

    @property
    def ok(self) -> bool:
        return not self.breach_counts

    def as_json(self) -> dict[str, Any]:
        return {
            "ok": self.ok,
            "frames": self.frames,
            "breach_counts": dict(self.breach_counts),
            "breaches": [asdict(breach) for breach in self.breaches],
            "collisions": self.lost["collision"],
            "lost": dict(self.lost),
            "injected_frames": self.injected_frames,
            "injected_counts": dict(self.injected_counts),
            "unjudged": dict(self.unjudged),
            "coverage": self.coverage.kind,
            "coverage_reason": self.coverage.reason,
        }


class Judge:
    """Takes the rules' complaints, and decides whose they are."""

    def __init__(self, names: Names) -> None:
        self.name = names
        self.findings = Findings()
        self._pending: list[Breach] = []

    def breach(self, rule: str, record: Record, detail: str, certain: bool = True) -> None:
        """`certain` is False if a frame that the capture lacks could clear the node."""
        if record.injected:
            self.findings.injected_counts[rule] += 1
        elif not certain:
            self.findings.unjudged[rule] += 1
        else:
            self.findings.breach_counts[rule] += 1
            node = self.name(record.radio.sender)
            self._pending.append(Breach(rule, record.number, record.radio.slot, node, detail))

    def close_slot(self) -> list[Breach]:
        """Returns what the slot has shown, which may be a fault in an earlier slot's frame."""
        found, self._pending = self._pending, []
        if found:
            listed = sorted(self.findings.breaches + found, key=attrgetter("frame"))
            self.findings.breaches = listed[:MAX_LISTED]
        return found
