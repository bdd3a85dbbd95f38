"""The gains between all pairs of nodes, slot by slot: mean links, their changes, block fading."""

import math
from collections.abc import Iterator
from itertools import chain

import numpy as np

from pgds_proto.radio.band import FIELD_SNR
from pgds_proto.radio.fading import PairFading
from pgds_proto.radio.mesh import Links, Matrix, Mesh
from pgds_proto.randomness import array_stream

SMALL_MESH_NODES = 64
"""Up to here, working out every pair's fading costs less than the rest of a run."""
FAINT_SNR = 0.01
"""In a larger mesh, a pair this far below the noise keeps its mean gain. Most pairs are."""


def rician_power_gains(nodes: int, k_factor: float, random: np.random.Generator) -> Matrix:
    """Symmetric, of mean 1, and independent between pairs. A K of 0 is Rayleigh fading."""
    scatter = random.standard_normal((nodes, nodes)) * math.sqrt(0.5 / (k_factor + 1))
    # A pair's two parts come from the matrix's two triangles.
    in_phase = np.triu(scatter + math.sqrt(k_factor / (k_factor + 1)), 1)
    gains = in_phase**2 + np.triu(scatter.T, 1) ** 2
    return gains + gains.T


class Channel:
    def __init__(
        self,
        mesh: Mesh,
        seed: int,
        k_factor: float | None,
        fading_slots: int,
        by_pair: PairFading | None = None,
    ) -> None:
        """`k_factor` is for flat block fading, and None for none or for fading `by_pair`."""
        self.by_pair = by_pair
        """Multiplies `snr`. It has its own `advance`, since it changes no matrix here."""
        self._seed = seed
        self._k_factor = k_factor if mesh.fades else None
        self._fading_slots = fading_slots
        self._fading_block = -1
        self._fading: Matrix | float = 1.0
        self._changes: Iterator[tuple[int, Links]] = mesh.changes() if mesh.changes else iter(())
        self._next_change: tuple[int, Links] | None = (0, mesh.links)
        self.links = mesh.links
        self.snr = mesh.links.mean_snr
        """[sender, receiver], with any flat block fading."""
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

    def block_gains(self, senders: list[int]) -> Matrix | None:
        """[sender, listener, block], or one block for all. None if `snr` holds all the fading."""
        if self.by_pair is None:
            return None
        is_large = len(self.snr) > SMALL_MESH_NODES
        wanted = self.links.mean_snr[senders] >= FAINT_SNR if is_large else None
        return self.by_pair.gains_from(senders, wanted)

    def field_snr(self) -> list[Matrix]:
        """By node, the faded SNR over the whole band at each node of its field."""
        levels = [row.take(field) for row, field in zip(self.snr, self.fields, strict=True)]
        if self.by_pair is None:
            return levels
        sizes = [len(field) for field in self.fields]
        listeners = np.fromiter(chain.from_iterable(self.fields), np.intp)
        gains = self.by_pair.gains(np.repeat(np.arange(len(sizes)), sizes), listeners)
        return np.split(np.concatenate(levels) * gains.mean(axis=1), np.cumsum(sizes)[:-1])
