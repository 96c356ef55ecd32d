"""What the fits that `ascent` finds have in common."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from .._linalg.arrays import Floats, Mask, lazy, lengths
from .._linalg.factor import Factor
from .._linalg.parts import Parts
from .._linalg.rows import Rows
from .capabilities import HasScores
from .interface import Condition, Limits, Method, not_converged
from .runaway import RUNS_OFF, term_parts


@dataclass(frozen=True)
class ScoreMethod(Method):
    deletion: str
    max_iter: int
    tol: float

    @property
    def limits(self) -> Limits:
        return Limits(self.max_iter, self.tol)


@dataclass(frozen=True, eq=False)
class ScoreFit(HasScores):
    method: ScoreMethod
    curvature: Factor  # of the information
    design: Factor
    optimum: Floats
    n_steps: int
    settled: bool
    direction: Floats | None  # in which the coefficients run off, if they do
    spreads: Floats  # of each term's column
    log_likelihood: float
    effective_rows: float

    @abstractmethod
    def unbounded(self, names: Sequence[str]) -> Condition:
        """What to say if there is a `direction`."""

    @property
    def factor(self) -> Factor:
        return self.curvature

    @property
    def coef(self) -> Floats:
        return self.optimum

    @property
    def n_iter(self) -> int:
        return self.n_steps

    @property
    def converged(self) -> bool:
        return self.settled

    @property
    def deviance(self) -> float:
        return -2 * self.log_likelihood

    @property
    def whitened(self) -> Floats:
        """The coefficients, where the information is the identity."""
        return self.factor.R @ self.coef

    @property
    def deletion(self) -> str:
        solvable = self.converged and self.deviance > 1e-6
        return self.method.deletion if solvable else "one_step"

    @lazy
    def _contributions(self) -> Floats:
        if self.direction is None:
            return np.zeros(len(self.coef))
        errors = self.of_design(lengths(self.design.term_root, axis=1))
        return term_parts(self.direction, self.spreads, errors)

    @lazy
    def diverging(self) -> Mask:
        """The terms that have no finite estimate."""
        return np.abs(self._contributions) > RUNS_OFF

    def runs_off_anew(self, direction: Floats | None) -> bool:
        """Whether a refit's direction is one in which this fit has information."""
        length = 0.0 if direction is None else np.square(self.factor.R @ direction).sum()
        return bool(length > 1e-5 * self.deviance / self.effective_rows)

    @lazy
    def unit_errors(self) -> Floats:
        errors = lengths(self.factor.term_root, axis=1)
        return np.where(self.factor.kept & ~self.diverging, errors, np.nan)

    def refit(self, others: Parts[Rows]) -> tuple[Floats, bool]:
        other = self.method.fit(others)[0]
        runs_off = self.runs_off_anew(cast(ScoreFit, other).direction)
        return np.full(len(self.coef), np.inf) if runs_off else other.coef, other.converged

    def conditions(self, names: Sequence[str]) -> list[Condition]:
        found = [] if self.direction is None else [self.unbounded(names)]
        return found + [not_converged(self.method.name, self.method.max_iter)] * (
            not self.converged
        )
