"""The per-row measures of a robust fit. Its one-step `push` is s psi(u) / lambda."""

from __future__ import annotations

import numpy as np

from ..._linalg.arrays import Floats
from ..interface import measure
from ..least_squares.solved import SolvedMeasures
from .loss_fit import LossFit


class RobustMeasures(SolvedMeasures):
    NEEDS_DESIGN = ("weighted_residuals", "reach", "deletion")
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
    def push(self) -> Floats:
        return self.score_residuals / self.fit.mean_psi_prime

    @property
    def score_residuals(self) -> Floats:
        return self.fit.scale * self.fit.method.loss.psi(self.fit.scaled(self.weighted_residuals))

    @measure
    def reach(self) -> Floats:
        precision = self.fit.precision
        return self.leverage if precision is None else precision.leverage(self.rows)

    @measure
    def share(self) -> Floats | float:
        return 1.0 if self.fit.precision is None else self.robust_weights / self.fit.mean_weight

    @measure
    def room(self) -> Floats:
        if self.fit.precision is None:
            return self.complement
        room = 1 - self.share * self.reach
        return np.where(self.pinned, np.nan, room * (room > 1e-10))

    @measure
    def deleted_error_scale(self) -> Floats:
        return np.sqrt((self.fit.df * self.fit.error_scale**2 - self.push**2) / (self.fit.df - 1))

    def derivatives(self) -> tuple[Floats, Floats, Floats]:
        loss, u = self.fit.method.loss, self.semistudentized_residuals
        slope = loss.psi_prime(u)
        return loss.psi(u), slope, self.rows.weigh(slope) / self.fit.scale
