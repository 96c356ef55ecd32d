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

_CLEAR = 4.2  # standard errors: together the tests raise a false alarm once in 10,000 times
_NEAR = 6.0
_IN_COMMON = 0.05  # a column's correlation ratio with being removed


@quiet
def signs_of_misfit(plane: LeastSquaresPlane, kept: Rows, removed: Rows) -> list[str]:
    """Of least squares on the rows that an outlier test has left."""
    if not plane.scale > 0:
        return []
    u, u_removed = (r.residuals(plane.shift, plane.coef) / plane.scale for r in (kept, removed))
    fitted, at = (r.predictor(plane.shift, plane.coef) for r in (kept, removed))
    level, at = (np.clip((v - fitted.mean()) / fitted.std(), -3, 3) for v in (fitted, at))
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
    """Whether that share of the removed rows are barely out, or they have something in common."""
    sizes = np.abs(removed.residuals(plane.shift, plane.coef)) / plane.scale
    was_removed = np.r_[np.zeros(len(kept)), np.ones(len(removed))]
    if np.mean(sizes < _NEAR) >= share:
        return ["heavy-tailed"]
    if not _start_at_the_cutoff(sizes):
        return []
    ratios = correlation_ratios(stack([kept, removed]).columns(), was_removed)
    return ["far larger in one part of the table"] if ratios.max() > _IN_COMMON else []


def _start_at_the_cutoff(sizes: Floats) -> bool:
    """As the rows of a curve or of a subgroup do, and a cluster of errors does not."""
    nearest, typical = np.quantile(sizes, [0.05, 0.5]) if len(sizes) else (0, 0)
    return bool(nearest < max(_NEAR, 0.4 * typical))


def _correlation(first: Floats, second: Floats) -> float:
    return _standard_score((first - first.mean()) * (second - second.mean()))


def _standard_score(terms: Floats) -> float:
    return float(terms.mean() / terms.std() * np.sqrt(len(terms)))


def overdispersion_note(analysis: Analysis) -> str:
    """If a model with a known dispersion finds too much, even without its outliers, say so."""
    if test_df(analysis.fit) < np.inf or not (
        analysis.has_design and has(analysis.fit, HasRecords)
    ):
        return ""
    # The median of squared Pearson residuals is at most 1 under the model, and no outlier moves it.
    squares = analysis.measure("semistudentized_residuals").map(np.square)
    n = analysis.fit.factor.n
    if exact_median(squares, analysis.data, n) < 0.8 + 4 / np.sqrt(n):
        return ""
    return "The data are overdispersed, so inliers fail the outlier test. Set dispersion='pearson'."
