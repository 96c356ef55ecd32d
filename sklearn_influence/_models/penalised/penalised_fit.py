"""The minimum of sum(w * half deviance) + L2 |b|^2 / 2 + L1 |b|_1, as a model.

X'WX gains L2 on its diagonal, and under L1 holds only the active terms. p is the trace of the hat
matrix. For ridge regression the one-step formula is then exact. There are no p-values.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self, cast

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ..._linalg.arrays import Floats, Mask, Matrix, lazy, lengths, quiet, row_squares
from ..._linalg.factor import Factor, reveal_rank
from ..._linalg.parts import Parts
from ..._linalg.rows import Rows
from ..._linalg.triangle import Triangle, triangulate
from ..capabilities import HasCollinearity, HasPenalty, HasRecords, HasSquares, SolvesDeletions
from ..families import SQUARED_ERROR, Binomial
from ..glm.deviance_fit import DevianceFit, DevianceMethod
from ..glm.glm_deletion import GLMDeletions
from ..glm.glm_fit import at_optimum, with_weights_and_boundary
from ..glm.glm_measures import GLMMeasures
from ..glm.irls import constant_start, minimise
from ..interface import Condition, Fit, RowMeasures, Vectors, measure
from ..least_squares.solver import LeastSquares
from .active_set import SCORE_SLACK, columns_of, solve_active_set
from .near_interpolation import recompute_penalised
from .row_space import RowSpace

_TOO_WIDE: dict[type[Fit], str] = {
    HasRecords: "no line can judge the records. Use 'cooks_distance'.",
    HasCollinearity: "each is a combination of the others. Use dfbeta.",
}


@dataclass(frozen=True, eq=False)
class PenalisedMethod(DevianceMethod):
    ridge: float
    lasso: float
    per_weight: bool  # whether both are to be multiplied by the sum of the weights
    intercept_scaling: float | None  # liblinear penalises the intercept over this
    start: Floats | None  # for an L1 fit, in the caller's coordinates
    space: RowSpace | None  # whose coordinates the rows are in, if X is wide

    @property
    def is_linear(self) -> bool:
        return self.family == SQUARED_ERROR

    @property
    def kind(self) -> str:
        return "a penalised fit" + (" of a generalised linear model" if not self.is_linear else "")

    def strengths(self, rows: Rows, total: float) -> tuple[Floats, Floats]:
        """Each term's L2 and L1."""
        units = np.ones(rows.n_terms)
        if rows.intercept:
            units[0] = 1 / self.intercept_scaling if self.intercept_scaling else 0.0
        size = total if self.per_weight else 1.0
        return size * self.ridge * units**2, size * self.lasso * units

    def fit(self, data: Parts[Rows], factor: Factor | None = None) -> tuple[Fit, Vectors]:
        rows = data.gather("A penalised fit")
        total = float(rows.weights.sum())
        ridge, lasso = self.strengths(rows, total)
        shift = np.append(rows.centre()[:-1] * (self.intercept_scaling is None), 0.0)
        triangle = triangulate(rows, shift) if self.is_linear or not self.lasso else None
        if self.lasso:
            assert self.start is not None
            start = self.start.copy()
            start[0] += shift[:-1] @ self.start
            optimum = solve_active_set(rows, self.family, shift, start, ridge, lasso, self.limits)
        else:
            assert triangle is not None
            preconditioner = reveal_rank(_with_ridge(triangle, ridge))
            start = (
                preconditioner.solve()
                if self.is_linear
                else constant_start(data, self.family, preconditioner)
            )
            optimum = minimise(data, self.family, preconditioner, start, self.limits, ridge)
        working, (deviance, pearson, shares) = at_optimum(rows, self.family, shift, optimum.coef)
        if triangle is None or not self.is_linear:
            triangle = triangulate(working, shift)
        full = _with_ridge(triangle, ridge)
        active = (optimum.coef != 0) | (lasso == 0)
        factor = (
            reveal_rank(full) if active.all() else _of_active_terms(working, shift, ridge, active)
        )
        leverage = np.minimum(factor.leverage(working), 1.0)
        few = recompute_penalised(working, factor, ridge, leverage)
        leverage[few.ids] = 1 - few.complement
        if self.is_linear and not self.lasso:
            residuals = rows.residuals(shift, optimum.coef) if len(few.ids) else np.empty(0)
            residuals[few.ids] = np.nan_to_num(few.deleted_residual * few.complement)
            deviance = pearson = float(residuals @ residuals) if len(few.ids) else pearson
        y, weights = rows.y, rows.weights
        spread = weights @ (y - rows.intercept * (weights @ y) / total) ** 2
        closed = self.is_linear and not (self.per_weight or self.lasso)
        kind = RidgeFit if closed else ElasticNetFit if self.is_linear else IteratedFit
        fit = kind(
            self,
            LeastSquares(factor, optimum.coef, pearson, few),
            None,
            replace(optimum, first_deviance=float(spread)) if self.is_linear else optimum,
            deviance,
            pearson,
            isinstance(self.family, Binomial) and not shares,
            None,
            ridge,
            lasso,
            total,
            float(leverage.sum()),
            triangle,
        )
        return with_weights_and_boundary(fit, data), Vectors(leverage=leverage)


