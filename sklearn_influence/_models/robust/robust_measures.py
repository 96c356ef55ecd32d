"""The per-row measures of a robust fit. Its `step_residuals` are s psi(u) / lambda."""

from __future__ import annotations

import numpy as np

from ..._linalg.arrays import Floats
from ..interface import measure
from ..least_squares.solved import SolvedMeasures
from .loss_fit import LossFit


class RobustMeasures(SolvedMeasures):
    NEEDS_DESIGN = ("weighted_residuals", "step_leverage", "deletion")
    fit: LossFit

    @measure
    def weighted_residuals(self) -> Floats:
        residuals = self.fit.residuals(self.rows)
        residuals[self.pinned] = 0.0
        return residuals

    @measure
    def robust_weights(self) -> Floats:
        return self.fit.method.loss.weight(self.fit.scaled(self.weighted_residuals))

    @measure
    def step_residuals(self) -> Floats:
        return self.score_residuals / self.fit.mean_psi_prime

    @property
    def score_residuals(self) -> Floats:
        return self.fit.scale * self.fit.method.loss.psi(self.fit.scaled(self.weighted_residuals))

    @measure
    def step_leverage(self) -> Floats:
        precision = self.fit.precision
        return self.leverage if precision is None else precision.leverage(self.rows)

    @measure
    def information_weights(self) -> Floats | float:
        return 1.0 if self.fit.precision is None else self.robust_weights / self.fit.mean_weight

    @measure
    def determinant_ratio(self) -> Floats:
        if self.fit.precision is None:
            return self.complement
        ratio = 1 - self.information_weights * self.step_leverage
        return np.where(self.pinned, np.nan, ratio * (ratio > 1e-10))

    @measure
    def deleted_error_scale(self) -> Floats:
        return np.sqrt(
            (self.fit.df * self.fit.error_scale**2 - self.step_residuals**2) / (self.fit.df - 1)
        )

    def derivatives(self) -> tuple[Floats, Floats, Floats]:
        loss, u = self.fit.method.loss, self.semistudentized_residuals
        slope = loss.psi_prime(u)
        return loss.psi(u), slope, self.rows.weigh(slope) / self.fit.scale
