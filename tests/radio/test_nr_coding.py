"""Transport blocks and block errors, against the standard's and a link simulator's figures."""

import csv
import math

import pytest
from scipy.optimize import brentq

from pgds_proto import InputError, block_error_rate
from pgds_proto.radio.band import Band
from pgds_proto.radio.nr.coding import MCS_TABLE, Mcs, transport_block_bits
from pgds_proto.radio.nr.layer import Nr
from pgds_proto.radio.nr.settings import NrSettings

# TS 38.521-4, annex A.6: resource blocks, MCS, pilots, β, and bits by symbols.
REFERENCE_CHANNELS = [
    (20, 4, 21, 3.5, {9: 704, 12: 1128}),
    (20, 11, 15, 5, {9: 1800, 12: 2856}),
    (10, 17, 12, 5, {9: 984, 12: 1928}),
    (10, 4, 15, 3.5, {9: 208, 12: 432}),
    (10, 27, 12, 2.5, {9: 3496}),
]


@pytest.mark.parametrize(("resource_blocks", "mcs", "pilots", "beta", "sizes"), REFERENCE_CHANNELS)
def test_the_reference_block_sizes(resource_blocks, mcs, pilots, beta, sizes):
    phy = Nr(Band(5, 120, 14), NrSettings(pilots=pilots, control_beta=beta))
    found = {n: phy.format(8, resource_blocks // 10, n, False, mcs).block_bits for n in sizes}
    assert found == sizes


@pytest.mark.parametrize(
    ("bits", "rate", "expected"),
    [
        (3830, 1 / 2, 3840),  # The least of the large sizes.
        (5000, 1 / 2, 4992),  # 4,976 rounds to 39 × 128.
        (10_000, 1 / 2, 9992),  # 39 × 256, and with the CRC two code blocks of 5,008.
        (8000, 1 / 4, 7944),  # 62 × 128, and with the CRC three code blocks of 2,656.
    ],
)
def test_large_blocks_worked_by_hand(bits, rate, expected):
    assert transport_block_bits(round(bits / (2 * rate)), Mcs(2, rate)) == expected


def ten_percent_db(mcs, bits):
    return brentq(lambda sinr_db: block_error_rate(mcs, bits, sinr_db) - 0.1, -20, 40)


def test_every_ten_percent_point_is_near_the_link_simulators(reference_data):
    with reference_data("nr-bler.csv").open(encoding="utf-8") as stream:
        rows = list(csv.DictReader(stream))
    assert len(rows) == 50
    for row in rows:
        mcs, bits = int(row["mcs"]), int(row["block_bits"])
        assert MCS_TABLE[mcs] == (int(row["modulation_bits"]), int(row["rate_x1024"]) / 1024)
        assert ten_percent_db(mcs, bits) == pytest.approx(
            float(row["snr_db_at_10_percent"]), abs=0.6
        )


def test_a_long_block_fails_half_the_time_at_the_shannon_limit_plus_the_gap():
    # MCS 13 has 4 × 490 ÷ 1024 bits an element, which Shannon gives at 4.42 dB.
    assert block_error_rate(13, 10**6, 4.42 + 1.6) == pytest.approx(0.5, abs=0.2)
    assert block_error_rate(13, 10**6, 4.42 + 1.5) > 0.999
    assert block_error_rate(13, 10**6, 4.42 + 1.7) < 0.001


@pytest.mark.parametrize(
    "arguments", [(29, 100, 0), (1.5, 100, 0), (3, 0, 0), (3, 100, float("nan"))]
)
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(InputError):
        block_error_rate(*arguments)


@pytest.mark.parametrize("blocks", [1, 2, 5])
@pytest.mark.parametrize("bits", [200, 1360, 2700])
def test_what_fits_loses_one_block_in_a_hundred_at_most(bits, blocks):
    phy = Nr(Band(5, 120, 14))
    snr, chosen = phy.needed_snr(bits, blocks, 9), phy.format(bits, blocks, 9, False)
    sinr_db = 10 * math.log10(snr * 5 / blocks)
    assert block_error_rate(chosen.mcs, chosen.block_bits, sinr_db - 2) < 0.0105
    assert chosen.mcs == 0 or not phy.format(bits, blocks, 9, False, chosen.mcs - 1).block_bits
    assert (
        phy.capacity_bits(1.001 * snr, 1, blocks, 9)
        >= bits
        > phy.capacity_bits(0.9 * snr, 1, blocks, 9)
    )
