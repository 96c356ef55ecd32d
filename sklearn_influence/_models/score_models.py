"""The fit and the per-row measures of a model whose rows each have a score vector.

In coordinates in which the information is the identity, let s be a row's score, and B'B its part
of the information. Deleting it moves the coefficients by about (I - B'B)^-1 s. Refits take the
place of that step for the rows that matter, or for which it is no guide.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar, cast

import numpy as np

from .._linalg.arrays import Floats, Ints, Mask, largest, lazy, lengths, quiet, row_squares, spans
from .._linalg.factor import Factor
from .._linalg.parts import Parts
from .._linalg.rows import Rows
from .._text.alerts import reporting
from .ascent import Point, maximise
from .capabilities import HasScores, Submodel
from .deletions import Refits, choose, refit_each
from .interface import Condition, Limits, Method, TestedMeasures, measure, not_converged
from .newton_method import RUNS_OFF, term_parts
from .reduced_fits import reduced_deviances

_ALL_UP_TO, _BY_DISTANCE, _BY_SUSPICION = 200, 20, 10
# Above this many cases, a row is refitted only if its step is long, or a suspicion may spoil it.
_ALWAYS_UP_TO, _SHORT = 20_000, 0.5
_ENTRIES = 100_000


@dataclass(frozen=True)
class ScoreMethod(Method):
    deletion: str
    max_iter: int
    tol: float

    @property
    def limits(self) -> Limits:
        return Limits(self.max_iter, self.tol)


@dataclass(frozen=True, eq=False)
class ScoreFit(HasScores):
    method: ScoreMethod
    curvature: Factor  # of the information
    design: Factor
    optimum: Floats
    n_steps: int
    settled: bool
    direction: Floats | None  # in which the coefficients run off, if they do
    spreads: Floats  # of each term's column
    log_likelihood: float
    effective_rows: float

    @abstractmethod
    def unbounded(self, names: Sequence[str]) -> Condition:
        """What to say if there is a `direction`."""

    @property
    def factor(self) -> Factor:
        return self.curvature

    @property
    def coef(self) -> Floats:
        return self.optimum

    @property
    def n_iter(self) -> int:
        return self.n_steps

    @property
    def converged(self) -> bool:
        return self.settled

    @property
    def deviance(self) -> float:
        return -2 * self.log_likelihood

    @property
    def whitened(self) -> Floats:
        """The coefficients, where the information is the identity."""
        return self.factor.R @ self.coef

    @property
    def deletion(self) -> str:
        solvable = self.converged and self.deviance > 1e-6
        return self.method.deletion if solvable else "one_step"

    @lazy
    def _contributions(self) -> Floats:
        if self.direction is None:
            return np.zeros(len(self.coef))
        errors = self.of_design(lengths(self.design.term_root, axis=1))
        return term_parts(self.direction, self.spreads, errors)

    @lazy
    def diverging(self) -> Mask:
        """The terms that have no finite estimate."""
        return np.abs(self._contributions) > RUNS_OFF

    def runs_off_anew(self, direction: Floats | None) -> bool:
        """Whether a refit's direction is one in which this fit has information."""
        length = 0.0 if direction is None else np.square(self.factor.R @ direction).sum()
        return bool(length > 1e-5 * self.deviance / self.effective_rows)

    @lazy
    def unit_errors(self) -> Floats:
        errors = lengths(self.factor.term_root, axis=1)
        return np.where(self.factor.kept & ~self.diverging, errors, np.nan)

    def refit(self, others: Parts[Rows]) -> tuple[Floats, bool]:
        other = self.method.fit(others)[0]
        runs_off = self.runs_off_anew(cast(ScoreFit, other).direction)
        return np.full(len(self.coef), np.inf) if runs_off else other.coef, other.converged

    def constrained_deviances(self, data: Parts[Rows], functions: Sequence[Floats]) -> Floats:
        if not self.converged or self.direction is not None:
            return np.full(len(functions), np.nan)
        measures = cast(ScoreMeasures, self.measures(data.gather("anova")))
        return reduced_deviances(
            self.whitened,
            [one @ self.factor.term_root for one in functions],
            measures.scores_at,
            lambda points: np.array([-2 * point.value for point in measures.points_at(points)]),
            self.method.tol * self.effective_rows * float(np.mean(measures.rows.weights)),
        )

    def deviance_of(self, data: Parts[Rows], model: Submodel) -> float:
        if model.kept is None:
            rows = cast(Parts[Rows], model.rows).gather("anova")
        elif model.kept.all():
            return self.deviance
        else:
            rows, places = data.gather("anova"), self.of_design(np.arange(len(self.design.kept)))
            columns = np.unique(places[model.kept]) - rows.intercept
            rows = rows.on(rows.stored(slice(None))[:, columns[columns >= 0]])
        with reporting(0):
            return self.deviance_on(rows)

    @abstractmethod
    def deviance_on(self, rows: Rows) -> float:
        """That of the same model with other columns, of which there may be none."""

    def conditions(self, names: Sequence[str]) -> list[Condition]:
        found = [] if self.direction is None else [self.unbounded(names)]
        return found + (
            [not_converged(self.method.name, self.method.max_iter)] if not self.converged else []
        )


