"""The likelihood of K classes, whose predictors are contrasts against the first.

The coefficients stand class by class, each on the whitened design. The information's block for two
classes is -X' diag(w p p') X, and a class's own block is minus the sum of those in its row, the
first class's included. So no p (1 - p) is formed, which would cancel where a class is nearly
certain.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..._linalg.arrays import Floats, Ints, lazy, quiet, spans
from ..._linalg.factor import Factor
from ..._linalg.rows import Rows

_ENTRIES = 100_000


@dataclass(frozen=True, eq=False)
class Softmax:
    X: Floats  # (columns, rows)
    labels: Ints
    weights: Floats  # of all of each row's cases
    n_classes: int
    penalty: Floats | None = None  # its Hessian
    basis: Floats | None = None  # that turns `at`'s coefficients into those of X

    @classmethod
    def of(cls, rows: Rows, design: Factor, n_classes: int) -> Softmax:
        X = np.empty((design.rank, len(rows)))
        for span, Z in replace(rows, root_weight=None, prepared=None).blocks(design.shift):
            X[:, span] = design.whitener.T @ Z.T
        return cls(X, rows.y.astype(np.intp), rows.tally(rows.weights), n_classes)

    @property
    def spans(self) -> list[slice]:
        return list(spans(len(self.labels), max(_ENTRIES // (self.n_classes * len(self.X)), 256)))

    def predictors(self, coef: Floats) -> Floats:
        """(classes, rows)."""
        eta = np.zeros((self.n_classes, len(self.labels)))
        np.matmul(coef.reshape(self.n_classes - 1, -1), self.X, out=eta[1:])
        return eta

    def at(self, coef: Floats) -> Chances:
        return Chances(self, coef if self.basis is None else self.basis @ coef)


def softmax(eta: Floats) -> tuple[Floats, Floats]:
    """The chances, and the logarithm of what they were divided by."""
    top = eta.max(axis=0)
    chances = np.exp(eta - top)
    total = chances.sum(axis=0)
    chances /= total
    return chances, top + np.log(total)


class Chances:
    """The penalised log likelihood at some coefficients."""

    is_spent = False

    @quiet
    def __init__(self, model: Softmax, coef: Floats) -> None:
        self.model, self.own = model, (model.labels, np.arange(len(model.labels)))
        self.eta = model.predictors(coef)
        self.chances, totals = softmax(self.eta)
        self.losses = totals - self.eta[self.own]
        self._pull = 0.0 * coef if model.penalty is None else model.penalty @ coef
        self.value = float(-model.weights @ self.losses - coef @ self._pull / 2)

    @lazy
    def residuals(self) -> Floats:
        """(classes, rows). The row's own is the sum of the others' chances, to keep its digits."""
        residuals = -self.chances
        residuals[self.own] = 0.0
        residuals[self.own] = -residuals.sum(axis=0)
        return residuals

    @lazy
    def gradient(self) -> Floats:
        model = self.model
        gradient = ((self.residuals[1:] * model.weights) @ model.X.T).ravel() - self._pull
        return gradient if model.basis is None else gradient @ model.basis

    def information(self) -> Floats:
        model, (width, _), count = self.model, self.model.X.shape, self.model.n_classes
        products, roots = np.zeros((count * width,) * 2), self.chances * np.sqrt(model.weights)
        for span in model.spans:
            spread = (roots[:, None, span] * model.X[:, span]).reshape(count * width, -1)
            products -= np.dot(spread, spread.T)
        blocks, each = products.reshape(count, width, count, width), np.arange(count)
        blocks[each, :, each] = 0.0
        blocks[each, :, each] = -blocks.sum(axis=2)
        total = products[width:, width:] + (0.0 if model.penalty is None else model.penalty)
        return total if model.basis is None else model.basis.T @ total @ model.basis

    def reach(self, step: Floats) -> float:
        model = self.model
        moves = model.predictors(step if model.basis is None else model.basis @ step)
        return float(np.ptp(moves, axis=0)[model.weights > 0].max())
