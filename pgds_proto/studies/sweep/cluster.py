"""Runs jobs on a Dask cluster. Only the caller touches the folder, so no disk need be shared."""

import asyncio
import time
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from itertools import islice
from typing import Any

from pgds_proto.errors import InputError
from pgds_proto.studies.sweep.jobs import DIED, Job, Outcome
from pgds_proto.studies.sweep.worker import run_alone

CONNECT_TIMEOUT_S = 8
WORKER_TIMEOUT_S = 60
"""For the first worker, and for a new one when the last has gone: a batch queue may send it."""
ROLL_CALL_S = 1.0
MAX_SUBMITTED = 4096
_NAP_S = 0.02
_LOST = "the scheduler was lost"
_DASK = {"distributed": "Dask"}
_COMPARED = _DASK | {"python": "Python", "numpy": "NumPy"}
_SAME_DASK = "install the same Dask everywhere"


def run_on_cluster(
    jobs: Sequence[Job], address: str, at_once: int | None, warn: Callable[[str], None]
) -> Generator[tuple[Job, Outcome], None, None]:
    """Yields jobs as they end. Closing the generator withdraws those that have not begun."""
    dask = _import_dask()
    with _connect(dask, address) as client:
        cluster = _Cluster(dask, client, address, warn)
        cluster.await_worker()
        waiting, submitted = iter(jobs), {}
        ended = dask.as_completed(loop=client.loop)

        def submit(count: int) -> None:
            for job in islice(waiting, count):
                if client.status != "running":
                    raise cluster.failed(_LOST)
                # Dask would take a dataclass apart to look for futures, so the job rides in a call.
                future = client.submit(_Call(job), pure=False)
                submitted[future] = job
                ended.add(future)

        submit(at_once or MAX_SUBMITTED)
        while submitted:
            future = cluster.next_of(ended)
            yield submitted.pop(future), cluster.outcome(future)
            submit(1)


class _Cluster:
    """Waits on a cluster, and names the cause when it lets the sweep down."""

    def __init__(self, dask: Any, client: Any, address: str, warn: Callable[[str], None]) -> None:
        self._dask, self._client, self._warn = dask, client, warn
        self._address, self._label = address, f"--cluster {address}"
        self._dask_mismatch = self._warned = ""
        self._has_had_worker = False

    def await_worker(self) -> None:
        deadline_s = time.monotonic() + WORKER_TIMEOUT_S
        while not self._ask(self._client.nthreads):
            if time.monotonic() > deadline_s:
                gone = "the last worker has gone, and " * self._has_had_worker
                raise self.failed(
                    f"{gone}no worker joined in {WORKER_TIMEOUT_S} s "
                    f"(`dask worker {self._address}` starts one)"
                )
            time.sleep(ROLL_CALL_S / 10)
        self._has_had_worker = True
        # Asked now, since a scheduler that a mismatch brings down cannot be asked later.
        versions = self._ask(self._client.get_versions)
        # Near versions of Dask may work together, so a mismatch is no reason to refuse.
        self._dask_mismatch = _mismatch(versions, _DASK)
        if (found := _mismatch(versions, _COMPARED)) and found != self._warned:
            self._warn(f"{self._label}: {found}")
            self._warned = found

    def next_of(self, ended: Any) -> Any:
        """Dask alone would wait for ever on a cluster with no worker."""
        called_s = time.monotonic()
        while not ended.has_ready():
            time.sleep(_NAP_S)
            if time.monotonic() > called_s + ROLL_CALL_S:
                if not self._ask(self._client.nthreads):
                    self._warn(
                        f"{self._label}: the last worker has gone; "
                        f"waiting {WORKER_TIMEOUT_S} s for another"
                    )
                    self.await_worker()
                called_s = time.monotonic()
        return next(ended)

    def outcome(self, future: Any) -> Outcome:
        try:
            outcome: Outcome = future.result()
        except self._dask.KilledWorker:
            if self._dask_mismatch:
                raise self.failed("a run brought its workers down") from None
            return DIED
        except (CancelledError, OSError):
            raise self.failed(_LOST) from None
        except Exception as error:
            # A run's own errors come back as values, so this is the cluster's.
            raise self.failed(f"{error}; the scheduler and workers need this pgds-proto") from error
        return outcome

    def failed(self, what: str) -> InputError:
        if self._dask_mismatch:
            # Such a scheduler drops the connection, but it is not lost.
            what = "the connection broke" if what == _LOST else what
            what = f"{self._dask_mismatch}, and {what}; {_SAME_DASK}"
        return InputError(f"{self._label}: {what}; finished runs are kept")

    def _ask(self, question: Callable[[], Any]) -> Any:
        if self._client.status != "running":
            raise self.failed(_LOST)
        try:
            return question()
        except (CancelledError, OSError):
            raise self.failed(_LOST) from None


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
    # Dask's own __del__ hangs, and then prints a traceback, after a scheduler has refused it.
    client_type = type("Client", (dask.Client,), {"__del__": lambda _: None})
    try:
        return client_type(address.strip(), timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except OSError:
        raise InputError(
            f"--cluster {address}: no Dask scheduler answered in {CONNECT_TIMEOUT_S} s"
        ) from None
    except (ValueError, TypeError, RuntimeError, AssertionError) as error:
        if found := _scheduler_mismatch(dask, address.strip()):
            raise InputError(f"--cluster {address}: {found}; {_SAME_DASK}") from None
        raise InputError(
            f"--cluster {address}: not a scheduler's address, such as tcp://10.0.0.5:8786: {error}"
        ) from None


def _scheduler_mismatch(dask: Any, address: str) -> str:
    """A scheduler that is too old to take a client still tells its versions."""

    async def ask() -> Any:
        arguments = dask.Security().get_connection_args("client")
        async with dask.rpc(address, connection_args=arguments) as scheduler:
            return await asyncio.wait_for(scheduler.versions(), CONNECT_TIMEOUT_S)

    try:
        with ThreadPoolExecutor(1) as thread:  # A notebook's own thread has an event loop already.
            theirs = thread.submit(lambda: asyncio.run(ask())).result()
    except (OSError, ValueError, TypeError, RuntimeError, AssertionError):
        return ""
    return _mismatch({"client": dask.versions.get_versions(), "scheduler": theirs}, _DASK)


def _mismatch(versions: Any, packages: dict[str, str]) -> str:
    """Takes what Dask's `Client.get_versions` gives. Empty if all agree."""
    places = [("the scheduler", versions["scheduler"])]
    places += [("a worker", each) for each in versions.get("workers", {}).values()]
    parts = []
    for package, name in packages.items():
        here = _version(versions["client"], package)
        found = [(_version(theirs, package), place) for place, theirs in places]
        if others := dict.fromkeys(
            f"{there} on {place}" for there, place in found if there != here
        ):
            parts.append(f"{name} is {here} here, but {' and '.join(others)}")
    return "; ".join(parts)


def _version(versions: Any, package: str) -> str:
    version = str(versions["packages"].get(package) or "missing")
    return ".".join(version.split(".")[:2]) if package == "python" else version
