"""The interface between a node and its scheduler. Built-in schedulers use nothing else."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from typing import Any, ClassVar

from pgds_proto.protocol.burst import Burst
from pgds_proto.protocol.context import NodeContext
from pgds_proto.protocol.neighbours import Neighbour
from pgds_proto.protocol.opportunity import Opportunity
from pgds_proto.protocol.packets import Packet
from pgds_proto.protocol.room import Room
from wire.messages import Message


class Scheduler(ABC):
    """Decides which packets go to which neighbours. Each node has its own instance."""

    messages: ClassVar[Sequence[type[Message]]] = ()
    """Those of its own that it sends or wants to be given."""

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        # Inherited backlogs would name hops that the new `fill` may never send to.
        if "fill" in vars(cls) and "backlogs" not in vars(cls):
            cls.backlogs = Scheduler.backlogs  # type: ignore[method-assign]

    def __init__(self, node: NodeContext) -> None:
        self.node = node

    def bid(self) -> float:
        """Called once in each data slot that starts with packets queued.

        Returns the value of sending now; higher values announce first, and 0 holds everything.
        """
        return 1.0

    @abstractmethod
    def fill(self, opportunity: Opportunity) -> None:
        """Adds packets from `self.node.queue` to the opportunity."""

    def backlogs(self) -> dict[int, int]:
        """By next hop, most urgent first: how many packets wait for it. Empty if undecided."""
        return {}

    def link_cost(self, neighbour: Neighbour) -> float:
        """At least 1. Gradients add these up, and sort next hops by the sum."""
        return 1.0

    def on_queued(self, packet: Packet) -> None:
        """A packet was born here, or came to be passed on."""

    def on_delivered(self, packet: Packet) -> None:
        """A packet has reached this node, its destination."""

    def on_dropped(self, packet: Packet) -> None:
        """A packet expired here, or found the queue full."""

    def on_outcome(self, burst: Burst, acked: Collection[Packet], slot: int) -> None:
        """The acks are in for a frame that was sent in `slot`."""

    def on_message(self, sender: Neighbour, message: Message, to_me: bool) -> None:
        """One of `messages`, feedback or an unknown type was decoded, perhaps by overhearing."""

    def on_field_use(self, blocks: float) -> None:
        """Other nodes nearby were seen to use this many blocks in a slot."""

    def add_to_data(self, room: Room, burst: Burst) -> None:
        """May add messages to a data frame, as far as it has room."""

    def add_to_ack(self, room: Room, upstream: int, flows: Collection[int]) -> None:
        """May add messages to the ack of packets of `flows`."""

    def add_to_beacon(self, room: Room) -> None:
        """May add messages to a beacon."""

    def owed_feedback(self) -> Collection[int]:
        """Neighbours that should get `add_to_ack`'s messages even with nothing to acknowledge.

        Only ideal signalling sends such frames. In-band, feedback waits for an ack to carry it.
        """
        return ()

    def tidy(self, elapsed_slots: int) -> None:
        """Called now and then, to let old state expire."""

    def table_sizes(self) -> dict[str, int]:
        return {}
