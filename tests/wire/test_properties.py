"""Seeded properties of the three decoders."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.wire import support
from tests.wire.strategies import compact_frames, frames, suspect_bytes
from wire import messages as m
from wire.codec import data_message_bytes, decode, encode, encode_message
from wire.errors import MalformedFrame
from wire.layers import PGDS, PGDSMalformed
from wire.tally import bytes_by_kind


def decoded(raw):
    try:
        return decode(raw)
    except MalformedFrame:
        return None


@settings(max_examples=300)
@given(frames | compact_frames)
def test_codec_round_trip(frame):
    assert decode(encode(frame)) == frame


@given(frames | compact_frames)
def test_scapy_builds_the_codecs_bytes_and_fills_in_lengths_and_checksum(frame):
    packet = PGDS(encode(frame))
    packet.clear_cache()
    del packet.chksum
    for message in packet.messages:
        del message.len
    assert bytes(packet) == encode(frame)


@given(frames | compact_frames, st.data())
def test_a_flipped_bit_is_caught(frame, data):
    raw = encode(frame)
    bit = data.draw(st.integers(0, 8 * len(raw) - 1))
    assert decoded((int.from_bytes(raw) ^ 1 << bit).to_bytes(len(raw))) is None


@settings(max_examples=40)
@given(frames)
def test_a_resealed_truncation_decodes_only_between_messages(frame):
    covered = encode(frame)[:-2]
    prefixes = [
        m.Frame(frame.source, frame.destination, frame.power, frame.messages[:count])
        for count in range(len(frame.messages) + 1)
    ]
    by_length = {len(encode(prefix)) - 2: prefix for prefix in prefixes}
    for length in range(len(covered) + 1):
        assert decoded(support.sealed(covered[:length])) == by_length.get(length)


@settings(max_examples=400)
@given(suspect_bytes)
def test_scapy_and_the_codec_agree_on_any_bytes(raw):
    frame, packet = decoded(raw), PGDS(raw)
    assert isinstance(packet, PGDSMalformed) == (frame is None)
    assert bytes(packet) == raw
    if frame:
        assert support.from_scapy(packet) == support.from_codec(frame)
    assert sum(bytes_by_kind(raw).values()) == len(raw)


def test_lua_and_the_codec_agree_on_any_bytes(program, tmp_path):
    samples = []

    # tshark takes too long to start for one call an example.
    @settings(max_examples=600)
    @given(suspect_bytes)
    def collect(raw):
        samples.append(raw)

    collect()
    for raw in map(support.raw_of, support.VALID):
        samples += [raw[:length] for length in range(len(raw))]
        samples += [support.sealed(raw[:length]) for length in range(len(raw))]
    capture = support.write_frames(tmp_path / "random.pcapng", samples)
    fields = ["pgds.malformed", "pgds.type", *(f"pgds.bytes.{k}" for k in support.BYTE_KINDS)]
    rows = support.tshark_fields(program("tshark"), capture, fields)
    assert 100 < sum(decoded(raw) is None for raw in samples) < len(samples) - 100
    for raw, row in zip(samples, rows, strict=True):
        frame = decoded(raw)
        assert bool(row["pgds.malformed"]) == (frame is None), raw.hex()
        assert support.tshark_bytes(row) == {k: n for k, n in bytes_by_kind(raw).items() if n}
        if frame:
            assert row["pgds.type"] == ",".join(f"{x.type_code:#04x}" for x in frame.messages)


@pytest.mark.parametrize("payload_bytes", [0, 120, 121, 32760])
def test_a_data_messages_size_is_known_in_advance(payload_bytes):
    message = m.Data(0, 0, 1, 0, 128, bytes(payload_bytes))
    assert data_message_bytes(payload_bytes) == len(encode_message(message))


@pytest.mark.parametrize(
    "message",
    [
        m.Data(1024, 0, 1, 0, 128, b""),
        m.Data(0, 4096, 1, 0, 128, b""),
        m.Data(0, 0, -1, 0, 128, b""),
        m.Data(0, 0, 1, 65536, 128, b""),
        m.Data(0, 0, 1, 0, 128, bytes(32761)),
        m.Claim(0, (m.ClaimedLink(0, 0, 1),)),
        m.Claim(0, (m.ClaimedLink(0, 1, 1 << 24),)),
        m.Reservation(16, ()),
        m.Reservation(0, (m.HeldBlocks(2, 1), m.HeldBlocks(1, 1))),
        m.Clearance(0, (0,) * 23),
        m.Ack((m.AckedPacket(1024, 0, 0),)),
        m.Gradient((m.Distance(4096, 0, 0),)),
        m.Heard((m.HeardNode(0, 16),)),
    ],
    ids=lambda message: type(message).__name__,
)
def test_a_field_that_does_not_fit_is_refused(message):
    with pytest.raises(ValueError):
        encode_message(message)
