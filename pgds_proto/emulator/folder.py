"""A run's folder. Nothing in it is written over, unless the run is told to replace it."""

import io
import itertools
import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

from pgds_proto.assembly.stack import Stack
from pgds_proto.emulator import copies
from pgds_proto.errors import InputError
from pgds_proto.files import (
    CAPTURE,
    DELIVERED,
    EVENTS,
    LIVE,
    REPORT,
    SCENARIO,
    SUMMARY,
    TABLE_NAMES,
    TABLES_FOLDER,
    VIEW,
    write_whole,
    writing,
)
from pgds_proto.scenario import Scenario, to_toml

_RUN_FILES = (CAPTURE, SUMMARY, EVENTS, SCENARIO)
_LEFT_BY_A_RUN = (CAPTURE, DELIVERED, LIVE, "heard-by[-@]*.pcapng", REPORT, VIEW)
_TABLE_COLUMNS = {b"bytes_payload", b"born_slot"}
"""Each CSV file of `pgds tables` has one of these, and a user's topology has neither."""


def heard_by_name(node: str, address: int) -> str:
    """A node's name may hold anything, and a file's may not."""
    is_safe = re.fullmatch(r"[\w.-]{1,64}", node, re.ASCII)
    return f"heard-by-{node}.pcapng" if is_safe else f"heard-by@{address}.pcapng"


class _NewFile(io.FileIO):
    """Names itself when a write fails. An OSError from a user's scheduler is then told apart."""

    def write(self, data: Any, /) -> int:
        with writing(self.name):
            return super().write(data)


def create(path: Path) -> BinaryIO:
    with writing(path):
        return io.BufferedWriter(_NewFile(path, "x"), 1 << 16)


def new_folder(parent: Path, stem: str) -> Path:
    """Makes `parent/stem-1`, or the next number that is free."""
    for number in itertools.count(1):
        folder = parent / f"{stem}-{number}"
        with writing(folder):
            try:
                folder.mkdir(parents=True)
            except FileExistsError:
                if not parent.is_dir():
                    raise InputError(f"{parent}: not a folder") from None
            else:
                break
    return folder


class Preparation:
    """Refuses a folder that cannot take the run. It changes nothing until `carry_out`."""

    def __init__(
        self, folder: Path, stack: Stack, more_names: Iterable[str], *, replace: bool
    ) -> None:
        self._folder = folder
        with writing(folder):
            if folder.exists() and not folder.is_dir():
                raise InputError(f"{folder}: not a folder")
            names = (*_RUN_FILES, *copies.GENERATED, *more_names)
            earlier = [name for name in names if (folder / name).exists()]
            self._leaving: set[Path] = set()
            if earlier and not (replace and _holds_a_run(folder)):
                advice = "choose another folder" + " or give --replace" * _holds_a_run(folder)
                raise InputError(f"{folder}: holds an earlier run's {', '.join(earlier)}; {advice}")
            self._outdated: list[Path] = []
            if earlier:
                sources = {path.resolve() for path in stack.code.files.values()}
                self._leaving = copies.earlier_copies(folder) - sources
                # The event log goes last, since it marks the folder as a run's.
                patterns = (SUMMARY, *_LEFT_BY_A_RUN, *copies.GENERATED, SCENARIO, EVENTS)
                self._outdated = [
                    *_earlier_tables(folder / TABLES_FOLDER),
                    *(path for each in patterns for path in sorted(folder.glob(each))),
                ]
            self._files = copies.files_for(folder, stack, self._leaving)

    def carry_out(self, scenario: Scenario) -> None:
        """With copies of the user's code, so that the folder repeats the run wherever it goes."""
        text = to_toml(scenario, copies.as_copied)
        with writing(self._folder):
            for path in (*sorted(self._leaving), *self._outdated):
                path.unlink()
                if path.parent == self._folder / TABLES_FOLDER:
                    with suppress(OSError):  # It still holds something.
                        path.parent.rmdir()
            for name, content in (self._files | {SCENARIO: text.encode()}).items():
                (self._folder / name).parent.mkdir(parents=True, exist_ok=True)
                with create(self._folder / name) as stream:
                    stream.write(content)


def _holds_a_run(folder: Path) -> bool:
    """A user's own folder may well hold a `scenario.toml`, but hardly an event log beside it."""
    return (folder / EVENTS).is_file() and (folder / SCENARIO).is_file()


def _earlier_tables(folder: Path) -> Iterator[Path]:
    for name in TABLE_NAMES:
        if (path := folder / f"{name}.parquet").is_file():
            yield path
        if (path := folder / f"{name}.csv").is_file():
            with path.open("rb") as stream:
                header = stream.readline(io.DEFAULT_BUFFER_SIZE)
            if _TABLE_COLUMNS.intersection(header.split(b",")):
                yield path


def write_json(path: Path, document: dict[str, Any]) -> None:
    """Whole or not at all, so that a summary's presence marks a finished run."""
    write_whole(path, json.dumps(document, indent=2) + "\n")


def rewrite_scenario(folder: Path, scenario: Scenario) -> None:
    write_whole(folder / SCENARIO, to_toml(scenario, copies.as_copied))
