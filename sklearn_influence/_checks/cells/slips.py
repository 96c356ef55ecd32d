"""The slips of the pen that would explain a wrong value."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._linalg.arrays import Floats, Ints, Mask, quiet
from .band import Assessment, Band
from .scores import is_placeholder

Texts: TypeAlias = NDArray[np.object_]
# A mended value is back in line within this many scales, if it is also in its column's range.
_IN_LINE = 2.5
_MENDED = 1 / 3  # of the miss, at most, is left
_POWERS = np.array([-6, -5, -4, -3, -2, -1, 1, 2, 3, 4, 5, 6])


@quiet
def _in_line(band: Band, found: Assessment, rows: Ints, columns: Ints, values: Floats) -> Mask:
    """Whether each of these cells could hold the value, and far better than its own."""
    scores = band.scores.take(columns)
    means = found.means[rows, columns]
    miss, before = (np.abs(scores(v) - means) for v in (values, found.values[rows, columns]))
    near = (miss < _IN_LINE * found.scales[rows, columns]) & (miss < _MENDED * before)
    return near & _within(band, columns, values)


def _within(band: Band, columns: Ints, values: Floats) -> Mask:
    """Give or take a standard deviation."""
    scores = band.scores
    margin = np.abs(np.subtract(*(scores.values(np.array(z)) for z in (0.5, -0.5))))
    return (values >= (scores.least - margin)[columns]) & (
        values <= (scores.most + margin)[columns]
    )


def find_swaps(band: Band, found: Assessment, rows: Ints, columns: Ints) -> Ints:
    """(rows, columns): each cell's partner in an exchange that mends both, else -1.

    Such cells are judged anew in `found`, by their row as it was meant.
    """
    off = np.abs(found.distances[rows]) > band.notable
    off[np.arange(len(rows)), columns] = False
    cell, other = off.nonzero()
    rows, pairs = rows[cell], np.array([columns[cell], other])
    fits = _within(band, pairs, found.values[rows, pairs[::-1]]).all(axis=0)
    rows, pairs, each = rows[fits], pairs[:, fits], np.arange(fits.sum())
    values = found.values[rows]
    values[each, pairs] = values[each, pairs[::-1]]
    mended = band.assess(values, np.zeros(len(rows), dtype=bool))
    misses = np.abs(mended.distances[each, pairs]).max(axis=0)
    best = np.argsort(misses, kind="stable")[: np.sum(misses < _IN_LINE)]
    best = best[np.unique(rows[best], return_index=True)[1]]
    cells, partners = (rows[best], pairs[:, best]), np.full(found.values.shape, -1)
    partners[cells] = pairs[::-1, best]
    found.means[cells], found.scales[cells] = (
        v[best, pairs[:, best]] for v in (mended.means, mended.scales)
    )
    scores = band.scores.take(pairs[:, best])(found.values[cells])
    found.distances[cells] = (scores - found.means[cells]) / found.scales[cells]
    return partners


def own_slips(band: Band, found: Assessment, rows: Ints, columns: Ints) -> Texts:
    """A slip is named only if it is the one of its kind that fits."""
    values, hints = found.values[rows, columns], np.full(len(rows), "", dtype=object)
    fits = _in_line(band, found, rows, columns, values / 10.0 ** _POWERS[:, None])
    single = fits.sum(axis=0) == 1
    texts = [f"{10 ** abs(int(p)):,} times too {'large' if p > 0 else 'small'}" for p in _POWERS]
    hints[single] = np.array(texts, dtype=object)[fits.argmax(axis=0)[single]]
    signs = _in_line(band, found, rows, columns, -values) & (values != 0)
    hints[signs] = "wrong sign"
    outside = np.flatnonzero(~_within(band, columns, values) & (np.round(values, 3) == values))
    codes = [v for v in np.unique(values[outside]) if is_placeholder(v)]
    hints[outside[np.isin(values[outside], codes)]] = "placeholder for a missing value"
    return hints
