"""The residuals' median and scale as they change along the fitted values."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._linalg.arrays import Floats, Ints, Mask
from ..._linalg.robust_scales import normal_size, quantile
from . import constants as C


class Rounding(NamedTuple):
    """Standardises and rounds computed values, so that equal ones stay equal in any units."""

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
    """A running median and scale: linear between the windows' centres, and constant beyond."""

    knots: Floats
    medians: Floats  # of the unweighted residuals
    scales: Floats  # of the standardised ones about that median
    n_distinct: int  # the number of distinct rows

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
        """Estimate the median and scale in overlapping windows of the fitted values.

        The smallest |residuals|, a share `skipped` of all, are ignored. The scale is that of the
        normal law with the same `share` quantile as the rest.

        `factors` standardise the residuals. No window's scale is under the overall one, nor under
        that of the `varying` rows: a y that is mostly one value would otherwise have none.
        """
        order = np.argsort(fitted)
        fitted, residuals, factors = fitted[order], residuals[order], factors[order]
        windows, n_distinct = _windows(fitted, residuals)
        knots, medians = (
            np.array([quantile(values[w], 0.5) for w in windows]) for values in (fitted, residuals)
        )
        sizes = np.abs(residuals - np.interp(fitted, knots, medians)) * factors
        place = skipped + share * (1 - skipped)
        least = max(quantile(some, place) for some in (sizes[varying[order]], sizes) if some.size)
        scales = np.array([max(quantile(sizes[w], place), least) for w in windows])
        return cls(knots, medians, scales / normal_size(share), n_distinct)

    def median(self, fitted: Floats) -> Floats:
        return np.interp(fitted, self.knots, self.medians)

    def between(self, fitted: Floats, residuals: Floats) -> Floats:
        """The harmonic mean of the scale on the way from the fitted value to y.

        Dividing by it gives the distance after a transformation that evens out the noise. Where
        noise grows with the level, that makes a y far too small as suspect as one far too large.
        """
        # The midpoint rule, on three equal parts of the way.
        stops = (fitted + part * residuals for part in (1 / 6, 1 / 2, 5 / 6))
        return 1 / np.mean([1 / np.interp(stop, self.knots, self.scales) for stop in stops], axis=0)


def _windows(fitted: Floats, residuals: Floats) -> tuple[list[slice], int]:
    """Return windows of the sorted rows, and the number of distinct rows.

    The windows overlap, so that one row more or less changes little. Copies of a row count once, or
    a window of them would have no noise. Equal fitted values stay together, so that the order of
    the rows does not matter.
    """
    level, miss = (Rounding.of(values)(values) for values in (fitted, residuals))
    # Complex numbers let `np.unique` sort and compare pairs.
    distinct = np.unique(level + 1j * miss).real
    n = len(distinct)
    width = min(n, max(C.WINDOW_ROWS, 2 * n // C.WINDOWS))
    # Place the windows from both ends, so that those of -y mirror those of y.
    firsts = np.arange(C.WINDOWS // 2 + 1) * (n - width) // C.WINDOWS
    firsts = np.r_[firsts, n - width - firsts]
    starts = level.searchsorted(distinct[firsts])
    stops = level.searchsorted(distinct[firsts + width - 1], "right")
    # Where several windows have the same centre, keep the narrowest.
    order = np.argsort(stops - starts, kind="stable")
    middles = level[(starts + stops - 1) // 2] + level[(starts + stops) // 2]
    chosen = order[np.unique(middles[order], return_index=True)[1]]
    return list(map(slice, starts[chosen], stops[chosen])), n


def ranks_among(ordered: Floats, values: Floats) -> Ints:
    """Return twice the mid-rank of each value among `ordered`.

    Doubling keeps ties whole numbers.
    """
    return ordered.searchsorted(values) + ordered.searchsorted(values, "right")


def middle_ranks(values: Floats) -> Ints:
    """Return `ranks_among` for the values themselves."""
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((2 * np.cumsum(counts) - counts)[places])
