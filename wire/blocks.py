"""Blocks of the band, which frames and captures give as a mask."""


def block_numbers(mask: int) -> list[int]:
    return [block for block in range(mask.bit_length()) if mask >> block & 1]
