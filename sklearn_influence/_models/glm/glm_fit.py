"""A generalised linear model behind the interface of all models."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np

from ..._linalg.arrays import Floats, Ints, Mask, largest, lazy, lengths, quiet
from ..._linalg.factor import Factor, factorise, gram
from ..._linalg.parts import Parts, Whole, add
from ..._linalg.rows import Rows
from ..._linalg.sampling import pilot_sample
from ..._text.phrases import join, plain, quoted
from ..families import Binomial, Family
from ..interface import Condition, Departure, Fit, Limits, MeanShift, Method, not_converged
from ..least_squares.model import SolvedFit, find_constant
from ..least_squares.solver import NOTHING_TO_FIT, fit_least_squares
from ..row_measures import RowMeasures, Vectors
from .glm_checks import glm_departures
from .glm_deletion import with_solved_deletions
from .glm_measures import GLMMeasures, working_rows
from .newton import Optimum, constant_start, minimise

_CLASS_WEIGHTS = (
    "sample_weight depends on the class alone, but is read as a number of trials. If it only "
    "balances the classes, the standard errors and the outlier test are wrong: use "
    "covariance='hc0', or diagnose a LogisticRegression with class_weight."
)
_NOT_FOR_GLMS = {
    **dict.fromkeys(("r2", "adjusted_r2"), "Use deviance, or the estimator's score."),
    **dict.fromkeys(
        ("press", "predicted_r2"), "Use deleted_predictions, with a loss that suits y."
    ),
}


@dataclass(frozen=True)
class GLMMethod(Method):
    label: str
    family: Family
    dispersion: float | None  # None to estimate it
    deletion: str
    max_iter: int
    tol: float
    # Of y = 0 and y = 1. The rows' weights include them, but they add no information.
    class_weight: tuple[float, float] | None = field(default=None, kw_only=True)

    @property
    def title(self) -> str:
        return self.label

    @property
    def limits(self) -> Limits:
        return Limits(self.max_iter, self.tol)

    @property
    def response_range(self) -> tuple[str, Callable[[Floats], Mask]]:
        return self.family.range, self.family.admits

    def fit(self, data: Parts[Rows], factor: Factor | None = None) -> tuple[Fit, Vectors]:
        design = (factorise(data) if factor is None else factor).without_response()
        if not design.rank:
            raise ValueError(NOTHING_TO_FIT)
        start = constant_start(data, self.family, design)
        if self.family.is_canonical and (pilot := pilot_sample(data, design)):
            rough = minimise(pilot[0], self.family, pilot[1], start, Limits(20, 1e-6))
            sound = rough.converged and rough.direction is None
            if sound and data.map(partial(_furthest, design, rough.coef)).reduce(max) < 30:
                start = rough.coef
        optimum = minimise(data, self.family, design, start, self.limits)
        both = data.map(
            partial(at_optimum, family=self.family, shift=design.shift, coef=optimum.coef)
        )
        working = both.map(itemgetter(0))
        solution, vectors = fit_least_squares(working, factorise(working, design.shift))
        deviance, pearson, shares = both.map(itemgetter(1)).reduce(add)
        exact = not solution.sse and optimum.direction is None
        deviance, pearson = (0.0, 0.0) if exact else (deviance, pearson)
        binary = isinstance(self.family, Binomial) and not shares
        constant = find_constant(working, solution.factor)
        separated = None if optimum.direction is None else design
        fit = GLMFit(self, solution, constant, optimum, deviance, pearson, binary, separated)
        return fit.finished(data), Vectors(leverage=vectors.leverage)


def _weights_by_class(rows: Rows) -> Floats:
    """The least and the greatest of each class, as roots."""
    if rows.root_weight is None:
        return np.ones((2, 2))
    classes = [rows.root_weight[rows.y == y] for y in (0, 1)]
    return np.array(
        [[w.min(initial=np.inf) for w in classes], [w.max(initial=0.0) for w in classes]]
    )


def _furthest(design: Factor, coef: Floats, rows: Rows) -> float:
    """The largest predictor. A row that the pilot missed can make its start a useless one."""
    return float(np.abs(rows.predictor(design.shift, coef)).max())


@quiet
def at_optimum(
    rows: Rows, family: Family, shift: Floats, coef: Floats
) -> tuple[Rows, tuple[Any, ...]]:
    """The working rows; and the deviance, Pearson's sum of squares, and the count of shares."""
    eta, weights = rows.predictor(shift, coef), rows.weights
    working, found = working_rows(rows, family, eta)
    sums = (family.deviance(rows.y, eta), found.score**2 / found.weight)
    shares = np.count_nonzero((rows.y > 0) & (rows.y < 1))
    return working, (*(float(weights @ values) for values in sums), shares)


