"""Fading that follows movement or differs by block. docs/emulator.md gives the formulas.

A pair's gain is a function of the seed, the pair and the slot. Nothing is kept for a pair, so only
the gains that are asked for cost anything, and asking for one never shifts another.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from pgds_proto.radio.mesh import Matrix
from pgds_proto.randomness import derive_seed

Addresses = NDArray[np.intp]
Amplitudes = NDArray[np.complex128]
Bits = NDArray[np.uint64]
Track = Callable[[int], Amplitudes]
"""Gives each node's place in a slot, as x + iy in metres. Slots come in rising order."""

RAYS = 32
"""Scattered rays a pair. Their sum's law is about 1% off Rayleigh's, and time grows with them.
There must be no fewer than a band has blocks."""
_TURN = 1 << 16
"""Angles are 16-bit shares of a turn, so that sines come from a table and sums wrap round."""
_SECTOR = _TURN // RAYS
_SECTOR_STRIDES = (1, 7, 13)
"""Odd, so that the rays fill all sectors, and unlike, so that each end has its own order."""
_PAIRS_AT_ONCE = 1024
"""Keeps temporaries in the processor's cache."""
_OWN_POWER = 1e-9
"""Each block's share that no other has. It keeps the correlations of a nearly flat band regular."""


def block_mixing(blocks: int, block_hz: float, delay_spread_s: float) -> Amplitudes:
    """[independent amplitude, block], for an exponential delay profile. 1 × 1 if it is flat."""
    if not delay_spread_s:
        return np.ones((1, 1), dtype=np.complex128)
    apart_hz = block_hz * np.subtract.outer(np.arange(blocks), np.arange(blocks))
    correlations = 1 / (1 + 2j * math.pi * apart_hz * delay_spread_s)
    regular = (1 - _OWN_POWER) * correlations + _OWN_POWER * np.eye(blocks)
    return np.asarray(np.linalg.cholesky(regular).T, dtype=np.complex128)


class PairFading(ABC):
    """Rician, of mean 1, the same both ways, and independent between pairs."""

    def __init__(self, nodes: int, k_factor: float, mixing: Amplitudes) -> None:
        self._nodes = nodes
        self._direct = math.sqrt(k_factor / (k_factor + 1))
        self._mixing = mixing / math.sqrt(k_factor + 1)

    @abstractmethod
    def advance(self, slot: int) -> bool:
        """Returns whether any gain may have changed."""

    @abstractmethod
    def _scattered(self, low: Addresses, high: Addresses) -> Amplitudes:
        """[pair, row of the mixing]: uncorrelated, each of mean power 1."""

    def amplitudes(self, a: Addresses, b: Addresses) -> Amplitudes:
        """[pair, block], with one column for all blocks if the band is flat."""
        scattered = self._scattered(np.minimum(a, b), np.maximum(a, b))
        # Pair by pair: one large product would start BLAS's threads, which cost more than it does.
        return self._direct + (scattered[:, None, :] @ self._mixing)[:, 0]

    def gains(self, a: Addresses, b: Addresses) -> Matrix:
        """The same as powers. A node's own is 1."""
        gains = np.empty((len(a), self._mixing.shape[1]))
        for first in range(0, len(a), _PAIRS_AT_ONCE):
            part = slice(first, first + _PAIRS_AT_ONCE)
            amplitudes = self.amplitudes(a[part], b[part])
            gains[part] = amplitudes.real**2 + amplitudes.imag**2
        gains[a == b] = 1.0
        return gains

    def gains_from(self, senders: Sequence[int], wanted: NDArray[np.bool_] | None = None) -> Matrix:
        """[sender, listener, block]. Those that are not `wanted`, by [sender, listener], are 1."""
        gains = np.ones((len(senders), self._nodes, self._mixing.shape[1]))
        rows, listeners = np.nonzero(gains[:, :, 0] if wanted is None else wanted)
        gains[rows, listeners] = self.gains(np.asarray(senders)[rows], listeners)
        return gains


