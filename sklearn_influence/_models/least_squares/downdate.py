"""Later rounds of the least-squares outlier test, without a new factorisation.

In whitened coordinates, removing the rows O leaves the Gram matrix H = I - Q_O'Q_O, which gives the
new coefficients. No leverage can grow by more than 1 / (H's smallest eigenvalue), so only the few
rows that might be outliers under that bound need their new leverage.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._linalg.arrays import Floats, Ints, Mask
from ..._linalg.factor import Factor
from ..._linalg.parts import Parts
from ..._linalg.rows import Rows
from ..._linalg.whitened import (
    affordable_steps,
    gradient_of,
    gram,
    gram_times,
    largest_share,
    solve_by_products,
)
from ..interface import RowMeasures
from ..t_tests import critical_t
from .model import LeastSquaresMeasures
from .solver import solve

# A downdate subtracts, so it is abandoned once this little of H, of 1 - h or of SSE is left.
_LEAST_SHARE = 0.1
_LEAST_SSE = 1e-8
# The residuals must also stand this far above the rounding in the data.
_CLEARANCE = 1e9
_MOST_SOLVED = 15  # rows, beyond which a refit costs less


class LeastSquaresPlane(NamedTuple):
    shift: Floats
    coef: Floats  # in the coordinates of `shift`
    scale: float

    @classmethod
    def of(cls, data: Parts[Rows]) -> LeastSquaresPlane:
        solution = solve(data)
        return cls(solution.factor.shift, solution.coef, solution.scale)


class _Formed:
    """H itself."""

    def __init__(self, rows: Rows, factor: Factor) -> None:
        self.rows, self.factor, self.matrix = rows, factor, np.eye(factor.rank)

    def lose(self, leaving: Ints, gone: Ints) -> float:
        """Its smallest eigenvalue, once these rows have joined those that are gone."""
        self.matrix -= gram(self.rows.take(leaving), self.factor)
        values, vectors = np.linalg.eigh(self.matrix)
        self.root = vectors / np.sqrt(np.maximum(values, _LEAST_SHARE))
        return float(values[0])

    def solve(self, right: Floats) -> Floats | None:
        return right @ self.root @ self.root.T

    def leverage(self, rows: Rows) -> Floats | None:
        return self.factor.squares(rows, self.factor.whitener @ self.root)


class _ByProducts:
    """The same, where H is too wide to form."""

    def __init__(self, rows: Rows, factor: Factor) -> None:
        self.rows, self.factor = rows, factor

    def lose(self, leaving: Ints, gone: Ints) -> float:
        self.gone = self.rows.take(gone)
        return 0.98 - largest_share(self.gone, self.factor)

    def solve(self, right: Floats) -> Floats | None:
        lost = partial(gram_times, self.gone, self.factor, 1.0)
        return solve_by_products(lambda v: v - lost(v), right, 1e-13, 60)

    def leverage(self, rows: Rows) -> Floats | None:
        if len(rows) > _MOST_SOLVED:
            return None
        Q = rows.times(self.factor.shift, self.factor.whitener)
        return None if (solved := self.solve(Q)) is None else np.einsum("ij,ij->i", Q, solved)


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
    coef, residuals, leverage = fit.coef, measures.weighted_residuals, measures.leverage
    held = _ByProducts(rows, factor) if affordable_steps(rows, factor) else _Formed(rows, factor)
    gone, leaving = np.empty(0, dtype=np.intp), np.flatnonzero(removed)
    while len(leaving):
        gone = np.append(gone, leaving)
        n, least = len(rows) - len(gone), held.lose(leaving, gone)
        df = n - factor.rank - 1
        gradient = gradient_of(rows.take(leaving), factor, residuals[leaving])
        if least < _LEAST_SHARE or df < 1 or (move := held.solve(gradient[None])) is None:
            return
        step = factor.whitener[:-1] @ move[0]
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
        highest = leverage / least
        possible = squares + highest * limit > (1 - _LEAST_SHARE) * limit
        possible[gone] = False
        few = np.flatnonzero(possible)
        # A leverage only grows, so the old one and the bound mostly give one verdict.
        ends = [squares[few] > (1 - h[few]) * limit for h in (leverage, highest)]
        unsure = few[(ends[0] != ends[1]) | (1 - highest[few] < _LEAST_SHARE)]
        if (found := held.leverage(rows.take(unsure))) is None or (1 - found < _LEAST_SHARE).any():
            return
        leaving = np.union1d(few[ends[0]], unsure[squares[unsure] > (1 - found) * limit])
        yield LeastSquaresPlane(factor.shift, coef, float(np.sqrt(sse / (df + 1)))), leaving
