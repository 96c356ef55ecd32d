"""A greedy search for few rows whose removal overturns a conclusion about one coefficient."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._linalg.arrays import Floats, Ints, largest, quiet
from .._linalg.parts import Whole
from .._linalg.rows import Rows
from .._models.interface import Fit
from .._models.t_tests import critical_t
from .analysis import Analysis

CHANGES = ("significance", "sign")
# Up to this many rows go one at a time. After that a step takes half of those still needed.
_ONE_BY_ONE = 25
_MAX_SHARE = 0.5


class Overturn(NamedTuple):
    rows: Ints  # in the order of removal
    fit: Fit  # without them


class _Goal(NamedTuple):
    term: int
    change: str
    alpha: float
    sign: float
    significant: bool

    @quiet
    def margin(self, estimate: Floats, error: Floats, df: float) -> Floats:
        """How far the conclusion is from falling, in standard errors; negative once it has."""
        t = estimate / error
        if self.change == "sign":
            return self.sign * t
        critical = critical_t(self.alpha, df)
        return self.sign * t - critical if self.significant else critical - self.sign * t

    def met_by(self, fit: Fit) -> bool:
        estimate, error = fit.estimates[self.term], fit.tau * fit.unit_errors[self.term]
        if self.change == "sign":
            return bool(self.sign * estimate < 0 and not np.isnan(fit.unit_errors[self.term]))
        significant = abs(estimate) > critical_t(self.alpha, fit.test_df) * error
        return bool(error > 0 and significant != self.significant)


def overturn(analysis: Analysis, term: int, change: str, alpha: float) -> Overturn | None:
    """None if the search fails within half of the rows."""
    fit, rows = analysis.fit, analysis.data.gather("fragility()")
    estimate, error = fit.estimates[term], fit.tau * fit.unit_errors[term]
    if not error > 0:
        return None
    significant = bool(abs(estimate) > critical_t(alpha, fit.test_df) * error)
    goal = _Goal(term, change, alpha, np.sign(estimate) or 1.0, significant)
    limit = min(int(_MAX_SHARE * len(rows)), fit.df - 1)
    left, removed = np.arange(len(rows)), np.empty(0, dtype=np.intp)
    while len(removed) < limit:
        batch = _next_batch(analysis, goal, len(removed), limit - len(removed))
        if not len(batch):
            return None
        known_short = len(removed)
        removed, left = np.append(removed, left[batch]), np.delete(left, batch)
        analysis = _refit(fit, rows.take(left))
        refit = analysis.fit
        if refit.factor.redefined_since(fit.factor)[term] or np.isnan(refit.unit_errors[term]):
            return None
        if goal.met_by(analysis.fit):
            return _shorten(Overturn(removed, analysis.fit), known_short, fit, rows, goal)
    return None


def _refit(fit: Fit, rows: Rows) -> Analysis:
    return Analysis.of(Whole(rows), fit.method)


@quiet
def _next_batch(analysis: Analysis, goal: _Goal, gone: int, room: int) -> Ints:
    """The rows whose deletion, by the closed forms, does most for the goal."""
    fit, factor, few = analysis.fit, analysis.fit.metric, analysis.fit.factor.n <= 200
    measures = (analysis.solved if few else analysis.measures).gather("fragility()")
    rows = measures.working
    pull = rows.times(factor.shift, factor.whitener @ factor.term_root[goal.term])  # (C x)_j
    change = pull * measures.push / measures.room
    if few and fit.solves_deletions:
        change = measures.dfbeta[:, goal.term]
    unit_error = np.sqrt(fit.unit_errors[goal.term] ** 2 + measures.share * pull**2 / measures.room)
    estimate, error = fit.estimates[goal.term], fit.tau * fit.unit_errors[goal.term]
    errors = error if goal.change == "sign" else measures.deleted_tau * unit_error
    now = goal.margin(estimate, error, fit.test_df)
    gains = now - goal.margin(estimate - change, errors, fit.test_df - 1)
    ranked = largest(gains, room)
    if not len(ranked) or not gains[ranked[0]] > 0:
        return ranked[:0]
    needed = 1 + int(np.searchsorted(np.maximum(gains[ranked], 0).cumsum(), now))
    if gone + needed <= _ONE_BY_ONE or (few and not fit.downweights):
        return ranked[:1]
    return ranked[: max(1, min(needed // 2, len(rows) // 20))]


def _shorten(found: Overturn, short: int, fit: Fit, rows: Rows, goal: _Goal) -> Overturn:
    """Bisect the last batch for the first point at which the conclusion falls."""
    while len(found.rows) - short > 1:
        trial = found.rows[: (short + len(found.rows)) // 2]
        refit = _refit(fit, rows.drop(trial)).fit
        if goal.met_by(refit):
            found = Overturn(trial, refit)
        else:
            short = len(trial)
    return found
