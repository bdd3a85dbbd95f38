"""Wakes those who may have to answer a frame. What the rest overhear waits in their inboxes."""

from collections.abc import Collection
from itertools import pairwise

from pgds_proto.emulator.agenda import Agenda
from pgds_proto.protocol.beacon_schedule import NEWS_SLOTS
from pgds_proto.protocol.plan import SlotPlan
from pgds_proto.protocol.timing import ACK, DATA, FIRST_MAC_STEP, STEPS
from wire.codec import Codec
from wire.contents import finder
from wire.declaration import layout_of
from wire.messages import BROADCAST, Frame, Heard


class Waking:
    def __init__(self, plan: SlotPlan, codec: Codec, agenda: Agenda) -> None:
        self._by_step, self._agenda, self._wake = plan.by_step, agenda, agenda.wake
        self._beacons_among_data = plan.beacons_among_data
        self._next_step = {a.name: b.first_step for a, b in pairwise(plan.rounds.values())}
        self._addressees = {
            declared: finder(declared, "addressee", True)
            for declared in codec.by_type.values()
            if any(field.bits.addressee for field in layout_of(declared).all_fields)
        }

    def on_frame(self, tick: int, frame: Frame, listeners: Collection[int]) -> None:
        step = tick % STEPS
        is_macs = FIRST_MAC_STEP <= step < DATA
        next_step = self._next_step.get(self._by_step[step].name, DATA) if is_macs else STEPS
        if frame.destination != BROADCAST:
            if frame.destination in listeners:
                self._wake(frame.destination, tick - step + (ACK if step == DATA else next_step))
            return
        if is_macs:
            listeners = self._named(frame, listeners)
        elif self._beacons_among_data and Heard in map(type, frame.messages):
            # News waits up to this long for a node's own beacon anyway, so it can be read then.
            soon_tick = tick + 2 * NEWS_SLOTS * STEPS
            listeners = [each for each in listeners if not self._agenda.is_due_by(each, soon_tick)]
        for listener in listeners:
            self._wake(listener, tick - step + next_step)

    def _named(self, frame: Frame, listeners: Collection[int]) -> Collection[int]:
        """A broadcast is meant for all, unless each of its messages names its addressees."""
        named = []
        for message in frame.messages:
            find = self._addressees.get(type(message))
            if find is None:
                return listeners
            named += find(message)
        return [address for address in named if address in listeners]
