"""Tell the real tail of a column, where the truth is nonlinear, from wrong values in it.

In both cases the far rows lie far from the straight fit. Two things tell them apart. First, a wrong
x says nothing about y, whereas in a real tail y goes at least as far as it does at the edge of the
bulk, or clearly turns back. Second, an error spoils one cell, whereas a row in a real tail is
extreme in a correlated column too.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse, stats

from ..._linalg.arrays import Floats, Ints, Mask, quiet
from ..._linalg.robust_scales import off_mode
from ..._linalg.rows import Rows
from . import constants as C
from .fences import SLACK, Fences


@dataclass(frozen=True, eq=False)
class FarRows:
    """Some far rows, each described by the column in which it is furthest out."""

    column: Ints
    offset: Floats  # the value, less that column's median
    overshoot: Floats  # the fitted value, less what it would be with the far values clipped

    @classmethod
    def of(cls, rows: Rows, fences: Fences, slopes: Floats) -> FarRows:
        found = cls(np.empty(len(rows), dtype=np.intp), *np.empty((2, len(rows))))
        for span, chunk in rows.chunks():
            at = fences.far_columns(chunk)
            own, X = fences.take(at), chunk[:, at].toarray() if sparse.issparse(chunk) else chunk
            column = own.distance(X).argmax(axis=1)
            found.column[span] = at[column]
            found.offset[span] = X[np.arange(len(X)), column] - own.centre[column]
            found.overshoot[span] = (X - own.pulled_in(X)) @ slopes[at]
        return found

    def within(self, tails: Floats) -> Mask:
        """Mark the rows that lie within one of the ranges of `Tails`."""
        return (self.offset >= tails[0, self.column]) & (self.offset <= tails[1, self.column])


class Tails(NamedTuple):
    """Three ranges for each feature.

    Each is (2, features): offsets from the median, down and up.
    """

    unbroken: Floats  # out to which no gap parts the values from the bulk
    nonlinear: Floats  # out to which the values are real, and the truth may level off
    turning: Floats  # out to which y turns back against the line, as the price of old cars does


def find_tails(
    sample: Rows,
    far: Mask,
    fences: Fences,
    slopes: Floats,
    residuals: Floats,
    scales: Floats,
    shared: Floats,
) -> Tails:
    """Classify each tail of each column. `shared` is the result of `shared_tails`."""
    tails, at = Tails(np.zeros_like(shared), C.TAIL_GAP * shared, 0 * shared), np.flatnonzero(far)
    found = FarRows.of(sample.take(at), fences, slopes)
    for j, side in _sides(found):
        x = side * (sample.feature(j) - fences.centre[j])
        bulk = ~far & off_mode(x)
        if not bulk.any():
            continue
        tail = np.flatnonzero((found.column == j) & (side * found.offset > 0))
        tail = tail[np.argsort(x[at[tail]])]
        # The tail ends before the first value that is `TAIL_GAP` times as far out as the last.
        steps = np.r_[max(x[bulk].max(), fences.high[j] - fences.low[j]), x[at[tail]]]
        tail = tail[np.cumsum(steps[1:] > C.TAIL_GAP * SLACK * steps[:-1]) == 0]
        if not len(tail):
            continue
        rows, overshoot = at[tail], found.overshoot[tail]
        tails.unbroken[int(side > 0), j] = end = side * C.TAIL_GAP * x[rows[-1]]
        # If many far rows follow the line, the truth does not level off here. The other far rows
        # then get no allowance.
        is_counted = np.abs(overshoot) > C.LEAST_OVERSHOOT * scales[rows]
        follow = residuals[rows][is_counted] / overshoot[is_counted] > -C.MOST_SHORTFALL
        if is_counted.any() and follow.mean() > C.LEAST_FOLLOWING:
            continue
        # Signed so that the fitted line rises toward this tail.
        partial_residuals = np.sign(slopes[j]) * side * residuals + abs(slopes[j]) * x
        band = np.quantile(x[off_mode(x)], C.TAIL_BAND, method="nearest")
        inner, outer = np.minimum(band, x[bulk].max())
        edge = partial_residuals[bulk & (x >= inner) & (x <= outer)]
        in_tail = partial_residuals[rows]
        # y goes on if most of the tail is as high as most of the bulk's edge.
        lower = 1 - C.MOSTLY
        goes_on = len(edge) and np.quantile(in_tail, lower) >= np.quantile(edge, lower)
        is_below = in_tail < np.median(partial_residuals[bulk])
        if len(rows) >= C.LEAST_TURNING_ROWS and is_below.mean() >= C.MOSTLY:
            tails.turning[int(side > 0), j] = end
        if goes_on:
            tails.nonlinear[int(side > 0), j] = max(end, tails.nonlinear[int(side > 0), j], key=abs)
    return tails


@quiet
def shared_tails(sample: Rows, far: Mask, fences: Fences) -> Floats:
    """Find how far out each column's tails are confirmed by its most correlated other column.

    The result is (2, features): offsets from the median, down and up.
    """
    tails = np.zeros((2, len(fences.step)))
    columns = np.flatnonzero((fences.step == 0) & np.isfinite(fences.floor))[: C.MOST_PARTNERS]
    if len(columns) < 2 or not far.any():
        return tails
    X = sample.features(columns)
    ranks = stats.rankdata(X, axis=0) / (len(X) + 1) - 0.5
    correlations = np.nan_to_num(np.corrcoef(ranks[~far].T)).round(9) * (1 - np.eye(len(columns)))
    for x, j, own in zip(X.T, columns, correlations, strict=True):
        other = np.abs(own).argmax()
        for side, fence in ((-1, fences.floor[j]), (1, fences.ceiling[j])):
            tail = side * x > side * fence
            both = tail & (side * np.sign(own[other]) * ranks[:, other] > 0.5 - C.EXTREME_SHARE)
            if abs(own[other]) >= C.LEAST_CORRELATION and both.sum() >= C.MOSTLY * tail.sum() > 0:
                tails[int(side > 0), j] = side * np.max(side * (x[both] - fences.centre[j]))
    return tails


def ordinary_y(blamed: Floats, inliers: Floats) -> tuple[float, float]:
    """Return the range of y within which X may be blamed for a row's residual.

    `blamed` and `inliers` are the y of those two kinds of row. A wrong x says nothing about y. So
    if most blamed rows continue one tail of y without a gap, they are real, and that tail is
    excluded.
    """
    if len(blamed) > 1 and len(inliers):
        low, high = np.quantile(inliers, [C.EXTREME_SHARE, 1 - C.EXTREME_SHARE])
        width = np.ptp(inliers)
        if np.mean(blamed > high) >= C.MOSTLY and blamed.min() < inliers.max() + width:
            return -np.inf, high
        if np.mean(blamed < low) >= C.MOSTLY and blamed.max() > inliers.min() - width:
            return low, np.inf
    return -np.inf, np.inf


def _sides(found: FarRows) -> Iterator[tuple[int, int]]:
    for side in (-1, 1):
        yield from ((int(j), side) for j in np.unique(found.column[side * found.offset > 0]))
