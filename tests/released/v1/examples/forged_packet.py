"""Crafts two frames with scapy and injects them. Usage: python forged_packet.py FOLDER"""

import sys

from pgds_proto import load_scenario, run
from wire.layers import PGDS, PGDSData

forged = PGDS(src=0, dst=1) / PGDSData(flow=9, sequence=7, destination=1, load=b"hello")
damaged = PGDS(src=0, dst=1, chksum=0) / PGDSData(flow=9, sequence=8, destination=1)

scenario = load_scenario(
    {
        "slots": 400,
        "topology": {"links": [{"a": 0, "b": 1}]},
        "flows": [],
        "injections": [
            {"slot": 110, "node": 0, "frame": forged},
            {"slot": 120, "node": 0, "frame": damaged, "blocks": [0, 1]},
        ],
    }
)
print(run(scenario, sys.argv[1]).capture)
