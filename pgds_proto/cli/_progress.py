"""Progress through a batch of runs."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pgds_proto.cli._terminal import console

LOG_EVERY_S = 2.0


@contextmanager
def batch_progress() -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal, and a line now and then in a log."""
    from rich.progress import MofNCompleteColumn, Progress

    errors, logged_s = console(stderr=True), -LOG_EVERY_S
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=errors, transient=True, disable=not errors.is_terminal) as bar:
        task = bar.add_task("Checking", total=None)

        def show(ended: int, total: int) -> None:
            nonlocal logged_s
            bar.update(task, description="Running", completed=ended, total=total)
            if bar.disable and (ended == total or time.monotonic() >= logged_s + LOG_EVERY_S):
                # The count of runs found on disk is no reason to keep quiet about the first.
                logged_s = time.monotonic() if logged_s >= 0 else 0.0
                print(f"{ended:,} of {total:,} runs done", file=sys.stderr)

        yield show
