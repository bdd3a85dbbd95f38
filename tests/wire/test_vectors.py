"""The same literal bytes on all three decoders."""

import pytest

from tests.wire import support
from tests.wire.support import BYTE_KINDS, MALFORMED, VALID, name_of, raw_of
from tools.generate import generated
from wire import messages
from wire.codec import BUILT_IN_CODEC, checksum, decode, encode
from wire.errors import MalformedFrame
from wire.layers import PGDS, PGDSMalformed
from wire.tally import bytes_by_kind

valid = pytest.mark.parametrize("vector", VALID, ids=name_of)
malformed = pytest.mark.parametrize("vector", MALFORMED, ids=name_of)


@pytest.fixture(scope="module")
def lua(program, tmp_path_factory):
    """What tshark makes of each vector, by name."""
    vectors = VALID + MALFORMED
    capture = tmp_path_factory.mktemp("vectors") / "vectors.pcapng"
    support.write_frames(capture, [raw_of(vector) for vector in vectors])
    names = ["src", "dst", "power", "len", "malformed", *(f"bytes.{kind}" for kind in BYTE_KINDS)]
    names += [name for vector in VALID for name in vector["tshark"]]
    rows = support.tshark_fields(program("tshark"), capture, [f"pgds.{name}" for name in names])
    return dict(zip(map(name_of, vectors), rows, strict=True))


def test_checksum_gives_the_catalogue_check_value_of_crc16_ibm_3740():
    assert checksum(b"123456789") == 0x29B1


def test_every_message_type_has_a_vector():
    names = {message["is"] for vector in VALID for message in vector["messages"]} - {"Unknown"}
    assert {getattr(messages, name).TYPE for name in names} == set(BUILT_IN_CODEC.by_type)


@valid
def test_codec(vector):
    frame = decode(raw_of(vector))
    assert [frame.source, frame.destination, frame.power] == vector["header"]
    assert support.from_codec(frame) == vector["messages"]
    assert (encode(frame) == raw_of(vector)) == vector.get("shortest", True)
    assert bytes_by_kind(raw_of(vector)) == vector["bytes"]


@valid
def test_scapy(vector):
    frame = PGDS(raw_of(vector))
    assert [frame.src, frame.dst, frame.power] == vector["header"]
    assert support.from_scapy(frame) == vector["messages"]
    assert bytes(frame) == raw_of(vector)


@valid
def test_lua(vector, lua):
    row = lua[vector["name"]]
    assert [int(row[f"pgds.{name}"]) for name in ("src", "dst", "power")] == vector["header"]
    assert {name: row[f"pgds.{name}"] for name in vector["tshark"]} == vector["tshark"]
    assert int(row["pgds.len"]) == len(raw_of(vector))
    assert support.tshark_bytes(row) == vector["bytes"]
    assert not row["pgds.malformed"]


@malformed
def test_codec_rejects(vector):
    with pytest.raises(MalformedFrame):
        decode(raw_of(vector))


@malformed
def test_scapy_rejects(vector):
    frame = PGDS(raw_of(vector))
    assert isinstance(frame, PGDSMalformed)
    assert frame.reason and frame.reason in frame.summary()
    assert bytes(frame) == raw_of(vector)


@malformed
def test_lua_rejects(vector, lua):
    row = lua[vector["name"]]
    assert row["pgds.malformed"]
    assert int(row["pgds.len"]) == len(raw_of(vector))


def test_the_dissector_and_the_spec_match_the_declarations():
    stale = [path.name for path, text in generated().items() if path.read_text("utf-8") != text]
    assert stale == [], "run: python -m tools.generate"
