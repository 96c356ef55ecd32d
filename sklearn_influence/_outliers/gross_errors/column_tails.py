"""Tell the real tail of a column, where the truth is nonlinear, from wrong values in that column.

Either leaves far rows far from the straight fit. But a wrong value says nothing about y, whereas in
a real tail y goes at least as far as it does at the edge of the bulk, or turns back past its
middle. And an error spoils one cell,
whereas a real tail is high in a rank-correlated column too.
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
    offset: Floats  # from that column's median
    overshoot: Floats  # the fitted value, less that with the far values pulled in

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
        return (self.offset >= tails[0, self.column]) & (self.offset <= tails[1, self.column])


class Tails(NamedTuple):
    """Each is (2, features): offsets from the median, down and up."""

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
    """`shared` are the tails that are known to be real, from other columns."""
    tails, at = Tails(np.zeros_like(shared), C.TAIL_GAP * shared, 0 * shared), np.flatnonzero(far)
    found = FarRows.of(sample.take(at), fences, slopes)
    for j, side in _sides(found):
        x = side * (sample.feature(j) - fences.centre[j])
        bulk = ~far & off_mode(x)
        if not bulk.any():
            continue
        tail = np.flatnonzero((found.column == j) & (side * found.offset > 0))
        tail = tail[np.argsort(x[at[tail]])]
        steps = np.r_[max(x[bulk].max(), fences.high[j] - fences.low[j]), x[at[tail]]]
        tail = tail[np.cumsum(steps[1:] > C.TAIL_GAP * SLACK * steps[:-1]) == 0]
        if not len(tail):
            continue
        rows, overshoot = at[tail], found.overshoot[tail]
        tails.unbroken[int(side > 0), j] = end = side * C.TAIL_GAP * x[rows[-1]]
        # Where many far rows do follow the line, it does not level off, and the others have no
        # excuse.
        telling = np.abs(overshoot) > C.TELLING * scales[rows]
        follow = residuals[rows][telling] / overshoot[telling] > -C.FOLLOWS
        if telling.any() and follow.mean() > C.FOLLOWERS:
            continue
        lift = np.sign(slopes[j]) * side * residuals + abs(slopes[j]) * x
        band = np.quantile(x[off_mode(x)], C.TAIL_BAND, method="nearest")
        inner, outer = np.minimum(band, x[bulk].max())
        edge = lift[bulk & (x >= inner) & (x <= outer)]
        goes_on = len(edge) and np.quantile(lift[rows], 0.25) >= np.quantile(edge, 0.25)
        is_below = lift[rows] < np.median(lift[bulk])
        if len(rows) >= C.LEAST_TURNING_ROWS and is_below.mean() >= C.MOSTLY:
            tails.turning[int(side > 0), j] = end
        if goes_on:
            tails.nonlinear[int(side > 0), j] = max(end, tails.nonlinear[int(side > 0), j], key=abs)
    return tails


@quiet
def shared_tails(sample: Rows, far: Mask, fences: Fences) -> Floats:
    """(2, features): how far from the median, down and up, each column's partner bears it out."""
    tails = np.zeros((2, len(fences.step)))
    columns = np.flatnonzero((fences.step == 0) & np.isfinite(fences.floor))[: C.MOST_PARTNERS]
    if len(columns) < 2 or not far.any():
        return tails
    X = sample.features(columns)
    ranks = stats.rankdata(X, axis=0) / (len(X) + 1) - 0.5
    ties = np.nan_to_num(np.corrcoef(ranks[~far].T)).round(9) * (1 - np.eye(len(columns)))
    for x, j, own in zip(X.T, columns, ties, strict=True):
        other = np.abs(own).argmax()
        for side, fence in ((-1, fences.floor[j]), (1, fences.ceiling[j])):
            tail = side * x > side * fence
            both = tail & (side * np.sign(own[other]) * ranks[:, other] > 0.5 - C.END)
            if abs(own[other]) >= C.LEAST_CORRELATION and both.sum() >= C.MOSTLY * tail.sum() > 0:
                tails[int(side > 0), j] = side * np.max(side * (x[both] - fences.centre[j]))
    return tails


def ordinary_y(blamed: Floats, inliers: Floats) -> tuple[float, float]:
    """The range of y within which a row's X may be blamed, given the y of those that were.

    A wrong x says nothing about y. So X is not to blame if these carry on from the inliers' y
    beyond their bulk, with no gap such as parts a cluster of gross errors.
    """
    if len(blamed) > 1 and len(inliers):
        (low, high), reach = np.quantile(inliers, [C.END, 1 - C.END]), np.ptp(inliers)
        if np.mean(blamed > high) >= C.MOSTLY and blamed.min() < inliers.max() + reach:
            return -np.inf, high
        if np.mean(blamed < low) >= C.MOSTLY and blamed.max() > inliers.min() - reach:
            return low, np.inf
    return -np.inf, np.inf


def _sides(found: FarRows) -> Iterator[tuple[int, int]]:
    for side in (-1, 1):
        yield from ((int(j), side) for j in np.unique(found.column[side * found.offset > 0]))
