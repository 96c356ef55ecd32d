"""Under an L2 penalty the coefficients lie in the span of the rows, which has at most n dimensions.

With X = U S V', the fit to X is the fit to U S, and V maps its coefficients back. V = X'U / S is
never formed for a fit, so sparse X stays sparse.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..._linalg.arrays import Floats


@dataclass(frozen=True, eq=False)
class RowSpace:
    X: Any  # less `centre`
    centre: Floats
    mixing: Floats  # U / S

    @classmethod
    def of(cls, X: Any, centred: bool) -> RowSpace:
        centre = np.zeros(X.shape[1])
        if not sparse.issparse(X):
            centre = X.mean(axis=0, dtype=np.float64) * centred
            X = X - centre
        values, vectors = np.linalg.eigh(_dense(X @ X.T))
        real = values > 1e-14 * values[-1]
        return cls(X, centre, vectors[:, real] / np.sqrt(values[real]))

    def embed(self, X: Any) -> Floats:
        offsets = self.X @ self.centre
        return (_dense(X @ self.X.T) - offsets) @ self.mixing

    def to_terms(self, coefs: Floats, intercept: bool) -> Floats:
        """Along the last axis."""
        slopes = (self.X.T @ (self.mixing @ coefs[..., int(intercept) :].T)).T
        if not intercept:
            return slopes
        return np.concatenate([coefs[..., :1] - (slopes @ self.centre)[..., None], slopes], axis=-1)


def _dense(matrix: Any) -> Floats:
    return matrix.toarray() if sparse.issparse(matrix) else np.asarray(matrix)
