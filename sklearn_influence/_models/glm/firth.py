"""Firth's (1993) logistic regression, whose estimates are finite even under separation.

It maximises the log likelihood plus half the log determinant of the information (Heinze and
Schemper, 2002). That adds h (1/2 - p) to each row's score, where h is its leverage. Newton's steps
use the weights (w + h) p (1 - p), which are exact for a saturated model and near otherwise. As in
R's brglm2, standard errors come from the unpenalised information at the estimate.

Under separation those steps can shrink very slowly. So once the optimum is near, BFGS updates
correct their Hessian.

The penalty is not concave. Where a row lies far out there can be one maximum at which that row
holds the slope down, and another at which its probability is near 0 or 1 and it has no weight. So
where a row is that uncertain at the first maximum, the search starts again from further out.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from operator import itemgetter
from typing import NamedTuple, cast

import numpy as np
from scipy import special

from ..._linalg.arrays import Floats, Mask, quiet
from ..._linalg.cholesky import invert_triangle, try_cholesky
from ..._linalg.factor import Factor, factorise
from ..._linalg.parts import Parts, add
from ..._linalg.rows import Rows
from ..._linalg.whitened import gradient_of, gram
from ..._text.alerts import reporting
from ..capabilities import HasLikelihood, HasMeanShift, Submodel
from ..deletions import Chosen
from ..families import Binomial, Family
from ..interface import Fit, Limits, Method, RowMeasures, Vectors
from ..least_squares.solved import find_constant
from ..least_squares.solver import NOTHING_TO_FIT, fit_least_squares
from ..newton_method import Objective, Optimum, Step, newton
from .glm_deletion import GLMDeletions
from .glm_fit import GLMFit, GLMMethod, at_optimum, with_weights_and_boundary
from .glm_measures import GLMMeasures

_LONGEST_STEP = 5.0  # in a row's predictor, beyond which the quadratic model means nothing
_NEAR = 1e-3  # a gain in the deviance
_SAME_HEIGHT = 1e-7  # two maxima whose deviances differ by less are a tie, which the first wins


class _Point(NamedTuple):
    deviance: float  # with the penalty
    gradient: Floats  # whitened
    hessian: Floats


@dataclass
class _Penalised(Objective[_Point]):
    data: Parts[Rows]
    family: Family
    design: Factor
    tol: float
    free: Floats  # an orthonormal basis of the whitened directions in which it may move
    last: tuple[Floats, Floats, Floats] | None = None  # coefficients, gradient and Hessian
    can_separate = False

    @quiet
    def at(self, coef: Floats) -> _Point:
        parts = self.data.map(lambda rows: (rows, rows.predictor(self.design.shift, coef)))
        deviance, information = parts.map(self._likelihood).reduce(add)
        if (root := try_cholesky(information)) is None:
            return _Point(np.inf, information[0], information)
        inverse = invert_triangle(root.T)
        sums = parts.map(partial(self._adjusted, inverse @ inverse.T)).reduce(add)
        return _Point(deviance - 2 * np.log(root.diagonal()).sum(), *sums)

    def step(self, coef: Floats, point: _Point, n_iter: int, last_gain: float) -> Step:
        gradient = point.gradient @ self.free
        hessian = self.free.T @ point.hessian @ self.free
        if self.last is not None and last_gain < _NEAR:
            taken = self.design.R @ (coef - self.last[0]) @ self.free
            fall, foreseen = self.last[1] - gradient, self.last[2] @ taken
            if fall @ taken > 0:
                hessian = self.last[2] + np.outer(fall, fall / (fall @ taken))
                hessian -= np.outer(foreseen, foreseen / (foreseen @ taken))
        self.last, move = (coef, gradient, hessian), np.linalg.solve(hessian, gradient)
        change, gain = self.design.whitener[:-1] @ self.free @ move, float(move @ gradient)
        if gain > 1:
            reach = self.data.map(partial(_reach, self.design.shift, coef, change)).reduce(max)
            change /= max(1.0, reach)
        blur = self.design.arithmetic_noise(coef)
        noise = 1e-12 * (abs(point.deviance) + self.design.rank) + np.sqrt(self.design.n) * blur
        # The steps do not shrink quadratically, so the last one must be tiny itself.
        return Step(change, gain, noise, gain <= 1e-5 * self.tol + blur**2, is_last=True)

    def may_have_other_optima(self, coef: Floats) -> bool:
        """Whether some row's predictor has a variance over 1.

        That variance is the row's curvature in the penalty over its curvature in the likelihood.
        Where simulated tables had a higher maximum elsewhere, the largest was at least 6.
        """
        parts = self.data.map(lambda rows: (rows, rows.predictor(self.design.shift, coef)))
        if (root := try_cholesky(parts.map(self._likelihood).reduce(add)[1])) is None:
            return True
        inverse = invert_triangle(root.T)
        variances = self.data.map(partial(self._largest_variance, inverse @ inverse.T))
        return bool(variances.reduce(max) > 1)

    def _largest_variance(self, inverse: Floats, rows: Rows) -> float:
        return float((self.design.forms(rows, inverse) / rows.weights).max(initial=0.0))

    def running_rows(self, point: _Point, change: Floats) -> int:
        return 0

    def _likelihood(self, part: tuple[Rows, Floats]) -> tuple[float, Floats]:
        rows, eta = part
        deviance = rows.total(rows.weights * self.family.deviance(rows.y, eta))
        return deviance, gram(rows, self.design, special.expit(eta) * special.expit(-eta))

    def _adjusted(self, inverse: Floats, part: tuple[Rows, Floats]) -> tuple[Floats, Floats]:
        rows, eta = part
        chance, variance = special.expit(eta), special.expit(eta) * special.expit(-eta)
        share = variance * self.design.forms(rows, inverse) / rows.weights  # h / w
        scores = rows.weigh(rows.y - chance + share * (0.5 - chance))
        return gradient_of(rows, self.design, scores), gram(
            rows, self.design, (1 + share) * variance
        )


@dataclass
class _Shrunk(_Penalised):
    """The plain likelihood, with each response moved towards a half by `pull` imagined trials."""

    pull: float = 0.0

    @quiet
    def at(self, coef: Floats) -> _Point:
        return _Point(*self.data.map(partial(self._sums, coef)).reduce(add))

    def _sums(self, coef: Floats, rows: Rows) -> tuple[float, Floats, Floats]:
        eta, y = rows.predictor(self.design.shift, coef), (rows.y + self.pull / 2) / (1 + self.pull)
        deviance = 2 * rows.total(rows.weights * (np.logaddexp(0, eta) - y * eta))
        gradient = gradient_of(rows, self.design, rows.weigh(y - special.expit(eta)))
        # The floor keeps the Hessian regular where every row of a level has run far out.
        variance = np.maximum(special.expit(eta) * special.expit(-eta), 1e-10)
        return deviance, gradient, gram(rows, self.design, variance)


def _reach(shift: Floats, coef: Floats, change: Floats, rows: Rows) -> float:
    """The longest step of a predictor, over what it may be. One that is far out may go further."""
    steps = rows.unweigh(rows.times(shift, np.append(change, 0.0)))
    limits = np.maximum(_LONGEST_STEP, np.abs(rows.predictor(shift, coef)) / 2)
    return float((np.abs(steps) / limits).max(initial=0.0))


def _minimise(
    data: Parts[Rows],
    family: Family,
    design: Factor,
    limits: Limits,
    start: Floats | None = None,
    free: Floats | None = None,
) -> tuple[Optimum, _Penalised]:
    """The highest of the maxima that are found from several starts."""
    free = np.eye(design.rank) if free is None else free
    objective, zero = _Penalised(data, family, design, limits.tol, free), np.zeros(len(design.kept))

    def climb(coef: Floats) -> Optimum:
        objective.last = None
        if not np.isfinite((point := objective.at(coef)).deviance):
            point = objective.at(coef := zero)
        return newton(objective, coef, point, limits.max_iter)

    best = climb(zero if start is None else start)
    if objective.may_have_other_optima(best.coef):
        with reporting(0):
            lowest = objective.at(best.coef).deviance
            for other in map(climb, _other_starts(objective, limits)):
                if (deviance := objective.at(other.coef).deviance) < lowest - _SAME_HEIGHT:
                    best, lowest = other, deviance
    return best, objective


def _other_starts(objective: _Penalised, limits: Limits) -> Iterator[Floats]:
    """brglm2's start, and one near the maximum likelihood estimate that is always finite."""
    design, coef = objective.design, np.zeros(len(objective.design.kept))
    for pull in design.rank / design.n * np.array([1.0, 1e-3]):
        shrunk = _Shrunk(objective.data, objective.family, design, 1.0, objective.free, pull=pull)
        coef = newton(shrunk, coef, shrunk.at(coef), limits.max_iter).coef
        yield coef


