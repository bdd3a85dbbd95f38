"""Counts frames, bytes and airtime by kind. A run's summary and `pgds overhead` both use it."""

from typing import Any

from wire.bodies import DATA_HEADER
from wire.codec import HEADER_BYTES, split
from wire.errors import MalformedFrame
from wire.messages import Data, kind_of
from wire.radio_header import IDEAL, RadioHeader, Round

KINDS = ("payload", "header", "announce", "feedback", "ack", "beacon")
"""Always reported. `other` and `malformed` appear when there are such bytes."""
_KIND_BY_TYPE = [kind_of(code) if kind_of(code) != "data" else "other" for code in range(256)]


def bytes_by_kind(frame: bytes) -> dict[str, int]:
    """`header` is each frame's header and checksum, and all of a data message but its payload."""
    try:
        spans = split(frame)
    except MalformedFrame:
        return {"malformed": len(frame)}
    sizes: dict[str, int] = {}
    at = HEADER_BYTES
    for type_code, start, end in spans:
        if type_code == Data.TYPE:
            kind, size = "payload", max(end - start - DATA_HEADER.size, 0)
        else:
            kind, size = _KIND_BY_TYPE[type_code], end - at
        sizes[kind] = sizes.get(kind, 0) + size
        at = end
    sizes["header"] = len(frame) - sum(sizes.values())
    return sizes


class Tally:
    def __init__(self, closed_share: float = 0.0) -> None:
        self.frames = 0
        self.bytes = dict.fromkeys(KINDS, 0)
        self.elements = dict.fromkeys(KINDS, 0.0)
        """Resource elements of all frames, each split in proportion to its bytes."""
        self.closed_share = closed_share
        self._open_elements = dict.fromkeys(KINDS, 0.0)

    def add(self, header: RadioHeader, sizes: dict[str, int]) -> None:
        """Counts one frame, given its `bytes_by_kind`."""
        self.frames += 1
        totals = self.bytes
        for kind, size in sizes.items():
            totals[kind] = totals.get(kind, 0) + size
        if header.cycle_symbols:
            self.closed_share = header.closed_symbols / header.cycle_symbols
        if not header.symbols:
            return
        if header.flags & IDEAL:
            sizes = {"payload": 1}
        elements_per_byte = header.elements / (sum(sizes.values()) or 1)
        is_open = header.round == Round.DATA
        for kind, size in sizes.items():
            elements = size * elements_per_byte
            self.elements[kind] = self.elements.get(kind, 0.0) + elements
            if is_open:
                self._open_elements[kind] = self._open_elements.get(kind, 0.0) + elements

    def as_json(self) -> dict[str, Any]:
        all_bytes = sum(self.bytes.values())
        return {
            "frames": self.frames,
            "bytes": dict(self.bytes),
            "elements": {kind: round(count, 1) for kind, count in self.elements.items()},
            "overhead": {
                "bytes": 1 - self.bytes["payload"] / all_bytes if all_bytes else 0.0,
                "signalling_airtime": self._airtime(free_kinds=("payload", "header")),
                "airtime": self._airtime(free_kinds=("payload",)),
                "closed_share": self.closed_share,
            },
        }

    def _airtime(self, free_kinds: tuple[str, ...]) -> float:
        used = sum(self._open_elements.values())
        charged = sum(n for kind, n in self._open_elements.items() if kind not in free_kinds)
        return self.closed_share + (1 - self.closed_share) * (charged / used if used else 0.0)
