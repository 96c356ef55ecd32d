"""Weights for rows in which some feature is unknown, and was filled in.

Such a row's residual also holds the unknown feature's part of y. With equal weights a filter would
remove rows merely for being incomplete.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..._linalg.arrays import Floats, Mask
from ..._linalg.factor import Factor, factorise
from ..._linalg.parts import Whole
from ..._linalg.robust_scales import mad_scale
from ..._linalg.rows import Rows
from ..._linalg.sampling import draw_by_lot, draw_lots, thinned
from ..._linalg.whitened import gradient_of
from ..._models.interface import Limits
from ..._models.least_squares.solver import solve
from ..._models.robust.estimate import collapse_level, response_spread
from ..._models.robust.huber_solver import fit_huber
from ..._models.robust.losses import Huber
from ..._outliers.gross_errors.fences import Fences

# The estimate is rough, and too little variance would cost inliers.
_MARGIN = 2.0
_FEW = 0.1
_COMPARED = 20_000  # rows
_LOSS, _SETTLED = Huber(1.345), 1e-5
_STEPS, _MOST_STEPS, _FALLING = 25, 500, 0.95  # it goes on while the scale keeps falling


class Unknown(NamedTuple):
    columns: slice  # of X, that stand for one feature
    unknown: Mask  # over all rows of X


def allow_for_missing(rows: Rows, unknowns: Sequence[Unknown]) -> Rows:
    """Add to each row's variance that of its unknown features' parts, by a rough robust fit."""
    if not (unknowns and len(rows)):
        return rows
    sample = draw_by_lot(Whole(rows), draw_lots(Whole(rows), None), len(rows))
    data = Whole(sample.drop(Fences.of(sample).far(sample)))
    factor = factorise(data)
    plain = solve(data, factor)
    if not plain.scale > 0:
        return rows
    coef, scale = _rough_fit(data.value.prepare(factor.shift), factor, plain.coef)
    slopes, extra = coef[int(rows.intercept) :], np.zeros(rows.X.shape[0])
    for together, lacking in _losses(unknowns):
        parts = reduce(
            np.add, (rows.X[:, feature.columns] @ slopes[feature.columns] for feature in together)
        )
        known = parts[~reduce(np.logical_or, (feature.unknown for feature in together))]
        known = np.clip(known, *np.quantile(known, [0.01, 0.99]))
        # The medians of several columns need not fit together, and their mark makes up for that.
        centre = np.median(parts[lacking] if len(together) == 1 else known)
        extra[lacking] += _MARGIN * np.mean((known - centre) ** 2)
    # What nearly all rows lack is part of the scale, and must not make the few others precise.
    extra = np.maximum(extra - np.quantile(extra[rows.positions], _FEW), 0.0)
    share = rows.weigh(np.sqrt(extra[rows.positions])) / (scale or plain.scale)
    return rows.reweight(1 / (1 + share**2))


def _losses(unknowns: Sequence[Unknown]) -> Iterator[tuple[list[Unknown], Mask]]:
    """Sets of features, and the rows that lack each set.

    Features that go missing together count as one, since their parts can be huge and cancel.
    """
    for together in _alike(unknowns):
        counts = np.count_nonzero([feature.unknown for feature in together], axis=0)
        lack_all = (counts == len(together)) & np.any(counts == 0)
        losses = [
            (together, lack_all),
            *(([feature], feature.unknown & ~lack_all) for feature in together),
        ]
        yield from (loss for loss in losses if loss[1].any())


def _alike(unknowns: Sequence[Unknown]) -> Iterator[list[Unknown]]:
    """Groups of features that nearly the same rows lack."""
    masks = np.array(
        [thinned(feature.unknown, _COMPARED) for feature in unknowns], dtype=np.float32
    )
    shared, left = masks @ masks.T, np.arange(len(unknowns))
    counts = shared.diagonal()
    while len(left):
        first = left[0]
        differing = counts[first] + counts[left] - 2 * shared[first, left]
        near = differing <= _FEW * min(counts[first], masks.shape[1] - counts[first])
        yield [unknowns[k] for k in left[near]]
        left = left[~near]


def _rough_fit(rows: Rows, factor: Factor, coef: Floats) -> tuple[Floats, float]:
    """Huber's. Least squares on clipped residuals needs no new factor, and mostly settles soon."""
    spread, last = response_spread(rows, factor.shift), np.inf
    for turn in range(_MOST_STEPS):
        residuals = rows.residuals(factor.shift, coef)
        scale = mad_scale(residuals)
        if scale <= collapse_level(factor, coef, spread):
            return coef, 0.0
        step = gradient_of(rows, factor, residuals.clip(-_LOSS.k * scale, _LOSS.k * scale))
        coef = coef + factor.whitener[:-1] @ step
        if step @ step < _SETTLED * len(rows) * scale**2:
            return coef, scale
        if turn >= _STEPS and scale > _FALLING * last:
            break
        last = scale
    fit = fit_huber(Whole(rows), factor, coef, _LOSS, Limits(50, 1e-3))
    return fit.coef, fit.scale
