import itertools
import json
import math
import random

import numpy as np
import pytest

from pgds_proto import InputError, block_error_rate, load_scenario, run
from pgds_proto.cli.optimum import optimum_command
from pgds_proto.radio.channel import rician_power_gains
from pgds_proto.radio.nr.coding import MCS_TABLE, transport_block_bits
from pgds_proto.scenario import build_mesh
from pgds_proto.studies.optimum import optimum, size
from pgds_proto.studies.optimum.capacity import BLOCK_ROUNDING, capacity

FRAME_PACKETS = math.floor(20 * 15 * math.log2(1 + 1000) / 100)
"""What a 30 dB link carries in one slot of `paper`."""


def flow(source, destination, rate=0.01, **more):
    return {"source": source, "destination": destination, "rate": rate, **more}


def listed(links, flows, **more):
    topology = {"links": [{"a": a, "b": b, **keys} for a, b, keys in links]}
    return load_scenario({"base": "paper", "topology": topology, "flows": flows, **more})


def line(hops, **keys):
    return [(node, node + 1, keys) for node in range(hops)]


def pair(spacing_m, flows, **radio):
    topology = {"kind": "line", "nodes": 2, "spacing_m": spacing_m}
    scenario = load_scenario(
        {"base": "paper", "topology": topology, "flows": flows, "radio": radio}
    )
    return scenario, build_mesh(scenario).links.mean_snr[0, 1]


def best_chance(delivery, source, destination, deadline):
    """Bellman's recursion for one packet alone. `delivery` is by (sender, receiver)."""
    value = {destination: 1.0}
    for _ in range(deadline):
        before = dict(value)
        for (here, there), chance in delivery.items():
            sent = chance * before.get(there, 0) + (1 - chance) * before.get(here, 0)
            value[here] = max(value.get(here, 0), sent)
    return value.get(source, 0)


@pytest.mark.parametrize(
    ("hops", "deadline", "chance"), [(1, 1, 0.3), (3, 3, 0.9), (3, 8, 0.5), (6, 40, 0.1), (4, 3, 1)]
)
def test_a_line_follows_the_binomial_formula(hops, deadline, chance):
    in_time = sum(
        math.comb(deadline, k) * chance**k * (1 - chance) ** (deadline - k)
        for k in range(hops, deadline + 1)
    )
    best = optimum(
        listed(line(hops, delivery=chance), [flow(0, hops, deadline=deadline, weight=3)])
    )
    assert best.throughput == pytest.approx(0.01 * in_time)
    assert best.weighted_throughput == pytest.approx(0.03 * in_time)
    assert bool(best.notes) == (hops > deadline)


@pytest.mark.parametrize("seed", range(20))
def test_light_load_equals_the_dynamic_programme(seed):
    rng = random.Random(seed)
    pairs = {(rng.randrange(node), node) for node in range(1, 10)}
    pairs |= set(rng.sample(list(itertools.combinations(range(10), 2)), 10))
    delivery = {way: rng.uniform(0.1, 0.95) for a, b in sorted(pairs) for way in ((a, b), (b, a))}
    links = [(a, b, {"delivery": chance, "one_way": True}) for (a, b), chance in delivery.items()]
    wanted = [(*rng.sample(range(10), 2), rng.randint(2, 8)) for _ in range(3)]
    flows = [
        flow(a, b, rng.choice([1e-6, 0.05]), deadline=deadline, weight=rng.choice([1, 5]))
        for a, b, deadline in wanted
    ]
    ratios = [each.delivery_ratio for each in optimum(listed(links, flows)).flows]
    assert ratios == pytest.approx([best_chance(delivery, *each) for each in wanted], abs=1e-6)


def test_a_link_too_weak_for_one_packet_is_no_link():
    limit_db = 10 * math.log10(2 ** (100 / 300) - 1)
    weak, fair = (listed(line(1, snr_db=limit_db + step), [flow(0, 1)]) for step in (-0.01, 0.01))
    assert (optimum(weak).throughput, optimum(fair).throughput) == pytest.approx((0, 0.01))


@pytest.mark.parametrize(
    ("links", "flows", "frames"),
    [
        (line(1), [(0, 1)], 1),
        (line(1, delivery=0.5), [(0, 1)], 0.5),
        (line(1), [(0, 1), (1, 0)], 1),  # Half duplex.
        (line(2), [(0, 2)], 0.5),  # The relay listens half the time.
    ],
)
def test_overload_fills_whole_frames(links, flows, frames):
    best = optimum(listed(links, [flow(a, b, 40) for a, b in flows]))
    assert best.throughput == pytest.approx(frames * FRAME_PACKETS)


