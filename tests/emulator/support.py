"""Tiny scenarios, and readers of what their runs leave."""

import json
from pathlib import Path

from pgds_proto import load_scenario
from wire.codec import encode
from wire.messages import BROADCAST, Frame, Unknown
from wire.radio_header import INJECTED
from wire.reader import read_capture

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"
SCHEDULERS = ("pgds", "edf", "backpressure", "csma", "adaptive-csma")

LINE_TOML = """
slots = 200
scheduler = "edf"
[topology]
links = [{ a = "a", b = "b", delivery = 0.9 }, { a = "b", b = "c" }]
[[flows]]
source = "a"
destination = "c"
rate = 0.3
"""


def line(**settings):
    """a - b - c, with a packet from end to end every fifth slot."""
    flow = {"source": "a", "destination": "c", "rate": 0.2, "arrivals": "periodic"}
    document = {
        "slots": 200,
        "scheduler": "edf",
        "topology": {"links": [{"a": "a", "b": "b"}, {"a": "b", "b": "c"}]},
        "flows": [flow],
    }
    return load_scenario(document | settings)


def probe(slot, node, source, destination=BROADCAST, **keys):
    """An injection of a frame that nodes skip."""
    frame = encode(Frame(source, destination, 16, (Unknown(0x90, b"probe"),)))
    return {"slot": slot, "node": node, "frame": frame, **keys}


def records(capture):
    return [(header, frame) for _, header, frame in read_capture(capture)]


def injected(capture):
    return [(header, frame) for header, frame in records(capture) if header.flags & INJECTED]


def events(folder, name):
    lines = map(json.loads, (folder / "events.jsonl").read_text().splitlines())
    return [event for event in lines if event["event"] == name]


def outputs(folder):
    names = ("capture.pcapng", "events.jsonl", "summary.json")
    return {name: (folder / name).read_bytes() for name in names}


def is_balanced(summary):
    packets = summary["packets"]
    ended = packets["delivered"] + sum(packets["dropped"].values())
    return packets["offered"] == ended + packets["in_flight"]
