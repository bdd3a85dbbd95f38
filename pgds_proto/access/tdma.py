"""Nodes take the data slots in turn by address, on the whole band, and announce nothing."""

import math
from collections.abc import Sequence

from pgds_proto.plugin import Checker, Mac, Network, Record, SlotLayout, WholeBandRules
from wire.messages import MAX_NODES, Data

TRIAL_FRAMES = 32
"""Among the first data frames, any may be the odd one out. After them, the cycle is settled."""


class TurnRules(WholeBandRules):
    """A capture does not say how many nodes there are. Some number must fit all its senders."""

    def __init__(self, checker: Checker) -> None:
        super().__init__(checker)
        self._cycle_multiple = self._highest_address = self._data_frames = 0
        self._on_trial: list[Record] = []

    def check(self, records: Sequence[Record]) -> None:
        super().check(records)
        for record in records:
            if record.injected or not record.frame:
                continue
            if record.all(Data):
                self._check_turn(record)
            elif self._data_frames < TRIAL_FRAMES and record.frame.source == record.radio.sender:
                self._highest_address = max(self._highest_address, record.radio.sender)

    def _check_turn(self, record: Record) -> None:
        self._data_frames += 1
        self._on_trial = [*self._on_trial, record] if self._data_frames <= TRIAL_FRAMES else []
        multiple = math.gcd(self._cycle_multiple, _offset_slots(record))
        highest = max(self._highest_address, record.radio.sender)
        if _offset_slots(record) >= 0 and not 0 < multiple <= highest:
            self._cycle_multiple, self._highest_address = multiple, highest
            return
        at_fault = [record]
        if self._on_trial:
            cycles = range(self._highest_address + 1, MAX_NODES + 2)
            at_fault = min(map(self._misfits, cycles), key=len, default=at_fault)
            self._on_trial = [each for each in self._on_trial if each not in at_fault]
            self._cycle_multiple = math.gcd(*map(_offset_slots, self._on_trial))
        for each in at_fault:
            self.breach("turn", each, "sends data in a slot that is another node's")

    def _misfits(self, nodes: int) -> list[Record]:
        return [r for r in self._on_trial if r.radio.sender >= nodes or _offset_slots(r) % nodes]


def _offset_slots(record: Record) -> int:
    """In a node's own slots, this is a multiple of the number of nodes."""
    return record.radio.calendar.data_slot(record.radio.slot) - record.radio.sender


class Tdma(Mac):
    rules = TurnRules

    @classmethod
    def layout(cls, network: Network) -> SlotLayout:
        # Where a control slot has only one turn, routes would take many hundreds of slots to form.
        return SlotLayout(whole_band=True, join_beacons=network.phy.framing.wraps_transmissions)

    def on_bid(self, bid: float) -> None:
        node = self.node
        if node.plan.data_slot(node.slot) % node.network.nodes != node.address:
            node.note("held", cause="not_its_turn")
        elif not self.offer():
            node.note("held", cause="no_fit")