@pytest.mark.parametrize(("flows", "snr"), [([(1, 0), (1, 2)], 10), ([(0, 1), (2, 1)], 20)])
def test_two_links_share_a_band_and_only_a_senders_power(flows, snr):
    best = optimum(listed(line(2, snr_db=10), [flow(a, b, 40) for a, b in flows]))
    assert best.throughput == pytest.approx(3 * math.log2(1 + snr))


def test_the_heavier_flow_takes_the_shared_link():
    links = [(0, 1, {}), (1, 2, {})]
    best = optimum(listed(links, [flow(0, 2, 40, weight=5), flow(0, 1, 40)]))
    assert [each.throughput for each in best.flows] == pytest.approx([FRAME_PACKETS / 2, 0])
    assert best.weighted_throughput == pytest.approx(2.5 * FRAME_PACKETS)
    assert best.max_throughput == pytest.approx(FRAME_PACKETS)


@pytest.mark.parametrize(("deadline", "fading_slots", "draws"), [(1, 25, 1), (4, 1, 4)])
def test_a_packet_needs_one_good_rayleigh_draw(deadline, fading_slots, draws):
    flows = [flow(0, 1, deadline=deadline)]
    scenario, snr = pair(650, flows, fading="rayleigh", fading_slots=fading_slots)
    outage = 1 - math.exp(-(2 ** (1 / 3) - 1) / snr)
    assert 0.5 < outage < 0.9
    assert optimum(scenario).flows[0].delivery_ratio == pytest.approx(1 - outage**draws)


def test_a_full_fading_link_carries_its_mean_frame():
    scenario, snr = pair(200, [flow(0, 1, 40)])
    gains = rician_power_gains(400, 6, np.random.default_rng(1))[np.triu_indices(400, 1)]
    mean = np.floor(3 * np.log2(1 + snr * gains)).mean()
    assert mean <= optimum(scenario).throughput <= 1.01 * mean


def test_a_sender_that_knows_the_fading_is_bounded():
    """Sending to whichever of two neighbours is stronger beats any fixed split."""
    flows = [flow(1, 0, 40), flow(1, 2, 40)]
    topology = {"kind": "line", "nodes": 3, "spacing_m": 200}
    scenario = load_scenario("paper", {"topology": topology, "flows": flows, "radio.rician_k": 0})
    snr = build_mesh(scenario).links.mean_snr[0, 1]
    gains = np.random.default_rng(1).exponential(size=(2, 100_000))
    stronger = (3 * np.log2(1 + snr * gains.max(axis=0))).mean()
    assert stronger <= optimum(scenario).throughput <= 1.1 * stronger


@pytest.mark.parametrize("scheduler", ["pgds", "edf", "csma", "adaptive-csma"])
@pytest.mark.parametrize("fades", [False, True])
def test_no_ideal_run_beats_it(scheduler, fades):
    flows = [flow(0, 2, 5, arrivals="periodic", deadline=4)]
    topology = {"links": [{"a": 0, "b": 1, "snr_db": 3}, {"a": 1, "b": 2, "snr_db": 3}]}
    if fades:
        topology = {"kind": "line", "nodes": 3, "spacing_m": 320}
    settings = {"scheduler": scheduler, "slots": 300, "warmup": 50}
    if fades:
        settings["radio.fading_slots"] = 2
    scenario = load_scenario("paper", {"topology": topology, "flows": flows, **settings})
    bound = optimum(scenario).throughput
    assert 0 < run(scenario).throughput <= bound < scenario.flows[0].rate
    if not fades:
        assert bound == pytest.approx(math.floor(3 * math.log2(1 + 10**0.3)) / 2)


def test_a_lossy_line_at_light_load_reaches_it():
    flows = [flow(0, 2, 0.2, arrivals="periodic", deadline=4)]
    scenario = listed(line(2, delivery=0.6), flows, scheduler="edf", slots=2100, warmup=100)
    ratio = optimum(scenario).flows[0].delivery_ratio
    error = math.sqrt(ratio * (1 - ratio) / 400)
    assert run(scenario).summary["flows"][0]["delivery_ratio"] == pytest.approx(
        ratio, abs=4 * error
    )


