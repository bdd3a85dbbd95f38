"""Real runs' captures: edited in one frame, cut, filtered, heard by one node, and joined."""

import json
import shutil
import subprocess
import sys
from functools import cache
from itertools import product
from pathlib import Path

import pytest
from msgspec.structs import replace
from scapy.utils import rdpcap, wrpcap

from pgds_proto import load_scenario, run
from pgds_proto.access import MACS
from pgds_proto.analysis.check import RULES, check_capture
from pgds_proto.analysis.listing import Selection, select_frames
from pgds_proto.analysis.overhead import measure_overhead
from pgds_proto.analysis.records import Names
from pgds_proto.analysis.trace import trace_packet
from tests.analysis import edits
from tests.analysis.edits import SEGMENT_EDITS, edits_for, messages
from tests.emulator.support import records
from tests.wire.support import write_frames
from wire import messages as m
from wire.errors import BadCapture
from wire.layers import PGDS, PGDSPacketReward
from wire.radio_header import Fate
from wire.wireshark import DISSECTOR

KINDS = list(product(MACS, ["inband", "ideal"]))
RELEASED = Path(__file__).parents[1] / "released" / "v1" / "run"
SCENARIO = {
    "slots": 120,
    "warmup": 0,
    "topology": {"kind": "grid", "rows": 2, "columns": 3},
    "flows": [{"source": a, "destination": b, "rate": 0.3} for a, b in ("05", "23")],
    "faults": [{"kind": "corrupt", "probability": 0.02}],
}


@pytest.fixture(scope="module")
def real(tmp_path_factory):
    @cache
    def make(mac="standing", signalling="inband", seed=1):
        settings = {"protocol": {"access": mac}, "signalling": signalling, "seed": seed}
        return run(load_scenario(SCENARIO | settings), tmp_path_factory.mktemp("run"), heard_by="4")

    return make


def test_every_rule_has_an_edit():
    listed = [*SEGMENT_EDITS, *(each for kind in KINDS for each in edits_for(*kind))]
    assert {rule for rule, _ in listed} == set(RULES)


@pytest.mark.parametrize(("mac", "signalling"), KINDS)
def test_one_edited_frame_is_convicted_with_no_folder(real, tmp_path, mac, signalling):
    convicts_each(real(mac, signalling).capture, edits_for(mac, signalling), tmp_path)


def test_one_edited_segment_is_convicted(tmp_path):
    convicts_each(Path(__file__).parents[2] / "pcaps" / "segments.pcapng", SEGMENT_EDITS, tmp_path)


def convicts_each(capture, rules_and_edits, folder):
    frames, path = records(capture), folder / "alone.pcapng"
    findings = check_capture(write_frames(path, frames))
    assert (findings.ok, findings.coverage.kind, findings.unjudged) == (True, "whole", {})
    for rule, edit in rules_and_edits:
        # The first frame that will do, since a rule has the least to go on there.
        at, new = next((at, new) for at in range(len(frames)) if (new := edit(frames, at)))
        findings = check_capture(write_frames(path, [*frames[:at], *new, *frames[at + 1 :]]))
        convicted = {each.frame for each in findings.breaches if each.rule == rule}
        assert (rule, convicted) == (rule, {at + len(new)})


