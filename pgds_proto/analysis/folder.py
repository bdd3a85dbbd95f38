"""Finds a run's files, given its folder or its capture."""

from os import PathLike
from pathlib import Path

from pgds_proto.errors import InputError

CAPTURE = "capture.pcapng"
SUMMARY = "summary.json"
EVENTS = "events.jsonl"
SCENARIO = "scenario.toml"

Location = str | PathLike[str]


def _plain_or_gzipped(path: Path) -> Path | None:
    return next((each for each in (path, Path(f"{path}.gz")) if each.is_file()), None)


def capture_in(folder: Path) -> Path | None:
    return _plain_or_gzipped(folder / CAPTURE)


def events_in(folder: Path) -> Path | None:
    return _plain_or_gzipped(folder / EVENTS)


def find_capture(location: Location) -> Path:
    """A run's folder stands for its capture."""
    path = Path(location)
    if not path.is_dir():
        return path
    if capture := capture_in(path):
        return capture
    hint = "; repeat the run without --no-capture" if (path / SUMMARY).exists() else ""
    raise InputError(f"{path}: the folder has no {CAPTURE}{hint}")
