"""A run's folder. Nothing in it is ever written over unless the user asks."""

import itertools
import json
from pathlib import Path
from typing import Any

from pgds_proto.errors import InputError

CAPTURE = "capture.pcapng"
SUMMARY = "summary.json"
EVENTS = "events.jsonl"
SCENARIO = "scenario.toml"
_RUN_FILES = (CAPTURE, SUMMARY, EVENTS, SCENARIO)


def new_folder(parent: Path, stem: str) -> Path:
    """Makes `parent/stem-1`, or the next number that is free."""
    for number in itertools.count(1):
        folder = parent / f"{stem}-{number}"
        try:
            folder.mkdir(parents=True)
        except FileExistsError:
            if not parent.is_dir():
                raise InputError(f"{parent}: not a folder") from None
        else:
            break
    return folder


def check_free(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: not a folder")
    if earlier := [name for name in _RUN_FILES if (folder / name).exists()]:
        raise InputError(
            f"{folder}: holds an earlier run's {', '.join(earlier)}; choose another folder"
        )


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    """Whole or not at all, so that a summary's presence marks a finished run."""
    partial = folder / f"{SUMMARY}.partial"
    try:
        partial.write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
        partial.replace(folder / SUMMARY)
    finally:
        partial.unlink(missing_ok=True)
