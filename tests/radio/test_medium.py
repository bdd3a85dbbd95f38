"""The medium against cases worked by hand.

The band has 4 blocks of 10 subcarriers and rounds last 10 symbols, so a block holds 100 resource
elements, and power on k blocks is 4 / k times as dense as over the whole band.
"""

import math

import numpy as np
import pytest

from pgds_proto.radio.band import Band
from pgds_proto.radio.medium import Medium
from pgds_proto.radio.phy import Signal
from pgds_proto.radio.shannon import Shannon
from tests.radio.support import Verdict, resolved
from wire.radio_header import NO_NODE, Fate

PHY = Shannon(Band(blocks=4, block_subcarriers=10, slot_symbols=15))


def outcome(signals, gains, *, audience=None, jamming=None, block_gains=None):
    snr = np.zeros((5, 5))
    for pair, gain in gains.items():
        snr[pair] = gain
    signals = [Signal(*each, audience=audience) for each in signals]
    return resolved(PHY, 10, signals, snr, jamming, block_gains)


@pytest.mark.parametrize(
    ("blocks", "share", "gain", "sinr", "capacity_bits"),
    [
        (0b1111, 1.0, 15.0, 15, 1600),  # 400 × log2(16)
        (0b0100, 1.0, 1.75, 7, 300),  # 100 × log2(8)
        (0b1001, 0.25, 6.0, 3, 400),  # 200 × log2(4)
    ],
)
def test_a_frame_is_decoded_up_to_the_shannon_limit(blocks, share, gain, sinr, capacity_bits):
    below = outcome([(0, blocks, share, capacity_bits - 1, 1)], {(0, 1): gain})
    above = outcome([(0, blocks, share, capacity_bits + 1, 1)], {(0, 1): gain})
    assert below.verdicts == [Verdict(Fate.RECEIVED, pytest.approx(sinr), NO_NODE)]
    assert below.copies == [{1: pytest.approx((gain * share, sinr))}]
    assert above.verdicts == [Verdict(Fate.WEAK_SIGNAL, pytest.approx(sinr), NO_NODE)]
    assert above.copies == [{}]
    count = blocks.bit_count()
    assert PHY.capacity_bits(gain, share, count, 10) == pytest.approx(capacity_bits)
    assert PHY.needed_snr(capacity_bits, count, 10) == pytest.approx(gain * share)


@pytest.mark.parametrize(("bits", "fate"), [(599, Fate.RECEIVED), (601, Fate.COLLISION)])
def test_interference_counts_block_by_block(bits, fate):
    # Block 0 has 15 / 1 and block 1 has 15 / (1 + 4): 100 × (4 + 2) bits, as at an even SINR of 7.
    signals = [(0, 0b0011, 1.0, bits, 1), (2, 0b0010, 1.0, 10, 3)]
    verdict = outcome(signals, {(0, 1): 7.5, (2, 1): 1.0}).verdicts[0]
    assert verdict == Verdict(fate, pytest.approx(7), 2 if fate == Fate.COLLISION else NO_NODE)


def test_senders_below_the_interference_field_add_up():
    # Each is under −3 dB. One leaves 3 / 1.4, or 661 bits; all three leave 3 / 2, or 529.
    gains = {(0, 1): 3.0, (2, 1): 0.25, (3, 1): 0.4, (4, 1): 0.35}
    wanted, weak = (0, 0b1111, 1.0, 600, 1), [(n, 0b1111, 1.0, 600, 0) for n in (2, 3, 4)]
    one, three = outcome([wanted, weak[1]], gains), outcome([wanted, *weak], gains)
    assert one.verdicts[0] == Verdict(Fate.RECEIVED, pytest.approx(3 / 1.4), NO_NODE)
    assert three.verdicts[0] == Verdict(Fate.COLLISION, pytest.approx(1.5), 3)


def test_a_strong_sender_on_other_blocks_does_no_harm_and_gets_no_blame():
    signals = [(0, 0b0001, 1.0, 250, 1), (2, 0b1100, 1.0, 250, 1), (3, 0b0001, 1.0, 250, 4)]
    gains = {(0, 1): 1.75, (2, 1): 1e6, (3, 1): 1.5}
    assert outcome(signals[:2], gains).verdicts[0] == Verdict(
        Fate.RECEIVED, pytest.approx(7), NO_NODE
    )
    assert outcome(signals, gains).verdicts[0] == Verdict(Fate.COLLISION, pytest.approx(1), 3)


def test_a_sender_hears_nothing_even_on_other_blocks():
    gains = {(0, 1): 1000.0, (1, 0): 1000.0, (1, 2): 1000.0}
    result = outcome([(0, 0b0001, 1.0, 8, 1), (1, 0b1000, 1.0, 8, 2)], gains)
    assert [verdict.fate for verdict in result.verdicts] == [Fate.HALF_DUPLEX, Fate.RECEIVED]
    assert [list(copies) for copies in result.copies] == [[], [2]]


def test_no_gain_is_out_of_range():
    assert outcome([(0, 1, 1.0, 8, 1)], {(1, 0): 100.0}).verdicts[0].fate == Fate.OUT_OF_RANGE


def test_others_overhear_what_they_can_decode():
    signals, gains = [(0, 0b1111, 1.0, 400, 1)], {(0, 1): 9.0, (0, 2): 1.01, (0, 3): 0.99}
    assert sorted(outcome(signals, gains).copies[0]) == [1, 2]
    assert sorted(outcome(signals, gains, audience={2, 3}).copies[0]) == [1, 2]
    assert sorted(outcome(signals, gains, audience={3}).copies[0]) == [1]
    assert sorted(outcome(signals, gains, audience=()).copies[0]) == [1]


