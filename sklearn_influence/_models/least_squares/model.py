"""Least squares as a model: the smallest, and the one to read first."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._linalg.arrays import Floats, Ints, Mask
from ..._linalg.factor import Factor, factorise
from ..._linalg.parts import Parts
from ..._linalg.rows import Rows
from ..capabilities import HasLeastSquares, HasLikelihood, HasMeanShift, HasSandwich, MeanShift
from ..interface import Condition, Method, RowMeasures, Vectors, measure
from ..likelihoods import family_aic
from .linear_shift import linear_mean_shift
from .solved import SolvedFit, SolvedMeasures, find_constant
from .solver import fit_least_squares, solve


@dataclass(frozen=True)
class LeastSquaresMethod(Method):
    title, name = "Least-squares", "ols"

    def fit(
        self, data: Parts[Rows], factor: Factor | None = None
    ) -> tuple[LeastSquaresFit, Vectors]:
        solution, vectors = fit_least_squares(data, factor)
        return LeastSquaresFit(self, solution, find_constant(data, solution.factor)), vectors


@dataclass(frozen=True, eq=False)
class LinearFit(SolvedFit, HasLeastSquares, HasMeanShift):
    """A fit of y itself: least squares, or a robust fit that starts from it."""

    @property
    def total_squares(self) -> float:
        explained = self.effects(self.factor, self.least_squares.coef)
        total = float(explained @ explained) + self.least_squares.sse
        return total if np.sqrt(total) > self.factor.noise(self.least_squares.coef) else np.nan

    @property
    def as_least_squares(self) -> LeastSquaresFit:
        return LeastSquaresFit(LeastSquaresMethod(), self.least_squares, self.with_intercept)

    def slope_test(self) -> tuple[float, int]:
        effects = self.effects(self.information, self.coef)
        tested = self.information.rank - self.collinearity_factor.intercept
        constant_y = np.isnan(self.total_squares)
        return np.nan if constant_y else float(effects @ effects / self.error_scale**2), tested


@dataclass(frozen=True, eq=False)
class LeastSquaresFit(LinearFit, HasSandwich, HasLikelihood):
    """It also stands for a robust method when no residual is left, since they then agree."""

    fixed_scale: float | None = None

    @property
    def coef(self) -> Floats:
        return self.least_squares.coef

    @property
    def scale(self) -> float:
        return self.fixed_scale or self.least_squares.scale

    @property
    def error_scale(self) -> float:
        return self.least_squares.scale

    @property
    def deviance(self) -> float:
        return self.least_squares.sse

    @property
    def has_zero_residuals(self) -> bool:
        return self.least_squares.sse == 0

    @property
    def studentized_df(self) -> float:
        return self.df - 1

    def conditions(self, names: Sequence[str]) -> list[Condition]:
        exact = Condition(
            "The fit is exact: every residual is zero to within rounding.",
            "No row is an outlier, and measures that divide by the scale are NaN.",
            "Check that y is not computed from X.",
            matters_to_filters=False,
        )
        return super().conditions(names) + [exact] * bool(self.has_zero_residuals and self.df)

    def measures(self, rows: Rows, vectors: Vectors | None = None) -> LeastSquaresMeasures:
        return LeastSquaresMeasures(self, rows, vectors)

    def aic(self, parts: Parts[RowMeasures]) -> float:
        return family_aic(self, parts)

    def refit(self, others: Parts[Rows]) -> tuple[Floats, bool]:
        return solve(others, factorise(others, self.factor.shift)).coef, True

    def mean_shift(self, rows: Rows, which: Ints) -> MeanShift:
        return linear_mean_shift(self, rows, which, lambda _, fit: (fit.coef, fit.scale, True))


class LeastSquaresMeasures(SolvedMeasures):
    NEEDS_DESIGN = ()  # the vectors hold it all
    fit: LeastSquaresFit

    @measure
    def weighted_residuals(self) -> Floats:
        if self.fit.has_zero_residuals:
            return np.zeros(len(self.rows))
        residuals, few = self.vectors.residuals, self.recomputed
        if residuals is None:
            residuals = self.fit.least_squares.residuals(self.rows)
        if len(few.ids):
            residuals = residuals.copy()
            residuals[few.ids] = np.where(few.pinned, 0.0, few.deleted_residual * few.complement)
        return residuals

    @measure
    def deletion_is_exact(self) -> Mask:
        return ~self.pinned

    @measure
    def weighted_deleted_residuals(self) -> Floats:
        return self.weighted_residuals / self.complement

    @measure
    def deleted_scale(self) -> Floats:
        fit = self.fit
        if fit.df <= 1 or fit.has_zero_residuals:
            return np.where(self.pinned | (fit.df <= 1), np.nan, fit.scale)
        sse = fit.deviance - self.weighted_residuals * self.weighted_deleted_residuals
        sse[self.recomputed.ids] = self.recomputed.deleted_sse
        sse /= fit.df - 1
        return np.sqrt(sse, out=sse)
