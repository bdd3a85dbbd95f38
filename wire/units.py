"""Quantisation: each pair turns a quantity into its wire code and back.

Encoders round to the nearest code, halves upward, and saturate at both ends.
"""

import math
from bisect import bisect_right

CLEARANCE_EDGES = (0.5, 2.5, 12.0)
"""Interference-to-noise ratios, linear, at which a block's clearance level steps up."""


def _code(scaled: float, highest: int) -> int:
    return int(min(max(scaled, 0.0), highest) + 0.5)


def weight_to_code(weight: float) -> int:
    return _code(128 + 8 * math.log2(weight), 255)


def code_to_weight(code: int) -> float:
    return float(2 ** ((code - 128) / 8))


def value_to_code(share_of_weight: float) -> int:
    return _code(255 * share_of_weight, 255)


def code_to_value(code: int) -> float:
    return code / 255


def claim_value_to_code(value: float) -> int:
    """A claim's value is in units of weight, so it shares the weight's logarithmic scale."""
    return weight_to_code(value) if value > 0 else 0


def reward_to_code(share_of_weight: float) -> int:
    return _code(63 * share_of_weight, 63)


def code_to_reward(code: int) -> float:
    return code / 63


def sinr_db_to_code(sinr_db: float) -> int:
    return _code(sinr_db + 10, 63)


def code_to_sinr_db(code: int) -> float:
    return code - 10.0


def snr_db_to_code(snr_db: float) -> int:
    return _code((snr_db + 9) / 3, 15)


def code_to_snr_db(code: int) -> float:
    return 3.0 * code - 9


def excess_etx_to_code(excess_etx: float) -> int:
    """A square-root scale: fine between good paths, coarse between bad ones."""
    return _code(12 * math.sqrt(max(excess_etx, 0.0)), 63)


def code_to_excess_etx(code: int) -> float:
    return (code / 12) ** 2


def interference_to_level(interference_to_noise: float) -> int:
    return bisect_right(CLEARANCE_EDGES, interference_to_noise)
