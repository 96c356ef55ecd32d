"""Tell the real tail of a column, where the truth bends, from wrong values in that column.

Either leaves far rows far from the straight fit. But a wrong value says nothing about y, whereas in
a real tail y goes at least as far as it does at the edge of the bulk.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._linalg.arrays import Floats, Ints, Mask
from ..._linalg.rows import Rows
from .fences import Fences, off_mode

# A tail ends where the next value is this many times further from the median than the last.
_GAP = 2.0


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
    bent: Floats  # out to which the values are real, and the truth may bend


def find_tails(
    sample: Rows,
    far: Mask,
    fences: Fences,
    slopes: Floats,
    residuals: Floats,
    scales: Floats,
    echoed: Floats,
) -> Tails:
    """`echoed` are the tails that are known to be real, from other columns."""
    tails, at = Tails(np.zeros_like(echoed), _GAP * echoed), np.flatnonzero(far)
    found = FarRows.of(sample.take(at), fences, slopes)
    for j, side in _sides(found):
        x = side * (sample.feature(j) - fences.centre[j])
        bulk = ~far & off_mode(x)
        if not bulk.any():
            continue
        tail = np.flatnonzero((found.column == j) & (side * found.offset > 0))
        tail = tail[np.argsort(x[at[tail]])]
        steps = np.r_[max(x[bulk].max(), fences.high[j] - fences.low[j]), x[at[tail]]]
        tail = tail[np.cumsum(steps[1:] > _GAP * (1 + 1e-5) * steps[:-1]) == 0]
        if not len(tail):
            continue
        rows, overshoot = at[tail], found.overshoot[tail]
        tails.unbroken[int(side > 0), j] = end = side * _GAP * x[rows[-1]]
        # Where many far rows do follow the line, it does not bend, and the others have no excuse.
        telling = np.abs(overshoot) > 2 * scales[rows]
        if telling.any() and np.mean(residuals[rows][telling] / overshoot[telling] > -0.25) > 0.3:
            continue
        lift = np.sign(slopes[j]) * side * residuals + abs(slopes[j]) * x
        band = np.quantile(x[off_mode(x)], [0.7, 0.9], method="nearest")
        inner, outer = np.minimum(band, x[bulk].max())
        edge = lift[bulk & (x >= inner) & (x <= outer)]
        if len(edge) and np.quantile(lift[rows], 0.25) >= np.quantile(edge, 0.25):
            tails.bent[int(side > 0), j] = max(end, tails.bent[int(side > 0), j], key=abs)
    return tails


def _sides(found: FarRows) -> Iterator[tuple[int, int]]:
    for side in (-1, 1):
        yield from ((int(j), side) for j in np.unique(found.column[side * found.offset > 0]))
