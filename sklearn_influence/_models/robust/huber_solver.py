"""Huber's M-estimate by Newton's method, with the scale as the root of a scalar equation.

In whitened coordinates the Hessian is the identity less the outlying rows' outer products, so a
step costs one pass with little arithmetic. The loss is piecewise quadratic: a step is exact unless
a row crosses a kink. For a fixed set of inliers the solution is linear in the scale, which lets the
coefficients follow each new scale without a pass of their own.

The estimate is that of Huber (1973), with the scale as in R's MASS::rlm.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from ..._linalg.arrays import Floats
from ..._linalg.factor import Factor
from ..._linalg.parts import Parts, add
from ..._linalg.robust_scales import MAD_CONSTANT, exact_median
from ..._linalg.rows import Rows
from ..._linalg.sampling import pilot_sample
from ..._linalg.whitened import (
    affordable_steps,
    gradient_of,
    gram,
    gram_times,
    solve_by_products,
    split_flat,
)
from ..._text.alerts import say
from ..._text.phrases import number
from ..interface import Limits
from .estimate import Estimate, collapse_level, response_spread, step_tolerance
from .losses import Huber

_VANISHING = 1e-3
_ROUGH = 1e-3  # how nearly a step by products solves its equation


class Move(NamedTuple):
    coef: Floats
    length: float  # of the whitened step, or of the gradient if that is longer
    drift: Floats  # d coef / d scale


def fit_huber(
    data: Parts[Rows], factor: Factor, start: Floats, loss: Huber, limits: Limits
) -> Estimate:
    """Solve for the coefficients and for scale = median |residual| / 0.67449 together."""
    root_n = float(np.sqrt(factor.n))
    spread = data.map(partial(response_spread, shift=factor.shift)).reduce(max)
    coef, scale, search = start, 0.0, _ScaleSearch()
    if pilot := pilot_sample(data, factor):
        rough = fit_huber(*pilot, start, loss, Limits(limits.max_iter, 1e-4))
        coef, scale = (rough.coef, rough.scale) if rough.converged and rough.scale else (start, 0.0)
    scale = scale or _mad(data, factor, coef, spread, reach=np.inf)
    gap, drift = scale, np.zeros_like(coef)
    for n_iter in range(1, limits.max_iter + 1):
        say("Huber", f"step {n_iter}: scale {number(scale)}")
        level = collapse_level(factor, coef, spread)
        if scale <= level:
            return Estimate(coef - scale * drift, 0.0, factor, n_iter, True, 100 * level)
        tolerance = step_tolerance(factor, coef, scale, limits.tol)
        coef, length, drift = newton_step(data, factor, coef, loss.k * scale, tolerance)
        drift = drift * loss.k
        settled = length <= tolerance
        # The median is worth a pass only once the coefficients are as near as the scale is.
        if not settled and length > 0.1 * abs(gap) * root_n:
            continue
        gap = _mad(data, factor, coef, scale, reach=2 * abs(gap)) - scale
        # Near a collapse the gap is within rounding of zero, as the scale itself is.
        if settled and abs(gap) * root_n <= tolerance and gap > -0.01 * scale:
            return Estimate(coef, scale, factor, n_iter, True)
        trusted = settled or length <= 0.01 * abs(gap) * root_n
        following = search.following(scale, gap, trusted)
        coef, scale = coef + (following - scale) * drift, following
    return Estimate(coef, scale, factor, limits.max_iter, False)


class _ScaleSearch:
    """Find where gap(scale) = MAD - scale is zero, by a guarded secant method.

    There can be several roots. Plain iteration, as in MASS::rlm, stops at the first on its way, so
    the secant may outrun it only by a factor of two, unless it has twice pointed at zero.
    """

    def __init__(self) -> None:
        self.low, self.high = 0.0, np.inf
        self.last: tuple[float, float] | None = None
        self.collapsing = False

    def following(self, scale: float, gap: float, trusted: bool) -> float:
        plain = proposal = scale + gap
        if not self.low < scale < self.high:
            self.low, self.high = 0.0, np.inf
        if trusted:
            self.low, self.high = (scale, self.high) if gap > 0 else (self.low, scale)
        if self.last is not None and self.last[0] != scale:
            slope = (gap - self.last[1]) / (scale - self.last[0])
            if slope < 0:
                proposal = scale - gap / slope
            elif trusted:
                proposal = scale + 2 * np.sign(gap) * abs(scale - self.last[0]) + gap
            # Where the gap keeps in proportion to the scale, that is collapsing.
            collapsing = abs(proposal) < _VANISHING * scale
            least = scale * (_VANISHING if collapsing and self.collapsing else 0.5)
            proposal = float(np.clip(proposal, min(plain, least), max(plain, scale * 2)))
            self.collapsing = collapsing
        self.last = (scale, gap)
        if self.low < proposal < self.high or self.high == np.inf or self.low == 0:
            return proposal if self.low < proposal < self.high else plain
        return (self.low + self.high) / 2


def _mad(data: Parts[Rows], factor: Factor, coef: Floats, guess: float, reach: float) -> float:
    sizes = data.map(lambda rows: np.abs(rows.residuals(factor.shift, coef)))
    near = (MAD_CONSTANT * (guess - reach), MAD_CONSTANT * (guess + reach))
    return exact_median(sizes, data, factor.n, near) / MAD_CONSTANT


def newton_step(
    data: Parts[Rows],
    factor: Factor,
    coef: Floats,
    kink: float,
    tolerance: float,
    deleted: Floats | None = None,
) -> Move:
    """One step that lowers the objective, whose kinks are at residuals of +-`kink`."""
    rows, to_coef, solved = data.at_hand(), factor.whitener[:-1], None
    if rows is not None and (most := affordable_steps(rows, factor)):
        residuals = rows.residuals(factor.shift, coef)
        clipped, inside = residuals.clip(-kink, kink), np.abs(residuals) <= kink
        both = gradient_of(rows, factor, np.array([clipped, clipped * ~inside / kink]))
        solved = solve_by_products(partial(gram_times, rows, factor, inside), both, _ROUGH, most)
        gradient, flat = both[0], np.empty((factor.rank, 0))
    if solved is None:
        sums = data.map(partial(_sums, factor=factor, coef=coef, kink=kink))
        gradient, outlying, pull = sums.reduce(add)
        hessian = np.eye(factor.rank) - outlying
        if deleted is not None:
            hessian -= np.outer(deleted, deleted)
        inverse, flat = split_flat(hessian)
        solved = np.array([gradient, pull]) @ inverse
    step, drift = solved
    length = float(max(np.linalg.norm(step), np.linalg.norm(gradient)))
    if length > tolerance:
        # Too few inliers leave directions without curvature; go along them to the next kink.
        sliding = bool(np.linalg.norm(gradient @ flat) > tolerance / 2)
        if sliding:
            weighted = data.map(partial(_flat_gram, factor=factor, coef=coef, kink=kink, flat=flat))
            slide = flat @ np.linalg.lstsq(weighted.reduce(np.add), gradient @ flat, rcond=None)[0]
            step += slide * _line_search(data, factor, coef, to_coef @ slide, kink)
        # No set of inliers curves more than the identity, so otherwise descent is certain.
        if sliding or step @ gradient < 0.55 * (step @ step):
            step *= _line_search(data, factor, coef, to_coef @ step, kink)
    return Move(coef + to_coef @ step, length, to_coef @ drift)


def _sums(rows: Rows, factor: Factor, coef: Floats, kink: float) -> tuple[Floats, ...]:
    """Whitened: the downhill gradient, and the outlying rows' Gram matrix and signed sum."""
    (gradient, pull), outlying = np.zeros((2, len(factor.shift))), np.zeros((factor.rank,) * 2)
    combination = np.append(-coef, 1.0)
    for _, piece in factor.pieces(rows):
        residuals = piece.times(factor.shift, combination)
        clipped = residuals.clip(-kink, kink)
        beyond = piece.take(out := (clipped != residuals).nonzero()[0])
        gradient += piece.project(factor.shift, clipped)
        pull += beyond.project(factor.shift, clipped[out])
        outlying += gram(beyond, factor)
    return gradient @ factor.whitener, outlying, pull @ factor.whitener / kink


