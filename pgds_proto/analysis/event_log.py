"""Reads a run's event log, line by line. It only adds to a capture, so damage is a warning."""

import gzip
import io
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from pgds_proto.analysis.folder import text_encoding
from wire.reader import Warn

FORMAT = 1
MAX_LINE_CHARACTERS = 1 << 22
"""The first line names every node. Anything longer than it can be is not an event."""


class Event(NamedTuple):
    name: str
    slot: int
    node: int
    fields: dict[str, Any]

    def whole(self, key: str) -> int | None:
        value = self.fields.get(key)
        return value if type(value) is int else None


class EventLog:
    def __init__(self, path: Path, warn: Warn) -> None:
        self.path = path
        self._warn = warn
        self.names: list[str] = []
        """By address. Set once iteration has begun, if the file is an event log."""
        self.is_damaged = False

    def __iter__(self) -> Iterator[Event]:
        damaged = first_damaged = 0
        try:
            for number, line in enumerate(self._lines(), start=1):
                if line.isspace():
                    continue
                fields = _object_in(line)
                if not self.names:
                    if problem := self._start(fields):
                        self._warn(f"{self.path}: line {number}: {problem}; it is not used")
                        return
                elif event := _event(fields):
                    yield event
                else:
                    damaged, first_damaged = damaged + 1, first_damaged or number
        except (OSError, EOFError, UnicodeError, zlib.error) as error:
            self.is_damaged = True
            cause = getattr(error, "strerror", None) or error
            self._warn(f"{self.path}: cannot be read to its end: {cause}")
        finally:
            if damaged:
                self.is_damaged = True
                more = f", and {damaged - 1:,} more" if damaged > 1 else ""
                self._warn(f"{self.path}: skipped damaged line {first_damaged}{more}")

    def _lines(self) -> Iterator[str]:
        with self.path.open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(1)[:1] == b"\x1f" else file
            with io.TextIOWrapper(stream, text_encoding(stream.peek(4)), "replace") as text:
                while line := text.readline(MAX_LINE_CHARACTERS):
                    yield line

    def _start(self, fields: dict[str, Any]) -> str:
        nodes = fields.get("nodes")
        if fields.get("event") != "start" or not isinstance(nodes, list) or not nodes:
            return "this is not the start of a pgds event log"
        if fields.get("format") != FORMAT:
            return f"format {fields.get('format')!r} is not one that this release reads"
        self.names = [str(name) for name in nodes]
        return ""


def _object_in(line: str) -> dict[str, Any]:
    try:
        value = msgspec.json.decode(line)
    except (msgspec.DecodeError, RecursionError):
        return {}
    return value if isinstance(value, dict) else {}


def _event(fields: dict[str, Any]) -> Event | None:
    name, slot, node = (fields.pop(key, None) for key in ("event", "slot", "node"))
    if isinstance(name, str) and type(slot) is int and type(node) is int and slot >= 0 <= node:
        return Event(name, slot, node, fields)
    return None
