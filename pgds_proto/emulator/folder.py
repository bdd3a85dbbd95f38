"""A run's folder. Nothing in it is ever written over."""

import io
import itertools
import json
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from pgds_proto.errors import InputError
from pgds_proto.scenario import Scenario, to_toml

CAPTURE = "capture.pcapng"
SUMMARY = "summary.json"
EVENTS = "events.jsonl"
SCENARIO = "scenario.toml"
_RUN_FILES = (CAPTURE, SUMMARY, EVENTS, SCENARIO)


def heard_by_name(node: str, address: int) -> str:
    """A node's name may hold anything, and a file's may not."""
    is_safe = re.fullmatch(r"[\w.-]{1,64}", node, re.ASCII)
    return f"heard-by-{node}.pcapng" if is_safe else f"heard-by@{address}.pcapng"


@contextmanager
def _writing(path: object) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror}") from error


class _NewFile(io.FileIO):
    """Names itself when a write fails. An OSError from a user's scheduler is then told apart."""

    def write(self, data: Any, /) -> int:
        with _writing(self.name):
            return super().write(data)


def create(path: Path) -> BinaryIO:
    with _writing(path):
        return io.BufferedWriter(_NewFile(path, "x"), 1 << 16)


def new_folder(parent: Path, stem: str) -> Path:
    """Makes `parent/stem-1`, or the next number that is free."""
    for number in itertools.count(1):
        folder = parent / f"{stem}-{number}"
        with _writing(folder):
            try:
                folder.mkdir(parents=True)
            except FileExistsError:
                if not parent.is_dir():
                    raise InputError(f"{parent}: not a folder") from None
            else:
                break
    return folder


def check_free(folder: Path, more_names: Iterable[str] = ()) -> None:
    with _writing(folder):
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder}: not a folder")
        if earlier := [name for name in (*_RUN_FILES, *more_names) if (folder / name).exists()]:
            raise InputError(
                f"{folder}: holds an earlier run's {', '.join(earlier)}; choose another folder"
            )


def save_scenario(folder: Path, scenario: Scenario) -> None:
    """With a copy of a user's scheduler, so that the folder repeats the run wherever it goes."""
    with _writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    file, _, class_name = scenario.scheduler.rpartition(":")
    if file:
        copy = folder / Path(file).name
        with _writing(copy):
            code = Path(file).read_bytes()
            if not copy.exists():
                with create(copy) as stream:
                    stream.write(code)
            elif copy.read_bytes() != code:
                raise InputError(f"{folder}: holds a different {copy.name}; choose another folder")
        scenario = scenario.model_copy(update={"scheduler": f"{copy.name}:{class_name}"})
    with create(folder / SCENARIO) as stream:
        stream.write(to_toml(scenario).encode())


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    """Whole or not at all, so that a summary's presence marks a finished run."""
    partial = folder / f"{SUMMARY}.partial"
    with _writing(folder / SUMMARY):
        try:
            partial.write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
            partial.replace(folder / SUMMARY)
        finally:
            partial.unlink(missing_ok=True)