def test_merging_far_nodes_only_loosens_it(monkeypatch):
    topology = {"kind": "line", "nodes": 7, "spacing_m": 300}
    scenario = load_scenario("paper", {"topology": topology, "flows": [flow(0, 6, 40)]})
    whole = optimum(scenario)
    monkeypatch.setattr(size, "MERGE_SIZE", 1)
    merged = optimum(scenario)
    assert whole.throughput < merged.throughput < 10
    assert not whole.notes
    assert "5 nodes" in merged.notes[0]


def test_a_grid_of_400_nodes_stays_small():
    best = optimum(load_scenario("wideband", {"topology.rows": 20, "topology.columns": 20}))
    assert best.throughput == pytest.approx(4 * 0.05)
    assert best.variables < size.MERGE_SIZE


def test_too_large_is_refused():
    links = [(a, b, {}) for a, b in itertools.combinations(range(40), 2)]
    with pytest.raises(InputError, match=r"too large.*shorter deadlines"):
        optimum(listed(links, [flow(0, node, deadline=200) for node in range(1, 5)]))


def test_only_births_after_warm_up_count():
    best = optimum(listed(line(1), [flow(0, 1, 0.4, start=500, stop=2000), flow(1, 0, stop=900)]))
    assert [each.throughput for each in best.flows] == pytest.approx([0.4 * 1000 / 4000, 0])
    assert best.is_bound
    assert "mean rate" in best.notes[0]


def test_moving_nodes_are_said_to_void_the_bound():
    best = optimum(load_scenario("paper", {"mobility.speed_m_s": 5, "flows.*.deadline": 2}))
    assert not best.is_bound
    assert "not a bound" in best.notes[0]


def test_the_command_prints_json_and_warns_apart(capsys, tmp_path):
    (tmp_path / "line.toml").write_text(
        'topology.links = [{a = "[red]x", b = "y", delivery = 0.5}]\n'
        'flows = [{source = "[red]x", destination = "y", rate = 0.1, deadline = 2}]\n'
        'faults = [{kind = "node-down", node = "y", start = 4000}]\n'
    )
    optimum_command(str(tmp_path / "line.toml"), ["flows.0.weight=2"], as_json=True)
    out, errors = capsys.readouterr()
    printed = json.loads(out)
    assert (printed["throughput"], printed["weighted_throughput"]) == pytest.approx((0.075, 0.15))
    assert errors.startswith("warning: faults are left out")
    optimum_command(str(tmp_path / "line.toml"))
    assert "[red]x -> y" in capsys.readouterr().out


NR_PARTS_OFF = {
    "guard_symbols": False,
    "pilots": 0,
    "control": False,
    "mcs_table": False,
    "block_errors": False,
    "receiver_loss_db": 0,
}


def nr_link(nr, **more):
    topology = {"links": [{"a": 0, "b": 1, "snr_db": 6}]}
    flows = [flow(0, 1, 20, arrivals="periodic", deadline=4)]
    settings = {"scheduler": "edf", "slots": 70, "warmup": 40, "events": "none"}
    document = {"base": "nr", "topology": topology, "flows": flows, "nr": nr}
    return load_scenario(document | settings | more)


def test_nr_loses_its_guards_pilots_and_receiver_loss():
    nr = NR_PARTS_OFF | {"guard_symbols": True, "pilots": 12, "receiver_loss_db": 2}
    packets = math.floor(600 * (14 - 2 - 1) * math.log2(1 + 10**0.4) / 1200)
    scenario = nr_link(nr, signalling="ideal", flows=[flow(0, 1, 20, deadline=1)])
    assert optimum(scenario).throughput == pytest.approx(packets)
    assert run(scenario).throughput == pytest.approx(packets)


@pytest.mark.parametrize("signalling", ["ideal", "inband"])
@pytest.mark.parametrize("on", [(), *([part] for part in NR_PARTS_OFF), NR_PARTS_OFF])
def test_no_nr_run_beats_it(signalling, on):
    nr = {part: off for part, off in NR_PARTS_OFF.items() if part not in on}
    scenario = nr_link(nr, signalling=signalling)
    best = optimum(scenario)
    assert best.is_bound
    # A bound far above what ideal signalling reaches on one link would say nothing.
    least = best.throughput / 2.5 if signalling == "ideal" else 0
    assert least < run(scenario, warn=lambda _: None).throughput <= best.throughput < 20


def test_no_transport_block_is_rounded_up_by_more_than_is_allowed_for():
    for scheme in (MCS_TABLE[0], MCS_TABLE[9], MCS_TABLE[-1]):
        for elements in range(1, 20_000, 3):
            most = BLOCK_ROUNDING * elements * scheme.bits_an_element
            assert transport_block_bits(elements, scheme) <= most