class BlockFading(PairFading):
    """Drawn afresh every `fading_slots`."""

    def __init__(
        self, nodes: int, k_factor: float, mixing: Amplitudes, seed: int, fading_slots: int
    ) -> None:
        super().__init__(nodes, k_factor, mixing)
        self._seed, self._fading_slots = seed, fading_slots
        self._draw, self._draw_seed = -1, 0

    def advance(self, slot: int) -> bool:
        if (draw := slot // self._fading_slots) == self._draw:
            return False
        self._draw, self._draw_seed = draw, derive_seed(self._seed, "fading by block", draw)
        return True

    def _scattered(self, low: Addresses, high: Addresses) -> Amplitudes:
        bits = _random_bits(self._draw_seed, low, high, len(self._mixing))
        # Box and Muller's method: the high 48 bits give the power, and the others the phase.
        powers = -np.log(((bits >> 16) + 0.5) / (1 << 48))
        return np.asarray(np.sqrt(powers) * _phasors().take(bits.astype(np.uint16)))


class ClarkeFading(PairFading):
    """A sum of equal rays, which leave and reach a pair's nodes evenly from all sides."""

    def __init__(
        self,
        nodes: int,
        k_factor: float,
        mixing: Amplitudes,
        seed: int,
        wavelength_m: float,
        drift_m_a_slot: float,
        track: Track | None,
    ) -> None:
        """`drift_m_a_slot` is how far the surroundings move, and `track` moves the nodes."""
        # Orthonormal columns keep the blocks' correlations. The chirp shares each among all rays.
        ray, row = np.ogrid[:RAYS, : len(mixing)]
        spreading = np.exp(1j * math.pi * (ray + row) ** 2 / RAYS) / math.sqrt(RAYS)
        super().__init__(nodes, k_factor, spreading @ mixing)
        self._seed = derive_seed(seed, "rays")
        self._angle_a_metre = _TURN / wavelength_m
        self._drift_m_a_slot, self._track = drift_m_a_slot, track
        self._drift_m = math.nan
        self._places_m = np.zeros(nodes, dtype=np.complex128)
        self._sectors = (np.outer(_SECTOR_STRIDES, np.arange(RAYS)) * _SECTOR).astype(np.uint16)

    def advance(self, slot: int) -> bool:
        drift_m = slot * self._drift_m_a_slot
        places_m = self._track(slot) if self._track else self._places_m
        moved = drift_m != self._drift_m or not np.array_equal(places_m, self._places_m)
        self._drift_m, self._places_m = drift_m, places_m
        return moved

    def _scattered(self, low: Addresses, high: Addresses) -> Amplitudes:
        # Four angles for each ray: its three directions and its phase. The last four turn them all.
        bits = _random_bits(self._seed, low, high, RAYS + 1).astype("<u8", copy=False)
        angles = bits.view("<u2").reshape(len(low), RAYS + 1, 4)

        def directions(index: int) -> NDArray[np.uint16]:
            """One ray in each sector, so that a single link's spectrum is near the ideal too."""
            within = angles[:, :RAYS, index] // RAYS
            return np.asarray(self._sectors[index] + within + angles[:, RAYS:, index])

        # Half a turn holds each Doppler shift once.
        paths_m = self._drift_m * _phasors().take(directions(0) >> 1).real
        for index, ends in enumerate((low, high) if self._track else (), 1):
            paths_m += (self._places_m[ends, None] * _phasors().take(directions(index))).real
        phases = (paths_m * self._angle_a_metre).astype(np.int64).astype(np.uint16)
        return np.asarray(_phasors().take(phases + angles[:, :RAYS, 3]))


@cache
def _phasors() -> Amplitudes:
    return np.asarray(np.exp(2j * math.pi * np.arange(_TURN) / _TURN), dtype=np.complex128)


def _random_bits(seed: int, low: Addresses, high: Addresses, count: int) -> Bits:
    """[pair, count]. It is SplitMix64, whose stream can be read at any place."""
    pairs = (high * (high + 1) // 2 + low).astype(np.uint64)
    bits = pairs[:, None] * np.uint64(count) + np.arange(count, dtype=np.uint64)
    bits *= np.uint64(0x9E3779B97F4A7C15)
    bits += np.uint64(seed)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits ^= bits >> np.uint64(shift)
        bits *= np.uint64(factor)
    bits ^= bits >> np.uint64(31)
    return bits
