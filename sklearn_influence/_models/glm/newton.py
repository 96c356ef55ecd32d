"""Minimise the deviance, plus any ridge penalty, by Newton's method with halved steps.

Steps are taken in the design's whitened coordinates, and the stopping rule is relative to the
deviance at the start, so no unit matters. Each trial point costs one pass.

Near a true minimum the steps shrink quadratically. If the data are separated there is none: the
deviance then falls by a steady factor while some rows' predictors run on, and that is the test.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..._linalg.arrays import Floats, quiet
from ..._linalg.conjugate import affordable_steps, gram_times, solve_by_products
from ..._linalg.factor import Factor, factorise
from ..._linalg.parts import Parts, Whole, add
from ..._linalg.rows import Rows
from ..._linalg.threads import by_runs
from ..._linalg.whitened import firm_inverse, gradient_of, gram, sharpened
from ..._text.phrases import number
from ..._text.progress import say
from ..families import Family
from ..interface import Limits
from .walls import Walls, on_wall

_HALVINGS = 60
_STEADY, _RUNNING = 0.05, 0.01
_NEARLY = 1e-6  # how nearly a step by products solves its equation
# The deviance, its whitened gradient, and its Hessian or else each row's weight in that.
_Sums = tuple[float, Floats, Floats]


@dataclass(frozen=True, eq=False)
class Optimum:
    coef: Floats
    n_iter: int
    converged: bool
    first_deviance: float
    separated_rows: int = 0
    direction: Floats | None = None  # in which the coefficients run off, if they do
    wall_rows: int = 0  # whose means are held at the edge of their range
    wall_margin: float = 0.0


def constant_start(data: Parts[Rows], family: Family, design: Factor) -> Floats:
    """The best constant fit, or near it if there are offsets or no intercept."""

    def sums(rows: Rows) -> tuple[Any, ...]:
        weights, offset = rows.tally(rows.weights), rows.offset
        exposure = weight = weights.sum()
        if offset is not None and family.link == "log":
            exposure = weights @ np.exp(offset)
        vectors = (None if rows.intercept else np.ones(len(rows)), offset)
        reaches = (0.0 if v is None else gradient_of(rows, design, rows.weigh(v)) for v in vectors)
        return weights @ rows.y, exposure, weight, *reaches

    total, exposure, weight, constant, offset = data.map(sums).reduce(add)
    level = family.predictor(total / exposure)
    constant = design.R[:, 0] if design.intercept else constant
    if not np.isfinite(level):
        raise ValueError(
            f"The mean of y is {number(total / weight)}, which the {family.link} link cannot "
            "reach. Check y: it must vary within the family's range."
        )
    # Under the log link the exposure has allowed for the offsets; otherwise the fit absorbs them.
    start = design.whitener[:-1] @ (level * constant - offset * (family.link != "log"))
    if family.wall and np.any(offset):  # they may have taken some means out of their range
        inward = data.map(lambda rows: family.wall * rows.predictor(design.shift, start))
        if (least := inward.map(partial(np.min, initial=np.inf)).reduce(min)) <= 0:
            start += (level - family.wall * least) * design.whitener[:-1] @ constant
    return start


@quiet
def constant_deviance(
    family: Family, y: Floats, weights: Floats | None, offset: Floats | None
) -> float:
    """That of the best fit of a constant, beside any offset: R's null deviance."""
    rows = Rows.of(np.zeros((len(y), 1)), y, weights, True, offset=offset)
    level = family.predictor(np.average(rows.y, weights=rows.weights))
    eta = np.full(len(rows), level)
    if offset is not None and np.isfinite(level):
        data = Whole(rows)
        design = factorise(data).without_response()
        start = constant_start(data, family, design)
        eta = rows.predictor(
            design.shift, minimise(data, family, design, start, Limits(100, 1e-14)).coef
        )
    return float(rows.weights @ family.deviance(rows.y, eta)) if np.isfinite(level) else 0.0


