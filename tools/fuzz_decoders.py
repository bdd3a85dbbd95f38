"""Fuzzes the frame and capture decoders with atheris (`pip install atheris`).

    python tools/fuzz_decoders.py frame -max_total_time=60

The targets are `frame`, `scapy` and `capture`. Further arguments go to libFuzzer, which saves an
input that fails as crash-* in the current folder.
"""

import gzip
import io
import struct
import sys
import tempfile
import tomllib
from contextlib import suppress
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["wire"]):
    from wire.codec import checksum, decode, encode
    from wire.errors import BadCapture, MalformedFrame
    from wire.layers import PGDS, PGDSMalformed, PGDSRadio
    from wire.messages import Frame
    from wire.pcapng import LINKTYPE_USER0, PcapngWriter
    from wire.reader import read_stream
    from wire.tally import Tally, bytes_by_kind, sizes_of

VECTORS = Path(__file__).parents[1] / "tests" / "wire" / "vectors.toml"


def _sealed(data: bytes) -> bytes:
    """A fuzzer would never guess the checksum."""
    return data[:-2] + checksum(data[:-2]).to_bytes(2)


def _decoded(raw: bytes) -> Frame | None:
    with suppress(MalformedFrame):
        return decode(raw)
    return None


def fuzz_frame(data: bytes) -> None:
    for raw in (data, _sealed(data)):
        assert sum(bytes_by_kind(raw).values()) == len(raw)
        if frame := _decoded(raw):
            assert decode(encode(frame)) == frame


def fuzz_scapy(data: bytes) -> None:
    raw = _sealed(data)
    assert isinstance(PGDS(raw), PGDSMalformed) == (_decoded(raw) is None)
    for packet, original in ((PGDS(raw), raw), (PGDSRadio(data), data)):
        assert bytes(packet) == original
        packet.summary()
        packet.show(dump=True)


def fuzz_capture(data: bytes) -> None:
    tally = Tally()
    with suppress(BadCapture):
        for _, header, frame in read_stream(
            io.BufferedReader(io.BytesIO(data)), "", lambda _: None
        ):
            tally.add(header, sizes_of(frame))
    tally.as_json()


def _seeds() -> dict[str, list[bytes]]:
    vectors = tomllib.loads(VECTORS.read_text(encoding="utf-8"))
    frames = [bytes.fromhex(each["hex"]) for each in vectors["valid"]]
    records = [bytes(PGDSRadio(symbols=1, blocks=1, sender_name="a")) + raw for raw in frames[:3]]
    pcapng = io.BytesIO()
    writer = PcapngWriter(pcapng)
    pcap = struct.pack("<IHH4I", 0xA1B2C3D4, 2, 4, 0, 0, 0xFFFF, LINKTYPE_USER0)
    for record in records:
        writer.write(0, record)
        pcap += struct.pack("<4I", 0, 0, len(record), len(record)) + record
    captures = [pcapng.getvalue(), pcap, gzip.compress(pcap)]
    return {"frame": frames, "scapy": frames + records, "capture": captures}


def main() -> None:
    targets = {"frame": fuzz_frame, "scapy": fuzz_scapy, "capture": fuzz_capture}
    if len(sys.argv) < 2 or sys.argv[1] not in targets:
        raise SystemExit(__doc__)
    # libFuzzer ends the process itself, so the corpus stays, for a later look.
    corpus = Path(tempfile.mkdtemp(prefix="pgds-corpus-"))
    for index, seed in enumerate(_seeds()[sys.argv[1]]):
        (corpus / str(index)).write_bytes(seed)
    atheris.Setup([sys.argv[0], str(corpus), *sys.argv[2:]], targets[sys.argv[1]])
    atheris.Fuzz()


if __name__ == "__main__":
    main()
