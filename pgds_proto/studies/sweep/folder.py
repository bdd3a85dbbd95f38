"""A sweep's folder: whose it is, its manifest, and its tables."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from pgds_proto.emulator.folder import new_folder
from pgds_proto.errors import InputError
from pgds_proto.files import EVENTS, MANIFEST, RUNS, SUMMARY, write_whole, writing
from pgds_proto.scenario.files.decoding import read_text
from pgds_proto.studies.sweep.jobs import digest

FORMAT = 1
RESULTS = "results.csv"
MEANS = "means.csv"
PAIRED = "paired.csv"
EARLIER = "earlier"
_TABLES = (RESULTS, MEANS, PAIRED)
_SIGNS_OF_OTHER_WORK = (*_TABLES, RUNS, EARLIER, SUMMARY, EVENTS)
_DIGEST = r"^[0-9a-f]{20}$"


class ListedRun(BaseModel):
    model_config = ConfigDict(strict=True)

    values: dict[str, Any]
    seed: int
    run: str = Field(pattern=_DIGEST)
    scenario_digest: str = Field(pattern=_DIGEST)


class Manifest(BaseModel):
    model_config = ConfigDict(strict=True)

    format: int
    scenario: str
    vary: dict[str, list[Any]]
    baseline: dict[str, Any] = {}
    source_digest: str
    tables: dict[str, str]
    """Each table's digest as it was written, which shows whether someone has edited it."""
    runs: list[ListedRun] = Field(min_length=1)


@contextmanager
def held(folder: Path) -> Iterator[None]:
    """Makes the folder, and keeps other sweeps out of it. The lock ends with the process."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: not a folder")
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    if sys.platform == "win32":
        yield
        return
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{folder}: another sweep is running in this folder") from None
        except OSError:
            pass  # Some network file systems have no locks.
        yield
    finally:
        os.close(handle)


def read_manifest(folder: Path) -> Manifest | None:
    """None if a new sweep may start here. Raises InputError if the folder is something else's."""
    path = folder / MANIFEST
    if not path.exists():
        if found := [name for name in _SIGNS_OF_OTHER_WORK if os.path.lexists(folder / name)]:
            raise InputError(
                f"{folder}: holds {', '.join(found)} but no {MANIFEST}, so it is not a sweep's; "
                "choose another folder"
            )
        return None
    text = read_text(path)
    try:
        document = json.loads(text)
        version = document.get("format") if isinstance(document, dict) else None
        if type(version) is not int or version == FORMAT:
            return Manifest.model_validate(document)
        cause = f"format {version} is not the {FORMAT} that this version of pgds reads"
    except ValidationError as error:
        first = error.errors()[0]
        cause = (
            f"not a sweep's manifest: {'.'.join(map(str, first['loc'])) or 'top'}: {first['msg']}"
        )
    except (ValueError, RecursionError) as error:
        cause = f"not JSON: {error}"
    raise InputError(f"{path}: {cause}; choose another folder")


def has_edited_tables(folder: Path, manifest: Manifest, *, with_paired: bool) -> bool:
    return any(
        digest(path.read_bytes()) != manifest.tables.get(path.name)
        for path in (folder / name for name in _TABLES if with_paired or name != PAIRED)
        if path.exists()
    )


def keep_a_copy(folder: Path) -> Path:
    """Copies the manifest and tables to a new folder under `earlier`."""
    copy = new_folder(folder / EARLIER, "tables")
    for name in (MANIFEST, *_TABLES):
        if (folder / name).exists():
            (copy / name).write_bytes((folder / name).read_bytes())
    return copy


def write(folder: Path, manifest: Manifest, tables: dict[str, str]) -> None:
    """The manifest goes first, so that no table is ever in a folder without one."""
    document = manifest.model_dump() | {"tables": {n: digest(text) for n, text in tables.items()}}
    write_whole(folder / MANIFEST, json.dumps(document, indent=2, default=str) + "\n")
    for name, text in tables.items():
        write_whole(folder / name, text)
