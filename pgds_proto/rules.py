"""The interface between `pgds check` and a MAC's rules. They see a capture, and never a node."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar, cast

from wire.contents import blocks_text
from wire.messages import Data, Frame, Message
from wire.radio_header import INJECTED, NO_NODE, Fate, RadioHeader

M = TypeVar("M", bound=Message)


def messages_of(kind: type[M], messages: Sequence[Message]) -> list[M]:
    """By name, since a user's class may have been loaded twice, or remade from a run's folder."""
    name = kind.__name__
    found = [each for each in messages if isinstance(each, kind) or type(each).__name__ == name]
    return cast("list[M]", found)


class Record(NamedTuple):
    number: int
    """As Wireshark shows it."""
    radio: RadioHeader
    size_bytes: int
    frame: Frame | None
    problem: str = ""
    """Why `frame` is None."""

    @property
    def injected(self) -> bool:
        return bool(self.radio.flags & INJECTED)

    @property
    def received(self) -> bool:
        return self.radio.fate == Fate.RECEIVED

    @property
    def addressee(self) -> int:
        return self.frame.destination if self.frame else NO_NODE

    @property
    def messages(self) -> tuple[Message, ...]:
        return self.frame.messages if self.frame else ()

    def all(self, kind: type[M]) -> list[M]:
        return messages_of(kind, self.messages)

    def may_have_lost(self, kind: type[Message]) -> bool:
        """Whether a fault removed some message of this kind at the receiver."""
        return bool(self.radio.dropped_kinds >> (kind.TYPE >> 4) & 1)


class Announced(NamedTuple):
    blocks: int
    frame: int
    slot: int


@dataclass
class Checker:
    """What rules may ask of the check that runs them."""

    name: Callable[[int], str] = str
    """A node's name, by its address."""
    holds: Callable[[int], bool] = lambda _: True
    """Whether the capture has every frame from the start of this slot on."""
    report: Callable[[str, Record, str, bool], None] = lambda *_: None
    is_last_slot: bool = False
    """The capture may have been cut off in the middle of its last slot."""


class Rules:
    """One instance follows one run."""

    def __init__(self, checker: Checker) -> None:
        self.checker = checker

    def check(self, records: Sequence[Record]) -> None:
        """Called with each slot's frames, in order."""

    def breach(self, rule: str, record: Record, detail: str, *, certain: bool = True) -> None:
        """`certain` is False if a frame that the capture lacks could clear the sender."""
        self.checker.report(rule, record, detail, certain)

    def behind(self, record: Record) -> Announced | None:
        """The announcement that a data frame of the slot just checked rests on."""
        return None

    def claimed(self) -> dict[int, int]:
        """By sender, the blocks that it announced for the slot just checked alone."""
        return {}


class WholeBandRules(Rules):
    """For a MAC whose layout says `whole_band`. With `blocks`, this leaves a node one next hop."""

    def check(self, records: Sequence[Record]) -> None:
        for record in records:
            if record.all(Data) and (unused := self.unused_blocks(record)):
                self.breach("whole-band", record, f"sends data without {blocks_text(unused)}")

    @staticmethod
    def unused_blocks(record: Record) -> int:
        return (1 << record.radio.band_blocks) - 1 & ~record.radio.blocks
