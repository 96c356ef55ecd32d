"""The data-entry errors that would explain a wrong value: a power of ten, a sign, or a swap."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._linalg.arrays import Floats, Ints, Mask, quiet
from .column_block import Assessment, ColumnBlock
from .placeholders import SURE_CODES, are_codes

Texts: TypeAlias = NDArray[np.object_]
PLACEHOLDER, WRONG_SIGN = "placeholder for a missing value", "wrong sign"
# A corrected value is back in line within this many scales, if it is also in its column's range.
_IN_LINE = 2.5
_LEFT = 1 / 3  # of the miss, at most
_POWERS = [*range(-6, 0), *range(1, 7)]
# To keep the digits, each error is undone by multiplying with one number and dividing by another.
_TIMES = np.array([[10.0 ** max(-power, 0)] for power in _POWERS] + [[-1.0]])
_OVER = np.array([[10.0 ** max(power, 0)] for power in _POWERS] + [[1.0]])
_HINTS = np.array(
    [f"{10 ** abs(power):,} times too {'large' if power > 0 else 'small'}" for power in _POWERS]
    + [WRONG_SIGN],
    dtype=object,
)


def _within(block: ColumnBlock, columns: Ints, values: Floats) -> Mask:
    """The column's range, give or take a standard deviation."""
    scores = block.scores
    margin = scores.spread[columns]
    return (values >= scores.least[columns] - margin) & (values <= scores.most[columns] + margin)


def find_swaps(block: ColumnBlock, found: Assessment, rows: Ints, columns: Ints) -> Ints:
    """(rows, columns): each cell's partner in an exchange that corrects both, else -1.

    Such cells are judged anew in `found`, by their row as it was meant.
    """
    off = (np.abs(found.distances[rows]) > block.notable) & ~found.is_placeholder[rows]
    off[np.arange(len(rows)), columns] = False
    partners = np.full(found.values.shape, -1)
    if not off.any():
        return partners
    cell, other = off.nonzero()
    rows, pairs = rows[cell], np.array([columns[cell], other])
    fits = _within(block, pairs, found.values[rows, pairs[::-1]]).all(axis=0)
    rows, pairs, each = rows[fits], pairs[:, fits], np.arange(fits.sum())
    values = found.values[rows]
    values[each, pairs] = values[each, pairs[::-1]]
    swapped = block.assess(values, found.is_placeholder[rows])
    misses = np.abs(swapped.distances[each, pairs]).max(axis=0)
    best = np.argsort(misses, kind="stable")[: np.sum(misses < _IN_LINE)]
    best = best[np.unique(rows[best], return_index=True)[1]]
    cells = (rows[best], pairs[:, best])
    partners[cells] = pairs[::-1, best]
    found.means[cells], found.scales[cells] = (
        v[best, pairs[:, best]] for v in (swapped.means, swapped.scales)
    )
    scores = block.scores.take(pairs[:, best])(found.values[cells])
    found.distances[cells] = (scores - found.means[cells]) / found.scales[cells]
    return partners


@quiet
def explain(
    block: ColumnBlock, found: Assessment, rows: Ints, columns: Ints
) -> tuple[Texts, Floats]:
    """For each cell, the only error that fits and the value without it; else "" and NaN."""
    values, means = found.values[rows, columns], found.means[rows, columns]
    scores, corrected = block.scores.take(columns), values * _TIMES / _OVER
    miss, before = (np.abs(scores(v) - means) for v in (corrected, values))
    fits = (miss < _IN_LINE * found.scales[rows, columns]) & (miss < _LEFT * before)
    fits &= _within(block, columns, corrected)
    is_code = found.is_placeholder[rows, columns]
    is_code |= are_codes(values) & ~_within(block, columns, values)
    is_code |= np.isin(values, SURE_CODES)
    is_clear, error = (fits.sum(axis=0) == 1) & ~is_code, fits.argmax(axis=0)
    hints = np.where(is_clear, _HINTS[error], "")
    hints[is_code] = PLACEHOLDER
    return hints, np.where(is_clear, corrected[error, np.arange(len(rows))], np.nan)
