"""The one place where a user's file becomes text, however it was saved."""

import codecs
import gzip
import io
import re
import zlib
from itertools import islice
from pathlib import Path

from pgds_proto.errors import InputError
from pgds_proto.scenario.limits import MAX_FILE_BYTES, MAX_UNPACKED_BYTES

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_STRAY_BYTES = {0xDC00 + n: bytes([n]).decode("cp1252", "replace") for n in range(0x80, 0x100)}
_OTHER_FILES = {
    b"PK\x03\x04": "a zip archive or a workbook; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"\x0a\x0d\x0d\x0a": "a packet capture",
}


def read_text(path: Path) -> str:
    """Unpacks gzip, decodes, and makes every line end a newline."""
    text = _decode(_read_bytes(path), path)
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # Text copied from a web page brings no-break spaces, and perhaps its code fence.
    text = text.replace("\xa0", " ")
    if text.startswith("```"):
        text = "\n" + text.partition("\n")[2].rstrip().removesuffix("```")
    return text


def _read_bytes(path: Path) -> bytes:
    try:
        too_big = path.stat().st_size > MAX_FILE_BYTES
        with path.open("rb") as file:
            # A pipe has no size, so the reading is bounded too.
            chunks = islice(iter(lambda: file.read(1 << 20), b""), (MAX_FILE_BYTES >> 20) + 1)
            raw = b"" if too_big else b"".join(chunks)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except ValueError:
        raise InputError(f"{str(path)!r}: not a file name") from None
    if too_big or len(raw) > MAX_FILE_BYTES:
        raise InputError(f"{path}: the file is over the limit of {MAX_FILE_BYTES >> 20} MiB")
    return _unpack(raw, path) if raw.startswith(b"\x1f\x8b") else raw


def _unpack(raw: bytes, path: Path) -> bytes:
    try:
        # Measured first, so that a bomb is refused without ever being held.
        with gzip.GzipFile(fileobj=io.BytesIO(raw)) as packed:
            while packed.read(1 << 20):
                if packed.tell() > MAX_UNPACKED_BYTES:
                    limit = f"{MAX_UNPACKED_BYTES >> 20} MiB"
                    raise InputError(f"{path}: unpacked, the file is over the limit of {limit}")
        return gzip.decompress(raw)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: the gzip data is damaged or cut off ({error})") from None


def _decode(raw: bytes, path: Path) -> str:
    for magic, what in _OTHER_FILES.items():
        if raw.startswith(magic):
            raise InputError(f"{path}: this is {what}")
    encoding = _marked_encoding(raw)
    try:
        return raw.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"{path}: line 1: the encoding {encoding} is not known") from None
    except UnicodeError as error:
        line = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
    if encoding is None:
        # Windows-1252, or UTF-8 that an editor of that code page has touched: what is valid as
        # UTF-8 almost never arises by chance.
        text = raw.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES)
        if "\ufffd" not in text:
            return text
        line = text.count("\n", 0, text.index("\ufffd")) + 1
    expected = encoding or "UTF-8, UTF-16 or Windows-1252"
    raise InputError(f"{path}: line {line}: this is not text in {expected}; save it as UTF-8")


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # UTF-16 without a mark: every format starts with ASCII, so every other byte is zero.
    head = raw[:64]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if len(head) > 1 and head[offset::2].count(0) > len(head) / 3:
            return encoding
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w-]{1,40})""", raw[:200])
    if declared and not declared[1].lower().startswith(b"utf"):
        return declared[1].decode()
    return None
