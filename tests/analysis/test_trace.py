"""`pgds trace` on journeys that are written out frame by frame."""

import gzip
import json

import pytest
from typer.testing import CliRunner

from pgds_proto import load_scenario, run
from pgds_proto.analysis.trace import trace_packet
from pgds_proto.analysis.trace.picking import pick_lost_packet
from pgds_proto.cli import build_app
from pgds_proto.errors import InputError
from tests.analysis.crafted import (
    PER_SLOT,
    STANDING,
    ack,
    beacon,
    claim,
    data,
    frame,
    holds,
    packet,
    part_of_run,
    reward,
    veto,
    whole_run,
    write_log,
)
from wire.messages import AckedSegment, Outlook, Segment, SegmentAck
from wire.radio_header import Fate, Round

IT = {"flow": 0, "packet": 0}
FRAMES = [
    claim(5, 1, 2, 0b111),  # frame 2
    data(5, 1, 2, packet(left=8), flags=PER_SLOT, fate=Fate.COLLISION, interferer=7,
         sinr_centi_db=-250),
    claim(6, 1, 2),
    veto(6, 2, 1),
    data(7, 1, 2, packet(left=6)),  # frame 6
    ack(7, 2, 1),
    data(10, 2, 3, packet(left=3)),
    ack(10, 3, 2),
    reward(11, 3, 2),  # frame 10
    reward(40, 2, 1, code=21),
]  # fmt: skip
EVENTS = [
    ("born", 3, 1, IT),
    ("held", 3, 1, {"cause": "new_cause", "depth": 2}),
    ("held", 4, 1, {"cause": "new_cause", "depth": 2}),
    ("held", 4, 5, {"cause": "elsewhere"}),
    ("chose", 5, 1, IT | {"next_hop": 2, "why": {"new_key": 0.5}}),
    ("chose", 7, 1, IT | {"next_hop": 2, "why": {}}),
    ("chose", 10, 2, IT | {"next_hop": 3}),
    ("delivered", 10, 3, IT | {"delay": 8}),
    ("prices", 50, 1, {}),
]


def outline(journey):
    return [(s.slot, s.last_slot, s.node, s.kind, s.frame) for s in journey.steps]


def texts(journey, kind):
    return [step.text for step in journey.steps if step.kind == kind]


def traced(path, number=0):
    warnings = []
    return trace_packet(path, 0, number, warnings.append), warnings


def test_from_the_capture_alone(tmp_path):
    journey, warnings = traced(whole_run(tmp_path, FRAMES))
    assert outline(journey) == [
        (5, 5, "1", "reservation", 2),
        (5, 5, "1", "loss", 3),
        (6, 6, "1", "wait", None),
        (7, 7, "1", "hop", 6),
        (7, 7, "2", "ack", 7),
        (8, 9, "2", "wait", None),
        (10, 10, "2", "hop", 8),
        (10, 10, "3", "ack", 9),
        (11, 11, "3", "reward", 10),
        (40, 40, "2", "reward", 11),
    ]
    assert texts(journey, "reservation") == ["claims blocks 0-2"]
    assert texts(journey, "loss")[0].endswith("collision with 7 at SINR -2.5 dB")
    assert "2 vetoes blocks 0-1 in frame 5" in texts(journey, "wait")[0]
    assert "0.33 to 1" in texts(journey, "reward")[1]
    assert (journey.ending, warnings) == ("Delivered to 3 in slot 10.", [])


def test_the_log_adds_birth_and_reasons_whatever_their_names(tmp_path):
    whole_run(tmp_path, FRAMES)
    write_log(tmp_path, EVENTS)
    journey, warnings = traced(tmp_path)
    assert outline(journey)[:2] == [(3, 3, "1", "born", None), (3, 4, "1", "wait", None)]
    assert texts(journey, "wait")[0] == "waits: new_cause (depth 2)"
    assert texts(journey, "chose") == ["chooses 2: new_key 0.5", "chooses 2", "chooses 3"]
    assert (journey.ending, warnings) == ("Delivered to 3 in slot 10, with a delay of 8 slots.", [])


