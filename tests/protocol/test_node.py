"""Two nodes on a bench, with no event loop and no medium."""

import pytest

from pgds_proto import Bench, load_scenario
from pgds_proto.protocol.packets import Packet, PacketQueue
from wire.messages import Ack, Data

PAIR = {
    "signalling": "ideal",
    "topology": {"links": [{"a": 0, "b": 1}]},
    "flows": [{"source": 0, "destination": 1, "rate": 0.1, "deadline": 4}],
}


@pytest.fixture(params=["pgds", "edf"])
def bench(request):
    return Bench(load_scenario(PAIR, {"scheduler": request.param}))


def one_packet(bench, lose=lambda _: False):
    """The messages of the 10 slots from a packet's birth in slot 10."""
    bench.run(10, lose)
    bench.give()
    return [message for sent in bench.run(10, lose) for message in sent.messages]


def of(kind, messages):
    return [message for message in messages if isinstance(message, kind)]


def test_two_cold_nodes_find_each_other_and_pass_a_packet(bench):
    assert len(of(Data, one_packet(bench))) == 1
    assert bench.delivered == [(10, 0, 0)]


def test_a_packet_whose_acks_are_lost_is_repeated_and_delivered_once(bench):
    messages = one_packet(bench, lambda sent: of(Ack, sent.messages))
    assert bench.delivered == [(10, 0, 0)]
    assert len(of(Data, messages)) == len(of(Ack, messages)) > 1


def test_a_packet_is_sent_in_no_more_slots_than_its_deadline(bench):
    messages = one_packet(bench, lambda sent: of(Data, sent.messages))
    assert [data.slots_left for data in of(Data, messages)] == [4, 3, 2, 1]
    assert not bench.delivered


def test_a_node_does_not_route_over_a_neighbour_that_cannot_hear_it(bench):
    assert not of(Data, one_packet(bench, lambda sent: sent.frame.source == 0))


def test_a_silent_neighbour_is_forgotten_with_its_routes(bench):
    bench.run(10)
    assert bench.nodes[0].table_sizes()["gradients"] == 1
    bench.run(990, lambda _: True)
    assert not any(bench.nodes[0].table_sizes().values())


def test_a_full_queue_gives_up_its_lightest_packet():
    queue = PacketQueue(capacity_packets=2)
    heavy, light, late = (
        Packet(0, sequence, 1, weight, expires_slot, b"", None)
        for sequence, (weight, expires_slot) in enumerate([(5, 3), (1, 4), (1, 9)])
    )
    assert [queue.add(packet) for packet in (late, light, heavy)] == [None, None, light]
    assert list(queue) == [heavy, late]
