"""Outliers that mask each other, so that least squares sees none, but an MM fit rejects them.

MM is fitted to a sample. Each row that it rejects must also fail a prediction test against least
squares on the others, since in a small table MM's scale is often too small by chance.
"""

from __future__ import annotations

from contextlib import suppress
from functools import partial

import numpy as np

from .._linalg.arrays import Floats, quiet
from .._linalg.factor import Factor
from .._linalg.parts import Parts, Whole, count_true
from .._linalg.rows import Rows
from .._linalg.sampling import draw_sample
from .._models.capabilities import HasLeastSquares, HasRobustWeights, HasScale, HasTests, has
from .._models.robust.methods import MMMethod
from .._models.t_tests import critical_t
from .._text.alerts import reporting
from .analysis import Analysis

FEW_ROWS = 10  # up to this many rows count as a few; chosen
_REJECTED = 3.87  # scales, at which the bisquare weight of 95% efficiency is 0.1
# More than a few rejected rows count only if they lie well apart: 90% of them must be over 6 scales
# from the fit. Even under Cauchy noise, only 65% of the rejected rows are that far out.
_APART_SHARE, _APART = 0.9, 6.0
_TRIED_RANK = 60  # bound: with more coefficients, MM is too slow to try
_SAMPLE_ROWS = 1000  # bound: rows to which MM is fitted
_MOST_SHARE = 1 / 3  # a larger share of rejected rows is a second population; chosen
_LEVEL = 0.1  # of Bonferroni's test; lenient, since MM has rejected these rows already


def rejected_distances(analysis: Analysis, trial: HasScale | None) -> Parts[Floats] | None:
    """Return each rejected row's |t| as a new observation, and 0 for the other rows.

    `trial` comes from `trial_of_mm`. Return None without one, or unless the rejected rows are few
    or stand well apart.
    """
    n, df = analysis.fit.factor.n, analysis.fit.df
    if trial is None:
        return None
    line, scale = (trial.factor.shift, trial.coef), trial.scale
    sizes = analysis.data.map(quiet(lambda rows: np.abs(rows.residuals(*line)) / scale))
    rejected = sizes.map(lambda size: size > _REJECTED)
    if not 0 < count_true(rejected) <= _MOST_SHARE * n:
        return None
    if n <= _SAMPLE_ROWS:  # with more rows, the sample's fit is as good as a refit
        with suppress(ValueError):
            others = analysis.without(rejected).fit
            as_new = partial(_as_new_rows, others.factor, others.coef, others.error_scale)
            sizes, df = analysis.data.map(as_new), others.df
    limit = critical_t(_LEVEL / n, df)
    sizes = sizes.zip(rejected).map(lambda pair: np.where(pair[1] & (pair[0] > limit), pair[0], 0))
    count, far = sizes.map(lambda s: np.array([np.sum(s > 0), np.sum(s > _APART)])).reduce(np.add)
    return sizes if 0 < count <= max(FEW_ROWS, far / _APART_SHARE) else None


def trial_of_mm(analysis: Analysis) -> HasScale | None:
    """MM on a sample of a least-squares fit's rows; None if it would be slow, or degenerate."""
    fit, factor = analysis.fit, analysis.fit.factor
    is_plain = has(fit, HasLeastSquares) and has(fit, HasTests) and not has(fit, HasRobustWeights)
    if not is_plain or factor.rank > _TRIED_RANK or factor.n < 2 * factor.rank + 4:
        return None
    sample = Whole(draw_sample(analysis.data, factor.n, _SAMPLE_ROWS))
    with reporting(0):
        trial, _ = MMMethod(1.345, None, "one_step", 100, 1e-4, 0).fit(sample)
    least = 1e-5 * np.median(np.abs(analysis.usual_response))
    is_whole = trial.factor.rank == factor.rank
    return trial if has(trial, HasScale) and trial.scale > least and is_whole else None


@quiet
def _as_new_rows(factor: Factor, coef: Floats, scale: float, rows: Rows) -> Floats:
    spread = scale * np.sqrt(1 + factor.leverage(rows))
    return np.abs(rows.residuals(factor.shift, coef)) / spread * factor.predicts(rows)
