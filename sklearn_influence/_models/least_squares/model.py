"""Least squares as a model: the smallest, and the one to read first.

In the mean-shift model each row of a group has a free parameter of its own. Those absorb their
rows' residuals whatever the loss, so the coefficients are those of the fit without the group, and
each shift is a prediction error of that fit.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..._linalg.arrays import Floats, Ints, Mask, lengths, quiet
from ..._linalg.factor import Factor, factorise, reveal_rank
from ..._linalg.parts import Parts, Whole
from ..._linalg.rows import Rows
from ..._linalg.triangle import Triangle, absorb
from ..capabilities import (
    HasLeastSquares,
    HasLikelihood,
    HasMeanShift,
    HasSandwich,
    HasScale,
    MeanShift,
)
from ..inference import family_aic
from ..interface import Condition, Method, RowMeasures, Vectors, measure
from .solved import SolvedFit, SolvedMeasures, find_constant
from .solver import Solution, fit_least_squares, solve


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
        return super().conditions(names) + ([exact] if self.has_zero_residuals and self.df else [])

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


@quiet
def linear_mean_shift(
    fit: HasScale,
    rows: Rows,
    which: Ints,
    refit: Callable[[Rows, Solution], tuple[Floats, float, bool]],
) -> MeanShift:
    """`refit` takes the other rows and their least squares, and gives (coef, scale, converged)."""
    shift, group, others = fit.factor.shift, rows.take(which), Whole(rows.drop(which))
    factor = factorise(others, shift)
    solution = solve(others, factor)
    coef, scale, converged = refit(others.value, solution)

    errors = np.zeros(len(group)) if fit.has_zero_residuals else group.residuals(shift, coef)
    predictable = np.where(factor.predicts(group), 1.0, np.nan)
    std_error = scale * np.sqrt(1 + factor.leverage(group))

    # d'(I + X C X')^-1 d is the SSE of regressing (0, d) on (R, X), with no k x k matrix.
    matrix = factor.triangle.matrix.copy()
    matrix[:, -1], size = 0.0, lengths(errors, axis=0) or 1.0
    for span, Z in group.blocks(shift):
        block = np.column_stack([Z[:, :-1], errors[span] / size])
        matrix = absorb(matrix, block * np.sqrt(group.tally(np.ones(len(Z)), span))[:, None])
    joint = reveal_rank(Triangle(matrix, np.append(shift[:-1], 0.0), rows.intercept, rows.n))
    df_tested = group.n - (fit.factor.rank - factor.rank)
    wald = np.square(joint.triangle.matrix[-1, -1] * size / np.float64(scale))
    return MeanShift(
        group.unweigh(errors) * predictable,
        group.unweigh(std_error) * predictable,
        factor.estimates(coef),
        float(wald / df_tested) if df_tested > 0 else np.nan,
        df_tested,
        solution.df,
        converged,
    )
