"""The per-row measures of one part of the data.

With h the leverage and r the residual, deleting a row from a least-squares fit moves the
coefficients by (X'X)^-1 x r / (1 - h). The one-step formula for a robust fit has s psi(u) / lambda
in the place of r; `push` is either. Every other measure follows from that move.

Distances are measured by A, the inverse covariance up to a factor. It is X'WX except after MM, and
`reach` and `room` are to A what h and 1 - h are to X'WX.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from .arrays import Floats, Mask, lazy, quiet
from .deletion import Deletion, Residuals, SolvedDeletions, delete_each, solve_deletions
from .delicate import DelicateRows
from .factor import Factor
from .fit import Fit
from .least_squares import Vectors
from .parts import Whole
from .rows import Rows

T = TypeVar("T")

# For a robust fit all the other measures need the deletions.
FREE_OF_DELETION = frozenset(
    [
        "covratio",
        "deleted_scale",
        "fitted_values",
        "leverage",
        "residuals",
        "robust_weights",
        "semistudentized_residuals",
        "standardized_residuals",
    ]
)


def measure(formula: Callable[[RowMeasures], T]) -> lazy[T]:
    return lazy(quiet(formula))


class RowMeasures:
    """Each is computed on first use, for the rows of positive weight."""

    def __init__(self, fit: Fit, rows: Rows, vectors: Vectors | None = None) -> None:
        self.fit, self.rows = fit, rows
        self.given = vectors or Vectors()

    @measure
    def delicate(self) -> DelicateRows:
        return self.fit.least_squares.delicate.within(self.rows)

    @measure
    def pinned(self) -> Mask:
        """The rows of leverage 1, through which every fit passes."""
        pinned = np.zeros(len(self.rows), dtype=bool)
        pinned[self.delicate.ids[self.delicate.pinned]] = True
        return pinned

    @measure
    def leverage(self) -> Floats:
        leverage = self.given.leverage
        leverage = self.fit.factor.leverage(self.rows) if leverage is None else leverage
        few = self.delicate
        if len(few.ids):
            leverage = leverage.copy()
            direct = np.where(few.pinned, 1.0, 1 - few.complement)
            leverage[few.ids] = np.where(direct > 0.5, direct, leverage[few.ids])
        return leverage

    @measure
    def complement(self) -> Floats:
        """1 - h, and NaN at leverage 1."""
        complement = 1 - self.leverage
        complement[self.delicate.ids] = self.delicate.complement
        return complement

    @measure
    def reach(self) -> Floats:
        """w x'A^-1 x."""
        precision = self.fit.precision
        return self.leverage if precision is None else precision.leverage(self.rows)

    @measure
    def share(self) -> Floats | float:
        """How much each row counts in A."""
        return 1.0 if self.fit.precision is None else self.robust_weights / self.fit.mean_weight

    @measure
    def room(self) -> Floats:
        """The determinant of A without the row, over that with it."""
        if self.fit.precision is None:
            return self.complement
        room = 1 - self.share * self.reach
        return np.where(self.pinned, np.nan, room * (room > 1e-10))

    @measure
    def weighted_residuals(self) -> Floats:
        fit, few = self.fit, self.delicate
        residuals = self.given.residuals
        if residuals is None or fit.robust or fit.exact:
            residuals = fit.residuals(self.rows)
        if len(few.ids) and not fit.exact:
            residuals = residuals.copy()
            if not fit.robust:
                residuals[few.ids] = few.deleted_residual * few.complement
            residuals[self.pinned] = 0.0
        return residuals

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
        return self.weighted_residuals / (self.fit.scale * np.sqrt(self.complement))

    @measure
    def robust_weights(self) -> Floats:
        if not self.fit.robust:
            return np.ones(len(self.rows))
        return self.fit.settings.loss.weight(self.fit.scaled(self.weighted_residuals))

    @quiet
    def weighted_leverage(self, reweighted: Factor) -> Floats:
        """The hat diagonal under the robust weights, given the factor under them."""
        leverage = np.zeros(len(self.rows))
        rows = self.rows.reweight(self.robust_weights)
        leverage[self.robust_weights > 0] = np.minimum(reweighted.leverage(rows), 1.0)
        return leverage

    @measure
    def deletion(self) -> Deletion | None:
        """The solved deletions of a robust fit; None where the closed form serves."""
        fit = self.fit
        if not fit.solves_deletions:
            return None
        assert len(self.rows) == fit.factor.n, "a part of the data needs with_deletions()"
        return delete_each(
            fit, self.as_residuals(), solve_deletions(fit, Whole(self.as_residuals()))
        )

    def as_residuals(self) -> Residuals:
        return Residuals(self.rows, self.weighted_residuals, self.pinned)

    def with_deletions(self, solved: SolvedDeletions) -> RowMeasures:
        self.deletion = delete_each(self.fit, self.as_residuals(), solved)
        return self

    @measure
    def deletion_is_exact(self) -> Mask:
        if self.deletion is not None:
            return self.deletion.is_exact
        return np.zeros(len(self.rows), dtype=bool) if self.fit.robust else ~self.pinned

    @measure
    def push(self) -> Floats:
        fit = self.fit
        if not fit.robust:
            return self.weighted_residuals
        psi = fit.settings.loss.psi(fit.scaled(self.weighted_residuals))
        return fit.scale * psi / fit.mean_psi_prime

    @quiet
    def _fit_change(self) -> Floats:
        if self.deletion is not None:
            return self.deletion.fit_change
        return self.push * self.reach / self.room

    @measure
    def weighted_deleted_residuals(self) -> Floats:
        if self.fit.robust:
            return self.weighted_residuals + self._fit_change()
        return self.weighted_residuals / self.complement

    @measure
    def deleted_residuals(self) -> Floats:
        return self.rows.unweigh(self.weighted_deleted_residuals)

    @measure
    def deleted_scale(self) -> Floats:
        fit = self.fit
        if fit.df <= 1:
            return np.full(len(self.rows), np.nan)
        if fit.robust or fit.exact:
            return np.where(self.pinned, np.nan, fit.scale)
        sse = fit.sse - self.weighted_residuals * self.weighted_deleted_residuals
        sse[self.delicate.ids] = self.delicate.deleted_sse
        sse /= fit.df - 1
        return np.sqrt(sse, out=sse)

    @measure
    def studentized_residuals(self) -> Floats:
        return self.weighted_deleted_residuals * np.sqrt(self.complement) / self.deleted_scale

    @measure
    def cooks_distance(self) -> Floats:
        fit = self.fit
        if self.deletion is not None:
            return self.deletion.distance / (fit.factor.rank * fit.tau**2)
        return (self.push / self.room / fit.tau) ** 2 * self.reach / fit.factor.rank

    @measure
    def dffits(self) -> Floats:
        if self.deletion is None:
            return self.push * np.sqrt(self.reach) / self.room / self.deleted_scale
        change = self.deletion.fit_change
        return np.where(change == 0, 0.0, change / np.sqrt(self.reach)) / self.deleted_scale

    @measure
    def covratio(self) -> Floats:
        ratio = self.deleted_scale / self.fit.scale
        ratio **= 2 * self.fit.factor.rank
        ratio /= self.room
        return ratio

    @measure
    def dfbeta(self) -> Floats:
        return self._coefficient_changes()

    @measure
    def dfbetas(self) -> Floats:
        changes = self._coefficient_changes()
        changes /= self.deleted_scale[:, None]
        changes /= self.fit.unit_errors
        return changes

    @measure
    def largest_dfbetas(self) -> Floats:
        """Each row's largest |DFBETAS| over the terms."""
        return np.fmax.reduce(np.abs(self.dfbetas), axis=1)

    def _coefficient_changes(self) -> Floats:
        factor, few = self.fit.metric, self.delicate
        if self.deletion is not None:
            changes = self.deletion.coefficient_changes(self.fit, self.rows)
        else:
            # In two products: the matrix (X'X)^-1 itself would square the condition number.
            changes = np.empty((len(self.rows), len(factor.kept)))
            gain = self.push / self.room
            for span, Z in self.rows.blocks(factor.shift):
                Q = factor.whiten(Z)
                Q *= gain[span, None]
                np.matmul(Q, factor.term_root.T, out=changes[span])
            if self.fit.precision is None:
                changes[few.ids] = few.direction * self.push[few.ids, None]
        changes[:, ~self.fit.factor.kept] = np.nan
        return changes
