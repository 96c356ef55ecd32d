"""The rows that a high-breakdown fit rejects. If they mask each other, least squares sees none.

MM is fitted to a sample. Each row that it rejects must also fail a prediction test against least
squares on the others, since in a small table MM's scale is often too small by chance.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from .._linalg.arrays import Floats, quiet
from .._linalg.parts import Whole
from .._linalg.sampling import draw_sample
from .._models.capabilities import HasLeastSquares, HasRobustWeights, HasScale, HasTests, has
from .._models.robust.methods import MMMethod
from .._models.t_tests import critical_t
from .._text.alerts import reporting
from .analysis import Analysis

REJECTED = 3.87  # scales, at which the bisquare weight of 95% efficiency is 0.1
_SAMPLE_ROWS, _MOST_RANK, _MOST_SHARE = 1000, 60, 1 / 3
_LEVEL = 0.1  # of Bonferroni's test, which here has MM's word besides


def trial_of_mm(analysis: Analysis) -> Analysis | None:
    """MM on a sample; None if that would be slow, or if its scale collapses."""
    factor = analysis.fit.factor
    if factor.rank > _MOST_RANK or not analysis.has_design:
        return None
    sample = Whole(draw_sample(analysis.data, factor.n, _SAMPLE_ROWS))
    with reporting(0):
        trial = Analysis.of(sample, MMMethod(1.345, None, "one_step", 100, 1e-4, 0))
    least = 1e-5 * np.median(np.abs(analysis.usual_response))
    return trial if has(trial.fit, HasScale) and trial.fit.scale > least else None


@quiet
def rejected_distances(analysis: Analysis, trial: Analysis | None) -> Floats | None:
    """Of a least-squares fit, each rejected row's |t| as a new row, and 0 for the others."""
    fit, rows = analysis.fit, analysis.data.at_hand()
    if trial is None or rows is None or not has(trial.fit, HasScale):
        return None
    if trial.fit.factor.rank < fit.factor.rank or rows.n < 2 * fit.factor.rank + 4:
        return None
    sizes = np.abs(rows.residuals(trial.fit.factor.shift, trial.fit.coef)) / trial.fit.scale
    if not 0 < (rejected := sizes > REJECTED).mean() <= _MOST_SHARE:
        return None
    # With many rows the sample's fit is as good as a refit.
    t, df = sizes[rejected], fit.df
    if rows.n <= _SAMPLE_ROWS:
        with suppress(ValueError):
            others, theirs = analysis.without(Whole(rejected)).fit, rows.take(rejected)
            spread = others.error_scale * np.sqrt(1 + others.factor.leverage(theirs))
            t, df = np.abs(theirs.residuals(others.factor.shift, others.coef)) / spread, others.df
            t *= others.factor.predicts(theirs)
    distances = np.zeros(len(rows))
    distances[rejected] = np.where(t > critical_t(_LEVEL / rows.n, df), t, 0.0)
    return distances


def can_be_masked(analysis: Analysis) -> bool:
    fit = analysis.fit
    return has(fit, HasLeastSquares) and has(fit, HasTests) and not has(fit, HasRobustWeights)
