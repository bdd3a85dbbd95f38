"""3GPP TR 38.901 path loss for a street canyon (UMi) and an office (InH), and thermal noise."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]

THERMAL_NOISE_DBM_PER_HZ = -174.0
_LIGHT_M_PER_S = 3e8
_SIGMA_DB = {("umi", True): 4.0, ("umi", False): 7.82, ("inh", True): 3.0, ("inh", False): 8.03}


def noise_dbm(bandwidth_hz: float, noise_figure_db: float) -> float:
    return THERMAL_NOISE_DBM_PER_HZ + 10 * math.log10(bandwidth_hz) + noise_figure_db


@dataclass(frozen=True, slots=True)
class PathLoss:
    """Distances are along the ground. Every pair of nodes has one end at each of the heights."""

    model: Literal["umi", "inh"]
    frequency_ghz: float
    bs_height_m: float
    ut_height_m: float

    def loss_db(self, distance_m: ArrayLike, line_of_sight: ArrayLike) -> Array:
        ground_m = np.asarray(distance_m, dtype=np.float64)
        rise_m = self.bs_height_m - self.ut_height_m
        # The formulas start at 1 m. Nearer than that they would turn into a gain.
        log_d = np.log10(np.maximum(ground_m**2 + rise_m**2, 1.0)) / 2
        log_f = math.log10(self.frequency_ghz)
        if self.model == "inh":
            clear = 32.4 + 20 * log_f + 17.3 * log_d
            blocked = 17.3 + 24.9 * log_f + 38.3 * log_d
        else:
            heights = (self.bs_height_m - 1) * (self.ut_height_m - 1)
            breakpoint_m = 4 * heights * self.frequency_ghz * 1e9 / _LIGHT_M_PER_S
            far = 40 * log_d - 9.5 * math.log10(breakpoint_m**2 + rise_m**2)
            clear = 32.4 + 20 * log_f + np.where(ground_m <= breakpoint_m, 21 * log_d, far)
            blocked = 22.4 + 21.3 * log_f - 0.3 * (self.ut_height_m - 1.5) + 35.3 * log_d
        return np.where(line_of_sight, clear, np.maximum(clear, blocked))

    def line_of_sight_chance(self, distance_m: ArrayLike) -> Array:
        """For InH this is the mixed office."""
        ground_m = np.asarray(distance_m, dtype=np.float64)
        if self.model == "inh":
            near = np.exp(-np.maximum(ground_m - 1.2, 0.0) / 4.7)
            return np.where(ground_m < 6.5, near, 0.32 * np.exp(-(ground_m - 6.5) / 32.6))
        share = 18 / np.maximum(ground_m, 18.0)
        return np.asarray(share + np.exp(-ground_m / 36) * (1 - share))

    def shadowing_sigma_db(self, line_of_sight: ArrayLike) -> Array:
        return np.where(line_of_sight, _SIGMA_DB[self.model, True], _SIGMA_DB[self.model, False])
