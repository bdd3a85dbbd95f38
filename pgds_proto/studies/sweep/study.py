"""A sweep: every combination of some keys' values, over several seeds, kept in one folder."""

import itertools
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pgds_proto.errors import InputError
from pgds_proto.scenario import Radio, Scenario, load_scenario
from pgds_proto.scenario.timing import FULL_WARMUP_SLOTS, default_warmup_slots, symbols_ms
from pgds_proto.studies.sweep import folder as files
from pgds_proto.studies.sweep.batch import Progress, check_jobs, run_missing, stored
from pgds_proto.studies.sweep.jobs import Job, jobs_for, scenario_digest
from pgds_proto.studies.sweep.paired import checked_baseline, pair_up
from pgds_proto.studies.sweep.points import (
    Loader,
    PlannedRun,
    as_stored,
    checked_axes,
    describe,
    plan_runs,
)
from pgds_proto.studies.sweep.store import RunStore
from pgds_proto.studies.sweep.tables import Row, as_csv, tabulate
from pgds_proto.studies.sweep.warnings import warn_after, warn_before


@dataclass(frozen=True)
class Sweep:
    keys: tuple[str, ...]
    """The varied keys, which are the first columns of its tables."""
    results: list[Row]
    """The rows of `results.csv`. An empty cell is None."""
    means: list[Row]
    """The rows of `means.csv`."""
    reused: int
    """How many runs were found finished in the folder."""
    signalling: tuple[str, ...] = ()
    """The kinds that its runs use."""
    paired: list[Row] = field(default_factory=list)
    """The rows of `paired.csv`, if there is a baseline."""


def sweep(
    scenario: str | Path | Mapping[str, Any] | Scenario,
    vary: Mapping[str, Sequence[Any]],
    seeds: int,
    out: str | Path,
    *,
    overrides: Mapping[str, Any] | None = None,
    baseline: Mapping[str, Any] | None = None,
    topology: str | Path | None = None,
    cluster: str | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
    warn: Callable[[str], None] = warnings.warn,
) -> Sweep:
    """Runs what `out` still lacks, and writes the tables, even after an interrupt.

    Seeds count up from the scenario's. Raises InputError before any run if any point is bad.
    """

    def load(values: Mapping[str, Any]) -> Scenario:
        return load_scenario(scenario, {**(overrides or {}), **values}, topology=topology)

    check_jobs(jobs)
    folder, axes = Path(out), checked_axes(vary, overrides or {})
    baseline = checked_baseline(baseline or {}, axes)
    runs = plan_runs(load, axes, seeds)
    work = jobs_for([run.scenario for run in runs])
    name = Path(scenario).name if isinstance(scenario, str | Path) else "scenario"
    manifest = _manifest(name, axes, baseline, runs, work)
    with files.held(folder):
        if earlier := files.read_manifest(folder):
            _check_same_study(folder, earlier, manifest, load)
            _keep_what_would_be_lost(folder, earlier, manifest, warn)
            if earlier.baseline and not baseline:
                (folder / files.PAIRED).unlink(missing_ok=True)
        else:
            files.write(folder, manifest, {})
        told = warn_before(runs, warn)
        store = RunStore(folder)
        outcomes = stored(work, store)
        reused = sum(job.key in outcomes for job in work)

        def write_tables() -> tuple[list[Row], list[Row], list[Row]]:
            keys = [job.key for job in work]
            results, means = tabulate(runs, keys, [outcomes.get(key) for key in keys])
            tables = {files.RESULTS: as_csv(results), files.MEANS: as_csv(means)}
            paired = pair_up(results, list(manifest.vary), baseline) if baseline else []
            files.write(
                folder, manifest, tables | ({files.PAIRED: as_csv(paired)} if paired else {})
            )
            return results, means, paired

        if earlier:
            write_tables()  # A kill must not leave the last command's tables as this one's.
        try:
            run_missing(work, outcomes, store, cluster, jobs, progress, warn)
        finally:
            results, means, paired = write_tables()
    warn_after(runs, [outcomes.get(job.key) for job in work], told, warn)
    signalling = tuple(dict.fromkeys(run.scenario.signalling for run in runs))
    return Sweep(tuple(manifest.vary), results, means, reused, signalling, paired)


def _manifest(
    name: str,
    axes: dict[str, list[Any]],
    baseline: dict[str, Any],
    runs: list[PlannedRun],
    work: list[Job],
) -> files.Manifest:
    return files.Manifest(
        format=files.FORMAT,
        scenario=name,
        vary={key: as_stored(values) for key, values in axes.items() if key != "seed"},
        baseline=baseline,
        source_digest=work[0].source_digest,
        tables={},
        runs=[
            files.ListedRun(
                values={key: as_stored(value) for key, value in run.values.items()},
                seed=run.scenario.seed,
                run=job.key,
                scenario_digest=job.scenario_digest,
            )
            for run, job in zip(runs, work, strict=True)
        ],
    )


def _check_same_study(
    folder: Path, earlier: files.Manifest, now: files.Manifest, load: Loader
) -> None:
    """It is the same if today's inputs still resolve to the scenario of one of the earlier runs."""
    if earlier.vary.keys() != now.vary.keys():
        raise InputError(
            f"{folder}: holds a sweep over {', '.join(earlier.vary) or 'seeds alone'}; "
            "vary the same keys, or choose another folder"
        )
    if {run.scenario_digest for run in earlier.runs} & {run.scenario_digest for run in now.runs}:
        return
    for run in earlier.runs:
        if run.seed == earlier.runs[0].seed:
            with suppress(InputError):
                today = load(run.values | {"seed": run.seed})
                if run.scenario_digest in map(scenario_digest, _with_former_defaults(today)):
                    return
    raise InputError(
        f"{folder}: holds a sweep of a different scenario ({earlier.scenario}, with the settings "
        "it had then); choose another folder"
    )


def _with_former_defaults(scenario: Scenario) -> Iterator[Scenario]:
    """As it is, and as version 1 may have resolved it, when these two defaults were fixed."""
    radios, warmups = [scenario.radio], [scenario.warmup]
    if scenario.radio.slot_ms == symbols_ms(scenario.radio):
        radios.append(scenario.radio.model_copy(update={"slot_ms": Radio().slot_ms}))
    if scenario.warmup == default_warmup_slots(scenario.slots):
        warmups.append(FULL_WARMUP_SLOTS)
    for radio, warmup in itertools.product(radios, warmups):
        yield scenario.model_copy(update={"radio": radio, "warmup": warmup})


def _keep_what_would_be_lost(
    folder: Path, earlier: files.Manifest, now: files.Manifest, warn: Callable[[str], None]
) -> None:
    left_out = {run.run for run in earlier.runs} - {run.run for run in now.runs}
    if earlier.source_digest != now.source_digest:
        cause = "pgds-proto has changed since this sweep last ran, so its runs are done again"
    elif left_out:
        cause = f"this sweep leaves out or replaces {len(left_out):,} of the earlier runs"
    elif earlier.baseline and earlier.baseline != now.baseline:
        cause = f"the baseline is no longer {describe(earlier.baseline)}"
    elif files.has_edited_tables(folder, earlier, with_paired=bool(now.baseline)):
        cause = "the tables have been edited"
    else:
        return
    warn(f"{cause}; the earlier tables are kept in {files.keep_a_copy(folder)}")
