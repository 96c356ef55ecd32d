"""One entry point for every method, and the whole-fit numbers that the measures share."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .arrays import Floats, lazy, lengths, quiet
from .bisquare import M_LOSS, descend
from .estimate import Estimate, Limits
from .factor import Factor, factorise
from .huber import fit_huber, fit_huber_at_scale
from .least_squares import LeastSquares, Vectors, fit_least_squares
from .losses import Huber, Loss
from .mm import fit_mm
from .parts import Parts, Whole, add, whole
from .rows import Rows


@dataclass(frozen=True)
class Settings:
    """All that a refit needs, besides the rows."""

    method: str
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
    def loss(self) -> Loss:
        return M_LOSS if self.method == "mm" else Huber(self.epsilon)


@dataclass(frozen=True, eq=False)
class Fit:
    """A fit by any method. Its size does not grow with the number of rows."""

    settings: Settings
    least_squares: LeastSquares
    estimate: Estimate
    sse: float
    mean_psi_prime: float  # lambda
    tau: float  # the coefficients' covariance is tau^2 A^-1
    precision: Factor | None = None  # of A, where that is not X'WX
    mean_weight: float = 1.0  # of the robust weights in A
    with_intercept: Factor | None = None  # if there is none, but the columns sum to a constant
    outdated: bool = False  # an old pickle that lacks what A needs

    @property
    def metric(self) -> Factor:
        """The factor of A: X'WX, or after MM X' diag(w r) X / mean(r), free of rejected rows."""
        return self.precision or self.factor

    @property
    def centred(self) -> Factor:
        """The design's factor, with an intercept if the columns hold one in effect."""
        return self.with_intercept or self.factor

    def effects(self, factor: Factor, coef: Floats) -> Floats:
        """The fit in orthogonal coordinates, less any part that a constant explains."""
        effects = factor.R @ coef
        if self.with_intercept is None:
            return effects[int(factor.intercept) :]
        top = self.with_intercept.triangle.shifted(np.zeros(len(coef) + 2))[0]
        whitener = self.factor.whitener[:-1]
        constant = factor.R @ whitener @ (top[1:-1] @ whitener)
        return effects - constant * (constant @ effects) / (constant @ constant)

    @property
    def factor(self) -> Factor:
        return self.least_squares.factor

    @property
    def coef(self) -> Floats:
        return self.estimate.coef

    @property
    def scale(self) -> float:
        return self.estimate.scale

    @property
    def df(self) -> int:
        return self.least_squares.df

    @property
    def exact(self) -> bool:
        """Every residual is zero, so that all methods agree."""
        return self.least_squares.sse == 0

    @property
    def robust(self) -> bool:
        return self.settings.method != "ols" and not self.exact

    @property
    def collapsed(self) -> bool:
        """Most rows lie exactly on the robust fit, so its scale is zero."""
        return self.robust and self.scale == 0

    @property
    def solves_deletions(self) -> bool:
        """Whether deleting a row takes more than a closed form."""
        return self.robust and not self.collapsed and self.settings.deletion != "one_step"

    @lazy
    def estimates(self) -> Floats:
        return self.factor.estimates(self.coef)

    @lazy
    def unit_errors(self) -> Floats:
        """The root of the diagonal of A^-1; NaN for terms that it does not determine."""
        known = self.factor.kept & ~self.metric.redefined_since(self.factor)
        return np.where(known, lengths(self.metric.term_root, axis=1), np.nan)

    def as_least_squares(self) -> Fit:
        plain = _plain(replace(self.settings, method="ols"), self.least_squares)
        return replace(plain, with_intercept=self.with_intercept)

    def residuals(self, rows: Rows) -> Floats:
        if self.exact:
            return np.zeros(len(rows))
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


def fit_model(
    data: Parts[Rows], settings: Settings, factor: Factor | None = None
) -> tuple[Fit, Vectors]:
    """The fit, and in memory the least-squares residuals and the leverage."""
    least_squares, vectors = fit_least_squares(data, factor)
    factor = least_squares.factor
    fit = with_implicit_intercept(data, _plain(settings, least_squares))
    if not fit.robust:
        return fit, vectors
    data = data.when_held(lambda rows: rows.prepare(factor.shift))
    if settings.method == "mm":
        random = np.random.default_rng(settings.seed)
        estimate = fit_mm(whole(data), factor, settings.scale, settings.limits, random)
    elif settings.scale is None:
        estimate = fit_huber(data, factor, fit.coef, Huber(settings.epsilon), settings.limits)
    else:
        estimate = refit_at_scale(data, settings, factor, fit.coef, settings.scale)
    return with_precision(data, _with_dispersion(data, replace(fit, estimate=estimate))), vectors


def with_implicit_intercept(data: Parts[Rows], fit: Fit) -> Fit:
    """A column of ones, or a full one-hot set, is an intercept by another name."""
    if fit.factor.intercept or not fit.df:
        return fit
    wider = factorise(data.map(lambda rows: replace(rows, intercept=True, prepared=None)))
    return replace(fit, with_intercept=wider) if wider.rank == fit.factor.rank else fit


def with_precision(data: Parts[Rows], fit: Fit) -> Fit:
    """A row that MM rejects must not lend the fit precision."""
    if fit.settings.method != "mm" or not fit.robust or fit.collapsed:
        return fit
    weights = M_LOSS.weight(fit.residuals(whole(data)) / fit.scale)
    if not (mean := float(weights.mean())):
        return fit
    precision = factorise(Whole(whole(data).reweight(weights / mean)), fit.factor.shift)
    return replace(fit, precision=precision, mean_weight=mean)


def refit_at_scale(
    data: Parts[Rows], settings: Settings, basis: Factor, start: Floats, scale: float
) -> Estimate:
    """Minimise the robust objective from `start`. For Huber, `basis` must factorise `data`."""
    if settings.method == "mm":
        return descend(whole(data), basis, start, scale, settings.limits)
    return fit_huber_at_scale(data, basis, start, Huber(settings.epsilon), scale, settings.limits)


def _plain(settings: Settings, solution: LeastSquares) -> Fit:
    fixed = settings.scale if settings.method != "ols" else None
    estimate = Estimate(solution.coef, fixed or solution.scale, solution.factor, 1, True)
    return Fit(settings, solution, estimate, solution.sse, 1.0, solution.scale)


@quiet
def _with_dispersion(data: Parts[Rows], fit: Fit) -> Fit:
    loss = fit.settings.loss

    def sums(rows: Rows) -> tuple[float, ...]:
        residuals = fit.residuals(rows)
        u = fit.scaled(residuals)
        return np.square(residuals).sum(), loss.psi_prime(u).sum(), np.square(loss.psi(u)).sum()

    sse, psi_prime, psi_squared = data.map(sums).reduce(add)
    slope = psi_prime / fit.factor.n
    tau = fit.scale * np.sqrt(psi_squared / fit.df) / slope if fit.scale and slope > 0 else np.nan
    return replace(fit, sse=float(sse), mean_psi_prime=float(slope), tau=float(tau))
