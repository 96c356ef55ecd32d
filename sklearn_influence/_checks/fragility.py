"""A greedy search for few rows whose removal overturns a conclusion about a coefficient or a term.

It asks the question of Broderick, Giordano and Meager (2020), and confirms its answer by refits.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from .._linalg.arrays import Floats, Ints, largest, quiet
from .._linalg.parts import Whole
from .._models import inference
from .._models.capabilities import HasRobustWeights, SolvesDeletions, has
from .._models.interface import TestedMeasures
from .._models.t_tests import critical_t, two_sided_p
from .._text.alerts import reporting, say
from .._text.phrases import number
from .analysis import Analysis
from .sandwich import Covariance
from .single_deletions import without_each
from .term_tests import Term, TermTest, Tester

CHANGES = ("significance", "sign")
# Bounds on the number of refits. If up to this many rows are needed, they go one at a time.
# Otherwise each step takes half of those that still seem to be needed.
_ONE_BY_ONE = 25
_SMALL_TABLE = 200  # rows, up to which deletions are solved exactly and rows go one at a time


class Overturn(NamedTuple):
    rows: Ints  # in the order of removal
    trial: Trial  # the fit without those rows


class Trial(ABC):
    """A fit, and what it says of the conclusion in question."""

    analysis: Analysis
    covariance: Covariance
    estimate: float  # NaN for a whole term
    p_value: float
    is_lost: bool = False  # whether the term can no longer be estimated

    def without(self, ids: Ints) -> Trial:
        rows = self.analysis.data.gather("fragility()").drop(ids)
        refit = Analysis.of(Whole(rows), self.analysis.fit.method)
        return self.in_refit(refit, self.covariance.without(ids))

    @abstractmethod
    def in_refit(self, analysis: Analysis, covariance: Covariance) -> Trial: ...

    @abstractmethod
    def margins(self, goal: Goal, measures: TestedMeasures) -> tuple[Floats, Floats]:
        """Return how far the conclusion is from being overturned, in standard errors.

        The first result is for this fit, and the second for the deletion of each row, by the closed
        forms. A negative margin means that it is overturned.
        """


class Goal(NamedTuple):
    """The change that is sought, and the sign and significance of the original fit."""

    change: str
    alpha: float
    sign: float
    significant: bool

    def met_by(self, trial: Trial) -> bool:
        if self.change == "sign":
            return bool(self.sign * trial.estimate < 0)
        return not np.isnan(trial.p_value) and (trial.p_value < self.alpha) != self.significant


class CoefficientTrial(Trial):
    """Tests one coefficient by its t-test, or by the likelihood ratio in Firth's fit."""

    @quiet
    def __init__(self, analysis: Analysis, covariance: Covariance, term: int) -> None:
        self.analysis, self.covariance, self.term = analysis, covariance, term
        errors = covariance.errors(analysis)
        self.estimate, self.error, self.df = (
            analysis.fit.estimates[term],
            errors.values[term],
            errors.df,
        )
        t = np.array(self.estimate / self.error if self.error > 0 else np.nan)
        self.p_value, self.excess = float(two_sided_p(t, self.df)), 0.0
        if (tester := Tester(analysis, covariance)).distrusts_wald and not np.isnan(t):
            _, statistic, self.p_value = tester.test(Term.of_coefficient(term))
            self.excess = np.sign(t) * np.sqrt(statistic) - t  # of the signed root over Wald's z

    def in_refit(self, analysis: Analysis, covariance: Covariance) -> Trial:
        trial = CoefficientTrial(analysis, covariance, self.term)
        trial.is_lost = bool(inference.lost_terms(self.analysis.fit, analysis.fit)[self.term])
        return trial

    @quiet
    def margins(self, goal: Goal, measures: TestedMeasures) -> tuple[Floats, Floats]:
        def margin(estimate: Floats | float, error: Floats | float, df: float) -> Floats:
            t = goal.sign * np.divide(estimate, error)
            if goal.change == "sign":
                return t
            t = t + goal.sign * self.excess
            return (
                t - critical_t(goal.alpha, df)
                if goal.significant
                else critical_t(goal.alpha, df) - t
            )

        terms, known = np.array([self.term]), np.array([self.error])
        change, errors = np.squeeze(without_each(measures, terms, self.covariance, known, False), 2)
        errors = self.error if goal.change == "sign" else errors
        df = self.df - (self.covariance.codes is None)
        return margin(self.estimate, self.error, self.df), margin(
            self.estimate - change, errors, df
        )


