"""The MM-estimate (Yohai, 1987): a high-breakdown S-estimate, then an efficient M-step.

The search for the S-estimate follows fast-S (Salibian-Barrera and Yohai, 2006): fit many random
subsets of p rows, improve each by a few reweighting steps, and take the best to convergence. With
one-hot columns most subsets are singular. So each is solved as a correction to a pilot fit, which
keeps the pilot's values in the directions that the subset does not determine.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._linalg.arrays import Floats, lengths, row_squares
from ..._linalg.factor import Factor, factorise
from ..._linalg.parts import Whole, median
from ..._linalg.rows import Rows
from ..._linalg.sampling import pilot_sample
from ..._linalg.whitened import gradient_of, gram, split_flat
from ..._text.alerts import say, track
from ..._text.phrases import number
from ..interface import Limits
from ..least_squares.solver import solve
from .bisquare_descent import (
    M_LOSS,
    S_LOSS,
    descend,
    preconditioner_for,
    reclaim,
    s_scale,
    s_scales,
)
from .estimate import Estimate, response_spread

_SUBSETS = 1000
_SEARCH_ROWS = 1000
_SEARCH_FLOPS = 2e9
_BATCH_ENTRIES = 400_000
_TEMPORARIES = 8  # vectors of the rows that each candidate of a batch needs at once
_MOST_OUTER = 1_000_000  # entries of the rows' outer products, up to which they are stored
_FINALISTS = 5
_APART = 3.0  # scales
_RECLAIM_ROUNDS = 10


def fit_mm(
    rows: Rows, factor: Factor, scale: float | None, limits: Limits, random: np.random.Generator
) -> Estimate:
    """`scale` replaces the S-scale in the M-step."""
    remoteness = _remoteness(rows, factor.shift)
    tame = _taming(remoteness)

    def preconditioner_at(coef: Floats, reach: float) -> Factor:
        return preconditioner_for(
            rows, factor, np.abs(rows.residuals(factor.shift, coef)) > reach, tame
        )

    say("MM", "searching for starts")
    few, own = pilot_sample(Whole(rows), factor) or (Whole(rows), factor)
    sample = few.gather("MM")
    far = remoteness if sample is rows else _remoteness(sample, factor.shift)
    tamed = preconditioner_for(sample, own, np.ones(len(sample), dtype=bool), _taming(far))
    starts = _search(sample, tamed, far, _taming(far), random)
    if sample is not rows:
        starts = [descend(sample, tamed, starts[0], None, Limits(limits.max_iter, 1e-4)).coef]
    rough = Limits(limits.max_iter, max(limits.tol, 1e-6))
    estimates, df = [], factor.n - factor.rank
    for start in track("MM", "starts refined", starts):
        reach = S_LOSS.c * s_scale(rows, rows.residuals(factor.shift, start), df)
        estimates.append(descend(rows, preconditioner_at(start, reach), start, None, rough))
    best = min(estimates, key=lambda estimate: estimate.scale)
    for _ in range(_RECLAIM_ROUNDS):
        better = reclaim(rows, best) if best.scale else None
        if better is None:
            break
        best = descend(rows, preconditioner_at(better, S_LOSS.c * best.scale), better, None, rough)
    scale = scale or best.scale
    if not scale:
        return _on_the_plane(rows, best)
    say("MM", f"scale {number(scale)}; taking the efficient step")
    final = descend(rows, preconditioner_at(best.coef, M_LOSS.c * scale), best.coef, scale, limits)
    return replace(final, converged=final.converged and best.converged)


def _taming(remoteness: Floats) -> Floats:
    """Weights that pull far-out rows in."""
    return np.maximum(1 / np.maximum(remoteness / 5, 1.0), 1e-100) ** 2


def _on_the_plane(rows: Rows, estimate: Estimate) -> Estimate:
    """Most rows lie on one plane: fit it to them, free of the search's rounding."""
    factor = estimate.preconditioner
    on = np.abs(rows.residuals(factor.shift, estimate.coef)) <= estimate.resolution
    data = Whole(rows.take(on))
    plane = solve(data, factorise(data, factor.shift))
    return replace(estimate, coef=plane.coef) if plane.factor.rank == factor.rank else estimate


