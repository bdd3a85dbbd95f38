"""A capture as a stream of decoded frames, one at a time or a slot at a time."""

from collections.abc import Iterable, Iterator
from itertools import groupby

from pgds_proto.rules import Record as Record
from pgds_proto.text import printable
from wire.codec import Codec
from wire.errors import MalformedFrame
from wire.messages import BROADCAST
from wire.radio_header import NO_NODE, RadioHeader
from wire.reader import CapturedFrame


class Names:
    """Nodes' names, learned from the pseudo-headers that have passed."""

    def __init__(self) -> None:
        self.by_address: dict[int, str] = {}
        self.rounds: dict[int, str] = {}
        """The names of a user's rounds, by their codes."""
        self._any_named = False

    def learn(self, radio: RadioHeader) -> None:
        self._any_named = self._any_named or bool(radio.sender_name or radio.receiver_name)
        self.by_address[radio.sender] = radio.sender_name or str(radio.sender)
        if radio.receiver != NO_NODE:
            self.by_address[radio.receiver] = radio.receiver_name or str(radio.receiver)

    def __call__(self, address: int) -> str:
        """Safe to print. A bare address could be mistaken for another node's name, so it gets @."""
        if address in self.by_address:
            return printable(self.by_address[address])
        if address in (BROADCAST, NO_NODE):
            return "all" if address == BROADCAST else "?"
        return f"@{address}" if self._any_named else str(address)


def decoded(number: int, radio: RadioHeader, raw: bytes, codec: Codec) -> Record:
    try:
        return Record(number, radio, len(raw), codec.decode(raw))
    except MalformedFrame as error:
        return Record(number, radio, len(raw), None, str(error))


def decode_records(frames: Iterable[CapturedFrame], names: Names, codec: Codec) -> Iterator[Record]:
    for number, radio, raw in frames:
        names.learn(radio)
        yield decoded(number, radio, raw, codec)


def by_slot(records: Iterable[Record]) -> Iterator[tuple[int, list[Record]]]:
    for slot, group in groupby(records, key=lambda record: record.radio.slot):
        yield slot, list(group)
