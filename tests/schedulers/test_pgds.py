from collections import Counter
from functools import cache

import numpy as np
import pytest

from pgds_proto import load_scenario, run
from pgds_proto.protocol.packets import Packet
from pgds_proto.protocol.room import Room
from pgds_proto.schedulers.pgds.policy import SMALL_VALUE, GumbelNoise, Policy
from pgds_proto.schedulers.pgds.prices import Prices
from pgds_proto.schedulers.pgds.reports import values_message
from pgds_proto.schedulers.pgds.trail import GRACE_SLOTS, RewardTrail
from pgds_proto.schedulers.settings import PgdsSettings
from tests.emulator.support import events, records
from tests.schedulers.support import flow, frames, line, listed, next_hops
from wire.codec import decode
from wire.messages import PacketReward, Rewards, Values

# The short route's first hop is perfect, so only feedback can tell the source of its second.
TRAP = [("s", "trap"), ("trap", "d", 0.1), ("s", "x"), ("x", "y"), ("y", "d")]


def share_sent_into_the_trap(folder, **settings):
    scenario = listed(TRAP, [flow("s", "d", 0.1, 5)], slots=2000, **settings)
    sent = next_hops(frames(scenario, folder), "s", from_slot=1000)
    return sent["trap"] / sent.total()


@pytest.mark.parametrize("feedback", ["both", "values", "reward"])
def test_the_source_leaves_a_route_whose_second_hop_is_bad(tmp_path, feedback):
    assert share_sent_into_the_trap(tmp_path, pgds={"feedback": feedback}) < 0.1


def test_it_does_so_in_band_too(tmp_path):
    assert share_sent_into_the_trap(tmp_path, signalling="inband") < 0.1


def test_with_all_feedback_dropped_it_cannot(tmp_path):
    faults = [{"kind": "drop", "message": "feedback", "probability": 1.0}]
    assert share_sent_into_the_trap(tmp_path, faults=faults) > 0.5


def test_without_detours_it_keeps_to_the_fewest_hops(tmp_path):
    assert share_sent_into_the_trap(tmp_path, pgds={"detours": False}) == 1


def test_a_reward_walks_back_hop_by_hop(tmp_path):
    scenario = listed(line(3), [flow(0, 3, 0.05, start=20)], slots=35)
    walk = [
        (header.sender, header.receiver)
        for header, frame in frames(scenario, tmp_path)
        for message in frame.messages
        if isinstance(message, Rewards) and message.entries[0].sequence == 0
    ]
    assert walk == [(3, 2), (2, 1), (1, 0)]


def test_the_heavier_of_two_flows_gets_most_of_a_shared_relay():
    links = [("a", "relay"), ("b", "relay"), ("relay", "c"), ("relay", "d")]
    entries = [{"a": a, "b": b, "snr_db": 3} for a, b in links]
    flows = [flow("a", "c", 3, weight=5), flow("b", "d", 3, weight=1)]
    topology = {"kind": "links", "links": entries}
    heavy, light = run(listed([], flows, topology=topology, slots=500)).summary["flows"]
    assert heavy["delivered"] >= 2 * light["delivered"]
    assert heavy["delivered"] > 300


@pytest.mark.parametrize("reservation", ["standing", "per-slot"])
def test_a_slim_margin_is_tried_only_on_a_standing_turn_that_would_go_unused(tmp_path, reservation):
    run(load_scenario("wideband", {"slots": 300, "protocol.reservation": reservation}), tmp_path)
    choices = events(tmp_path, "chose")
    sent = Counter((choice["node"], choice["slot"]) for choice in choices)
    lean_turns = [(c["node"], c["slot"]) for c in choices if c["why"].get("lean")]
    assert {sent[turn] for turn in lean_turns} == ({1} if reservation == "standing" else set())


def test_the_delay_utility_takes_a_quick_risky_route_over_a_slow_sure_one():
    # Throughput: 1 − 0.5^8 by the direct link, against 1. Delay utility: about 7/8 against 4/8.
    links = [("s", "d", 0.5), ("s", 1), (1, 2), (2, 3), (3, 4), (4, "d")]
    scenario = listed(links, [flow("s", "d", 0.1, 8)], slots=2000, pgds={"utility": "delay"})
    assert run(scenario).summary["flows"][0]["delay_mean"] < 2.6


SWITCHES = {
    "none": {},
    "no shaping": {"shaping": "off"},
    "the paper's shaping": {"shaping": "paper"},
    "values alone": {"feedback": "values"},
    "rewards for deliveries alone": {"feedback": "reward", "loss_feedback": False},
    "printed prices": {"prices": "printed"},
    "no prices": {"prices": "off"},
    "no price floor": {"price_floor": 0},
    "no field share": {"field_share": False},
    "free failures": {"charge_failures": False},
    "no forgetting": {"forgetting": 0},
    "no discount": {"discount": 1},
    "no optimism": {"optimism": 0},
    "no redraws": {"redraws": 0},
    "a tight fit": {"fit_tolerance": 1.2},
    "no pooled power": {"pool_power": False},
    "one policy": {"per_flow_state": False},
}


