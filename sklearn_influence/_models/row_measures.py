"""The per-row measures of one part of the data.

With h the leverage and r the residual, deleting a row from a least-squares fit moves the
coefficients by (X'X)^-1 x r / (1 - h). Every model has a one-step formula of that form,
A^-1 x push / room, and `reach` and `room` are to A what h and 1 - h are to X'X. A model may put
solved deletions in its place. Every other measure follows from that move.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self, TypeVar

import numpy as np

from .._linalg.arrays import Floats, Ints, Mask, lazy, quiet, row_squares
from .._linalg.factor import Factor
from .._linalg.rows import Rows

T = TypeVar("T")

# The other measures need the deletions, where a model has to solve for them.
FREE_OF_DELETION = frozenset(
    [
        "covratio",
        "deleted_scale",
        "deviance_residuals",
        "fitted_values",
        "pearson_residuals",
        "leverage",
        "residuals",
        "robust_weights",
        "semistudentized_residuals",
        "standardized_residuals",
    ]
)


# After this many refits that do not converge, the other rows keep their Newton steps.
GIVE_UP_AFTER = 10


class Vectors(NamedTuple):
    """Per-row by-products of a fit, kept where the rows are at hand to save a pass."""

    residuals: Floats | None = None
    leverage: Floats | None = None


def measure(formula: Callable[[Any], T]) -> lazy[T]:
    return lazy(quiet(formula))


@dataclass(frozen=True, eq=False)
class SolvedDeletions:
    """What all parts share: the whitened inverse Hessian H^-1, and b - b(i) for some rows."""

    inverse: Floats
    ids: Ints
    steps: Floats  # (ids, q); infinite where the other rows are separated
    converged: Mask
    drift: Floats | None = None  # the whitened step for losing all of a penalty


@dataclass(frozen=True, eq=False)
class Deletion:
    """One part's deletions: Newton steps, but for the rows that were solved."""

    fit_change: Floats  # sqrt(w) x'(b - b(i))
    distance: Floats  # (b - b(i))' A (b - b(i))
    is_exact: Mask
    push: Floats  # the Newton step is H^-1 q times this
    solved: SolvedDeletions  # with positions in the part as ids
    share: Floats | None = None  # of the drift, that each Newton step adds

    @classmethod
    @quiet
    def of(cls, rows: Rows, fit: Any, newton: tuple[Any, ...], solved: SolvedDeletions) -> Deletion:
        """`newton` holds the first four fields by the Newton step, and is overwritten."""
        fit_change, distance, is_exact, push = newton
        here = rows.holds(solved.ids)
        at, steps = solved.ids[here] - rows.origin, solved.steps[here]
        for span, Z in rows.take(at).blocks(fit.factor.shift):
            fit_change[at[span]] = np.einsum("ij,ij->i", Z[:, :-1], steps[span])
        distance[at], is_exact[at] = (
            row_squares(steps @ fit.distance_root.T),
            solved.converged[here],
        )
        endless = at[np.isinf(steps).any(axis=1)]
        fit_change[endless], distance[endless] = np.nan, np.inf
        steps = np.where(np.isinf(steps), np.nan, steps)
        local = replace(solved, ids=at, steps=steps, converged=solved.converged[here])
        return cls(fit_change, distance, is_exact, push, local)

    def coefficient_changes(self, basis: Factor, rows: Rows) -> Floats:
        solved = self.solved
        changes = rows.times(basis.shift, basis.whitener @ solved.inverse @ basis.term_root.T)
        changes *= self.push[:, None]
        if self.share is not None and solved.drift is not None:
            changes += np.outer(self.share, basis.term_root @ solved.drift)
        changes[solved.ids] = basis.unshift(solved.steps.T).T
        return changes

    def without_steps(self) -> Deletion:
        return replace(self, solved=replace(self.solved, steps=np.empty((0, 0))))


