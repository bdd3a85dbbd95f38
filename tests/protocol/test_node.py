"""Nodes wired together by hand, with no event loop and no medium."""

import pytest

from pgds_proto.protocol.boundary import Birth, Custody, LinkGains, OwnFlow, Reception
from pgds_proto.protocol.context import NodeConfig
from pgds_proto.protocol.packets import Packet, PacketQueue
from pgds_proto.protocol.plan import ACK, DATA, STEPS, VETO, lay_out_slot
from pgds_proto.protocol.settings import ProtocolSettings
from pgds_proto.radio.band import Band
from pgds_proto.schedulers.assembly import NodeFactory
from pgds_proto.schedulers.settings import CsmaSettings, PgdsSettings
from wire.codec import decode, encode
from wire.messages import BROADCAST, Ack, Data, Frame, Unknown
from wire.radio_header import Access

PLAN = lay_out_slot(
    Band(20, 12, 15), 1200, Access.PER_SLOT, ideal=True, settings=ProtocolSettings()
)
FLOW = OwnFlow(flow=0, source=0, destination=1, deadline_slots=4, weight=1.0)


class Pair:
    def __init__(self, scheduler):
        factory = NodeFactory(scheduler, PgdsSettings(), CsmaSettings())
        self.nodes = [factory(NodeConfig(address, address, PLAN, (FLOW,))) for address in (0, 1)]
        self.inboxes = [[LinkGains(0, [1 - address], [1000.0], [1000.0])] for address in (0, 1)]
        self.alarms = [0, 0]
        self.custody, self.frames = [], []
        self.loses = lambda frame: False

    def run_until(self, slot):
        while (tick := min(self.alarms)) < slot * STEPS:
            address = self.alarms.index(tick)
            inputs, self.inboxes[address] = self.inboxes[address], []
            output = self.nodes[address].wake(tick, inputs)
            self.alarms[address] = output.alarm
            self.custody += [(address, r.change) for r in output.reports if isinstance(r, Custody)]
            for sent in output.transmissions:
                self.frames.append(decode(sent.frame))
                if not self.loses(self.frames[-1]):
                    self.hear(1 - address, tick, sent.frame)

    def hear(self, address, tick, raw):
        slot, step = divmod(tick, STEPS)
        answer = next(later for later in (VETO, ACK, STEPS) if later > step)
        self.inboxes[address].append(Reception(tick, raw, sinr=1000.0))
        self.alarms[address] = min(self.alarms[address], slot * STEPS + answer)

    def offer(self, slot):
        self.run_until(slot)
        self.inboxes[0].append(Birth(slot * STEPS, 0, 0))
        self.alarms[0] = slot * STEPS

    def count(self, kind):
        return sum(isinstance(m, kind) for frame in self.frames for m in frame.messages)


def carries(kind):
    return lambda frame: any(isinstance(message, kind) for message in frame.messages)


@pytest.fixture(params=["pgds", "edf"])
def pair(request):
    return Pair(request.param)


def test_two_cold_nodes_find_each_other_and_pass_a_packet(pair):
    pair.offer(10)
    pair.run_until(20)
    assert pair.custody == [(0, "took"), (1, "delivered"), (0, "passed")]
    assert pair.count(Data) == 1


def test_a_packet_whose_acks_are_lost_is_repeated_and_delivered_once(pair):
    pair.loses = carries(Ack)
    pair.offer(10)
    pair.run_until(20)
    assert pair.custody == [(0, "took"), (1, "delivered"), (0, "expired_retrying")]
    assert pair.count(Data) == pair.count(Ack) > 1


def test_a_packet_is_sent_in_no_more_slots_than_its_deadline(pair):
    pair.loses = carries(Data)
    pair.offer(10)
    pair.run_until(20)
    sent = [m for frame in pair.frames for m in frame.messages if isinstance(m, Data)]
    assert [data.slots_left for data in sent] == [4, 3, 2, 1]


def test_a_node_does_not_route_over_a_neighbour_that_cannot_hear_it(pair):
    pair.loses = lambda frame: frame.source == 0
    pair.offer(10)
    pair.run_until(20)
    assert pair.count(Data) == 0
    assert pair.custody == [(0, "took"), (0, "no_route")]


def test_rubbish_and_unknown_messages_change_nothing(pair):
    pair.run_until(5)
    for raw in (b"\x00" * 9, encode(Frame(1, BROADCAST, 16, (Unknown(0x99, b"new"),)))):
        pair.hear(0, 5 * STEPS + DATA, raw)
    pair.offer(10)
    pair.run_until(20)
    assert (1, "delivered") in pair.custody


def test_a_silent_neighbour_is_forgotten_with_its_routes(pair):
    pair.run_until(10)
    assert pair.nodes[0].table_sizes()["gradients"] == 1
    pair.loses = lambda frame: True
    pair.run_until(1000)
    assert not any(pair.nodes[0].table_sizes().values())


def test_a_full_queue_gives_up_its_lightest_packet():
    queue = PacketQueue(capacity_packets=2)
    heavy, light, late = (
        Packet(0, sequence, 1, weight, expires_slot, b"", None)
        for sequence, (weight, expires_slot) in enumerate([(5, 3), (1, 4), (1, 9)])
    )
    assert [queue.add(packet) for packet in (late, light, heavy)] == [None, None, light]
    assert list(queue) == [heavy, late]
