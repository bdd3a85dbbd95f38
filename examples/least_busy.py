"""A scheduler with a message type of its own: nodes tell how busy they are, and are avoided."""

from collections.abc import Collection
from typing import Annotated

from pgds_proto import Bits, Message, Neighbour, NodeContext, Opportunity, Packet, Room, Scheduler


class Busy(Message):
    TYPE = 0x38
    packets: Annotated[int, Bits(8, "How many the sender has queued lately")]


class LeastBusy(Scheduler):
    messages = (Busy,)

    def __init__(self, node: NodeContext) -> None:
        super().__init__(node)
        self.own_packets = 0.0
        self.packets_at: dict[int, int] = {}

    def on_queued(self, packet: Packet) -> None:
        self.own_packets += 1

    def tidy(self, elapsed_slots: int) -> None:
        self.own_packets *= 0.5 ** (elapsed_slots / 100)

    def add_to_beacon(self, room: Room) -> None:
        room.add(Busy(min(round(self.own_packets), 255)))

    def add_to_ack(self, room: Room, upstream: int, flows: Collection[int]) -> None:
        self.add_to_beacon(room)

    def on_message(self, sender: Neighbour, message: Message, to_me: bool) -> None:
        if isinstance(message, Busy):
            self.packets_at[sender.address] = message.packets

    def fill(self, opportunity: Opportunity) -> None:
        for packet in self.node.queue:
            offers = self.node.gradients.offers(packet.destination)
            if offers:
                best = min(offers, key=lambda o: (o.hops, self._busy(o.neighbour)))
                opportunity.add(packet, best.neighbour, busy=self._busy(best.neighbour))

    def _busy(self, neighbour: Neighbour) -> int:
        return self.packets_at.get(neighbour.address, 0)
