"""Counts frames, bytes and airtime by kind. A run's summary and `pgds overhead` both use it."""

import math
from collections import Counter, defaultdict
from collections.abc import Container, Sequence
from functools import lru_cache
from typing import Any

from wire.codec import outline, outline_of_items
from wire.compact import FIELD_BYTES, Item
from wire.errors import MalformedFrame
from wire.messages import kind_of
from wire.radio_header import IDEAL, RadioHeader, Round
from wire.resources import Resources, Sizes
from wire.usual import Outline

KINDS = ("payload", "header", "announce", "feedback", "ack", "beacon")
"""Always reported. `other` and `malformed` appear when there are such bytes."""
NOT_SIGNALLING = ("payload", "header")
_KIND_BY_TYPE = [kind_of(code) if kind_of(code) != "data" else "other" for code in range(256)]
# Looked up once, since this module runs for every frame of a run or a capture.
_DATA_ROUND = int(Round.DATA)
_Products = dict[tuple[bool, int], Counter[str]]
"""By whether the round is open to data, a frame's bytes, and kind: bytes × elements."""


def bytes_by_kind(frame: bytes, messages: Sequence[Item] | None = None) -> dict[str, int]:
    """`header` is each frame's header and checksum, and all of a data message but its payload."""
    if messages is None:
        return dict(sizes_of(frame))
    return dict(_by_kind(outline_of_items(messages), len(frame)))


def sizes_of(frame: bytes) -> Sizes:
    """The items of `bytes_by_kind`."""
    try:
        return _by_kind(outline(frame), len(frame))
    except MalformedFrame:
        return (("malformed", len(frame)),)


@lru_cache(maxsize=1 << 12)
def _by_kind(messages: Outline, frame_bytes: int) -> Sizes:
    sizes: dict[str, int] = {}
    for type_code, size, payload_bytes in messages:
        kind = "payload" if type_code in FIELD_BYTES else _KIND_BY_TYPE[type_code]
        sizes[kind] = sizes.get(kind, 0) + (payload_bytes if kind == "payload" else size)
    return (*sizes.items(), ("header", frame_bytes - sum(sizes.values())))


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


@lru_cache(maxsize=1 << 12)
def _as_aired(sizes: Sizes, is_ideal: int, extra_bytes: int) -> Sizes:
    if is_ideal:
        return (("payload", dict(sizes).get("payload", 0)),)
    return tuple(_as_charged(dict(sizes), extra_bytes).items())


class Tally:
    def __init__(self, closed_share: float = 0.0) -> None:
        self.closed_share = closed_share
        self._resources = Resources()
        self._sums: dict[tuple[Sizes, bool, int, int, bool], list[int]] = {}
        """Of all the frames that are alike: their number, and their resource elements.

        They have the same sizes, are or are not in the data round, have the same IDEAL flag and
        extra bytes, and do or do not take airtime. Whole numbers add up the same in any order, so
        parts of a run sum to its capture's figures.
        """

    def add(self, header: RadioHeader, sizes: Sizes) -> None:
        """Counts one frame, given its `sizes_of`."""
        is_ideal, extra_bytes = header.flags & IDEAL, header.extra_frame_bytes
        shape = (sizes, header.round == _DATA_ROUND, is_ideal, extra_bytes, header.symbols > 0)
        sums = self._sums.get(shape) or self._sums.setdefault(shape, [0, 0])
        sums[0] += 1
        sums[1] += header.elements
        if header.cycle_symbols:
            self.closed_share = header.closed_symbols / header.cycle_symbols
        if header.physical:
            self._resources.add(header, _as_aired(sizes, is_ideal, extra_bytes))

    def __add__(self, later: "Tally") -> "Tally":
        both = Tally(later.closed_share)
        both._resources = self._resources + later._resources
        for part in (self, later):
            for shape, (frames, elements) in part._sums.items():
                sums = both._sums.setdefault(shape, [0, 0])
                sums[:] = sums[0] + frames, sums[1] + elements
        return both

    def as_json(self) -> dict[str, Any]:
        by_kind = defaultdict(int, dict.fromkeys(KINDS, 0))
        products: _Products = defaultdict(Counter)
        all_frames = extra_frame_bytes = all_extra_bytes = 0
        for shape, (frames, used_elements) in self._sums.items():
            sizes, is_open, is_ideal, extra_bytes, takes_airtime = shape
            all_frames += frames
            for kind, size in sizes:
                by_kind[kind] += frames * size
            if not takes_airtime:
                continue
            charged = {"payload": 1} if is_ideal else dict(sizes)
            if extra_bytes and not is_ideal:
                extra_frame_bytes, real_bytes = extra_bytes, sum(charged.values())
                charged = _as_charged(charged, extra_bytes)
                all_extra_bytes += frames * (sum(charged.values()) - real_bytes)
            for kind, size in charged.items():
                products[is_open, sum(charged.values()) or 1][kind] += size * used_elements
        all_bytes = sum(by_kind.values())
        elements = _elements(products, open_only=False)
        open_elements = _elements(products, open_only=True)
        what_if = {
            "extra_frame_bytes": extra_frame_bytes,
            "charged_bytes": 1 - by_kind["payload"] / (all_bytes + all_extra_bytes or 1),
        }
        return {
            "frames": all_frames,
            "bytes": dict(by_kind),
            "elements": {kind: round(count, 1) for kind, count in elements.items()},
            "overhead": {
                "bytes": 1 - by_kind["payload"] / all_bytes if all_bytes else 0.0,
                "signalling_airtime": self._airtime(open_elements, NOT_SIGNALLING),
                "airtime": self._airtime(open_elements, ("payload",)),
                "closed_share": self.closed_share,
                **(what_if if extra_frame_bytes else {}),
            },
            "airtime": {
                "layout": self.closed_share,
                "messages": _share(elements, NOT_SIGNALLING),
                "by_kind": {kind: _share(elements, set(elements) - {kind}) for kind in elements},
            },
            **({"resources": resources} if (resources := self._resources.as_json()) else {}),
        }

    def _airtime(self, open_elements: dict[str, float], free_kinds: Container[str]) -> float:
        return self.closed_share + (1 - self.closed_share) * _share(open_elements, free_kinds)


def _elements(products: _Products, *, open_only: bool) -> dict[str, float]:
    """Resource elements by kind, each frame's split in proportion to its bytes."""
    parts: dict[str, list[float]] = {kind: [] for kind in KINDS}
    for (is_open, frame_bytes), by_kind in products.items():
        for kind, product in by_kind.items() if is_open or not open_only else ():
            parts.setdefault(kind, []).append(product / frame_bytes)
    return {kind: math.fsum(each) for kind, each in parts.items()}


def _share(elements: dict[str, float], left_out: Container[str]) -> float:
    used = math.fsum(elements.values())
    charged = math.fsum(count for kind, count in elements.items() if kind not in left_out)
    return charged / used if used else 0.0
