"""A robust fit, with all that it can be asked.

In its outlier test the fit names candidates, and each is tested against a least-squares fit of the
other rows, which no outlier masks.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import ClassVar, cast

import numpy as np

from ..._linalg.arrays import Floats, Ints, Mask, quiet
from ..._linalg.factor import Factor, factorise
from ..._linalg.parts import Parts, Whole, add
from ..._linalg.rows import Rows
from ..._linalg.whitened import gram
from ..capabilities import HasSandwich, MeanShift, OutlierStatistics
from ..interface import Condition, Fit, RowMeasures, Vectors, not_converged
from ..least_squares.model import LeastSquaresMethod, linear_mean_shift
from ..least_squares.solver import Solution, solve
from ..row_measures import ScaledMeasures
from .estimate import Estimate
from .loss_fit import LossFit, RobustMethod
from .robust_deletion import solve_deletions
from .robust_measures import RobustMeasures

CANDIDATE_LIMIT = 2.5
# The standard deviation of a standard normal variable cut off at the limit.
_TRIMMED_DEVIATION = 0.9546
_LEAST_DF = 6


def fit_robustly(
    method: RobustMethod, data: Parts[Rows], factor: Factor | None
) -> tuple[Fit, Vectors]:
    start, vectors = LeastSquaresMethod().fit(data, factor)
    if start.has_zero_residuals:
        return replace(start, method=method, fixed_scale=method.scale), vectors
    data = data.when_held(lambda rows: rows.prepare(start.factor.shift))
    estimate = method.solve(data, start.least_squares)
    fit = _with_dispersion(
        data, RobustFit(method, start.least_squares, start.with_intercept, estimate)
    )
    return fit.with_precision(data), vectors


class RobustFit(LossFit, HasSandwich):
    # A correction by leverage holds only for least squares.
    IN_PLACE_OF: ClassVar[Mapping[str, str]] = {
        "hc2": "hc1",
        "hc3": "hc1",
        "cr3": "cr1",
        "hac": "cr1",
    }

    def whitened_hessian(self, parts: Parts[RowMeasures]) -> Floats:
        """X' diag(w psi') X, as for any M-estimate (Huber, 1967). The scale is taken as known."""

        def of_part(measures: RobustMeasures) -> Floats:
            slopes = self.method.loss.psi_prime(self.scaled(measures.weighted_residuals))
            return gram(measures.rows, self.information, slopes * (not self.collapsed))

        return cast(Parts[RobustMeasures], parts).map(of_part).reduce(np.add)

    def with_precision(self, data: Parts[Rows]) -> RobustFit:
        precision, mean_weight = self.method.precision(data, self)
        return replace(self, precision=precision, mean_weight=mean_weight)

    def conditions(self, names: Sequence[str]) -> list[Condition]:
        found = super().conditions(names)
        found += ([_COLLAPSED] if self.collapsed else []) + ([OUTDATED] if self.outdated else [])
        if not self.converged:
            found.append(not_converged(self.method.name, self.method.max_iter))
        return found

    def measures(self, rows: Rows, vectors: Vectors | None = None) -> RobustMeasures:
        return RobustMeasures(self, rows, vectors)

    def with_deletions(self, parts: Parts[RowMeasures]) -> Parts[RowMeasures]:
        return solve_deletions(self, cast(Parts[RobustMeasures], parts))

    def outlier_statistics(self, parts: Parts[RowMeasures]) -> OutlierStatistics:
        parts, n_tests = cast(Parts[RobustMeasures], parts), self.factor.n - len(self.pinned_ids)
        trimmed = None if self.df <= 1 else fit_trimmed(parts)
        if trimmed is None:
            start = self.as_least_squares
            t = parts.map(lambda m: start.measures(m.rows, m.vectors).studentized_residuals)
            return OutlierStatistics(t, None, self.df - 1, n_tests)
        t = parts.map(partial(trimmed_statistic, trimmed=trimmed))
        df = effective_df(trimmed.df, trimmed.factor.n)
        return OutlierStatistics(t, parts.map(candidates), df, n_tests)

    def refit(self, others: Parts[Rows]) -> tuple[Floats, bool]:
        found = self._solve_on(others.gather("A refit"), factorise(others, self.factor.shift))
        return found.coef, found.converged

    def _solve_on(self, others: Rows, factor: Factor) -> Estimate:
        # On fewer rows more terms may be aliased; restate the fit in those that are left.
        start = self.coef - factor.dependencies @ self.coef[~factor.kept]
        preconditioner = self.method.preconditioner_without(self, others, factor)
        return self.method.solve_at_scale(Whole(others), preconditioner, start, self.scale)

    def mean_shift(self, rows: Rows, which: Ints) -> MeanShift:
        def refit(others: Rows, start: Solution) -> tuple[Floats, float, bool]:
            if self.collapsed:
                return self.coef, np.nan, True
            found = self._solve_on(others, start.factor)
            return found.coef, self.scale, found.converged

        return linear_mean_shift(self, rows, which, refit)


_COLLAPSED = Condition(
    "The robust scale collapsed to 0, because about half of the rows or more lie exactly on the "
    "fit.",
    "Measures that divide by it are infinite or NaN, so the outlier test and the flags fall back "
    "on least squares.",
    "To avoid this, set `scale` to a number.",
)
OUTDATED = Condition(
    "This MM fit was pickled without X by a release whose standard errors and influence measures "
    "counted the rows that the fit rejected.",
    "Its predictions are right, but those numbers need a refit.",
)


@quiet
def _with_dispersion(data: Parts[Rows], fit: RobustFit) -> RobustFit:
    loss = fit.method.loss

    def sums(rows: Rows) -> tuple[float, ...]:
        residuals = fit.residuals(rows)
        u = fit.scaled(residuals)
        return tuple(map(rows.total, (residuals**2, loss.psi_prime(u), loss.psi(u) ** 2)))

    sse, psi_prime, psi_squared = data.map(sums).reduce(add)
    slope = psi_prime / fit.factor.n
    tau = fit.scale * np.sqrt(psi_squared / fit.df) / slope if fit.scale and slope > 0 else np.nan
    return replace(fit, sse=float(sse), mean_psi_prime=float(slope), dispersion_root=float(tau))


def candidates(measures: ScaledMeasures) -> Mask:
    return np.abs(measures.weighted_residuals) > CANDIDATE_LIMIT * measures.fit.scale


def fit_trimmed(parts: Parts[ScaledMeasures]) -> Solution | None:
    """Least squares without the candidates; None if too few rows are left to give a scale."""

    def others(measures: ScaledMeasures) -> Rows:
        return measures.rows.drop(candidates(measures))

    trimmed = solve(parts.map(others))
    return trimmed if trimmed.df >= 1 and trimmed.factor.rank else None


def effective_df(df: float, n: float) -> float:
    """The degrees of freedom that the trimmed fit's scale is worth.

    A robust scale that is too small by chance trims inliers, and so shrinks this one too, the
    more so the fewer rows there are per coefficient. The rule was calibrated by simulation. Tiny
    samples keep what they have, or no row of theirs could ever be found.
    """
    return max(df**2 / (2 * n), min(df, _LEAST_DF))


@quiet
def trimmed_statistic(measures: ScaledMeasures, trimmed: Solution) -> Floats:
    """The prediction t of each candidate, and the standardised residual of each other row."""
    rows, outside = measures.rows, candidates(measures)
    residuals, leverage = trimmed.residuals(rows), trimmed.factor.leverage(rows)
    variance = np.where(outside, 1 + leverage, np.where(leverage < 1 - 1e-9, 1 - leverage, np.nan))
    if trimmed.factor.rank < measures.fit.factor.rank:
        # When a whole category is suspect the others cannot predict it, but the robust fit can.
        lost = np.flatnonzero(outside)
        lost = lost[~trimmed.factor.predicts(rows.take(lost))]
        residuals[lost] = measures.weighted_residuals[lost]
        variance[lost] = measures.complement[lost]
    if trimmed.sse == 0:
        residuals[~outside] = 0.0
    return residuals / (trimmed.scale / _TRIMMED_DEVIATION * np.sqrt(variance))
