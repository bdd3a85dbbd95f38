"""Fading in real runs. Frames are injected, so that no scheduler picks their moments."""

import math

import numpy as np
import pytest
from scipy import stats

from pgds_proto import block_error_rate, load_scenario, run
from pgds_proto.emulator.setup import NodeConfigs
from pgds_proto.emulator.world import World
from pgds_proto.protocol.boundary import LinkGains, Output, Transmission
from pgds_proto.protocol.timing import NEVER
from pgds_proto.scenario import build_mesh
from pgds_proto.scenario.fading import build_channel
from tests.emulator.support import injected
from wire.messages import FULL_POWER

SLOTS = 600
FRAME_BYTES = 900
THRESHOLD = 2 ** (8 * FRAME_BYTES / (240 * 15)) - 1
BLOCK = {"fading_slots": 1}
CLARKE = {"fading_model": "clarke", "speed_m_s": 130}
"""Fast enough for a slot to tell little of the next."""
SELECTIVE = CLARKE | {"delay_spread_ns": 300}


def placed(xs_m, radio, senders=(), frame_bytes=FRAME_BYTES, slots=SLOTS, blocks=None, **more):
    """Nodes on a line. The `senders` send a frame in every slot."""
    frame = {"hex": "ff" * frame_bytes, "blocks": blocks}
    places = [{"name": name, "x_m": x_m, "y_m": 0} for name, x_m in enumerate(xs_m)]
    document = {
        "topology": {"kind": "positions", "positions": places},
        "flows": [],
        "injections": [{"slot": s, "node": n, **frame} for s in range(slots) for n in senders],
    }
    settings = {"signalling": "ideal", "scheduler": "edf", "events": "none", "warmup": 0}
    scenario = load_scenario(document | settings | {"slots": slots, "radio": radio} | more)
    return scenario, build_mesh(scenario).links.mean_snr


def sent_and_loss(scenario, folder):
    """Node 0's frames, and the share of them that node 1 missed."""
    result = run(scenario, folder, heard_by=1, warn=lambda _: None)
    sent, heard = (
        [header for header, _ in injected(capture) if header.sender == 0]
        for capture in (result.capture, result.heard_by["1"])
    )
    assert len(sent) == scenario.slots
    return sent, 1 - len(heard) / len(sent)


def about(chance):
    assert 0.15 < chance < 0.85
    return pytest.approx(chance, abs=3.5 * math.sqrt(chance * (1 - chance) / SLOTS))


def gain_law(k):
    """Its survival function is Marcum's Q₁(√(2K), √(2(K + 1)·gain))."""
    return stats.ncx2(2, 2 * k, scale=0.5 / (k + 1))


def gains_at(scenario, slot):
    fading = build_channel(scenario, build_mesh(scenario)).by_pair
    fading.advance(slot)
    return fading.gains_from(range(len(scenario.topology.names)))


@pytest.mark.parametrize("model", [BLOCK, CLARKE])
@pytest.mark.parametrize("k", [0, 6])
def test_a_link_loses_what_the_outage_formula_says(tmp_path, model, k):
    scenario, snr = placed([0, 135], model | {"rician_k": k}, [0])
    least_gain = THRESHOLD / snr[0, 1]
    outage = gain_law(k).cdf(least_gain) if k else 1 - math.exp(-least_gain)
    assert sent_and_loss(scenario, tmp_path)[1] == about(outage)


@pytest.mark.parametrize("model", [BLOCK, CLARKE])
@pytest.mark.parametrize("k", [0, 6])
def test_an_nr_link_loses_the_mean_of_its_block_error_curve(tmp_path, model, k):
    scenario, snr = placed([0, 135], model | {"rician_k": k}, [0], 600, base="nr")
    sent, loss = sent_and_loss(scenario, tmp_path)
    mcs, bits = sent[0].physical.mcs, sent[0].physical.block_bits
    gains = gain_law(k).ppf((np.arange(400) + 0.5) / 400)
    levels_db = 10 * np.log10(snr[0, 1] * gains) - scenario.nr.receiver_loss_db
    assert loss == about(np.mean([block_error_rate(mcs, bits, level) for level in levels_db]))


@pytest.mark.parametrize("model", [BLOCK, CLARKE])
def test_rayleigh_with_a_rayleigh_interferer(tmp_path, model):
    scenario, snr = placed([0, 90, 220], model | {"fading": "rayleigh"}, [0, 2])
    wanted, unwanted = snr[0, 1], snr[2, 1]
    success = math.exp(-THRESHOLD / wanted) / (1 + THRESHOLD * unwanted / wanted)
    assert sent_and_loss(scenario, tmp_path)[1] == about(1 - success)


def test_a_frame_and_a_jammer_each_meet_the_gain_of_the_frames_block(tmp_path):
    faults = [{"kind": "jammer", "node": 2}]
    scenario, snr = placed([0, 50, 200], SELECTIVE, [0], 8, 6, [13], faults=faults)
    for header in sent_and_loss(scenario, tmp_path)[0]:
        levels = snr[:, 1] * gains_at(scenario, header.slot)[:, 1, 13]
        sinr_db = 10 * math.log10(20 * levels[0] / (1 + levels[2]))
        assert header.sinr_centi_db == pytest.approx(100 * sinr_db, abs=0.51)


def world_of(scenario):
    mesh = build_mesh(scenario)
    return World(scenario, mesh, NodeConfigs(scenario, mesh.names), None)


@pytest.mark.parametrize("model", [CLARKE, SELECTIVE, BLOCK | {"delay_spread_ns": 300}])
def test_ideal_signalling_gives_each_slots_mean_over_the_band(model):
    scenario, snr = placed([0, 100, 200, 9000], model, slots=4)
    world = world_of(scenario)
    while world.advance():
        world.apply({})
    given = [each for each in world.take_inputs(1) if isinstance(each, LinkGains)]
    assert len(given) == 4
    for slot, each in enumerate(given):
        assert each.addresses == [0, 2]
        assert each.snr == pytest.approx((snr * gains_at(scenario, slot).mean(axis=2))[1, [0, 2]])


def test_a_tone_fades_on_its_own_blocks():
    scenario, snr = placed(
        [0, 100], SELECTIVE, slots=9, scheduler="adaptive-csma", signalling="inband"
    )
    world = world_of(scenario)
    world.advance()
    world.tick = next(span for span in world.configs.plan.rounds.values() if span.tones).first_step
    tone = Transmission(b"", 0b0110, FULL_POWER)
    world.apply({0: Output([tone], [], NEVER, False), 1: Output([], [], NEVER, True)})
    level = snr[0, 1] * gains_at(scenario, 0)[0, 1, 1:3].mean()
    assert world.take_inputs(1)[-1].signal == pytest.approx(level)
