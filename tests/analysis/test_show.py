"""`pgds show` and its filters."""

import subprocess
import sys

import pytest

from pgds_proto.analysis.listing import Selection, frame_line, select_frames
from pgds_proto.analysis.records import Names
from pgds_proto.analysis.spans import parse_slots
from pgds_proto.errors import InputError
from tests.analysis.crafted import ack, beacon, claim, data, packet, part_of_run, reward
from tests.wire.support import MALFORMED, VALID, raw_of, tshark_fields, write_frames
from wire.radio_header import Fate

GATE = {"sender_name": "gate"}


@pytest.fixture
def capture(tmp_path):
    """Address 1 is named gate, and address 5 is named 2."""
    frames = [
        beacon(0),
        claim(3, 4, 2),
        data(3, 1, 2, **GATE, receiver_name="relay", fate=Fate.COLLISION, interferer=8),
        data(4, 1, 2, packet(flow=1), **GATE, receiver_name="relay"),
        ack(4, 2, 1, flow=1, sender_name="relay", receiver_name="gate"),
        reward(9, 5, 4, sender_name="2", dropped_kinds=1 << 3),
        (beacon(10)[0], b"junk"),
    ]
    return part_of_run(tmp_path, frames)


def numbers(capture, **filters):
    return [record.number for record in select_frames(capture, Selection(**filters), Names())]


@pytest.mark.parametrize(
    ("filters", "expected"),
    [
        ({}, [1, 2, 3, 4, 5, 6, 7]),
        ({"nodes": ["gate"]}, [3, 4, 5]),
        ({"nodes": ["1"]}, [3, 4, 5]),
        ({"nodes": ["2"]}, [6]),
        ({"nodes": ["@2"]}, [3, 4, 5]),
        ({"nodes": ["4", "8"]}, [1, 2, 6, 7]),
        ({"flows": [0]}, [3, 6]),
        ({"flows": [1], "kinds": ["ack"]}, [5]),
        ({"kinds": ["announce", "rewards"]}, [2, 6]),
        ({"kinds": ["malformed"]}, [7]),
        ({"slots": range(3, 5), "kinds": ["data"], "lost": True}, [3]),
        ({"lost": True}, [3, 6]),
    ],
)
def test_filters(capture, filters, expected):
    assert numbers(capture, **filters) == expected


@pytest.mark.parametrize("kind", ["data", "announce", "feedback", "ack", "beacon"])
def test_kinds_agree_with_wireshark(program, tmp_path, kind):
    capture = write_frames(tmp_path / "a.pcapng", map(raw_of, VALID))
    rows = tshark_fields(program("tshark"), capture, ["frame.number"], "-Y", f"pgds.{kind}")
    assert numbers(capture, kinds=[kind]) == [int(row["frame.number"]) for row in rows] != []


def test_every_test_vector_gets_one_line(tmp_path):
    capture, names = write_frames(tmp_path / "a.pcapng", map(raw_of, VALID + MALFORMED)), Names()
    lines = [frame_line(record, names) for record in select_frames(capture, Selection(), names)]
    assert all(line.isprintable() for line in lines)
    assert ["malformed" in line for line in lines] == [False] * len(VALID) + [True] * len(MALFORMED)


@pytest.mark.parametrize(
    ("text", "first", "last"),
    [("7", 7, 7), ("7-9", 7, 9), (" 7 .. 9", 7, 9), ("-9", 0, 9), ("7-", 7, 2**32 - 1)],
)
def test_slot_ranges(text, first, last):
    assert parse_slots(text) == range(first, last + 1)


@pytest.mark.parametrize("text", ["", "-", "9-7", "x", "1-2-3", "1 2", "1.5"])
def test_bad_slot_ranges(text):
    with pytest.raises(InputError, match="--slots"):
        parse_slots(text)


def test_bad_filters_say_what_there_is(capture):
    with pytest.raises(InputError, match=r"no node 'pump'.*gate, relay"):
        numbers(capture, nodes=["pump"])
    with pytest.raises(InputError, match="'acks' is not one of data"):
        numbers(capture, kinds=["acks"])


def test_the_command_on_a_folder(pgds, capture):
    done = pgds("show", capture.parent, "--node", "gate", "--slots", "3-4", "--limit", 1)
    assert " ".join(done.stdout.splitlines()[-1].split()) == (
        "3 3 data gate > relay 22 data 0#0 for @3, 5 slots left "
        "[blocks 0-1, power 16/16, lost: collision with 8 at SINR 11.0 dB]"
    )


@pytest.mark.skipif(sys.platform == "win32", reason="there is no /dev/stdin")
def test_a_pipe_is_read_once(capture):
    command = [sys.executable, "-m", "pgds_proto.cli", "show", "/dev/stdin", "--node", "gate"]
    done = subprocess.run(command, input=capture.read_bytes(), capture_output=True, check=True)
    assert [line.split()[0] for line in done.stdout.splitlines()[1:]] == [b"3", b"4", b"5"]


def test_a_folder_without_a_capture(pgds, tmp_path):
    (tmp_path / "summary.json").write_text("{}")
    done = pgds("show", ".")
    assert (done.returncode, done.stdout) == (2, "")
    assert "without --no-capture" in done.stderr
