"""Runs jobs on a Dask cluster. Only the caller touches the folder, so no disk need be shared."""

from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError
from itertools import islice
from typing import Any

from pgds_proto.errors import InputError
from pgds_proto.studies.sweep.jobs import DIED, Job, Outcome
from pgds_proto.studies.sweep.worker import run_alone

CONNECT_TIMEOUT_S = 8
FIRST_WORKER_TIMEOUT_S = 60
MAX_SUBMITTED = 4096


def run_on_cluster(
    jobs: Sequence[Job], address: str, at_once: int | None
) -> Generator[tuple[Job, Outcome], None, None]:
    """Yields jobs as they end. Closing the generator withdraws those that have not begun."""
    dask = _import_dask()
    with _connect(dask, address) as client:
        try:
            client.wait_for_workers(1, timeout=FIRST_WORKER_TIMEOUT_S)
        except TimeoutError:
            raise InputError(
                f"--cluster {address}: no worker joined in {FIRST_WORKER_TIMEOUT_S} s; "
                f"start one with `dask worker {address}`"
            ) from None
        waiting, submitted = iter(jobs), {}
        ended = dask.as_completed(loop=client.loop)

        def submit(count: int) -> None:
            for job in islice(waiting, count):
                # Dask would take a dataclass apart to look for futures, so the job rides in a call.
                future = client.submit(_Call(job), pure=False)
                submitted[future] = job
                ended.add(future)

        submit(at_once or MAX_SUBMITTED)
        for future in ended:
            yield submitted.pop(future), _outcome(dask, future, address)
            if client.status != "running":
                raise _lost(address)
            submit(1)


class _Call:
    __name__ = "pgds-run"

    def __init__(self, job: Job) -> None:
        self._job = job

    def __call__(self) -> Outcome:
        return run_alone(self._job)


def _import_dask() -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError(
            '--cluster needs Dask; run `pip install ".[cluster]"` in a clone of pgds-proto'
        ) from None
    return distributed


def _connect(dask: Any, address: str) -> Any:
    if not address.strip():
        raise InputError("--cluster: expected a scheduler's address, such as tcp://10.0.0.5:8786")
    try:
        return dask.Client(address.strip(), timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except OSError:
        raise InputError(
            f"--cluster {address}: no Dask scheduler answered in {CONNECT_TIMEOUT_S} s"
        ) from None
    except (ValueError, TypeError, RuntimeError, AssertionError) as error:
        raise InputError(
            f"--cluster {address}: not a scheduler's address, such as tcp://10.0.0.5:8786: {error}"
        ) from None


def _lost(address: str) -> InputError:
    return InputError(f"--cluster {address}: the scheduler was lost; finished runs are kept")


def _outcome(dask: Any, future: Any, address: str) -> Outcome:
    try:
        outcome: Outcome = future.result()
    except dask.KilledWorker:
        return DIED
    except (CancelledError, OSError):
        raise _lost(address) from None
    except Exception as error:
        # A run's own errors come back as values, so this is the cluster's.
        raise InputError(
            f"--cluster {address}: {error}; the scheduler and workers need this pgds-proto"
        ) from error
    return outcome
