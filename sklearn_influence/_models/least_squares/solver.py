"""Least squares in two passes: factorise, then refine while measuring leverage."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._linalg.arrays import Floats, Ints, split_product
from ..._linalg.factor import Factor, factorise
from ..._linalg.parts import Parts
from ..._linalg.rows import Rows
from ..interface import Vectors
from .cancellation import RecomputedRows, cancels, recompute

NOTHING_TO_FIT = "X is all zeros and there is no intercept, so there is nothing to fit."
_MAX_REFINEMENTS = 3
# The gradient cancels to nothing, and with large residuals its rounding limits the coefficients.
# Up to this size, a more accurate product costs only microseconds.
_SPLIT_PRODUCT_ROWS = 1000


@dataclass(frozen=True, eq=False)
class Solution:
    factor: Factor
    coef: Floats
    sse: float  # exactly 0 when the residuals are rounding noise

    @property
    def df(self) -> int:
        return self.factor.n - self.factor.rank

    @property
    def scale(self) -> float:
        return float(np.sqrt(self.sse / self.df)) if self.df else np.nan

    @property
    def total_squares(self) -> float:
        """Of y about its weighted mean, or about 0 without an intercept."""
        explained = (self.factor.R @ self.coef)[int(self.factor.intercept) :]
        return float(explained @ explained) + self.sse

    def residuals(self, rows: Rows) -> Floats:
        return rows.residuals(self.factor.shift, self.coef)


@dataclass(frozen=True, eq=False)
class LeastSquares(Solution):
    """A solution with all that the per-row measures need."""

    recomputed: RecomputedRows


class _Sums(NamedTuple):
    gradient: Floats
    sse: float
    # The rows whose deletion formulas may cancel, which only the total SSE can settle.
    ids: Ints
    Z: Floats
    residuals: Floats
    leverage: Floats


def solve(data: Parts[Rows], factor: Factor | None = None) -> Solution:
    """Coefficients and SSE alone."""
    factor = factorise(data) if factor is None else factor
    coef, sse, _, _ = _refine(data, factor, with_leverage=False)
    return Solution(factor, coef, sse if _is_real(sse, factor, coef) else 0.0)


def fit_least_squares(
    data: Parts[Rows], factor: Factor | None = None
) -> tuple[LeastSquares, Vectors]:
    factor = factorise(data) if factor is None else factor
    if not factor.rank:
        raise ValueError(NOTHING_TO_FIT)
    coef, sse, sums, vectors = _refine(data, factor, with_leverage=True)
    real = _is_real(sse, factor, coef)
    needs_sse = real and factor.n - factor.rank > 1
    chosen = cancels(sums.residuals, sums.leverage, sse if needs_sse else np.inf)
    recomputed = recompute(data, factor, sums.ids[chosen], sums.Z[chosen])
    if (recomputed.deleted_sse > 0).any():
        # A far-out row's rounding can swamp the other residuals; the fit without it is free of it.
        i = np.nanargmin(recomputed.complement)
        if recomputed.deleted_sse[i] > 0:
            own = recomputed.deleted_residual[i] ** 2 * recomputed.complement[i]
            sse, real = float(recomputed.deleted_sse[i] + own), True
    return LeastSquares(factor, coef, sse if real else 0.0, recomputed), vectors


def _is_real(sse: float, factor: Factor, coef: Floats) -> bool:
    return bool(factor.n > factor.rank and np.sqrt(sse) > factor.noise(coef))


def _refine(
    data: Parts[Rows], factor: Factor, with_leverage: bool
) -> tuple[Floats, float, _Sums, Vectors]:
    """Correct the coefficients by the fit to their own residuals, until that changes little."""
    coef = factor.solve()
    for _ in range(_MAX_REFINEMENTS):
        scans = data.map(partial(_scan, factor=factor, coef=coef, with_leverage=with_leverage))
        sums = scans.map(lambda scan: scan[0]).reduce(_merge)
        correction = sums.gradient @ factor.whitener
        gain = float(correction @ correction)
        coef = coef + factor.whitener[:-1] @ correction
        sse = max(sums.sse - gain, 0.0)
        if gain <= 1e-6 * sse or not _is_real(sums.sse, factor, coef):
            break
    vectors = scans.map(lambda scan: scan[1]).at_hand() or Vectors()
    if gain > 1e-26 * sse:
        vectors = vectors._replace(residuals=None)
    return coef, sse, sums, vectors


def _scan(rows: Rows, factor: Factor, coef: Floats, with_leverage: bool) -> tuple[_Sums, Vectors]:
    gradient, combination = np.zeros(len(factor.shift)), np.append(-coef, 1.0)
    small, found = factor.n <= _SPLIT_PRODUCT_ROWS, []
    for _, piece in factor.pieces(rows, dense=small):
        part = piece.times(factor.shift, combination)
        if small:
            gradient += split_product(piece.tally(part), piece.X)
        else:
            gradient += piece.project(factor.shift, part)
        found.append((part, factor.leverage(piece) if with_leverage else np.zeros(len(part))))
    residuals, leverage = found[0] if len(found) == 1 else np.hstack([np.empty((2, 0)), *found])
    sse = float(np.einsum("i,i", rows.tally(residuals), residuals))
    few = np.flatnonzero(cancels(residuals, leverage, sse) if with_leverage else ())
    Z = rows.take(few).dense(factor.shift) if len(few) else np.empty((0, len(factor.shift)))
    sums = _Sums(gradient, sse, rows.origin + few, Z, residuals[few], leverage[few])
    return sums, Vectors(residuals, leverage if with_leverage else None)


def _merge(left: _Sums, right: _Sums) -> _Sums:
    sse = left.sse + right.sse
    ids, Z, residuals, leverage = (np.concatenate([left[k], right[k]]) for k in range(2, 6))
    few = cancels(residuals, leverage, sse)
    gradient = left.gradient + right.gradient
    return _Sums(gradient, sse, ids[few], Z[few], residuals[few], leverage[few])
