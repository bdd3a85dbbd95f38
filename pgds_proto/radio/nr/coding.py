"""Modulation, transport block sizes and block errors, after 3GPP TS 38.214."""

import math
from bisect import bisect_left
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pgds_proto.errors import InputError
from pgds_proto.radio.band import from_db


class Mcs(NamedTuple):
    modulation_bits: int
    rate: float

    @property
    def bits_an_element(self) -> float:
        return self.modulation_bits * self.rate


_RATES_X1024 = {
    2: (120, 157, 193, 251, 308, 379, 449, 526, 602, 679),
    4: (340, 378, 434, 490, 553, 616, 658),
    6: (438, 466, 517, 567, 616, 666, 719, 772, 822, 873, 910, 948),
}
MCS_TABLE = tuple(Mcs(bits, rate / 1024) for bits, rates in _RATES_X1024.items() for rate in rates)
CODING_GAP_DB = {2: 1.20, 4: 1.60, 6: 2.17}
"""By modulation: how far NR's LDPC codes fall short of the best code of their length."""

_SMALL_BLOCK_BITS = (
    *range(24, 193, 8),
    208, 224, 240, 256, 272, 288, 304, 320, 336, 352, 368, 384, 408, 432, 456, 480, 504, 528, 552,
    576, 608, 640, 672, 704, 736, 768, 808, 848, 888, 928, 984, 1032, 1064, 1128, 1160, 1192, 1224,
    1256, 1288, 1320, 1352, 1416, 1480, 1544, 1608, 1672, 1736, 1800, 1864, 1928, 2024, 2088, 2152,
    2216, 2280, 2408, 2472, 2536, 2600, 2664, 2728, 2792, 2856, 2976, 3104, 3240, 3368, 3496, 3624,
    3752, 3824,
)  # fmt: skip
_LARGEST_SMALL_BITS = _SMALL_BLOCK_BITS[-1]
_SMALL_CRC_BITS, _LARGE_CRC_BITS = 16, 24
_CODE_BLOCK_BITS, _LOW_RATE_CODE_BLOCK_BITS = 8424, 3816


def transport_block_bits(data_elements: int, mcs: Mcs) -> int:
    """0 if the elements hold not even the smallest block."""
    bits = data_elements * mcs.bits_an_element
    if bits < _SMALL_BLOCK_BITS[0]:
        return 0
    if bits <= _LARGEST_SMALL_BITS:
        step = 1 << max(3, int(math.log2(bits)) - 6)
        return _SMALL_BLOCK_BITS[bisect_left(_SMALL_BLOCK_BITS, bits // step * step)]
    step = 1 << int(math.log2(bits - _LARGE_CRC_BITS)) - 5
    rounded = max(int((bits - _LARGE_CRC_BITS) / step + 0.5) * step, 3840) + _LARGE_CRC_BITS
    if mcs.rate <= 1 / 4:
        pieces = math.ceil(rounded / _LOW_RATE_CODE_BLOCK_BITS)
    else:
        is_split = rounded - _LARGE_CRC_BITS > _CODE_BLOCK_BITS
        pieces = math.ceil(rounded / _CODE_BLOCK_BITS) if is_split else 1
    return 8 * pieces * math.ceil(rounded / (8 * pieces)) - _LARGE_CRC_BITS


def crc_bits(block_bits: int) -> int:
    return _SMALL_CRC_BITS if block_bits <= _LARGEST_SMALL_BITS else _LARGE_CRC_BITS


def deviations(bits: float, elements: float, sinr: NDArray[np.float64]) -> NDArray[np.float64]:
    """By how many standard deviations the channel carries more than `bits`, at each SINR.

    This is the normal approximation to the best code of a finite length.
    """
    nats = np.log1p(sinr)
    dispersion = -np.expm1(-2 * nats) / math.log(2) ** 2
    spare_bits = elements * nats / math.log(2) + math.log2(elements) / 2 - bits
    return np.asarray(spare_bits / np.sqrt(elements * dispersion))


def block_error_rate(mcs: int, bits: int, sinr_db: float) -> float:
    """The chance that the `nr` radio, with an ideal receiver, loses a block of `bits`."""
    if mcs not in range(len(MCS_TABLE)):
        raise InputError(f"mcs: must be a whole number from 0 to {len(MCS_TABLE) - 1}, not {mcs!r}")
    if not 8 <= bits < math.inf:
        raise InputError(f"bits: must be at least 8, not {bits!r}")
    if math.isnan(sinr_db):
        raise InputError("sinr_db: must be a number, not nan")
    scheme = MCS_TABLE[int(mcs)]
    sinr = from_db(min(max(sinr_db, -100), 100) - CODING_GAP_DB[scheme.modulation_bits])
    spare = float(deviations(bits, bits / scheme.bits_an_element, np.array(sinr)))
    return math.erfc(spare / math.sqrt(2)) / 2
