import re
from collections import Counter, defaultdict
from itertools import combinations
from pathlib import Path
from random import Random

import pytest

from pgds_proto import load_scenario, run
from pgds_proto.access.lean import constants as mac_constants
from pgds_proto.access.lean.beacon_timing import BeaconTiming
from pgds_proto.access.lean.blocks import BlockUse
from pgds_proto.access.lean.patterns import choose_pattern, mismatch
from pgds_proto.access.phases import GAP_SLOTS, NO_PATTERN
from pgds_proto.analysis.check import check_capture
from pgds_proto.schedulers.lean_pgds import constants as scheduler_constants
from tests.emulator.support import events, records
from tests.schedulers.support import flow, line, on_lean
from wire.codec import decode
from wire.messages import BROADCAST, PHASES
from wire.radio_header import Fate, Round

EVEN, ODD = 0b0101, 0b1010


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


def test_no_pattern_costs_less_than_the_chosen_one():
    def cost(mine):
        phases = [(rate, (theirs or 15) & ~mine) for rate, theirs in inward]
        phases += [(rate, mine & ~theirs) for rate, theirs in outward]
        factor = (0.9 if mine == current else 1) * (1 if mine in (EVEN, ODD) else 1.5)
        return factor * sum(rate * GAP_SLOTS[each] for rate, each in phases)

    random = Random(1)
    for _ in range(300):
        current = random.randrange(15)
        inward, outward = (
            [(random.uniform(0.1, 1), random.randrange(15)) for _ in range(random.randint(1, 3))]
            for _ in range(2)
        )
        least = min(map(cost, range(1, 15)))
        assert cost(choose_pattern(current, inward, outward)) == pytest.approx(least)


def test_a_beacon_waits_for_a_measurement_of_its_phase_but_never_beyond_100_slots():
    idle = BeaconTiming(Random(1))
    assert idle.wait_slots(500, senses=False, listens=False, quiet_slots=300) == PHASES
    assert idle.wait_slots(504, senses=True, listens=False, quiet_slots=304) == 0
    busy = BeaconTiming(Random(1))
    waits = [busy.wait_slots(at, senses=True, listens=True, quiet_slots=0) for at in range(101)]
    assert waits == [1] * 100 + [0]


def test_own_blocks_come_first_and_those_with_others_acks_are_not_free():
    use = BlockUse(4, Random(1))
    for _ in range(30):
        use.measure([1], [50.0, 0.0, 50.0, 0.01], own_blocks=0b0100)
    order, costs = use.ranked(1)
    assert (order[0], order[-1]) == (2, 0)
    assert [cost < 1 for cost in costs] == [True, True, True, False]
    assert max(use.ranked(3)[1]) < 1


def test_only_the_ack_symbol_is_closed_so_a_packet_with_no_slack_gets_through():
    summary = on_lean(line(3), [flow(0, 3, 0.04, deadline=3)], slots=3000).summary
    assert summary["overhead"]["closed_share"] == pytest.approx(1 / 15)
    assert summary["flows"][0]["delivery_ratio"] >= 0.99


def test_a_packet_with_no_slack_leaves_in_a_listening_phase_on_a_quiet_band(tmp_path):
    # Node 1 relays a flow, so it listens in every other slot. It would lose half of its own.
    flows = [flow(0, 2, 0.25, deadline=30), flow(1, 3, 1 / 7, deadline=1)]
    result = on_lean([*line(2), (1, 3)], flows, tmp_path, events="decisions")
    assert any(event["node"] == 1 for event in events(tmp_path, "pattern"))
    assert [each["delivery_ratio"] > 0.95 for each in result.summary["flows"]] == [True, True]
    assert check_capture(result.capture).ok


def test_a_periodic_flow_with_one_slot_to_spare_is_not_held_up():
    summary = on_lean(line(4), [flow(0, 4, 1 / 3, deadline=5)], slots=1600).summary
    assert summary["flows"][0]["delivery_ratio"] >= 0.99


def test_thirty_light_flows_that_all_hear_each_other_share_the_band():
    ring = [flow(n, (n + 1) % 30, 0.2, deadline=4, arrivals="poisson") for n in range(30)]
    summary = on_lean(combinations(range(30), 2), ring, slots=800, warmup=500).summary
    assert summary["measured"]["delivery_ratio"] >= 0.95
    assert min(each["delivery_ratio"] for each in summary["flows"]) >= 0.85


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


@pytest.mark.parametrize(("table", "module"), [(0, mac_constants), (1, scheduler_constants)])
def test_the_manual_lists_each_parameter_with_its_value(table, module):
    page = (Path(__file__).parents[2] / "docs" / "lean.md").read_text("utf-8")
    rows = page.split("| Name | Value | Reason |")[1 + table].split("\n\n")[0]
    listed = {name: float(value) for name, value in re.findall(r"`(\w+)` \| ([\d.]+)", rows)}
    assert listed == {name: value for name, value in vars(module).items() if name.isupper()}


def test_a_hub_gives_the_ack_on_its_weak_link_most_of_its_power(tmp_path):
    links = [{"a": "hub", "b": "near", "snr_db": 20}, {"a": "hub", "b": "far", "snr_db": 0}]
    flows = [flow("near", "hub", 1.0), flow("far", "hub", 1.0)]
    result = on_lean([], flows, tmp_path, topology={"links": links}, slots=600)
    powers = defaultdict(dict)
    for header, raw in records(result.capture):
        if header.round == Round.ACK and header.slot >= 400:
            powers[header.slot][header.receiver_name] = decode(raw).power
    shared = [each for each in powers.values() if len(each) == 2]
    assert len(shared) > 100
    assert all(each["far"] > each["near"] and sum(each.values()) <= 16 for each in shared)


def test_an_idle_node_overhears_in_one_slot_of_seven_and_gets_all_beacons(tmp_path):
    links = [{"a": a, "b": b} for a, b in ("ab", "ac", "bc")]
    document = {"base": "lean", "slots": 900, "topology": {"links": links}}
    scenario = load_scenario(document | {"flows": [{"source": "a", "destination": "b", "rate": 1}]})
    result = run(scenario, tmp_path, heard_by="c", warn=lambda _: None)

    def frames(capture, to_all):
        return {
            (header.slot, raw)
            for header, raw in records(capture)
            if header.slot >= 200 and header.sender != 2
            if (decode(raw).destination == BROADCAST) == to_all
        }

    # It senses, and so overhears, for a few slots before each beacon of its own.
    beacon_slots = [header.slot for header, _ in records(result.capture) if header.sender == 2]
    idle = {slot for slot in range(900) if not any(0 <= at - slot <= 20 for at in beacon_slots)}
    senders = Counter(h.slot for h, _ in records(result.capture) if h.round == Round.DATA)
    clashes = {slot for slot, count in senders.items() if count > 1}
    for to_all in (False, True):
        sent, heard = (
            {each for each in frames(capture, to_all) if each[0] in idle}
            for capture in (result.capture, result.heard_by["c"])
        )
        # A beacon and a data frame in one slot may spoil each other.
        sent, heard = ({each for each in some if each[0] not in clashes} for some in (sent, heard))
        assert len(sent) >= (2 if to_all else 500)
        assert heard == {each for each in sent if to_all or each[0] % 7 == 0}