def test_with_no_reward_each_next_hops_first_feedback_on_the_flow_is_told(tmp_path):
    def outlook(slot, flow, hops, **options):
        return frame(slot, Round.ACK, 2, 1, Outlook(flow, hops, 0, 128), **options)

    frames = [
        outlook(4, flow=0, hops=5),
        data(5, 1, 2, packet(left=8)),
        ack(5, 2, 1, Outlook(1, 4, 0, 128)),
        outlook(6, flow=0, hops=3, dropped_kinds=1 << 3),  # frame 5
        data(7, 2, 3, packet(left=6)),
        ack(7, 3, 2),
        outlook(9, flow=0, hops=2),
        frame(208, Round.ACK, 3, 2, Outlook(0, 0, 0, 128)),
    ]
    journey, _ = traced(whole_run(tmp_path, frames))
    assert [step for step in outline(journey) if step[3] == "feedback"] == [
        (6, 6, "2", "feedback", 5)
    ]
    [text] = texts(journey, "feedback")
    assert text.startswith("reports to 1 (outlook flow 0: 3 hops")
    assert text.endswith("but a fault dropped feedback")
    assert [step.kind for step in journey.steps][-2:] == ["hop", "ack"]
    rewarded, _ = traced(whole_run(tmp_path, [*frames, reward(209, 3, 2)]))
    assert texts(rewarded, "feedback") == []


def test_a_change_of_route_is_a_step_and_no_reason_to_wait(tmp_path):
    whole_run(tmp_path, FRAMES)
    routes = [("route", 3, 1, {"flow": flow, "next_hop": hop}) for flow, hop in ((0, 2), (1, 6))]
    write_log(tmp_path, [EVENTS[0], *routes, *EVENTS[1:]])
    journey, _ = traced(tmp_path)
    assert texts(journey, "route") == ["routes the flow through 2"]
    assert texts(journey, "wait")[0] == "waits: new_cause (depth 2)"


def test_a_lost_ack_leaves_two_copies_to_expire(tmp_path):
    frames = [
        beacon(1, holds(1, 0b1111), sender=1, flags=STANDING),
        data(5, 1, 2, packet(left=3), flags=STANDING),
        ack(5, 2, 1, dropped_kinds=1 << 4),
    ]
    journey, _ = traced(whole_run(tmp_path, frames))
    assert texts(journey, "reservation") == ["holds blocks 0-3 in phase 1, as of slot 1"]
    assert texts(journey, "ack")[0].endswith("a fault dropped ack, so 1 keeps a copy")
    assert outline(journey)[-2:] == [(6, 7, "1", "wait", None), (6, 7, "2", "wait", None)]
    assert journey.ending == "Not delivered by its last slot, 7, last held by 1 and 2."


def test_a_fault_takes_one_of_a_frames_two_packets(tmp_path):
    both = [packet(n, destination=2) for n in (0, 1)]
    whole_run(tmp_path, [data(5, 1, 2, *both, dropped_kinds=1 << 1), ack(5, 2, 1, sequence=1)])
    assert [traced(tmp_path, number)[0].fate for number in (0, 1)] == ["dropped", "delivered"]


def test_a_capture_that_ends_before_the_deadline(tmp_path):
    assert traced(part_of_run(tmp_path, FRAMES[:6]))[0].fate == "in-flight"


def test_a_packet_that_never_left_its_source(tmp_path):
    whole_run(tmp_path, [data(5, 1, 2, packet(1))])
    with pytest.raises(InputError, match="never have left its source"):
        traced(tmp_path)
    write_log(tmp_path, [("born", 2, 1, IT), ("dropped", 12, 1, IT | {"cause": "no_route"})])
    assert traced(tmp_path)[0].ending == "Dropped at 1 in slot 12: no_route."
    with pytest.raises(InputError, match="packets are 0 to 0"):
        traced(tmp_path, 7)
    with pytest.raises(InputError, match="any other packet of that flow"):
        trace_packet(tmp_path, 4, 0)


