"""Well-formed frames with any content, injected into live runs, must not crash a node."""

from random import Random

import pytest

from pgds_proto import load_scenario, run
from pgds_proto.assembly.stack import BUILT_IN_SCHEDULERS
from pgds_proto.emulator.setup import NodeConfigs
from wire import messages as m
from wire.codec import encode

SLOTS = 150
NAMES = ("0", "1", "2", "3")


def forge(random):
    def field(bits, usual=4):
        """Mostly a value that means something in this mesh."""
        return random.randrange(usual if random.random() < 0.8 else 1 << bits)

    def some(make):
        return tuple(make() for _ in range(random.randrange(4)))

    def mask():
        return random.getrandbits(24) if random.random() < 0.8 else 0

    makers = [
        lambda: m.Data(field(10, 2), field(12), field(10, 12), field(16, 60), field(8), b"x"),
        lambda: m.Claim(field(8), some(lambda: m.ClaimedLink(field(12), 1 + field(4), mask()))),
        lambda: m.Veto(some(lambda: m.VetoedBlocks(field(12), mask()))),
        lambda: m.Reservation(field(4, 16), (m.HeldBlocks(field(2), mask()),)),
        lambda: m.Clearance(field(2), tuple(field(2) for _ in range(m.MAX_BLOCKS))),
        lambda: m.Values(field(10, 2), field(6), random.randbytes(field(7))),
        lambda: m.Rewards(some(lambda: m.PacketReward(field(10, 2), field(16, 60), field(6)))),
        lambda: m.Outlook(field(10, 2), field(6), field(8), field(8)),
        lambda: m.Backlog(some(lambda: m.FlowBacklog(field(10, 2), field(6)))),
        lambda: m.Ack(some(lambda: m.AckedPacket(field(10, 2), field(16, 60), field(6)))),
        lambda: m.Gradient(some(lambda: m.Distance(field(12), field(6), field(6)))),
        lambda: m.Heard(some(lambda: m.HeardNode(field(12), field(4)))),
        m.Solicit,
    ]
    messages = tuple(random.choice(makers)() for _ in range(random.randint(1, 3)))
    destination = random.choice([m.BROADCAST, field(12), field(12)])
    return encode(m.Frame(field(12), destination, 1 + field(4), messages))


def check(seed):
    random = Random(seed)
    settings = {
        "seed": seed,
        "slots": SLOTS,
        "scheduler": random.choice(["pgds", "pgds", *BUILT_IN_SCHEDULERS]),
        "signalling": random.choice(["ideal", "inband"]),
        "protocol": {"reservation": random.choice(["per-slot", "standing"])},
        "topology": {"kind": "links", "links": [{"a": a, "b": (a + 1) % 4} for a in range(4)]},
        "flows": [{"source": a, "destination": a + 2, "rate": 0.4} for a in (0, 1)],
    }
    if seed % 3 == 2:
        settings |= {"base": "lean", "scheduler": "pgds", "signalling": "inband", "protocol": {}}
    plan = NodeConfigs(load_scenario(settings), NAMES).plan
    injections = [
        {
            "slot": slot,
            "node": random.choice(NAMES),
            "round": random.choice(list(plan.rounds_in(slot))),
            "hex": forge(random).hex(),
        }
        for slot in range(SLOTS)
    ]
    packets = run(load_scenario({**settings, "injections": injections})).summary["packets"]
    ended = packets["delivered"] + sum(packets["dropped"].values())
    assert packets["offered"] == ended + packets["in_flight"] > 0


@pytest.mark.parametrize("seed", range(12))
def test_nodes_survive_forged_frames(seed):
    check(seed)
