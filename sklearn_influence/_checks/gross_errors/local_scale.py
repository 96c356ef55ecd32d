"""The residuals' median and scale as they change along the fitted values."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._linalg.arrays import Floats, Ints, Mask

_BIN_ROWS = 50
_MOST_BINS = 40


class Rounding(NamedTuple):
    """Of computed values, so that equal ones stay equal in any units."""

    origin: float
    unit: float

    @classmethod
    def of(cls, values: Floats) -> Rounding:
        sizes = np.abs(values - (origin := float(np.median(values))))
        return cls(origin, float(np.quantile(sizes, 0.9) or sizes.max() or 1.0))

    def __call__(self, values: Floats) -> Floats:
        return np.round((values - self.origin) / self.unit, 6)


@dataclass(frozen=True, eq=False)
class LocalScale:
    """Straight between the bins' centres, and level beyond the outer ones."""

    knots: Floats
    medians: Floats  # of the unweighted residuals
    scales: Floats  # of the standardised ones about that median
    n_distinct: int  # of the rows

    @classmethod
    def of(
        cls,
        fitted: Floats,
        residuals: Floats,
        factors: Floats,
        varying: Mask,
        share: float,
        skipped: float = 0.0,
    ) -> LocalScale:
        """The scale is that of the normal law with the same `share` quantile of the sizes
        that are left when the smallest, the share `skipped` of all, are left out.

        `factors` standardise the residuals. No bin's scale is under the overall one, nor under that
        of the `varying` rows: a y that is mostly one value would otherwise have none.
        """
        bins, n_distinct = _bins(fitted, residuals)
        knots, medians = (np.array([np.median(v[b]) for b in bins]) for v in (fitted, residuals))
        sizes = np.abs(residuals - np.interp(fitted, knots, medians)) * factors
        place = skipped + share * (1 - skipped)
        least = max(np.quantile(sizes[rows], place) for rows in (varying, ...) if sizes[rows].size)
        scales = np.array([max(np.quantile(sizes[b], place), least) for b in bins])
        return cls(knots, medians, scales / special.ndtri((1 + share) / 2), n_distinct)

    def median(self, fitted: Floats) -> Floats:
        return np.interp(fitted, self.knots, self.medians)

    def between(self, fitted: Floats, residuals: Floats) -> Floats:
        """The harmonic mean of the scale on the way from the fitted value to y.

        Dividing by it gives the distance after a transformation that evens out the noise. Where
        noise grows with the level, that makes a y far too small as suspect as one far too large.
        """
        stops = (fitted + part * residuals for part in (1 / 6, 1 / 2, 5 / 6))
        return 1 / np.mean([1 / np.interp(stop, self.knots, self.scales) for stop in stops], axis=0)


def _bins(fitted: Floats, residuals: Floats) -> tuple[list[Mask], int]:
    """Copies of a row count once, or a bin of them would have no noise.

    Equal fitted values share a bin, so that the order of the rows does not matter.
    """
    level, miss = (Rounding.of(values)(values) for values in (fitted, residuals))
    distinct = np.unique(level + 1j * miss).real
    count = int(np.clip(len(distinct) // _BIN_ROWS, 1, _MOST_BINS))

    def numbers(values: Floats) -> Ints:
        return ranks_among(distinct, values) * count // (2 * len(distinct))

    sizes, number = np.bincount(numbers(distinct)), numbers(level)
    full = np.flatnonzero(sizes >= min(_BIN_ROWS // 2, sizes.max()))
    return [number == k for k in full], len(distinct)


def ranks_among(ordered: Floats, values: Floats) -> Ints:
    """Twice the middle rank, from 0."""
    return ordered.searchsorted(values) + ordered.searchsorted(values, "right")
