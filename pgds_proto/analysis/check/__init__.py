"""Holds a capture against the protocol's rules. It shares no code with the nodes but the codec."""

import shutil
import tempfile
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from io import BufferedRandom, BufferedReader
from itertools import chain, pairwise
from pathlib import Path

from pgds_proto.analysis.announcements import Announcements
from pgds_proto.analysis.check.allowance import check_ideal_allowance
from pgds_proto.analysis.check.coverage import Coverage
from pgds_proto.analysis.check.coverage_detector import CoverageDetector
from pgds_proto.analysis.check.findings import RULES, Breach, Findings, Judge
from pgds_proto.analysis.check.own_rules import codec_for
from pgds_proto.analysis.check.packets import PacketRules
from pgds_proto.analysis.check.radio import check_frame, check_radios
from pgds_proto.analysis.check.snapshot import refusing_cut_frames
from pgds_proto.analysis.folder import Location, find_capture, frames_in_summary
from pgds_proto.analysis.formatting import fate_name
from pgds_proto.analysis.one_run import OneRun
from pgds_proto.analysis.records import Names, Record, by_slot, decode_records
from pgds_proto.errors import InputError
from pgds_proto.rules import Checker, Rules
from wire.plugins_file import read_plugins
from wire.radio_header import Fate
from wire.reader import Warn, read_stream

__all__ = ["RULES", "Breach", "Coverage", "Findings", "check_capture"]


def check_capture(
    path: Location,
    warn: Warn | None = None,
    *,
    filtered: bool = False,
    whole: bool = False,
    rules: type[Rules] | None = None,
) -> Findings:
    """`path` is a capture or a run's folder. Errors and `warn` are as for `read_capture`.

    No node is blamed for a frame that the capture may lack. Which those are is worked out from the
    file, unless you say that it is `filtered` or `whole`. `rules` are those of a user's MAC.
    """
    if filtered and whole:
        raise InputError("--filtered and --whole contradict each other; give one")
    capture, plugins = find_capture(path), read_plugins(path)
    if rules is None and plugins.has_rules:
        (warn or warnings.warn)(
            f"{path}: the run's MAC has rules of its own, which are not checked unless you name "
            "them, with --rules FILE.py:CLASS"
        )
    codec = plugins.codec if rules is None else codec_for(rules, plugins)
    assumed = Coverage("filtered", "you said that it is filtered") if filtered else Coverage()
    names, run = Names(), OneRun(str(capture))
    detector = CoverageDetector(names)
    with _rewindable(capture) as stream:
        # Most captures are whole, so they are judged as such while their coverage is worked out.
        frames = run.follow(read_stream(stream, str(capture), warn))
        records = refusing_cut_frames(decode_records(frames, names, codec), str(capture))
        findings = _judge(records, names, assumed, rules, detector)
        if whole or (not filtered and findings.frames == frames_in_summary(capture)):
            coverage = Coverage(is_confirmed=True)
        elif run.listener is not None:
            coverage = Coverage("heard-by", f"it has only frames that node {run.listener} heard")
        else:
            coverage = assumed if filtered else detector.coverage()
        if coverage.kind != assumed.kind or (findings.unjudged and coverage != assumed):
            stream.seek(0)
            names, frames = Names(), read_stream(stream, str(capture), lambda _: None)
            findings = _judge(decode_records(frames, names, codec), names, coverage, rules)
    findings.coverage = coverage
    return findings


@contextmanager
def _rewindable(capture: Path) -> Iterator[BufferedReader | BufferedRandom]:
    with capture.open("rb") as stream:
        if stream.seekable():
            yield stream
            return
        with tempfile.TemporaryFile() as copy:
            shutil.copyfileobj(stream, copy)
            copy.seek(0)
            yield copy


def _judge(
    records: Iterable[Record],
    names: Names,
    coverage: Coverage,
    own: type[Rules] | None,
    detector: CoverageDetector | None = None,
) -> Findings:
    judge = Judge(names)
    rules = _Rules(coverage, judge, own, detector)
    slots = (of_slot for _, of_slot in by_slot(records))
    for of_slot, following in pairwise(chain(slots, [[]])):
        rules.check(of_slot, is_last=not following)
        breaches = judge.close_slot()
        if detector:
            detector.add(of_slot, breaches, is_last=not following)
    return judge.findings


class _Rules:
    """All the rules, with what they remember of one run."""

    def __init__(
        self,
        coverage: Coverage,
        judge: Judge,
        own: type[Rules] | None,
        detector: CoverageDetector | None,
    ) -> None:
        self._judge, self._coverage = judge, coverage
        self._checker = Checker(judge.name, coverage.holds, judge.breach)
        self._macs = Announcements(self._checker)
        self._own = (own or Rules)(self._checker)
        self._packets = PacketRules(coverage, judge, detector)

    def check(self, records: Sequence[Record], *, is_last: bool) -> None:
        judge, findings = self._judge, self._judge.findings
        findings.frames += len(records)
        for record in records:
            if record.injected:
                findings.injected_frames += 1
            elif not record.received:
                findings.lost[fate_name(record.radio.fate)] += 1
            # A heard-by capture has the bytes as they arrived, which may not be those sent.
            is_damaged = self._coverage.kind == "heard-by" and record.radio.fate == Fate.CORRUPTED
            check_frame(record, judge, is_as_sent=not is_damaged)
        check_radios(records, judge)
        self._checker.is_last_slot = is_last and not self._coverage.is_confirmed
        self._macs.enter_slot(records)
        self._own.check(records)
        check_ideal_allowance(records, judge)
        self._packets.check(records[0].radio.slot, records)
