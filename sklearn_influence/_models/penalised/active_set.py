"""Minimise half the deviance plus L2 and L1 penalties exactly, from a start that is near.

With the signs of the active coefficients fixed the objective is smooth, so Newton's method applies.
A step stops where a coefficient reaches zero, which then leaves. At the minimum the inactive
coefficient whose score most exceeds its penalty enters, until none does.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._linalg.arrays import Floats, Ints, quiet
from ..._linalg.rows import Rows
from ..families import Family
from ..interface import Limits
from ..newton_method import Optimum

SCORE_SLACK = 1 + 1e-8


def columns_of(rows: Rows, shift: Floats, terms: Ints) -> tuple[Rows, Floats]:
    """The rows with only these terms, and their shift. An intercept that can go has none."""
    first, intercept = int(rows.intercept), bool(rows.intercept and 0 in terms[:1])
    X = rows.X[:, terms[int(intercept) :] - first]
    return replace(rows, X=X, intercept=intercept, prepared=None), shift[np.append(terms, -1)]


@quiet
def solve_active_set(
    rows: Rows,
    family: Family,
    shift: Floats,
    start: Floats,
    ridge: Floats,
    lasso: Floats,
    limits: Limits,
) -> Optimum:
    weights = rows.weights

    def objective(coef: Floats) -> tuple[float, Floats]:
        eta = rows.predictor(shift, coef)
        penalty = ridge @ coef**2 / 2 + lasso @ np.abs(coef)
        return float(weights @ family.deviance(rows.y, eta) / 2 + penalty), eta

    coef, signs, (value, eta) = start.copy(), np.sign(start) * (lasso > 0), objective(start)
    size, polished = value, False
    for n_iter in range(1, limits.max_iter + 10 * len(coef)):
        found = family.slopes(rows.y, eta)
        scores = rows.project(shift, rows.weigh(found.score))[:-1] - ridge * coef
        active = np.flatnonzero((signs != 0) | (lasso == 0))
        if polished:
            excess = np.where((signs == 0) & (lasso > 0), np.abs(scores) / lasso, 0.0)
            if excess.max() <= SCORE_SLACK:
                return Optimum(coef, n_iter, True, 2 * size)
            signs[excess.argmax()], polished = np.sign(scores[excess.argmax()]), False
            continue
        gradient = (scores - lasso * signs)[active]
        step = _newton_step(*columns_of(rows, shift, active), found.weight, ridge[active], gradient)
        reach = np.where(step * signs[active] < 0, -coef[active] / step, np.inf)
        length, last = min(reach.min(initial=np.inf), 1.0), gradient @ step <= limits.tol * size
        while True:
            trial = coef.copy()
            trial[active] = np.where(reach <= length, 0.0, coef[active] + length * step)
            lower, eta = objective(trial)
            if last or lower <= value * (1 + 1e-13) or length < 1e-12:
                break
            length /= 2
        signs[active[reach <= length]] = 0.0
        coef, value, polished = trial, lower, bool(last and length == 1)
    return Optimum(coef, n_iter, False, 2 * size)


def _newton_step(
    rows: Rows, shift: Floats, weights: Floats, ridge: Floats, gradient: Floats
) -> Floats:
    if not len(gradient):
        return gradient
    hessian = rows.cross(shift, weights)[:-1, :-1] + np.diag(ridge)
    units = np.sqrt(np.maximum(hessian.diagonal(), 1e-300))
    # Along a dependency the step is then enormous, and stops at the first zero.
    scaled = hessian / np.outer(units, units) + 1e-13 * np.eye(len(units))
    return np.linalg.solve(scaled, gradient / units) / units