@pytest.fixture(scope="module")
def switched(tmp_path_factory):
    @cache
    def make(name):
        scenario = load_scenario("paper", {"slots": 80, "load": 4, "pgds": SWITCHES[name]})
        return run(scenario, tmp_path_factory.mktemp("run"), warn=lambda _: None)

    return make


def test_no_switch_is_ignored_or_does_what_another_does(switched):
    captures = {switched(name).capture.read_bytes(): name for name in SWITCHES}
    assert list(captures.values()) == list(SWITCHES)


def messages(result, kind):
    sent = (each for _, raw in records(result.capture) for each in decode(raw).messages)
    return [each for each in sent if isinstance(each, kind)]


def sends_values(result):
    return bool(messages(result, Values))


def sends_rewards(result):
    return bool(messages(result, Rewards))


def rewards_lost_packets(result):
    lost = {(each["flow"], each["packet"]) for each in events(result.folder, "dropped")}
    entries = [entry for each in messages(result, Rewards) for entry in each.entries]
    return any((entry.flow, entry.sequence) in lost for entry in entries)


def charges_prices(result):
    return any(each["band"] or each["power"] for each in events(result.folder, "prices"))


def redraws(result):
    return any(each["why"]["redraws"] for each in events(result.folder, "chose"))


@pytest.mark.parametrize(
    ("name", "stopped"),
    [
        ("none", set()),
        ("values alone", {sends_rewards, rewards_lost_packets}),
        ("rewards for deliveries alone", {sends_values, rewards_lost_packets}),
        ("no prices", {charges_prices}),
        ("no redraws", {redraws}),
    ],
)
def test_a_switch_stops_what_it_names_and_no_more(switched, name, stopped):
    behaviours = (sends_values, sends_rewards, rewards_lost_packets, charges_prices, redraws)
    assert {each for each in behaviours if not each(switched(name))} == stopped


@pytest.mark.parametrize("name", ["no price floor", "no pooled power", "one policy"])
def test_an_overloaded_grid_needs_the_main_additions(switched, name):
    assert switched(name).throughput < 0.7 * switched("none").throughput


def test_values_follow_the_recursion_for_one_lossy_hop():
    policy = Policy(PgdsSettings(), horizon_slots=5, hops=1, actions=1)
    for _ in range(10):
        policy.improve(
            np.ones((5, 1)), np.array([[0.3]]), np.zeros((1, 1)), np.zeros((1, 1)), 1.0, 1.0
        )
    assert policy.values == pytest.approx([1 - 0.7**slots for slots in range(6)], abs=1e-4)


def test_one_step_multiplies_the_policy_by_the_exponential_of_the_advantage():
    # The step is relative to the packet's value, which starts below SMALL_VALUE.
    policy = Policy(
        PgdsSettings(step_size=2 * SMALL_VALUE, forgetting=0), horizon_slots=1, hops=2, actions=1
    )
    chances, costs = np.array([[0.5], [0.9]]), np.array([[0.1], [0.2]])
    policy.improve(np.array([[1.0, 0.5]]), chances, costs, np.zeros((2, 1)), 1.0, 1.0)
    weights = np.exp(2 * np.array([0.0, 0.5 * 1.0 - 0.1, 0.9 * 0.5 - 0.2]))
    noise = GumbelNoise(np.random.default_rng(1))
    firsts = [[*policy.draw(0, noise), 0][0] for _ in range(4000)]
    assert np.bincount(firsts) / 4000 == pytest.approx(weights / weights.sum(), abs=0.03)


@pytest.mark.parametrize(
    ("form", "others_blocks", "rises"),
    [("mended", 20, True), ("mended", 0, False), ("printed", 20, False), ("printed", 0, True)],
)
def test_the_mended_band_price_rises_with_demand_and_the_printed_one_without(
    form, others_blocks, rises
):
    prices = Prices(PgdsSettings(prices=form), blocks=20)
    for _ in range(10):
        prices.on_own_slot(wanted_blocks=4, used_blocks=2, power=16, weight=1.0)
        prices.on_field_use(others_blocks)
    assert (prices.band > 0) == rises


def test_a_values_message_leaves_out_leading_zeros_and_a_flat_tail():
    values = np.array([0, 0, 0.2, 0.6, 1.0, 1.0, 1.0])
    assert values_message(7, values) == Values(7, 2, bytes([51, 153, 255]))


def test_trail_entries_go_when_the_reward_comes_or_the_deadline_is_long_past():
    trail = RewardTrail()
    for sequence in (0, 1):
        trail.passed(Packet(0, sequence, 9, 1.0, 10, b"", 4), next_hop=5, slot=3, cost=0.0)
    assert trail.take(PacketReward(0, 0, 63), sender=6) is None
    step = trail.take(PacketReward(0, 0, 63), sender=5)
    assert (step.previous_hop, step.slots_left, len(trail)) == (4, 6, 1)
    trail.expire(10 + GRACE_SLOTS)
    assert len(trail) == 0


def test_rewards_that_do_not_fit_wait_for_the_next_ack():
    trail = RewardTrail()
    for sequence in range(3):
        trail.owe(4, 0, sequence, 1.0, slot=0)
    room = Room(2 + 2 * 4)
    trail.pay(4, room)
    assert [entry.sequence for entry in room.messages[0].entries] == [0, 1]
    assert len(trail) == 1
