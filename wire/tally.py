"""Counts frames, bytes and airtime by kind. A run's summary and `pgds overhead` both use it."""

import math
from collections import defaultdict
from collections.abc import Container, Sequence
from typing import Any

from wire.codec import HEADER_BYTES, items, split
from wire.compact import FIELD_BYTES, Item, is_compact
from wire.errors import MalformedFrame
from wire.messages import kind_of
from wire.radio_header import IDEAL, RadioHeader, Round
from wire.resources import Resources

KINDS = ("payload", "header", "announce", "feedback", "ack", "beacon")
"""Always reported. `other` and `malformed` appear when there are such bytes."""
NOT_SIGNALLING = ("payload", "header")
_KIND_BY_TYPE = [kind_of(code) if kind_of(code) != "data" else "other" for code in range(256)]
# Looked up once, since this module runs for every frame of a run or a capture.
_DATA_ROUND = int(Round.DATA)


def bytes_by_kind(frame: bytes, messages: Sequence[Item] | None = None) -> dict[str, int]:
    """`header` is each frame's header and checksum, and all of a data message but its payload."""
    try:
        if messages is None and not is_compact(frame):
            return _in_version_1(frame)
        messages = items(frame) if messages is None else messages
    except MalformedFrame:
        return {"malformed": len(frame)}
    sizes: dict[str, int] = {}
    for type_code, body, size, _ in messages:
        kind = _KIND_BY_TYPE[type_code]
        if type_code in FIELD_BYTES:
            kind, size = "payload", max(len(body) - FIELD_BYTES[type_code], 0)
        sizes[kind] = sizes.get(kind, 0) + size
    sizes["header"] = len(frame) - sum(sizes.values())
    return sizes


def _in_version_1(frame: bytes) -> dict[str, int]:
    """The same with no copy of a body, since a run counts every frame."""
    sizes: dict[str, int] = {}
    at, header_bytes = HEADER_BYTES, len(frame)
    for type_code, start, end in split(frame):
        if type_code in FIELD_BYTES:
            kind, size = "payload", end - start - FIELD_BYTES[type_code]
            if size < 0:
                size = 0
        else:
            kind, size = _KIND_BY_TYPE[type_code], end - at
        sizes[kind] = sizes[kind] + size if kind in sizes else size
        header_bytes -= size
        at = end
    sizes["header"] = header_bytes
    return sizes


def charged_bytes(frame_bytes: int, payload_bytes: int, extra_bytes: int) -> int:
    """What a frame's airtime is worked out for. No saving goes into its payload, or to nothing."""
    return max(frame_bytes + extra_bytes, payload_bytes, 1)


def _as_charged(sizes: dict[str, int], extra_bytes: int) -> dict[str, int]:
    """Extra bytes are header. A saving comes off the header first, and then off signalling."""
    total = sum(sizes.values())
    change = charged_bytes(total, sizes.get("payload", 0), extra_bytes) - total
    charged = {"header": 0} | sizes
    for kind in charged:
        if kind != "payload":
            part = max(change, -charged[kind])
            charged[kind], change = charged[kind] + part, change - part
    return charged


def _as_aired(header: RadioHeader, sizes: dict[str, int]) -> dict[str, int]:
    if header.flags & IDEAL:
        return {"payload": sizes.get("payload", 0)}
    return _as_charged(sizes, header.extra_frame_bytes)


class Tally:
    def __init__(self, closed_share: float = 0.0) -> None:
        self.frames = 0
        self.bytes = defaultdict(int, dict.fromkeys(KINDS, 0))
        self.closed_share = closed_share
        self.extra_frame_bytes = self._extra_bytes = 0
        self._resources = Resources()
        self._products: defaultdict[tuple[bool, int], defaultdict[str, int]] = defaultdict(
            lambda: defaultdict(int)
        )
        """By whether the round is open to data, a frame's bytes, and kind: bytes × elements.

        Whole numbers add up the same in any order, so parts of a run sum to its capture's figures.
        """

    def add(self, header: RadioHeader, sizes: dict[str, int]) -> None:
        """Counts one frame, given its `bytes_by_kind`."""
        self.frames += 1
        totals = self.bytes
        for kind, size in sizes.items():
            totals[kind] += size
        if header.cycle_symbols:
            self.closed_share = header.closed_symbols / header.cycle_symbols
        if header.physical:
            self._resources.add(header, _as_aired(header, sizes))
        if not header.symbols:
            return
        if header.flags & IDEAL:
            sizes = {"payload": 1}
        elif header.extra_frame_bytes:
            self.extra_frame_bytes, real_bytes = header.extra_frame_bytes, sum(sizes.values())
            sizes = _as_charged(sizes, header.extra_frame_bytes)
            self._extra_bytes += sum(sizes.values()) - real_bytes
        elements = header.elements
        products = self._products[header.round == _DATA_ROUND, sum(sizes.values()) or 1]
        for kind, size in sizes.items():
            products[kind] += size * elements

    def __add__(self, later: "Tally") -> "Tally":
        both = Tally(later.closed_share)
        both._resources = self._resources + later._resources
        for part in (self, later):
            both.frames += part.frames
            both.extra_frame_bytes = part.extra_frame_bytes or both.extra_frame_bytes
            both._extra_bytes += part._extra_bytes
            for kind, size in part.bytes.items():
                both.bytes[kind] += size
            for key, products in part._products.items():
                for kind, product in products.items():
                    both._products[key][kind] += product
        return both

    def as_json(self) -> dict[str, Any]:
        all_bytes = sum(self.bytes.values())
        elements, open_elements = self._elements(open_only=False), self._elements(open_only=True)
        what_if = {
            "extra_frame_bytes": self.extra_frame_bytes,
            "charged_bytes": 1 - self.bytes["payload"] / (all_bytes + self._extra_bytes or 1),
        }
        return {
            "frames": self.frames,
            "bytes": dict(self.bytes),
            "elements": {kind: round(count, 1) for kind, count in elements.items()},
            "overhead": {
                "bytes": 1 - self.bytes["payload"] / all_bytes if all_bytes else 0.0,
                "signalling_airtime": self._airtime(open_elements, NOT_SIGNALLING),
                "airtime": self._airtime(open_elements, ("payload",)),
                "closed_share": self.closed_share,
                **(what_if if self.extra_frame_bytes else {}),
            },
            "airtime": {
                "layout": self.closed_share,
                "messages": _share(elements, NOT_SIGNALLING),
                "by_kind": {kind: _share(elements, set(elements) - {kind}) for kind in elements},
            },
            **({"resources": resources} if (resources := self._resources.as_json()) else {}),
        }

    def _elements(self, *, open_only: bool) -> dict[str, float]:
        """Resource elements by kind, each frame's split in proportion to its bytes."""
        parts: dict[str, list[float]] = {kind: [] for kind in KINDS}
        for (is_open, frame_bytes), products in self._products.items():
            for kind, product in products.items() if is_open or not open_only else ():
                parts.setdefault(kind, []).append(product / frame_bytes)
        return {kind: math.fsum(each) for kind, each in parts.items()}

    def _airtime(self, open_elements: dict[str, float], free_kinds: Container[str]) -> float:
        return self.closed_share + (1 - self.closed_share) * _share(open_elements, free_kinds)


def _share(elements: dict[str, float], left_out: Container[str]) -> float:
    used = math.fsum(elements.values())
    charged = math.fsum(count for kind, count in elements.items() if kind not in left_out)
    return charged / used if used else 0.0
