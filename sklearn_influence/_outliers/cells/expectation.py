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

_BLOCK_ENTRIES, _FEW = 4_000_000, 4


@dataclass(frozen=True, eq=False)
class Expectation:
    mean: Floats
    precision: Floats

    @classmethod
    def start(cls, scores: Floats) -> Expectation:
        """From winsorised scores. That weakens the correlations, but no error can distort it."""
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
        shrinkage = max(C.LEAST_SHRINKAGE, width / (width + n) / 4)
        return cls(
            mean, np.linalg.inv((1 - shrinkage) * covariance + shrinkage * np.diag(variances))
        )

    def misses(self, scores: Floats) -> Floats:
        """Of complete rows, in standard deviations."""
        weights = (self.precision / np.sqrt(self.precision.diagonal())).astype(scores.dtype)
        return (weights.T @ (scores - self.mean.astype(scores.dtype)).T).T

    def carried(self, errors: Floats) -> Floats:
        """The error in each cell's mean that independent errors in the others' scores make."""
        slopes = self.precision / self.precision.diagonal() - np.eye(len(self.mean))
        return np.sqrt(errors**2 @ slopes**2)

    def others_squared(self, scores: Floats, means: Floats, hidden: Mask) -> Floats:
        """For each cell, the squared Mahalanobis distance of the others of its row."""
        z = np.where(hidden, means, scores) - self.mean
        pull = z @ self.precision
        whole = np.einsum("ij,ij->i", z, pull)[:, None]
        return np.maximum(whole - pull**2 / self.precision.diagonal(), 0.0)

    def given(self, scores: Floats, hidden: Mask) -> tuple[Floats, Floats]:
        """Each cell's mean and standard deviation, given the row's others that are not hidden."""
        P, z = self.precision, np.where(hidden, 0.0, scores - self.mean)
        pull = z @ P
        expected, variances = z - pull / P.diagonal(), np.ones_like(z) / P.diagonal()
        for rows, at in _alike(hidden):
            inverse, links = np.linalg.inv(P[at[:, :, None], at[:, None]]), P[at]
            filled, cells = np.zeros((len(rows), len(P))), (np.arange(len(rows))[:, None], at)
            known = pull[rows][cells]
            filled[cells] = -(
                known @ inverse[0] if len(at) == 1 else np.einsum("ihk,ik->ih", inverse, known)
            )
            lost = np.einsum("ihj,ihj->ij", links, inverse @ links)
            precisions = np.where(hidden[rows], 1.0, P.diagonal() - lost)
            others = z[rows] - (pull[rows] + filled @ P) / precisions
            expected[rows], variances[rows] = np.where(hidden[rows], filled, others), 1 / precisions
            variances[rows[:, None], at] = np.einsum("ihh->ih", inverse)
        return expected + self.mean, np.sqrt(variances)


def _alike(hidden: Mask) -> Iterator[tuple[Ints, Ints]]:
    """Rows that hide equally many cells, and their columns: for each row, or once for all."""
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
