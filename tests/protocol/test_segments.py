"""Packets of any size: fitted to the air, cut into segments, and put together again."""

import math
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pgds_proto import Bench, Mac, SlotLayout, load_scenario, run
from pgds_proto.analysis.check import check_capture
from pgds_proto.protocol.segments import MAX_BUFFERS, Reassembly
from pgds_proto.protocol.sizes import Piece, frame_sizes
from pgds_proto.schedulers.edf import Edf
from tests.emulator.support import events, is_balanced, line, records
from wire.codec import decode, encode
from wire.messages import (
    Ack,
    AckedPacket,
    AckedSegment,
    Data,
    Frame,
    Gradient,
    Heard,
    Segment,
    SegmentAck,
)
from wire.radio_header import Fate, Round

PAYLOAD = Random(1).randbytes(3000)
LEAN = {"access": "lean", "version": 2}


def weak_line(snr_db=8, **settings):
    """At 8 dB a slot of 14 symbols holds 1,200 bytes, by Shannon's limit."""
    links = [{"a": a, "b": b, "snr_db": snr_db} for a, b in ("ab", "bc")]
    return line(**{"topology": {"links": links}, "warmup": 100, "slots": 260} | settings)


def flows(*sizes, deadline=80, **keys):
    flow = {"source": "a", "destination": "c", "rate": 0.02, "arrivals": "periodic"}
    flow |= {"start": 100, "stop": 160, "deadline": deadline} | keys
    return [flow | {"payload_bytes": size} for size in sizes]


def told(scenario, folder=None):
    return run(scenario, folder, warn=lambda _: None)


def messages_in(capture, kind):
    frames = [(header, decode(raw)) for header, raw in records(capture)]
    return [(header, m) for header, frame in frames for m in frame.messages if type(m) is kind]


def part(offset, size, sequence=0, left=9, payload=PAYLOAD):
    return Segment(0, 1, left, sequence, 128, payload[offset : offset + size], offset, len(payload))


@given(st.lists(st.tuples(st.integers(0, 39), st.integers(1, 25)), max_size=12))
def test_a_packet_is_whole_when_its_segments_cover_it_in_any_order(cuts):
    buffers, covered, payload = Reassembly(), set(), PAYLOAD[:40]
    for offset, size in cuts:
        covered |= set(range(offset, min(offset + size, 40)))
        whole = buffers.add(7, part(offset, size, payload=payload), slot=0)
        assert whole == (payload if len(covered) == 40 else None)
        covered = set() if whole else covered


def test_buffers_are_bounded_and_expire():
    buffers = Reassembly()
    for sequence in range(MAX_BUFFERS + 1):
        buffers.add(7, part(0, 1000, sequence), slot=0)
    assert len(buffers) == MAX_BUFFERS
    assert buffers.add(7, part(1000, 2000, sequence=1), slot=8) == PAYLOAD
    assert buffers.add(7, part(1000, 2000, sequence=0), slot=8) is None, "it was pushed out"
    assert buffers.add(7, part(1000, 2000, sequence=2), slot=9) is None, "it has expired"
    buffers.expire(slot=18)
    assert len(buffers) == 0


@given(
    st.sampled_from([1, 2]),
    st.lists(
        st.tuples(st.sampled_from([1, 2, 130]), st.booleans(), st.sampled_from([0, 0, 1, 40])),
        min_size=1,
        max_size=6,
    ),
)
def test_frames_are_as_long_as_planned(version, choices):
    sizes, pieces, sent, packets, segments = frame_sizes(version, nodes=9), [], [], [], []
    for sequence, (size, is_segment, flow) in enumerate(choices):
        head, is_segment = (flow, 3, 9, sequence, 128, bytes(size)), is_segment and version == 2
        pieces.append(Piece(size, is_segment, sizes.more_bytes(flow, 3, 9, 128), flow, sequence))
        sent.append(Segment(*head, 0, 999) if is_segment else Data(*head))
        segments += [AckedSegment(flow, sequence, 20, 0)] * is_segment
        packets += [AckedPacket(flow, sequence, 20)] * (not is_segment)
    acks = [each for each in (Ack(tuple(packets)), SegmentAck(tuple(segments))) if each.entries]
    assert sizes.frame_bytes(pieces) == len(encode(Frame(1, 2, 16, tuple(sent), version)))
    assert sizes.ack_bytes(pieces) == len(encode(Frame(2, 1, 16, tuple(acks), version)))


