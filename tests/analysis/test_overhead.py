"""`pgds overhead` on a capture small enough to count by eye."""

import json

import pytest

from pgds_proto.analysis.overhead import measure_overhead
from tests.wire.support import radio, write_frames
from wire import messages as m
from wire.codec import encode
from wire.radio_header import Fate, Round

DATA = encode(m.Frame(1, 2, 16, (m.Data(0, 2, 1, 0, 128, bytes(85)),)))  # 100 bytes
ACK = encode(m.Frame(2, 1, 16, (m.Ack((m.AckedPacket(0, 0, 1),)),)))  # 12 bytes
HOSTILE = "[red]g\x1b[2J"


@pytest.fixture
def capture(tmp_path):
    frames = [
        (radio(sender_name=HOSTILE, fate=Fate.WEAK_SIGNAL), DATA),
        (radio(sender_name=HOSTILE), DATA),
        (radio(sender=2, round=Round.ACK, symbols=1, fate=200), ACK),
    ]
    return write_frames(tmp_path / "a.pcapng", frames)


def test_totals_nodes_and_losses(capture):
    result = measure_overhead(capture)
    nothing = dict.fromkeys(("payload", "header", "announce", "feedback", "ack", "beacon"), 0)
    assert result["frames"] == 3
    assert result["bytes"] == nothing | {"payload": 170, "header": 36, "ack": 6}
    assert result["overhead"]["airtime"] == pytest.approx(0.2 + 0.8 * 0.15)
    assert result["frames_lost"] == {"weak_signal": 1, "fate_200": 1}
    assert result["by_node"] == [
        {"node": HOSTILE, "address": 1, "frames": 2, "frames_lost": 1, "elements": 240,
         "bytes": nothing | {"payload": 170, "header": 30}},
        {"node": "2", "address": 2, "frames": 1, "frames_lost": 1, "elements": 12,
         "bytes": nothing | {"header": 6, "ack": 6}},
    ]  # fmt: skip


def test_the_table_keeps_names_as_text(pgds, capture):
    done = pgds("overhead", capture)
    assert "[red]g\\x1b[2J" in done.stdout
    assert "32.0% with headers" in done.stdout
    assert "1 weak_signal" in done.stdout


def test_a_cut_off_capture_warns_beside_clean_json(pgds, capture):
    capture.write_bytes(capture.read_bytes()[:-5])
    done = pgds("overhead", capture.name, "--json")
    assert (done.returncode, json.loads(done.stdout)["frames"]) == (0, 2)
    assert done.stderr == "warning: a.pcapng: the file is cut off after frame 2\n"


def test_a_capture_without_frames(pgds, tmp_path):
    done = pgds("overhead", write_frames(tmp_path / "a.pcapng", []))
    assert done.returncode == 0
    assert "0 frames" in done.stdout


def test_a_foreign_file_gets_one_message(pgds, tmp_path):
    (tmp_path / "summary.json").write_text("{}")
    done = pgds("overhead", "summary.json", "--json")
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr == "error: summary.json: the file is not a pcapng or pcap capture\n"
