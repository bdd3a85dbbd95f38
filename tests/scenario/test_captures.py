"""Flows that replay a user's capture. scapy makes the frames, and editcap the other formats."""

import gzip
import struct
import subprocess
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scapy.layers.inet import ICMP, IP, TCP, UDP, fragment
from scapy.layers.inet6 import IPv6, IPv6ExtHdrFragment, IPv6ExtHdrHopByHop, fragment6
from scapy.layers.l2 import ARP, CookedLinux, CookedLinuxV2, Dot1AD, Dot1Q, Ether

from pgds_proto.scenario import arrival_counts, limits, load_scenario, to_toml
from pgds_proto.scenario.files import captures
from pgds_proto.scenario.files.ip_packets import LINK_TYPES, ip_packet
from pgds_proto.scenario.traffic import flow_payloads

V4 = IP(src="192.0.2.1", dst="198.51.100.2")
V6 = IPv6(src="2001:db8::1", dst="2001:db8::2")
VOICE = bytes(V4 / UDP(sport=4000, dport=5004) / b"voice")
WEB = bytes(V6 / IPv6ExtHdrHopByHop() / TCP(sport=443, dport=4000) / b"web")
PING = bytes(IP(src="198.51.100.2", dst="192.0.2.1") / ICMP())
ETHER = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")
RAW = 101


@pytest.fixture
def capture(write):
    """Frames are a millisecond apart, or each is given with its time in microseconds."""

    def save(frames, link_type=RAW, snap_bytes=None):
        content = struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, 65_535, link_type)
        for number, each in enumerate(frames):
            time_us, frame = each if isinstance(each, tuple) else (1000 * number, each)
            time, saved = divmod(1_700_000_000_999_000 + time_us, 10**6), frame[:snap_bytes]
            content += struct.pack("<4I", *time, len(saved), len(frame)) + saved
        return write(content, "mine")

    return save


def document(path, **keys):
    flow = {"source": 0, "destination": 1, "arrivals": "pcap", "file": path}
    return {"slots": 100, "warmup": 0, "flows": [flow | keys]}


def packets(scenario):
    payloads = flow_payloads(scenario.flows[0])
    births = arrival_counts(scenario, 0)
    return [(slot, next(payloads)) for slot, count in births for _ in range(count)]


def behind(header, field="type"):
    def framed(packet):
        setattr(header.lastlayer(), field, 0x0800 if packet[0] >> 4 == 4 else 0x86DD)
        return bytes(header) + packet + b"padding"

    return framed


def family(order, ipv6):
    return lambda packet: (2 if packet[0] >> 4 == 4 else ipv6).to_bytes(4, order) + packet


@pytest.mark.parametrize(
    ("link_type", "framed"),
    [
        (1, behind(ETHER.copy())),
        (1, behind(ETHER / Dot1Q(vlan=7))),
        (1, behind(ETHER / Dot1AD(vlan=7) / Dot1Q(vlan=8))),
        (113, behind(CookedLinux(), "proto")),
        (113, behind(CookedLinux(proto=0x8100) / Dot1Q(vlan=7))),
        (276, behind(CookedLinuxV2(), "proto")),
        (0, family("little", 30)),
        (0, family("big", 28)),
        (108, family("big", 24)),
        (RAW, bytes),
    ],
)
def test_each_link_gives_its_ip_packets_alone(capture, warned, link_type, framed):
    path = capture([framed(VOICE), framed(WEB)], link_type)
    scenario = load_scenario(document(path, start=7))
    assert packets(scenario) == [(7, VOICE), (11, WEB)]
    assert warned(scenario) == []
    assert load_scenario(tomllib.loads(to_toml(scenario))) == scenario


@pytest.mark.parametrize("formats", [["pcapng"], ["nsecpcap"], ["nsecpcap", "pcapng"], ["modpcap"]])
def test_each_format_gives_the_same_times(capture, program, formats):
    path = capture([(0, VOICE), (249, PING), (1_000_250, WEB), (250, VOICE)])
    for name in formats:
        subprocess.run([program("editcap"), "-F", name, path, f"{path}-{name}"], check=True)
        path = path.with_name(f"{path.name}-{name}")
    path.write_bytes(gzip.compress(path.read_bytes()))
    scenario = load_scenario({"flows": [{"source": 0, "destination": 1, "file": path}]})
    assert packets(scenario) == [(0, VOICE), (0, PING), (1, VOICE), (4001, WEB)]


def test_each_interface_has_its_own_clock(write):
    def block(kind, body):
        return struct.pack(">II", kind, len(body) + 12) + body + struct.pack(">I", len(body) + 12)

    def packet(interface, ticks):
        return block(6, struct.pack(">IQII", interface, ticks, len(PING), len(PING)) + PING)

    interface = struct.pack(">HHI", RAW, 0, 0)
    # Eighths of a second, from 10 s.
    options = struct.pack(">HHB3x HHq", 9, 1, 0x83, 14, 8, 10)
    content = block(0x0A0D0D0A, struct.pack(">IHHq", 0x1A2B3C4D, 1, 0, -1))
    content += block(1, interface) + block(1, interface + options)
    path = write(content + packet(0, 10**7) + packet(1, 1))
    assert packets(load_scenario(document(path))) == [(0, PING), (500, PING)]


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ({"port": 4000}, [VOICE, WEB]),
        ({"source_port": 4000}, [VOICE]),
        ({"destination_port": "4000"}, [WEB]),
        ({"protocol": "ICMP"}, [PING]),
        ({"protocol": 6}, [WEB]),
        ({"address": "192.0.2.1"}, [VOICE, PING]),
        ({"source": "192.0.2.0/24"}, [VOICE]),
        ({"destination": "2001:DB8:0::2"}, [WEB]),
        ({"address": "192.0.2.1", "protocol": "udp"}, [VOICE]),
    ],
)
def test_choosing_packets(capture, warned, where, expected):
    scenario = load_scenario(document(capture([VOICE, WEB, PING]), where=where))
    assert [packet for _, packet in packets(scenario)] == expected
    assert packets(scenario)[0][0] == 0
    [warning] = warned(scenario)
    assert f"{3 - len(expected)} not picked by flows.0.where" in warning


