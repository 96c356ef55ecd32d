"""The per-row measures of a fit with one linear predictor and a scale.

With e the residual and h the leverage, deleting a row from a least-squares fit changes the
coefficients by (X'X)^-1 x e / (1 - h). One Newton step gives every model a formula of that form:

    least squares    any model
    X'X              A, the information
    e                `step_residuals`
    h                `step_leverage`
    1 - h            `determinant_ratio`

A model may replace that step by a solved deletion. Every other measure follows from the change.

The measures are those of Belsley, Kuh and Welsch (1980), and of Cook (1977).
"""

from __future__ import annotations

from copy import copy
from typing import ClassVar, Self

import numpy as np

from .._linalg.arrays import Floats, Ints, Mask, lazy, quiet
from .._linalg.factor import Factor
from .._linalg.whitened import gram
from .capabilities import HasScale, SolvesDeletions
from .deletions import Deletion
from .interface import Fit, TestedMeasures, measure


def preconditioner_of(fit: Fit) -> Factor:
    return fit.preconditioner if isinstance(fit, SolvesDeletions) else fit.factor


class ScaledMeasures(TestedMeasures):
    NEEDS_DESIGN: ClassVar[tuple[str, ...]] = ("weighted_residuals",)
    fit: HasScale
    # A model must supply these three. It may override the least-squares defaults that follow.
    leverage: lazy[Floats]
    weighted_residuals: lazy[Floats]
    complement: lazy[Floats]  # 1 - h, and NaN at leverage 1

    def with_deletion(self, deletion: Deletion) -> Self:
        twin = copy(self)
        twin.deletion = deletion
        return twin

    @measure
    def step_residuals(self) -> Floats:
        """The e of the one-step formula."""
        return self.weighted_residuals

    @property
    def score_residuals(self) -> Floats:
        """A row's score, which a sandwich sums, is its weighted x times this."""
        return self.weighted_residuals

    @measure
    def step_leverage(self) -> Floats:
        """The h of the one-step formula, w x'A^-1 x."""
        return self.leverage

    @measure
    def information_weights(self) -> Floats | float:
        """The weight with which each row counts in A."""
        return 1.0

    @measure
    def determinant_ratio(self) -> Floats:
        """The determinant of A without the row, over that with it."""
        return self.complement

    @property
    @quiet
    def step_factors(self) -> Floats:
        """e / (1 - h). A row's one-step change of the coefficients is A^-1 x times this."""
        return self.step_residuals / self.determinant_ratio

    @measure
    def beyond_newton(self) -> Mask:
        """The rows for which one step is no guide, as they alone hold a constraint or a term."""
        return np.zeros(len(self.rows), dtype=bool)

    @measure
    def deleted_scale(self) -> Floats:
        return np.where(self.pinned | (self.fit.df <= 1), np.nan, self.fit.scale)

    @measure
    def deleted_error_scale(self) -> Floats:
        return self.deleted_scale

    @measure
    def robust_weights(self) -> Floats:
        return np.ones(len(self.rows))

    @measure
    def deletion(self) -> Deletion | None:
        """The solved deletions, or None if the one-step formula is used."""
        return None

    @measure
    def deletion_is_exact(self) -> Mask:
        return np.zeros_like(self.pinned) if self.deletion is None else self.deletion.is_exact

    def derivatives(self) -> tuple[Floats, Floats, Floats]:
        """Return three derivatives of each row's loss, as a function of u = e / s.

        They are the first and the second in u, and the derivative of the first in y.
        """
        ones = np.ones(len(self.rows))
        return self.step_residuals / self.fit.scale, ones, self.rows.weigh(ones) / self.fit.scale

    @measure
    def row_dispersion(self) -> Floats:
        """The variance of each Pearson residual."""
        return np.broadcast_to(self.fit.scale**2, len(self.rows))

    def weight_slopes(self) -> Floats | None:
        """Return d log(w) / d eta for each working weight w; None if the weights are fixed."""
        return None

    def plotted_residuals(self) -> Floats | None:
        """Return residuals that are normal under the model, if the studentized ones are not."""
        return None

    # The remaining measures are derived from those above.

    @measure
    def pearson_residuals(self) -> Floats:
        return self.weighted_residuals

    @measure
    def deviance_residuals(self) -> Floats:
        return self.weighted_residuals

    @measure
    def deleted_predictions(self) -> Floats:
        return self.rows.y - self.deleted_residuals

    @measure
    def pinned(self) -> Mask:
        """The rows of leverage 1, through which every fit passes."""
        pinned, ids = np.zeros(len(self.rows), dtype=bool), self.fit.pinned_ids
        pinned[ids[self.rows.holds(ids)] - self.rows.origin] = True
        return pinned

    @measure
    def residuals(self) -> Floats:
        return self.rows.unweigh(self.weighted_residuals)

    @measure
    def fitted_values(self) -> Floats:
        return self.rows.y - self.residuals

    @measure
    def semistudentized_residuals(self) -> Floats:
        return self.weighted_residuals / self.fit.scale

    @measure
    def standardized_residuals(self) -> Floats:
        return self.semistudentized_residuals / np.sqrt(self.complement)

    @quiet
    def weighted_leverage(self, reweighted: Factor) -> Floats:
        """Return the hat values under the robust weights, given the design's factor under them."""
        leverage = np.zeros(len(self.rows))
        rows = self.rows.reweight(self.robust_weights)
        leverage[self.robust_weights > 0] = np.minimum(reweighted.leverage(rows), 1.0)
        return leverage

    @quiet
    def fit_change(self) -> Floats:
        """Return how much each row's own weighted fitted value falls when the row is deleted."""
        if self.deletion is not None:
            return self.deletion.fit_change
        return self.step_residuals * self.step_leverage / self.determinant_ratio

    @measure
    def weighted_deleted_residuals(self) -> Floats:
        return self.weighted_residuals + self.fit_change()

    @measure
    def deleted_residuals(self) -> Floats:
        return self.rows.unweigh(self.weighted_deleted_residuals)

    @measure
    def deleted_deviance(self) -> Floats:
        return np.square(self.weighted_deleted_residuals)

    @measure
    def studentized_residuals(self) -> Floats:
        return self.weighted_deleted_residuals * np.sqrt(self.complement) / self.deleted_scale

    @measure
    def cooks_distance(self) -> Floats:
        fit = self.fit
        if self.deletion is not None:
            return self.deletion.distance / (fit.rank * fit.error_scale**2)
        return (self.step_factors / fit.error_scale) ** 2 * self.step_leverage / fit.rank

    @measure
    def dffits(self) -> Floats:
        if self.deletion is None:
            return (
                self.step_residuals
                * np.sqrt(self.step_leverage)
                / self.determinant_ratio
                / self.deleted_scale
            )
        change = self.deletion.fit_change
        return np.where(change == 0, 0.0, change / np.sqrt(self.step_leverage)) / self.deleted_scale

    @measure
    def covratio(self) -> Floats:
        ratio = self.deleted_scale / self.fit.scale
        ratio **= 2 * self.fit.rank
        ratio /= self.determinant_ratio
        return ratio

    @measure
    def dfbetas(self) -> Floats:
        changes = self._term_changes()
        changes /= self.deleted_scale[:, None]
        changes /= self.fit.unit_errors
        return changes

    def whitened_scores(self, span: slice) -> Floats:
        factor = self.fit.information
        scores = self.working.run(span).times(factor.shift, factor.whitener)
        return scores * self.score_residuals[span, None]

    @quiet
    def score_products(self, power: int) -> Floats:
        squares = self.score_residuals**2 / self.complement**power
        return gram(self.working, self.fit.information, np.where(self.pinned, 0.0, squares))

    def along(self, whitened: Floats) -> Floats:
        """Return the product of the whitened rows with these whitened columns."""
        factor = self.fit.information
        if whitened.shape[1] == 1:  # products with a vector have faster ways
            return self.working.times(factor.shift, factor.whitener @ whitened[:, 0])[:, None]
        return self.working.times(factor.shift, factor.whitener @ whitened)

    @quiet
    def effects_on(self, terms: Ints, refits: bool = True) -> tuple[Floats, Floats]:
        """Return b - b(i) for these terms, and the factors by which their variances grow.

        With u = x'A^-1 e_j, the first is u e / (1 - h). By the Sherman-Morrison formula, the j-th
        diagonal entry of A^-1 grows by u^2 / (1 - h), times the row's weight in A.
        """
        u = self.along(self.fit.information.term_root[terms].T)
        changes = u * self.step_factors[:, None]
        if self.deletion is not None and len((solved := self.deletion.solved).ids):
            changes[solved.ids] = self.fit.factor.unshift(solved.steps.T)[terms].T
        shares = (self.information_weights / self.determinant_ratio)[:, None]
        return changes, 1 + (u / self.fit.unit_errors[terms]) ** 2 * shares

    def _term_changes(self) -> Floats:
        return self.coefficient_changes()

    def coefficient_changes(self) -> Floats:
        changes = self._all_changes()
        changes[:, ~self.fit.factor.kept] = np.nan
        return changes

    @quiet
    def _all_changes(self) -> Floats:
        if self.deletion is None:
            return self._one_step_changes()
        return self.deletion.coefficient_changes(preconditioner_of(self.fit), self.working)

    def _one_step_changes(self) -> Floats:
        # In two products: the matrix A^-1 itself would square the condition number.
        information, gain = self.fit.information, self.step_factors
        changes = np.empty((len(self.rows), len(information.kept)))
        for span, Z in self.working.blocks(information.shift):
            Q = information.whiten(Z)
            Q *= gain[span, None]
            np.matmul(Q, information.term_root.T, out=changes[span])
        return changes
