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
from .constants import HUBER, HUBER_STEPS, HUBER_TOLERANCE
from .fences import Fences

_MARGIN = 2.0  # multiplies the added variance, since too little would cost inliers; chosen
_FEW = 0.1  # the share of rows that "nearly all" and "nearly the same" may leave out; chosen
_COMPARED_ROWS = 20_000  # bound: rows on which patterns of missing values are compared
_LOSS = Huber(HUBER)
# Bounds on the rough fit. It has settled when a step's mean square is this share of the variance.
_SETTLED = 1e-5
# After the first number of steps, it goes on only while each step shrinks the scale by this factor.
_STEPS, _MOST_STEPS, _FALLING = 25, 500, 0.95


class Unknown(NamedTuple):
    """One feature, and the rows in which its value is not known."""

    columns: slice  # the columns of X that encode the feature
    unknown: Mask  # over all rows of X


class _Pattern(NamedTuple):
    """Features that a row may lack together, by their positions in the list of `Unknown`."""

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

    variances: list[tuple[_Pattern, float]]
    common: float  # the part that nearly all rows have, which the scale already holds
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
        for pattern in _patterns(unknowns):
            together = [unknowns[k] for k in pattern.features]
            parts = reduce(np.add, (rows.X[:, k.columns] @ slopes[k.columns] for k in together))
            known = parts[~reduce(np.logical_or, (feature.unknown for feature in together))]
            if not (len(known) and (lacking := pattern.rows(masks)).any()):
                continue
            # Winsorise 1% at each end, so that a wrong x cannot inflate the variance.
            known = np.clip(known, *np.quantile(known, [0.01, 0.99]))
            # The medians that fill several columns need not fit together. The missing indicator
            # absorbs that, so only the spread counts.
            centre = np.median(parts[lacking] if len(together) == 1 else known)
            variances.append((pattern, _MARGIN * float(np.mean((known - centre) ** 2))))
        found = cls(variances, 0.0, scale or plain.scale)
        return found._replace(common=float(np.quantile(found._extra(rows, masks), _FEW)))

    def _extra(self, rows: Rows, masks: Sequence[Mask]) -> Floats:
        parts = (
            variance * pattern.rows(masks)[rows.positions] for pattern, variance in self.variances
        )
        return np.maximum(sum(parts, np.zeros(len(rows))) - self.common, 0.0)

    def applied(self, rows: Rows, masks: Sequence[Mask]) -> Rows:
        """Lower the weights of incomplete rows. Each mask marks the rows that lack one feature."""
        share = rows.weigh(np.sqrt(self._extra(rows, masks))) / self.scale
        return rows.reweight(1 / (1 + share**2))


def allow_for_missing(rows: Rows, unknowns: Sequence[Unknown]) -> Rows:
    allowance = Allowance.of(rows, unknowns)
    return rows if allowance is None else allowance.applied(rows, [k.unknown for k in unknowns])


def _patterns(unknowns: Sequence[Unknown]) -> Iterator[_Pattern]:
    """Yield each feature alone, and each group of features that go missing together.

    A group counts as one, since its features' parts of the fit can be huge and cancel.
    """
    for together in _missing_together(unknowns):
        is_ever_complete = not np.any([unknowns[k].unknown for k in together], axis=0).all()
        if is_ever_complete:
            yield _Pattern(together, [])
        yield from (_Pattern([k], together if is_ever_complete else []) for k in together)


def _missing_together(unknowns: Sequence[Unknown]) -> Iterator[list[int]]:
    """Groups of features that nearly the same rows lack."""
    masks = np.array(
        [thinned(feature.unknown, _COMPARED_ROWS) for feature in unknowns], dtype=np.float32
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
    """Return the coefficients and scale of Huber's regression, roughly.

    Least squares on clipped residuals needs no new factorisation, and usually settles soon. If it
    does not, the exact solver takes over.
    """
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
    fit = fit_huber(Whole(rows), factor, coef, _LOSS, Limits(HUBER_STEPS, HUBER_TOLERANCE))
    return fit.coef, fit.scale
