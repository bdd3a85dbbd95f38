"""What the parts of one node share."""

from collections.abc import Callable
from dataclasses import dataclass
from random import Random
from typing import Any

from pgds_proto.protocol.boundary import Note, OwnFlow, Report, Transmission
from pgds_proto.protocol.gradients import Gradients
from pgds_proto.protocol.neighbours import Neighbour, Neighbours
from pgds_proto.protocol.packets import PacketQueue
from pgds_proto.protocol.plan import SlotPlan
from pgds_proto.protocol.settings import ProtocolSettings
from wire.codec import encode
from wire.messages import FULL_POWER, Frame, Message


@dataclass(frozen=True, slots=True)
class NodeConfig:
    """All that a node knows when it starts."""

    address: int
    seed: int
    plan: SlotPlan
    flows: tuple[OwnFlow, ...] = ()
    protocol: ProtocolSettings = ProtocolSettings()  # noqa: RUF009 (it is frozen)
    start_slot: int = 0
    explains: bool = False
    """Whether it notes its decisions for the event log."""


class NodeContext:
    def __init__(self, config: NodeConfig) -> None:
        self.address = config.address
        self.plan = config.plan
        self.settings = config.protocol
        self.explains = config.explains
        self.slot = config.start_slot
        self.random = Random(config.seed)
        self.own_flows = {own.flow: own for own in config.flows}
        self.queue = PacketQueue(config.protocol.queue_packets)
        self.neighbours = Neighbours(config.plan)
        self.link_cost: Callable[[Neighbour], float] = lambda _: 1.0
        self.gradients = Gradients(
            config.address,
            self.neighbours,
            lambda neighbour: self.link_cost(neighbour),
            is_destination=any(own.destination == config.address for own in config.flows),
            ideal=config.plan.ideal,
        )
        self.transmissions: list[Transmission] = []
        self.reports: list[Report] = []

    def send(
        self, destination: int, messages: list[Message], blocks: int, power: int = FULL_POWER
    ) -> None:
        """Puts a frame on the air in the current round."""
        frame = encode(Frame(self.address, destination, power, tuple(messages)))
        self.transmissions.append(Transmission(frame, blocks, power))

    def note(self, event: str, **fields: Any) -> None:
        if self.explains:
            self.reports.append(Note(event, fields))
