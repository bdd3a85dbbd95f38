"""A run that carries the IP packets of a user's capture."""

import shutil
import subprocess

import pytest
from scapy.layers.inet import IP, UDP
from scapy.layers.inet6 import IPv6
from scapy.layers.rtp import RTP
from scapy.utils import rdpcap, wrpcap

from pgds_proto import load_scenario, run
from tests.emulator.support import events, line, outputs, records
from tests.wire.support import tshark_fields
from wire.codec import decode
from wire.layers import PGDS, PGDSData
from wire.messages import Data

ENDS = {"source": "a", "destination": "c"}


def voice(count, size_bytes=40):
    packets = []
    for number in range(count):
        header = RTP(sequence=number, timestamp=16 * number, sourcesync=0xCAFE)
        packet = IP(src="192.0.2.1", dst="192.0.2.2") / UDP(sport=4000, dport=5004) / header
        packets.append(packet / bytes((number + n) % 256 for n in range(size_bytes + number)))
        packets[-1].time = 1000 + number / 500
    return packets


def tshark(program, capture, *arguments):
    command = [program("tshark"), "-r", capture, *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


@pytest.fixture(scope="module")
def call(tmp_path_factory):
    """Twelve packets, 8 slots apart. The link is down for the whole life of the sixth."""
    folder = tmp_path_factory.mktemp("call")
    wrpcap(str(folder / "call.pcap"), voice(12), linktype=101)
    reply = IPv6(src="2001:db8::2", dst="2001:db8::1") / UDP(sport=9, dport=9) / b"reply"
    wrpcap(str(folder / "reply.pcap"), reply, linktype=229)
    flows = [
        ENDS | {"rate": 0.05, "arrivals": "periodic"},
        ENDS | {"arrivals": "pcap", "file": folder / "call.pcap", "start": 102, "deadline": 7},
        {"source": "c", "destination": "a", "file": folder / "reply.pcap", "start": 210},
    ]
    faults = [{"kind": "link-down", "a": "b", "b": "c", "start": 142, "end": 149}]
    scenario = line(slots=230, warmup=100, flows=flows, faults=faults)
    for name in ("call.pcap", "reply.pcap"):
        (folder / name).unlink()
    return run(scenario, folder / "run"), bytes(reply)


def test_what_arrived_is_written_byte_for_byte_in_its_slot(call):
    result, reply = call
    arrivals = [event for event in events(result.folder, "delivered") if event["flow"]]
    numbers = [event["packet"] for event in arrivals if event["flow"] == 1]
    assert 5 not in numbers and len(numbers) >= 9
    delivered, sent = rdpcap(str(result.delivered)), voice(12)
    assert list(map(bytes, delivered)) == [*(bytes(sent[number]) for number in numbers), reply]
    assert [int(each.time * 4000) for each in delivered] == [event["slot"] for event in arrivals]
    assert result.summary["flows"][1]["delivered_bytes"] == sum(80 + n for n in numbers)


def test_wiresharks_rtp_analysis_counts_the_losses(call, program):
    result, flow = call[0], call[0].summary["flows"][1]
    text = tshark(program, result.delivered, "-d", "udp.port==5004,rtp", "-qz", "rtp,streams")
    [cells] = [row.split() for row in text.splitlines() if "CAFE" in row]
    after_codec = cells[cells.index("g711U") + 1 :]
    assert list(map(int, after_codec[:2])) == [flow["delivered"], 12 - flow["delivered"]]
    options = ("-Y", "ipv6", "-Tfields", "-eframe.interface_name")
    assert tshark(program, result.delivered, *options) == "flow 2\n"


def test_a_moved_folder_repeats_the_run_and_is_replaced_whole(call, tmp_path):
    moved = shutil.copytree(call[0].folder, tmp_path / "moved")
    again = run(load_scenario(moved / "scenario.toml"), tmp_path / "again")
    assert outputs(again.folder) == outputs(moved)
    assert again.delivered.read_bytes() == call[0].delivered.read_bytes()
    assert run(line(), moved, replace=True).delivered is None
    assert not (moved / "delivered.pcapng").exists()


def test_a_port_finds_the_packets_on_every_hop_and_no_others(call, program):
    capture, port = call[0].capture, "udp.port == 5004"
    rows = tshark_fields(program("tshark"), capture, ["frame.number", "pgds.src"], "-Y", port)
    carrying = [
        number
        for number, (_, frame) in enumerate(records(capture), 1)
        if any(isinstance(each, Data) and each.flow == 1 for each in decode(frame).messages)
    ]
    assert [int(row["frame.number"]) for row in rows] == carrying
    assert {row["pgds.src"] for row in rows} == {"0", "1"}
    messages = [message for each in rdpcap(str(capture)) for message in each[PGDS].messages]
    assert {(m.flow, UDP in m) for m in messages if PGDSData in m} == {(0, 0), (1, 1), (2, 1)}
