"""A greedy search for few rows whose removal overturns a conclusion about one coefficient."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .arrays import Floats, Ints, largest, quiet
from .fit import Fit, fit_model
from .measures import RowMeasures
from .outlier_test import critical_t
from .parts import Whole
from .rows import Rows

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
    def margin(self, estimate: Floats, error: Floats, df: int) -> Floats:
        """How far the conclusion is from falling, in standard errors; negative once it has."""
        t = estimate / error
        if self.change == "sign":
            return self.sign * t
        critical = critical_t(self.alpha, df)
        return self.sign * t - critical if self.significant else critical - self.sign * t

    def met_by(self, fit: Fit) -> bool:
        estimate, error = fit.estimates[self.term], fit.tau * fit.unit_errors[self.term]
        if self.change == "sign":
            return bool(self.sign * estimate < 0)
        significant = abs(estimate) > critical_t(self.alpha, fit.df) * error
        return bool(error > 0 and significant != self.significant)


def overturn(measures: RowMeasures, term: int, change: str, alpha: float) -> Overturn | None:
    """None if the search fails within half of the rows."""
    fit, rows = measures.fit, measures.rows
    estimate, error = fit.estimates[term], fit.tau * fit.unit_errors[term]
    if not error > 0:
        return None
    significant = bool(abs(estimate) > critical_t(alpha, fit.df) * error)
    goal = _Goal(term, change, alpha, np.sign(estimate) or 1.0, significant)
    limit = min(int(_MAX_SHARE * len(rows)), fit.df - 1)
    left, removed = np.arange(len(rows)), np.empty(0, dtype=np.intp)
    while len(removed) < limit:
        batch = _next_batch(measures, goal, len(removed), limit - len(removed))
        if not len(batch):
            return None
        known_short = len(removed)
        removed, left = np.append(removed, left[batch]), np.delete(left, batch)
        measures = _refit(fit, rows.take(left))
        if measures.fit.factor.redefined_since(fit.factor)[term]:
            return None
        if goal.met_by(measures.fit):
            return _shorten(Overturn(removed, measures.fit), known_short, fit, rows, goal)
    return None


def _refit(fit: Fit, rows: Rows) -> RowMeasures:
    refit, vectors = fit_model(Whole(rows), fit.settings)
    return RowMeasures(refit, rows, vectors)


@quiet
def _next_batch(measures: RowMeasures, goal: _Goal, gone: int, room: int) -> Ints:
    """The rows whose deletion, by the closed forms, does most for the goal."""
    fit, rows, factor = measures.fit, measures.rows, measures.fit.metric
    if fit.robust and len(rows) > 200:
        fit = replace(fit, settings=replace(fit.settings, deletion="one_step"))
        measures = RowMeasures(fit, rows, measures.given)
    pull = rows.times(factor.shift, factor.whitener @ factor.term_root[goal.term])  # (C x)_j
    change = pull * measures.push / measures.room
    if measures.deletion is not None:
        change = measures.dfbeta[:, goal.term]
    unit_error = np.sqrt(fit.unit_errors[goal.term] ** 2 + measures.share * pull**2 / measures.room)
    tau = measures.deleted_scale
    if fit.robust:
        tau = np.sqrt((fit.df * fit.tau**2 - measures.push**2) / (fit.df - 1))
    estimate, error = fit.estimates[goal.term], fit.tau * fit.unit_errors[goal.term]
    errors = error if goal.change == "sign" else tau * unit_error
    now = goal.margin(estimate, error, fit.df)
    gains = now - goal.margin(estimate - change, errors, fit.df - 1)
    ranked = largest(gains, room)
    if not len(ranked) or not gains[ranked[0]] > 0:
        return ranked[:0]
    needed = 1 + int(np.searchsorted(np.maximum(gains[ranked], 0).cumsum(), now))
    if gone + needed <= _ONE_BY_ONE or (len(rows) <= 200 and not fit.robust):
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
