"""Quantities to their codes and back, as the declarations scale them."""

from bisect import bisect_right
from functools import cache, lru_cache

from wire.messages import DELAY, EXCESS_ETX, REWARD, SINR, SNR, VALUE, WEIGHT, WORTH

CLEARANCE_EDGES = (0.5, 2.5, 12.0)
"""Interference-to-noise ratios, linear, at which a block's clearance level steps up."""

# The cached ones are needed for every packet, at every hop.
weight_to_code, code_to_weight = lru_cache(4096)(WEIGHT.code), cache(WEIGHT.quantity)
value_to_code, code_to_value = VALUE.code, VALUE.quantity
delay_slots_to_code, code_to_delay_slots = DELAY.code, cache(DELAY.quantity)
claim_value_to_code = WORTH.code
reward_to_code, code_to_reward = REWARD.code, REWARD.quantity
sinr_db_to_code, code_to_sinr_db = SINR.code, cache(SINR.quantity)
snr_db_to_code, code_to_snr_db = SNR.code, SNR.quantity
excess_etx_to_code, code_to_excess_etx = EXCESS_ETX.code, EXCESS_ETX.quantity


def interference_to_level(interference_to_noise: float) -> int:
    return bisect_right(CLEARANCE_EDGES, interference_to_noise)
