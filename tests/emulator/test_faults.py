"""Each fault does what docs/scenarios.md says. Injected frames probe the air in known slots."""

import math

import pytest

from pgds_proto import run
from tests.emulator.support import events, injected, is_balanced, line, probe, records
from wire import messages as m
from wire.codec import decode, encode
from wire.errors import MalformedFrame
from wire.radio_header import Fate

A, B, C = range(3)
EVERY_KIND = {
    "data": m.Data(5, B, 3, 1, 128, b"x"),
    "announce": m.Veto(()),
    "feedback": m.Rewards(()),
    "ack": m.Ack(()),
    "beacon": m.Heard(()),
}
MIXED = encode(m.Frame(A, m.BROADCAST, 16, tuple(EVERY_KIND.values())))


def probed(tmp_path, fault, probes, **settings):
    scenario = line(faults=[fault], injections=probes, flows=[], **settings)
    return run(scenario, tmp_path, heard_by=["a", "b", "c"])


def fates(result):
    return [header.fate for header, _ in injected(result.capture)]


def from_b(slots):
    """With no data to acknowledge, nodes are silent in the ack round."""
    return [{"slot": slot, "node": "b", "round": "ack", "frame": MIXED} for slot in slots]


@pytest.mark.parametrize("signalling", ["ideal", "inband"])
@pytest.mark.parametrize("one_way", [False, True])
def test_link_down_holds_from_start_and_before_end(one_way, signalling, tmp_path):
    fault = {"kind": "link-down", "a": "a", "b": "b", "start": 11, "end": 15, "one_way": one_way}
    probes = [probe(slot, "a", A, B, round="ack") for slot in (10, 11, 14, 15)]
    probes += [probe(12, "b", B, A, round="ack"), probe(13, "b", B, C, round="ack")]
    up, down = Fate.RECEIVED, Fate.LINK_DOWN
    result = probed(tmp_path, fault, probes, slots=20, signalling=signalling)
    assert fates(result) == [up, down, up if one_way else down, up, down, up]


@pytest.mark.parametrize("signalling", ["ideal", "inband"])
def test_a_node_that_is_down_is_silent_and_deaf_then_starts_afresh(signalling, tmp_path):
    fault = {"kind": "node-down", "node": "b", "start": 101, "end": 140}
    scenario = line(faults=[fault], signalling=signalling, injections=[probe(110, "a", A, B)])
    result = run(scenario, tmp_path, heard_by="b")
    sent = [(h.slot, frame) for h, frame in records(result.capture) if h.sender == B]
    heard = [h.slot for h, _ in records(result.heard_by["b"])]
    assert not [slot for slot in [*dict(sent), *heard] if 101 <= slot < 140]
    assert min(heard) < 101 and max(heard) >= 140
    # Only a node that has just started solicits.
    assert any(m.Solicit() in decode(frame).messages for slot, frame in sent if slot >= 140)
    assert fates(result) == [Fate.NODE_DOWN]
    changes = events(tmp_path, "node_down") + events(tmp_path, "node_up")
    assert [(event["slot"], event["node"]) for event in changes] == [(101, B), (140, B)]


def test_a_source_that_is_down_loses_what_it_holds_and_what_is_born():
    faults = [
        {"kind": "link-down", "a": "a", "b": "b"},
        {"kind": "node-down", "node": "a", "start": 7, "end": 21},
    ]
    summary = run(line(slots=22, faults=faults)).summary
    # Those of slots 0 and 5 were queued, and those of 10, 15 and 20 are born while it is down.
    assert summary["packets"]["dropped"] == {"node_down": 5}
    assert is_balanced(summary)


@pytest.mark.parametrize("kind", EVERY_KIND)
def test_drop_removes_one_kind_at_one_node_and_leaves_the_rest(kind, tmp_path):
    result = probed(tmp_path, {"kind": "drop", "message": kind, "node": "c"}, from_b([3]), slots=5)
    [(header, frame)] = injected(result.heard_by["c"])
    assert decode(frame).messages == tuple(v for k, v in EVERY_KIND.items() if k != kind)
    assert header.dropped_kinds == 1 << (EVERY_KIND[kind].TYPE >> 4)
    assert injected(result.heard_by["a"])[0][1] == injected(result.capture)[0][1] == MIXED


@pytest.mark.parametrize("kind", ["drop", "corrupt"])
def test_chances_are_drawn_afresh_for_each_frame_and_receiver(kind, tmp_path):
    fault = {"kind": kind, "message": "ack", "probability": 0.3}
    result = probed(tmp_path, fault, from_b(range(400)), slots=400, signalling="ideal")
    a, c = ([frame != MIXED for _, frame in injected(result.heard_by[n])] for n in "ac")
    both = [x and y for x, y in zip(a, c, strict=True)]
    for hits, chance in ((a, 0.3), (c, 0.3), (both, 0.09)):
        assert abs(sum(hits) - 400 * chance) < 4 * math.sqrt(400 * chance * (1 - chance))


def test_corrupt_flips_one_bit_of_frames_with_that_message(tmp_path):
    probes = [*from_b([3]), probe(4, "b", B, round="ack")]
    result = probed(tmp_path, {"kind": "corrupt", "message": "data"}, probes, slots=8)
    (hit, damaged), (spared, whole) = injected(result.heard_by["c"])
    assert (int.from_bytes(damaged) ^ int.from_bytes(MIXED)).bit_count() == 1
    with pytest.raises(MalformedFrame):
        decode(damaged)
    assert whole == probes[1]["frame"]
    assert [hit.fate, spared.fate] == fates(result) == [Fate.CORRUPTED, Fate.RECEIVED]


def test_a_jammer_covers_its_subcarriers_and_reaches_as_its_node_does(tmp_path):
    fault = {"kind": "jammer", "node": "c", "subcarriers": [0, 23], "power_dbm": 30, "end": 6}
    probes = [
        probe(1, "a", A, B, round="ack", blocks=[0, 1]),
        probe(2, "a", A, B, round="ack", blocks=[2, 3]),
        probe(3, "b", B, A, round="ack", blocks=[0, 1]),
        probe(6, "a", A, B, round="ack", blocks=[0, 1]),
    ]
    result = probed(tmp_path, fault, probes, slots=8)
    assert fates(result) == [Fate.JAMMED, *[Fate.RECEIVED] * 3]
    # A 30 dB link on a tenth of the band has 40 dB. The jammer has 10 dB more on the same link.
    assert [h.sinr_centi_db for h, _ in injected(result.capture)] == [-1000, 4000, 4000, 4000]


def test_a_jammer_with_no_node_stands_beside_each(tmp_path):
    probes = [probe(1, "a", A, B, round="ack"), probe(2, "b", B, C, round="ack")]
    result = probed(tmp_path, {"kind": "jammer"}, probes, slots=4)
    assert [h.sinr_centi_db for h, _ in injected(result.capture)] == [-1000, -1000]