def wrapping(first=0):
    """Packet n is sent in slot n // 64 + 1, and one in 16,384 is in the capture."""
    numbers = range(first, 150_000, 16_384)
    return [data(n // 64 + 1, 1, 3, packet(n % 65_536)) for n in numbers]


@pytest.mark.parametrize("number", [16_384, 16_384 + 65_536, 16_384 + 2 * 65_536])
def test_numbers_past_the_wrap(tmp_path, number):
    journey, _ = traced(whole_run(tmp_path, wrapping()), number)
    assert [step.slot for step in journey.steps if step.kind == "hop"] == [number // 64 + 1]


def test_in_mid_run_only_the_log_can_count_the_wraps(tmp_path):
    number = 65_536 + 16_384
    part_of_run(tmp_path, wrapping(65_536))
    write_log(tmp_path, [("born", number // 64, 1, IT | {"packet": number})])
    journey, warnings = traced(tmp_path, number)
    assert [step.slot for step in journey.steps if step.kind == "hop"] == [number // 64 + 1]
    assert warnings == []


def swapped(index, event):
    return [*EVENTS[:index], event, *EVENTS[index + 1 :]]


@pytest.mark.parametrize(
    ("events", "nodes"),
    [
        (EVENTS, 3),
        (EVENTS, list("abcdefghij")),
        (swapped(0, ("born", 3, 4, IT)), 10),
        (swapped(5, ("chose", 8, 1, IT)), 10),
        (swapped(7, ("delivered", 11, 3, IT)), 10),
        ([EVENTS[0], ("dropped", 6, 1, IT)], 10),
        ([("born", 45, 1, IT)], 10),
        ([("born", 1, 1, IT | {"packet": 1})], 10),
    ],
)
def test_another_runs_log_is_set_aside(tmp_path, events, nodes):
    alone, _ = traced(whole_run(tmp_path, FRAMES))
    write_log(tmp_path, events, nodes)
    journey, warnings = traced(tmp_path)
    assert journey == alone
    assert len(warnings) == 1
    assert "events.jsonl: not used" in warnings[0]


@pytest.mark.parametrize(
    "content",
    [b"\x00\xff\x80", b"[1]\n", b'{"event":"start","format":2,"nodes":["0"]}', b"\x1f\x8b\x08cut"],
)
def test_a_foreign_log_is_a_warning(tmp_path, content):
    alone, _ = traced(whole_run(tmp_path, FRAMES))
    (tmp_path / "events.jsonl").write_bytes(content)
    journey, warnings = traced(tmp_path)
    assert (journey, len(warnings)) == (alone, 1)


def test_damaged_lines_are_skipped(tmp_path):
    whole_run(tmp_path, FRAMES)
    log = write_log(tmp_path, EVENTS)
    whole, _ = traced(tmp_path)
    lines = log.read_text().splitlines(keepends=True)
    log.write_text("".join([*lines[:3], '{"event":"held","slot":"x"}\n', *lines[3:], '{"eve']))
    assert traced(tmp_path) == (whole, [f"{log}: skipped damaged line 4, and 1 more"])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "gzip"])
def test_a_log_that_was_saved_again(tmp_path, encoding):
    whole_run(tmp_path, FRAMES)
    log = write_log(tmp_path, EVENTS)
    expected, text = traced(tmp_path), log.read_text().replace("\n", "\r\n\r\n")
    log.write_bytes(gzip.compress(text.encode()) if encoding == "gzip" else text.encode(encoding))
    assert traced(tmp_path) == expected


def test_the_capture_alone_gives_the_fates_that_the_run_counted(tmp_path):
    links = [{"a": a, "b": b, "delivery": 0.7} for a, b in (("gate", "relay"), ("relay", "pump"))]
    flow = {"source": "gate", "destination": "pump", "rate": 0.2, "deadline": 5}
    scenario = {"base": "paper", "scheduler": "edf", "slots": 150, "warmup": 0, "flows": [flow]}
    result = run(
        load_scenario(scenario | {"topology": {"kind": "links", "links": links}}), tmp_path
    )
    packets = result.summary["packets"]
    told = [traced(tmp_path, number) for number in range(packets["offered"])]
    assert [warnings for _, warnings in told if warnings] == []
    delivered = [journey.packet for journey, _ in told if journey.fate == "delivered"]
    assert len(delivered) == packets["delivered"] > 0
    (tmp_path / "events.jsonl").unlink()
    on_air = [j.packet for j, _ in told if texts(j, "hop") or texts(j, "loss")]
    assert [n for n in on_air if traced(tmp_path, n)[0].fate == "delivered"] == delivered


def test_the_command(tmp_path):
    whole_run(tmp_path, FRAMES)
    write_log(tmp_path, swapped(1, ("held", 3, 1, {"cause": "\x1b[2J"})))
    arguments = ["trace", str(tmp_path), "--flow", "0", "--packet", "0"]
    done = CliRunner().invoke(build_app(), arguments)
    assert "waits: \\x1b[2J" in done.stdout
    assert done.stdout.endswith("with a delay of 8 slots.\n")
    done = CliRunner().invoke(build_app(), [*arguments, "--json"])
    assert json.loads(done.stdout)["fate"] == "delivered"


def test_it_says_when_a_packet_waited_behind_frames_that_failed(tmp_path):
    frames = [
        data(3, 1, 2, packet(1), fate=Fate.COLLISION, interferer=7),  # frame 2
        data(4, 1, 2, packet(1, left=4)),
        ack(4, 2, 1, sequence=1, fate=Fate.JAMMED),
        data(5, 1, 2, packet(1, left=3)),
        ack(5, 2, 1, sequence=1),
    ]
    whole_run(tmp_path, frames)
    write_log(tmp_path, [("born", 3, 1, IT), ("dropped", 6, 1, IT | {"cause": "expired_waiting"})])
    journey, _ = traced(tmp_path)
    failed, unanswered, plain = texts(journey, "wait")
    assert "behind frame 2 to 2, which failed (lost: collision with 7" in failed
    assert "behind frame 3 to 2, which arrived, but not its ack (lost: jammed" in unanswered
    assert (plain, journey.slots_behind_failed_frames) == ("waits: it sends 1 other packet", 2)


def segment(slot, offset, **options):
    part = Segment(0, 2, 15 - slot, 0, 128, bytes(40), offset, 80)
    return data(slot, 1, 2, part, **options)


SEGMENTS = [
    segment(5, 0),
    frame(5, Round.ACK, 2, 1, SegmentAck((AckedSegment(0, 0, 20, 0),))),
    segment(6, 40, fate=Fate.LINK_LOSS),
    segment(8, 40),
    ack(8, 2, 1),
]


def test_a_packet_moves_only_with_the_segment_that_makes_it_whole(tmp_path):
    journey, _ = traced(whole_run(tmp_path, SEGMENTS))
    assert [(step.slot, step.node, step.kind) for step in journey.steps] == [
        (5, "1", "segment"), (5, "2", "ack"), (6, "1", "loss"), (7, "1", "wait"),
        (8, "1", "hop"), (8, "2", "ack"),
    ]  # fmt: skip
    assert texts(journey, "loss")[0].startswith("sends bytes 40 to 79 of its 80 to 2")
    assert journey.ending == "Delivered to 2 in slot 8."
    with pytest.raises(InputError, match="no packet is seen to be lost"):
        pick_lost_packet(tmp_path)
    assert traced(whole_run(tmp_path, SEGMENTS[:3]))[0].fate == "dropped"
    assert pick_lost_packet(tmp_path)[:2] == (0, 0)


def test_from_a_capture_alone_it_picks_the_last_packet_to_be_lost(tmp_path):
    frames = [
        data(1, 1, 2, packet(0)),
        data(2, 1, 2, packet(7, flow=1)),
        data(3, 1, 3, packet(1), fate=Fate.JAMMED),
        data(4, 1, 3, packet(2)),
    ]
    capture = whole_run(tmp_path, frames)
    assert [pick_lost_packet(capture, flow)[:2] for flow in (None, 1)] == [(0, 1), (1, 7)]
    done = CliRunner().invoke(build_app(), ["trace", str(capture), "--packet", "1"])
    assert "--packet needs --flow" in str(done.exception)


def test_from_the_log_alone(tmp_path):
    write_log(tmp_path, [*EVENTS[:6], ("held", 8, 2, {"cause": "no_fit"}), *EVENTS[6:]])
    journey, warnings = traced(tmp_path)
    assert (8, 8, "2", "wait", None) in outline(journey)
    assert (journey.fate, journey.used_capture, warnings) == ("delivered", False, [])
