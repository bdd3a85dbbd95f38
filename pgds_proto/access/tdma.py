"""Nodes take the data slots in turn by address, on the whole band, and announce nothing."""

import math
from collections.abc import Sequence

from pgds_proto.plugin import Checker, Mac, Record, Rules
from wire.messages import Data


class TurnRules(Rules):
    """A capture does not say how many nodes there are. Some number must fit all its senders."""

    def __init__(self, checker: Checker) -> None:
        super().__init__(checker)
        self._cycle_multiple = 0
        self._highest_address = 0

    def check(self, records: Sequence[Record]) -> None:
        for record in records:
            radio = record.radio
            if record.injected or not record.all(Data):
                continue
            period = radio.cycle_symbols // max(radio.slot_symbols, 1)
            control_slots = 0 if radio.ideal else math.ceil(radio.slot / max(period, 1))
            # In a node's own slots, this is a multiple of the number of nodes.
            offset = radio.slot - control_slots - radio.sender
            multiple = math.gcd(self._cycle_multiple, offset)
            highest = max(self._highest_address, radio.sender)
            if offset < 0 or 0 < multiple <= highest:
                self.breach("turn", record, "sends data in a slot that is another node's")
            else:
                self._cycle_multiple, self._highest_address = multiple, highest


class Tdma(Mac):
    rules = TurnRules

    def on_bid(self, bid: float) -> None:
        node = self.node
        if node.plan.data_slot(node.slot) % node.network.nodes != node.address:
            node.note("held", cause="not_its_turn")
        elif not self.offer():
            node.note("held", cause="no_fit")
