"""A sparse linear programme, built in batches of rows and columns and solved by HiGHS."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import linprog
from scipy.sparse import coo_array

from pgds_proto.errors import InputError

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

TIME_LIMIT_S = 120.0
_OUT_OF_TIME = 1


class Programme:
    """Variables are at least 0, and each row is a sum that must not pass its limit."""

    def __init__(self) -> None:
        self.variables = 0
        self.constraints = 0
        self._ceilings: list[Floats] = []
        self._limits: list[Floats] = []
        self._terms: list[tuple[Indices, Indices, Floats]] = []

    def add_variables(self, count: int, at_most: ArrayLike = np.inf) -> Indices:
        self._ceilings.append(np.broadcast_to(np.asarray(at_most, dtype=np.float64), count))
        self.variables += count
        return np.arange(self.variables - count, self.variables)

    def add_rows(self, count: int, at_most: ArrayLike = 0.0) -> Indices:
        self._limits.append(np.broadcast_to(np.asarray(at_most, dtype=np.float64), count))
        self.constraints += count
        return np.arange(self.constraints - count, self.constraints)

    def add_terms(self, rows: ArrayLike, variables: ArrayLike, factors: ArrayLike = 1.0) -> None:
        rows, variables, factors = np.broadcast_arrays(rows, variables, factors)
        self._terms.append((rows, variables, factors.astype(np.float64)))

    def maximise(self, variables: Indices, worth: Floats) -> Floats:
        """The values of `variables` where their sum, each times its `worth`, is largest."""
        rows, columns, factors = (np.concatenate(part) for part in zip(*self._terms, strict=True))
        cost = np.zeros(self.variables)
        # The solver's tolerances are absolute, and rates may be tiny.
        cost[variables] = -worth / np.sqrt(worth.max() * worth.min())
        # scipy-stubs knows of neither a sparse matrix here nor an array of bounds.
        matrix: Any = coo_array((factors, (rows, columns)), (self.constraints, self.variables))
        bounds: Any = np.column_stack((np.zeros(self.variables), np.concatenate(self._ceilings)))
        result = linprog(
            cost,
            A_ub=matrix,
            b_ub=np.concatenate(self._limits),
            bounds=bounds,
            method="highs-ipm",  # A grid has so many equal routes that the simplex method crawls.
            options={"time_limit": TIME_LIMIT_S},
        )
        if result.status == _OUT_OF_TIME:
            raise InputError(
                f"too large for the optimum: {self.variables:,} variables were not solved in "
                f"{TIME_LIMIT_S:g} s; use fewer flows, shorter deadlines or a smaller mesh"
            )
        if result.x is None or not result.success:
            raise InputError(f"the solver found no optimum for this scenario: {result.message}")
        return np.asarray(np.clip(result.x, *bounds.T)[variables])
