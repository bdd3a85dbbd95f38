"""One round on the `nr` radio: control before data, and leakage."""

from itertools import islice

import numpy as np
import pytest
from scipy.optimize import brentq

from pgds_proto import block_error_rate
from pgds_proto.radio.band import Band, from_db, to_db
from pgds_proto.radio.meter import reading_errors
from pgds_proto.radio.nr.layer import Nr
from pgds_proto.radio.nr.settings import NrSettings
from pgds_proto.radio.phy import Signal
from tests.radio.support import resolved
from wire.radio_header import Fate

SHARP = {"block_errors": False, "receiver_loss_db": 0, "leakage": False}


def outcome(sent, gains_db, jamming=None, **settings):
    """Each of `sent` is a sender, a mask, bits, an addressee and a control word."""
    phy, snr = Nr(Band(5, 120, 14), NrSettings(**SHARP | settings)), np.zeros((4, 4))
    for pair, gain_db in gains_db.items():
        snr[pair] = from_db(gain_db)
    signals = [
        Signal(at, mask, 1.0, bits, to, phy.format(bits, mask.bit_count(), 9, False), word)
        for at, mask, bits, to, word in sent
    ]
    return resolved(phy, 9, signals, snr, jamming)


@pytest.mark.parametrize(
    ("block", "control", "fate"),
    [(0, True, Fate.JAMMED), (4, True, Fate.RECEIVED), (0, False, Fate.RECEIVED)],
)
def test_data_is_lost_with_its_control_which_is_in_the_first_block(block, control, fate):
    jamming = np.zeros((4, 5))
    jamming[1, block] = 1e6
    result = outcome([(0, 0b11111, 1000, 1, 0)], {(0, 1): 20}, jamming, control=control)
    assert result.verdicts[0].fate == fate


def test_a_control_word_reaches_further_than_its_data():
    # 50 bits on 180 elements need −6.7 dB, and one block has 7 dB more than the whole band.
    result = outcome([(0, 0b1, 1400, 1, 0x5A)], {(0, 1): 10, (0, 2): -13.5, (0, 3): -14})
    assert sorted(result.copies[0]) == [1]
    assert sorted(result.controls[0]) == [1, 2]


@pytest.mark.parametrize(("bits", "next_db"), [(200, -18), (1500, -21), (2500, -25)])
def test_leakage_starts_at_the_modulations_limit_and_falls_5_db_a_width(bits, next_db):
    energy = outcome([(0, 0b1, bits, 1, 0)], {(0, 1): 30}, leakage=True).energy[1]
    relative_db = [to_db(level / energy[0]) for level in energy[1:]]
    assert relative_db == pytest.approx([next_db - 2.5 - 5 * block for block in range(4)])


@pytest.mark.parametrize(("leakage", "fate"), [(True, Fate.COLLISION), (False, Fate.RECEIVED)])
def test_a_near_sender_drowns_the_next_block(leakage, fate):
    sent = [(0, 0b01, 1400, 1, 0), (2, 0b10, 1400, 3, 0)]
    assert outcome(sent, {(0, 1): 5, (2, 1): 40}, leakage=leakage).verdicts[0].fate == fate


def test_measurements_err_by_the_set_deviation():
    errors_db = 10 * np.log10(list(islice(reading_errors(1.5, seed=1), 4000)))
    assert (errors_db.mean(), errors_db.std()) == pytest.approx((0, 1.5), abs=0.08)


@pytest.mark.parametrize("error_rate", [0.9, 0.5, 0.1, 0.01])
def test_each_listener_loses_a_frame_as_often_as_the_error_curve_says(error_rate):
    phy = Nr(Band(5, 120, 14), NrSettings(receiver_loss_db=0, control=False))
    chosen, listeners = phy.format(1000, 1, 9, False), 10_000
    sinr_db = brentq(
        lambda level_db: block_error_rate(chosen.mcs, chosen.block_bits, level_db) - error_rate,
        -20,
        30,
    )
    snr = np.full((1, 1 + listeners), from_db(sinr_db) / 5)
    result = resolved(phy, 9, [Signal(0, 0b1, 1.0, 1000, 1, chosen)], snr)
    deviation = (error_rate * (1 - error_rate) / listeners) ** 0.5
    assert 1 - len(result.copies[0]) / listeners == pytest.approx(error_rate, abs=4 * deviation)


def test_control_is_heard_on_its_own_block_when_the_others_have_faded():
    """Its 50 bits in 180 elements need an SINR of 0.21. It has 0.5, and the band's mean is 0.1."""
    phy = Nr(Band(5, 120, 14), NrSettings(block_errors=False, receiver_loss_db=0))
    signal = Signal(0, 0b11111, 1.0, 4000, 1, phy.format(4000, 5, 9, False), 7)
    snr, gains = np.full((3, 3), 0.5), np.tile([1.0, 0, 0, 0, 0], (1, 3, 1))
    result = resolved(phy, 9, [signal], snr, block_gains=gains)
    assert sorted(result.controls[0]) == [1, 2]
    assert result.copies == [{}]
