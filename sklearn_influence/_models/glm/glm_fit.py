"""A generalised linear model without a penalty."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from operator import itemgetter
from typing import TypeVar, cast

import numpy as np
from scipy import linalg

from ..._linalg.arrays import Floats, Ints, Mask, largest, lazy, lengths, quiet
from ..._linalg.factor import Factor, factorise, reveal_rank
from ..._linalg.parts import Parts, Whole, add
from ..._linalg.rows import Rows
from ..._linalg.sampling import pilot_sample, thinned
from ..._linalg.threads import by_runs
from ..._linalg.whitened import gram
from ..._text.alerts import reporting, warn
from ..._text.phrases import join, number, quoted, short_label
from ..capabilities import (
    Departure,
    HasLikelihood,
    HasLikelihoodRatio,
    HasMeanShift,
    HasOwnChecks,
    HasSandwich,
    MeanShift,
    SolvesDeletions,
    Submodel,
    Zeros,
)
from ..families import SQUARED_ERROR, Binomial, Family
from ..inference import family_aic
from ..interface import SEPARATED, Condition, Fit, Limits, RowMeasures, Vectors, not_converged
from ..least_squares.solved import find_constant
from ..least_squares.solver import NOTHING_TO_FIT, fit_least_squares
from ..newton_method import RUNS_OFF, Optimum
from ..reduced_fits import reduced_deviances
from .chord_steps import chord_steps
from .deviance_fit import DevianceFit, DevianceMethod
from .glm_checks import count_zeros, glm_departures, test_dispersion
from .glm_deletion import GLMDeletions
from .glm_measures import GLMMeasures, working_rows
from .irls import constant_deviance, constant_start, minimise
from .many_fits import deviances_at, scores_at

F = TypeVar("F", bound=DevianceFit)
_LARGEST_OFFSET = 100.0
_MOST_PREPARED = 10_000_000  # entries of X, up to which the solver may work on a second copy
_CLASS_WEIGHTS = Condition(
    "sample_weight depends on the class alone, but is read as a number of trials.",
    "If it only balances the classes, the standard errors and the outlier test are wrong.",
    "Then use covariance='hc0', or diagnose a LogisticRegression with class_weight.",
    kind="caution",
)
_EXACT = Condition(
    "The fit is exact: every residual is zero.",
    fix="Check that y is not computed from X.",
    matters_to_filters=False,
)


class GLMMethod(DevianceMethod):
    kind = "a generalised linear model"

    def check(self, data: Parts[Rows]) -> None:
        """An exposure that was given as the offset fits far worse than its logarithm."""
        rows = data.at_hand()
        if rows is None or rows.offset is None or self.family.link != "log" or self.family.boundary:
            return
        fix = "It is added to the logarithm of the mean, so for an exposure pass np.log(exposure)."
        if rows.offset.max() > _LARGEST_OFFSET:
            raise ValueError(
                f"The offset reaches {number(rows.offset.max())}, which is far too large. {fix}"
            )
        few = rows.take(thinned(np.arange(len(rows)), 1000))
        if few.offset is not None and few.offset.min() > 0 and self.family.admits(few.y).all():
            given, logged, none = (
                constant_deviance(self.family, few.y, few.pooled().weights, offset)
                for offset in (few.offset, np.log(few.offset), None)
            )
            if given > 2 * logged and logged < 0.8 * none:
                warn(f"The logarithm of the offset fits y far better than the offset does. {fix}")

    def fit(self, data: Parts[Rows], factor: Factor | None = None) -> tuple[GLMFit, Vectors]:
        design = (factorise(data) if factor is None else factor).without_response()
        if not design.rank:
            raise ValueError(NOTHING_TO_FIT)
        optimum, is_bounded = self._optimum(data, design)
        both = data.map(
            partial(at_optimum, family=self.family, shift=design.shift, coef=optimum.coef)
        )
        working = both.map(itemgetter(0))
        solution, vectors = fit_least_squares(working, factorise(working, design.shift))
        if is_bounded and np.array_equal(solution.factor.kept, design.kept):
            optimum = replace(optimum, coef=solution.coef)  # the Newton step that was spared
        deviance, pearson, shares = both.map(itemgetter(1)).reduce(add)
        no_residual = not solution.sse and optimum.direction is None
        deviance, pearson = (0.0, 0.0) if no_residual else (deviance, pearson)
        binary = isinstance(self.family, Binomial) and not shares
        constant = find_constant(working, solution.factor)
        separated = None if optimum.direction is None else design
        fit = GLMFit(self, solution, constant, optimum, deviance, pearson, binary, separated)
        return with_weights_and_boundary(fit, data), Vectors(leverage=vectors.leverage)

    def _optimum(self, data: Parts[Rows], design: Factor) -> tuple[Optimum, bool]:
        """And whether a sample has shown that it exists, so that a last step can be left over."""
        family, limits = self.family, self.limits
        pilot = pilot_sample(data, design) if family.is_canonical else None
        if pilot and (rough := _rough_optimum(*pilot, family)):
            if found := chord_steps(data, family, design, pilot, rough, limits):
                return found, True
            if data.map(partial(_furthest, design, rough.coef)).reduce(max) < 30:
                return minimise(data, family, design, rough.coef, limits, is_bounded=True), True
        if design.n * design.rank < _MOST_PREPARED:
            data = data.when_held(lambda rows: rows.prepare(design.shift))
        start = constant_start(data, family, design)
        return minimise(data, family, design, start, limits), False


def _rough_optimum(sample: Parts[Rows], factor: Factor, family: Family) -> Optimum | None:
    """None if the sample is separated, as it is if its y is all at the edge of the range."""
    try:
        start = constant_start(sample, family, factor)
    except ValueError:
        return None
    found = minimise(sample, family, factor, start, Limits(20, 1e-6))
    return found if found.converged and found.direction is None else None


def _weights_by_class(rows: Rows) -> Floats:
    """The least and the greatest of each class, as roots."""
    if rows.root_weight is None:
        return np.ones((2, 2))
    classes = [rows.root_weight[rows.y == y] for y in (0, 1)]
    return np.array(
        [[w.min(initial=np.inf) for w in classes], [w.max(initial=0.0) for w in classes]]
    )


def _restricted(factor: Factor, kept: Mask) -> Factor:
    """The same as if the other columns were 0."""
    matrix = cast(Floats, np.linalg.qr(factor.triangle.matrix * np.append(kept, True), mode="r"))
    return reveal_rank(replace(factor.triangle, matrix=matrix, inverse=None))


@quiet
def _deviance(family: Family, shift: Floats, coef: Floats, rows: Rows) -> float:
    units = by_runs(lambda y, eta: [family.deviance(y, eta)], rows.y, rows.predictor(shift, coef))
    return rows.total(rows.weights * units[0])


def _furthest(design: Factor, coef: Floats, rows: Rows) -> float:
    """The largest predictor. A row that the pilot missed can make its start a useless one."""
    return float(np.abs(rows.predictor(design.shift, coef)).max())


@quiet
def at_optimum(
    rows: Rows, family: Family, shift: Floats, coef: Floats
) -> tuple[Rows, tuple[float, ...]]:
    """The working rows; and the deviance, Pearson's sum of squares, and the count of shares."""
    eta = rows.predictor(shift, coef)
    working, residuals = working_rows(rows, family, eta)
    (units,) = by_runs(lambda y, at: [family.deviance(y, at)], rows.y, eta)
    deviance, weighted = rows.total(rows.weigh(rows.weigh(units))), rows.weigh(residuals)
    shares = int(np.count_nonzero((rows.y > 0) & (rows.y < 1)))
    return working, (deviance, float(np.einsum("i,i", rows.tally(weighted), weighted)), shares)


