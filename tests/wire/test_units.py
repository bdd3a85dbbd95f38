import math

import pytest

from wire import units

PAIRS = [
    (units.weight_to_code, units.code_to_weight, 255),
    (units.value_to_code, units.code_to_value, 255),
    (units.reward_to_code, units.code_to_reward, 63),
    (units.sinr_db_to_code, units.code_to_sinr_db, 63),
    (units.snr_db_to_code, units.code_to_snr_db, 15),
    (units.excess_etx_to_code, units.code_to_excess_etx, 63),
]


@pytest.mark.parametrize(("to_code", "to_quantity", "highest"), PAIRS)
def test_every_code_survives_a_round_trip_and_the_top_saturates(to_code, to_quantity, highest):
    assert [to_code(to_quantity(code)) for code in range(highest + 1)] == list(range(highest + 1))
    assert to_code(math.inf) == highest


@pytest.mark.parametrize(
    ("to_code", "quantity", "code"),
    [
        (units.weight_to_code, 1, 128),
        (units.weight_to_code, 3, 141),  # 8 log2(3) = 12.68
        (units.weight_to_code, 1e-9, 0),
        (units.claim_value_to_code, 0.5, 120),
        (units.claim_value_to_code, 0, 0),
        (units.value_to_code, 0.5, 128),  # 127.5 rounds up
        (units.value_to_code, -1, 0),
        (units.reward_to_code, 0.5, 32),
        (units.sinr_db_to_code, 0.5, 11),
        (units.sinr_db_to_code, -math.inf, 0),
        (units.snr_db_to_code, 4.4, 4),
        (units.snr_db_to_code, 4.5, 5),
        (units.excess_etx_to_code, 4, 24),
        (units.excess_etx_to_code, -0.1, 0),
        (units.loss_bits_to_level, math.log2(1 + 0.49), 0),
        (units.loss_bits_to_level, math.log2(1 + 0.5), 1),
        (units.loss_bits_to_level, math.log2(1 + 2.5), 2),
        (units.loss_bits_to_level, math.log2(1 + 12), 3),
    ],
)
def test_codes_follow_the_specified_formulas(to_code, quantity, code):
    assert to_code(quantity) == code
