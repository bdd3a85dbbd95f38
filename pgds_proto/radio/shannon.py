"""The paper's radio: a frame is decoded if its bits are within the Shannon limit."""

import math
from functools import lru_cache

from pgds_proto.radio.phy import Phy, Signal, Thresholds

MAX_BITS_AN_ELEMENT = 500
"""Keeps the threshold of an absurdly long frame finite."""


class Shannon(Phy):
    def needed_snr(self, bits: float, blocks: int, symbols: int, is_short: bool = False) -> float:
        band = self.band
        bits_an_element = min(
            bits / (blocks * band.block_subcarriers * symbols), MAX_BITS_AN_ELEMENT
        )
        return math.expm1(bits_an_element * math.log(2)) * blocks / band.blocks

    def capacity_bits(
        self, snr: float, power_share: float, blocks: int, symbols: int, is_short: bool = False
    ) -> float:
        elements = blocks * self.band.block_subcarriers * symbols
        return elements * math.log2(1 + snr * power_share * self.band.blocks / blocks)

    def thresholds(self, signal: Signal, symbols: int) -> Thresholds:
        elements = signal.blocks.bit_count() * self.band.block_subcarriers * symbols
        return _thresholds(signal.bits / elements)


@lru_cache(maxsize=1 << 12)
def _thresholds(bits_an_element: float) -> Thresholds:
    sinr = 2.0 ** min(bits_an_element, MAX_BITS_AN_ELEMENT) - 1
    return Thresholds(sinr, sinr)
