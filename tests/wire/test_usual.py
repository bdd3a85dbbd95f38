"""The codec's short way must give just what the general one does."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.wire.support import sealed
from wire import compact
from wire import messages as m
from wire.bodies import body_of
from wire.codec import BUILT_IN_CODEC, encode, outline_of_items, split_compact
from wire.usual import pull_usual, push_usual

flows, sequences = st.sampled_from([0, 31, 32, 1023]), st.sampled_from([0, 1, 2, 4, 300, 65535])
entries = st.builds(m.AckedPacket, flows, sequences, st.sampled_from([0, 21, 63]))
acks = st.lists(entries, min_size=1, max_size=3).map(lambda each: m.Ack(tuple(each)))
patterns = st.builds(m.Pattern, st.integers(0, 1), st.integers(0, 15))
outlooks = st.builds(m.Outlook, flows, st.integers(0, 63), st.integers(0, 255), st.integers(0, 255))
packets = st.builds(
    m.Data,
    flows,
    st.sampled_from([0, 255, 256, 4095]),
    st.sampled_from([0, 127, 128, 1023]),
    sequences,
    st.sampled_from([128, 0, 255]),
    st.binary(min_size=3, max_size=3),
)
ack_frames = st.tuples(acks, st.lists(patterns | outlooks, max_size=2)).map(lambda x: [x[0], *x[1]])
data_frames = st.tuples(st.lists(patterns, max_size=1), st.lists(packets, min_size=1, max_size=3))
usual = ack_frames | data_frames.map(lambda parts: parts[0] + parts[1])
any_order = st.lists(acks | patterns | outlooks | packets, max_size=4)
HEADER = b"\x2f\x01\x02"


def the_general_way(messages):
    return compact.push_items([(each.TYPE, body_of(type(each)).push(each)) for each in messages])


def pulled(between):
    return pull_usual(sealed(HEADER + between), len(HEADER), len(HEADER + between))


@settings(max_examples=300)
@given(usual)
def test_a_usual_frame_takes_the_short_way_and_has_the_same_bytes(messages):
    assert push_usual(messages) == the_general_way(messages)
    assert pulled(the_general_way(messages))[0] == tuple(messages)


@settings(max_examples=300)
@given(any_order)
def test_no_frame_gets_other_bytes(messages):
    assert push_usual(messages) in (None, the_general_way(messages))


@settings(max_examples=1000)
@given(usual | any_order, st.integers(0, 40), st.integers(0, 2), st.binary(max_size=2))
def test_whatever_it_reads_of_damaged_bytes_the_general_way_reads_too(messages, at, cut, patch):
    between = the_general_way(messages)
    between = between[:at] + patch + between[at + cut :]
    if found := pulled(between):
        items = split_compact(sealed(HEADER + between))
        bodies = [(body_of(BUILT_IN_CODEC.by_type[each.type_code]), each.body) for each in items]
        assert found == (tuple(body.pull(raw) for body, raw in bodies), outline_of_items(items))


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (m.Data(1, 2, 3, 65536, 128, b"x"), "Data.sequence is 65536"),
        (m.Data(1024, 2, 3, 4, 128, b"x"), "Data.flow is 1024"),
        (m.Data(1, 2, 3, 4, 128, "text"), "wrong type"),
        (m.Ack((m.AckedPacket(1, -1, 3),)), "AckedPacket.sequence is -1"),
        (m.Pattern(0, 16), "Pattern.sending_phases is 16"),
    ],
)
def test_a_bad_field_is_named(message, cause):
    with pytest.raises(ValueError, match=cause):
        encode(m.Frame(1, 2, 16, (message,), 2))