class RowMeasures:
    """Each is computed on first use, for the rows of positive weight."""

    # What cannot be computed again without X, and so is kept when X is not.
    NEEDS_DESIGN: ClassVar[tuple[str, ...]] = ("weighted_residuals",)

    def __init__(self, fit: Any, rows: Rows, vectors: Vectors | None = None) -> None:
        self.fit = fit
        self.rows, self.vectors = rows, vectors or Vectors()

    def copy(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__.update(vars(self))
        return twin

    # What a model supplies.

    @measure
    def weighted_residuals(self) -> Floats:
        raise NotImplementedError

    @property
    def working(self) -> Rows:
        """The rows as the formulas see them, with the weights W."""
        return self.rows

    @measure
    def leverage(self) -> Floats:
        return self.fit.factor.leverage(self.working)

    @measure
    def complement(self) -> Floats:
        """1 - h, and NaN at leverage 1."""
        return np.where(self.pinned, np.nan, 1 - self.leverage)

    @measure
    def push(self) -> Floats:
        return self.weighted_residuals

    @measure
    def reach(self) -> Floats:
        """w x'A^-1 x."""
        return self.leverage

    @measure
    def share(self) -> Floats | float:
        """How much each row counts in A."""
        return 1.0

    @measure
    def room(self) -> Floats:
        """The determinant of A without the row, over that with it."""
        return self.complement

    @measure
    def gain(self) -> Floats:
        """The one-step change of the coefficients is A^-1 x times this."""
        return self.push / self.room

    @measure
    def beyond_newton(self) -> Mask:
        """The rows that alone hold a constraint or a term in place, so that no step is a guide."""
        return np.zeros(len(self.rows), dtype=bool)

    @measure
    def deleted_scale(self) -> Floats:
        return np.where(self.pinned | (self.fit.df <= 1), np.nan, self.fit.scale)

    @measure
    def deleted_tau(self) -> Floats:
        return self.deleted_scale

    @measure
    def robust_weights(self) -> Floats:
        return np.ones(len(self.rows))

    @measure
    def deletion(self) -> Deletion | None:
        """None where the one-step formula serves."""
        return None

    @measure
    def deletion_is_exact(self) -> Mask:
        return np.zeros_like(self.pinned) if self.deletion is None else self.deletion.is_exact

    def derivatives(self) -> tuple[Floats, Floats, Floats]:
        """Of each row's loss in u = r / s: the first, the second, and the first's in y."""
        ones = np.ones(len(self.rows))
        return self.push / self.fit.scale, ones, self.rows.weigh(ones) / self.fit.scale

    def plotted_residuals(self) -> Floats | None:
        """Residuals that are normal if the model is right, where the studentized ones are not."""
        return None

    # What follows from that.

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
        """The hat diagonal under the robust weights, given the factor under them."""
        leverage = np.zeros(len(self.rows))
        rows = self.rows.reweight(self.robust_weights)
        leverage[self.robust_weights > 0] = np.minimum(reweighted.leverage(rows), 1.0)
        return leverage

    @quiet
    def fit_change(self) -> Floats:
        if self.deletion is not None:
            return self.deletion.fit_change
        return self.push * self.reach / self.room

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
            return self.deletion.distance / (fit.rank * fit.tau**2)
        return (self.gain / fit.tau) ** 2 * self.reach / fit.rank

    @measure
    def dffits(self) -> Floats:
        if self.deletion is None:
            return self.push * np.sqrt(self.reach) / self.room / self.deleted_scale
        change = self.deletion.fit_change
        return np.where(change == 0, 0.0, change / np.sqrt(self.reach)) / self.deleted_scale

    @measure
    def covratio(self) -> Floats:
        ratio = self.deleted_scale / self.fit.scale
        ratio **= 2 * self.fit.rank
        ratio /= self.room
        return ratio

    @measure
    def dfbeta(self) -> Floats:
        return self.fit.to_terms(self.coefficient_changes())

    @measure
    def dfbetas(self) -> Floats:
        changes = self.fit.to_terms(self.coefficient_changes())
        changes /= self.deleted_scale[:, None]
        changes /= self.fit.unit_errors
        return changes

    @measure
    def largest_dfbetas(self) -> Floats:
        """Each row's largest |DFBETAS| over the terms."""
        return np.fmax.reduce(np.abs(self.dfbetas), axis=1)

    def coefficient_changes(self) -> Floats:
        """b - b(i) for the columns of the fit's own rows."""
        changes = self._all_changes()
        changes[:, ~self.fit.factor.kept] = np.nan
        return changes

    @quiet
    def _all_changes(self) -> Floats:
        if self.deletion is None:
            return self._one_step_changes()
        return self.deletion.coefficient_changes(self.fit.basis, self.working)

    def _one_step_changes(self) -> Floats:
        # In two products: the matrix A^-1 itself would square the condition number.
        metric, gain = self.fit.metric, self.gain
        changes = np.empty((len(self.rows), len(metric.kept)))
        for span, Z in self.working.blocks(metric.shift):
            Q = metric.whiten(Z)
            Q *= gain[span, None]
            np.matmul(Q, metric.term_root.T, out=changes[span])
        return changes
