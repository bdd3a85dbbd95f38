"""Slotted ALOHA: in each data slot, a node with packets sends one with a fixed chance."""

from collections.abc import Sequence

from pydantic import Field

from pgds_proto.plugin import (
    Mac,
    Network,
    NodeContext,
    Record,
    Settings,
    SlotLayout,
    WholeBandRules,
)
from wire.messages import Data


class AlohaSettings(Settings):
    probability: float = Field(0.2, gt=0, le=1)
    """Among n nodes that all disturb each other, 1 ÷ n is best. This suits five."""


class OnePacketRules(WholeBandRules):
    def check(self, records: Sequence[Record]) -> None:
        super().check(records)
        senders = set()
        for record in records:
            for _ in () if record.injected else record.all(Data):
                if record.radio.sender in senders:
                    self.breach("one-packet", record, "sends a second packet in the slot")
                senders.add(record.radio.sender)


class Aloha(Mac):
    rules = OnePacketRules

    @classmethod
    def layout(cls, network: Network) -> SlotLayout:
        return SlotLayout(whole_band=True, join_beacons=True)

    def __init__(self, node: NodeContext) -> None:
        super().__init__(node)
        self._probability = node.network.settings(AlohaSettings).probability

    def on_bid(self, bid: float) -> None:
        if self.node.random.random() >= self._probability:
            self.node.note("held", cause="backing_off")
        elif not self.offer(packets=1):
            self.node.note("held", cause="no_fit")
