"""Huber and MM as models."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._linalg.arrays import Floats
from ..._linalg.factor import Factor, factorise
from ..._linalg.parts import Parts, Whole
from ..._linalg.rows import Rows
from ..interface import Fit, Vectors
from ..least_squares.solver import LeastSquares
from .bisquare_descent import M_LOSS, descend, preconditioner_for
from .estimate import Estimate, step_tolerance
from .huber_solver import fit_huber, newton_step
from .loss_fit import LossFit, RobustMethod
from .losses import Huber
from .mm_solver import fit_mm
from .robust_fit import fit_robustly


@dataclass(frozen=True)
class HuberMethod(RobustMethod):
    title = "Huber"

    def fit(self, data: Parts[Rows], factor: Factor | None = None) -> tuple[Fit, Vectors]:
        return fit_robustly(self, data, factor)

    @property
    def loss(self) -> Huber:
        return Huber(self.epsilon)

    def solve(self, data: Parts[Rows], start: LeastSquares) -> Estimate:
        if self.scale is None:
            return fit_huber(data, start.factor, start.coef, self.loss, self.limits)
        return self.solve_at_scale(data, start.factor, start.coef, self.scale)

    def solve_at_scale(
        self,
        data: Parts[Rows],
        factor: Factor,
        start: Floats,
        scale: float,
        deleted: Floats | None = None,
    ) -> Estimate:
        coef = start
        for n_iter in range(1, self.max_iter + 1):  # noqa: B007
            tolerance = step_tolerance(factor, coef, scale, self.tol)
            coef, length, _ = newton_step(
                data, factor, coef, self.epsilon * scale, tolerance, deleted
            )
            if length <= tolerance:
                break
        return Estimate(coef, scale, factor, n_iter, length <= tolerance)


@dataclass(frozen=True)
class MMMethod(RobustMethod):
    title, loss = "MM", M_LOSS

    def fit(self, data: Parts[Rows], factor: Factor | None = None) -> tuple[Fit, Vectors]:
        return fit_robustly(self, data, factor)

    def check(self, data: Parts[Rows]) -> None:
        data.gather("method='mm'", "Use 'huber', or fit a sample in memory.")

    def solve(self, data: Parts[Rows], start: LeastSquares) -> Estimate:
        random = np.random.default_rng(self.seed)
        return fit_mm(data.gather("MM"), start.factor, self.scale, self.limits, random)

    def solve_at_scale(
        self,
        data: Parts[Rows],
        factor: Factor,
        start: Floats,
        scale: float,
        deleted: Floats | None = None,
    ) -> Estimate:
        return descend(data.gather("MM"), factor, start, scale, self.limits)

    def preconditioner_without(self, fit: LossFit, others: Rows, factor: Factor) -> Factor:
        weights = M_LOSS.weight(fit.residuals(others) / fit.scale)
        tame = 1 / np.maximum(fit.preconditioner.leverage(others), 1.0)
        return preconditioner_for(others, factor, weights == 0, tame)

    def precision(self, data: Parts[Rows], fit: LossFit) -> tuple[Factor | None, float]:
        """A row that MM rejects must not lend it precision: A = X' diag(w r) X / mean(r)."""
        rows = data.gather("MM")
        weights = M_LOSS.weight(fit.scaled(fit.residuals(rows)))
        if fit.collapsed or not (mean := rows.total(weights) / rows.n):
            return None, 1.0
        return factorise(Whole(rows.reweight(weights / mean)), fit.factor.shift), mean
