"""Blocks of the band, which frames and captures give as a mask."""

from functools import lru_cache


def block_numbers(mask: int) -> list[int]:
    return [*_numbers(mask)]


@lru_cache(maxsize=1 << 12)
def _numbers(mask: int) -> tuple[int, ...]:
    return tuple(block for block in range(mask.bit_length()) if mask >> block & 1)