class Keeping(Edf):
    def on_delivered(self, packet):
        self.payload = packet.payload


def pair(deadline=40, **settings):
    topology = {"links": [{"a": "a", "b": "c"}]}
    settings = {"protocol": LEAN, "flows": flows(1, deadline=deadline)} | settings
    bench = Bench(line(topology=topology, scheduler=Keeping, **settings), snr_db=8)
    bench.run(80)
    bench.give(0, PAYLOAD)
    return bench


def spans(frames):
    return [range(s.offset, s.offset + len(s.payload)) for f in frames for s in f.all(Segment)]


@pytest.mark.parametrize("base", ["lean", "nr"])
def test_only_the_lost_segment_is_repeated_and_the_bytes_arrive(base):
    bench, lost = pair(base=base), []

    def lose(frame):
        if not lost and any(each.offset for each in frame.all(Segment)):
            lost.append(frame)
        return frame in lost

    frames = bench.run(40, lose)
    # A beacon deafens its sender, which loses a segment too.
    deaf_slots = {frame.slot for frame in frames if frame.all(Heard) or frame.all(Gradient)}
    lost += [frame for frame in frames if frame.slot in deaf_slots and frame not in lost]
    repeated = [byte for span in spans(lost) for byte in span]
    assert 0 < len(repeated) < 1500
    assert sorted(byte for span in spans(frames) for byte in span) == sorted(
        [*range(3000), *repeated]
    )
    assert bench.nodes[1].scheduler.payload == PAYLOAD
    assert len(bench.delivered) == 1


def test_on_nr_a_segment_does_not_wait_for_the_ack_of_the_last():
    frames = pair(base="nr").run(20)
    first_ack = next(frame.slot for frame in frames if frame.all(SegmentAck))
    assert len(spans([frame for frame in frames if frame.slot <= first_ack])) > 1


def test_a_lost_last_ack_delivers_no_second_copy():
    bench, lost = pair(), []
    frames = bench.run(40, lambda f: bool(f.all(Ack)) and not lost and not lost.append(f))
    assert (len(bench.delivered), sum(bool(frame.all(Ack)) for frame in frames)) == (1, 2)
    assert [node.table_sizes()["reassembly"] for node in bench.nodes] == [0, 0]


def test_a_packet_that_lacks_a_segment_at_its_deadline_is_not_delivered():
    bench = pair(deadline=12)
    bench.run(11, lambda frame: any(span.stop == 3000 for span in spans([frame])))
    assert bench.nodes[1].table_sizes()["reassembly"] == 1
    bench.run(900, lambda frame: bool(frame.all(Segment)))
    assert (bench.delivered, bench.nodes[1].table_sizes()["reassembly"]) == ([], 0)


def test_a_sender_starts_again_when_its_next_hop_has_lost_its_buffer():
    bench = pair()
    while not any(frame.all(SegmentAck) for frame in bench.run(1)):
        pass
    bench.nodes[1]._transfer.reassembly.expire(slot=10_000)
    assert 0 in [span.start for span in spans(bench.run(30))]
    assert bench.nodes[1].scheduler.payload == PAYLOAD