@dataclass(frozen=True, eq=False)
class GLMFit(SolvedFit):
    """`least_squares` is that of the working rows."""

    method: GLMMethod
    optimum: Optimum
    total_deviance: float
    pearson_squares: float
    is_binary: bool
    design: Factor | None  # under the prior weights; kept only if the data are separated
    # Whitened, the variance of the score; kept only if class weights part it from the identity.
    score_variance: Floats | None = field(default=None, kw_only=True)
    # Of the working rows but those on a wall, whose weights have no bound; kept if there are any.
    interior: Factor | None = field(default=None, kw_only=True)
    weights_follow_classes: bool = field(default=False, kw_only=True)

    def finished(self, data: Parts[Rows]) -> GLMFit:
        """With what class weights and walls call for."""
        parts, fit = data.map(partial(GLMMeasures, self)), self
        if self.method.class_weight is not None:
            sums = parts.map(lambda part: gram(part.working, part.fit.factor, part.score_squares))
            fit = replace(fit, score_variance=sums.reduce(np.add))
        elif self.is_binary and self.factor.n > 20:
            ranges = np.array(data.map(_weights_by_class).collect())
            least, most = ranges[:, 0].min(axis=0), ranges[:, 1].max(axis=0)
            fit = replace(fit, weights_follow_classes=bool((least == most).all() and np.ptp(most)))
        if self.optimum.wall_rows:
            inside = parts.map(lambda part: part.working.drop(part.on_wall))
            fit = replace(fit, interior=factorise(inside, self.factor.shift))
        return fit

    @property
    def distance_root(self) -> Floats:
        return (self.interior or self.factor).R

    @property
    def is_linear(self) -> bool:
        return False

    @property
    def shrinks(self) -> bool:
        """Whether deleting a row takes its share of a penalty away."""
        return False

    @property
    def has_kinks(self) -> bool:
        """Whether a penalty holds some coefficients at zero."""
        return False

    @property
    def loss_family(self) -> Family:
        return self.family

    @property
    def family(self) -> Family:
        return self.method.family

    @property
    def coef(self) -> Floats:
        return self.optimum.coef

    @property
    def known_scale(self) -> bool:
        return self.method.dispersion is not None

    @property
    def scale(self) -> float:
        if self.score_variance is not None:  # the mean design effect
            return float(np.sqrt(np.trace(self.score_variance) / self.rank))
        estimated = self.pearson_squares / self.df if self.df > 1e-6 else np.nan
        return float(np.sqrt(self.method.dispersion or estimated))

    @property
    def tau(self) -> float:
        return self.scale

    @property
    def n_iter(self) -> int:
        return self.optimum.n_iter

    @property
    def converged(self) -> bool:
        return self.optimum.converged

    @property
    def exact(self) -> bool:
        return self.pearson_squares == 0

    @property
    def test_df(self) -> float:
        return np.inf if self.known_scale else self.df

    @property
    def studentized_df(self) -> float:
        return self.test_df - 1

    @property
    def deviance(self) -> float:
        return self.total_deviance

    @property
    def null_deviance(self) -> float:
        return self.optimum.first_deviance or np.nan

    @lazy
    def noise(self) -> float:
        return self.factor.noise(self.coef) + 1e-11 * float(np.sqrt(self.pearson_squares))

    @property
    def ratio(self) -> str | None:
        return self.family.ratio

    @property
    def is_discrete(self) -> bool:
        return isinstance(self.family, Binomial) or 0 < self.family.power < 2  # type: ignore[attr-defined]

    # Separation.

    @lazy
    def _contributions(self) -> Floats:
        """Each term's part in the direction of separation, as a share of the largest."""
        if self.design is None or self.optimum.direction is None:
            return np.zeros(len(self.coef))
        sizes = np.abs(self.design.unshift(self.optimum.direction)) * self.design.sizes[0][:-1]
        return sizes / sizes.max()

    @property
    def wholly_separated(self) -> bool:
        return self.design is not None and self.deviance < 1e-6 * self.null_deviance

    @lazy
    def diverging(self) -> Mask:
        """The terms that have no finite estimate."""
        return (self._contributions > 1e-3) | self.wholly_separated

    @lazy
    def free_directions(self) -> Floats | None:
        """Whitened: those in which separation has left the information."""
        if self.design is None:
            return None
        vectors, values, _ = np.linalg.svd(
            self.factor.R @ self.design.whitener[:-1], full_matrices=False
        )
        return vectors[:, values > 1e-3 * values[0]]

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
            found.append(Condition(self._separation(names), about_refit="the data are separated"))
        if self.exact and self.df:
            text = "The fit is exact: every residual is zero. Check that y is not computed from X."
            found.append(Condition(text, matters_to_filters=False))
        if not self.converged:
            found.append(not_converged(self.method.name, self.method.max_iter))
        return found + self._boundary() + [Condition(_CLASS_WEIGHTS)] * self.weights_follow_classes

    def _boundary(self) -> list[Condition]:
        count = self.optimum.wall_rows
        text = (
            f"The optimum is on the boundary: the {self.family.link} link holds the mean of "
            f"{count:,} row{'s' * (count > 1)} at {self.family.mean(0.0):g}, the edge of its "
            "range. Standard errors and p-values are only rough there, and new rows can be "
            "predicted outside that range. Prefer the family's default link."
        )
        return [Condition(text)] * bool(count)

    def _separation(self, names: Sequence[str]) -> str:
        first, whole = int(self.factor.intercept), self.wholly_separated
        parts = self._contributions[first:]
        # When every row is separated any small turn of the direction separates them too.
        chosen = largest(parts, int(np.sum(parts > (0.15 * parts.max() if whole else 1e-3))))
        columns = join([quoted(plain(names[j + first])) for j in chosen[:6]], len(chosen), 5)
        rows = "every row" if whole else f"{self.optimum.separated_rows:,} of the rows"
        lost = "No coefficient has" if whole else "Those coefficients do not have"
        return (
            f"The data are {'wholly' if whole else 'partly'} separated by "
            f"{columns or 'the intercept'}: y is predicted perfectly in {rows}. {lost} a finite "
            "estimate or a standard error. Merge or drop the columns, or fit a penalised model and "
            "call diagnose."
        )

    def refusal(self, member: str) -> str | None:
        if member == "gross_error" and self.is_binary:
            return "A yes/no response has no gross errors to find. Use 'cooks_distance'."
        if member == "mean_shift" and self.method.class_weight is not None:
            return (
                "mean_shift tests by the likelihood, which class weights distort. Use sensitivity."
            )
        mend = _NOT_FOR_GLMS.get(member)
        return mend and f"{member} has no meaning for a generalised linear model. {mend}"

    # Rows.

    def measures(self, rows: Rows, vectors: Vectors | None = None) -> RowMeasures:
        return GLMMeasures(self, rows, vectors)

    @property
    def solves_deletions(self) -> bool:
        solvable = self.converged and not (self.wholly_separated or self.exact)
        return solvable and self.method.deletion != "one_step"

    @property
    def deletion(self) -> str:
        return self.method.deletion if self.solves_deletions else "one_step"

    @property
    def rescales(self) -> bool:
        return not self.known_scale

    def with_deletions(self, parts: Parts[Any]) -> Parts[Any]:
        return with_solved_deletions(self, parts)

    def refit(self, others: Parts[Rows], left: float = 1.0) -> tuple[Floats, bool]:
        basis = factorise(others, self.factor.shift)
        limits = self.method.limits
        found = minimise(others, self.family, basis, self.coef, limits, size=self.null_deviance)
        if found.separated_rows > self.optimum.separated_rows:
            return np.full(len(self.coef), np.inf), True
        return found.coef, found.converged

    def hidden_distances(self, measures: Any, push: Floats) -> Floats | float:
        """What each row's deletion may move the fit by, beyond its Newton step."""
        return 0.0

    def keeps_active_set(self, coefs: Floats, scores: Floats, left: Floats) -> Mask | bool:
        return True

    def departures(self, measures: Any) -> list[Departure]:
        return (
            [] if self.exact or self.wholly_separated or self.df < 2 else glm_departures(measures)
        )

    def records(self, rows: Rows) -> Rows:
        """Per unit of exposure, and on the scale that evens out the family's noise."""
        power = getattr(self.family, "power", None)
        if rows.offset is not None and self.family.link == "log" and power is not None:
            exposure = np.exp(rows.offset)
            rows = replace(rows, y=rows.y / exposure).reweight(exposure ** (2 - power))
        elif rows.offset is not None and power == 0:
            rows = replace(rows, y=rows.y - rows.offset)
        elif rows.offset is not None:
            rows = rows.with_feature(rows.offset)
        if power is None:
            return replace(rows, y=np.arcsin(np.sqrt(rows.y)), offset=None)
        return replace(
            rows, y=rows.y ** max(1 - power / 2, 1 / 3) if power else rows.y, offset=None
        )

    @quiet
    def mean_shift(self, rows: Rows, which: Ints) -> MeanShift:
        """Shifts of the mean of y, with the likelihood-ratio test of all of them."""
        other: Any = self.method.fit(Whole(rows.drop(which)))[0]
        group = other.measures(replace(rows.take(which), origin=len(rows)))
        known = np.where(other.factor.predicts(group.working), 1.0, np.nan)
        variance = self.family.variance(group.fitted_values) * (1 + group.leverage)
        tested = len(which) - (self.factor.rank - other.factor.rank)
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