@dataclass(frozen=True, eq=False)
class PenalisedFit(DevianceFit, HasPenalty):
    method: PenalisedMethod
    ridge: Floats
    lasso: Floats
    total_weight: float
    trace: float
    triangle: Triangle  # of X'WX alone, with every term

    def without_row_facts(self) -> Self:
        if self.method.space is not None:
            raise ValueError(
                "The diagnostics of a penalised fit with more features than rows are made of those "
                "rows. Delete that result of diagnose before you call remove_data."
            )
        return super().without_row_facts()

    @property
    def rank(self) -> float:
        return self.trace

    @lazy
    def collinearity_factor(self) -> Factor:
        return reveal_rank(self.triangle)

    @lazy
    def distance_root(self) -> Floats:
        return _with_ridge(self.triangle, self.ridge).matrix[:-1, :-1]

    @lazy
    def estimates(self) -> Floats:
        return self.to_terms(self.factor.estimates(self.coef))

    @property
    def estimable(self) -> Mask:
        return np.ones(len(self.estimates), dtype=bool)

    @lazy
    @quiet
    def unit_errors(self) -> Floats:
        """For DFBETAS alone. An inactive term has that of a feature that is fitted by itself."""
        space, first = self.method.space, int(self.factor.intercept)
        variances = row_squares(self.to_terms(self.factor.term_root.T).T)
        if space is None:
            alone = 1 / lengths(self.distance_root[first:], axis=0)
            return np.where(self.factor.kept, np.sqrt(variances), alone)
        # Outside the span of the rows only the penalty speaks.
        V = space.to_terms(np.eye(len(self.coef))[first:], bool(first)).T
        inside = np.r_[[space.centre @ space.centre] * first, np.ones(len(V) - first)]
        return np.sqrt(variances + np.maximum(inside - row_squares(V), 0.0) / self.ridge[-1])

    def to_terms(self, coefs: Floats) -> Floats:
        space = self.method.space
        return coefs if space is None else space.to_terms(coefs, self.factor.intercept)

    def embed(self, X: Matrix) -> Matrix:
        return X if self.method.space is None else self.method.space.embed(X)

    def conditions(self, names: Sequence[str]) -> list[Condition]:
        fix = "Check that X and y are its training data."
        unsettled = Condition("The penalised fit did not converge.", "", fix, ConvergenceWarning)
        return self._boundary() if self.converged else [unsettled]

    def obstacle(self, capability: type[Fit]) -> str | None:
        wide = self.method.space is not None or len(self.coef) > self.factor.n
        if wide and capability in _TOO_WIDE:
            return f"With more features than rows, {_TOO_WIDE[capability]}"
        return super().obstacle(capability)

    def measures(self, rows: Rows, vectors: Vectors | None = None) -> PenalisedMeasures:
        return PenalisedMeasures(self, rows, vectors)

    def refit(self, others: Parts[Rows]) -> tuple[Floats, bool]:
        rows, limits = others.gather("A penalised fit"), self.method.limits
        ridge, lasso = self.method.strengths(rows, float(rows.weights.sum()))
        if self.method.lasso:
            shift = self.factor.shift
            found = solve_active_set(rows, self.family, shift, self.coef, ridge, lasso, limits)
        else:
            found = minimise(others, self.family, self.factor, self.coef, limits, ridge)
        return found.coef, found.converged

    def penalty_share(self, rows: Rows) -> Floats:
        return rows.weights / self.total_weight * self.method.per_weight

    def penalty_slope(self, coefs: Floats) -> Floats:
        return self.ridge * coefs + self.lasso * np.sign(self.coef)


class RidgeFit(PenalisedFit, HasSquares):
    @property
    def total_squares(self) -> float:
        return self.optimum.first_deviance or np.nan


class IteratedFit(PenalisedFit, SolvesDeletions):
    @property
    def deletion(self) -> str:
        return self.method.deletion if self.converged else "one_step"

    @property
    def has_deletions_to_solve(self) -> bool:
        """Even one step must allow for a penalty that shrinks."""
        return self.method.per_weight or self.deletion != "one_step"

    def with_deletions(self, parts: Parts[RowMeasures]) -> Parts[RowMeasures]:
        return _PenalisedDeletions(self, self.deletion).solve(cast(Parts[GLMMeasures], parts))


