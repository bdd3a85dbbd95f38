import numpy as np
import pytest
from scipy import stats

from pgds_proto.radio.channel import Channel, rician_power_gains
from pgds_proto.radio.mesh import Links, Mesh

NODES = 300
PAIRS = np.triu_indices(NODES, 1)


def links(mean_snr):
    return Links(np.array(mean_snr, dtype=float), np.ones((len(mean_snr),) * 2))


def pair(*, fades=True, changes=None):
    return Mesh(("a", "b"), links([[0, 10], [10, 0]]), fades, changes=changes)


def gains_by_slot(channel, slots):
    return [(channel.advance(slot), channel.snr[0, 1])[1] for slot in slots]


@pytest.mark.parametrize("k", [0.0, 6.0])
def test_gains_have_the_rician_law(k):
    gains = rician_power_gains(NODES, k, np.random.default_rng(1))[PAIRS]
    assert gains.mean() == pytest.approx(1, abs=0.02)
    assert gains.var() == pytest.approx((2 * k + 1) / (k + 1) ** 2, rel=0.05)
    amplitude = stats.rice(np.sqrt(2 * k), scale=np.sqrt(0.5 / (k + 1)))
    assert stats.kstest(np.sqrt(gains), amplitude.cdf).pvalue > 0.001


def test_gains_are_the_same_both_ways_and_independent_between_pairs():
    gains = rician_power_gains(NODES, 6.0, np.random.default_rng(1))
    assert (gains == gains.T).all()
    assert not gains.diagonal().any()
    a, b = np.triu_indices(NODES - 1, 1)
    assert abs(np.corrcoef(gains[a, b], gains[a, b + 1])[0, 1]) < 0.02


def test_fading_holds_for_a_block_and_depends_only_on_the_seed_and_the_block():
    gains = gains_by_slot(Channel(pair(), 1, 6.0, 25), range(75))
    assert [slot for slot in range(1, 75) if gains[slot] != gains[slot - 1]] == [25, 50]
    assert gains_by_slot(Channel(pair(), 1, 6.0, 25), [60]) == [gains[60]]
    assert gains_by_slot(Channel(pair(), 2, 6.0, 25), [60]) != [gains[60]]


@pytest.mark.parametrize(("fades", "k"), [(False, 6.0), (True, None)])
def test_without_fading_the_gain_is_the_mean(fades, k):
    assert set(gains_by_slot(Channel(pair(fades=fades), 1, k, 5), range(20))) == {10}


def test_the_field_ends_at_a_mean_of_minus_three_db_whatever_the_fading():
    mesh = Mesh(("a", "b", "c"), links([[0, 0.502, 0.5], [0.502, 0, 9], [0.5, 9, 0]]), True)
    channel = Channel(mesh, 1, 0.0, 1)
    for slot in range(10):
        channel.advance(slot)
        assert channel.fields == [[1], [0, 2], [1]]


def test_links_change_in_their_slot():
    moved = links([[0, 0.1], [0.1, 0]])
    channel = Channel(pair(fades=False, changes=lambda: iter([(3, moved)])), 1, None, 25)
    assert gains_by_slot(channel, range(5)) == [10, 10, 10, 0.1, 0.1]
    assert channel.fields == [[], []]
