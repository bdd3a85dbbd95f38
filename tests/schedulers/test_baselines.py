import math

import pytest
from scipy.stats import binom

from pgds_proto import Bench, run
from pgds_proto.assembly.stack import BUILT_IN_SCHEDULERS
from pgds_proto.schedulers.pgds.printed import PRINTED
from tests.schedulers.support import flow, frames, line, listed, next_hops, ratio
from wire.messages import Data, Values

TUNED = [name for name in BUILT_IN_SCHEDULERS if name != "pgds-printed"]


@pytest.mark.parametrize(
    ("hops", "delivery", "deadline"), [(1, 0.5, 2), (2, 0.3, 8), (3, 0.7, 5), (4, 0.8, 4)]
)
def test_edf_on_a_lossy_line_delivers_the_binomial_tail(hops, delivery, deadline):
    packets = 800
    scenario = listed(
        line(hops, delivery),
        [flow(0, hops, 1 / deadline, deadline)],
        scheduler="edf",
        slots=(packets + 5) * deadline,
        warmup=5 * deadline,
    )
    expected = binom.sf(hops - 1, deadline, delivery)
    standard_error = math.sqrt(expected * (1 - expected) / packets)
    assert ratio(scenario) == pytest.approx(expected, abs=3.5 * standard_error)


@pytest.mark.parametrize("scheduler", ["pgds", "edf", "backpressure", "adaptive-csma"])
def test_a_lone_packet_moves_one_hop_a_slot(scheduler):
    scenario = listed(line(3), [flow(0, 3, 0.1, 3)], scheduler=scheduler, slots=300, warmup=50)
    result = run(scenario).summary["flows"][0]
    assert (result["delivery_ratio"], result["delay_mean"]) == (1.0, 3.0)


@pytest.mark.parametrize("signalling", ["ideal", "inband"])
@pytest.mark.parametrize("scheduler", TUNED)
def test_every_scheduler_sends_several_packets_a_slot(scheduler, signalling):
    scenario = listed(
        line(1), [flow(0, 1, 3)], scheduler=scheduler, signalling=signalling, slots=300, warmup=150
    )
    assert ratio(scenario) > 0.95


@pytest.mark.parametrize("scheduler", TUNED)
def test_an_overloaded_weak_line_carries_over_half_of_its_capacity(scheduler):
    # At 3 dB a slot holds ⌊3,600 × log2(3) ÷ 1,200⌋ = 4 packets. The relay sends in one slot of 2.
    capacity, least_share = 4 / 2, 0.95 if scheduler.startswith("pgds") else 0.5
    topology = {"kind": "links", "links": [{"a": a, "b": a + 1, "snr_db": 3} for a in (0, 1)]}
    scenario = listed([], [flow(0, 2, 5, 4)], scheduler=scheduler, topology=topology, slots=300)
    assert least_share * capacity < run(scenario).throughput <= capacity


@pytest.mark.parametrize("signalling", ["ideal", "inband"])
def test_edf_takes_three_good_hops_over_two_bad_ones(tmp_path, signalling):
    # ETX 1/0.3 + 1/0.3 against 3.
    links = [("s", "bad", 0.3), ("bad", "d", 0.3), ("s", "x"), ("x", "y"), ("y", "d")]
    scenario = listed(
        links, [flow("s", "d", 0.1)], scheduler="edf", signalling=signalling, slots=1500
    )
    sent = next_hops(frames(scenario, tmp_path), "s", from_slot=500)
    assert sent["x"] > 0.9 * sent.total()


@pytest.mark.parametrize(
    ("scheduler", "kinds"),
    [
        ("csma", {"ack", "beacon"}),
        ("adaptive-csma", {"ack", "beacon"}),
        ("edf", {"ack", "beacon", "announce"}),
        ("backpressure", {"ack", "beacon", "announce", "feedback"}),
        ("pgds", {"ack", "beacon", "announce", "feedback"}),
    ],
)
def test_each_pays_only_for_the_signalling_that_it_needs(scheduler, kinds):
    scenario = listed(
        line(2), [flow(0, 2, 0.3)], scheduler=scheduler, signalling="inband", slots=400
    )
    sizes = run(scenario).summary["bytes"]
    assert {kind for kind, size in sizes.items() if size} == kinds | {"payload", "header"}


@pytest.mark.parametrize("snr_db", [10, 0, -2])
def test_link_adaptation_takes_the_fewest_blocks_that_shannon_allows(tmp_path, snr_db):
    def capacity_bits(blocks):
        return 12 * 15 * blocks * math.log2(1 + 10 ** (snr_db / 10) * 20 / blocks)

    topology = {"kind": "links", "links": [{"a": 0, "b": 1, "snr_db": snr_db}]}
    scenario = listed([], [flow(0, 1, 0.2)], scheduler="edf", topology=topology, slots=100)
    captured = frames(scenario, tmp_path)
    counts = {h.blocks.bit_count() for h, f in captured if isinstance(f.messages[0], Data)}
    assert counts == {next(blocks for blocks in range(1, 21) if capacity_bits(blocks) >= 1200)}


def test_in_band_edf_and_pgds_give_a_sound_link_the_same_cost():
    costs = []
    for scheduler in ("pgds", "edf", "backpressure"):
        scenario = listed(line(1), [flow(0, 1, 0.1)], scheduler=scheduler, signalling="inband")
        bench = Bench(scenario, snr_db=5)
        bench.run(100)
        neighbour = bench.nodes[0].context.neighbours.table[1]
        for attempt in range(100):
            neighbour.delivery.record(attempt % 10 > 0)
        costs.append(bench.nodes[0].scheduler.link_cost(neighbour))
    assert costs[0] == costs[1] == costs[2] > 1


def test_the_printed_scheduler_is_pgds_with_the_printed_settings(tmp_path):
    def capture(name, **settings):
        return frames(listed(line(2), [flow(0, 2, 0.3)], slots=200, **settings), tmp_path / name)

    printed = capture("named", scheduler="pgds-printed")
    assert printed == capture("spelt out", pgds=PRINTED) != capture("ours")
    assert not any(isinstance(m, Values) for _, frame in printed for m in frame.messages)


def test_a_setting_that_the_printed_scheduler_fixes_is_warned_of():
    changed = {"price_floor": 1, "redraws": 2, "shaping": "paper"}
    scenario = listed(line(1), [flow(0, 1, 0.3)], scheduler="pgds-printed", pgds=changed, slots=99)
    warnings = run(scenario, warn=lambda _: None).summary["warnings"]
    assert [each for each in warnings if each.startswith("pgds.")] == [
        "pgds.price_floor: has no effect, since pgds-printed fixes it"
    ]