def with_weights_and_boundary(fit: F, data: Parts[Rows]) -> F:
    """With what class weights and constraints call for."""
    parts = data.map(partial(GLMMeasures, fit))
    if fit.method.class_weight is not None:
        sums = parts.map(lambda part: gram(part.working, part.fit.factor, part.score_squares))
        fit = replace(fit, score_variance=sums.reduce(np.add))
    elif fit.is_binary and fit.factor.n > 20:
        ranges = np.array(data.map(_weights_by_class).collect())
        least, most = ranges[:, 0].min(axis=0), ranges[:, 1].max(axis=0)
        fit = replace(fit, weights_follow_classes=bool((least == most).all() and np.ptp(most)))
    if fit.optimum.boundary_rows:
        inside = parts.map(lambda part: part.working.drop(part.on_boundary))
        fit = replace(fit, interior=factorise(inside, fit.factor.shift))
    return fit


class GLMFit(
    DevianceFit,
    HasSandwich,
    HasMeanShift,
    HasOwnChecks,
    SolvesDeletions,
    HasLikelihood,
    HasLikelihoodRatio,
):
    method: GLMMethod

    @property
    def test_df(self) -> float:
        return np.inf if self.known_scale else self.df

    @property
    def studentized_df(self) -> float:
        return self.test_df - 1

    @lazy
    def error_root(self) -> Floats:
        if self.score_variance is None:
            return (self.interior or self.factor).term_root
        values, vectors = np.linalg.eigh(self.score_variance)
        return self.factor.term_root @ vectors * np.sqrt(np.maximum(values, 0.0)) / self.scale

    @lazy
    def unit_errors(self) -> Floats:
        errors = lengths(self.error_root, axis=1)
        held = (self.interior or self.factor).redefined_since(self.factor)
        return np.where(self.factor.kept & ~self.diverging & ~held, errors, np.nan)

    def conditions(self, names: Sequence[str]) -> list[Condition]:
        found = super().conditions(names)
        if self.design is not None:
            found.append(self._separation(names))
        if self.has_zero_residuals and self.df:
            found.append(_EXACT)
        if not self.converged:
            found.append(not_converged(self.method.name, self.method.max_iter))
        return found + self._boundary() + ([_CLASS_WEIGHTS] if self.weights_follow_classes else [])

    def _separation(self, names: Sequence[str]) -> Condition:
        first, whole = int(self.factor.intercept), self.wholly_separated
        parts = self._contributions[first:]
        # When every row is separated any small turn of the direction separates them too.
        chosen = largest(parts, int(np.sum(parts > (0.15 * parts.max() if whole else RUNS_OFF))))
        columns = list(dict.fromkeys(quoted(short_label(names[j + first])) for j in chosen))
        rows = "every row" if whole else f"{self.optimum.separated_rows:,} of the rows"
        lost = "No coefficient has" if whole else "Those coefficients do not have"
        return Condition(
            f"The data are {'wholly' if whole else 'partly'} separated by "
            f"{join(columns, most=5) or 'the intercept'}: y is predicted perfectly in {rows}.",
            f"{lost} a finite estimate or a standard error.",
            "Use InfluenceClassifier(penalty='firth'), whose estimates are finite, or merge or "
            "drop the columns."
            if self.is_binary
            else "Merge or drop the columns, or fit a penalised model and call diagnose.",
            about_refit=SEPARATED,
        )

    def obstacle(self, capability: type[Fit]) -> str | None:
        free, method = self.family.dispersion_is_free, self.method
        if capability is HasLikelihood and not (free or (free is False and method.dispersion == 1)):
            cause = (
                "Tweedie's has no closed form"
                if free is None
                else "a set or estimated dispersion has none"
            )
            return f"aic needs a likelihood, and {cause}. Compare models by cross-validation."
        if capability is HasLikelihood and method.class_weight is not None:
            return "aic needs a likelihood, which class weights distort. Use cross-validation."
        is_linear = self.family == SQUARED_ERROR and not self.known_scale
        if capability is HasLikelihoodRatio and (is_linear or method.class_weight is not None):
            return "Here the likelihood ratio is not chi-squared. Use Wald's test."
        return super().obstacle(capability)

    @property
    def _is_regular(self) -> bool:
        """Whether the fit is a smooth minimum, near which smaller models have theirs."""
        return self.converged and self.design is None and not self.family.boundary

    def constrained_deviances(self, data: Parts[Rows], functions: Sequence[Floats]) -> Floats:
        if not self._is_regular:
            return super().constrained_deviances(data, functions)
        factor, to_coef = self.factor, self.factor.whitener[:-1]

        def summed(formula: Callable[..., Floats], points: Floats) -> Floats:
            of_part = partial(
                formula, family=self.family, shift=factor.shift, coefs=points @ to_coef.T
            )
            return data.map(of_part).reduce(np.add)

        return reduced_deviances(
            factor.R @ self.coef,
            [one @ factor.term_root for one in functions],
            lambda points: summed(scores_at, points) @ to_coef,
            partial(summed, deviances_at),
            self.method.tol * self.deviance,
        )

    def deviance_of(self, data: Parts[Rows], model: Submodel) -> float:
        if model.kept is not None and model.kept.all():
            return self.deviance
        is_regular = self._is_regular
        if model.kept is None:
            data = cast(Parts[Rows], model.rows)
            factor, is_regular = factorise(data).without_response(), False
        else:
            whole = self.factor if is_regular else factorise(data, self.factor.shift)
            factor = _restricted(whole, model.kept)
        coef = np.zeros(len(factor.kept))
        if factor.rank:
            if is_regular:  # the minimum of the quadratic model
                coef = factor.whitener[:-1] @ (
                    self.factor.R @ self.coef @ self.factor.R @ factor.whitener[:-1]
                )
            losses = data.map(partial(_deviance, self.family, factor.shift, coef))
            # So far off, a constant is the better start.
            if not (
                is_regular and losses.reduce(np.add) < self.optimum.first_deviance + self.deviance
            ):
                design = _restricted(factorise(data, factor.shift), factor.kept)
                factor, coef = design, constant_start(data, self.family, design)
            size = self.optimum.first_deviance
            with reporting(0):
                found = minimise(
                    data,
                    self.family,
                    factor,
                    coef,
                    self.method.limits,
                    size=size,
                    is_bounded=is_regular,
                )
            coef = found.coef if found.converged else np.nan * coef
        return float(data.map(partial(_deviance, self.family, factor.shift, coef)).reduce(np.add))

    def aic(self, parts: Parts[RowMeasures]) -> float:
        return family_aic(self, parts) + 2 * (self.method.holding() is not self.method)

    def slope_test(self) -> tuple[float, int]:
        factor = self.interior or self.factor
        effects = self.effects(factor, self.coef) / self.scale
        if self.score_variance is not None:
            slopes = self.score_variance[-len(effects) :, -len(effects) :] / self.scale**2
            effects = linalg.solve_triangular(np.linalg.cholesky(slopes), effects, lower=True)
        tested = factor.rank - self.collinearity_factor.intercept
        return float(effects @ effects) if self.optimum.first_deviance else np.nan, tested

    def measures(self, rows: Rows, vectors: Vectors | None = None) -> GLMMeasures:
        return GLMMeasures(self, rows, vectors)

    @property
    def deletion(self) -> str:
        solvable = self.converged and not (self.wholly_separated or self.has_zero_residuals)
        return self.method.deletion if solvable else "one_step"

    def with_deletions(self, parts: Parts[RowMeasures]) -> Parts[RowMeasures]:
        return GLMDeletions(self, self.deletion).solve(cast(Parts[GLMMeasures], parts))

    def refit(self, others: Parts[Rows]) -> tuple[Floats, bool]:
        factor = factorise(others, self.factor.shift)
        limits = self.method.limits
        found = minimise(
            others, self.family, factor, self.coef, limits, size=self.optimum.first_deviance
        )
        if found.separated_rows > self.optimum.separated_rows:
            return np.full(len(self.coef), np.inf), True
        return found.coef, found.converged

    def departures(self, measures: RowMeasures) -> list[Departure]:
        testable = self.df >= 2 and not (self.has_zero_residuals or self.wholly_separated)
        return glm_departures(cast(GLMMeasures, measures)) if testable else []

    def overdispersion(self) -> Departure | None:
        return test_dispersion(self)

    def zeros(self, measures: RowMeasures) -> Zeros | None:
        return count_zeros(cast(GLMMeasures, measures), self.scale**2)

    @quiet
    def mean_shift(self, rows: Rows, which: Ints) -> MeanShift:
        """Shifts of the mean of y, with the likelihood-ratio test of all of them."""
        if self.method.class_weight is not None:
            raise ValueError(
                "mean_shift tests the likelihood, which class weights distort. Use sensitivity."
            )
        other = cast(GLMFit, self.method.holding().fit(Whole(rows.drop(which)))[0])
        group = other.measures(replace(rows.take(which), origin=len(rows)))
        known = np.where(other.factor.predicts(group.working), 1.0, np.nan)
        variance = self.family.variance(group.fitted_values) * (1 + group.leverage)
        tested = group.rows.n - (self.factor.rank - other.factor.rank)
        gain = (self.deviance - other.deviance) / other.scale**2
        return MeanShift(
            group.residuals * known,
            group.rows.unweigh(other.scale * np.sqrt(variance)) * known,
            other.estimates,
            gain / tested if tested else np.nan,
            tested,
            other.test_df,
            other,
        )
