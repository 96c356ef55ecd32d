"""Whether a term that the model lacks, such as a square or a product, would improve the fit.

With S the term's weighted columns less their part in the design, and r the Pearson residuals, the
deviance falls by r'S (S'S)^-1 S'r. That is exact for least squares, and the score test for other
models. It ranks the candidates, and refits then measure the best.

The square of the fitted values gives Tukey's test of non-additivity, or Pregibon's of the link.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise, product
from typing import Literal, NamedTuple, cast

import numpy as np
from scipy import special

from .._linalg.arrays import Floats, largest, quiet
from .._linalg.factor import Factor, factorise
from .._linalg.parts import Whole
from .._linalg.rows import Rows
from .._linalg.whitened import gradient_of
from .._models.capabilities import HasClasses, HasHazards, HasRecords, HasScores, HasSquares, has
from .._models.inference import test_df
from .._models.interface import Fit, TestedMeasures
from .._models.row_measures import ScaledMeasures
from .._models.score_models import ScoreMeasures
from .._models.t_tests import f_p_value
from .analysis import Analysis
from .assumptions import fitted_levels
from .retest import Tested
from .term_tests import Term, Tester

_REFITTED = 2  # the best candidates that are refitted, where the score test is not exact
# A logarithm is tried only if a column's largest value is this many times its smallest. Over a
# narrower range it bends just as a square does; chosen.
_LEAST_RATIO = 2.0


class Candidate(NamedTuple):
    """A term that might be added to the model."""

    kind: Literal["square", "logarithm", "product", "fitted"]
    terms: tuple[str, ...] = ()  # the names of the terms that it is made from
    features: tuple[Sequence[int], ...] = ()  # and the design's columns for each

    def columns(self, measures: TestedMeasures) -> list[Floats]:
        """Return the term's columns, centred and scaled; none if the term cannot be made."""
        rows = measures.rows
        if self.kind == "fitted":
            return [_standardised(rows, fitted_levels(cast(ScaledMeasures, measures))) ** 2]
        if self.kind == "product":
            sides = ([_standardised(rows, rows.feature(j)) for j in at] for at in self.features)
            return [a * b for a, b in product(*sides)]
        x = rows.feature(self.features[0][0])
        if self.kind == "square":
            return [_standardised(rows, x) ** 2]
        return [_standardised(rows, np.log(x))] if 0 < _LEAST_RATIO * x.min() < x.max() else []


class Addition(NamedTuple):
    candidate: Candidate
    wider: Fit  # the fit with the added term
    share: float  # the share of the deviance that the term removes
    p_value: float  # with Bonferroni's correction for the number of candidates


def _standardised(rows: Rows, x: Floats) -> Floats:
    centred = x - x.mean() * rows.intercept
    return centred / (np.abs(centred).max() or 1.0)


def notable_share(fit: Fit) -> float:
    """Return the share of the deviance that an added term must remove to matter; chosen.

    It is lower for class labels, whose deviance is mostly noise that no model explains.
    """
    return 0.05 if has(fit, HasRecords) or has(fit, HasHazards) else 0.02


@quiet
def best_addition(tested: Tested, candidates: Sequence[Candidate]) -> Addition | None:
    """Return the candidate that improves the fit most, or None if none can be added."""
    measures = tested.analysis.tested("findings()").gather("findings()")
    blocks = [candidate.columns(measures) for candidate in candidates]
    gains, dfs = _score_tests(measures, blocks)
    # A feature whose square is in the model has its curve already.
    curved = {
        c.terms for c, df in zip(candidates, dfs, strict=True) if c.kind == "square" and not df
    }
    is_new = (dfs > 0) & (dfs < tested.fit.df - 1) & [c.terms not in curved for c in candidates]
    # Wilson and Hilferty's normal score of each chi-squared, so that the df may differ.
    ratios = gains / dfs / _dispersion(tested.analysis)
    scores = np.where(is_new, (special.cbrt(ratios) - 1 + 2 / (9 * dfs)) * np.sqrt(dfs), np.nan)
    found = [
        _refit(tested, candidates[k], blocks[k], int(is_new.sum()))
        for k in largest(scores, 1 if has(tested.fit, HasSquares) else _REFITTED)
    ]
    known = [one for one in found if not np.isnan(one.p_value)]
    return min(known, key=lambda one: (one.p_value, -one.share), default=None)