@pytest.mark.parametrize("signalling", ["inband", "ideal"])
@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    ("access", "scheduler"),
    [
        ("lean", "pgds"), ("standing", "edf"), ("per-slot", "backpressure"), ("sidelink", "edf"),
        ("tdma", "pgds"), ("auto", "csma"), ("auto", "adaptive-csma"),
    ],
)  # fmt: skip
def test_every_mac_fits_mixed_sizes_to_the_air(tmp_path, access, scheduler, version, signalling):
    sizes = (3, 150, 2500 if version == 2 else 600)
    protocol = {"access": access, "version": version, "control_period_slots": 5}
    settings = {"scheduler": scheduler, "signalling": signalling, "protocol": protocol}
    result = told(weak_line(flows=flows(*sizes, stop=101), slots=200, **settings), tmp_path)
    assert [flow["delivered_bytes"] for flow in result.summary["flows"]] == list(sizes)
    # The links do not fade, so only a frame or an ack that was given too few blocks is too weak.
    sent = [h for h, raw in records(result.capture) if decode(raw).destination < 3]
    assert Fate.WEAK_SIGNAL not in {header.fate for header in sent}
    findings = check_capture(result.capture)
    assert (findings.breaches, findings.unjudged) == ([], {})


def test_tiny_packets_get_the_blocks_that_their_ack_needs(tmp_path):
    result = told(weak_line(0, protocol=LEAN, flows=flows(1)), tmp_path)
    acks = [header for header, _ in records(result.capture) if header.round == Round.ACK]
    assert result.summary["flows"][0]["delivered"] == 2
    assert {header.fate for header in acks} == {Fate.RECEIVED}


def test_segment_headers_count_as_overhead(tmp_path):
    result = told(weak_line(protocol=LEAN, flows=flows(2500, stop=101)), tmp_path)
    segments, summary = messages_in(result.capture, Segment), result.summary
    assert len(segments) >= 2 * math.ceil(2500 / 1200)
    assert summary["bytes"]["payload"] == sum(len(each.payload) for _, each in segments) >= 5000
    assert summary["bytes"]["header"] == 5 * summary["frames"] + 12 * len(segments)


def test_packets_of_the_scenarios_own_size_are_segmented_too():
    flow = {k: v for k, v in flows(0)[0].items() if k != "payload_bytes"}
    result = told(weak_line(protocol=LEAN, payload_bytes=4000, flows=[flow]))
    assert (result.summary["flows"][0]["delivered"], result.warnings) == (2, [])


class Unanswered(Mac):
    @classmethod
    def layout(cls, network):
        return SlotLayout(whole_band=True, acks=False, join_beacons=True)

    def on_bid(self, bid):
        self.offer()


def test_without_acks_each_segment_goes_once(tmp_path):
    protocol = {"access": Unanswered, "version": 2}
    result = told(weak_line(protocol=protocol, flows=flows(2500, start=102, stop=103)), tmp_path)
    assert result.summary["flows"][0]["delivered"] == 1
    assert result.summary["bytes"]["payload"] == 2 * 2500


class Fickle(Edf):
    """It asks for another next hop first in each slot."""

    def fill(self, opportunity):
        for packet in self.node.queue:
            offers = [each for each in self.node.gradients.offers(2) if each.downhill]
            for offer in offers[:: 1 if self.node.slot % 2 else -1]:
                opportunity.add(packet, offer.neighbour)


def through_a_diamond(folder, faults):
    """The next hops that received some of the one packet, which must arrive."""
    links = [{"a": a, "b": b, "snr_db": 8} for a, b in ("ab", "bc", "ad", "dc")]
    settings = {"topology": {"links": links}, "protocol": LEAN, "scheduler": Fickle}
    result = told(weak_line(flows=flows(9000, stop=101), faults=faults, **settings), folder)
    assert result.summary["flows"][0]["delivered"] == 1
    sent = [header for header, _ in messages_in(result.capture, Segment) if not header.sender]
    return {header.receiver_name for header in sent if header.fate == Fate.RECEIVED}


