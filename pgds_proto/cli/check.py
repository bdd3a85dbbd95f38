"""`pgds check`: did the nodes keep the protocol's rules?"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pgds_proto.cli._options import AsJson
from pgds_proto.cli._terminal import print_json, warn
from pgds_proto.errors import InputError
from pgds_proto.text import counted, printable

if TYPE_CHECKING:
    from pgds_proto.analysis.check import Findings
    from pgds_proto.rules import Rules

BREACH_FOUND = 1
MAX_PRINTED = 50


def register(app: typer.Typer) -> None:
    app.command()(check)


def check(
    capture: Annotated[Path, typer.Argument(help="A capture, or a run's folder.")],
    filtered: Annotated[
        bool,
        typer.Option("--filtered", help="Frames were filtered out: blame no node for their lack."),
    ] = False,
    whole: Annotated[
        bool,
        typer.Option("--whole", help="No frame of the run is missing, whatever it looks like."),
    ] = False,
    rules: Annotated[
        str | None,
        typer.Option(metavar="FILE.py:CLASS", help="Also run the rules of this MAC of yours."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Check the protocol's rules against a capture. Exits 1 if a node broke one."""
    from pgds_proto.analysis.check import check_capture

    with _users_rules(rules) as own:
        findings = check_capture(capture, warn, filtered=filtered, whole=whole, rules=own)
    if as_json:
        print_json(findings.as_json())
    else:
        _print(findings)
    if not findings.ok:
        raise typer.Exit(BREACH_FOUND)


@contextmanager
def _users_rules(reference: str | None) -> "Iterator[type[Rules] | None]":
    from pgds_proto.assembly.user_code import UserCode, from_option
    from pgds_proto.assembly.user_errors import locating_errors
    from pgds_proto.rules import Rules

    if reference is None:
        yield None
        return
    reference = from_option(reference, "--rules")
    code = UserCode([reference])
    found = code.load(reference, object, "--rules")
    found = getattr(found, "rules", found)
    if not (isinstance(found, type) and issubclass(found, Rules)):
        raise InputError(f"--rules: {reference} is neither a Rules class nor a MAC that has one")
    with code.active(), locating_errors(code.files.values()):
        yield found


def _print(findings: "Findings") -> None:
    from pgds_proto.analysis.check.findings import NEED_OTHER_FRAMES

    for each in findings.breaches[:MAX_PRINTED]:
        place = f"frame {each.frame}, slot {each.slot}, node {each.node}"
        print(printable(f"{place}: {each.rule}: {each.detail}"))
    total, frames = findings.breach_counts.total(), counted(findings.frames, "frame")
    if total > MAX_PRINTED:
        print(f"... and {total - MAX_PRINTED:,} more")
    if total:
        breaches = counted(total, "breach", "breaches")
        print(f"{breaches} in {frames}: {_tally(findings.breach_counts)}.")
    else:
        print(f"No breach in {frames}.")
    if findings.lost:
        print(f"Lost on the air, which is no breach: {_tally(findings.lost)}.")
    if findings.injected_frames:
        broken = f" Rules they break: {_tally(findings.injected_counts)}."
        injected = counted(findings.injected_frames, "injected frame")
        print(f"{injected}, held against no node.{broken if findings.injected_counts else ''}")
    coverage = findings.coverage
    if coverage.reason:
        print(f"The capture is not a whole run: {coverage.reason}.")
    is_assumed = coverage.kind in ("whole", "starts-late") and not coverage.is_confirmed
    if is_assumed and NEED_OTHER_FRAMES & findings.breach_counts.keys():
        print("Nothing shows that frames were taken out. If some were, repeat with --filtered.")
    if findings.unjudged:
        print(f"Not judged, as the capture holds only part of a run: {_tally(findings.unjudged)}.")


def _tally(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in sorted(counts.items()))
