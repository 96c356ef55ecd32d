"""Refit a wide bisquare fit without one row, by mending the Hessians of the full fit.

Deleting a row of a rare category changes the weights of only a few others by much. A Hessian that
is updated for those rows alone steers the descent as well as a new one. The gradient stays exact,
and so does the solution.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from ..._linalg.arrays import Floats, row_squares
from ..._linalg.factor import Factor
from ..._linalg.rows import Rows
from ..interface import Limits
from .bisquare_descent import M_LOSS, descend
from .estimate import Estimate

_LEAST_RANK, _MOST_ENTRIES = 50, 20_000_000
_NOTABLE_CHANGE, _NOTABLE_LEVERAGE = 0.02, 0.3


class NearbyFits:
    @staticmethod
    def pay(rows: Rows, factor: Factor) -> bool:
        return factor.rank > _LEAST_RANK and len(rows) * len(factor.shift) <= _MOST_ENTRIES

    def __init__(self, rows: Rows, factor: Factor, coef: Floats, scale: float) -> None:
        self.rows, self.factor, self.coef, self.scale = (
            rows.prepare(factor.shift),
            factor,
            coef,
            scale,
        )
        self.Q = rows.times(factor.shift, factor.whitener)
        self.notable = np.where(row_squares(self.Q) > _NOTABLE_LEVERAGE, 1e-6, _NOTABLE_CHANGE)
        u = rows.residuals(factor.shift, coef) / scale
        weights = map(rows.tally, (M_LOSS.psi_prime(u), M_LOSS.weight(u)))
        self.known = [(w, self.Q.T * w @ self.Q) for w in weights]

    def without(self, row: int, limits: Limits) -> Estimate:
        others, curvature = self.rows.muted(row), partial(self._curvature, row)
        return descend(others, self.factor, self.coef, self.scale, limits, curvature)

    def _curvature(self, row: int, weights: Floats) -> Floats:
        weights = self.rows.tally(weights) - weights * (np.arange(len(weights)) == row)
        old, matrix = min(self.known, key=lambda pair: np.abs(weights - pair[0]).sum())
        changed = np.abs(weights - old) > self.notable
        changed[row] = True
        Q = self.Q[changed]
        return matrix + Q.T * (weights - old)[changed] @ Q
