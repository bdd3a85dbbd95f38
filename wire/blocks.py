"""Blocks of the band, which frames and captures give as a mask."""

from functools import lru_cache


def block_numbers(mask: int) -> list[int]:
    return [*block_tuple(mask)]


@lru_cache(maxsize=1 << 14)
def block_tuple(mask: int) -> tuple[int, ...]:
    return tuple([block for block in range(mask.bit_length()) if mask >> block & 1])
