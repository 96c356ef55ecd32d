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
from .fences import Fences

# The estimate is rough, and too little variance would cost inliers.
_MARGIN = 2.0
_FEW = 0.1
_COMPARED = 20_000  # rows
_LOSS, _SETTLED = Huber(1.345), 1e-5
_STEPS, _MOST_STEPS, _FALLING = 25, 500, 0.95  # it goes on while the scale keeps falling


class Unknown(NamedTuple):
    columns: slice  # of X, that stand for one feature
    unknown: Mask  # over all rows of X


class _Loss(NamedTuple):
    """Some features, by their places among the unknowns, that rows may lack."""

    features: list[int]
    unless_all: list[int]  # a row that lacks all of these is counted with them instead

    def rows(self, masks: Sequence[Mask]) -> Mask:
        lacking = np.all([masks[k] for k in self.features], axis=0)
        return (
            lacking & ~np.all([masks[k] for k in self.unless_all], axis=0)
            if self.unless_all
            else lacking
        )


class Allowance(NamedTuple):
    """The variance that unknown features add to a row's, by a rough robust fit."""

    variances: list[tuple[_Loss, float]]
    common: float  # what nearly all rows lack, which is part of the scale
    scale: float

    @classmethod
    def of(cls, rows: Rows, unknowns: Sequence[Unknown]) -> Allowance | None:
        if not (unknowns and len(rows)):
            return None
        sample = draw_by_lot(Whole(rows), draw_lots(Whole(rows), None), len(rows))
        data = Whole(sample.drop(Fences.of(sample).far(sample)))
        factor = factorise(data)
        plain = solve(data, factor)
        if not plain.scale > 0:
            return None
        coef, scale = _rough_fit(data.value.prepare(factor.shift), factor, plain.coef)
        slopes, masks = coef[int(rows.intercept) :], [one.unknown for one in unknowns]
        variances = []
        for loss in _losses(unknowns):
            together = [unknowns[k] for k in loss.features]
            parts = reduce(np.add, (rows.X[:, k.columns] @ slopes[k.columns] for k in together))
            known = parts[~reduce(np.logical_or, (feature.unknown for feature in together))]
            if not (len(known) and (lacking := loss.rows(masks)).any()):
                continue
            known = np.clip(known, *np.quantile(known, [0.01, 0.99]))
            # The medians of several columns need not fit together. Their mark makes up for that.
            centre = np.median(parts[lacking] if len(together) == 1 else known)
            variances.append((loss, _MARGIN * float(np.mean((known - centre) ** 2))))
        found = cls(variances, 0.0, scale or plain.scale)
        return found._replace(common=float(np.quantile(found._extra(rows, masks), _FEW)))

    def _extra(self, rows: Rows, masks: Sequence[Mask]) -> Floats:
        parts = (variance * loss.rows(masks)[rows.positions] for loss, variance in self.variances)
        return np.maximum(sum(parts, np.zeros(len(rows))) - self.common, 0.0)

    def applied(self, rows: Rows, masks: Sequence[Mask]) -> Rows:
        """With less weight where the masks, one for each unknown feature, say that it lacks."""
        share = rows.weigh(np.sqrt(self._extra(rows, masks))) / self.scale
        return rows.reweight(1 / (1 + share**2))


def allow_for_missing(rows: Rows, unknowns: Sequence[Unknown]) -> Rows:
    allowance = Allowance.of(rows, unknowns)
    return rows if allowance is None else allowance.applied(rows, [k.unknown for k in unknowns])


def _losses(unknowns: Sequence[Unknown]) -> Iterator[_Loss]:
    """Features that go missing together count as one, since their parts can be huge and cancel."""
    for together in _alike(unknowns):
        is_ever_complete = not np.any([unknowns[k].unknown for k in together], axis=0).all()
        if is_ever_complete:
            yield _Loss(together, [])
        yield from (_Loss([k], together if is_ever_complete else []) for k in together)


def _alike(unknowns: Sequence[Unknown]) -> Iterator[list[int]]:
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
        yield left[near].tolist()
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
