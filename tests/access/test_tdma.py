import itertools

import pytest

from pgds_proto import load_scenario, run
from tests.emulator.support import events

NODES = 4
SETTLED_SLOT = 500


def arrival_slot(born_slot, senders, control_period):
    """Deals the data slots out by address, and lets each sender in turn wait for its own."""
    data_slots = (s for s in itertools.count() if not control_period or s % control_period)
    turns = ((slot, index % NODES) for index, slot in enumerate(data_slots) if slot >= born_slot)
    for sender in senders:
        slot = next(slot for slot, owner in turns if owner == sender)
    return slot


@pytest.mark.parametrize(("signalling", "control_period"), [("ideal", 0), ("inband", 25)])
@pytest.mark.parametrize("path", [(0, 1, 2, 3), (3, 2, 1, 0)])
def test_each_packet_has_its_exact_delay(tmp_path, path, signalling, control_period):
    flow = {"source": path[0], "destination": path[-1], "rate": 1 / 7, "arrivals": "periodic"}
    scenario = {
        "slots": 900,
        "warmup": SETTLED_SLOT,
        "scheduler": "edf",
        "signalling": signalling,
        "protocol": {"access": "tdma"},
        "topology": {"links": [{"a": a, "b": a + 1} for a in range(NODES - 1)]},
        "flows": [flow | {"deadline": 12}],
    }
    summary = run(load_scenario(scenario), tmp_path).summary
    born = [each for each in events(tmp_path, "born") if SETTLED_SLOT <= each["slot"] < 880]
    delivered = {each["packet"]: each["slot"] for each in events(tmp_path, "delivered")}
    assert len(born) > 50
    assert [delivered.get(each["packet"]) for each in born] == [
        arrival_slot(each["slot"], path[:-1], control_period) for each in born
    ]
    assert summary["bytes"]["announce"] == 0
