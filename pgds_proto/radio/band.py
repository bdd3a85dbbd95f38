"""The band's grid of symbols and subcarriers, and what fits on it by the Shannon limit."""

import math
from dataclasses import dataclass

FIELD_SNR = 10 ** (-3 / 10)
"""A node's interference field ends where its mean whole-band SNR falls below this."""


@dataclass(frozen=True, slots=True)
class Band:
    """Throughout, a link's `snr` is linear, at full power spread over the whole band."""

    blocks: int
    block_subcarriers: int
    slot_symbols: int

    @property
    def all_blocks(self) -> int:
        return (1 << self.blocks) - 1

    def capacity_bits(self, snr: float, power_share: float, blocks: int, symbols: int) -> float:
        """What a frame can carry when `power_share` of the power goes into `blocks` blocks."""
        elements = blocks * self.block_subcarriers * symbols
        return elements * math.log2(1 + snr * power_share * self.blocks / blocks)

    def needed_snr(self, bits: float, blocks: int, symbols: int) -> float:
        """The `snr` × `power_share` at which `bits` just fit."""
        bits_per_element = bits / (blocks * self.block_subcarriers * symbols)
        return math.expm1(min(bits_per_element, 500) * math.log(2)) * blocks / self.blocks


def block_numbers(mask: int) -> list[int]:
    return [block for block in range(mask.bit_length()) if mask >> block & 1]


def to_db(ratio: float) -> float:
    return 10 * math.log10(max(ratio, 1e-30))


def from_db(level_db: float) -> float:
    return float(10 ** (level_db / 10))
