"""What the parts of one node share."""

from collections.abc import Callable
from dataclasses import dataclass
from random import Random
from typing import TYPE_CHECKING, Any

from pgds_proto.protocol.boundary import Note, OwnFlow, Report, Transmission
from pgds_proto.protocol.gradients import Gradients
from pgds_proto.protocol.neighbours import Neighbour, Neighbours
from pgds_proto.protocol.network import Network
from pgds_proto.protocol.packets import PacketQueue
from pgds_proto.protocol.plan import SlotPlan
from pgds_proto.protocol.timing import START, STEPS
from wire.codec import Codec, encode
from wire.messages import FULL_POWER, Frame, Message, Unknown

if TYPE_CHECKING:
    from pgds_proto.protocol.scheduler import Scheduler


@dataclass(frozen=True, slots=True)
class NodeConfig:
    """All that a node knows when it starts."""

    address: int
    seed: int
    network: Network
    plan: SlotPlan
    codec: Codec
    flows: tuple[OwnFlow, ...] = ()
    start_slot: int = 0
    explains: bool = False
    """Whether it notes its decisions for the event log."""


class NodeContext:
    scheduler: "Scheduler"

    def __init__(self, config: NodeConfig) -> None:
        self.address = config.address
        self.plan = config.plan
        self.network = config.network
        self.parameters = config.network.parameters
        self.settings = config.network.protocol
        self.explains = config.explains
        self.slot, self.step = config.start_slot, START
        self.bid = 0.0
        """What the scheduler says that sending is worth in this slot."""
        self.alarms: list[int] = []
        """A heap of the ticks that the MAC has asked for."""
        self.random = Random(config.seed)
        self.own_flows = {own.flow: own for own in config.flows}
        self.queue = PacketQueue(self.settings.queue_packets)
        self.neighbours = Neighbours(config.plan)
        self.link_cost: Callable[[Neighbour], float] = lambda _: 1.0
        self.gradients = Gradients(
            config.address,
            self.neighbours,
            lambda neighbour: self.link_cost(neighbour),
            is_destination=any(own.destination == config.address for own in config.flows),
            ideal=config.plan.ideal,
            is_steady=config.plan.beacons_among_data,
        )
        self.transmissions: list[Transmission] = []
        self.reports: list[Report] = []
        self._sendable = frozenset([*config.codec.by_type.values(), Unknown])

    def round_at(self, tick: int | None = None) -> tuple[str, int]:
        """The name of a tick's round, and its turn. By default, the present ones."""
        step = self.step if tick is None else tick % STEPS
        span = self.plan.by_step[step]
        return span.name, step - span.first_step

    @property
    def slot_plan(self) -> SlotPlan:
        """As `plan`, but with the longer data round if this slot has no acks."""
        return self.plan.in_slot(self.slot)

    def send(
        self,
        destination: int,
        messages: list[Message],
        blocks: int,
        power: int = FULL_POWER,
        control_word: int = 0,
    ) -> None:
        """Puts a frame on the air in the current round, with the most robust MCS that holds it."""
        if not self._sendable.issuperset(map(type, messages)):
            stray = next(type(each) for each in messages if type(each) not in self._sendable)
            raise ValueError(
                f"{stray.__name__} is not a message of this run; "
                "list it in `messages` of the class that sends it"
            )
        frame = Frame(self.address, destination, power, tuple(messages), self.settings.version)
        self.transmissions.append(Transmission(encode(frame), blocks, power, None, control_word))

    def note(self, event: str, **fields: Any) -> None:
        if self.explains:
            self.reports.append(Note(event, fields))