def _remoteness(rows: Rows, shift: Floats) -> Floats:
    """Each row's distance from the centre of X in robust units, as a multiple of the median."""
    sample = np.abs(rows.cases(np.arange(0, rows.n, rows.n // 1000 + 1)).dense(shift))
    units = np.array([median(c[c > 0]) if c.any() else np.inf for c in sample.T[:-1]])
    with np.errstate(over="ignore"):
        distance = np.sqrt(rows.products(shift).squares(np.eye(len(shift))[:, :-1] / units))
    away = rows.take(distance > 0)
    return distance / median(distance[distance > 0], away.counts) if len(away) else distance


def _search(
    rows: Rows, factor: Factor, remoteness: Floats, tame: Floats, random: np.random.Generator
) -> list[Floats]:
    """The most promising starts for the S-estimate."""
    n, p = rows.n, factor.rank
    size = max(_SEARCH_ROWS, 5 * p)
    pilot = _least_absolute(rows, factor, tame, np.zeros(len(factor.kept)))
    # A second pilot that hardly hears the outer half of X withstands bad leverage in many
    # dimensions, where hardly any random subset is clean.
    inner = _least_absolute(rows, factor, np.where(remoteness <= 1, 1.0, 1e-4 * tame), pilot)
    sample = rows.cases(None if n <= size else np.sort(random.choice(n, size, replace=False)))
    Z = sample.dense(factor.shift)
    Q, m = factor.whiten(Z), len(sample)

    count = int(np.clip(_SEARCH_FLOPS / (m * p * p), 20, _SUBSETS))
    subsets = np.array([random.choice(m, p, replace=False) for _ in range(count)])
    norms = np.maximum(lengths(Q, axis=1), 1e-300)
    offsets = Z @ np.append(-inner, 1.0) / norms
    coefs = [pilot, inner]
    for group in np.array_split(subsets, min(-(-count * p * p // _BATCH_ENTRIES), count)):
        A = Q[group] / norms[group, None]
        steps = _solve_each(A.swapaxes(1, 2) @ A, np.einsum("kij,ki->kj", A, offsets[group]))
        coefs.extend(inner + steps @ factor.whitener[:-1].T)

    candidates = np.array(coefs)
    for steps_now, keep in ((1, max(count // 10, _FINALISTS)), (3, None), (10, None)):
        candidates, scales = _improve(sample, Z, Q, factor, candidates, steps_now)
        order = np.argsort(scales, kind="stable")[:keep]
        candidates, least = candidates[order], scales[order[0]]
        if steps_now == 3:  # the best few are often one minimum, found over and over
            others = _distinct(Z, candidates, _APART * least, 2 * _FINALISTS)[1:]
            candidates = np.array([*candidates[: 2 * _FINALISTS], *others])
    finalists = _distinct(Z, candidates, 0.2 * least, _FINALISTS if Z.shape[1] < 50 else 1)
    if m == n:
        return finalists
    finalists += [pilot, inner]
    scores = [s_scale(rows, rows.residuals(factor.shift, coef), n - p) for coef in finalists]
    return [finalists[int(np.argmin(scores))]]


def _least_absolute(rows: Rows, factor: Factor, trust: Floats, start: Floats) -> Floats:
    """A rough weighted least-absolute-deviations fit, by reweighting."""
    coef, floor = start, 1e-12 * response_spread(rows, factor.shift) or 1.0
    for _ in range(8):
        residuals = rows.residuals(factor.shift, coef)
        sizes = np.abs(residuals)
        kink = max(0.2 * median(sizes, rows.counts), floor)
        weights = trust * kink / np.maximum(sizes, kink)
        gradient = gradient_of(rows, factor, weights * residuals)
        coef = coef + factor.whitener[:-1] @ (split_flat(gram(rows, factor, weights))[0] @ gradient)
    return coef


def _improve(
    rows: Rows, Z: Floats, Q: Floats, factor: Factor, coefs: Floats, steps: int
) -> tuple[Floats, Floats]:
    """Reweighting steps for many candidates at once, and the S-scale of each."""
    m, p = Q.shape
    # A row far beyond the others would make every system singular to working precision.
    cap = 1 / np.maximum(row_squares(Q) / 1e6, 1.0)
    improved, scales = [], []
    # With each row's outer product at hand, one matrix product gives every candidate's Q'WQ.
    outer = np.einsum("ij,ik->ijk", Q, Q).reshape(m, -1) if m * p * p <= _MOST_OUTER else None
    entries = len(coefs) * m * (p if outer is None else _TEMPORARIES)
    for group in np.array_split(coefs, min(-(-entries // _BATCH_ENTRIES), len(coefs))):
        residuals = Z[:, -1] - group @ Z[:, :-1].T
        scale = s_scales(rows, residuals, m - p, None, tol=0.3)
        for _ in range(steps):
            with np.errstate(over="ignore"):
                weights = S_LOSS.weight(residuals / np.maximum(scale, 1e-300)[:, None]) * cap
            grams = Q.T * weights[:, None, :] @ Q if outer is None else weights @ outer
            step = _solve_each(grams.reshape(-1, p, p), (weights * residuals) @ Q)
            group = group + step @ factor.whitener[:-1].T
            residuals = Z[:, -1] - group @ Z[:, :-1].T
            scale = s_scales(rows, residuals, m - p, scale, tol=0.03)
        improved.append(group)
        scales.append(scale)
    return np.concatenate(improved), np.concatenate(scales)


def _solve_each(matrices: Floats, vectors: Floats) -> Floats:
    """Solve positive semidefinite systems, without moving in their null directions."""
    ridge = 1e-13 * np.trace(matrices, axis1=1, axis2=2) + 1e-100
    matrices = matrices + ridge[:, None, None] * np.eye(vectors.shape[1])
    return np.linalg.solve(matrices, vectors[..., None])[..., 0]


def _distinct(Z: Floats, coefs: Floats, gap: float, count: int) -> list[Floats]:
    """The first few candidates whose fitted values differ by more than `gap` in some row."""
    chosen: list[Floats] = []
    for coef in coefs:
        if all(np.abs(Z[:, :-1] @ (coef - other)).max() > gap for other in chosen):
            chosen.append(coef)
        if len(chosen) == count:
            break
    return chosen
