"""A robust smooth curve through a scatter, in time linear in its size."""

from __future__ import annotations

import numpy as np

from .._linalg.arrays import Floats, quiet
from ._panel import Line

_MOST_POINTS = 2000
_SPAN = 2 / 3
_GRID = 50
_LEAST_VALUES = 7
_GAP = 0.2  # of the range


@quiet
def trend(x: Floats, y: Floats, precision: Floats | None = None) -> list[Line]:
    """Cleveland's lowess on a grid, broken where there are no rows; empty if too few values.

    With `precision` it is a weighted mean, and not robust.
    """
    known = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
    if len(known) > _MOST_POINTS:
        known = np.random.default_rng(0).choice(known, 4 * _MOST_POINTS)
    x, y = x[known], y[known]
    grid = (
        np.unique(np.quantile(x, np.linspace(0, 1, _GRID), method="nearest"))
        if len(x) >= 10
        else x[:0]
    )
    if len(grid) < 3 or len(np.unique(np.round((x - grid[0]) / np.ptp(grid), 6))) < _LEAST_VALUES:
        return []
    offsets = (x - grid[:, None]) / np.ptp(grid)
    reach = np.maximum(np.quantile(np.abs(offsets), _SPAN, axis=1, keepdims=True), 1e-12)
    near = np.maximum(1 - np.abs(offsets / reach) ** 3, 0) ** 3
    trust = np.ones(len(x)) if precision is None else precision[known] / precision[known].max()
    for _ in range(3 if precision is None else 1):
        weights = near * (trust + 1e-9)
        weights /= weights.sum(axis=1, keepdims=True)
        middle = (weights * offsets).sum(axis=1)
        centred = offsets - middle[:, None]
        spread = (weights * centred**2).sum(axis=1) + 1e-4 * reach[:, 0] ** 2
        curve = weights @ y - middle * ((weights * centred) @ y) / spread
        errors = np.abs(y - np.interp(x, grid, curve))
        trust = np.maximum(1 - (errors / (6 * np.median(errors) or 1.0)) ** 2, 0) ** 2
    ordered = np.sort(x)
    gaps = ordered[:-1][np.diff(ordered) > _GAP * np.ptp(grid)]
    breaks = np.searchsorted(grid, gaps, side="right")
    return [Line(np.insert(grid, breaks, np.nan), np.insert(curve, breaks, np.nan), "trend")]
