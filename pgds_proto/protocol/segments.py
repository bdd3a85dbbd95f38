"""A large packet crosses each hop in segments: what its sender notes, and its receiver keeps.

A set of a packet's bytes is a mask, in which bit n stands for byte n.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass

from wire.codec import DATA_HEADER_BYTES
from wire.messages import MAX_BODY_BYTES, Segment

SMALLEST_SEGMENT_BYTES = 32
"""An opportunity that holds less goes unused, since a header and an ack take 20 bytes."""
CUT_STEP_BYTES = 8
"""Cuts fall on multiples of this, which keeps the tables of needed SNR few."""
PATIENCE_TURNS = 3
"""A part-sent packet may change its next hop after so many failures, or turns spent on asking."""
MAX_BUFFERS = 64
"""Packets that a node puts together at once: a frame holds no more."""
MAX_PACKET_BYTES = MAX_BODY_BYTES - DATA_HEADER_BYTES


def _mask(part: range) -> int:
    return (1 << len(part)) - 1 << part.start


def _lowest_bit(mask: int) -> int:
    return (mask & -mask).bit_length() - 1


def longest_start(part: range, fits: Callable[[range], bool]) -> range | None:
    """Of a part that does not fit as it is."""
    sizes = range(SMALLEST_SEGMENT_BYTES, len(part), CUT_STEP_BYTES)
    if not sizes or not fits(part[: sizes[0]]):
        return None
    return part[: sizes[bisect_left(sizes, True, 1, key=lambda size: not fits(part[:size])) - 1]]


def even_start(part: range, most_bytes: int) -> range:
    """Equal segments take as many slots as the largest would, and far fewer blocks."""
    steps = math.ceil(len(part) / math.ceil(len(part) / most_bytes) / CUT_STEP_BYTES)
    return part[: min(steps * CUT_STEP_BYTES, most_bytes)]


class Progress:
    """Which of a packet's bytes each next hop has taken."""

    __slots__ = ("_all", "_awaited", "_taken", "hop", "refusals")

    def __init__(self, size_bytes: int) -> None:
        self._all = _mask(range(size_bytes))
        self._taken: dict[int, int] = {}
        self._awaited = 0
        """Sent to `hop`, and not yet answered."""
        self.hop: int | None = None
        """The address that the latest segment went to, unless it has none of the packet."""
        self.refusals = 0
        """Turns since that segment in which the scheduler asked for another hop in vain."""

    def unsent_bytes(self, hop: int | None) -> int:
        return self._unsent(hop).bit_count()

    def next_part(self, hop: int) -> range:
        """The first run of bytes that `hop` still needs."""
        unsent = self._unsent(hop)
        start = max(_lowest_bit(unsent), 0)
        return range(start, start + _lowest_bit(~(unsent >> start)))

    def may_go_to(self, hop: int, failures: int) -> bool:
        """Another hop would need all the bytes again, so the packet stays with its own a while."""
        if self.hop in (None, hop):
            return True
        return not self._awaited and max(failures, self.refusals) >= PATIENCE_TURNS

    def on_sent(self, hop: int, part: range) -> None:
        self.hop, self.refusals = hop, 0
        self._awaited |= _mask(part)

    def on_answer(self, hop: int, part: range, *, is_taken: bool) -> bool:
        """Returns whether the hop has now answered for every byte, and then starts afresh.

        If it has not acknowledged the packet by then, it has lost its buffer.
        """
        self._awaited &= ~_mask(part)
        taken = self._taken.get(hop, 0) | _mask(part) * is_taken
        is_covered = taken == self._all
        self._taken[hop] = 0 if is_covered else taken
        if not (self._taken[hop] or self._awaited):
            self.hop = None
        return is_covered

    def _unsent(self, hop: int | None) -> int:
        return self._all & ~(self._awaited | (0 if hop is None else self._taken.get(hop, 0)))


@dataclass(slots=True)
class _Buffer:
    payload: bytearray
    expires_slot: int
    filled: int = 0


class Reassembly:
    """A buffer lasts until its packet's deadline. With too many, the longest idle one goes."""

    def __init__(self) -> None:
        self._buffers: dict[tuple[int, int, int], _Buffer] = {}

    def __len__(self) -> int:
        return len(self._buffers)

    @staticmethod
    def makes_sense(segment: Segment) -> bool:
        end = segment.offset + len(segment.payload)
        return segment.offset < end <= segment.packet_bytes <= MAX_PACKET_BYTES

    def add(self, sender: int, segment: Segment, slot: int) -> bytes | None:
        """Returns the packet's payload once it is whole."""
        key, size_bytes = (sender, segment.flow, segment.sequence), segment.packet_bytes
        part = range(segment.offset, segment.offset + len(segment.payload))
        buffer = self._buffers.pop(key, None)
        if not buffer or buffer.expires_slot <= slot or len(buffer.payload) != size_bytes:
            buffer = _Buffer(bytearray(size_bytes), slot + segment.slots_left)
        buffer.payload[part.start : part.stop] = segment.payload
        buffer.filled |= _mask(part)
        if buffer.filled.bit_count() == size_bytes:
            return bytes(buffer.payload)
        if len(self._buffers) >= MAX_BUFFERS:
            self.expire(slot)
        if len(self._buffers) >= MAX_BUFFERS:
            del self._buffers[next(iter(self._buffers))]
        self._buffers[key] = buffer
        return None

    def expire(self, slot: int) -> None:
        self._buffers = {k: each for k, each in self._buffers.items() if each.expires_slot > slot}
