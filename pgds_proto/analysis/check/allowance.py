"""What a node may send before a slot's data, when signalling is free."""

from collections import Counter
from collections.abc import Sequence

from pgds_proto.analysis.check.findings import Judge
from pgds_proto.analysis.records import Record
from wire.messages import Claim, Clearance, Reservation, Veto
from wire.radio_header import FIRST_OWN_ROUND, Round


def check_ideal_allowance(records: Sequence[Record], judge: Judge) -> None:
    firsts: dict[tuple[int, str], int] = {}
    counts: Counter[int] = Counter()
    for record in records:
        radio = record.radio
        if record.injected or not radio.ideal or radio.round in (Round.DATA, Round.ACK):
            continue
        counts[radio.sender] += radio.round != Round.CONTROL
        if radio.round >= FIRST_OWN_ROUND:
            if counts[radio.sender] > 2:
                judge.breach("ideal-signalling", record, "sends a third frame before the data")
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
                judge.breach("ideal-signalling", record, detail)
