"""The rows that a high-breakdown fit rejects. If they mask each other, least squares sees none.

MM is fitted to a sample. Each row that it rejects must also fail a prediction test against least
squares on the others, since in a small table MM's scale is often too small by chance.
"""

from __future__ import annotations

from contextlib import suppress
from functools import partial

import numpy as np

from .._linalg.arrays import Floats, quiet
from .._linalg.factor import Factor
from .._linalg.parts import Parts, Whole, add
from .._linalg.rows import Rows
from .._linalg.sampling import draw_sample
from .._models.capabilities import HasLeastSquares, HasRobustWeights, HasScale, HasTests, has
from .._models.robust.methods import MMMethod
from .._models.t_tests import critical_t
from .._text.alerts import reporting
from .analysis import Analysis

REJECTED = 3.87  # scales, at which the bisquare weight of 95% efficiency is 0.1
TRIED_RANK = 60  # beyond which a trial of MM would be slow
_SAMPLE_ROWS, _MOST_SHARE = 1000, 1 / 3
_LEVEL = 0.1  # of Bonferroni's test, which here has MM's word besides


def trial_of_mm(analysis: Analysis) -> Analysis | None:
    """MM on a sample; None if that would be slow, or if its scale collapses."""
    factor = analysis.fit.factor
    if factor.rank > TRIED_RANK or not analysis.has_design:
        return None
    sample = Whole(draw_sample(analysis.data, factor.n, _SAMPLE_ROWS))
    with reporting(0):
        trial = Analysis.of(sample, MMMethod(1.345, None, "one_step", 100, 1e-4, 0))
    least = 1e-5 * np.median(np.abs(analysis.usual_response))
    return trial if has(trial.fit, HasScale) and trial.fit.scale > least else None


def rejected_distances(analysis: Analysis, trial: Analysis | None) -> Parts[Floats] | None:
    """Of a least-squares fit, each rejected row's |t| as a new row, and 0 for the others."""
    factor, df = analysis.fit.factor, analysis.fit.df
    if trial is None or not has(trial.fit, HasScale):
        return None
    if trial.fit.factor.rank < factor.rank or factor.n < 2 * factor.rank + 4:
        return None
    line, scale = (trial.fit.factor.shift, trial.fit.coef), trial.fit.scale
    sizes = analysis.data.map(quiet(lambda rows: np.abs(rows.residuals(*line)) / scale))
    rejected = sizes.map(lambda size: size > REJECTED)
    count, total = rejected.map(lambda mask: (np.count_nonzero(mask), len(mask))).reduce(add)
    if not 0 < count / total <= _MOST_SHARE:
        return None
    # With many rows the sample's fit is as good as a refit.
    if factor.n <= _SAMPLE_ROWS:
        with suppress(ValueError):
            others = analysis.without(rejected).fit
            as_new = partial(_as_new_rows, others.factor, others.coef, others.error_scale)
            sizes, df = analysis.data.map(as_new), others.df
    limit = critical_t(_LEVEL / factor.n, df)
    return sizes.zip(rejected).map(lambda pair: np.where(pair[1] & (pair[0] > limit), pair[0], 0.0))


@quiet
def _as_new_rows(factor: Factor, coef: Floats, scale: float, rows: Rows) -> Floats:
    spread = scale * np.sqrt(1 + factor.leverage(rows))
    return np.abs(rows.residuals(factor.shift, coef)) / spread * factor.predicts(rows)


def can_be_masked(analysis: Analysis) -> bool:
    fit = analysis.fit
    return has(fit, HasLeastSquares) and has(fit, HasTests) and not has(fit, HasRobustWeights)