class TermTrial(Trial):
    """Tests a whole term, as `anova` does. Rows are ranked by their effect on Wald's statistic."""

    def __init__(
        self, analysis: Analysis, covariance: Covariance, term: Term, known: TermTest | None = None
    ) -> None:
        self.analysis, self.covariance, self.term = analysis, covariance, term
        self.df, _, self.p_value = known or Tester(analysis, covariance).test(term)
        self.estimate = np.nan

    def in_refit(self, analysis: Analysis, covariance: Covariance) -> Trial:
        trial = TermTrial(analysis, covariance, self.term)
        trial.is_lost = not trial.df
        return trial

    @quiet
    def margins(self, goal: Goal, measures: TestedMeasures) -> tuple[Floats, Floats]:
        tester, fit = Tester(self.analysis, self.covariance, by_wald=True), self.analysis.fit
        columns = self.term.both[tester.errors.values[self.term.both] > 0]
        term, now = self.term, self.margin(goal)
        if not len(columns):
            return np.array(now), np.full(len(measures.rows), np.nan)
        # A coefficient that has run off to infinity has no Wald statistic, so use the term's
        # others.
        if fit.factor.kept.all():
            own, relatives = (np.intersect1d(at, columns) for at in (term.own, term.relatives))
            term = replace(term, own=own, relatives=relatives)
        known = tester.errors.values[columns]
        changes, errors = without_each(measures, columns, self.covariance, known, False)
        coefs = np.zeros((len(changes) + 1, len(fit.estimates)))
        coefs[:, columns] = fit.estimates[columns] - np.r_[0 * known[None], changes]
        roots = np.sqrt(tester.squares(term, coefs))
        moves = roots[1:] / np.mean(errors / known, axis=1) - roots[0]
        return np.array(now), now + (moves if goal.significant else -moves)

    def margin(self, goal: Goal) -> float:
        now, needed = np.sqrt(special.chdtri(self.df, [max(self.p_value, 1e-300), goal.alpha]))
        return float(abs(now - needed))


def overturn(first: Trial, change: str, alpha: float, share: float = 0.5) -> Overturn | None:
    """Remove rows until the conclusion changes. Return None if `share` of them is not enough."""
    goal = Goal(change, alpha, np.sign(first.estimate) or 1.0, first.p_value < alpha)
    n, trial = first.analysis.fit.factor.n, first
    limit = min(int(share * n), int(first.analysis.fit.df) - 1)
    left, removed = np.arange(n), np.empty(0, dtype=np.intp)
    while len(removed) < limit:
        batch = _next_batch(trial, goal, len(removed), limit - len(removed))
        if not len(batch):
            return None
        n_too_few = len(removed)
        removed, left = np.append(removed, left[batch]), np.delete(left, batch)
        try:
            trial = first.without(removed)
        except ValueError:  # one class, or one group, is all that is left
            return None
        with reporting(first.analysis.verbose):
            found = "" if np.isnan(trial.estimate) else f"estimate {number(trial.estimate)}, "
            say("fragility", f"without {len(removed):,} rows: {found}p = {number(trial.p_value)}")
        if trial.is_lost:
            return None
        if goal.met_by(trial):
            return _shorten(Overturn(removed, trial), n_too_few, first, goal)
    return None


@quiet
def _next_batch(trial: Trial, goal: Goal, gone: int, most: int) -> Ints:
    """The rows whose deletion, by the closed forms, does most for the goal."""
    analysis, fit = trial.analysis, trial.analysis.fit
    is_small = fit.factor.n <= _SMALL_TABLE
    solved = is_small and not (gone and has(fit, SolvesDeletions) and fit.REFITS_EACH_ROW)
    measures = analysis.tested("fragility()", solved=solved).gather("fragility()")
    now, then = trial.margins(goal, measures)
    ranked = largest(gains := now - then, most)
    if not len(ranked) or not gains[ranked[0]] > 0:
        return ranked[:0]
    needed = 1 + int(np.searchsorted(np.maximum(gains[ranked], 0).cumsum(), now))
    if gone + needed <= _ONE_BY_ONE or (is_small and not has(fit, HasRobustWeights)):
        return ranked[:1]
    # The closed forms hold only near this fit, so a step takes at most 5% of the rows.
    return ranked[: max(1, min(needed // 2, fit.factor.n // 20))]


def _shorten(found: Overturn, n_too_few: int, first: Trial, goal: Goal) -> Overturn:
    """Bisect the last batch for the first point at which the conclusion falls."""
    while len(found.rows) - n_too_few > 1:
        rows = found.rows[: (n_too_few + len(found.rows)) // 2]
        if goal.met_by(trial := first.without(rows)) and not trial.is_lost:
            found = Overturn(rows, trial)
        else:
            n_too_few = len(rows)
    return found
