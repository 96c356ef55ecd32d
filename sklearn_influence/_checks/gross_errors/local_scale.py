"""The residuals' median and scale as they change along the fitted values."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from ..._linalg.arrays import Floats, Mask

_BIN_ROWS = 50
_MOST_BINS = 40


@dataclass(frozen=True, eq=False)
class LocalScale:
    """Straight between the bins' centres, and level beyond the outer ones."""

    knots: Floats
    medians: Floats  # of the unweighted residuals
    scales: Floats  # of the standardised ones about that median

    @classmethod
    def of(
        cls, fitted: Floats, residuals: Floats, factors: Floats, varying: Mask, share: float
    ) -> LocalScale:
        """The scale is that of the normal law with the same `share` quantile of sizes.

        `factors` standardise the residuals. No bin's scale is under the overall one, nor under that
        of the `varying` rows: a y that is mostly one value would otherwise have none.
        """
        bins = _bins(fitted)
        knots, medians = (np.array([np.median(v[b]) for b in bins]) for v in (fitted, residuals))
        sizes = np.abs(residuals - np.interp(fitted, knots, medians)) * factors
        least = max(np.quantile(sizes[rows], share) for rows in (varying, ...) if sizes[rows].size)
        scales = np.array([max(np.quantile(sizes[b], share), least) for b in bins])
        return cls(knots, medians, scales / special.ndtri((1 + share) / 2))

    def median(self, fitted: Floats) -> Floats:
        return np.interp(fitted, self.knots, self.medians)

    def between(self, fitted: Floats, residuals: Floats) -> Floats:
        """The harmonic mean of the scale on the way from the fitted value to y.

        Dividing by it gives the distance after a transformation that evens out the noise. Where
        noise grows with the level, that makes a y far too small as suspect as one far too large.
        """
        stops = (fitted + part * residuals for part in (1 / 6, 1 / 2, 5 / 6))
        return 1 / np.mean([1 / np.interp(stop, self.knots, self.scales) for stop in stops], axis=0)


def _bins(fitted: Floats) -> list[Mask]:
    """Equal fitted values share a bin, so that the order of the rows does not matter."""
    count = int(np.clip(len(fitted) // _BIN_ROWS, 1, _MOST_BINS))
    offsets = fitted - np.median(fitted)
    rounded = np.round(offsets / (np.abs(offsets).mean() or 1.0), 6)
    number = ((stats.rankdata(rounded) - 0.5) * count / len(fitted)).astype(int)
    sizes = np.bincount(number)
    return [number == k for k in np.flatnonzero(sizes >= min(_BIN_ROWS // 2, sizes.max()))]
