"""Writes call.pcap beside this file: one second of voice and video."""

from pathlib import Path

from scapy.layers.inet import IP, UDP
from scapy.layers.l2 import Ether
from scapy.layers.rtp import RTP
from scapy.utils import wrpcap

# Port, RTP payload type and clock, packets a second, and bytes of media: G.711 and H.263.
STREAMS = ((5004, 0, 8000, 50, 160), (5006, 34, 90_000, 30, 1460))

below = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02") / IP(
    src="192.0.2.1", dst="192.0.2.2"
)
frames = []
for port, kind, clock_hz, rate_hz, size_bytes in STREAMS:
    for number in range(rate_hz):
        ticks = number * clock_hz // rate_hz
        rtp = RTP(payload_type=kind, sequence=number, timestamp=ticks, sourcesync=port)
        frames.append(below / UDP(sport=port, dport=port) / rtp / bytes(size_bytes))
        frames[-1].time = number / rate_hz
wrpcap(str(Path(__file__).with_name("call.pcap")), sorted(frames, key=lambda frame: frame.time))
