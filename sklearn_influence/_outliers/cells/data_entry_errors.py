"""The data-entry errors that would explain a wrong value: a power of ten, a sign, or a swap."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._linalg.arrays import Floats, Ints, Mask, quiet
from . import cell_constants as C
from .column_block import Assessment, ColumnBlock
from .placeholders import ALL_NINES, WRITTEN_CODES

Texts: TypeAlias = NDArray[np.object_]
PLACEHOLDER, DOUBTFUL = "placeholder for a missing value", "doubtful placeholder"
WRONG_SIGN = "wrong sign"
# A single wrong cell that holds one of these is more likely a code than a slipped decimal point.
_CODES = np.r_[WRITTEN_CODES, -9.0, -1.0, 0.0]
_POWERS = [power for power in range(-C.MOST_POWER, C.MOST_POWER + 1) if power]
# To keep the digits, each error is undone by multiplying with one number and dividing by another.
_TIMES = np.array([[10.0 ** max(-power, 0)] for power in _POWERS] + [[-1.0]])
_OVER = np.array([[10.0 ** max(power, 0)] for power in _POWERS] + [[1.0]])
_HINTS = np.array(
    [f"{10 ** abs(power):,} times too {'large' if power > 0 else 'small'}" for power in _POWERS]
    + [WRONG_SIGN],
    dtype=object,
)


def _within(block: ColumnBlock, columns: Ints, values: Floats) -> Mask:
    """Mark the values that lie in their column's range, give or take a standard deviation."""
    scores = block.scores
    margin = scores.spread[columns]
    return (values >= scores.least[columns] - margin) & (values <= scores.most[columns] + margin)


def find_swaps(block: ColumnBlock, found: Assessment, rows: Ints, columns: Ints) -> Ints:
    """Find the suspect cells that become normal if two cells of their row are exchanged.

    The result has the shape of the block, and holds each cell's partner column, or -1. The swapped
    cells' entries in `found` are overwritten with their assessment in the corrected row.
    """
    # A partner is another cell of the row that is notably off too.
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
    # Keep the exchanges that bring both cells into line, and of those the best in each row.
    best = np.argsort(misses, kind="stable")[: np.sum(misses < C.IN_LINE)]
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
    """Return each cell's hint and corrected value, if exactly one kind of error explains it.

    The other cells get "" and NaN.
    """
    values, means = found.values[rows, columns], found.means[rows, columns]
    # `corrected` and `fits` have a row for each kind of error, and a column for each cell.
    scores, corrected = block.scores.take(columns), values * _TIMES / _OVER
    miss, before = (np.abs(scores(v) - means) for v in (corrected, values))
    fits = (miss < C.IN_LINE * found.scales[rows, columns]) & (miss < C.MOST_MISS_LEFT * before)
    fits &= _within(block, columns, corrected)
    is_whole = block.holds_whole_numbers(columns)
    fits &= ~is_whole | np.isclose(corrected, corrected.round(), rtol=1e-7, atol=0)
    corrected = np.where(is_whole, corrected.round(), corrected)
    is_code = found.is_placeholder[rows, columns]
    is_code |= np.isin(values, _CODES) & ~_within(block, columns, values)
    is_code |= np.isin(values, ALL_NINES)
    is_clear, error = (fits.sum(axis=0) == 1) & ~is_code, fits.argmax(axis=0)
    hints = np.where(is_clear, _HINTS[error], "")
    hints[is_code] = PLACEHOLDER
    return hints, np.where(is_clear, corrected[error, np.arange(len(rows))], np.nan)
