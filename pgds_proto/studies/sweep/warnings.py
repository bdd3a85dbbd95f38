"""Passes on the warnings of a sweep's runs, each once, with where it holds."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence

from pgds_proto.assembly.user_code import is_users
from pgds_proto.emulator.result_warnings import is_unread_warning
from pgds_proto.scenario import build_mesh, scenario_warnings
from pgds_proto.studies.sweep.figures import warnings_of
from pgds_proto.studies.sweep.jobs import Outcome
from pgds_proto.studies.sweep.points import PlannedRun, describe
from pgds_proto.text import printable

MAX_WARNINGS_AFTER = 20
"""A screenful. Results differ by seed, so their warnings may be as many as the runs."""
Warn = Callable[[str], None]


def warn_before(runs: Sequence[PlannedRun], warn: Warn) -> Collection[str]:
    """Tells those of each point's first seed, and returns them."""
    firsts = [run for run in runs if run.scenario.seed == runs[0].scenario.seed]
    places = _places(
        (describe(run.values), scenario_warnings(run.scenario, build_mesh(run.scenario)))
        for run in firsts
    )
    for text, where in places.items():
        warn(_placed(text, where, len(firsts)))
    return places.keys()


def warn_after(
    runs: Sequence[PlannedRun],
    outcomes: Sequence[Outcome | None],
    told: Collection[str],
    warn: Warn,
) -> None:
    ended = [(run, each) for run, each in zip(runs, outcomes, strict=True) if type(each) is dict]
    places = _places(
        (describe(run.values | {"seed": run.scenario.seed}), warnings_of(each))
        for run, each in ended
    )
    with_users_code = sum(any(map(is_users, run.scenario.references)) for run, _ in ended)
    news = [
        _placed(text, where, len(ended))
        for text, where in places.items()
        # A parameter may rightly go unread at some points, such as those of another class.
        if text not in told and not (is_unread_warning(text) and len(where) < with_users_code)
    ]
    for text in news[:MAX_WARNINGS_AFTER]:
        warn(text)
    if len(news) > MAX_WARNINGS_AFTER:
        warn(f"{len(news) - MAX_WARNINGS_AFTER:,} more warnings; results.csv lists each run's")


def _places(found: Iterable[tuple[str, list[str]]]) -> dict[str, list[str]]:
    places = defaultdict(list)
    for place, texts in found:
        for text in dict.fromkeys(texts):
            places[text].append(place)
    return places


def _placed(text: str, where: list[str], everywhere: int) -> str:
    if len(where) == everywhere:
        return text
    more = f", and {len(where) - 1:,} more" if len(where) > 1 else ""
    return f"{text} (at {printable(where[0])}{more})"