@pytest.mark.parametrize("bits", [24, 100, 1200, 8000])
def test_no_lucky_nr_block_gets_through_below_the_curve(bits):
    ceiling = capacity(nr_link(NR_PARTS_OFF | {"block_errors": True}, payload_bits=bits))
    for mcs, scheme in enumerate(MCS_TABLE):
        share = bits / scheme.bits_an_element / (600 * 14)
        sinr = ceiling.loss * math.expm1(1 / (share * ceiling.packets_per_nat))
        assert share > 1 or block_error_rate(mcs, bits, 10 * math.log10(sinr)) >= 1 - 1e-6


def test_clarkes_fading_gives_a_packet_a_chance_in_each_slot():
    flows = [flow(0, 1, 0.3, deadline=3)]
    scenario, snr = pair(530, flows, fading="rayleigh", fading_model="clarke", speed_m_s=40)
    best = optimum(scenario)
    assert best.is_bound
    open_chance = math.exp(-(2 ** (1 / 3) - 1) / snr)
    assert best.flows[0].delivery_ratio == pytest.approx(min(3 * open_chance, 1))


def test_no_run_with_clarkes_fading_beats_it():
    scenario, _ = pair(200, [flow(0, 1, 15, deadline=2)], fading_model="clarke", speed_m_s=100)
    scenario = scenario.model_copy(update={"slots": 300, "warmup": 50, "scheduler": "edf"})
    bound = optimum(scenario).throughput
    assert 0.8 * bound < run(scenario, warn=lambda _: None).throughput <= bound


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"radio.delay_spread_ns": 100}, "differs from block to block"),
        ({"radio.fading_model": "clarke"}, "nothing moves"),
        ({"radio.phy": "nr", "payload_bits": 2}, "so short a payload"),
    ],
)
def test_it_says_when_the_radio_voids_the_bound(settings, cause):
    topology = {"kind": "line", "nodes": 2}
    best = optimum(load_scenario("wideband", {"topology": topology, **settings}))
    assert not best.is_bound
    assert cause in best.notes[0]
    assert best.notes[0].endswith("it is not a bound")


LINK_BITS = 20 * 15 * math.log2(1 + 1000)
"""The same link, in bits."""


def test_a_full_link_carries_the_small_packets_first():
    flows = [flow(0, 1, 10, payload_bytes=10), flow(0, 1, 20, payload_bytes=100)]
    best = optimum(listed(line(1), flows))
    assert [each.throughput for each in best.flows] == pytest.approx([10, (LINK_BITS - 800) / 800])
    assert best.is_bound and not best.notes


def test_a_flows_own_size_counts_as_the_scenarios_would():
    own = optimum(listed(line(2), [flow(0, 2, 20, payload_bytes=100)]))
    assert own == optimum(listed(line(2), [flow(0, 2, 20)], payload_bytes=100))
    assert own.throughput == pytest.approx(LINK_BITS // 800 / 2)


def test_only_version_2_carries_a_packet_that_no_slot_holds():
    flows = [flow(0, 1, 1, payload_bytes=1500, deadline=60), flow(1, 2)]
    first = optimum(listed([(0, 1, {}), (1, 2, {})], flows))
    assert first.throughput == pytest.approx(0.01) and "1,500 bytes or more" in first.notes[0]
    second = optimum(listed(line(1), flows[:1], protocol={"version": 2}))
    assert second.throughput == pytest.approx(LINK_BITS / 12_000)


@pytest.mark.parametrize("sizes", [(40, 300), (40, 41, 80, 150, 290, 300)])
def test_the_sizes_in_a_table(tmp_path, sizes):
    rows = "".join(f"{slot},2,{size}\n" for slot in range(20) for size in sizes)
    (path := tmp_path / "sizes.csv").write_text(f"slot,packets,payload_bytes\n{rows}")
    best = optimum(listed(line(1), [{"source": 0, "destination": 1, "file": path}], slots=20))
    left_bits, packets = LINK_BITS, 0
    for size_bytes in sizes:
        packets += (taken := min(2, left_bits / (8 * size_bytes)))
        left_bits -= taken * 8 * size_bytes
    assert best.flows[0].offered_rate == 2 * len(sizes)
    assert packets - 1e-6 <= best.throughput <= packets * (1.1 if len(sizes) > 4 else 1 + 1e-6)