def with_squares(tested: Tested, candidate: Candidate) -> Tested:
    """Refit with the squares of a product's numeric features.

    If two features are correlated, their product mimics a curve in either one (Lubinski and
    Humphreys, 1990).
    """
    rows = tested.analysis.data.gather("findings()")
    numbers = [rows.feature(at[0]) for at in candidate.features if len(at) == 1]
    if not (squares := [_standardised(rows, x) ** 2 for x in numbers if has_three_values(x)]):
        return tested
    return Tested(_with_columns(tested, squares), tested.covariance)


def has_three_values(x: Floats) -> bool:
    """Whether a column has at least three distinct values, and so is no dummy."""
    return bool(((x > x.min()) & (x < x.max())).any())


def _with_columns(tested: Tested, columns: list[Floats]) -> Analysis:
    rows = tested.analysis.data.gather("findings()").with_feature(np.array(columns).T)
    return Analysis.of(Whole(rows), tested.fit.method.holding())


def _refit(tested: Tested, candidate: Candidate, columns: list[Floats], tries: int) -> Addition:
    fit, rows = tested.fit, tested.analysis.data.gather("findings()")
    analysis = _with_columns(tested, columns)
    wider = analysis.fit
    gain, df = max(fit.deviance - wider.deviance, 0.0), int(wider.rank - fit.rank)
    p_value = f_p_value(np.divide(gain, df * _dispersion(analysis)), df, test_df(wider))
    if tested.covariance.kind != "model":  # then it must be significant under those errors too
        # With several classes, each has a run of coefficients that ends in the new ones.
        runs = len(fit.classes) - 1 if has(fit, HasClasses) else 1
        added = np.arange(len(wider.coef)).reshape(runs, -1)
        term = Term("added", added[:, -len(columns) :].ravel(), np.empty(0, dtype=np.intp))
        p_value = np.fmax(p_value, Tester(analysis, tested.covariance).test(term).p_value)
    # A partial likelihood has no natural zero, so the number of events takes its deviance's place.
    total = fit.effective_rows * rows.weights.mean() if has(fit, HasHazards) else fit.deviance
    return Addition(candidate, wider, gain / total, float(np.minimum(p_value * tries, 1.0)))


def _dispersion(analysis: Analysis) -> float:
    """Return the divisor of a fall in the deviance, so that overdispersion is no false curve."""
    if has(analysis.fit, HasRecords):
        residuals = analysis.scaled("findings()").gather("findings()").weighted_residuals
        return max(analysis.fit.error_scale**2, float(residuals @ residuals) / analysis.fit.df)
    weights = analysis.data.gather("findings()").weights  # they may come from sampling
    return float(np.average(weights, weights=weights))


def _score_tests(measures: TestedMeasures, blocks: list[list[Floats]]) -> tuple[Floats, Floats]:
    """Return each block of columns' fall in the deviance, and its degrees of freedom."""
    gains, dfs = np.zeros((2, len(blocks)))
    if not any(blocks):
        return gains, dfs
    stacked = np.array([column for block in blocks for column in block])
    for rows, factor, residuals in _views(measures):
        columns = rows.weigh(stacked)
        inside, products = gradient_of(rows, factor, columns), columns @ residuals
        for k, (a, b) in enumerate(pairwise(np.cumsum([0, *map(len, blocks)]))):
            whole = columns[a:b] @ columns[a:b].T
            sizes, directions = np.linalg.eigh(whole - inside[a:b] @ inside[a:b].T)
            is_new = sizes > 1e-9 * whole.trace()
            gains[k] += np.sum((products[a:b] @ directions)[is_new] ** 2 / sizes[is_new])
            dfs[k] += is_new.sum()
    return gains, dfs


def _views(measures: TestedMeasures) -> list[tuple[Rows, Factor, Floats]]:
    """Weighted rows, their factor, and their Pearson residuals, for each linear predictor."""
    if not has(measures.fit, HasScores):
        residuals = cast(ScaledMeasures, measures).step_residuals
        return [(measures.working, measures.fit.factor, residuals)]
    views = []
    for weights, scores in cast(ScoreMeasures, measures).residual_views():
        root = np.sqrt(np.maximum(weights, 1e-200))
        rows = replace(measures.rows, root_weight=root, prepared=None)
        views.append((rows, factorise(Whole(rows)), scores / root))
    return views
