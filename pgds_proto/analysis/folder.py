"""Finds and opens a run's files, given its folder or its capture."""

import codecs
import json
from os import PathLike
from pathlib import Path

from pgds_proto.errors import InputError
from pgds_proto.files import CAPTURE, EVENTS, MANIFEST, SUMMARY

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


def run_folder(location: Location) -> Path:
    """Of a finished run. Its capture stands for it."""
    path = Path(location)
    if not path.exists():
        raise InputError(f"{path}: there is no such folder")
    folder = path if path.is_dir() else path.parent
    if not path.is_dir() and path != capture_in(folder):
        raise InputError(f"{path}: not a run's folder; give the folder that `pgds run` wrote")
    if (folder / MANIFEST).is_file():
        raise InputError(f"{folder}: this is a sweep; give one of the folders in its `runs`")
    if not (folder / SUMMARY).is_file():
        raise InputError(f"{folder}: not a finished run's folder, as it has no {SUMMARY}")
    return folder


def frames_in_summary(capture: Path) -> int | None:
    """How many frames the run sent, if a summary that can be read lies beside the capture."""
    try:
        frames = json.loads(read_text(capture.parent / SUMMARY))["frames"]
    except (OSError, InputError, ValueError, LookupError, TypeError, RecursionError):
        return None
    return frames if type(frames) is int else None


def text_encoding(head: bytes) -> str:
    """Files are written as UTF-8, but PowerShell's redirection and Notepad save them otherwise."""
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    return "utf-8-sig"


def read_text(path: Path) -> str:
    raw = path.read_bytes()
    try:
        return raw.decode(text_encoding(raw))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line}: the text is not UTF-8; save it as UTF-8") from None
