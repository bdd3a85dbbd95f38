"""What a capture's frames cost, by kind and by node, from the capture alone."""

from collections import Counter, defaultdict
from os import PathLike
from typing import Any

from wire.radio_header import Fate
from wire.reader import Warn, read_capture
from wire.tally import KINDS, Tally, bytes_by_kind


class _Sender:
    def __init__(self) -> None:
        self.name = ""
        self.frames = 0
        self.frames_lost = 0
        self.elements = 0
        self.bytes = defaultdict(int, dict.fromkeys(KINDS, 0))

    def as_json(self, address: int) -> dict[str, Any]:
        return {
            "node": self.name or str(address),
            "address": address,
            "frames": self.frames,
            "frames_lost": self.frames_lost,
            "bytes": dict(self.bytes),
            "elements": self.elements,
        }


def _cause(fate: int) -> str:
    try:
        return Fate(fate).name.lower()
    except ValueError:
        return f"fate_{fate}"


def measure_overhead(path: str | PathLike[str], warn: Warn | None = None) -> dict[str, Any]:
    """`Tally.as_json()` of all frames, with `by_node` and `frames_lost` by cause.

    Errors and `warn` are those of `wire.reader.read_capture`.
    """
    tally = Tally()
    senders: defaultdict[int, _Sender] = defaultdict(_Sender)
    lost: Counter[int] = Counter()
    for _, header, frame in read_capture(path, warn):
        sizes = bytes_by_kind(frame)
        tally.add(header, sizes)
        sender = senders[header.sender]
        sender.name = sender.name or header.sender_name
        sender.frames += 1
        sender.elements += header.elements
        totals = sender.bytes
        for kind, size in sizes.items():
            totals[kind] += size
        if header.fate:
            sender.frames_lost += 1
            lost[header.fate] += 1
    return tally.as_json() | {
        "frames_lost": {_cause(fate): lost[fate] for fate in sorted(lost)},
        "by_node": [senders[address].as_json(address) for address in sorted(senders)],
    }
