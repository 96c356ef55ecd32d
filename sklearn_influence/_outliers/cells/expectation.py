"""What the other cells of a row suggest for each, if the columns' scores are jointly normal.

With P the inverse of their covariance, cell j misses its expectation by (P z)_j / P_jj, with the
variance 1 / P_jj. Cells that are missing or wrong are hidden: they take their expected values,
-P_HH^-1 P_HO z_O, and the other variances grow accordingly.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._linalg.arrays import Floats, Ints, Mask, spans
from . import cell_constants as C

_BLOCK_ENTRIES = 4_000_000  # bounds the temporary arrays
_FEW = 4  # more rows than this that hide the same cells, and more than this many, share one inverse


@dataclass(frozen=True, eq=False)
class Expectation:
    mean: Floats
    precision: Floats

    @classmethod
    def start(cls, scores: Floats) -> Expectation:
        """Make a first estimate from winsorised scores.

        Its correlations are too weak, but no outlier can distort them.
        """
        tame = np.where(
            np.abs(scores) < C.IGNORED_SCORE,
            np.clip(scores, -C.WINSORISED_SCORE, C.WINSORISED_SCORE),
            0.0,
        )
        return cls._of(tame, np.ones(len(tame)), np.zeros_like(tame))

    def refitted(self, scores: Floats, hidden: Mask) -> Expectation:
        """One step of the EM algorithm, with less weight for rows that are far out."""
        means, scales = self.given(scores, hidden)
        filled = np.where(hidden, means, scores)
        weights = (C.WINSORISED_SCORE / np.abs(filled).max(axis=1, initial=C.WINSORISED_SCORE)) ** 2
        return self._of(filled, weights, np.where(hidden, scales**2, 0.0))

    @classmethod
    def _of(cls, scores: Floats, weights: Floats, unknown_variances: Floats) -> Expectation:
        n, width = scores.shape
        weights = weights / weights.sum()
        mean = weights @ scores
        centred = (scores - mean) * np.sqrt(weights)[:, None]
        covariance = centred.T @ centred + np.diag(weights @ unknown_variances)
        variances = np.where(covariance.diagonal() > 1e-12, covariance.diagonal(), 1.0)
        # Shrink toward the diagonal, and more so if there are few rows for each column.
        shrinkage = max(C.LEAST_SHRINKAGE, width / (width + n) / 4)
        return cls(
            mean, np.linalg.inv((1 - shrinkage) * covariance + shrinkage * np.diag(variances))
        )

    def misses(self, scores: Floats) -> Floats:
        """Return the standardised residual of each cell of complete rows, given the other cells."""
        weights = (self.precision / np.sqrt(self.precision.diagonal())).astype(scores.dtype)
        return (weights.T @ (scores - self.mean.astype(scores.dtype)).T).T

    def carried(self, errors: Floats) -> Floats:
        """Propagate independent errors in a row's scores to the expected value of each cell."""
        slopes = self.precision / self.precision.diagonal() - np.eye(len(self.mean))
        return np.sqrt(errors**2 @ slopes**2)

    def others_squared(self, scores: Floats, means: Floats, hidden: Mask) -> Floats:
        """Return for each cell the squared Mahalanobis distance of the rest of its row."""
        z = np.where(hidden, means, scores) - self.mean
        Pz = z @ self.precision
        whole = np.einsum("ij,ij->i", z, Pz)[:, None]
        return np.maximum(whole - Pz**2 / self.precision.diagonal(), 0.0)

    def given(self, scores: Floats, hidden: Mask) -> tuple[Floats, Floats]:
        """Return each cell's mean and standard deviation, given the visible others of its row."""
        P, z = self.precision, np.where(hidden, 0.0, scores - self.mean)
        Pz = z @ P
        expected, variances = z - Pz / P.diagonal(), np.ones_like(z) / P.diagonal()
        for rows, at in _by_hidden_count(hidden):
            inverse, P_H = np.linalg.inv(P[at[:, :, None], at[:, None]]), P[at]
            filled, cells = np.zeros((len(rows), len(P))), (np.arange(len(rows))[:, None], at)
            known = Pz[rows][cells]
            filled[cells] = -(
                known @ inverse[0] if len(at) == 1 else np.einsum("ihk,ik->ih", inverse, known)
            )
            # Hiding the cells H lowers each other cell's precision by P_jH P_HH^-1 P_Hj.
            lost = np.einsum("ihj,ihj->ij", P_H, inverse @ P_H)
            precisions = np.where(hidden[rows], 1.0, P.diagonal() - lost)
            others = z[rows] - (Pz[rows] + filled @ P) / precisions
            expected[rows], variances[rows] = np.where(hidden[rows], filled, others), 1 / precisions
            variances[rows[:, None], at] = np.einsum("ihh->ih", inverse)
        return expected + self.mean, np.sqrt(variances)


def _by_hidden_count(hidden: Mask) -> Iterator[tuple[Ints, Ints]]:
    """Yield groups of rows that hide equally many cells, and the hidden columns.

    The columns have a row for each row, or a single row if all hide the same cells.
    """
    counts = hidden.sum(axis=1)
    for count in np.unique(counts[counts > 0]):
        rows = np.flatnonzero(counts == count)
        at = hidden[rows].nonzero()[1].reshape(-1, count)
        if count > _FEW and len(rows) > _FEW:  # such as the dummies of one category
            keys = np.packbits(hidden[rows], axis=1)
            keys = np.ascontiguousarray(keys).view(f"V{keys.shape[1]}").ravel()
            _, first, pattern, sizes = np.unique(keys, True, True, True)
            for k in np.flatnonzero(sizes > _FEW):
                yield rows[pattern == k], at[first[k], None]
            rows, at = rows[sizes[pattern] <= _FEW], at[sizes[pattern] <= _FEW]
        for span in spans(len(rows), _BLOCK_ENTRIES // (count * hidden.shape[1]) + 1):
            yield rows[span], at[span]
