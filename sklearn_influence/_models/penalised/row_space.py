"""Under an L2 penalty the coefficients lie in the span of the rows, which has at most n dimensions.

With X = U S V', the fit to X is the fit to U S, and V maps its coefficients back. V = X'U / S is
never formed for a fit, so sparse X stays sparse. U comes from XX', in which a few long columns
would drown the others, so those are left out of it and keep coordinates of their own.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from ..._linalg.arrays import Floats, Ints, Matrix

_LONG = 1000.0  # of squared lengths, over that of the longest after the first n


@dataclass(frozen=True, eq=False)
class RowSpace:
    X: Any  # less `centre`, and with zeros in the `own` columns
    centre: Floats
    mixing: Floats  # U / S
    own: Ints = field(default_factory=lambda: np.empty(0, dtype=np.intp))

    @classmethod
    def of(cls, X: Any, centred: bool) -> RowSpace:
        centre = np.zeros(X.shape[1])
        if not sparse.issparse(X):
            centre = X.mean(axis=0, dtype=np.float64) * centred
            X = X - centre
        squares = np.ravel((X.multiply(X) if sparse.issparse(X) else X * X).sum(axis=0))
        long = squares > _LONG * np.sort(squares)[-X.shape[0] - 1]
        X = X @ sparse.diags_array(1.0 * ~long) if long.any() else X
        values, vectors = np.linalg.eigh(_dense(X @ X.T))
        real = values > 1e-14 * values[-1]
        return cls(X, centre, vectors[:, real] / np.sqrt(values[real]), np.flatnonzero(long))

    def embed(self, X: Matrix) -> Floats:
        if not sparse.issparse(self.X):
            X = _dense(X) - self.centre
        return np.hstack([_dense(X[:, self.own]), _dense(X @ self.X.T) @ self.mixing])

    def to_terms(self, coefs: Floats, intercept: bool) -> Floats:
        """Along the last axis."""
        own, mixed = np.split(coefs[..., int(intercept) :], [len(self.own)], axis=-1)
        slopes = (self.X.T @ (self.mixing @ mixed.T)).T
        slopes[..., self.own] = own
        if not intercept:
            return slopes
        return np.concatenate([coefs[..., :1] - (slopes @ self.centre)[..., None], slopes], axis=-1)


def _dense(matrix: Any) -> Floats:
    return matrix.toarray() if sparse.issparse(matrix) else np.asarray(matrix)