def test_a_jammer_harms_only_its_blocks_and_shows_in_the_energy():
    jamming = np.zeros((5, 4))
    jamming[1, 0] = 6.0
    signals = [(0, 0b0001, 1.0, 250, 1), (2, 0b0110, 0.5, 250, 1)]
    result = outcome(signals, {(0, 1): 1.75, (2, 1): 3.0}, jamming=jamming)
    assert result.verdicts == [
        Verdict(Fate.JAMMED, pytest.approx(1), NO_NODE),
        Verdict(Fate.RECEIVED, pytest.approx(3), NO_NODE),
    ]
    assert result.energy[1].tolist() == pytest.approx([7 + 6, 3, 3, 0])


@pytest.mark.parametrize("fading_blocks", [0, 1, 4])
@pytest.mark.parametrize("seed", range(20))
def test_random_rounds_match_a_sum_over_blocks(seed, fading_blocks):
    random = np.random.default_rng(seed)
    fading = random.exponential(size=(3, 5, fading_blocks)) if fading_blocks else None
    gains = {(a, b): 10 ** random.uniform(-1, 2) for a in range(5) for b in range(5) if a != b}
    signals = [
        (sender, int(random.integers(1, 16)), random.uniform(0.1, 1), random.integers(400) + 1, 4)
        for sender in range(3)
    ]

    def level(signal, listener, block):
        sender, mask, share, *_ = signal
        share *= fading[sender, listener, block % fading_blocks] if fading_blocks else 1
        return gains[sender, listener] * share * 4 / mask.bit_count() * (mask >> block & 1)

    def capacity_bits(signal, listener):
        others = [other for other in signals if other is not signal]
        return sum(
            100 * math.log2(1 + level(signal, listener, block) / noise)
            for block in range(4)
            for noise in [1 + sum(level(other, listener, block) for other in others)]
        )

    def sinr(signal, listener):
        return 2 ** (capacity_bits(signal, listener) / (100 * signal[1].bit_count())) - 1

    result = outcome(signals, gains, block_gains=fading)
    for signal, copies, verdict in zip(signals, result.copies, result.verdicts, strict=True):
        decoders = [node for node in (3, 4) if capacity_bits(signal, node) >= signal[3]]
        expected = {node: sinr(signal, node) for node in decoders}
        assert {node: ratio for node, (_, ratio) in copies.items()} == pytest.approx(expected)
        assert verdict.sinr == pytest.approx(sinr(signal, 4))


@pytest.mark.parametrize(("bits", "fate"), [(599, Fate.RECEIVED), (601, Fate.WEAK_SIGNAL)])
def test_each_block_carries_what_its_own_gain_allows(bits, fate):
    """SNRs of 3 and 15 carry 100 × (2 + 4) bits, as two blocks of SNR 7 would."""
    gains = np.tile([1.5, 7.5, 99.0, 0.0], (1, 5, 1))
    result = outcome([(0, 0b0011, 1.0, bits, 1)], {(0, 1): 1.0}, block_gains=gains)
    assert result.verdicts == [Verdict(fate, pytest.approx(7), NO_NODE)]
    assert result.energy[1] == pytest.approx([3, 15, 0, 0])
    assert [power for power, _ in result.copies[0].values()] == [4.5] * (fate == Fate.RECEIVED)


def test_a_collision_is_put_down_to_the_sender_that_is_strongest_on_the_frames_blocks():
    gains = np.ones((3, 5, 4))
    gains[1, 1], gains[2, 1] = [0.1, 9, 9, 9], [2, 0.1, 0.1, 0.1]
    signals = [(0, 0b0001, 1.0, 300, 1), (2, 0b1111, 1.0, 8, 4), (3, 0b1111, 1.0, 8, 4)]
    result = outcome(signals, {(0, 1): 11.0, (2, 1): 10.0, (3, 1): 10.0}, block_gains=gains)
    assert result.verdicts[0] == Verdict(Fate.COLLISION, pytest.approx(44 / (1 + 1 + 20)), 3)


@pytest.mark.parametrize("gain", [1e12, 1e20, 1e80])
def test_a_huge_signal_is_decoded_through_interference(gain):
    signals = [(0, 0b1111, 1.0, 4000, 1), (2, 0b0001, 1.0, 8, 3)]
    verdict = outcome(signals, {(0, 1): gain, (2, 1): 1.0}).verdicts[0]
    assert verdict.fate == Fate.RECEIVED
    # Floats have 16 digits, and captures show an SINR of up to 99 dB.
    assert min(verdict.sinr, 1e15) == pytest.approx(min(gain / 5**0.25, 1e15), rel=1e-3)


def test_a_robust_frame_reaches_listeners_that_the_senders_earlier_frames_did_not():
    medium = Medium(PHY, np.random.default_rng(1))
    medium.set_snr(np.tile([0, 1000, 0.01, 0, 0], (5, 1)))
    # 3,600 bits need an SINR of 511, and 4 bits need 0.007.
    for bits, listeners in ((3600, [1]), (4, [1, 2]), (3600, [1])):
        assert sorted(medium.resolve(10, [Signal(0, 0b1111, 1.0, bits, 1)])[0].copies) == listeners
