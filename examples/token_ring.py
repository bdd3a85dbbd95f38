from typing import Annotated

from pgds_proto import (
    Bits,
    Mac,
    Message,
    Neighbour,
    Network,
    NodeContext,
    Reception,
    Round,
    SlotLayout,
)


class Token(Message):
    """Hands on the right to send."""

    TYPE = 0x28
    holder: Annotated[int, Bits(12, "Who may send from now on", "node", addressee=True)]
    waiting: Annotated[int, Bits(4, "What the sender still has queued", "packets")]


class TokenRing(Mac):
    """Only the token's holder sends. All nodes must hear each other."""

    messages = (Token,)

    @classmethod
    def layout(cls, network: Network) -> SlotLayout:
        return SlotLayout([Round("token", symbols=1)], whole_band=True)

    def __init__(self, node: NodeContext) -> None:
        super().__init__(node)
        self.hold_slots = node.parameters.get("hold_slots", 2)
        self.holds = node.address == 0
        self.since_slot = node.slot  # When the token last moved.

    def on_slot(self) -> None:
        node = self.node
        # A lost token is made anew. Lower addresses wait less, so only one node does it.
        if node.slot - self.since_slot > (self.hold_slots + 3) * (node.address + 1):
            self.holds, self.since_slot = True, node.slot
        if self.holds and not (node.slot - self.since_slot < self.hold_slots and self.offer()):
            self.wake_in("token")

    def on_round(self, name: str, turn: int) -> None:
        node = self.node
        self.holds, self.since_slot = False, node.slot
        holder = (node.address + 1) % node.network.nodes
        self.send(Token(holder=holder, waiting=min(len(node.queue), 15)))

    def on_message(
        self, sender: Neighbour, message: Message, to_me: bool, reception: Reception
    ) -> None:
        if isinstance(message, Token):
            self.holds, self.since_slot = message.holder == self.node.address, reception.slot
            if self.holds and reception.slot == self.node.slot:
                self.offer()