def leaders(distances: Floats, suspicions: Iterable[Floats]) -> list[Ints]:
    """The rows or groups whose first step is longest, and those for which it is least sure."""
    return [largest(distances, _BY_DISTANCE), *(largest(one, _BY_SUSPICION) for one in suspicions)]


class ScoreMeasures(TestedMeasures):
    NEEDS_DESIGN: ClassVar[tuple[str, ...]] = ("hat", "distances", "deletion_is_exact", "pinned")
    HARMLESS: ClassVar[float]  # a suspicion under which the first step is within 0.5%
    fit: ScoreFit
    # What a model supplies, besides the abstract methods.
    hat: lazy[Floats]  # the trace of B'B
    deviance_residuals: lazy[Floats]
    fitted_values: lazy[Floats]

    @abstractmethod
    def roots(self, places: Ints) -> Floats:
        """B, as (rows, k, p)."""

    @abstractmethod
    def first_steps(self, span: slice) -> Floats:
        """Whitened, before any refit, in an array of their own."""

    @abstractmethod
    def likelihood_of(self, counts: Floats) -> Callable[[Floats], Point] | None:
        """With fewer cases of some rows, in whitened coefficients; None if nothing is left."""

    @abstractmethod
    def residual_views(self) -> list[tuple[Floats, Floats]]:
        """Weights and weighted residuals, whose least squares is near the model's score test."""

    def suspicions(self) -> list[Floats]:
        """Shares that are large for a row whose first step may be far off."""
        return [self.hat]

    @lazy
    def _weights(self) -> Floats:
        return self.rows.weights

    @property
    def spans(self) -> list[slice]:
        return list(spans(len(self.rows), _ENTRIES // max(self.fit.factor.rank, 1) + 1))

    @measure
    def first_distances(self) -> Floats:
        return np.concatenate([row_squares(self.first_steps(span)) for span in self.spans])

    @measure
    def refits(self) -> Refits:
        """Their steps are whitened."""
        is_small = self.rows.n <= _ALWAYS_UP_TO
        ids = choose(
            self.fit.deletion, len(self.rows), _ALL_UP_TO if is_small else 0, self._leaders
        )
        return refit_each(
            ids[~self.pinned[ids]],
            self.fit.factor.rank,
            lambda i: self.step_without(np.array([i]), one_case=True),
        )

    def step_without(self, places: Ints, one_case: bool = False) -> tuple[Floats, bool]:
        """The whitened step of a refit without these rows, and whether it converged."""
        fit, start = self.fit, self.fit.whitened
        endless = np.full(len(start), np.inf), True
        counts = self.rows.tally(np.ones(len(self.rows)))
        counts[places] = (counts[places] - 1) * one_case
        if (likelihood := self.likelihood_of(counts)) is None:
            return endless
        size = fit.effective_rows * float(np.mean(self._weights))
        with reporting(0):
            found = maximise(likelihood, start, fit.method.limits, size, np.eye(len(start)))
        if found.direction is not None and fit.runs_off_anew(
            fit.factor.term_root @ found.direction
        ):
            return endless
        return start + self._slack - found.coef, found.converged

    @lazy
    def _likelihood(self) -> Callable[[Floats], Point]:
        likelihood = self.likelihood_of(self.rows.tally(np.ones(len(self.rows))))
        assert likelihood is not None
        return likelihood

    def points_at(self, coefs: Floats) -> Iterator[Point]:
        """The likelihood of all rows, at each row of these whitened coefficients."""
        return map(self._likelihood, coefs)

    def scores_at(self, coefs: Floats) -> Floats:
        return np.array([point.gradient for point in self.points_at(coefs)])

    @measure
    def _slack(self) -> Floats:
        """The step that the fit itself stopped short by. One case of very many moves it less."""
        return self._likelihood(self.fit.whitened).gradient

    def _leaders(self) -> list[Ints]:
        suspicions = self.suspicions()
        ids = np.concatenate(leaders(self.first_distances, suspicions))
        doubtful = np.max([values[ids] for values in suspicions], axis=0) > self.HARMLESS
        doubtful |= self.first_distances[ids] > _SHORT
        return [ids[doubtful | (self.rows.n <= _ALWAYS_UP_TO)]]

    def steps(self, span: slice) -> Floats:
        """Whitened; NaN where there is no finite fit, or the row's term goes with it."""
        steps, (ids, solved, _) = self.first_steps(span), self.refits
        inside = (ids >= span.start) & (ids < span.stop)
        steps[ids[inside] - span.start] = np.where(np.isinf(solved[inside]), np.nan, solved[inside])
        steps[self.pinned[span]] = np.nan
        return steps

    @measure
    def pinned(self) -> Mask:
        return self.fit.design.leverage(self.rows) > 1 - 1e-9

    @measure
    def leverage(self) -> Floats:
        return self.hat

    @measure
    def determinant_ratio(self) -> Floats:
        return np.where(self.pinned, np.nan, np.maximum(1 - self.hat, 0.01))

    @measure
    def deleted_error_scale(self) -> Floats:
        return np.full(len(self.rows), self.fit.error_scale)

    @measure
    def distances(self) -> Floats:
        """(b - b(i))' A (b - b(i))."""
        distances = np.where(self.pinned, np.nan, self.first_distances)
        distances[self.refits.ids] = row_squares(self.refits.steps)
        return distances

    @measure
    def cooks_distance(self) -> Floats:
        return self.distances / (self.fit.rank * self.fit.error_scale**2)

    @measure
    def deletion_is_exact(self) -> Mask:
        return np.isin(np.arange(len(self.rows)), self.refits.ids[self.refits.converged])

    def coefficient_changes(self) -> Floats:
        changes = np.empty((len(self.rows), len(self.fit.coef)))
        for span in self.spans:
            np.matmul(self.steps(span), self.fit.factor.term_root.T, out=changes[span])
        changes[:, np.isnan(self.fit.unit_errors)] = np.nan
        return changes

    @quiet
    def score_products(self, power: int) -> Floats:
        """For the power 2 they are those of the first steps, as in the jackknife."""
        total = np.zeros((self.fit.factor.rank,) * 2)
        for span in self.spans:
            scores = self.whitened_scores(span) / self.determinant_ratio[span, None] ** (power / 2)
            scores = self.newton_steps(span) if power == 2 else scores
            scores = np.where(self.pinned[span, None], 0.0, scores)
            total += self.rows.tally(scores.T, span) @ scores
        return total

    def newton_steps(self, span: slice) -> Floats:
        """(I - B'B)^-1 s, where the first steps are rougher."""
        return self.first_steps(span)

    @quiet
    def effects_on(self, terms: Ints, refits: bool = True) -> tuple[Floats, Floats]:
        to_terms = self.fit.factor.term_root[terms].T
        changes, growth = np.empty((2, len(self.rows), len(terms)))
        for span in self.spans:
            pulls = self.roots(np.arange(span.start, span.stop)) @ to_terms
            steps = self.steps(span) if refits else self.newton_steps(span)
            changes[span], growth[span] = steps @ to_terms, np.square(pulls).sum(axis=1)
        return changes, 1 + growth / row_squares(to_terms.T) / self.determinant_ratio[:, None]