@quiet
def minimise(
    data: Parts[Rows],
    family: Family,
    factor: Factor,
    start: Floats,
    limits: Limits,
    ridge: Floats | None = None,
    size: float | None = None,
    is_bounded: bool = False,
) -> Optimum:
    """`ridge` is each term's L2. The tolerance is a share of `size`, by default the first value.

    If the minimum is known to exist, no pass is spent to confirm a step that must have reached it.
    """
    to_coef, walls, held = factor.whitener[:-1], Walls(data, family, factor), data.at_hand()
    by_products = 0 if ridge is not None or family.wall else affordable_steps(held, factor)

    def look(coef: Floats, fisher: bool = False, formed: bool = not by_products) -> _Sums:
        sums = data.map(partial(_sums, family, factor, coef, fisher, walls.margin, formed))
        deviance, gradient, hessian = sums.reduce(add)
        if ridge is None:
            return deviance, gradient, hessian
        pull = ridge * coef
        return (
            deviance + float(pull @ coef),
            gradient - pull @ to_coef,
            hessian + to_coef.T * ridge @ to_coef,
        )

    def best_move(coef: Floats, gradient: Floats, hessian: Floats) -> tuple[Floats, float]:
        """Whitened; and a bound on the Hessian's eigenvalues."""
        if by_products and held is not None:
            times = partial(gram_times, held, factor, hessian)
            moves = solve_by_products(times, gradient[None], _NEARLY, by_products)
            if moves is not None:
                return moves[0], float(hessian.max())
            hessian = gram(held, factor, hessian)
        largest = float(np.abs(hessian).sum(axis=0).max())
        if family.wall:
            values, vectors = np.linalg.eigh(hessian)
            if values[0] < -1e-8 * values[-1]:
                values, vectors = np.linalg.eigh(look(coef, True)[2])
            return walls.best_move(coef, gradient, values, vectors), largest
        if (inverse := firm_inverse(hessian, 1e-8 * largest)) is not None:
            return inverse @ gradient, largest
        values, vectors = np.linalg.eigh(hessian)
        if fisher := bool(values[0] <= 1e-8 * values[-1] and not family.is_canonical):
            values, vectors = np.linalg.eigh(look(coef, True, True)[2])
        if held is not None and factor.shortcut(held) and values[0] <= 1e-8 * values[-1]:
            values, vectors = sharpened(held, factor, look(coef, fisher, False)[2], values, vectors)
        return vectors @ (gradient @ vectors / np.maximum(values, 1e-15 * values[-1])), values[-1]

    coef, (value, gradient, hessian) = start, look(start)
    if not np.isfinite(value):
        raise ValueError(
            f"No start was found at which the {family.link} link keeps every mean in the family's "
            "range. Use the default link, or fit an intercept."
        )
    size, last, taken = value if size is None else size, np.inf, np.zeros_like(coef)
    for n_iter in range(1, limits.max_iter + 1):
        say("fit", f"step {n_iter}: deviance {number(value)}")
        move, largest = best_move(coef, gradient, hessian)
        step, gain = to_coef @ move, float(move @ gradient)
        # Nearly dependent columns leave rounding in the predictor, and so in the deviance.
        blur = factor.arithmetic_noise(coef) * np.sqrt(largest)
        noise = 1e-13 * value + np.sqrt(value) * blur
        next_gain = 100 * gain * (gain / last) ** 2 if is_bounded and n_iter > 1 else np.inf
        if min(gain, next_gain) <= limits.tol * size + 0.01 * noise + blur**2:
            steady = gain > _STEADY * last and ridge is None
            if steady and not look(coef + step)[0] <= value + noise:  # the step is mostly rounding
                coef, step = coef - taken, taken
            found = Optimum(coef + step, n_iter, True, size)
            if family.wall:
                found = replace(found, wall_rows=walls.count(found.coef), wall_margin=walls.margin)
            return _with_separation(data, factor, found, step, family) if steady else found
        for _ in range(_HALVINGS):
            trial = look(coef + step)
            if trial[0] <= value + noise and np.isfinite(trial[2]).all():
                break
            step = step / 2
        else:
            break
        coef, (value, gradient, hessian), last, taken = coef + step, trial, gain, step
    return Optimum(coef, n_iter, False, size)


@quiet
def _sums(
    family: Family,
    factor: Factor,
    coef: Floats,
    fisher: bool,
    margin: float,
    formed: bool,
    rows: Rows,
) -> _Sums:
    eta = rows.predictor(factor.shift, coef)

    def formula(y: Floats, at: Floats) -> tuple[Floats, ...]:
        found = family.slopes(y, at)
        return family.deviance(y, at), found.score, found.weight if fisher else found.curvature

    units, scores, curvature = by_runs(formula, rows.y, eta)
    deviance = rows.total(rows.weigh(rows.weigh(units)))
    if margin:  # the walls hold these rows, and their weights would keep them from leaving
        curvature = np.where(on_wall(family, rows.y, eta, margin), 0.0, curvature)
    gradient = gradient_of(rows, factor, rows.weigh(scores))
    return deviance, gradient, gram(rows, factor, curvature) if formed else curvature


def _with_separation(
    data: Parts[Rows], factor: Factor, found: Optimum, step: Floats, family: Family
) -> Optimum:
    def count(rows: Rows) -> int:
        moves = rows.unweigh(rows.times(factor.shift, np.append(step, 0.0)))
        at_edge = ~np.isfinite(family.predictor(rows.y))
        return int(rows.total(at_edge & (np.abs(moves) > _RUNNING)))

    running = int(data.map(count).reduce(np.add))
    return replace(found, separated_rows=running, direction=step) if running else found