def _flat_gram(rows: Rows, factor: Factor, coef: Floats, kink: float, flat: Floats) -> Floats:
    """The reweighted least-squares matrix along the flat directions, where only outliers move."""
    total, to_flat = np.zeros((flat.shape[1],) * 2), factor.whitener @ flat
    for span, Z in rows.products(factor.shift).blocks():
        moves, weights = Z @ to_flat, Huber(kink).weight(Z @ np.append(-coef, 1.0))
        total += (moves.T * rows.tally(weights, span)) @ moves
    return total


def _line_search(
    data: Parts[Rows], factor: Factor, coef: Floats, step: Floats, kink: float
) -> float:
    """The multiple of `step` at which the objective, convex along it, stops falling."""

    def along(rows: Rows) -> tuple[Floats, Floats, Floats]:
        moves = rows.times(factor.shift, np.append(step, 0.0))
        return rows.residuals(factor.shift, coef), moves, rows.tally(moves)

    line = data.map(along)

    def fall(t: float) -> float:
        rates = line.map(lambda v: np.clip(v[0] - t * v[1], -kink, kink) @ v[2])
        return float(rates.reduce(np.add))

    first = fall(0.0)
    if first <= 0:
        return 0.0
    low, high = 0.0, 1.0
    while (rate := fall(high)) > 1e-9 * first:
        low, high = high, 4 * high
    if rate >= -1e-9 * first:
        return high
    return float(brentq(fall, low, high, xtol=1e-300, rtol=1e-14, maxiter=500, disp=False))