@pytest.mark.parametrize(("mac", "signalling"), KINDS)
def test_part_of_a_run_accuses_nobody(real, tmp_path, mac, signalling):
    result, path = real(mac, signalling), tmp_path / "part.pcapng"
    findings = check_capture(shutil.copy(result.heard_by["4"], path))
    assert (findings.breaches, findings.coverage.kind) == ([], "heard-by")
    frames = records(result.capture)
    parts = {
        "no data": [each for each in frames if not messages(each[1], m.Data)],
        "only data": [each for each in frames if messages(each[1], m.Data)],
        "no announcements": [e for e in frames if not messages(e[1], m.Claim | m.Reservation)],
        "one sender": [each for each in frames if each[0].sender == 1],
        "all but one sender": [each for each in frames if each[0].sender != 1],
        "every other frame": frames[::2],
        "a late start": frames[len(frames) // 2 :],
        "an early end": frames[: len(frames) // 2],
    }
    for name, part in parts.items():
        assert (name, check_capture(write_frames(path, part)).breaches) == (name, [])


def test_every_one_of_many_edits_is_convicted(real, tmp_path):
    frames = records(real().capture)
    edited = {at: new[0] for at in range(len(frames)) if (new := edits.reward(frames, at))}
    path = write_frames(tmp_path / "x.pcapng", [edited.get(*each) for each in enumerate(frames)])
    assert len(edited) > 10
    assert [each.frame - 1 for each in check_capture(path).breaches] == [*edited]


def test_a_summary_or_the_user_can_vouch_for_a_capture(real, tmp_path):
    frames = records(real().capture)
    acks = [at for at, (_, raw) in enumerate(frames) if messages(raw, m.Ack)][:5]
    for at in acks:
        frames[at] = frames[at][0], edits.with_fields(frames[at][1], destination=99)
    path = write_frames(tmp_path / "capture.pcapng", frames)
    assert check_capture(path).coverage.kind == "filtered"
    assert {each.frame - 1 for each in check_capture(path, whole=True).breaches} == {*acks}
    shutil.copy(real().folder / "summary.json", tmp_path)
    assert {each.frame - 1 for each in check_capture(path).breaches} == {*acks}


def test_a_node_that_restarts_is_not_the_start_of_a_run(tmp_path):
    faults = [{"kind": "node-down", "node": "1", "start": 40, "end": 60}]
    frames = records(run(load_scenario(SCENARIO | {"faults": faults}), tmp_path / "run").capture)
    assert check_capture(write_frames(tmp_path / "all.pcapng", frames)).coverage.kind == "whole"
    at = next(n for n, (r, raw) in enumerate(frames) if r.slot >= 60 and messages(raw, m.Solicit))
    findings = check_capture(write_frames(tmp_path / "late.pcapng", frames[at:]))
    assert (findings.ok, findings.coverage.kind) == (True, "starts-late")


def test_a_released_capture_edited_with_scapy(pgds, tmp_path):
    packets = rdpcap(str(RELEASED / "capture.pcapng"))
    at = next(at for at, packet in enumerate(packets) if PGDSPacketReward in packet)
    packets[at][PGDSPacketReward].sequence = 60_000
    del packets[at][PGDS].chksum
    wrpcap(str(tmp_path / "edited.pcap"), packets)
    done = pgds("check", "edited.pcap", "--json")
    found = [(each["rule"], each["frame"]) for each in json.loads(done.stdout)["breaches"]]
    assert (done.returncode, found) == (1, [("reward", at + 1)])
    assert check_capture(RELEASED / "heard-by-relay.pcapng").ok


def test_a_filter_is_noticed_in_a_pipe_and_said(real, program):
    tshark = [program("tshark"), "-X", f"lua_script:{DISSECTOR}", "-r", real().capture]
    kept = subprocess.run([*tshark, "-Y", "pgds.ack", "-w", "-"], capture_output=True, check=True)
    command = [sys.executable, "-m", "pgds_proto.cli", "check", "/dev/stdin"]
    done = subprocess.run(command, input=kept.stdout, capture_output=True, check=True)
    assert b"frames seem to have been taken out" in done.stdout
    assert b"Not judged" in done.stdout


def test_lost_frames_filtered_out(tmp_path):
    """A standing reservation rides on a data frame, and holds even if that frame is lost."""
    settings = {"signalling": "ideal", "protocol": {"access": "standing"}, "slots": 40, "warmup": 0}
    result = run(load_scenario(settings), tmp_path / "run")
    kept = [each for each in records(result.capture) if each[0].fate == Fate.RECEIVED]
    findings = check_capture(write_frames(tmp_path / "x.pcapng", kept))
    assert findings.ok
    assert findings.unjudged["reservation"] > 0


def test_slots_cut_from_the_middle(real, tmp_path):
    kept = [each for each in records(real().capture) if not 50 <= each[0].slot < 90]
    findings = check_capture(write_frames(tmp_path / "cut.pcapng", kept))
    assert (findings.ok, findings.coverage.kind) == (True, "filtered")


@pytest.mark.parametrize("options", [["-s", "90"], ["-s", "90", "-L"]])
def test_a_snapshot_length_is_named(real, program, tmp_path, options):
    subprocess.run([program("editcap"), *options, real().capture, tmp_path / "x"], check=True)
    with pytest.raises(BadCapture, match="snapshot length"):
        check_capture(tmp_path / "x")


def test_results_from_a_heard_by_capture_say_so(real):
    warnings = []
    measure_overhead(real().heard_by["4"], warnings.append)
    assert ["only frames that node 4 heard" in each for each in warnings] == [True]


@pytest.mark.parametrize("options", [[], ["-a"]], ids=["by time", "appended"])
@pytest.mark.parametrize("other", ["seed", "mac", "signalling", "itself", "heard-by"])
def test_joined_captures_are_refused_in_either_order(real, program, tmp_path, other, options):
    second = {
        "seed": lambda: real(seed=2).capture,
        "mac": lambda: real("tdma").capture,
        "signalling": lambda: real(signalling="ideal").capture,
        "itself": lambda: real().capture,
        "heard-by": lambda: real().heard_by["4"],
    }[other]()
    path = tmp_path / "joined.pcapng"
    for pair in ([real().capture, second], [second, real().capture]):
        subprocess.run([program("mergecap"), *options, "-w", path, *pair], check=True)
        for command in (check_capture, measure_overhead, lambda each: trace_packet(each, 0, 9)):
            with pytest.raises(BadCapture, match=r"joined\.pcapng: the file joins"):
                command(path)
    warnings = []
    listed = list(select_frames(path, Selection(), Names(), warnings.append))
    assert (len(listed), len(warnings)) == (len(records(path)), 1)


def test_pieces_of_one_run_may_be_joined_again(real, tmp_path):
    frames = records(real().capture)
    # mergecap may put frames of one instant in any order.
    joined = sorted(frames[1::2] + frames[::2], key=lambda e: (e[0].slot, e[0].first_symbol))
    findings = check_capture(write_frames(tmp_path / "x.pcapng", joined))
    assert (findings.ok, findings.frames) == (True, len(frames))


def test_another_run_long_after_a_packets_story_is_noticed(real, tmp_path):
    frames = records(real().capture)
    late = [(replace(radio, slot=radio.slot + 9000), raw) for radio, raw in frames[:20]]
    with pytest.raises(BadCapture, match="goes back"):
        trace_packet(write_frames(tmp_path / "x.pcapng", frames + late + frames), 0, 9)
