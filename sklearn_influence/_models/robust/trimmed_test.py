"""The outlier test of a robust fit.

The fit names candidates, and each is tested against a least-squares fit of the other rows, which no
outlier masks.
"""

from __future__ import annotations

import numpy as np

from ..._linalg.arrays import Floats, Mask, quiet
from ..._linalg.parts import Parts
from ..._linalg.rows import Rows
from ..least_squares.solver import Solution, solve
from ..row_measures import ScaledMeasures

CANDIDATE_LIMIT = 2.5
# The standard deviation of a standard normal variable cut off at the limit.
_TRIMMED_DEVIATION = 0.9546
_LEAST_DF = 6


def candidates(measures: ScaledMeasures) -> Mask:
    return np.abs(measures.weighted_residuals) > CANDIDATE_LIMIT * measures.fit.scale


def fit_trimmed(parts: Parts[ScaledMeasures]) -> Solution | None:
    """Least squares without the candidates; None if too few rows are left to give a scale."""

    def others(measures: ScaledMeasures) -> Rows:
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
def trimmed_statistic(measures: ScaledMeasures, trimmed: Solution) -> Floats:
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
