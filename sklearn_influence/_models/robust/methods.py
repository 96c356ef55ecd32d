"""Huber and MM as models."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..._linalg.arrays import Floats
from ..._linalg.factor import Factor, factorise
from ..._linalg.parts import Parts, Whole
from ..._linalg.rows import Rows
from ..least_squares.solver import LeastSquares
from .bisquare_descent import M_LOSS, basis_for, descend
from .estimate import Estimate
from .huber_solver import fit_huber, fit_huber_at_scale
from .losses import Bisquare, Huber
from .mm_solver import fit_mm
from .robust_fit import RobustFit, RobustMethod


@dataclass(frozen=True)
class HuberMethod(RobustMethod):
    @property
    def title(self) -> str:
        return "Huber"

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
        basis: Factor,
        start: Floats,
        scale: float,
        deleted: Floats | None = None,
    ) -> Estimate:
        return fit_huber_at_scale(data, basis, start, self.loss, scale, self.limits, deleted)


@dataclass(frozen=True)
class MMMethod(RobustMethod):
    @property
    def title(self) -> str:
        return "MM"

    @property
    def loss(self) -> Bisquare:
        return M_LOSS

    def check(self, data: Parts[Rows]) -> None:
        data.gather("method='mm'", "Use 'huber', or fit a sample in memory.")

    def solve(self, data: Parts[Rows], start: LeastSquares) -> Estimate:
        random = np.random.default_rng(self.seed)
        return fit_mm(data.gather("MM"), start.factor, self.scale, self.limits, random)

    def solve_at_scale(
        self,
        data: Parts[Rows],
        basis: Factor,
        start: Floats,
        scale: float,
        deleted: Floats | None = None,
    ) -> Estimate:
        return descend(data.gather("MM"), basis, start, scale, self.limits)

    def basis_without(self, fit: RobustFit, others: Rows, factor: Factor) -> Factor:
        weights = M_LOSS.weight(fit.residuals(others) / fit.scale)
        tame = 1 / np.maximum(fit.basis.leverage(others), 1.0)
        return basis_for(others, factor, weights == 0, tame)

    def finish(self, data: Parts[Rows], fit: RobustFit) -> RobustFit:
        """A row that MM rejects must not lend it precision: A = X' diag(w r) X / mean(r)."""
        if fit.collapsed:
            return fit
        rows = data.gather("MM")
        weights = M_LOSS.weight(fit.residuals(rows) / fit.scale)
        if not (mean := float(weights.mean())):
            return fit
        precision = factorise(Whole(rows.reweight(weights / mean)), fit.factor.shift)
        return replace(fit, precision=precision, mean_weight=mean)
