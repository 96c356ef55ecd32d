"""Later rounds of the least-squares outlier test, without a new factorisation.

In whitened coordinates, removing the rows O leaves the Gram matrix H = I - Q_O'Q_O, which gives the
new coefficients. No leverage can grow by more than 1 / (H's smallest eigenvalue), so only the few
rows that might be outliers under that bound need their new leverage.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._linalg.arrays import Floats, Ints, Mask
from ..._linalg.parts import Parts
from ..._linalg.products import SparseProducts
from ..._linalg.rows import Rows
from ..._linalg.whitened import gradient_of, gram
from ..interface import RowMeasures
from ..t_tests import critical_t
from .model import LeastSquaresMeasures
from .solver import solve

# A downdate subtracts, so it is abandoned once this little of H, of 1 - h or of SSE is left.
_LEAST_SHARE = 0.1
_LEAST_SSE = 1e-8
# The residuals must also stand this far above the rounding in the data.
_CLEARANCE = 1e9


class LeastSquaresPlane(NamedTuple):
    shift: Floats
    coef: Floats  # in the coordinates of `shift`
    scale: float

    @classmethod
    def of(cls, data: Parts[Rows]) -> LeastSquaresPlane:
        solution = solve(data)
        return cls(solution.factor.shift, solution.coef, solution.scale)


def downdated_rounds(
    measures: RowMeasures, removed: Mask, alpha: float
) -> Iterator[tuple[LeastSquaresPlane, Ints]]:
    """Test and remove, while the caller asks and the result is as accurate as a refit's.

    Each round gives the fit without the rows removed before it, and its outliers. Other models
    have none.
    """
    if not isinstance(measures, LeastSquaresMeasures):
        return
    fit, rows, factor = measures.fit, measures.rows, measures.fit.factor
    if isinstance(rows.products(factor.shift), SparseProducts):
        return  # a sparse refit costs less than the eigenvalues
    coef, residuals, leverage = fit.coef, measures.weighted_residuals, measures.leverage
    held, gone = np.eye(factor.rank), np.empty(0, dtype=np.intp)
    leaving = np.flatnonzero(removed)
    while len(leaving):
        left = rows.take(leaving)
        held -= gram(left, factor)
        gradient = gradient_of(left, factor, residuals[leaving])
        gone = np.append(gone, leaving)
        n = len(rows) - len(gone)
        values, vectors = np.linalg.eigh(held)
        df = n - factor.rank - 1
        if values[0] < _LEAST_SHARE or df < 1:
            return
        root = vectors / np.sqrt(values)
        step = factor.whitener[:-1] @ (root @ (gradient @ root))
        coef, residuals = coef - step, residuals + rows.fit_change(factor.shift, step)
        residuals[gone] = 0.0
        squares = residuals**2
        sse = squares.sum()
        if sse < _LEAST_SSE * fit.deviance or np.sqrt(sse) < _CLEARANCE * factor.noise(
            abs(coef) + abs(step)
        ):
            return
        # |t| > c is the same as r^2 > (1 - h) SSE c^2 / (c^2 + df).
        limit = sse / (1 + df / critical_t(alpha / n, df) ** 2)
        possible = squares + leverage * (limit / values[0]) > (1 - _LEAST_SHARE) * limit
        possible[gone] = False
        few = np.flatnonzero(possible)
        complement = 1 - factor.squares(rows.take(few), factor.whitener @ root)
        if (complement < _LEAST_SHARE).any():
            return
        leaving = few[squares[few] > complement * limit]
        yield LeastSquaresPlane(factor.shift, coef, float(np.sqrt(sse / (df + 1)))), leaving
