"""Data keeps to the blocks that its sender last announced for the phase."""

from collections.abc import Sequence

from pgds_proto.rules import Announced, Checker, Record, Rules
from wire.contents import blocks_text
from wire.messages import Data, Reservation
from wire.radio_header import Round


class ReservationRules(Rules):
    def __init__(self, checker: Checker) -> None:
        super().__init__(checker)
        self._held: dict[tuple[int, int], Announced] = {}
        self._late: list[Record] = []

    def check(self, records: Sequence[Record]) -> None:
        own = [record for record in records if not record.injected]
        for record in self._late + [each for each in own if each.radio.round != Round.ACK]:
            for reservation in record.all(Reservation):
                for held in reservation.held:
                    announced = Announced(held.blocks, record.number, record.radio.slot)
                    self._held[record.radio.sender, held.phase] = announced
        self._late = [record for record in own if record.radio.round == Round.ACK]
        # An announcement may ride on a frame of the round that the capture's end cut off.
        round_is_whole = not self.checker.is_last_slot or records[-1].radio.round == Round.ACK
        for record in records:
            if record.radio.round == Round.DATA and record.all(Data):
                self._check_held(record, round_is_whole)

    def behind(self, record: Record) -> Announced | None:
        return self._held.get((record.radio.sender, record.radio.phase))

    def _check_held(self, record: Record, round_is_whole: bool) -> None:
        held, phase, holds = self.behind(record), record.radio.phase, self.checker.holds
        if held is None:
            detail = f"sends data in phase {phase}, for which it has announced no blocks"
            certain = holds(0)
        elif beyond := record.radio.blocks & ~held.blocks:
            detail = (
                f"sends on {blocks_text(beyond)}, outside its reservation "
                f"for phase {phase} in frame {held.frame}"
            )
            certain = holds(held.slot + 1) and holds(record.radio.slot)
        else:
            return
        self.breach("reservation", record, detail, certain=certain and round_is_whole)
