"""One round of the medium, with its results in lists."""

from collections import namedtuple

import numpy as np

from pgds_proto.radio.medium import Medium

Verdict = namedtuple("Verdict", "fate sinr interferer")
Outcome = namedtuple("Outcome", "verdicts copies controls energy")


def resolved(phy, symbols, signals, snr, jamming=None, block_gains=None):
    medium = Medium(phy, np.random.default_rng(1))
    medium.set_snr(snr)
    medium.jamming = jamming
    verdicts = medium.resolve(symbols, signals, block_gains)
    return Outcome(
        [Verdict(each.fate, each.sinr, each.interferer) for each in verdicts],
        [each.copies for each in verdicts],
        [each.controls for each in verdicts],
        medium.energy(),
    )
