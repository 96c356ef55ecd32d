"""The per-row measures of a fit of several classes.

For a row, r = w (y - p) and W = w (diag p - p p') over the classes but the first, and G is the
covariance of its predictors, (I x x)' H^-1 (I x x). With u = (I - W G)^-1 r, the Newton step
without it is H^-1 (u x x). So its predictors move by G u, its leverage is tr(W G), and the step's
squared length is u'G u. None of that needs a matrix of rows by terms.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._linalg.arrays import Floats, Ints, largest, lazy, quiet
from ..._linalg.cholesky import invert_triangle
from ..._linalg.rows import Rows
from ..interface import measure
from ..score_models import ScoreMeasures
from .class_estimate import ClassEstimate
from .softmax import Chances, Softmax, softmax

_DIRECT_WORK, _LEAST_DIRECT = 2e7, 200


class _Newton(NamedTuple):
    pushes: Floats  # u, as (classes - 1, rows)
    moves: Floats  # G u
    hat: Floats
    room: Floats


class ClassMeasures(ScoreMeasures):
    NEEDS_DESIGN = (*ScoreMeasures.NEEDS_DESIGN, "fitted_values", "losses", "deleted_predictions")
    HARMLESS = 0.02
    fit: ClassEstimate

    @lazy
    def _inverse(self) -> Floats:
        return invert_triangle(self.fit.root)

    @lazy
    def _model(self) -> Softmax:
        return replace(self.fit.method.likelihood(self.rows, self.fit.design), basis=self._inverse)

    @lazy
    def _chances(self) -> Chances:
        return Chances(self._model, self.fit.solution)

    @measure
    def fitted_values(self) -> Floats:
        return self._chances.chances.T

    @measure
    def residuals(self) -> Floats:
        return np.equal.outer(self.rows.y, np.arange(len(self.fit.classes))) - self.fitted_values

    @measure
    def losses(self) -> Floats:
        return self._chances.losses

    @measure
    def deviance_residuals(self) -> Floats:
        return self.rows.weigh(np.sqrt(2 * self.losses))

    @lazy
    @quiet
    def _newton(self) -> _Newton:
        model, count, width = self._model, len(self.fit.classes) - 1, len(self._model.X)
        inverse = (self._inverse @ self._inverse.T).reshape(count, width, count, width)
        upper = np.triu_indices(count)
        blocks = inverse[upper[0], :, upper[1]].reshape(-1, width)
        G = np.empty((count, count, len(self.rows)))
        for span in model.spans:
            X = model.X[:, span]
            forms = np.einsum("kjn,jn->kn", (blocks @ X).reshape(-1, *X.shape), X)
            G[upper[0], upper[1], span] = G[upper[1], upper[0], span] = forms
        chances, weights = self._chances.chances[1:], self._weights
        left = (np.einsum("kn,kln->ln", chances, G) - G) * (weights * chances)[:, None]
        hat = -np.einsum("kkn->n", left)
        left += np.eye(count)[:, :, None]
        pushes, room = _solve_each(left, self._chances.residuals[1:] * weights)
        return _Newton(pushes, np.einsum("kln,ln->kn", G, pushes), hat, room)

    @measure
    def hat(self) -> Floats:
        return self._newton.hat

    @measure
    def determinant_ratio(self) -> Floats:
        return np.where(self.pinned, np.nan, np.fmax(self._newton.room, 0.01))

    @measure
    def first_distances(self) -> Floats:
        distances = np.einsum("kn,kn->n", self._newton.pushes, self._newton.moves)
        return np.where(self.fit.sizes[self._model.labels] == 1, np.inf, np.abs(distances))

    @measure
    def deleted_predictions(self) -> Floats:
        moves, (ids, steps, _) = self._newton.moves.copy(), self.refits
        solved = (steps @ self._inverse.T).reshape(len(ids), len(moves), len(self._model.X))
        moves[:, ids] = np.einsum("nkj,jn->kn", solved, self._model.X[:, ids])
        moves[:, ~np.isfinite(self.distances)] = np.nan
        return softmax(self._chances.eta - np.r_[0 * moves[:1], moves])[0].T

    @measure
    def deleted_deviance(self) -> Floats:
        own = self.deleted_predictions[np.arange(len(self.rows)), self.rows.y.astype(np.intp)]
        return -2 * self._weights * np.log(own)

    def _spread(self, pushes: Floats, span: slice) -> Floats:
        """u x x, whitened."""
        spread = pushes[:, None, span] * self._model.X[:, span]
        return spread.reshape(len(self._inverse), -1).T @ self._inverse

    def whitened_scores(self, span: slice) -> Floats:
        return self._spread(self._chances.residuals[1:], span) * self._weights[span, None]

    def first_steps(self, span: slice) -> Floats:
        steps = self._spread(self._newton.pushes, span)
        steps[np.isinf(self.first_distances[span])] = np.nan
        return steps

    def outcomes(self) -> dict[str, NDArray[Any]]:
        return {"Class": np.array(self.fit.classes, dtype=object)[self.rows.y.astype(np.intp)]}

    def roots(self, places: Ints) -> Floats:
        model, chances = self._model, self._chances.chances[:, places].T
        by_class = model.X[:, places].T @ self._inverse.reshape(
            model.n_classes - 1, len(model.X), -1
        )
        by_class = np.concatenate([0 * by_class[:1], by_class]).swapaxes(0, 1)
        centred = by_class - np.einsum("nk,nkp->np", chances, by_class)[:, None]
        return centred * np.sqrt(chances * self._weights[places, None])[:, :, None]

    def suspicions(self) -> list[Floats]:
        return [self.hat, 0.1 / self.fit.sizes[self._model.labels]]

    def likelihood_of(self, counts: Floats) -> Callable[[Floats], Chances] | None:
        model = replace(self._model, weights=self._weights * counts)
        return model.at if np.bincount(model.labels, counts).all() else None

    def residual_views(self) -> list[tuple[Floats, Floats]]:
        weights, (chances, residuals) = (
            self._weights,
            (self._chances.chances, self._chances.residuals),
        )
        return list(
            zip(weights * chances[1:] * (1 - chances[1:]), weights * residuals[1:], strict=True)
        )

    @quiet
    def loss_changes(self, others: Rows) -> Floats:
        """Their mean deviance with each row, less that without it.

        By its quadratic expansion, but directly for as many of the largest as is cheap.
        """
        model = Softmax.of(others, self.fit.design, len(self.fit.classes))
        model, start = replace(model, basis=self._inverse), self.fit.whitened
        now, rises = model.at(start), []
        curvature = now.information()
        for span in self.spans:
            steps = self.steps(span)
            rises.append(
                [2 * steps @ now.gradient, np.einsum("ij,ij->i", steps @ curvature, steps)]
            )
        slope, quadratic = np.hstack(rises)
        rise, count = slope + quadratic, _DIRECT_WORK / (now.eta.size + 5000)
        for i in largest(np.abs(slope) + quadratic, max(int(count), _LEAST_DIRECT)):
            rise[i] = 2 * (now.value - model.at(start - self.steps(slice(i, i + 1))[0]).value)
        return -rise / model.weights.sum()


def _solve_each(matrices: Floats, right: Floats) -> tuple[Floats, Floats]:
    """The solutions and determinants of small systems that lie along the last axis.

    Where a matrix is near the identity, as nearly all are, elimination needs no pivoting, and
    can run on all of them at once.
    """
    size, determinants = len(right), np.ones(right.shape[1])
    hard = np.flatnonzero(np.abs(matrices - np.eye(size)[:, :, None]).sum(axis=1).max(axis=0) > 0.9)
    stack = matrices[:, :, hard].transpose(2, 0, 1) + 1e-13 * np.eye(size)
    solved = np.linalg.solve(stack, right[:, hard].T[:, :, None])[:, :, 0].T
    for k in range(size):
        determinants *= matrices[k, k]
        right[k] /= matrices[k, k]
        matrices[k, k + 1 :] /= matrices[k, k]
        for j in (j for j in range(size) if j != k):
            right[j] -= matrices[j, k] * right[k]
            matrices[j, k + 1 :] -= matrices[j, k] * matrices[k, k + 1 :]
    right[:, hard], determinants[hard] = solved, np.linalg.det(stack)
    return right, determinants
