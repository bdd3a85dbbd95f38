"""Notices frames that were cut to a snapshot length, in a file that no longer says so."""

from collections.abc import Iterable, Iterator

from pgds_proto.analysis.one_run import MANY_FRAMES
from pgds_proto.analysis.records import Record
from wire.errors import BadCapture
from wire.radio_header import Fate, push_record


def refusing_cut_frames(records: Iterable[Record], name: str) -> Iterator[Record]:
    """After such a cut, many records have the greatest length, and most of those do not decode."""
    cut_bytes = decoded = undecoded = 0
    for record in records:
        yield record
        if record.frame is None and (record.injected or record.radio.fate == Fate.CORRUPTED):
            continue
        if record.frame and not undecoded:
            continue
        size_bytes = len(push_record(record.radio, b"")) + record.size_bytes
        if size_bytes > cut_bytes:
            cut_bytes, decoded, undecoded = size_bytes, 0, 0
        if size_bytes == cut_bytes:
            decoded += record.frame is not None
            undecoded += record.frame is None
    if undecoded >= max(MANY_FRAMES, decoded):
        raise BadCapture(
            f"{name}: {undecoded:,} frames break off at {cut_bytes} bytes, as with a "
            "snapshot length, so they cannot be judged; save the capture with whole frames"
        )
