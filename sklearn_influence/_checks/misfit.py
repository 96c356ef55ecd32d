"""Signs that a straight line with even, symmetric noise does not describe the rows.

Heavy tails and scattered errors alone give none of them: each is a correlation, with a standard
error that does not assume normality.
"""

from __future__ import annotations

import numpy as np

from .._linalg.arrays import Floats, quiet
from .._linalg.robust_scales import exact_median
from .._linalg.rows import Rows
from .._linalg.sampling import stack
from .._models.capabilities import HasRecords, has
from .._models.inference import test_df
from .._models.least_squares.downdate import LeastSquaresPlane
from .._outliers.gross_errors.neighbour_test import correlation_ratios
from .analysis import Analysis

_CLEAR = 4.2  # standard errors; together the tests give one false alarm in 10,000
_NEAR = 6.0  # scales; a removed row that is nearer was only just beyond the cut-off; chosen
_IN_COMMON = 0.05  # the correlation ratio from which a column predicts removal; chosen


@quiet
def signs_of_misfit(plane: LeastSquaresPlane, kept: Rows, removed: Rows) -> list[str]:
    """Name the patterns in the residuals of least squares on the rows that a filter kept."""
    if not plane.scale > 0:
        return []
    u, u_removed = (r.residuals(plane.shift, plane.coef) / plane.scale for r in (kept, removed))
    fitted, at = (r.predictor(plane.shift, plane.coef) for r in (kept, removed))
    level, at = (np.clip((v - fitted.mean()) / fitted.std(), -3, 3) for v in (fitted, at))
    # The square of the fitted values, less its linear part.
    quadratic = level**2 - level * np.mean(level**3)
    gradual = _start_at_the_cutoff(np.abs(u_removed))
    was_removed = np.r_[np.zeros(len(kept)), np.ones(len(removed))]
    scores = {
        "curved": [
            _correlation(u, quadratic),
            gradual * _correlation(was_removed, np.r_[level, at]),
        ],
        "heteroscedastic": [_correlation(np.abs(u), level)],
        "skewed": [_standard_score(u**3 - 3 * np.mean(u**2) * u)],
    }
    return [name for name, found in scores.items() if (np.abs(found) > _CLEAR).any()]


@quiet
def signs_in_removed_rows(
    plane: LeastSquaresPlane, kept: Rows, removed: Rows, share: float
) -> list[str]:
    """Name a pattern in the removed rows: `share` of them are barely out, or they cluster in X."""
    sizes = np.abs(removed.residuals(plane.shift, plane.coef)) / plane.scale
    was_removed = np.r_[np.zeros(len(kept)), np.ones(len(removed))]
    if np.mean(sizes < _NEAR) >= share:
        return ["heavy-tailed"]
    if not _start_at_the_cutoff(sizes):
        return []
    ratios = correlation_ratios(stack([kept, removed]).columns(), was_removed)
    return ["far larger in one part of the table"] if ratios.max() > _IN_COMMON else []


def _start_at_the_cutoff(sizes: Floats) -> bool:
    """Whether the removed residuals begin near the cut-off, without a gap.

    Those of a curve or a subgroup do. Those of a cluster of errors do not.
    """
    nearest, typical = np.quantile(sizes, [0.05, 0.5]) if len(sizes) else (0, 0)
    # The 5% quantile must be near the cut-off, or under 0.4 of the median; chosen.
    return bool(nearest < max(_NEAR, 0.4 * typical))


def _correlation(first: Floats, second: Floats) -> float:
    return _standard_score((first - first.mean()) * (second - second.mean()))


def _standard_score(terms: Floats) -> float:
    return float(terms.mean() / terms.std() * np.sqrt(len(terms)))


def overdispersion_note(analysis: Analysis) -> str:
    """Return a warning if a GLM with a fixed dispersion is overdispersed, and else ""."""
    if test_df(analysis.fit) < np.inf or not (
        analysis.has_design and has(analysis.fit, HasRecords)
    ):
        return ""
    # The median of squared Pearson residuals is at most 1 under the model, and no outlier moves it.
    squares = analysis.measure("semistudentized_residuals").map(np.square)
    n = analysis.fit.factor.n
    # The limit is chosen. The median is 0.45 for large counts, and its error falls as 1 / sqrt(n).
    if exact_median(squares, analysis.data, n) < 0.8 + 4 / np.sqrt(n):
        return ""
    return "The data are overdispersed, so inliers fail the outlier test. Set dispersion='pearson'."
