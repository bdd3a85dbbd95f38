"""Rules on announcing, and on keeping to what was announced."""

from collections.abc import Sequence

from pgds_proto.analysis import words
from pgds_proto.analysis.announcements import Announcements
from pgds_proto.analysis.check.coverage import Coverage
from pgds_proto.analysis.check.findings import Judge
from pgds_proto.analysis.records import Record
from wire.messages import Claim, Clearance, Data, Reservation, Veto
from wire.radio_header import Access, Round


class AccessRules:
    def __init__(self, coverage: Coverage, judge: Judge) -> None:
        self._coverage, self._judge = coverage, judge
        self._announcements = Announcements()

    def check(self, records: Sequence[Record], *, is_last: bool) -> None:
        self._announcements.enter_slot(records)
        # A standing announcement may ride on a frame of the round that the capture's end cut off.
        round_is_whole = not is_last or records[-1].radio.round > Round.DATA
        for record in records:
            if record.radio.round == Round.DATA and record.all(Data):
                if record.radio.access == Access.PER_SLOT:
                    self._check_claimed(record)
                elif record.radio.access == Access.STANDING:
                    self._check_held(record, round_is_whole)
        self._check_ideal_allowance(records)

    def _check_claimed(self, record: Record) -> None:
        claim, receiver = self._announcements.behind(record), self._judge.name(record.addressee)
        if claim is None:
            detail = f"sends data to {receiver} without a claim"
        elif beyond := record.radio.blocks & ~claim.blocks:
            detail = f"sends on {words.blocks(beyond)}, outside its claim in frame {claim.frame}"
        else:
            return
        self._judge.breach(
            "reservation", record, detail, certain=self._coverage.holds(record.radio.slot)
        )

    def _check_held(self, record: Record, round_is_whole: bool) -> None:
        held, phase = self._announcements.behind(record), record.radio.phase
        if held is None:
            detail = f"sends data in phase {phase}, for which it has announced no blocks"
            certain = self._coverage.holds(0)
        elif beyond := record.radio.blocks & ~held.blocks:
            detail = (
                f"sends on {words.blocks(beyond)}, outside its reservation "
                f"for phase {phase} in frame {held.frame}"
            )
            certain = self._coverage.holds(held.slot + 1) and self._coverage.holds(
                record.radio.slot
            )
        else:
            return
        self._judge.breach("reservation", record, detail, certain=certain and round_is_whole)

    def _check_ideal_allowance(self, records: Sequence[Record]) -> None:
        firsts: dict[tuple[int, str], int] = {}
        for record in records:
            radio = record.radio
            if record.injected or not radio.ideal or radio.round >= Round.DATA:
                continue
            roles, types = [], set(map(type, record.messages))
            if radio.round == Round.CLAIM or types & {Claim, Reservation}:
                roles.append("announcement")
            if radio.round == Round.VETO or types & {Veto, Clearance}:
                roles.append("reply")
            for role in roles:
                first = firsts.setdefault((radio.sender, role), record.number)
                if first != record.number:
                    detail = f"sends a second {role}, after frame {first}"
                    self._judge.breach("ideal-signalling", record, detail)
