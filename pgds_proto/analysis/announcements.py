"""Which blocks each sender has announced, as anyone who heard every frame would know it."""

from collections.abc import Sequence
from typing import NamedTuple

from pgds_proto.analysis.records import Record
from wire.messages import Claim, Reservation
from wire.radio_header import Access, Round


class Announced(NamedTuple):
    blocks: int
    frame: int
    slot: int


class Announcements:
    def __init__(self) -> None:
        self._standing: dict[tuple[int, int], Announced] = {}
        self._late: list[Record] = []
        self.claims: dict[tuple[int, int], Announced] = {}
        """This slot's, by sender and receiver."""

    def enter_slot(self, records: Sequence[Record]) -> None:
        """Brings the tables to where they stand in this slot's data round."""
        own = [record for record in records if not record.injected]
        in_time = [record for record in own if record.radio.round <= Round.DATA]
        for record in self._late + in_time:
            for reservation in record.all(Reservation):
                for held in reservation.held:
                    announced = Announced(held.blocks, record.number, record.radio.slot)
                    self._standing[record.radio.sender, held.phase] = announced
        self._late = [record for record in own if record.radio.round > Round.DATA]
        self.claims = {}
        for record in in_time:
            for claim in record.all(Claim) if record.radio.round < Round.DATA else ():
                for link in claim.links:
                    key = (record.radio.sender, link.receiver)
                    blocks = link.blocks | (self.claims[key].blocks if key in self.claims else 0)
                    self.claims[key] = Announced(blocks, record.number, record.radio.slot)

    def behind(self, record: Record) -> Announced | None:
        """The announcement that a data frame of this slot rests on."""
        radio = record.radio
        if radio.access == Access.PER_SLOT:
            return self.claims.get((radio.sender, record.addressee))
        if radio.access == Access.STANDING:
            return self._standing.get((radio.sender, radio.phase))
        return None
