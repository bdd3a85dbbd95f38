"""Which parts of a node are given each type of message, whoever its frame was for."""

from collections.abc import Callable
from typing import Any

from pgds_proto.protocol.beacons import Beacons
from pgds_proto.protocol.boundary import Reception
from pgds_proto.protocol.mac import Mac
from pgds_proto.protocol.neighbours import Neighbour
from pgds_proto.protocol.scheduler import Scheduler
from wire.codec import Codec
from wire.messages import Ack, Data, Message, Segment, SegmentAck, Unknown, kind_of

Reader = Callable[[Neighbour, Any, bool, Reception], None]
"""It takes what `Mac.on_message` does."""


def readers_by_type(
    codec: Codec, mac: Mac, scheduler: Scheduler, beacons: Beacons
) -> dict[type[Message], Reader | None]:
    """None for data and acks that no plug-in lists, which concern only their addressee."""

    def to_scheduler(sender: Neighbour, message: Message, to_me: bool, _: Reception) -> None:
        scheduler.on_message(sender, message, to_me)

    def by_kind(sender: Neighbour, message: Message, to_me: bool, reception: Reception) -> None:
        is_macs = kind_of(message.type_code) == "announce"
        (mac.on_message if is_macs else to_scheduler)(sender, message, to_me, reception)

    readers: dict[type[Message], Reader | None] = {}
    types: list[type[Message]] = [*codec.by_type.values(), Unknown]
    for declared in types:
        listed: list[Reader] = []
        listed += [mac.on_message] if declared in mac.messages else []
        listed += [to_scheduler] if declared in scheduler.messages else []
        listed += [beacons.readers[declared]] if declared in beacons.readers else []
        if listed:
            readers[declared] = _in_turn(listed) if listed[1:] else listed[0]
        else:
            readers[declared] = None if declared in (Data, Segment, Ack, SegmentAck) else by_kind
    return readers


def _in_turn(readers: list[Reader]) -> Reader:
    def read(sender: Neighbour, message: Message, to_me: bool, reception: Reception) -> None:
        for each in readers:
            each(sender, message, to_me, reception)

    return read