class ElasticNetFit(IteratedFit, RidgeFit):
    """Of squared error, with an L1 term or a penalty that grows with the weights."""


class _PenalisedDeletions(GLMDeletions):
    """An L1 penalty is a linear term for as long as the active set holds, which is checked."""

    fit: PenalisedFit

    def share(self, rows: Rows) -> Floats:
        return self.fit.penalty_share(rows)

    def drift(self) -> Floats | None:
        fit = self.fit
        return (
            fit.penalty_slope(fit.coef) @ fit.factor.whitener[:-1]
            if fit.method.per_weight
            else None
        )

    def always_solves(self) -> bool:
        return self.fit.method.lasso > 0 or super().always_solves()

    def balance(self, coefs: Floats, scores: Floats, left: Floats) -> tuple[Floats, Mask]:
        fit = self.fit
        stays_out = np.abs(scores) <= SCORE_SLACK * np.outer(left, fit.lasso)
        holds = np.where(fit.coef == 0, stays_out, coefs * fit.coef > 0) | (fit.lasso == 0)
        return scores - left[:, None] * fit.penalty_slope(coefs), holds.all(axis=1)

    @quiet
    def hidden_distances(self, measures: GLMMeasures, push: Floats) -> Floats | float:
        """To first order, from the inactive terms whose scores the deletion takes past L1."""
        fit = self.fit
        out = np.flatnonzero((fit.coef == 0) & (fit.lasso > 0))
        if not len(out):
            return 0.0
        rows, factor, T = measures.working, fit.factor, fit.triangle.matrix
        on_active = (T @ factor.whitener).T @ T[:, out]
        room = row_squares(T[:, out].T) + fit.ridge[out] - row_squares(on_active.T)
        scores, extra = (
            rows.project(factor.shift, measures.step_residuals)[out],
            np.empty(len(rows)),
        )
        for span, Z in rows.blocks(factor.shift):
            own = Z[:, out] - factor.whiten(Z) @ on_active
            excess = np.maximum(np.abs(scores - own * push[span, None]) - fit.lasso[out], 0.0)
            left = np.maximum(room - own**2 / measures.complement[span, None], 1e-6 * room)
            extra[span] = np.nansum(excess**2 / left, axis=1)
        return extra


class PenalisedMeasures(GLMMeasures):
    fit: PenalisedFit

    @measure
    def complement(self) -> Floats:
        """NaN at leverage 1. The row is not pinned: a penalty leaves it a residual, and a refit."""
        complement = 1 - self.leverage
        complement[self.recomputed.ids] = self.recomputed.complement
        return np.where(complement > 0, complement, np.nan)

    @measure
    def weighted_residuals(self) -> Floats:
        residuals, few = super().weighted_residuals, self.recomputed
        if not isinstance(self.fit, SolvesDeletions):
            residuals[few.ids] = np.nan_to_num(few.deleted_residual * few.complement)
        return residuals

    @measure
    def beyond_newton(self) -> Mask:
        return super().beyond_newton | ((self.leverage > 0.99) & (self.fit.method.lasso > 0))

    @measure
    def deletion_is_exact(self) -> Mask:
        if self.deletion is not None:
            return self.deletion.is_exact
        return np.full(len(self.rows), not isinstance(self.fit, SolvesDeletions))

    def coefficient_changes(self) -> Floats:
        return self._all_changes()

    def _term_changes(self) -> Floats:
        return self.fit.to_terms(self.coefficient_changes())

    def plotted_residuals(self) -> Floats | None:
        return None if self.fit.method.is_linear else super().plotted_residuals()


def _with_ridge(triangle: Triangle, ridge: Floats) -> Triangle:
    if not ridge.any():
        return triangle
    return replace(
        triangle.with_rows(np.diag(np.sqrt(np.append(ridge, 0.0)))), n=triangle.n, priors=len(ridge)
    )


def _of_active_terms(working: Rows, shift: Floats, ridge: Floats, active: Mask) -> Factor:
    """A factor over all terms, in which the inactive ones are not kept."""
    terms, q = np.flatnonzero(active), len(active)
    kept, matrix = np.zeros(q, dtype=bool), np.zeros((q + 1, q + 1))
    if len(terms):
        small = reveal_rank(
            _with_ridge(triangulate(*columns_of(working, shift, terms)), ridge[terms])
        )
        kept[terms], places = small.kept, np.append(terms, q)
        matrix[np.ix_(places, places)] = small.triangle.matrix
    return Factor(
        Triangle(matrix, shift, working.intercept, len(working)),
        kept,
        np.empty((q, 0)),
        np.empty(0),
    )
