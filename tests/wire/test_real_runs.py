"""On the emulator's own captures, every reader must tell the same story as the summary."""

import json
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest
from scapy.layers.inet import IP, UDP
from scapy.packet import Padding, Raw
from scapy.utils import rdpcap
from typer.testing import CliRunner

from pgds_proto.analysis.overhead import measure_overhead
from pgds_proto.cli import build_app
from tests.wire import support
from wire import messages as m
from wire.codec import decode, encode
from wire.layers import PGDS, PGDSData, PGDSUnknown
from wire.radio_header import Fate
from wire.reader import read_capture

DOCS = Path(__file__).parents[2] / "docs"
SCHEDULERS = ["pgds", "edf", "backpressure", "csma", "adaptive-csma"]


# `wideband` on fewer nodes, since scapy takes a millisecond a frame.
SMALL_MESH = """
slots = 110
warmup = 20
topology = { kind = "grid", rows = 2, columns = 3, spacing_m = 100 }
flows = [{ source = 0, destination = 5, rate = 0.2 }, { source = 2, destination = 3, rate = 0.2 }]
"""


def run(folder, **settings):
    scenario, out = folder / "small.toml", folder / "run"
    scenario.write_text(SMALL_MESH)
    changes = [f"--set={key}={value}" for key, value in settings.items()]
    arguments = ["run", str(scenario), *changes, "--out", str(out)]
    assert CliRunner().invoke(build_app(), arguments, catch_exceptions=False).exit_code == 0
    return out / "capture.pcapng", json.loads((out / "summary.json").read_text())


def scapy_bytes(packets):
    sizes = Counter()
    for packet in packets:
        sizes["header"] += 6
        for message in packet[PGDS].messages:
            if isinstance(message, PGDSData):
                sizes["payload"] += len(message.load)
                sizes["header"] += len(message) - len(message.load)
            else:
                sizes[m.kind_of(message.type)] += len(message)
    return sizes


@pytest.mark.parametrize("signalling", ["inband", "ideal"])
@pytest.mark.parametrize("scheduler", SCHEDULERS)
def test_tshark_scapy_overhead_and_the_summary_agree(program, tmp_path, scheduler, signalling):
    capture, summary = run(tmp_path, scheduler=scheduler, signalling=signalling)
    sizes = Counter(summary["bytes"])
    assert sizes["payload"] and sizes["ack"] and not sizes["malformed"]

    measured = measure_overhead(capture)
    for key in ("frames", "bytes", "overhead", "frames_lost"):
        assert measured[key] == summary[key]
    assert sum((Counter(node["bytes"]) for node in measured["by_node"]), Counter()) == sizes

    packets = rdpcap(str(capture))
    assert len(packets) == summary["frames"]
    assert not [p for p in packets if PGDS not in p or Raw in p or Padding in p or PGDSUnknown in p]
    assert scapy_bytes(packets) == sizes

    fields = ["pgds.len", "pgds.malformed", "pgds.ack.sinr", "pgds.ack.data_in"]
    fields += ["pgds.reward.value", "pgds.reward.data_in"]
    fields += [f"pgds.bytes.{kind}" for kind in support.BYTE_KINDS]
    rows = support.tshark_fields(program("tshark"), capture, fields)
    assert len(rows) == summary["frames"]
    assert sum(int(row["pgds.len"]) for row in rows) == sizes.total()
    assert sum((Counter(support.tshark_bytes(row)) for row in rows), Counter()) == sizes
    for row in rows:
        assert not row["pgds.malformed"]
        for entries, links in (("ack.sinr", "ack.data_in"), ("reward.value", "reward.data_in")):
            assert count(row[f"pgds.{entries}"]) == count(row[f"pgds.{links}"])


def count(values):
    return len(values.split(",")) if values else 0