class FirthMethod(GLMMethod):
    kind = "Firth's logistic regression"

    @property
    def name(self) -> str:
        return self.title

    def fit(self, data: Parts[Rows], factor: Factor | None = None) -> tuple[FirthFit, Vectors]:
        design = (factorise(data) if factor is None else factor).without_response()
        if not design.rank:
            raise ValueError(NOTHING_TO_FIT)
        optimum, _ = _minimise(data, self.family, design, self.limits)
        both = data.map(
            partial(at_optimum, family=self.family, shift=design.shift, coef=optimum.coef)
        )
        working = both.map(itemgetter(0))
        solution, vectors = fit_least_squares(working, factorise(working, design.shift))
        deviance, pearson, shares = both.map(itemgetter(1)).reduce(add)
        constant = find_constant(working, solution.factor)
        fit = FirthFit(self, solution, constant, optimum, deviance, pearson, not shares, None)
        return with_weights_and_boundary(fit, data), Vectors(leverage=vectors.leverage)


def in_place_of_logistic(method: Method) -> FirthMethod | None:
    """Firth's fit with the settings of a plain logistic one; None for any other fit."""
    if type(method) is not GLMMethod or method.family != Binomial("logit"):
        return None
    return FirthMethod(**vars(replace(method, label="Firth's logistic")))


