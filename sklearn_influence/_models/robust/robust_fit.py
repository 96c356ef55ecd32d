"""What Huber and MM share as models: a loss of the scaled residual, minimised at a fixed scale."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..._linalg.arrays import Floats, Ints, quiet
from ..._linalg.factor import Factor, factorise
from ..._linalg.parts import Parts, Whole, add
from ..._linalg.rows import Rows
from ..interface import Condition, Fit, Limits, MeanShift, Method, OutlierStatistics, not_converged
from ..least_squares.linear_shift import linear_mean_shift
from ..least_squares.model import LeastSquaresMethod, LinearFit
from ..least_squares.solver import LeastSquares, Solution
from ..row_measures import RowMeasures, Vectors
from .estimate import Estimate
from .losses import Loss
from .robust_deletion import solve_deletions
from .robust_measures import RobustMeasures
from .trimmed_test import candidates, effective_df, fit_trimmed, trimmed_statistic


@dataclass(frozen=True)
class RobustMethod(Method):
    epsilon: float
    scale: float | None  # None to estimate it
    deletion: str
    max_iter: int
    tol: float
    seed: int

    @property
    def plain(self) -> Method:
        return LeastSquaresMethod()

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
        basis: Factor,
        start: Floats,
        scale: float,
        deleted: Floats | None = None,
    ) -> Estimate:
        """`basis` factorises `data`, or `data` and the whitened row `deleted`."""

    def basis_without(self, fit: RobustFit, others: Rows, factor: Factor) -> Factor:
        """Coordinates in which to refit on some of the rows, whose factor is given."""
        return factor

    def finish(self, data: Parts[Rows], fit: RobustFit) -> RobustFit:
        return fit

    def fit(self, data: Parts[Rows], factor: Factor | None = None) -> tuple[Fit, Vectors]:
        plain, vectors = LeastSquaresMethod().fit(data, factor)
        if plain.exact:
            return replace(plain, method=self, fixed_scale=self.scale), vectors
        data = data.when_held(lambda rows: rows.prepare(plain.factor.shift))
        estimate = self.solve(data, plain.least_squares)
        fit = RobustFit(self, plain.least_squares, plain.with_intercept, estimate)
        return self.finish(data, _with_dispersion(data, fit)), vectors


@dataclass(frozen=True, eq=False)
class RobustFit(LinearFit):
    method: RobustMethod
    estimate: Estimate
    sse: float = np.nan
    mean_psi_prime: float = np.nan  # lambda
    dispersion_root: float = np.nan  # tau
    precision: Factor | None = None  # of A, where that is not X'WX
    mean_weight: float = 1.0  # of the robust weights in A
    outdated: bool = False  # an old pickle that lacks what A needs

    downweights = True

    @property
    def coef(self) -> Floats:
        return self.estimate.coef

    @property
    def scale(self) -> float:
        return self.estimate.scale

    @property
    def tau(self) -> float:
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
    def metric(self) -> Factor:
        return self.precision or self.factor

    @property
    def basis(self) -> Factor:
        return self.estimate.basis

    @property
    def studentized_df(self) -> float:
        return np.inf

    @property
    def noise(self) -> float:
        stopping = 1e-7 * self.scale + self.estimate.resolution * np.sqrt(self.factor.n)
        return max(super().noise, self.factor.noise(self.least_squares.coef)) + stopping

    @property
    def collapsed(self) -> bool:
        """Most rows lie exactly on the fit, so its scale is zero."""
        return self.scale == 0

    @property
    def solves_deletions(self) -> bool:
        return self.converged and not self.collapsed and self.method.deletion != "one_step"

    @property
    def resistant_coef(self) -> Floats | None:
        return None if self.precision is None else self.coef

    @property
    def fallback(self) -> Fit | None:
        """Against a scale of 0 any departure would be flagged."""
        return self.as_least_squares if self.collapsed else None

    def conditions(self, names: Sequence[str]) -> list[Condition]:
        found = super().conditions(names)
        found += [Condition(_COLLAPSED)] * self.collapsed + [Condition(OUTDATED)] * self.outdated
        if not self.converged:
            found.append(not_converged(self.method.name, self.method.max_iter))
        return found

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

    def measures(self, rows: Rows, vectors: Vectors | None = None) -> RowMeasures:
        return RobustMeasures(self, rows, vectors)

    def with_deletions(self, parts: Parts[Any]) -> Parts[Any]:
        solved = solve_deletions(self, parts.map(RobustMeasures.as_residuals))
        return parts.zip(solved).map(lambda pair: pair[0].with_deletion(pair[1]))

    def outlier_statistics(self, parts: Parts[Any]) -> OutlierStatistics:
        n_tests = self.factor.n - len(self.pinned_ids)
        trimmed = None if self.df <= 1 else fit_trimmed(parts)
        if trimmed is None:
            plain = self.as_least_squares
            t = parts.map(lambda m: plain.measures(m.rows, m.vectors).studentized_residuals)
            return OutlierStatistics(t, None, self.df - 1, n_tests)
        t = parts.map(partial(trimmed_statistic, trimmed=trimmed))
        df = effective_df(trimmed.df, trimmed.factor.n)
        return OutlierStatistics(t, parts.map(candidates), df, n_tests)

    @property
    def deletion(self) -> str:
        return self.method.deletion if self.solves_deletions else "one_step"

    @property
    def rescales(self) -> bool:
        return False

    def refusal(self, member: str) -> str | None:
        if member != "robust_errors":
            return None
        return (
            f"The {self.method.title} fit has only covariance='model'. For 'hc' or 'cr' errors, "
            "fit least squares without the rows that it flags."
        )

    def refit(self, others: Parts[Rows], left: float = 1.0) -> tuple[Floats, bool]:
        found = self._solve_on(others.gather("A refit"), factorise(others, self.factor.shift))
        return found.coef, found.converged

    def _solve_on(self, others: Rows, factor: Factor) -> Estimate:
        # On fewer rows more terms may be aliased; restate the fit in those that are left.
        start = self.coef - factor.dependencies @ self.coef[~factor.kept]
        basis = self.method.basis_without(self, others, factor)
        return self.method.solve_at_scale(Whole(others), basis, start, self.scale)

    def mean_shift(self, rows: Rows, which: Ints) -> MeanShift:
        def refit(others: Rows, plain: Solution) -> tuple[Floats, float, bool]:
            if self.collapsed:
                return self.coef, np.nan, True
            found = self._solve_on(others, plain.factor)
            return found.coef, self.scale, found.converged

        return linear_mean_shift(self, rows, which, refit)


_COLLAPSED = (
    "The robust scale collapsed to 0, because about half of the rows or more lie exactly on the "
    "fit. Measures that divide by it are infinite or NaN, so the outlier test and the flags fall "
    "back on least squares. To avoid this, set `scale` to a number."
)
OUTDATED = (
    "This MM fit was pickled without X by a release whose standard errors and influence measures "
    "counted the rows that the fit rejected. Its predictions are right, but those numbers need a "
    "refit."
)


@quiet
def _with_dispersion(data: Parts[Rows], fit: RobustFit) -> RobustFit:
    loss = fit.method.loss

    def sums(rows: Rows) -> tuple[float, ...]:
        residuals = fit.residuals(rows)
        u = fit.scaled(residuals)
        return np.square(residuals).sum(), loss.psi_prime(u).sum(), np.square(loss.psi(u)).sum()

    sse, psi_prime, psi_squared = data.map(sums).reduce(add)
    slope = psi_prime / fit.factor.n
    tau = fit.scale * np.sqrt(psi_squared / fit.df) / slope if fit.scale and slope > 0 else np.nan
    return replace(fit, sse=float(sse), mean_psi_prime=float(slope), dispersion_root=float(tau))
