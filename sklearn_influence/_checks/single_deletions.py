"""Which conclusions the deletion of a single row overturns, for every row.

With C the inverse information, each row moves b_j and makes C_jj grow. For least squares that gives
each t without each row exactly. In a GLM the other rows' weights follow the fit, which moves C_jj
too, and a sandwich loses the row's own products; both are taken to first order. Rows that this
leaves in doubt are refitted, the most doubtful first, as far as is affordable.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple, cast

import numpy as np

from .._linalg.arrays import Floats, Ints, Mask, largest, quiet, spans
from .._linalg.parts import Parts
from .._linalg.whitened import gradient_of
from .._models.capabilities import HasPenalty, HasRobustWeights, HasScores, SolvesDeletions, has
from .._models.inference import test_df
from .._models.interface import TestedMeasures
from .._models.row_measures import ScaledMeasures
from .._models.t_tests import two_sided_p
from .analysis import Analysis
from .retest import Claims, Tested, affordable_refits
from .sandwich import Covariance

_ENTRIES, _LEAST_TERMS = 2_000_000, 2  # bounds: pairs of a row and a term, and terms, in one pass
_LISTED = 200  # bound: doubtful rows that are kept for each term


class Overturned(NamedTuple):
    term: int
    n_rows: int  # the number of rows whose deletion overturns the term's test
    row: int  # the row that does so most clearly; the fields below are without it
    estimate: float
    t: float
    p_value: float


class SingleDeletions(NamedTuple):
    overturned: list[Overturned]
    is_sure: bool  # whether no row is left in doubt


class _Entries(NamedTuple):
    """Some pairs of a row and a term."""

    rows: Ints
    terms: Ints
    estimates: Floats
    t: Floats
    margins: Floats  # as in `Claims.margins`
    doubts: Floats  # how far each t may be from a refit's


def changes_to_term(analysis: Analysis, term: int) -> Floats:
    """Return one column of DFBETA, without computing the others if that can be avoided."""
    measures = analysis.tested("dfbeta", solved=True).gather("dfbeta")
    if has(analysis.fit, HasPenalty):
        return measures.dfbeta[:, term]
    return measures.effects_on(np.array([term]))[0][:, 0]


@quiet
def without_each(
    measures: TestedMeasures,
    terms: Ints,
    covariance: Covariance,
    errors: Floats,
    refits: bool = True,
) -> tuple[Floats, Floats]:
    """b - b(i), and the standard errors without each row. `errors` are those with all rows."""
    changes, growth = measures.effects_on(terms, refits)
    if covariance.kind == "model":
        scales = measures.deleted_error_scale[:, None] * measures.fit.unit_errors[terms]
        return changes, scales * np.sqrt(growth)
    parts = np.nan_to_num(changes, posinf=0.0, neginf=0.0) / errors
    own = parts * (2 * covariance.shared(parts) - parts)
    return changes, errors * growth * np.sqrt(np.maximum(1 - own, 0.0))


def scan_deletions(tested: Tested, chosen: Mask) -> SingleDeletions:
    fit = tested.fit
    terms = _within_reach(tested, np.flatnonzero(chosen & ~np.isnan(tested.table.p_value)))
    counts = np.zeros(len(chosen), dtype=np.intp)
    if not len(terms):
        return SingleDeletions([], True)
    parts, lists = tested.analysis.tested("findings()", solved=True), []
    for span in spans(len(terms), max(_ENTRIES // fit.factor.n, _LEAST_TERMS)):
        some, variance_gradients = terms[span], None
        if tested.covariance.kind == "model" and has(fit, SolvesDeletions):
            variance_gradients = (
                cast(Parts[ScaledMeasures], parts)
                .map(partial(_variance_gradients, terms=some))
                .reduce(np.add)
            )
        for crossing, entries in parts.map(
            partial(_scan, tested.claims, some, variance_gradients)
        ).collect():
            counts[some] += crossing
            lists.append(entries)
    found = _Entries(*map(np.concatenate, zip(*lists, strict=True)))
    is_sure = _settle(tested, found, counts)
    df, overturned = tested.claims.df_without_row, []
    for term in np.unique(found.terms[found.margins < 0]):
        k = np.where(found.terms == term, np.nan_to_num(found.margins), 0.0).argmin()
        p_value = float(two_sided_p(found.t[k], df))
        overturned.append(
            Overturned(
                int(term),
                int(counts[term]),
                int(found.rows[k]),
                found.estimates[k],
                found.t[k],
                p_value,
            )
        )
    return SingleDeletions(overturned, is_sure)


@quiet
def _within_reach(tested: Tested, terms: Ints) -> Ints:
    """Drop the terms whose t is so far from the critical value that no single row can change it.

    The bound is first-order, so it is used only if no row's effect exceeds 0.1, and is doubled.
    """

    @quiet
    def sizes(measures: TestedMeasures) -> Floats:
        rescaled = np.abs(measures.deleted_error_scale / measures.fit.error_scale - 1)
        found = (_steps(measures), 1 - measures.determinant_ratio, rescaled)
        return np.array([values.max(initial=0.0) for values in found])

    fit, table = tested.fit, tested.table
    step, *others = tested.analysis.tested("findings()", solved=True).map(sizes).reduce(np.maximum)
    moves = step * np.maximum(fit.error_scale * fit.unit_errors / table.std_error, 1.0)[terms]
    most, t = moves + sum(others), table.t_value[terms]
    margins = tested.claims.margins(terms, t, tested.claims.df)
    return terms[~((most < 0.1) & (margins > 2 * most * (1 + np.abs(t))))]


def _steps(measures: TestedMeasures) -> Floats:
    """Return a bound on how far each row moves any estimate, in model-based standard errors."""
    return np.sqrt(measures.fit.rank * measures.cooks_distance)


@quiet
def _variance_gradients(measures: ScaledMeasures, terms: Ints) -> Floats:
    """Return how fast each C_jj falls as the whitened coefficients move, as (terms, p)."""
    rows, factor = measures.working, measures.fit.information
    if (slopes := measures.weight_slopes()) is None:
        return np.zeros((len(terms), factor.rank))
    return gradient_of(
        rows, factor, rows.unweigh(measures.along(factor.term_root[terms].T).T ** 2 * slopes)
    )


@quiet
def _scan(
    claims: Claims, terms: Ints, variance_gradients: Floats | None, measures: TestedMeasures
) -> tuple[Ints, _Entries]:
    """Scan one part of the rows.

    Return for each term the number of rows that overturn it, and the entries that go furthest or
    are in doubt.
    """
    fit, table = measures.fit, claims.table
    changes, errors = without_each(measures, terms, claims.covariance, table.std_error[terms])
    if variance_gradients is not None and variance_gradients.any():
        scaled = cast(ScaledMeasures, measures)
        growth = scaled.along(variance_gradients.T) * scaled.step_factors[:, None]
        errors *= np.exp(growth / fit.unit_errors[terms] ** 2 / 2)
    estimates = table.estimate[terms] - changes
    t = estimates / errors
    margins = claims.margins(terms, t, claims.df_without_row)
    doubts = _doubts(measures, claims.covariance, table.t_value[terms], t)
    # A row may leave no variance, or separate the data and yet leave some terms their tests.
    unknown = np.isinf(t) | np.isinf(measures.cooks_distance)[:, None]
    margins[unknown], doubts[unknown] = 1.0, np.inf
    margins[measures.rows.is_copy] = np.nan
    listed = [
        np.union1d(largest(-m, 1), largest(np.where(d > np.abs(m), d / np.abs(m), np.nan), _LISTED))
        for m, d in zip(margins.T, doubts.T, strict=True)
    ]
    at = np.concatenate(listed), np.repeat(np.arange(len(terms)), list(map(len, listed)))
    entries = _Entries(
        measures.rows.ids_at(at[0]), terms[at[1]], estimates[at], t[at], margins[at], doubts[at]
    )
    return (margins < 0).sum(axis=0), entries


def _doubts(measures: TestedMeasures, covariance: Covariance, now: Floats, t: Floats) -> Floats:
    """Bound the error of each approximate t.

    The factors are above the worst seen on real tables.
    """
    fit, steps = measures.fit, _steps(measures)
    if covariance.kind == "model" and not (has(fit, SolvesDeletions) or has(fit, HasScores)):
        return np.zeros_like(t)
    lost = 1 - measures.determinant_ratio  # about the leverage
    shares = steps**2 * np.minimum(0.02 + steps, 1.0)
    if covariance.kind != "model" or np.isfinite(test_df(fit)):  # the other residuals move too
        shares += (2 * steps + lost) / np.sqrt(covariance.count or fit.factor.n)
    if covariance.kind != "model":
        shares += lost / 2
    if fit.method.holding() is not fit.method:  # a refit estimates its shape again
        shares += (1 + cast(ScaledMeasures, measures).weighted_residuals ** 2) / fit.df
    if has(fit, HasScores):  # the other rows' information moves too
        shares += (steps + lost) / np.sqrt(fit.effective_rows) + lost / 2
        shares += 1 / fit.effective_rows
    if has(fit, HasRobustWeights):  # the scale is a median, which jumps
        shares += 3 / fit.df
    sizes, moves = np.maximum(np.abs(now), 2.0), np.abs(t - now)
    return moves * np.clip(moves / sizes, 0.2, 1.5) + np.outer(shares, sizes)


@quiet
def _settle(tested: Tested, found: _Entries, counts: Ints) -> bool:
    """Replace doubtful entries by refits, and correct `counts`. Return whether no doubt is left."""
    for _ in range(affordable_refits(tested.fit)):
        # Refit first the row that a report would name, which is the worst so far for each term.
        least = np.zeros(len(counts))
        np.fmin.at(least, found.terms, found.margins)
        named = (found.margins == least[found.terms]) & (found.doubts > 0)
        urgency = np.where(named, np.inf, np.nan_to_num(found.doubts / np.abs(found.margins)))
        if not (urgency > 1).any():
            return True
        at = np.flatnonzero(found.rows == (row := found.rows[urgency.argmax()]))
        terms, found.doubts[at] = found.terms[at], 0.0
        counts[terms] -= found.margins[at] < 0
        try:
            refit = tested.without_row(row)
        except ValueError:
            found.margins[at] = np.nan
            continue
        found.estimates[at], found.t[at] = refit.table.estimate[terms], refit.table.t_value[terms]
        sizes = np.abs(tested.claims.margins(terms, found.t[at], refit.claims.df))
        found.margins[at] = np.where(tested.overturned_in(refit)[terms], -sizes, sizes)
        counts[terms] += found.margins[at] < 0
    return not (found.doubts > np.abs(found.margins)).any()
