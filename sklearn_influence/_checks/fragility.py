"""A greedy search for few rows whose removal overturns a conclusion about one coefficient.

It asks the question of Broderick, Giordano and Meager (2020), and confirms its answer by refits.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._linalg.arrays import Floats, Ints, largest, quiet
from .._linalg.parts import Whole
from .._models import inference
from .._models.capabilities import HasRobustWeights, has
from .._models.t_tests import critical_t, two_sided_p
from .._text.alerts import reporting, say
from .._text.phrases import number
from .analysis import Analysis
from .sandwich import Covariance
from .single_deletions import without_each

CHANGES = ("significance", "sign")
# Up to this many rows go one at a time. After that a step takes half of those still needed.
_ONE_BY_ONE = 25


class Overturn(NamedTuple):
    rows: Ints  # in the order of removal
    trial: Trial  # without them


class Trial(NamedTuple):
    """A fit, and what it says of the coefficient."""

    analysis: Analysis
    covariance: Covariance
    estimate: float
    error: float
    df: float

    @classmethod
    def of(cls, analysis: Analysis, covariance: Covariance, term: int) -> Trial:
        errors = covariance.errors(analysis)
        return cls(
            analysis, covariance, analysis.fit.estimates[term], errors.values[term], errors.df
        )

    def without(self, ids: Ints, term: int) -> Trial:
        rows = self.analysis.data.gather("fragility()").drop(ids)
        refit = Analysis.of(Whole(rows), self.analysis.fit.method)
        trial = Trial.of(refit, self.covariance.without(ids), term)
        lost = inference.lost_terms(self.analysis.fit, refit.fit)[term]
        return trial._replace(estimate=np.nan) if lost else trial

    @property
    def p_value(self) -> float:
        return (
            float(two_sided_p(np.array(self.estimate / self.error), self.df))
            if self.error > 0
            else np.nan
        )


class _Goal(NamedTuple):
    term: int
    change: str
    alpha: float
    sign: float
    significant: bool

    @quiet
    def margin(self, estimate: Floats | float, error: Floats | float, df: float) -> Floats:
        """How far the conclusion is from falling, in standard errors; negative once it has."""
        t = np.divide(estimate, error)
        if self.change == "sign":
            return self.sign * t
        critical = critical_t(self.alpha, df)
        return self.sign * t - critical if self.significant else critical - self.sign * t

    def met_by(self, trial: Trial) -> bool:
        if self.change == "sign":
            return bool(self.sign * trial.estimate < 0)
        return not np.isnan(trial.p_value) and (trial.p_value < self.alpha) != self.significant


def overturn(
    first: Trial, term: int, change: str, alpha: float, share: float = 0.5
) -> Overturn | None:
    """None if the search fails within that share of the rows."""
    goal = _Goal(term, change, alpha, np.sign(first.estimate) or 1.0, first.p_value < alpha)
    n, trial = first.analysis.fit.factor.n, first
    limit = min(int(share * n), int(first.analysis.fit.df) - 1)
    left, removed = np.arange(n), np.empty(0, dtype=np.intp)
    while len(removed) < limit:
        batch = _next_batch(trial, goal, len(removed), limit - len(removed))
        if not len(batch):
            return None
        known_short = len(removed)
        removed, left = np.append(removed, left[batch]), np.delete(left, batch)
        try:
            trial = first.without(removed, term)
        except ValueError:  # one class, or one group, is all that is left
            return None
        with reporting(first.analysis.verbose):
            found = f"estimate {number(trial.estimate)}, p = {number(trial.p_value)}"
            say("fragility", f"without {len(removed):,} rows: {found}")
        if np.isnan(trial.estimate):
            return None
        if goal.met_by(trial):
            return _shorten(Overturn(removed, trial), known_short, first, goal)
    return None


@quiet
def _next_batch(trial: Trial, goal: _Goal, gone: int, room: int) -> Ints:
    """The rows whose deletion, by the closed forms, does most for the goal."""
    analysis, fit = trial.analysis, trial.analysis.fit
    few, terms = fit.factor.n <= 200, np.array([goal.term])
    measures = analysis.tested("fragility()", solved=few).gather("fragility()")
    change, errors = np.squeeze(
        without_each(measures, terms, trial.covariance, np.array([trial.error]), refits=False), 2
    )
    errors = trial.error if goal.change == "sign" else errors
    now = goal.margin(trial.estimate, trial.error, trial.df)
    df = trial.df - (trial.covariance.codes is None)
    gains = now - goal.margin(trial.estimate - change, errors, df)
    ranked = largest(gains, room)
    if not len(ranked) or not gains[ranked[0]] > 0:
        return ranked[:0]
    needed = 1 + int(np.searchsorted(np.maximum(gains[ranked], 0).cumsum(), now))
    if gone + needed <= _ONE_BY_ONE or (few and not has(fit, HasRobustWeights)):
        return ranked[:1]
    return ranked[: max(1, min(needed // 2, fit.factor.n // 20))]


def _shorten(found: Overturn, short: int, first: Trial, goal: _Goal) -> Overturn:
    """Bisect the last batch for the first point at which the conclusion falls."""
    while len(found.rows) - short > 1:
        rows = found.rows[: (short + len(found.rows)) // 2]
        if goal.met_by(trial := first.without(rows, goal.term)):
            found = Overturn(rows, trial)
        else:
            short = len(rows)
    return found
