"""Fading by pair against its formulas. Each figure is a mean over 4,000 independent pairs."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.special import j0

from pgds_proto import load_scenario
from pgds_proto.scenario import build_mesh
from pgds_proto.scenario.fading import build_channel, fading_warnings

NODES = 90
PAIRS = np.triu_indices(NODES, 1)
ERROR = 4 / math.sqrt(len(PAIRS[0]))
WAVELENGTH_M = 299_792_458 / 3.5e9
SLOT_S = 0.25e-3
BLOCK_HZ = 12 * 60e3
CLARKE = {"fading_model": "clarke", "speed_m_s": 10}
MODELS = [CLARKE, {"delay_spread_ns": 100}, CLARKE | {"delay_spread_ns": 100}]


def fading(radio, nodes=NODES, **more):
    topology = {"kind": "line", "nodes": nodes}
    radio = {"fading": "rayleigh"} | radio
    scenario = load_scenario({"topology": topology, "flows": [], "radio": radio, **more})
    return build_channel(scenario, build_mesh(scenario)).by_pair


def at(model, slot, pairs=PAIRS):
    model.advance(slot)
    return model.amplitudes(*pairs)


def correlations(model, slots, pairs=PAIRS):
    """Between the first of `slots` and each of them."""
    series = np.array([at(model, slot, pairs) for slot in slots])
    return (series * series[0].conj()).mean(axis=(1, 2))


def bessel(speed_m_s, slots):
    return j0(2 * math.pi * speed_m_s * np.asarray(slots) * SLOT_S / WAVELENGTH_M)


@pytest.mark.parametrize(("k", "spread_ns"), [(0, 0), (0, 300), (6, 0)])
def test_the_correlation_over_time_is_j0(k, spread_ns):
    lags = np.array([0, 3, 6, 13, 21, 30, 38, 55, 400, 9000])
    model = fading(CLARKE | {"fading": "rician", "rician_k": k, "delay_spread_ns": spread_ns})
    expected = (k + bessel(10, lags)) / (k + 1)
    assert correlations(model, 1000 + lags) == pytest.approx(expected, abs=ERROR)


def test_one_link_alone_has_it_too():
    model, link = fading(CLARKE | {"speed_m_s": 40}, 2), (np.array([0]), np.array([1]))
    series = np.array([at(model, slot, link).item() for slot in range(3000)])
    lags = range(1, 16)
    measured = [(series[lag:] * series[:-lag].conj()).mean() for lag in lags]
    assert measured == pytest.approx(bessel(40, lags), abs=0.1)


@pytest.mark.parametrize(("surroundings_m_s", "time_scale"), [(0, 1), (5, 1), (0, 20)])
def test_each_moving_end_adds_its_own_j0(surroundings_m_s, time_scale):
    mobility = {"speed_m_s": 8 / time_scale, "time_scale": time_scale, "area_m": [9000, 9000]}
    model = fading(CLARKE | {"speed_m_s": surroundings_m_s}, mobility=mobility)
    lags = [0, 4, 8, 16, 26, 37]
    expected = bessel(8, lags) ** 2 * bessel(surroundings_m_s, lags)
    assert correlations(model, lags) == pytest.approx(expected, abs=ERROR)


def test_a_trace_changes_the_links_of_the_node_that_moves_until_it_stops():
    moves = [[0, "0", 0, 0], [40 * SLOT_S, "0", 0, 400 * SLOT_S]]
    model = fading({"fading_model": "clarke"}, 400, mobility={"kind": "trace", "moves": moves})
    others, lags = np.arange(2, 400), [0, 6, 13, 21, 40]
    resting = at(model, 0, (np.ones_like(others), others))
    measured = correlations(model, lags, (np.zeros_like(others), others))
    assert measured == pytest.approx(bessel(10, lags), abs=4 / math.sqrt(len(others)))
    assert not model.advance(41)
    assert np.array_equal(at(model, 41, (np.ones_like(others), others)), resting)


@pytest.mark.parametrize("model", [{}, CLARKE])
@pytest.mark.parametrize("spread_ns", [0.001, 30, 300, 1e6])
def test_the_correlation_between_blocks_is_that_of_an_exponential_profile(model, spread_ns):
    amplitudes = at(fading(model | {"delay_spread_ns": spread_ns}), 7)
    apart_hz = BLOCK_HZ * np.subtract.outer(np.arange(20), np.arange(20))
    expected = 1 / (1 + 2j * math.pi * apart_hz * spread_ns * 1e-9)
    measured = amplitudes.T @ amplitudes.conj() / len(amplitudes)
    assert measured == pytest.approx(expected, abs=ERROR)


@pytest.mark.parametrize("radio", MODELS)
@pytest.mark.parametrize("k", [0, 6])
def test_a_block_has_the_rician_law(radio, k):
    model = fading(radio | {"fading": "rician", "rician_k": k})
    model.advance(3)
    law = stats.rice(math.sqrt(2 * k), scale=math.sqrt(0.5 / (k + 1)))
    assert stats.kstest(np.sqrt(model.gains(*PAIRS)[:, -1]), law.cdf).pvalue > 0.001


@pytest.mark.parametrize("radio", MODELS)
def test_gains_are_mutual_independent_and_decided_by_the_seed(radio):
    model, other = fading(radio), fading(radio, seed=2)
    for slot in range(0, 61, 20):
        model.advance(slot)
        gains = model.gains_from(range(NODES))
    assert np.allclose(gains, gains.transpose(1, 0, 2))
    asked_once = fading(radio)
    asked_once.advance(60)
    assert np.allclose(asked_once.gains_from([7])[0], gains[7])
    other.advance(60)
    a, b = PAIRS
    for rival in (other.gains(a, b), gains[a, (b + 1) % NODES]):
        assert abs(np.corrcoef(gains[a, b, 0], rival[:, 0])[0, 1]) < ERROR


def test_block_fading_by_block_holds_for_fading_slots():
    model = fading({"delay_spread_ns": 100})
    assert [slot for slot in range(60) if model.advance(slot)] == [0, 25, 50]
    assert correlations(model, [75, 99, 100]) == pytest.approx([1, 1, 0], abs=ERROR)


@pytest.mark.parametrize(
    ("settings", "text"),
    [
        ({"radio.speed_m_s": 3}, "speed_m_s: has no effect, since radio.fading_model is not"),
        ({"radio.fading_model": "clarke"}, "nothing moves"),
        ({"radio.fading_model": "clarke", "mobility.speed_m_s": 0}, "nothing moves"),
        ({"radio": CLARKE | {"fading_slots": 5}}, "fading_slots: has no effect"),
        ({"radio": {"fading": "rayleigh", "rician_k": 2}}, "rician_k: has no effect"),
        ({"radio": {"fading": "none", "delay_spread_ns": 9}}, "since radio.fading is none"),
        ({"radio": {"blocks": 1, "delay_spread_ns": 9}}, "single block"),
        ({"radio.delay_spread_ns": 9, "topology": {"links": [{"a": 0, "b": 1}]}}, "listed links"),
        ({"radio.fading_model": "clarke", "mobility.speed_m_s": 1}, None),
        ({"radio": MODELS[-1]}, None),
    ],
)
def test_a_key_without_effect_is_warned_of(settings, text):
    scenario = load_scenario("wideband", settings)
    warnings = fading_warnings(scenario, build_mesh(scenario))
    assert [text in warning for warning in warnings] == [True] * bool(text)


@pytest.mark.parametrize(("nodes", "faint_pairs_fade"), [(64, True), (65, False)])
def test_only_a_large_mesh_leaves_faint_pairs_at_their_mean(nodes, faint_pairs_fade):
    topology = {"kind": "line", "nodes": nodes}
    scenario = load_scenario({"topology": topology, "flows": [], "radio": MODELS[-1]})
    channel = build_channel(scenario, build_mesh(scenario))
    channel.by_pair.advance(5)
    fades = (channel.links.mean_snr[[3, 9], :, None] >= 0.01) | faint_pairs_fade
    expected = np.where(fades, channel.by_pair.gains_from([3, 9]), 1)
    assert channel.block_gains([3, 9]) == pytest.approx(expected)
