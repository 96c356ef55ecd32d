"""What Huber and MM share: a loss of the scaled residual, minimised at a fixed scale."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from ..._linalg.arrays import Floats, quiet
from ..._linalg.factor import Factor
from ..._linalg.parts import Parts
from ..._linalg.rows import Rows
from ..capabilities import HasRobustWeights, SolvesDeletions
from ..interface import Limits, Method
from ..least_squares.model import LinearFit
from ..least_squares.solver import LeastSquares
from .estimate import Estimate
from .losses import Loss


@dataclass(frozen=True)
class RobustMethod(Method):
    epsilon: float
    scale: float | None  # None to estimate it
    deletion: str
    max_iter: int
    tol: float
    seed: int

    @property
    def limits(self) -> Limits:
        return Limits(self.max_iter, self.tol)

    @property
    @abstractmethod
    def loss(self) -> Loss: ...

    @abstractmethod
    def solve(self, data: Parts[Rows], start: LeastSquares) -> Estimate: ...

    @abstractmethod
    def solve_at_scale(
        self,
        data: Parts[Rows],
        factor: Factor,
        start: Floats,
        scale: float,
        deleted: Floats | None = None,
    ) -> Estimate:
        """`factor` factorises `data`, or `data` and the whitened row `deleted`."""

    def preconditioner_without(self, fit: LossFit, others: Rows, factor: Factor) -> Factor:
        """For a refit on some of the rows, whose factor is given."""
        return factor

    def precision(self, data: Parts[Rows], fit: LossFit) -> tuple[Factor | None, float]:
        """The factor of A where that is not X'WX, and the mean of the robust weights in it."""
        return None, 1.0


@dataclass(frozen=True, eq=False)
class LossFit(LinearFit, HasRobustWeights, SolvesDeletions):
    """The fit as its measures and deletions need it. `RobustFit` joins those to it."""

    method: RobustMethod
    estimate: Estimate
    sse: float = np.nan
    mean_psi_prime: float = np.nan  # lambda
    dispersion_root: float = np.nan  # tau
    precision: Factor | None = None  # of A, where that is not X'WX
    mean_weight: float = 1.0  # of the robust weights in A
    outdated: bool = False  # an old pickle that lacks what A needs

    deletion_holds_scale = True

    @property
    def coef(self) -> Floats:
        return self.estimate.coef

    @property
    def scale(self) -> float:
        return self.estimate.scale

    @property
    def error_scale(self) -> float:
        return self.dispersion_root

    @property
    def n_iter(self) -> int:
        return self.estimate.n_iter

    @property
    def converged(self) -> bool:
        return self.estimate.converged

    @property
    def deviance(self) -> float:
        return self.sse

    @property
    def information(self) -> Factor:
        return self.precision or self.factor

    @property
    def preconditioner(self) -> Factor:
        return self.estimate.preconditioner

    @property
    def noise(self) -> float:
        stopping = 1e-7 * self.scale + self.estimate.resolution * np.sqrt(self.factor.n)
        return max(super().noise, self.factor.noise(self.least_squares.coef)) + stopping

    @property
    def collapsed(self) -> bool:
        """Most rows lie exactly on the fit, so its scale is zero."""
        return self.scale == 0

    @property
    def deletion(self) -> str:
        return self.method.deletion if self.converged and not self.collapsed else "one_step"

    @property
    def resistant_coef(self) -> Floats | None:
        return None if self.precision is None else self.coef

    def residuals(self, rows: Rows) -> Floats:
        residuals = rows.residuals(self.factor.shift, self.coef)
        if self.collapsed:
            residuals[np.abs(residuals) <= self.estimate.resolution] = 0.0
        return residuals

    @quiet
    def scaled(self, residuals: Floats) -> Floats:
        """u = r / s, with 0 for a row on a fit whose scale is 0."""
        if self.scale > 0:
            return residuals / self.scale
        return np.where(residuals == 0, 0.0, residuals * np.inf)
