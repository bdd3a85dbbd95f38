"""Runs jobs on this machine's cores."""

import os
import queue
import threading
from collections.abc import Generator, Sequence
from contextlib import suppress

from pgds_proto.studies.sweep.jobs import Job, Outcome
from pgds_proto.studies.sweep.worker import Worker

_WAIT_S = 0.2
"""On Windows, Ctrl-C is not noticed until a wait ends."""


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_locally(jobs: Sequence[Job], at_once: int) -> Generator[tuple[Job, Outcome], None, None]:
    """Yields jobs as they end. Closing the generator stops the rest."""
    waiting: queue.SimpleQueue[Job] = queue.SimpleQueue()
    ended: queue.SimpleQueue[tuple[Job, Outcome] | Exception] = queue.SimpleQueue()
    workers: list[Worker] = []
    starting, stopped = threading.Lock(), threading.Event()

    def feed_a_worker() -> None:
        while not waiting.empty():
            with starting:
                if stopped.is_set():
                    return
                workers.append(worker := Worker())
            with worker, suppress(queue.Empty):
                while worker.is_alive:
                    job = waiting.get_nowait()
                    ended.put((job, worker.run(job)))

    def feed_or_report() -> None:
        try:
            feed_a_worker()
        except Exception as error:
            ended.put(error)

    for job in jobs:
        waiting.put(job)
    try:
        for _ in range(min(at_once, len(jobs))):
            threading.Thread(target=feed_or_report, daemon=True).start()
        for _ in jobs:
            result = None
            while result is None:
                with suppress(queue.Empty):
                    result = ended.get(timeout=_WAIT_S)
            if isinstance(result, Exception):
                raise result
            yield result
    finally:
        with starting:
            stopped.set()
        for worker in workers:
            worker.kill()
