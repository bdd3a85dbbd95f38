"""Quantities to their codes and back, as the declarations scale them."""

import math
from bisect import bisect_right
from functools import cache, lru_cache, partial

from wire.messages import DELAY, EXCESS_ETX, REWARD, SINR, SNR, VALUE, WEIGHT, WORTH

CLEARANCE_EDGES = (0.5, 2.5, 12.0)
"""Interference-to-noise ratios, linear, at which a block's clearance level steps up."""

# The cached ones are needed for every packet, at every hop.
weight_to_code, code_to_weight = lru_cache(4096)(WEIGHT.coder()), cache(WEIGHT.quantity)
value_to_code, code_to_value = VALUE.coder(), VALUE.quantity
delay_slots_to_code, code_to_delay_slots = DELAY.coder(), cache(DELAY.quantity)
claim_value_to_code = WORTH.coder()
reward_to_code, code_to_reward = REWARD.coder(), cache(REWARD.quantity)
sinr_db_to_code, code_to_sinr_db = SINR.coder(), cache(SINR.quantity)
snr_db_to_code, code_to_snr_db = SNR.coder(), cache(SNR.quantity)
excess_etx_to_code, code_to_excess_etx = EXCESS_ETX.coder(), EXCESS_ETX.quantity
loss_bits_to_level = partial(bisect_right, [math.log2(1 + edge) for edge in CLEARANCE_EDGES])
"""From log2(1 + interference ÷ noise)."""
