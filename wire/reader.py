"""Reads captures in constant memory: pcapng or pcap, plain or gzipped, from a file or a pipe."""

import gzip
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from io import BufferedRandom, BufferedReader
from os import PathLike
from pathlib import Path

from wire.containers import Read, open_container
from wire.errors import BadCapture
from wire.pcapng import LINKTYPE_USER0
from wire.radio_header import RadioHeader, pull_record

CapturedFrame = tuple[int, RadioHeader, bytes]
"""The frame number that Wireshark shows, the pseudo-header, and the on-air bytes."""
Warn = Callable[[str], None]


class CaptureWarning(UserWarning):
    """Part of a capture could not be used."""


def _python_warning(message: str) -> None:
    warnings.warn(message, CaptureWarning, stacklevel=2)


def read_capture(path: str | PathLike[str], warn: Warn | None = None) -> Iterator[CapturedFrame]:
    """Raises BadCapture for a foreign or damaged file, and OSError for one that cannot be read.

    `warn` is told if the file is cut off or holds other link types too. By default that is a
    CaptureWarning.
    """
    with Path(path).open("rb") as stream:
        yield from read_stream(stream, str(path), warn)


def read_stream(
    stream: BufferedReader | BufferedRandom, name: str, warn: Warn | None = None
) -> Iterator[CapturedFrame]:
    """As `read_capture`, for a stream that is already open. Messages call it `name`."""
    warn = warn or _python_warning
    try:
        with unpacked(stream) as read:
            yield from _frames(read, lambda message: warn(f"{name}: {message}"))
    except BadCapture as error:
        raise BadCapture(f"{name}: {error}") from None


@contextmanager
def unpacked(stream: BufferedReader | BufferedRandom) -> Iterator[Read]:
    """Reads through gzip if it must, and raises BadCapture if that is damaged."""
    try:
        # One byte is all that a pipe promises, and no capture format starts with gzip's first.
        yield gzip.GzipFile(fileobj=stream).read if stream.peek(1)[:1] == b"\x1f" else stream.read
    except (gzip.BadGzipFile, zlib.error) as error:
        raise BadCapture(f"the gzip data is damaged: {error}") from None


def _frames(read: Read, warn: Warn) -> Iterator[CapturedFrame]:
    number = foreign = 0
    link_types: set[int] = set()
    cut_off = False
    place = ""
    try:
        records, link_types = open_container(read)
        for number, (link_type, record, original_bytes, _) in enumerate(records, start=1):
            if link_type != LINKTYPE_USER0:
                foreign += link_type is not None
                continue
            try:
                if len(record) < original_bytes:
                    raise BadCapture(
                        f"only {len(record)} of its {original_bytes} bytes were saved, as with a "
                        "snapshot length, or after an edit in scapy that left `wirelen` as it was"
                    )
                header, frame = pull_record(record)
            except BadCapture:
                place = f"frame {number}: "
                raise
            yield number, header, frame
    except EOFError:
        cut_off = True
    except BadCapture as error:
        place = place or (f"after frame {number}: " if number else "")
        raise BadCapture(f"{place}{error}") from None

    if not link_types:
        raise BadCapture("the file ends before it names a link type")
    if LINKTYPE_USER0 not in link_types:
        found = ", ".join(map(str, sorted(link_types)))
        raise BadCapture(f"not a PGDS capture: its link type is {found}, not {LINKTYPE_USER0}")
    if foreign:
        warn(f"skipped {foreign} of {number} records, which have other link types")
    if cut_off:
        warn(f"the file is cut off after frame {number}")