def test_the_examples_in_the_docs_work(tmp_path):
    capture, _ = run(tmp_path)
    text = (DOCS / "captures.md").read_text("utf-8") + (DOCS / "protocol.md").read_text("utf-8")
    command = [sys.executable, "-c", "\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL))]
    done = subprocess.run(command, cwd=capture.parent, capture_output=True, text=True, check=True)
    frames = [(number, radio, decode(raw)) for number, radio, raw in read_capture(capture)]
    slot, source, data = next(
        (radio.slot, frame.source, message)
        for _, radio, frame in frames
        for message in frame.messages
        if isinstance(message, m.Data)
    )
    lines = done.stdout.splitlines()
    assert lines[1] == f"{slot} {source} {data.flow} {data.slots_left}"
    in_slot_100 = [f"{number} {frame}" for number, radio, frame in frames if radio.slot == 100]
    assert lines[-len(in_slot_100) :] == in_slot_100


def test_each_filter_in_the_docs_finds_what_they_say(program, tmp_path):
    def sent(source, destination, message, **radio):
        frame = encode(m.Frame(source, destination, 16, (message,)))
        return support.radio(sender=source, **radio), frame

    voice = bytes(IP(src="192.0.2.1", dst="192.0.2.2") / UDP(sport=4000, dport=5004))
    frames = [
        sent(3, 2, m.Data(0, 9, 5, 17, 128, b"x"), slot=99, sender_name="gate"),
        sent(2, 3, m.Ack((m.AckedPacket(0, 17, 21),)), slot=99),
        sent(1, 2, m.Data(1, 9, 5, 0, 128, voice), slot=100, fate=Fate.COLLISION, ip_flows=(1,)),
        sent(2, 1, m.Rewards((m.PacketReward(0, 17, 63),)), slot=109, dropped_kinds=1 << 3),
        sent(1, m.BROADCAST, m.Solicit(), slot=110, fate=Fate.JAMMED),
        sent(1, 2, m.Veto(()), slot=111),
        sent(1, 2, m.Unknown(0x90, b""), slot=112),
        (support.radio(slot=113), b"junk"),
        (support.radio(slot=114), encode(m.Frame(1, 2, 16, ()))),  # It ends the last interval.
    ]
    expected = {
        "pgds.data": [1, 3],
        "pgds.announce": [6],
        "pgds.feedback": [4],
        "pgds.ack": [2],
        "pgds.beacon": [5],
        "pgds.other": [7],
        "pgds.src == 3": [1],
        "pgds.dst == 4095": [5],
        "pgds.addr == 3": [1, 2],
        'pgds_radio.sender_name == "gate"': [1],
        "pgds_radio.slot >= 100 && pgds_radio.slot < 110": [3, 4],
        'pgds.packet == "0#17"': [1, 2, 4],
        "pgds_radio.lost": [3, 5],
        'pgds_radio.fate == "collision"': [3],
        "pgds_radio.dropped": [4],
        "udp.port == 5004": [3],
        "pgds.malformed": [8],
        "pgds.data && !pgds.data.ack_in": [3],
    }
    section = (DOCS / "captures.md").read_text("utf-8").split("### Filters")[1].split("###")[0]
    assert re.findall(r"`([^`]*)`", section) == list(expected)

    # tshark is slow to start, so one pass counts for all filters. Frames are a microsecond apart.
    capture = support.write_frames(tmp_path / "a.pcapng", frames)
    arguments = ["-X", f"lua_script:{support.DISSECTOR}", "-r", capture, "-2", "-q"]
    table = support.run_tshark(
        program("tshark"), tmp_path, *arguments, "-z", f"io,stat,0.000001,{','.join(expected)}"
    )
    counts = [re.findall(r"\| +(\d+) \| +\d+ ", row) for row in table.splitlines() if "<>" in row]
    found = [
        [n for n, count in enumerate(column, 1) if int(count)]
        for column in zip(*counts, strict=True)
    ]
    assert dict(zip(expected, found, strict=True)) == expected
