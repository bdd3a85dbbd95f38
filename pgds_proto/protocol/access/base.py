"""The interface between a node and its way of reserving."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from pgds_proto.protocol.boundary import Carrier, Energy, Reception
from pgds_proto.protocol.context import NodeContext
from pgds_proto.protocol.neighbours import Neighbour
from pgds_proto.protocol.opportunity import Burst, Path
from pgds_proto.protocol.plan import NEVER
from pgds_proto.protocol.room import Room
from pgds_proto.protocol.scheduler import Scheduler
from pgds_proto.radio.band import from_db
from wire.messages import Message


class MediumAccess(ABC):
    def __init__(self, node: NodeContext, scheduler: Scheduler) -> None:
        self.node = node
        self.scheduler = scheduler
        self.alarm = NEVER
        """The tick at which `act` is due."""
        self.senses = False
        self.bursts: list[Burst] = []
        """What the node will send in this slot's data round."""
        self.data_extras: list[Message] = []
        """Messages that go with the first of them."""

    @abstractmethod
    def begin(self, bid: float) -> None:
        """A data slot starts, and the scheduler has something to send."""

    def act(self, step: int) -> None:
        """The alarm is due."""

    def on_announcement(self, sender: Neighbour, message: Message, tick: int, to_me: bool) -> None:
        """An announcement was decoded."""

    def on_addressed(self, sender: Neighbour, reception: Reception, packets: int) -> None:
        """A frame for this node was decoded. It comes before the same round's energy."""

    def on_measurement(self, measurement: Energy | Carrier) -> None:
        """Only while `senses` is set."""

    def on_outcome(self, burst: Burst, acked_packets: int, slot: int) -> None:
        """The acks are in for a frame that was sent in `slot`."""

    def add_to_ack(self, room: Room, upstream: int) -> None:
        """May add messages to an ack."""

    def add_to_beacon(self, room: Room) -> None:
        """May add messages to a beacon."""

    def tidy(self) -> None:
        """Called now and then, to let old state expire."""

    def table_sizes(self) -> dict[str, int]:
        return {}

    def even_path(self, neighbour: Neighbour, blocks: Sequence[int]) -> Path:
        """A path on which no block is known to be worse than another."""
        snr = self.node.neighbours.snr(neighbour, self.node.slot)
        return Path(blocks, [snr / from_db(neighbour.interference_db)] * (len(blocks) + 1))
