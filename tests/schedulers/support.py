from collections import Counter

from pgds_proto import load_scenario, run
from wire.codec import decode
from wire.messages import Data
from wire.radio_header import Round
from wire.reader import read_capture


def listed(links, flows, **settings):
    """A scenario on listed links, each (a, b) or (a, b, delivery)."""
    entries = [dict(zip(("a", "b", "delivery"), link, strict=False)) for link in links]
    topology = {"kind": "links", "links": entries}
    defaults = {"signalling": "ideal", "events": "none"}
    return load_scenario({**defaults, "topology": topology, "flows": flows, **settings})


def on_lean(links, flows, folder=None, **settings):
    usual = {"base": "lean", "signalling": "inband", "slots": 900, "warmup": 400}
    return run(listed(links, flows, **usual | settings), folder, warn=lambda _: None)


def flow(source, destination, rate, deadline=10, **more):
    ends = {"source": source, "destination": destination}
    return {**ends, "rate": rate, "deadline": deadline, "arrivals": "periodic", **more}


def line(hops, delivery=1.0):
    return [(node, node + 1, delivery) for node in range(hops)]


def ratio(scenario, index=0):
    return run(scenario).summary["flows"][index]["delivery_ratio"]


def frames(scenario, folder):
    return [(h, decode(raw)) for _, h, raw in read_capture(run(scenario, folder).capture)]


def next_hops(captured, sender_name, from_slot):
    """How many packets a node sent to each neighbour, by name."""
    counts = Counter()
    for header, frame in captured:
        is_wanted = header.sender_name == sender_name and header.slot >= from_slot
        if is_wanted and header.round == Round.DATA:
            counts[header.receiver_name] += sum(isinstance(m, Data) for m in frame.messages)
    return counts
