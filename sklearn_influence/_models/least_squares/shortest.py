"""Least squares as scikit-learn solves it: of all the solutions, the one with the shortest slopes.

The fitted values are those of any solution. Only the inverse of R changes, to the one that gives
the shortest slopes, and every formula for the coefficients follows from that.

A row of leverage 1 has a deletion too. Without it the coefficients are free to move along
d = (X'X)^+ x, and the shortest are b - d (d'b) / (d'd), with the products taken over the slopes.
"""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np
from scipy import linalg

from ..._linalg.arrays import Floats, Ints, Mask, lazy, lengths, row_squares
from ..._linalg.cholesky import invert_triangle
from ..._linalg.factor import Factor, factorise
from ..._linalg.parts import Parts, Whole
from ..._linalg.rows import Rows
from ..capabilities import MeanShift
from ..interface import Vectors, measure
from ..row_measures import ScaledMeasures
from .model import LeastSquaresFit, LeastSquaresMeasures, LeastSquaresMethod
from .solver import solve


class _ShortestFactor(Factor):
    @lazy
    def whitener(self) -> Floats:
        R, first = self.R, int(self.intercept)
        whitener = np.zeros((len(self.shift), self.rank))
        if self.rank > first:
            # Sorted and pivoted, Householder's QR keeps the digits of the short columns too.
            order = np.argsort(-lengths(R[first:, first:], axis=0))
            Q, T, pivots = linalg.qr(R[first:, first + order].T, mode="economic", pivoting=True)
            whitener[np.ix_(first + order, first + pivots)] = Q @ invert_triangle(T).T
        if first:
            whitener[0] = (np.eye(self.rank)[0] - R[0] @ whitener[:-1]) / R[0, 0]
        return whitener


def _shortest(factor: Factor) -> Factor:
    if factor.kept.all():
        return factor
    return _ShortestFactor(*(getattr(factor, one.name) for one in fields(factor)))


@dataclass(frozen=True)
class ShortestMethod(LeastSquaresMethod):
    def fit(
        self, data: Parts[Rows], factor: Factor | None = None
    ) -> tuple[LeastSquaresFit, Vectors]:
        fit, vectors = super().fit(data, factor)
        return ShortestFit(self, fit.least_squares, fit.with_intercept), vectors


@dataclass(frozen=True, eq=False)
class ShortestFit(LeastSquaresFit):
    @lazy
    def information(self) -> Factor:
        return _shortest(self.factor)

    @lazy
    def coef(self) -> Floats:
        return _restated(self.information, self.least_squares.coef)

    @lazy
    def unit_errors(self) -> Floats:
        errors = lengths(self.information.term_root, axis=1)
        return np.where(errors > 0, errors, np.nan)

    def measures(self, rows: Rows, vectors: Vectors | None = None) -> ShortestMeasures:
        return ShortestMeasures(self, rows, vectors)

    def refit(self, others: Parts[Rows]) -> tuple[Floats, bool]:
        factor = factorise(others, self.factor.shift)
        return _restated(_shortest(factor), solve(others, factor).coef), True

    def mean_shift(self, rows: Rows, which: Ints) -> MeanShift:
        coef, _ = self.refit(Whole(rows.drop(which)))
        return super().mean_shift(rows, which)._replace(estimates=self.factor.estimates(coef))


def _restated(factor: Factor, coef: Floats) -> Floats:
    return coef if factor.kept.all() else factor.whitener[:-1] @ (factor.R @ coef)


class ShortestMeasures(LeastSquaresMeasures):
    @measure
    def weighted_deleted_residuals(self) -> Floats:
        errors, information = self.weighted_residuals / self.complement, self.fit.information
        first, Q = (
            int(information.intercept),
            self.rows.take(self.pinned).times(information.shift, information.whitener),
        )
        free = Q @ information.term_root[first:].T
        errors[self.pinned] = free @ self.fit.coef[first:] / row_squares(free)
        return errors

    @measure
    def deletion_is_exact(self) -> Mask:
        return ~np.isnan(self.weighted_deleted_residuals)

    @property
    def step_factors(self) -> Floats:
        return self.weighted_deleted_residuals

    def coefficient_changes(self) -> Floats:
        changes, few = ScaledMeasures._one_step_changes(self), self.recomputed
        if self.fit.factor.kept.all():
            known = few.ids[~few.pinned]
            changes[known] = few.direction[~few.pinned] * self.step_residuals[known, None]
        return changes
