"""Holds a capture against the protocol's rules. It shares no code with the nodes but the codec."""

import warnings
from collections.abc import Sequence
from itertools import chain, pairwise

from pgds_proto.analysis import words
from pgds_proto.analysis.announcements import Announcements
from pgds_proto.analysis.check.allowance import check_ideal_allowance
from pgds_proto.analysis.check.coverage import Coverage
from pgds_proto.analysis.check.findings import RULES, Breach, Findings, Judge
from pgds_proto.analysis.check.packets import PacketRules
from pgds_proto.analysis.check.radio import check_frame, check_radios
from pgds_proto.analysis.folder import Location
from pgds_proto.analysis.records import Names, Record, by_slot, read_records
from pgds_proto.rules import Checker, Rules
from wire.plugins_file import read_plugins
from wire.reader import Warn

__all__ = ["RULES", "Breach", "Findings", "check_capture"]


def check_capture(
    path: Location,
    warn: Warn | None = None,
    *,
    filtered: bool = False,
    rules: type[Rules] | None = None,
) -> Findings:
    """`path` is a capture or a run's folder. Errors and `warn` are as for `read_capture`.

    Set `filtered` if frames were taken out of the middle: no node is then blamed for a missing one.
    `rules` are those of a user's MAC.
    """
    if rules is None and read_plugins(path).has_rules:
        (warn or warnings.warn)(
            f"{path}: the run's MAC has rules of its own, which are not checked unless you name "
            "them, with --rules FILE.py:CLASS"
        )
    judge = Judge(Names())
    slots = (records for _, records in by_slot(read_records(path, judge.name, warn)))
    of_run: _Rules | None = None
    has_warned = False
    for records, following in pairwise(chain(slots, [[]])):
        of_run = of_run or _Rules(Coverage(records[0].radio, filtered), judge, rules)
        goes_back = bool(following) and following[0].radio.slot < records[0].radio.slot
        of_run.check(records, is_last=goes_back or not following)
        if goes_back:
            of_run = None
            if not has_warned:
                has_warned = True
                (warn or warnings.warn)(
                    f"{path}: frame {following[0].number} goes back to slot "
                    f"{following[0].radio.slot}, so it is checked as the start of another run"
                )
    return judge.findings


class _Rules:
    """All the rules, with what they remember of one run."""

    def __init__(self, coverage: Coverage, judge: Judge, own: type[Rules] | None) -> None:
        self._judge = judge
        self._checker = Checker(judge.name, coverage.holds, judge.breach)
        self._macs = Announcements(self._checker)
        self._own = (own or Rules)(self._checker)
        self._packets = PacketRules(coverage, judge)

    def check(self, records: Sequence[Record], *, is_last: bool) -> None:
        judge, findings = self._judge, self._judge.findings
        findings.frames += len(records)
        for record in records:
            if record.injected:
                findings.injected_frames += 1
            elif not record.received:
                findings.lost[words.fate_name(record.radio.fate)] += 1
            check_frame(record, judge)
        check_radios(records, judge)
        self._checker.is_last_slot = is_last
        self._macs.enter_slot(records)
        self._own.check(records)
        check_ideal_allowance(records, judge)
        self._packets.check(records[0].radio.slot, records)
        judge.close_slot()
