"""Which rows are far out in a column of X, by order statistics that no far row can move.

A value is far when it lies beyond the column's 10th or 90th percentile by more than the distance
between the two, or beyond a quartile by six interquartile ranges, which holds up to a quarter of
bad values. A column that is mostly one value is described by its other values.

These limits are a wider form of Tukey's (1977) fences.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..._linalg.arrays import Floats, Ints, Mask, quiet
from ..._linalg.robust_scales import edges, off_mode
from ..._linalg.rows import Rows
from . import constants as C

# Whole numbers often lie exactly on a fence, and a change of units must not move them across.
SLACK = 1 + 1e-5


def usual_range(values: Floats) -> tuple[float, float, float, float, float]:
    """The low fence, the low edge of the bulk, the median, the high edge and the high fence."""
    centre, others = float(np.median(values)), np.sort(values[off_mode(values)])
    if not len(others):
        return -np.inf, centre, centre, centre, np.inf
    (low, high), (lower, upper) = (edges(others, centre, share) for share in (C.BULK, 4))
    if low == high:
        return -np.inf, centre, centre, centre, np.inf
    reach, outer = SLACK * (high - low), SLACK * C.QUARTILE_FENCE * (upper - lower) or np.inf
    floor, ceiling = max(low - reach, lower - outer), min(high + reach, upper + outer)
    return floor, low if low > floor else lower, centre, high if high < ceiling else upper, ceiling


def _range_of_dummy(
    values: Floats, least: float, most: float
) -> tuple[float, float, float, float, float]:
    """Return `usual_range` of a two-valued column, without sorting if it is mostly the lower."""
    if least == most or 2 * np.count_nonzero(values != least) >= len(values):
        return usual_range(values)
    reach = SLACK * (most - least)
    return least - reach, least, least, most, most + reach


@dataclass(frozen=True, eq=False)
class Fences:
    """The result of `usual_range` for each feature. Each array has one entry per feature."""

    floor: Floats
    low: Floats
    centre: Floats
    high: Floats
    ceiling: Floats
    step: Floats  # the distance between the values of a column that has two; else 0

    @classmethod
    def of(cls, sample: Rows) -> Fences:
        described = []
        for column in sample.columns():
            least, most = column.min(), column.max()
            two_valued = ((column == least) | (column == most)).all()
            ranges = _range_of_dummy(column, least, most) if two_valued else usual_range(column)
            described.append((*ranges, (most - least) * two_valued))
        return cls(*np.transpose(described))

    def far(self, rows: Rows) -> Mask:
        far = np.zeros(len(rows), dtype=bool)
        for span, X in rows.chunks():
            if sparse.issparse(X):
                far[span] = self._far_sparse(X)
            else:
                far[span.start + np.flatnonzero(self.beyond(X)) // X.shape[1]] = True
        return far

    def far_columns(self, X: Any) -> Ints:
        """Return the columns in which some row may be far. In a sparse X they are few."""
        if not sparse.issparse(X):
            return np.arange(len(self.step))
        return np.union1d(X.indices[self._entries_beyond(X)], np.flatnonzero(self.beyond(0.0)))

    def take(self, columns: Ints) -> Fences:
        return Fences(*(values[columns] for values in vars(self).values()))

    def _entries_beyond(self, X: Any) -> Mask:
        return (X.data < self.floor.take(X.indices)) | (X.data > self.ceiling.take(X.indices))

    def beyond(self, X: Floats | float) -> Mask:
        return (self.floor > X) | (self.ceiling < X)

    @quiet
    def distance(self, X: Floats) -> Floats:
        """Return each value's distance from the median, in units in which the fence is at 1."""
        offset = X - self.centre
        return np.fmax(offset / (self.ceiling - self.centre), offset / (self.floor - self.centre))

    def pulled_in(self, X: Floats) -> Floats:
        """X with each far value moved to the edge of the bulk."""
        return np.where(self.beyond(X), np.clip(X, self.low, self.high), X)

    def _far_sparse(self, X: Any) -> Mask:
        zero_is_far, far = self.beyond(0.0), np.zeros(X.shape[0], dtype=bool)
        if zero_is_far.any():
            stored = np.r_[0, np.cumsum(zero_is_far.take(X.indices))][X.indptr]
            far = np.diff(stored) < np.count_nonzero(zero_is_far)
        far[X.indptr.searchsorted(np.flatnonzero(self._entries_beyond(X)), "right") - 1] = True
        return far
