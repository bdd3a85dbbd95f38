"""The links that can carry a packet, and the most that each carries for its band and power."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.stats import ncx2

from pgds_proto.radio.mesh import Mesh
from pgds_proto.scenario import Scenario
from pgds_proto.studies.optimum.capacity import NEGLIGIBLE_CHANCE, Capacity
from pgds_proto.studies.optimum.programme import Floats, Indices

_GAIN_STEPS = 256
_LAST_TAIL = 1e-12
# Where the tangents touch: power share ÷ band share, and the chance of a still better gain.
_STEADY_DENSITIES = tuple(2.0**exponent for exponent in (-4, -2, -1, 0, 0.5, 1, 2, 3, 5))
_FADING_DENSITIES = (0.25, 1.0, 2.5, 8.0)
_FADING_TAILS = (0.5, 0.15, 0.01)
_ROUNDING = 1e-9
_HOPELESS_GAIN = 100.0
"""Linear. No fading reaches it, and the law is not computed well far beyond."""


class Tangent(NamedTuple):
    """By link: packets a slot ≤ per_band × band share + per_power × power share + spare."""

    per_band: Floats
    per_power: Floats
    spare: Floats


@dataclass(frozen=True)
class Fading:
    """The law of a link's power gain, whose mean is 1."""

    k_factor: float

    def chance_above(self, gain: Floats) -> Floats:
        scaled = 2 * (self.k_factor + 1) * gain
        return np.asarray(ncx2.sf(scaled, 2, 2 * self.k_factor), dtype=np.float64)

    def gain_passed_with(self, chance: float) -> float:
        return float(ncx2.isf(chance, 2, 2 * self.k_factor)) / (2 * (self.k_factor + 1))

    def steps(self) -> tuple[Floats, Floats]:
        """(gains, their chances), each gain rounded up so that a bound stays one."""
        lowest, highest = self.gain_passed_with(1 - 1e-4), self.gain_passed_with(_LAST_TAIL)
        gains = np.linspace(math.sqrt(lowest), math.sqrt(highest), _GAIN_STEPS) ** 2
        return gains, -np.diff(self.chance_above(gains[:-1]), prepend=1.0, append=0.0)


@dataclass(frozen=True)
class LinkTable:
    """Directed links, as parallel arrays."""

    sender: Indices
    receiver: Indices
    mean_snr: Floats
    delivery: Floats
    fading: Fading | None
    packets_per_nat: float
    """Packets that a whole slot carries for each nat on a resource element."""
    is_whole: bool = True
    """False if sizes differ or packets are cut. A packet here is then the smallest piece."""

    def __len__(self) -> int:
        return len(self.sender)

    def only(self, kept: Indices) -> "LinkTable":
        columns = (self.sender[kept], self.receiver[kept], self.mean_snr[kept], self.delivery[kept])
        return LinkTable(*columns, self.fading, self.packets_per_nat, self.is_whole)

    def open_chance(self, piece: Capacity) -> Floats:
        """The chance that, in a given slot, such a piece fits on the whole band at full power."""
        needed_snr = _needed_snr(piece.packets_per_nat)
        if self.fading is None:
            return (self.mean_snr >= needed_snr).astype(np.float64)
        chance = self.fading.chance_above(np.minimum(needed_snr / self.mean_snr, _HOPELESS_GAIN))
        return np.asarray(chance)

    def carrying(self, piece: Capacity) -> "LinkTable":
        best_gain = self.fading.gain_passed_with(NEGLIGIBLE_CHANCE) if self.fading else 1.0
        needed_snr = _needed_snr(piece.packets_per_nat)
        return self.only(np.flatnonzero(self.mean_snr * best_gain >= needed_snr))

    def mean_frame_packets(self) -> Floats:
        """The packets in a frame that has all the band and power, averaged over fading."""
        snr, chances = self._faded()
        packets = self.packets_per_nat * np.log1p(snr)
        return np.asarray((np.floor(packets + _ROUNDING) if self.is_whole else packets) @ chances)

    def tangents(self) -> Iterator[Tangent]:
        """Planes above b·ln(1 + snr·p/b), so they allow every choice of band b and power p.

        Each touches at one gain. `spare` is the mean of what better gains can add.
        """
        snr, chances = self._faded()
        is_open = snr >= _needed_snr(self.packets_per_nat)
        gains = [self.fading.gain_passed_with(t) for t in _FADING_TAILS] if self.fading else [1.0]
        for gain in gains:
            for density in _FADING_DENSITIES if self.fading else _STEADY_DENSITIES:
                sinr = (self.mean_snr * gain * density)[:, None]
                per_band = np.log1p(sinr) - sinr / (1 + sinr)
                per_power = sinr / density / (1 + sinr)
                # The excess scales with (b, p), so it peaks with all the band or all the power.
                power = np.clip(1 / per_power - 1 / snr, 0, 1)
                band = np.minimum(snr / sinr, 1)
                excess = np.maximum(
                    np.log1p(snr * power) - per_band - per_power * power,
                    band * np.log1p(snr / band) - per_band * band - per_power,
                )
                spare = (np.maximum(excess, 0) * is_open) @ chances
                parts = (per_band[:, 0], per_power[:, 0], spare)
                yield Tangent(*(self.packets_per_nat * part for part in parts))

    def _faded(self) -> tuple[Floats, Floats]:
        """([link, step] SNR, each step's chance)."""
        gains, chances = self.fading.steps() if self.fading else (np.ones(1), np.ones(1))
        return np.outer(self.mean_snr, gains), chances


def _needed_snr(packets_per_nat: float) -> float:
    return math.expm1(min((1 - _ROUNDING) / packets_per_nat, 500))


def link_table(scenario: Scenario, mesh: Mesh, capacity: Capacity, *, is_whole: bool) -> LinkTable:
    k_factor, packets_per_nat = scenario.radio.k_factor, capacity.packets_per_nat
    fading = Fading(k_factor) if mesh.fades and k_factor is not None else None
    best_gain = fading.gain_passed_with(NEGLIGIBLE_CHANCE) if fading else 1.0
    snr, delivery = mesh.links.mean_snr / capacity.loss, mesh.links.delivery
    pairs = np.nonzero((snr * best_gain >= _needed_snr(packets_per_nat)) & (delivery > 0))
    return LinkTable(
        pairs[0], pairs[1], snr[pairs], delivery[pairs], fading, packets_per_nat, is_whole
    )
