"""Follows the segments of one packet. A set of its bytes is a mask, with bit n for byte n."""

from dataclasses import dataclass, field

from wire.messages import Data, Segment


def bytes_of(data: Data) -> int:
    return (1 << len(data.payload)) - 1 << (data.offset if isinstance(data, Segment) else 0)


def bytes_text(mask: int) -> str:
    return f"bytes {(mask & -mask).bit_length() - 1} to {mask.bit_length() - 1}"


@dataclass(slots=True)
class Parts:
    size_bytes: int
    arrived: dict[int, int] = field(default_factory=dict)
    """By receiver. Another implementation may join the segments of several senders."""
    answered: dict[int, dict[int, int]] = field(default_factory=dict)
    """By sender and receiver: what the sender is sure to know has arrived."""
    is_known: bool = True
    """False once a fault may have taken an answer, after which `answered` proves nothing."""

    def add_arrival(self, receiver: int, segment: Data) -> bool:
        """Returns whether the receiver now has the whole packet."""
        self.arrived[receiver] = self.arrived.get(receiver, 0) | bytes_of(segment)
        return self._is_all(self.arrived[receiver])

    def add_answer(self, sender: int, receiver: int, mask: int) -> None:
        known = self.answered.setdefault(sender, {})
        known[receiver] = known.get(receiver, 0) | mask
        if self._is_all(known[receiver]):
            del known[receiver]  # With no Ack, the receiver has lost its buffer.

    def repeated(self, sender: int, receiver: int, data: Data) -> int:
        return self.answered.get(sender, {}).get(receiver, 0) * self.is_known & bytes_of(data)

    def _is_all(self, mask: int) -> bool:
        return not (1 << self.size_bytes) - 1 & ~mask
