"""Newton's method with step halving, for every model that has a likelihood.

Near a true minimum of the deviance, the gains of the steps shrink quadratically. Under separation
there is no minimum (Albert and Anderson, 1984). The gains then fall only by a steady factor, while
some rows' predictors run on, and that is the test.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from .._linalg.arrays import Floats, quiet
from .._text.alerts import say
from .._text.phrases import number

RUNNING = 0.01  # a last step that moves a predictor by more than this is still running
RUNS_OFF = 1e-3  # the least part in the direction of a term that does
_HALVINGS, _STEADY, _ROUNDING = 40, 0.05, 1e-7
_MARGIN = 100.0  # by which the next step may exceed what the last two suggest


def next_size(size: Floats, last: Floats) -> Floats:
    """Bound the next of some sizes that shrink by a steady factor, which saves a pass to see it."""
    return size * np.fmin(_MARGIN * size / last, 1.0)


class HasDeviance(Protocol):
    @property
    def deviance(self) -> float: ...


P = TypeVar("P", bound=HasDeviance)


@dataclass(frozen=True, eq=False)
class Optimum:
    coef: Floats
    n_iter: int
    converged: bool
    first_deviance: float
    separated_rows: int = 0
    direction: Floats | None = None  # in which the coefficients run off, if they do
    boundary_rows: int = 0  # whose means are held at the edge of their range
    boundary_margin: float = 0.0


class Step(NamedTuple):
    change: Floats  # of the coefficients
    gain: float  # the fall in the deviance that it promises
    noise: float  # a rise that rounding explains
    is_small: bool  # enough to test for separation
    is_last: bool  # if there is none


class Objective(ABC, Generic[P]):
    """What a model plugs in."""

    can_separate = True
    may_step_by_rounding = False  # once the true steps are tiny

    @abstractmethod
    def at(self, coef: Floats) -> P: ...

    @abstractmethod
    def step(self, coef: Floats, point: P, n_iter: int, last_gain: float) -> Step | None:
        """None if the predictors have run so far that nothing more can be computed."""

    @abstractmethod
    def running_rows(self, point: P, change: Floats) -> int:
        """How many this change moves by over `RUNNING`; at least 1 if any."""


@quiet
def newton(objective: Objective[P], start: Floats, point: P, max_iter: int) -> Optimum:
    """`point` is the objective at the start."""
    coef, first, last_gain, taken = start, point.deviance, np.inf, np.zeros_like(start)
    for n_iter in range(1, max_iter + 1):
        say("fit", f"step {n_iter}: deviance {number(point.deviance)}")
        if (step := objective.step(coef, point, n_iter, last_gain)) is None:
            return Optimum(coef, n_iter, True, first, 1, coef - start)
        change, ceiling = step.change, point.deviance + step.noise
        if step.is_small and objective.can_separate and step.gain > _STEADY * last_gain:
            # If this step is mostly rounding, the last one shows the direction.
            is_real = (
                not objective.may_step_by_rounding
                or objective.at(coef + change).deviance <= ceiling
            )
            end, direction = (coef + change, change) if is_real else (coef, taken)
            if count := objective.running_rows(point, direction):
                return Optimum(end, n_iter, True, first, count, direction)
            if step.is_last:
                return Optimum(end, n_iter, True, first)
        elif step.is_small and step.is_last:
            return Optimum(coef + change, n_iter, True, first)
        for _ in range(_HALVINGS):
            if (trial := objective.at(coef + change)).deviance <= ceiling:
                break
            change = change / 2
        else:
            break
        coef, point, last_gain, taken = coef + change, trial, step.gain, change
    return Optimum(coef, n_iter, False, first)


def term_parts(direction: Floats, spreads: Floats, errors: Floats) -> Floats:
    """Each term's signed part in the direction, as a share of the largest.

    Nearly dependent columns turn rounding into large parts that cancel. Such a part is next to
    nothing in units of the term's standard error under the design, which `errors` gives.
    """
    own = np.abs(direction) / np.where(errors > 0, errors, np.inf)
    parts = direction * spreads * (own >= _ROUNDING * own.max())
    return parts / np.abs(parts).max()
