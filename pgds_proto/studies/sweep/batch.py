"""Runs a list of scenarios, and does none twice."""

import warnings
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path

from pgds_proto.errors import InputError
from pgds_proto.scenario import Scenario
from pgds_proto.studies.sweep.cluster import run_on_cluster
from pgds_proto.studies.sweep.jobs import Job, Outcome, jobs_for
from pgds_proto.studies.sweep.local import run_locally, usable_cores
from pgds_proto.studies.sweep.store import RunStore

Progress = Callable[[int, int], None]
"""Called with (runs ended, all runs): once for those found on disk, then after each run."""


def run_all(
    scenarios: Sequence[Scenario],
    folder: str | Path | None = None,
    *,
    cluster: str | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
    warn: Callable[[str], None] = warnings.warn,
) -> list[Outcome]:
    """Each scenario's summary, or a `Failure`, in order.

    Runs go to `jobs` processes, one a core by default, or to the Dask scheduler at `cluster`.
    With a `folder`, each is saved as it ends, and is reused while its scenario, its scheduler's
    file and the emulator's source stay the same.
    """
    check_jobs(jobs)
    work = jobs_for(scenarios)
    store = None if folder is None else RunStore(Path(folder))
    outcomes = stored(work, store)
    run_missing(work, outcomes, store, cluster, jobs, progress, warn)
    return [outcomes[job.key] for job in work]


def check_jobs(at_once: int | None) -> None:
    if at_once is not None and at_once < 1:
        raise InputError(f"--jobs {at_once}: must be 1 or more")


def stored(work: Sequence[Job], store: RunStore | None) -> dict[str, Outcome]:
    return {job.key: found for job in work if store and (found := store.load(job.key))}


def run_missing(
    work: Sequence[Job],
    outcomes: dict[str, Outcome],
    store: RunStore | None,
    cluster: str | None,
    at_once: int | None,
    progress: Progress | None,
    warn: Callable[[str], None],
) -> None:
    """Adds to `outcomes` as runs end, so that the caller has them after an interrupt too."""
    missing = [*{job.key: job for job in work if job.key not in outcomes}.values()]
    total = len(outcomes) + len(missing)
    report = progress or (lambda *_: None)
    report(len(outcomes), total)
    if not missing:
        return
    if cluster is None:
        ending = run_locally(missing, at_once or usable_cores())
    else:
        ending = run_on_cluster(missing, cluster, at_once, warn)
    with closing(ending):
        for job, outcome in ending:
            if store:
                store.save(job, outcome)
            outcomes[job.key] = outcome
            report(len(outcomes), total)
