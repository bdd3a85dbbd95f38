"""What `pgds run` shows while it runs: its progress, and the live capture."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from pgds_proto.cli._terminal import console
from pgds_proto.errors import InputError
from pgds_proto.text import printable

BAR_INTERVAL_S = 0.1
LINE_INTERVAL_S = 2.0
MAX_LINES = 10


@contextmanager
def progress_display(slots: int, *, quiet: bool) -> Iterator[Callable[[int], None] | None]:
    """A bar on a terminal. A log gets a few lines, or none if the run is short or `quiet`."""
    errors = console(stderr=True)
    if not errors.is_terminal:

        def print_line(slot: int) -> None:
            print(f"Emulating: slot {slot:,} of {slots:,}", file=sys.stderr, flush=True)

        yield None if quiet else _now_and_then(print_line, LINE_INTERVAL_S, slots / MAX_LINES)
        return
    from rich.progress import Progress

    with Progress(console=errors, transient=True) as bar:
        task = bar.add_task("Emulating", total=slots)
        yield _now_and_then(lambda slot: bar.update(task, completed=slot), BAR_INTERVAL_S, 1)


def _now_and_then(
    show: Callable[[int], None], interval_s: float, interval_slots: float
) -> Callable[[int], None]:
    shown_s, shown_slot = time.monotonic(), 0

    def on_slot(slot: int) -> None:
        nonlocal shown_s, shown_slot
        if slot - shown_slot >= interval_slots and time.monotonic() - shown_s >= interval_s:
            shown_s, shown_slot = time.monotonic(), slot
            show(slot)

    return on_slot


@contextmanager
def live_stream(target: str | None) -> Iterator[BinaryIO | None]:
    if target is None:
        yield None
        return
    if target == "-":
        if sys.stdout.isatty():
            raise InputError("--live -: a capture is not text; add: | wireshark -k -i -")
        stream = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    elif Path(target).is_fifo():
        print(f"Waiting for a reader on {printable(target)}", file=sys.stderr, flush=True)
        stream = Path(target).open("wb")  # noqa: SIM115 (closed below)
    else:
        raise InputError(f"--live {target}: not a named pipe; make one with mkfifo, or give -")
    try:
        yield stream
    finally:
        # What a reader that has gone left unread fails again here.
        with suppress(OSError):
            stream.close()
