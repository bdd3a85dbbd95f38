"""Payloads that the radio header marks as IP, in Wireshark and in scapy."""

import pytest
from scapy.layers.inet import IP, UDP
from scapy.layers.inet6 import IPv6
from scapy.utils import rdpcap

from tests.wire import support
from wire.codec import encode
from wire.layers import PGDS, PGDSData
from wire.messages import Data, Frame, Segment
from wire.radio_header import Fate, pull_record, push_record

V4 = bytes(IP(src="192.0.2.1", dst="192.0.2.2") / UDP(sport=4000, dport=5004) / bytes(range(72)))
V6 = bytes(IPv6(src="2001:db8::1", dst="2001:db8::2") / UDP(sport=4000, dport=5006) / b"six")


def data(flow, payload):
    return Data(flow, 9, 20, 7, 128, payload)


def record(*messages, version=2, source=1, **radio):
    frame = encode(Frame(source, source + 1, 16, messages, version))
    return support.radio(**{"ip_flows": (3, 700)} | radio), frame


def segment(start, stop, **radio):
    return record(Segment(3, 9, 20, 7, 128, V4[start:stop], start, len(V4)), **radio)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    mixed = data(3, V4), data(4, V4), data(700, V6)
    records = [record(*mixed, version=1), record(*mixed), record(data(3, V4), ip_flows=())]
    return support.write_frames(tmp_path_factory.mktemp("ip") / "whole.pcapng", records)


def test_the_mark_survives_the_record():
    assert pull_record(push_record(*record(data(3, V4)))) == record(data(3, V4))


def test_wireshark_takes_only_marked_flows_for_ip(program, whole):
    fields = ["udp.dstport", "udp.payload", "pgds_radio.ip_flow", "_ws.col.Info"]
    rows = support.tshark_fields(program("tshark"), whole, fields)
    marked = ["5004,5006", f"{V4[28:].hex()},{b'six'.hex()}", "3,700"]
    assert [[row[name] for name in fields[:3]] for row in rows] == [marked, marked, [""] * 3]
    assert rows[0]["_ws.col.Info"].startswith("Data(3#7") and "1 to 2 | 4000" in rows[0][fields[3]]


def test_scapy_takes_only_marked_flows_for_ip(whole):
    records = rdpcap(str(whole))
    for each in records[:2]:
        ports = [message[UDP].dport if UDP in message else None for message in each[PGDS].messages]
        assert (ports, bytes(each[IP]), each[PGDSData].load) == ([5004, None, 5006], V4, V4)
        assert "Data(3#7 for 9, 20 left) / IP / UDP" in each.summary()
        each.clear_cache()
        assert bytes(each) == each.original
    assert IP not in records[2]
    edited = records[0][PGDSData]
    edited.load = b"new"
    assert bytes(edited).endswith(b"new") and IP not in edited


@pytest.mark.parametrize("passes", [(), ("-2",)])
def test_wireshark_puts_segments_together_on_each_hop(program, tmp_path, passes):
    records = [
        segment(64, 100),
        segment(0, 64, fate=Fate.COLLISION),
        segment(0, 32),
        segment(32, 64, source=2),
        segment(24, 64),
        segment(24, 64),  # Its ack was lost.
        segment(0, 32, source=2),
        segment(64, 100, source=2, slot=20),  # The others have expired.
        segment(0, 64, source=2, slot=21),
    ]
    capture = support.write_frames(tmp_path / "segments.pcapng", records)
    fields = ["udp.payload", "pgds.segment.reassembled_in"]
    rows = support.tshark_fields(program("tshark"), capture, fields, *passes)
    found = {number: row[fields[0]] for number, row in enumerate(rows, 1) if row[fields[0]]}
    assert found == {5: V4[28:].hex(), 9: V4[28:].hex()}
    if passes:
        assert [row[fields[1]] for row in rows] == ["5", "5", "5", "", "5", "5", "", "9", "9"]
    firsts = [number for number, each in enumerate(rdpcap(str(capture)), 1) if UDP in each]
    assert firsts == [2, 3, 7, 9]


def test_a_marked_payload_that_is_not_ip_breaks_nothing_else(program, tmp_path):
    junk = [b"", b"\x45", V4[:25], bytes(40)]
    capture = support.write_frames(tmp_path / "junk.pcapng", [record(data(3, x)) for x in junk])
    options = ["-X", f"lua_script:{support.DISSECTOR}", "-r", capture, "-Tfields"]
    shown = support.run_tshark(
        program("tshark"), tmp_path, *options, "-epgds.seq", "-e_ws.lua.error"
    )
    assert shown.split() == ["7"] * 4
    assert [each[PGDSData].load for each in rdpcap(str(capture))] == junk
