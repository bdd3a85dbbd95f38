"""The gains between all pairs of nodes, slot by slot: mean links, their changes, block fading."""

import math
from collections.abc import Iterator

import numpy as np

from pgds_proto.radio.band import FIELD_SNR
from pgds_proto.radio.mesh import Links, Matrix, Mesh
from pgds_proto.randomness import array_stream


def rician_power_gains(nodes: int, k_factor: float, random: np.random.Generator) -> Matrix:
    """Symmetric, of mean 1, and independent between pairs. A K of 0 is Rayleigh fading."""
    scatter = random.standard_normal((nodes, nodes)) * math.sqrt(0.5 / (k_factor + 1))
    # A pair's two parts come from the matrix's two triangles.
    in_phase = np.triu(scatter + math.sqrt(k_factor / (k_factor + 1)), 1)
    gains = in_phase**2 + np.triu(scatter.T, 1) ** 2
    return gains + gains.T


class Channel:
    def __init__(self, mesh: Mesh, seed: int, k_factor: float | None, fading_slots: int) -> None:
        """`k_factor` is None for no fading."""
        self._seed = seed
        self._k_factor = k_factor if mesh.fades else None
        self._fading_slots = fading_slots
        self._fading_block = -1
        self._fading: Matrix | float = 1.0
        self._changes: Iterator[tuple[int, Links]] = mesh.changes() if mesh.changes else iter(())
        self._next_change: tuple[int, Links] | None = (0, mesh.links)
        self.links = mesh.links
        self.snr = mesh.links.mean_snr
        """[sender, receiver], with fading."""
        self.fields: list[list[int]] = []
        """By node, the nodes of its interference field."""

    def advance(self, slot: int) -> bool:
        """Returns whether any gain has changed."""
        moved = False
        while self._next_change and self._next_change[0] <= slot:
            self.links, moved = self._next_change[1], True
            self._next_change = next(self._changes, None)
        if moved:
            self.fields = [np.flatnonzero(row).tolist() for row in self.links.mean_snr >= FIELD_SNR]
        block = slot // self._fading_slots
        if self._k_factor is not None and block != self._fading_block:
            random = array_stream(self._seed, "fading", block)
            self._fading_block = block
            self._fading = rician_power_gains(len(self.snr), self._k_factor, random)
        elif not moved:
            return False
        self.snr = self.links.mean_snr * self._fading
        return True
