"""Least squares as a model, and what every fit that starts from it inherits."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._linalg.arrays import Floats, Ints, Mask
from ..._linalg.factor import Factor, factorise
from ..._linalg.parts import Parts
from ..._linalg.rows import Rows
from ..interface import Condition, Fit, MeanShift, Method, Plane
from ..row_measures import RowMeasures, Vectors
from .closed_forms import LeastSquaresMeasures
from .downdate import downdated_rounds
from .linear_shift import linear_mean_shift
from .solver import LeastSquares, fit_least_squares, solve


@dataclass(frozen=True)
class LeastSquaresMethod(Method):
    @property
    def name(self) -> str:
        return "ols"

    @property
    def title(self) -> str:
        return "Least-squares"

    def fit(
        self, data: Parts[Rows], factor: Factor | None = None
    ) -> tuple[LeastSquaresFit, Vectors]:
        solution, vectors = fit_least_squares(data, factor)
        return LeastSquaresFit(self, solution, find_constant(data, solution.factor)), vectors


@dataclass(frozen=True, eq=False)
class SolvedFit(Fit):
    """A fit that holds a least-squares solution, whose factor is the design's."""

    method: Method
    least_squares: LeastSquares
    with_intercept: Factor | None  # if there is none, but the columns sum to a constant

    @property
    def factor(self) -> Factor:
        return self.least_squares.factor

    @property
    def centred(self) -> Factor:
        return self.with_intercept or self.factor

    @property
    def pinned_ids(self) -> Ints:
        return self.least_squares.recomputed.ids[self.least_squares.recomputed.pinned]

    def conditions(self, names: Sequence[str]) -> list[Condition]:
        if self.df > 1:
            return []
        missing = (
            "measures that delete a row" if self.df else "the scale and all that depends on it"
        )
        text = (
            f"Too few rows: {self.factor.n} for {self.factor.rank} independent coefficients. "
            f"Predictions work, but {missing} cannot be estimated and are NaN, and filters remove "
            "nothing. Add rows or drop features."
        )
        return [Condition(text)]


@dataclass(frozen=True, eq=False)
class LinearFit(SolvedFit):
    """A fit of y itself."""

    @property
    def null_deviance(self) -> float:
        explained = self.effects(self.factor, self.least_squares.coef)
        total = float(explained @ explained) + self.least_squares.sse
        return total if np.sqrt(total) > self.factor.noise(self.least_squares.coef) else np.nan

    @property
    def as_least_squares(self) -> Fit:
        return LeastSquaresFit(LeastSquaresMethod(), self.least_squares, self.with_intercept)


@dataclass(frozen=True, eq=False)
class LeastSquaresFit(LinearFit):
    """It also stands for any other method when it is exact, since all of them then agree."""

    fixed_scale: float | None = None

    @property
    def coef(self) -> Floats:
        return self.least_squares.coef

    @property
    def scale(self) -> float:
        return self.fixed_scale or self.least_squares.scale

    @property
    def tau(self) -> float:
        return self.least_squares.scale

    @property
    def deviance(self) -> float:
        return self.least_squares.sse

    @property
    def exact(self) -> bool:
        return self.least_squares.sse == 0

    def conditions(self, names: Sequence[str]) -> list[Condition]:
        text = (
            "The fit is exact: every residual is zero to within rounding. No row is an outlier, "
            "and measures that divide by the scale are NaN. Check that y is not computed from X."
        )
        own = [Condition(text, matters_to_filters=False)] if self.exact and self.df else []
        return super().conditions(names) + own

    def measures(self, rows: Rows, vectors: Vectors | None = None) -> RowMeasures:
        return LeastSquaresMeasures(self, rows, vectors)

    def refit(self, others: Parts[Rows], left: float = 1.0) -> tuple[Floats, bool]:
        return solve(others, factorise(others, self.factor.shift)).coef, True

    def later_rounds(
        self, measures: Any, removed: Mask, alpha: float
    ) -> Iterator[tuple[Plane, Ints]]:
        return downdated_rounds(measures, removed, alpha)

    def mean_shift(self, rows: Rows, which: Ints) -> MeanShift:
        return linear_mean_shift(
            self, rows, which, lambda _, plain: (plain.coef, plain.scale, True)
        )


def find_constant(data: Parts[Rows], factor: Factor) -> Factor | None:
    """A column of ones, or a full one-hot set, is an intercept by another name."""
    if factor.intercept or factor.n == factor.rank:
        return None
    wider = factorise(data.map(lambda rows: replace(rows, intercept=True, prepared=None)))
    return wider if wider.rank == factor.rank else None