class FirthFit(GLMFit):
    CAN_RUN_OFF = False
    REFITS_EACH_ROW = True
    TRUSTS_WALD = False  # it is used where effects are large and events few

    def obstacle(self, capability: type[Fit]) -> str | None:
        if capability is HasLikelihood:
            return "aic needs a maximum of the likelihood, and Firth's fit is none. Use anova."
        if capability is HasMeanShift:
            return "mean_shift has no meaning under Firth's penalty. Use sensitivity."
        return super().obstacle(capability)

    def with_deletions(self, parts: Parts[RowMeasures]) -> Parts[RowMeasures]:
        return _FirthDeletions(self, self.deletion).solve(cast(Parts[GLMMeasures], parts))

    def refit(self, others: Parts[Rows]) -> tuple[Floats, bool]:
        """From the same starts as `fit`, since there can be several optima."""
        design = factorise(others, self.factor.shift)
        found, _ = _minimise(others, self.family, design, self.method.limits)
        return found.coef, found.converged

    def constrained_deviances(self, data: Parts[Rows], functions: Sequence[Floats]) -> Floats:
        """The shortcut knows nothing of the penalty, so each model is refitted."""
        return np.full(len(functions), np.nan)

    def deviance_of(self, data: Parts[Rows], model: Submodel) -> float:
        """With the whole model's penalty, as in Heinze and Schemper's test."""
        design = factorise(data, self.factor.shift)
        basis = np.eye(len(self.coef))[:, model.kept] if model.basis is None else model.basis
        vectors, sizes, _ = np.linalg.svd(_unit_columns(design.R @ basis), full_matrices=False)
        free = vectors[:, sizes > 1e-9]
        start = design.whitener[:-1] @ free @ (design.R @ self.coef @ free)
        found, objective = _minimise(data, self.family, design, self.method.limits, start, free)
        return objective.at(found.coef).deviance if found.converged else np.nan


def _unit_columns(matrix: Floats) -> Floats:
    return matrix / np.maximum(np.linalg.norm(matrix, axis=0), 1e-300)


class _FirthDeletions(GLMDeletions):
    """A row also changes the others' leverage, so only a refit is exact."""

    all_up_to, budget = 200, 1e4

    def force(self, measures: GLMMeasures) -> Floats:
        adjustment = measures.leverage * (0.5 - measures.fitted_values)
        return measures.weighted_residuals + measures.working.unweigh(adjustment)

    def hidden_distances(self, measures: GLMMeasures, push: Floats) -> Floats:
        return measures.leverage**2

    def iterate(
        self, data: Parts[Rows], chosen: Chosen, inverse: Floats, drift: Floats
    ) -> tuple[Floats, Mask]:
        return np.empty((len(chosen.ids), len(self.fit.coef))), np.zeros(
            len(chosen.ids), dtype=bool
        )
