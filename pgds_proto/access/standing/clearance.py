"""A receiver tells a sender how clear each block is there, which covers hidden terminals."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from operator import sub

from pgds_proto.access.standing import constants
from pgds_proto.access.standing.occupancy import Occupancy
from pgds_proto.access.standing.peer import Levels, Peer
from pgds_proto.plugin import Room, block_numbers
from wire.messages import MAX_BLOCKS, Clearance
from wire.units import loss_bits_to_level

_WORST_LEVEL = len(constants.CLEARANCE_LOSS) - 1


@lru_cache(maxsize=1 << 10)
def _losses(levels: tuple[int, ...]) -> Sequence[float]:
    return tuple([constants.CLEARANCE_LOSS[level] for level in levels])


class Clearances:
    def __init__(self, senders_near: Occupancy, peers: Iterable[Peer]) -> None:
        """`peers` is a live view."""
        self._senders_near, self._peers = senders_near, peers

    def report(self, room: Room, asker: Peer, phase: int, slot: int) -> None:
        """Unless the asker has been told much the same lately."""
        levels, told = self._levels_for(asker, phase, slot), asker.told_clearances.get(phase)
        is_due = (
            told is None
            or slot - told.slot > constants.REFRESH_SLOTS
            or sum(map(abs, map(sub, levels, told.by_block))) > constants.CLEARANCE_CHANGES
        )
        if is_due and room.add(Clearance(phase, levels)):
            asker.told_clearances[phase] = Levels(slot, levels)

    def losses_at(self, receiver: Peer, phase: int, slot: int) -> Sequence[float]:
        """By block. With no fresh report, what this node measures itself has to do."""
        report = receiver.clearances.get(phase)
        if report and report.by_block and slot - report.slot < constants.PEER_SLOTS:
            return _losses(report.by_block)
        return self._senders_near.loss_bits[phase]

    def _levels_for(self, asker: Peer, phase: int, slot: int) -> tuple[int, ...]:
        levels = list(map(loss_bits_to_level, self._senders_near.loss_bits[phase]))
        for peer in self._peers:
            arrival = peer.arrivals.get(phase)
            if arrival and peer is not asker and slot - arrival.slot < constants.RECENT_SLOTS:
                for block in block_numbers(arrival.blocks):
                    levels[block] = _WORST_LEVEL
        return (*levels, *[0] * (MAX_BLOCKS - len(levels)))
