"""The band's grid of symbols and subcarriers."""

import math
from dataclasses import dataclass

FIELD_SNR = 10 ** (-3 / 10)
"""A node's interference field ends where its mean whole-band SNR falls below this."""


@dataclass(frozen=True, slots=True)
class Band:
    blocks: int
    block_subcarriers: int
    slot_symbols: int

    @property
    def all_blocks(self) -> int:
        return (1 << self.blocks) - 1


def to_db(ratio: float) -> float:
    return 10 * math.log10(ratio) if ratio > 1e-30 else -300.0


def from_db(level_db: float) -> float:
    return math.pow(10, level_db / 10)