def test_a_port_picks_every_fragment_of_its_datagrams(capture):
    def fragments(port):
        body = UDP(sport=1, dport=port) / bytes(range(200))
        v4 = fragment(IP(src="192.0.2.1", dst="192.0.2.2", id=port) / body, 96)
        v6 = fragment6(V6 / IPv6ExtHdrFragment(id=port) / body, 144)
        return [bytes(each) for each in (*v4, *v6)]

    wanted = fragments(5004)
    scenario = load_scenario(document(capture(fragments(53) + wanted), where={"port": 5004}))
    assert len(wanted) == 6
    assert [packet for _, packet in packets(scenario)] == wanted


def test_what_is_left_out_is_counted(capture, warned):
    frames = [ETHER / ARP(hwsrc=ETHER.src, psrc="192.0.2.1")] * 3
    frames += [ETHER / V4 / UDP() / bytes(size) for size in (10, 100, 100)]
    frames += [ETHER / IP(src="192.0.2.1", dst="192.0.2.2", len=0) / bytes(100)]
    path = capture(map(bytes, frames), 1, snap_bytes=80)
    path.write_bytes(path.read_bytes() + b"cut")
    assert warned(load_scenario(document(path))) == [
        "flows.0: mine: left out 6 of its 7 frames: 3 not IP, 3 cut by a snapshot length",
        "flows.0: mine: the file is cut off after frame 7",
    ]
    path = capture([bytes(V4 / bytes(15_981)), VOICE[:-1], VOICE])
    [warning] = warned(load_scenario(document(path)))
    assert warning.endswith("1 over the limit of 16,000 bytes, 1 truncated")


def test_the_share_that_the_run_covers(capture, warned):
    path = capture([VOICE] * 40)
    [warning] = warned(load_scenario(document(path, start=20)))
    assert "covers 50% of its capture: 20 of 40 packets, and 0.02 s of 0.03925 s" in warning
    assert "slots=186 would" in warning
    assert warned(load_scenario(document(path, start=20), {"slots": 186})) == []
    assert warned(load_scenario(document(path, time_scale=2))) == []
    [warning] = warned(load_scenario(document(path, skip_s=0.03)))
    assert "30 before flows.0.skip_s" in warning
    [warning] = warned(load_scenario(document(path), {"slots": 200, "warmup": 40}))
    assert "10 of its 40 packets are born in the warm-up" in warning


def test_a_long_capture_is_kept_only_as_far_as_it_is_needed(capture, warned, refusal, monkeypatch):
    monkeypatch.setattr(captures, "SPARE_BYTES", 30 * len(VOICE))
    monkeypatch.setattr(limits, "MAX_CARRIED_BYTES", 50 * len(VOICE))
    path = capture([(1000 * number, VOICE) for number in reversed(range(100))])
    scenario = load_scenario(document(path))
    assert packets(scenario) == [(4 * number, VOICE) for number in range(30)]
    assert "25 of 100 packets" in warned(scenario)[0]
    assert "holds no more of them" in warned(load_scenario(scenario, {"slots": 400}))[0]
    assert len(packets(load_scenario(document(path), {"slots": 200}))) == 50
    assert "which they reach 200 slots after" in refusal(document(path), {"slots": 201})


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"where": {"port": 9}}, "holds no IP packets for flows.0; left out 1 of its 1 frame"),
        ({"where": {"port": 70000}}, "flows.0.where.port: must be at most 65,535"),
        ({"where": {"sorce": "::1"}}, "did you mean 'source'?"),
        ({"where": {"address": "gate"}}, "'gate' is not an IP address"),
        ({"where": {"protocol": "rtp"}}, "'rtp' is not an IP protocol"),
        ({"where": "udp.port == 9"}, "flows.0.where: must be a table"),
        ({"payload_bytes": 9}, "pcap packets have their own sizes"),
        ({"file": "missing.pcap"}, "missing.pcap: No such file"),
        ({"file": __file__}, "not a pcapng or pcap capture"),
    ],
)
def test_refusals(capture, refusal, keys, expected):
    assert expected in refusal(document(capture([VOICE]), **keys))


def test_a_capture_of_another_link_is_refused(capture, refusal):
    assert "1 of link type 127" in refusal(document(capture([VOICE], 127)))


@settings(max_examples=300)
@given(
    st.sampled_from(sorted(LINK_TYPES)),
    st.sampled_from([VOICE, WEB, bytes(ETHER / Dot1Q() / V6 / IPv6ExtHdrFragment())]),
    st.integers(0, 70),
    st.binary(max_size=30),
)
def test_a_damaged_frame_gives_only_bytes_of_its_own(link_type, whole, cut, junk):
    frame = whole[:cut] + junk
    found = ip_packet(link_type, frame, len(frame))
    assert found is None or found.content in frame