def test_a_part_sent_packet_keeps_to_its_next_hop_until_that_fails(tmp_path):
    [hop] = through_a_diamond(tmp_path / "sound", [])
    cut = {"kind": "link-down", "a": "a", "b": hop, "start": 106}
    assert through_a_diamond(tmp_path / "cut", [cut]) == {"b", "d"}


@pytest.mark.parametrize("seed", [1, 5])
def test_segments_survive_faults_and_keep_the_rules(tmp_path, seed):
    faults = [{"kind": "drop", "message": kind, "probability": 0.2} for kind in ("data", "ack")]
    faults += [{"kind": "node-down", "node": "b", "start": 103, "end": 104}]
    settings = {"protocol": LEAN, "faults": faults, "slots": 900, "seed": seed}
    result = told(weak_line(flows=flows(2500, 90, stop=700, deadline=200), **settings), tmp_path)
    assert is_balanced(result.summary)
    # The relay has its routes back within a cold start's 300 slots, and retries mend the rest.
    delivered = {(each["flow"], each["packet"]) for each in events(tmp_path, "delivered")}
    assert {(flow, packet) for flow in (0, 1) for packet in range(6, 12)} <= delivered
    assert check_capture(result.capture).breaches == []


@pytest.mark.parametrize("segment", [part(2999, 9, payload=bytes(9)), part(0, 0)])
def test_a_senseless_segment_is_ignored(tmp_path, segment):
    frame = encode(Frame(0, 1, 16, (segment,), version=2))
    injection = {"slot": 110, "node": "a", "frame": frame}
    result = told(weak_line(protocol=LEAN, flows=[], injections=[injection], slots=120), tmp_path)
    assert [h.fate for h, _ in messages_in(result.capture, Segment)] == [Fate.RECEIVED]
    assert messages_in(result.capture, SegmentAck) + messages_in(result.capture, Ack) == []


@pytest.mark.parametrize("is_the_scenarios", [True, False])
def test_version_1_says_beforehand_that_it_cannot(tmp_path, is_the_scenarios):
    # The first link is strong, so the source cannot tell why it has no route.
    links = [{"a": "a", "b": "b"}, {"a": "b", "b": "c", "snr_db": 8}]
    settings = {"payload_bytes": 1500} if is_the_scenarios else {}
    result = told(weak_line(topology={"links": links}, flows=flows(1500), **settings), tmp_path)
    assert "does not fit" in result.warnings[0] and "protocol.version = 2" in result.warnings[0]
    assert {event["cause"] for event in events(result.folder, "dropped")} == {"does_not_fit"}
    assert result.summary["packets"]["dropped"] == {"does_not_fit": 2}


def test_in_version_1_a_flows_small_packets_pass_its_large_ones(tmp_path):
    (table := tmp_path / "sizes.csv").write_text("slot,packets,size\n110,5,1500\n111,3,100\n")
    result = told(weak_line(flows=[{"source": "a", "destination": "c", "file": table}]))
    assert "the largest 5 of its 8 packets cannot be sent" in result.warnings[0]
    [flow] = result.summary["flows"]
    assert (flow["delivered"], flow["dropped"]) == (3, {"does_not_fit": 5})


def test_a_deadline_too_short_for_the_segments_is_foreseen():
    # 2,500 bytes are three slots a hop.
    late, timely = (told(weak_line(protocol=LEAN, flows=flows(2500, deadline=d))) for d in (5, 6))
    assert "takes 6 slots" in late.warnings[0]
    assert late.summary["flows"][0]["delivered"] == 0
    assert "expired_part_sent" in late.summary["flows"][0]["dropped"]
    assert not any("segments, one a slot" in text for text in timely.warnings)


def test_flows_are_drawn_over_links_that_carry_segments():
    grid = {"kind": "grid", "rows": 2, "columns": 2}
    large, small = (
        load_scenario({"base": "lean", "payload_bytes": size, "topology": grid}).flows
        for size in (9000, 150)
    )
    assert (len(large), large) == (4, small)
