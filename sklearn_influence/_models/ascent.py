"""A concave log likelihood as an objective for Newton's method, in well-scaled coordinates.

An information matrix costs several gradients, so one is kept while the steps shrink fast.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from .._linalg.arrays import Floats, quiet
from .interface import Limits
from .newton_method import RUNNING, Objective, Optimum, Step, newton

_FAST = 0.003


class Point(Protocol):
    """The log likelihood at some coefficients."""

    @property
    def value(self) -> float: ...
    @property
    def gradient(self) -> Floats: ...
    @property
    def is_spent(self) -> bool:
        """Whether the predictors have run so far that nothing more can be computed."""

    def information(self) -> Floats: ...
    def reach(self, step: Floats) -> float:
        """The most that this step moves a row's predictor against another's."""


class _Trial(NamedTuple):
    point: Point
    deviance: float


@dataclass
class _Likelihood(Objective[_Trial]):
    of: Callable[[Floats], Point]
    limits: Limits
    size: float
    inverse: Floats

    def at(self, coef: Floats) -> _Trial:
        return _Trial(point := self.of(coef), -2 * point.value)

    def step(self, coef: Floats, trial: _Trial, n_iter: int, last_gain: float) -> Step | None:
        point, (max_iter, tol) = trial.point, self.limits
        if point.is_spent:
            return None
        if point.gradient @ self.inverse @ point.gradient > _FAST * last_gain:
            self.inverse = _inverse(point.information())
        change = self.inverse @ point.gradient
        gain = float(change @ point.gradient)
        is_small = gain <= max(tol, 1e-20) * self.size
        is_small = is_small and (n_iter > 1 or not self.running_rows(trial, change))
        is_last = gain <= _FAST * tol * self.size or n_iter > 1 + max_iter // 2
        return Step(change, gain, 1e-12 * abs(trial.deviance), is_small, is_last)

    def running_rows(self, trial: _Trial, change: Floats) -> int:
        return int(trial.point.reach(change) > RUNNING)


@quiet
def maximise(
    at: Callable[[Floats], Point], start: Floats, limits: Limits, size: float, known: Floats
) -> Optimum:
    """`known` is the information near the start. It stops at a gain of `tol` times `size`."""
    objective = _Likelihood(at, limits, size, _inverse(known))
    return newton(objective, start, objective.at(start), limits.max_iter)


def _inverse(information: Floats) -> Floats:
    values, vectors = np.linalg.eigh(information)
    return vectors / np.maximum(values, 1e-15 * max(values[-1], 1.0)) @ vectors.T


def root_at(end: Optimum, information: Floats, at_start: Floats) -> Floats:
    """The upper triangular root of the information at the end."""
    if end.direction is not None or not end.converged:  # what is left may be rounding
        values, vectors = np.linalg.eigh(information)
        information = vectors * np.maximum(values, 1e-14 * at_start.max()) @ vectors.T
    return np.asarray(np.linalg.cholesky(information).T, dtype=np.float64)
