"""What the other cells of a row suggest for each, if the columns' scores are jointly normal.

With P the inverse of their covariance, cell j misses its expectation by (P z)_j / P_jj, with the
variance 1 / P_jj. Cells that are missing or wrong are hidden: they take their expected values,
-P_HH^-1 P_HO z_O, and the other variances grow accordingly.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._linalg.arrays import Floats, Mask

# Scores count toward the covariance up to the first size, and not at all beyond the second.
_CLIPPED, _IGNORED = 3.0, 6.0
# No column is taken to follow from the others more closely than this share of its variance.
_LEAST_SHRINKAGE = 0.01


@dataclass(frozen=True, eq=False)
class Expectation:
    mean: Floats
    precision: Floats

    @classmethod
    def of(cls, scores: Floats) -> Expectation:
        n, width = scores.shape
        tame = np.where(np.abs(scores) < _IGNORED, np.clip(scores, -_CLIPPED, _CLIPPED), 0.0)
        mean = tame.mean(axis=0)
        covariance = (tame - mean).T @ (tame - mean) / n
        variances = np.where(covariance.diagonal() > 0, covariance.diagonal(), 1.0)
        shrinkage = max(_LEAST_SHRINKAGE, width / (width + n) / 2)
        return cls(
            mean, np.linalg.inv((1 - shrinkage) * covariance + shrinkage * np.diag(variances))
        )

    def misses(self, scores: Floats) -> Floats:
        """Of complete rows, in standard deviations."""
        return (scores - self.mean) @ (self.precision / np.sqrt(self.precision.diagonal()))

    def given(self, scores: Floats, hidden: Mask) -> tuple[Floats, Floats]:
        """Each cell's mean and standard deviation, given the row's others that are not hidden."""
        P, z = self.precision, np.where(hidden, 0.0, scores - self.mean)
        pull, counts = z @ P, hidden.sum(axis=1)
        expected, variances = z - pull / P.diagonal(), np.ones_like(z) / P.diagonal()
        for count in np.unique(counts[counts > 0]):
            rows = np.flatnonzero(counts == count)
            at = hidden[rows].nonzero()[1].reshape(-1, count)
            inverse = np.linalg.inv(P[at[:, :, None], at[:, None, :]])
            filled = -(inverse @ pull[rows[:, None], at][:, :, None])[:, :, 0]
            links = P[at]
            precisions = P.diagonal() - np.einsum("ihj,ihj->ij", links, inverse @ links)
            precisions[hidden[rows]] = 1.0
            rest = pull[rows] + np.einsum("ih,ihj->ij", filled, links)
            expected[rows], variances[rows] = z[rows] - rest / precisions, 1 / precisions
            expected[rows[:, None], at] = filled
            variances[rows[:, None], at] = np.einsum("ihh->ih", inverse)
        return expected + self.mean, np.sqrt(variances)
