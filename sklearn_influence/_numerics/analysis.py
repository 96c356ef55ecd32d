"""A fit joined to its rows, with the per-row results that need a further look at all of them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np

from .arrays import Floats, Mask, lazy
from .deletion import solve_deletions
from .factor import Factor, factorise
from .fit import Fit, Settings, fit_model
from .gross_error import gross_distances
from .least_squares import Vectors
from .measures import FREE_OF_DELETION, RowMeasures
from .outlier_test import candidates, effective_df, fit_trimmed, trimmed_statistic
from .parts import Parts, Whole, whole
from .rows import Rows


@dataclass(frozen=True, eq=False)
class OutlierStatistics:
    t: Parts[Floats]
    eligible: Parts[Mask] | None  # a robust fit's candidates; None for all rows
    df: float
    n_tests: int


class Analysis:
    def __init__(self, fit: Fit, data: Parts[Rows], vectors: Vectors | None = None) -> None:
        self.fit, self.data, self.vectors = fit, data, vectors or Vectors()
        self.measures = data.map(partial(RowMeasures, fit, vectors=vectors))

    @classmethod
    def of(cls, data: Parts[Rows], settings: Settings, factor: Factor | None = None) -> Analysis:
        fit, vectors = fit_model(data, settings, factor)
        return cls(fit, data, vectors)

    def measure(self, name: str) -> Parts[Any]:
        measures = self.measures if name in FREE_OF_DELETION else self._with_deletions
        return measures.map(attrgetter(name))

    @lazy
    def _with_deletions(self) -> Parts[RowMeasures]:
        """Data in one part finds its own deletions; several parts must share a solution."""
        if isinstance(self.data, Whole) or not self.fit.solves_deletions:
            return self.measures
        solved = solve_deletions(self.fit, self.measures.map(RowMeasures.as_residuals))
        return self.measures.map(partial(RowMeasures.with_deletions, solved=solved))

    @lazy
    def least_squares(self) -> Analysis:
        """The least-squares fit to the same rows, at no further cost."""
        return Analysis(self.fit.as_least_squares(), self.data, self.vectors)

    @property
    def judge(self) -> Analysis:
        """The fit that rows are flagged by. Against a scale of 0 any departure would be."""
        return self.least_squares if self.fit.collapsed else self

    @lazy
    def outlier_statistics(self) -> OutlierStatistics:
        fit = self.fit
        n_tests = fit.factor.n - int(fit.least_squares.delicate.pinned.sum())
        if not fit.robust:
            t = self.measure("studentized_residuals")
            return OutlierStatistics(t, None, fit.df - 1, n_tests)
        trimmed = None if fit.collapsed or fit.df <= 1 else fit_trimmed(self.measures)
        if trimmed is None:
            return self.least_squares.outlier_statistics
        t = self.measures.map(partial(trimmed_statistic, trimmed=trimmed))
        df = effective_df(trimmed.df, trimmed.factor.n)
        return OutlierStatistics(t, self.measures.map(candidates), df, n_tests)

    @lazy
    def gross_distances(self) -> Parts[Floats]:
        fit = self.fit
        if fit.exact or fit.df <= 1:
            return self.data.map(lambda rows: np.full(len(rows), np.nan))
        resistant = fit.settings.method == "mm" and not fit.collapsed
        return gross_distances(self.data, fit.factor, fit.coef if resistant else None)

    @lazy
    def reweighted(self) -> Factor:
        """The factor under the precision weights times the robust weights."""
        if not self.fit.robust:
            return self.fit.factor
        return factorise(self.measures.map(lambda part: part.rows.reweight(part.robust_weights)))

    @lazy
    def weighted_leverage(self) -> Parts[Floats]:
        if not self.fit.robust:
            return self.measure("leverage")
        return self.measures.map(partial(RowMeasures.weighted_leverage, reweighted=self.reweighted))

    def without_design(self, stand_in: Any) -> Analysis:
        """A copy that holds every per-row vector, and `stand_in` in the place of X."""
        measures, vectors = whole(self.measures), self.vectors
        if vectors.residuals is None:
            residuals = self.fit.least_squares.residuals(measures.rows)
            vectors = vectors._replace(residuals=residuals)
        lean = Analysis(self.fit, Whole(replace(measures.rows, X=stand_in)), vectors)
        if "gross_distances" in vars(self):
            lean.gross_distances = self.gross_distances
        if self.fit.robust:
            deletion = measures.deletion
            if deletion is not None:
                deletion = replace(
                    deletion, solved=replace(deletion.solved, steps=np.empty((0, 0)))
                )
            whole(lean.measures).weighted_residuals = measures.weighted_residuals
            whole(lean.measures).reach = measures.reach
            whole(lean.measures).deletion = deletion
            lean.outlier_statistics = self.outlier_statistics
            lean.weighted_leverage = self.weighted_leverage
        return lean
