"""Hypothesis strategies for frames, sound and otherwise."""

from hypothesis import strategies as st

from tests.wire.support import sealed
from wire import messages as m
from wire.codec import BUILT_IN_CODEC, encode


def bits(width):
    return st.integers(0, (1 << width) - 1)


def entries(entry, *fields):
    return st.lists(st.builds(entry, *fields), max_size=4).map(tuple)


powers = st.integers(1, 16)
bodies = st.binary(max_size=8) | st.binary(min_size=118, max_size=300)
held = st.dictionaries(bits(2), bits(24)).map(
    lambda masks: tuple(m.HeldBlocks(*pair) for pair in sorted(masks.items()))
)
messages = st.one_of(
    st.builds(m.Data, bits(10), bits(12), bits(10), bits(16), bits(8), bodies),
    st.builds(m.Segment, bits(10), bits(12), bits(10), bits(16), bits(8), bodies, *[bits(16)] * 2),
    st.builds(m.SegmentAck, entries(m.AckedSegment, bits(10), bits(16), bits(6), bits(16))),
    st.builds(m.Claim, bits(8), entries(m.ClaimedLink, bits(12), powers, bits(24))),
    st.builds(m.Veto, entries(m.VetoedBlocks, bits(12), bits(24))),
    st.builds(m.Reservation, bits(4), held),
    st.builds(m.Clearance, bits(2), st.tuples(*[bits(2)] * 24)),
    st.builds(m.SidelinkControl, bits(6), bits(5), st.integers(1, 32)),
    st.builds(m.Values, bits(10), bits(6), bodies),
    st.builds(m.Rewards, entries(m.PacketReward, bits(10), bits(16), bits(6))),
    st.builds(m.Outlook, bits(10), bits(6), bits(8), bits(8)),
    st.builds(m.Backlog, entries(m.FlowBacklog, bits(10), bits(6))),
    st.builds(m.Ack, entries(m.AckedPacket, bits(10), bits(16), bits(6))),
    st.builds(m.Gradient, entries(m.Distance, bits(12), bits(6), bits(6))),
    st.builds(m.Heard, entries(m.HeardNode, bits(12), bits(4))),
    st.builds(m.Pattern, bits(1), bits(4)),
    st.just(m.Solicit()),
    st.builds(m.Unknown, bits(8).filter(lambda code: code not in BUILT_IN_CODEC.by_type), bodies),
)
frames = st.builds(m.Frame, bits(12), bits(12), powers, st.lists(messages, max_size=4).map(tuple))

# Most of these have a short form, and the rest lie just beyond one.
_flows, _sequences = st.sampled_from([0, 1, 31, 32]), st.sampled_from([0, 1, 2, 3, 4, 65534, 65535])
_addresses = st.sampled_from([0, 7, 254, 255, 256, m.BROADCAST])
_packets = st.builds(
    m.Data,
    _flows,
    _addresses,
    st.sampled_from([0, 10, 127, 128]),
    _sequences,
    st.sampled_from([128, 128, 136]),
    st.sampled_from([b"", b"ab", b"cd", b"xyz"]),
)
_acks = st.builds(m.Ack, entries(m.AckedPacket, _flows, _sequences, st.sampled_from([21, 21, 63])))
compact_frames = st.builds(
    m.Frame,
    _addresses,
    _addresses,
    powers,
    st.lists(_packets | _acks | messages, max_size=4).map(tuple),
    st.just(2),
)

_HEADER = bytes.fromhex("1f001002")


@st.composite
def _damaged(draw):
    covered = bytearray(encode(draw(frames | compact_frames))[:-2])
    at = draw(st.integers(0, len(covered) - 1))
    covered[at : at + draw(st.integers(0, 3))] = draw(st.binary(max_size=2))
    return sealed(bytes(covered))


_random_body = st.builds(
    lambda code, body: sealed(_HEADER + bytes((code, len(body))) + body),
    st.sampled_from(sorted(BUILT_IN_CODEC.by_type)),
    st.binary(max_size=16),
)

# Most have a repaired checksum, or nothing would get past it.
suspect_bytes = st.one_of(
    st.binary(max_size=40),
    st.binary(max_size=40).map(lambda rest: sealed(_HEADER + rest)),
    _random_body,
    _damaged(),
    frames.map(encode),
    compact_frames.map(encode),
    st.binary(max_size=24).map(lambda rest: sealed(b"\x2f\x01\x02" + rest)),
)
