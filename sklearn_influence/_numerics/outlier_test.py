"""The t-test of each row as an outlier, and its corrections for testing many rows.

Under least squares the statistic is the studentized residual. A robust fit names candidates
instead, and each is tested against a least-squares fit of the other rows, which no outlier masks.
"""

from __future__ import annotations

import numpy as np
from scipy import special, stats

from .arrays import Floats, Mask, quiet
from .least_squares import Solution, solve
from .measures import RowMeasures
from .parts import Parts
from .rows import Rows

CANDIDATE_LIMIT = 2.5
# The standard deviation of a standard normal variable cut off at the limit.
_TRIMMED_DEVIATION = 0.9546
_LEAST_DF = 6
CORRECTIONS = ("bonferroni", "holm", "fdr", None)


def candidates(measures: RowMeasures) -> Mask:
    return np.abs(measures.weighted_residuals) > CANDIDATE_LIMIT * measures.fit.scale


def fit_trimmed(parts: Parts[RowMeasures]) -> Solution | None:
    """Least squares without the candidates; None if too few rows are left to give a scale."""

    def others(measures: RowMeasures) -> Rows:
        return measures.rows.drop(candidates(measures))

    trimmed = solve(parts.map(others))
    return trimmed if trimmed.df >= 1 and trimmed.factor.rank else None


def effective_df(df: float, n: float) -> float:
    """The degrees of freedom that the trimmed fit's scale is worth.

    A robust scale that is too small by chance trims sound rows, and so shrinks this one too, the
    more so the fewer rows there are per coefficient. The rule was calibrated by simulation. Tiny
    samples keep what they have, or no row of theirs could ever be found.
    """
    return max(df**2 / (2 * n), min(df, _LEAST_DF))


@quiet
def trimmed_statistic(measures: RowMeasures, trimmed: Solution) -> Floats:
    """The prediction t of each candidate, and the standardised residual of each other row."""
    rows, outside = measures.rows, candidates(measures)
    residuals, leverage = trimmed.residuals(rows), trimmed.factor.leverage(rows)
    variance = np.where(outside, 1 + leverage, np.where(leverage < 1 - 1e-9, 1 - leverage, np.nan))
    if trimmed.factor.rank < measures.fit.factor.rank:
        # When a whole category is suspect the others cannot predict it, but the robust fit can.
        lost = np.flatnonzero(outside)
        lost = lost[~trimmed.factor.predicts(rows.take(lost))]
        residuals[lost] = measures.weighted_residuals[lost]
        variance[lost] = measures.complement[lost]
    if trimmed.sse == 0:
        residuals[~outside] = 0.0
    return residuals / (trimmed.scale / _TRIMMED_DEVIATION * np.sqrt(variance))


def two_sided_p(statistic: Floats, df: float) -> Floats:
    return 2 * special.stdtr(df if df > 0 else np.nan, -np.abs(statistic))


def critical_t(level: float, df: float) -> float:
    """The |t| whose two-sided p-value is `level`."""
    return float(-special.stdtrit(df, level / 2)) if df > 0 else np.nan


def adjust(p_values: Floats, correction: str | None, n_tests: int) -> Floats:
    """Adjusted p-values; NaN stays NaN. Holm's and the FDR's need all the rows at once."""
    if correction is None:
        return p_values
    if correction == "bonferroni":
        return np.minimum(p_values * n_tests, 1.0)
    adjusted = p_values.copy()
    order = np.argsort(p_values)[: np.count_nonzero(~np.isnan(p_values))]
    if correction == "holm":
        steps = p_values[order] * (len(order) - np.arange(len(order)))
        adjusted[order] = np.minimum(np.maximum.accumulate(steps), 1.0)
    elif len(order):
        adjusted[order] = stats.false_discovery_control(p_values[order])
    return adjusted
