"""What a receiver makes of a power or an SINR: the truth, times a log-normal error."""

import math

import numpy as np

from pgds_proto.radio.mesh import Matrix
from pgds_proto.randomness import array_stream, stream


class Meter:
    def __init__(self, noise_db: float, seed: int) -> None:
        self.is_noisy = noise_db > 0
        self._sigma = noise_db * math.log(10) / 10
        self._random, self._array_random = stream(seed, "meter"), array_stream(seed, "meters")

    def read(self, level: float) -> float:
        return level * math.exp(self._random.gauss(0, self._sigma)) if self.is_noisy else level

    def read_both(self, signal: float, sinr: float) -> tuple[float, float]:
        """A frame's power and its SINR come from the same pilots, and so share their error."""
        error = self.read(1.0)
        return signal * error, sinr * error

    def read_all(self, levels: Matrix) -> Matrix:
        if not self.is_noisy:
            return levels
        return levels * np.exp(self._sigma * self._array_random.standard_normal(levels.shape))
