"""Maximise a concave likelihood by Newton's method, in coordinates that are well scaled.

An information matrix costs several gradients, so one is kept while the steps shrink fast. If the
likelihood has no maximum, it rises by a steady factor while the steps stay long: that is the test.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from .._linalg.arrays import Floats, quiet
from .._text.phrases import number
from .._text.progress import say
from .interface import Limits

_HALVINGS = 40
_FAST, _STEADY, _RUNNING = 0.003, 0.05, 0.01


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


class Summit(NamedTuple):
    coef: Floats
    n_iter: int
    converged: bool
    direction: Floats | None = None  # in which the coefficients run off, if they do


@quiet
def maximise(
    at: Callable[[Floats], Point], start: Floats, limits: Limits, size: float, known: Floats
) -> Summit:
    """`known` is the information near the start. It stops at a gain of `tol` times `size`."""
    coef, point, last, inverse = start, at(start), np.inf, _inverse(known)
    for n_iter in range(1, limits.max_iter + 1):
        say("fit", f"step {n_iter}: deviance {number(-2 * point.value)}")
        if point.is_spent:
            return Summit(coef, n_iter, True, coef - start)
        if point.gradient @ inverse @ point.gradient > _FAST * last:
            inverse = _inverse(point.information())
        step = inverse @ point.gradient
        gain = float(step @ point.gradient)
        if gain <= max(limits.tol, 1e-20) * size and (n_iter > 1 or point.reach(step) < _RUNNING):
            running = gain > _STEADY * last and point.reach(step) > _RUNNING
            if running or gain <= _FAST * limits.tol * size or n_iter > 1 + limits.max_iter // 2:
                return Summit(coef + step, n_iter, True, step if running else None)
        for _ in range(_HALVINGS):
            if (trial := at(coef + step)).value >= point.value - 1e-12 * abs(point.value):
                break
            step = step / 2
        else:
            break
        coef, point, last = coef + step, trial, gain
    return Summit(coef, n_iter, False)


def _inverse(information: Floats) -> Floats:
    values, vectors = np.linalg.eigh(information)
    return vectors / np.maximum(values, 1e-15 * max(values[-1], 1.0)) @ vectors.T


def root_at(summit: Summit, information: Floats, at_start: Floats) -> Floats:
    """The upper triangular root of the information at the end."""
    if summit.direction is not None or not summit.converged:  # what is left may be rounding
        values, vectors = np.linalg.eigh(information)
        information = vectors * np.maximum(values, 1e-14 * at_start.max()) @ vectors.T
    return np.asarray(np.linalg.cholesky(information).T, dtype=np.float64)
