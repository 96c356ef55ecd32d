"""The per-row measures of least squares, with the rows where they cancel put right."""

from __future__ import annotations

import numpy as np

from ..._linalg.arrays import Floats, Mask
from ..row_measures import RowMeasures, measure
from .cancellation import RecomputedRows


class SolvedMeasures(RowMeasures):
    """For any fit whose leverage is that of a least-squares solution."""

    @measure
    def recomputed(self) -> RecomputedRows:
        return self.fit.least_squares.recomputed.within(self.rows)

    @measure
    def leverage(self) -> Floats:
        leverage, few = self.vectors.leverage, self.recomputed
        leverage = self.fit.factor.leverage(self.working) if leverage is None else leverage
        if len(few.ids):
            leverage = leverage.copy()
            direct = np.where(few.pinned, 1.0, 1 - few.complement)
            leverage[few.ids] = np.where(direct > 0.5, direct, leverage[few.ids])
        return leverage

    @measure
    def complement(self) -> Floats:
        complement = 1 - self.leverage
        complement[self.recomputed.ids] = self.recomputed.complement
        return complement

    def _one_step_changes(self) -> Floats:
        changes, few = super()._one_step_changes(), self.recomputed
        if self.fit.metric is self.fit.factor:
            changes[few.ids] = few.direction * self.push[few.ids, None]
        return changes


class LeastSquaresMeasures(SolvedMeasures):
    NEEDS_DESIGN = ()  # the vectors hold it all

    @measure
    def weighted_residuals(self) -> Floats:
        if self.fit.exact:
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
        if fit.df <= 1 or fit.exact:
            return np.where(self.pinned | (fit.df <= 1), np.nan, fit.scale)
        sse = fit.deviance - self.weighted_residuals * self.weighted_deleted_residuals
        sse[self.recomputed.ids] = self.recomputed.deleted_sse
        sse /= fit.df - 1
        return np.sqrt(sse, out=sse)
