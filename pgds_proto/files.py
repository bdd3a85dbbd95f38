"""The names of the files that commands write and read, and the way to write one whole."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pgds_proto.errors import InputError

# In a run's folder.
CAPTURE = "capture.pcapng"
SUMMARY = "summary.json"
EVENTS = "events.jsonl"
SCENARIO = "scenario.toml"
DELIVERED = "delivered.pcapng"
LIVE = "live.json"
REPORT = "report.html"
VIEW = "view.html"
TABLES_FOLDER = "tables"
TABLE_NAMES = ("frames", "messages", "packets", "links", "nodes")

# In a sweep's folder.
MANIFEST = "sweep.json"
RUNS = "runs"


@contextmanager
def writing(path: object) -> Iterator[None]:
    """Names the file in the one message that a failed write gives."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror}") from error


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a file to write. Whenever the process is killed, `path` is the old file or the new."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        yield partial
        partial.replace(path)
    finally:
        with suppress(OSError):
            partial.unlink()


def write_whole(path: Path, text: str) -> None:
    with writing(path), replacing(path) as partial:
        partial.write_bytes(text.encode(errors="backslashreplace"))
