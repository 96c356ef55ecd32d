"""Descend the bisquare objective from a start, at a fixed scale or minimising the S-scale.

The objective has many minima, and the wanted one is the nearest. A reweighted least-squares step
always descends; a short Newton step is taken in its place when that descends too.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import cast

import numpy as np

from ..._linalg.arrays import Floats, Mask, quiet, row_squares
from ..._linalg.factor import Factor, factorise
from ..._linalg.parts import Whole, ranked
from ..._linalg.robust_scales import MAD_CONSTANT
from ..._linalg.rows import Rows
from ..._linalg.sampling import thinned
from ..._linalg.whitened import gradient_of, gram, split_flat
from ..interface import Limits
from .estimate import Estimate, collapse_level, response_spread, step_tolerance
from .losses import Bisquare

S_LOSS = Bisquare(1.54764)  # 50% breakdown
M_LOSS = Bisquare(4.685061)  # 95% efficiency at the normal
# Above either of these a Hessian costs many times what a gradient does.
_COSTLY_RANK, _COSTLY_ROWS = 30, 100_000


def s_scale(rows: Rows, residuals: Floats, df: int, start: float | None = None) -> float:
    """The s with sum rho(r / s) = df / 2."""
    starts = np.array([start]) if start else None
    return float(s_scales(rows, residuals[None], df, starts, 1e-7)[0])


@quiet
def s_scales(rows: Rows, residuals: Floats, df: int, start: Floats | None, tol: float) -> Floats:
    """The S-scale of each row of residuals: 0 if no more than df / 2 of them are non-zero."""
    sizes, n = np.abs(residuals) / S_LOSS.c, rows.n
    live = np.flatnonzero(rows.tally(sizes != 0).sum(axis=1) > df / 2)
    if start is None or not start[live].all():
        middle = n - df // 2 - 1
        if rows.counts is None:
            typical = np.partition(sizes, middle, axis=1)[:, middle]
        else:
            typical = np.concatenate([ranked(one, rows.counts, [middle]) for one in sizes])
        start = typical * (S_LOSS.c / MAD_CONSTANT)
    scales, low, high = np.zeros(len(sizes)), np.zeros(len(live)), np.full(len(live), np.inf)
    scales[live] = start[live]
    for _ in range(200):
        if not len(live):
            break
        now = scales[live]
        t = np.minimum(sizes[live] / now[:, None], 1.0) ** 2
        rest = 1 - t
        rest_squared = rows.tally(rest * rest)
        excess = n - np.einsum("ij,ij->i", rest_squared, rest) - df / 2
        low, high = np.where(excess > 0, now, low), np.where(excess > 0, high, now)
        # Newton's method in log s, kept within a bracket.
        slope = 6 * np.einsum("ij,ij->i", rest_squared, t)
        step = excess / np.maximum(slope, np.abs(excess) / 3 + 1e-300)
        new, going = now * np.exp(step), np.abs(step) > tol
        stray = going & ~((low < new) & (new < high))
        scales[live] = np.where(stray, np.sqrt(low) * np.sqrt(high), new)
        live, low, high = live[going], low[going], high[going]
    return scales


def preconditioner_for(rows: Rows, factor: Factor, rejected: Mask, tame: Floats) -> Factor:
    """The factor with far-out rejected rows pulled in, as they would flatten all the others."""
    weights = np.where(rejected, tame, 1.0)
    if weights.min() > 1e-2:
        return factor
    preconditioner = factorise(Whole(rows.reweight(weights)), factor.shift)
    return preconditioner if np.array_equal(preconditioner.kept, factor.kept) else factor


def descend(
    rows: Rows,
    factor: Factor,
    start: Floats,
    scale: float | None,
    limits: Limits,
    curvature: Callable[[Floats], Floats] | None = None,
) -> Estimate:
    """With a scale, the M-step. With None, the S-estimate nearest to the start.

    `curvature` stands in for Q' diag(weights) Q, which it need only approximate.
    """
    curvature = curvature or partial(gram, rows, factor)
    loss = S_LOSS if scale is None else M_LOSS
    df, spread = factor.n - factor.rank, response_spread(rows, factor.shift)
    to_coef = factor.whitener[:-1]
    coef, residuals = start, rows.residuals(factor.shift, start)
    s = s_scale(rows, residuals, df) if scale is None else scale
    inverse, last_length = np.eye(factor.rank), 0.0
    for n_iter in range(1, limits.max_iter + 1):
        level = collapse_level(factor, coef, spread)
        if scale is None and s <= level:
            return Estimate(coef, 0.0, factor, n_iter, True, 100 * level)
        u = residuals / s
        gradient = gradient_of(rows, factor, s * loss.psi(u))
        tolerance = step_tolerance(factor, coef, s, limits.tol)
        # Near the end the Hessian hardly changes, so keep it while the steps shrink fast.
        if not np.linalg.norm(inverse @ gradient) < 0.2 * last_length:
            inverse, flat = split_flat(curvature(loss.psi_prime(u)))
        step, last_length = inverse @ gradient, 0.0
        if max(np.linalg.norm(step), np.linalg.norm(gradient)) <= tolerance:
            return Estimate(coef + to_coef @ step, s, factor, n_iter, True)
        trial = None
        if np.linalg.norm(gradient @ flat) <= tolerance / 2:
            trial = rows.residuals(factor.shift, coef + to_coef @ step)
            moved = np.abs(trial - residuals)[np.abs(u) < loss.c].max(initial=0.0) / s
            # After the very shortest steps the objective's change is all rounding.
            descends = moved < 1e-5 or rows.total(loss.rho(trial / s)) <= rows.total(loss.rho(u))
            trial = trial if moved < 0.2 * loss.c and descends else None
        if trial is None:
            step = split_flat(curvature(loss.weight(u)))[0] @ gradient
            if np.linalg.norm(step) <= tolerance:
                return Estimate(coef, s, factor, n_iter, True)
            step, trial = _stretch(rows, factor, coef, step, residuals, s, loss)
        elif factor.rank > _COSTLY_RANK or len(rows) > _COSTLY_ROWS:
            last_length = float(np.linalg.norm(step))
        coef, residuals = coef + to_coef @ step, trial
        if scale is None:
            s = s_scale(rows, residuals, df, s)
    return Estimate(coef, s, factor, limits.max_iter, False)


def _stretch(
    rows: Rows,
    factor: Factor,
    coef: Floats,
    step: Floats,
    residuals: Floats,
    scale: float,
    loss: Bisquare,
) -> tuple[Floats, Floats]:
    """Double a short reweighting step while that pays: it crawls where the objective is flat."""
    trial = rows.residuals(factor.shift, coef + factor.whitener[:-1] @ step)
    change = trial - residuals
    moved = np.abs(change)[np.abs(residuals) < loss.c * scale].max(initial=0.0) / scale
    best, times = rows.total(loss.rho(trial / scale)), 1
    while times < 64 and 2 * times * moved < 0.2 * loss.c:
        value = rows.total(loss.rho((residuals + 2 * times * change) / scale))
        if value >= best:
            break
        best, times = value, 2 * times
    if times == 1:
        return step, trial
    return times * step, rows.residuals(factor.shift, coef + factor.whitener[:-1] @ (times * step))


def reclaim(rows: Rows, estimate: Estimate) -> Floats | None:
    """A better start than this S-estimate, if one lies along a thinly supported direction.

    A rare category can be fitted through its one bad row, or through none, with all its good rows
    rejected. No descent leaves such a minimum. So for each rejected row that few accepted rows
    speak for, try the cheapest move that fits it exactly.
    """
    factor, scale = estimate.preconditioner, estimate.scale
    u = rows.residuals(factor.shift, estimate.coef) / scale
    weights = S_LOSS.weight(u)
    inverse = cast(Floats, np.linalg.inv(gram(rows, factor, weights) + 1e-8 * np.eye(factor.rank)))
    rejected = np.flatnonzero(weights == 0)
    variance = factor.forms(rows.take(rejected), inverse)
    thin = np.flatnonzero(variance > 0.3)
    thin = thinned(thin, 2 * factor.rank + 20)
    if not len(thin):
        return None
    Q = factor.whiten(rows.take(rejected[thin]).dense(factor.shift))
    moves = (Q @ inverse) * (u[rejected[thin]] / variance[thin])[:, None]
    gain, to_fit = np.zeros(len(thin)), factor.whitener @ moves.T
    for span, Z in rows.products(factor.shift).blocks():
        falls = S_LOSS.rho(u[span, None]) - S_LOSS.rho(u[span, None] - Z @ to_fit)
        gain += rows.tally(falls.T, span).sum(axis=1)
    # Moves in different categories are all but orthogonal, and can be made together.
    units = moves / np.sqrt(row_squares(moves))[:, None]
    chosen: list[int] = []
    for i in np.argsort(-gain)[: np.count_nonzero(gain > 0.5)]:
        if (np.abs(units[chosen] @ units[i]) < 0.2).all():
            chosen.append(int(i))
    for group in (chosen, chosen[:1]) if chosen else ():
        coef = estimate.coef + scale * to_fit[:-1, group].sum(axis=1)
        if rows.total(S_LOSS.rho(rows.residuals(factor.shift, coef) / scale) - S_LOSS.rho(u)) < 0:
            return coef
    return None
