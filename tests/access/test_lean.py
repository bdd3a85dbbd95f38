from random import Random

import pytest

from pgds_proto import load_scenario, run
from pgds_proto.access.lean.blocks import BlockUse
from pgds_proto.access.lean.patterns import choose_pattern, mismatch
from pgds_proto.access.phases import NO_PATTERN
from tests.emulator.support import records
from tests.schedulers.support import flow, line, listed
from wire.radio_header import Fate, Round

EVEN, ODD = 0b0101, 0b1010


def on_lean(links, flows, folder=None, **settings):
    usual = {"base": "lean", "signalling": "inband", "slots": 900, "warmup": 400}
    return run(listed(links, flows, **usual | settings), folder, warn=lambda _: None)


@pytest.mark.parametrize(
    ("inward", "outward", "expected"),
    [
        ([(0.5, EVEN)], [(0.5, NO_PATTERN)], ODD),
        ([(0.5, NO_PATTERN)], [(0.5, ODD)], EVEN),
        ([(0.9, ODD), (0.1, ODD)], [(0.5, ODD)], EVEN),
        ([(0.05, EVEN)], [(0.05, EVEN)], NO_PATTERN),
        ([], [(2.0, EVEN)], NO_PATTERN),
    ],
)
def test_a_busy_relay_sends_when_its_neighbours_listen(inward, outward, expected):
    assert choose_pattern(NO_PATTERN, inward, outward) == expected


def test_a_relay_between_opposite_patterns_leaves_each_link_a_phase():
    pattern = choose_pattern(NO_PATTERN, [(0.5, EVEN)], [(0.5, ODD)])
    assert EVEN & ~pattern
    assert pattern & ~ODD
    assert mismatch(pattern, ODD)
    assert not mismatch(EVEN, ODD)


def test_blocks_with_others_acks_come_last_and_are_not_free():
    use = BlockUse(4, Random(1))
    for _ in range(30):
        use.measure(1, [50.0, 0.0, 50.0, 0.01], own_blocks=0b0100)
    order, free = use.ranked(3)
    assert (order[-1], free) == (0, 3)
    assert use.ranked(0)[1] == 4


def test_only_the_ack_symbol_is_closed_so_a_packet_with_no_slack_gets_through():
    summary = on_lean(line(3), [flow(0, 3, 0.04, deadline=3)]).summary
    assert summary["overhead"]["closed_share"] == pytest.approx(1 / 15)
    assert summary["flows"][0]["delivery_ratio"] >= 0.95


def test_hidden_terminals_part_with_no_message_about_blocks(tmp_path):
    # Each sender is heard by the other's receiver, and not by the other.
    links = [{"a": a, "b": b, "snr_db": 3} for a, b in ("ab", "cb", "cd", "ad")]
    flows = [flow("a", "b", 1.0), flow("c", "d", 1.0)]
    result = on_lean([], flows, tmp_path, topology={"links": links}, scheduler="edf")
    late = [h for h, _ in records(result.capture) if h.slot >= 400 and h.round == Round.DATA]
    assert sum(h.fate == Fate.COLLISION for h in late) < 0.03 * len(late)
    assert result.summary["measured"]["delivery_ratio"] > 0.98


def test_a_table_of_the_users_adds_to_the_bases_protocol():
    scenario = load_scenario("lean", {"protocol.queue_packets": 9})
    assert (scenario.access, scenario.protocol.version) == ("lean", 2)
    assert load_scenario("lean", {"protocol.reservation": "standing"}).access == "standing"
    assert load_scenario("lean", {"scheduler": "csma"}).protocol.access == "auto"
