"""A child process that runs jobs, so that a run can crash without taking the sweep along.

It is a fresh interpreter and not `multiprocessing`, which would import the caller's script again
and which Dask's workers may not use.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
import traceback
from contextlib import suppress
from typing import NoReturn, Self

from pgds_proto.assembly.user_code import is_users
from pgds_proto.errors import InputError
from pgds_proto.studies.sweep.jobs import (
    DIED,
    Failure,
    Job,
    Outcome,
    in_files,
    plugins_digest,
    source_digest,
)

# Runs fill the cores already. More threads inside each would only fight over them.
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"


class Worker:
    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-c", _START, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD,
            start_new_session=True,  # Ctrl-C is for the parent, which then stops its workers.
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),  # That, on Windows.
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()
        for pipe in (self._process.stdin, self._process.stdout):
            with suppress(OSError):
                if pipe:
                    pipe.close()

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()

    def run(self, job: Job) -> Outcome:
        """Raises InputError if the worker's code is not the job's."""
        requests, replies = self._process.stdin, self._process.stdout
        assert requests and replies
        try:
            pickle.dump(job, requests)
            requests.flush()
            reply: Outcome | InputError = pickle.load(replies)
        except (OSError, EOFError, pickle.UnpicklingError):
            self.kill()
            return DIED
        if isinstance(reply, InputError):
            raise reply
        return reply


def run_alone(job: Job) -> Outcome:
    with Worker() as worker:
        return worker.run(job)


def serve() -> NoReturn:
    """The child's side. It ends when the parent does, even in the middle of a run."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # A user's scheduler may print or read, and must not touch the pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    jobs: queue.SimpleQueue[Job] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                jobs.put(pickle.load(requests))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    import pgds_proto.emulator.run  # noqa: F401 (the digest must be of code that is loaded)

    source = source_digest()
    while True:
        job = jobs.get()
        reply: Outcome | InputError = InputError(
            "a worker's copy of pgds-proto is not the one that started these runs; install the "
            "same version everywhere, and leave it unchanged while they start"
        )
        if job.source_digest == source:
            reply = _attempt(job)
        sys.stdout.flush()
        pickle.dump(reply, replies)
        replies.flush()


def _attempt(job: Job) -> Outcome:
    from pgds_proto.emulator.run import run

    if plugins_digest(in_files(job.scenario)) != job.files_digest:
        files = ", ".join(each for each in in_files(job.scenario) if is_users(each))
        return Failure(f"{files}: the worker's file is missing or has changed")
    try:
        return run(job.scenario, warn=lambda _: None).summary
    except InputError as error:
        return Failure(str(error), traceback.format_exc(), is_bad_input=True)
    except BaseException as error:  # A user's class may call sys.exit.
        return Failure(f"{type(error).__name__}: {error}", traceback.format_exc())
