"""A GLM's deviance, plus any ridge penalty, as an objective for Newton's method.

Under a canonical link that is iteratively reweighted least squares. Steps are taken in the design's
whitened coordinates, and the stopping rule is relative to the deviance at the start, so no unit
matters. Each trial point costs one pass.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._linalg.arrays import Floats, quiet
from ..._linalg.factor import Factor, factorise
from ..._linalg.parts import Parts, Whole, add
from ..._linalg.rows import Rows
from ..._linalg.threads import by_runs
from ..._linalg.whitened import (
    affordable_steps,
    firm_inverse,
    gradient_of,
    gram,
    gram_times,
    sharpened,
    solve_by_products,
)
from ..._text.phrases import number
from ..families import Family
from ..interface import Limits
from ..newton_method import RUNNING, Objective, Optimum, Step, newton
from .boundary import Boundary, on_boundary

_NEARLY = 1e-6  # how nearly a step by products solves its equation


class _Sums(NamedTuple):
    deviance: float
    gradient: Floats  # whitened
    hessian: Floats  # or else each row's weight in it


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
    if family.boundary and np.any(offset):  # they may have taken some means out of their range
        inward = data.map(lambda rows: family.boundary * rows.predictor(design.shift, start))
        if (least := inward.map(partial(np.min, initial=np.inf)).reduce(min)) <= 0:
            start += (level - family.boundary * least) * design.whitener[:-1] @ constant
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
    objective = _Deviance(data, family, factor, ridge, limits.tol, size, is_bounded)
    if not np.isfinite((point := objective.at(start)).deviance):
        raise ValueError(
            f"No start was found at which the {family.link} link keeps every mean in the family's "
            "range. Use the default link, or fit an intercept."
        )
    objective.size = size = point.deviance if size is None else size
    found = replace(newton(objective, start, point, limits.max_iter), first_deviance=size)
    if not (family.boundary and found.converged):
        return found
    constraints = objective.constraints
    return replace(
        found, boundary_rows=constraints.count(found.coef), boundary_margin=constraints.margin
    )


@dataclass
class _Deviance(Objective[_Sums]):
    data: Parts[Rows]
    family: Family
    factor: Factor
    ridge: Floats | None
    tol: float
    size: float | None
    is_bounded: bool
    may_step_by_rounding = True  # along nearly dependent columns

    def __post_init__(self) -> None:
        self.to_coef, self.held = self.factor.whitener[:-1], self.data.at_hand()
        self.constraints, self.can_separate = (
            Boundary(self.data, self.family, self.factor),
            self.ridge is None,
        )
        is_plain = self.ridge is None and not self.family.boundary
        self.by_products = affordable_steps(self.held, self.factor) if is_plain else 0

    def at(self, coef: Floats) -> _Sums:
        found = self._look(coef, False, not self.by_products)
        return found if np.isfinite(found.hessian).all() else found._replace(deviance=np.inf)

    def step(self, coef: Floats, point: _Sums, n_iter: int, last_gain: float) -> Step:
        move, largest = self._best_move(coef, point.gradient, point.hessian)
        gain = float(move @ point.gradient)
        # Nearly dependent columns leave rounding in the predictor, and so in the deviance.
        blur = self.factor.arithmetic_noise(coef) * np.sqrt(largest)
        noise = 1e-13 * point.deviance + np.sqrt(point.deviance) * blur
        is_foreseen = self.is_bounded and n_iter > 1
        next_gain = 100 * gain * (gain / last_gain) ** 2 if is_foreseen else np.inf
        is_small = min(gain, next_gain) <= self.tol * (self.size or 0.0) + 0.01 * noise + blur**2
        return Step(self.to_coef @ move, gain, noise, is_small, is_last=True)

    def running_rows(self, point: _Sums, change: Floats) -> int:
        count = partial(_running_rows, self.family, self.factor.shift, change)
        return int(self.data.map(count).reduce(np.add))

    def _look(self, coef: Floats, fisher: bool, formed: bool) -> _Sums:
        of_part = partial(
            _sums, self.family, self.factor, coef, fisher, self.constraints.margin, formed
        )
        deviance, gradient, hessian = self.data.map(of_part).reduce(add)
        if self.ridge is None:
            return _Sums(deviance, gradient, hessian)
        pull, to_coef = self.ridge * coef, self.to_coef
        return _Sums(
            deviance + float(pull @ coef),
            gradient - pull @ to_coef,
            hessian + to_coef.T * self.ridge @ to_coef,
        )

    def _best_move(self, coef: Floats, gradient: Floats, hessian: Floats) -> tuple[Floats, float]:
        """Whitened; and a bound on the Hessian's eigenvalues."""
        held, factor = self.held, self.factor
        if self.by_products and held is not None:
            times = partial(gram_times, held, factor, hessian)
            moves = solve_by_products(times, gradient[None], _NEARLY, self.by_products)
            if moves is not None:
                return moves[0], float(hessian.max())
            hessian = gram(held, factor, hessian)
        largest = float(np.abs(hessian).sum(axis=0).max())
        if self.family.boundary:
            values, vectors = np.linalg.eigh(hessian)
            if values[0] < -1e-8 * values[-1]:
                values, vectors = np.linalg.eigh(self._look(coef, True, True).hessian)
            return self.constraints.best_move(coef, gradient, values, vectors), largest
        if (inverse := firm_inverse(hessian, 1e-8 * largest)) is not None:
            return inverse @ gradient, largest
        values, vectors = np.linalg.eigh(hessian)
        if fisher := bool(values[0] <= 1e-8 * values[-1] and not self.family.is_canonical):
            values, vectors = np.linalg.eigh(self._look(coef, True, True).hessian)
        if held is not None and factor.shortcut(held) and values[0] <= 1e-8 * values[-1]:
            weights = self._look(coef, fisher, False).hessian
            values, vectors = sharpened(held, factor, weights, values, vectors)
        return vectors @ (gradient @ vectors / np.maximum(values, 1e-15 * values[-1])), values[-1]


@quiet
def _sums(
    family: Family,
    factor: Factor,
    coef: Floats,
    fisher: bool,
    margin: float,
    formed: bool,
    rows: Rows,
) -> tuple[Any, ...]:
    eta = rows.predictor(factor.shift, coef)

    def formula(y: Floats, at: Floats) -> tuple[Floats, ...]:
        found = family.slopes(y, at)
        return family.deviance(y, at), found.score, found.weight if fisher else found.curvature

    units, scores, curvature = by_runs(formula, rows.y, eta)
    deviance = rows.total(rows.weigh(rows.weigh(units)))
    if margin:  # the constraints hold these rows, and their weights would keep them from leaving
        curvature = np.where(on_boundary(family, rows.y, eta, margin), 0.0, curvature)
    gradient = gradient_of(rows, factor, rows.weigh(scores))
    return deviance, gradient, gram(rows, factor, curvature) if formed else curvature


def _running_rows(family: Family, shift: Floats, change: Floats, rows: Rows) -> int:
    moves = rows.unweigh(rows.times(shift, np.append(change, 0.0)))
    at_edge = ~np.isfinite(family.predictor(rows.y))
    return int(rows.total(at_edge & (np.abs(moves) > RUNNING)))
