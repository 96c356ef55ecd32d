"""Tests of a least-squares fit's assumptions, on its weighted residuals, each in O(n p^2)."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate, linalg, sparse, special, stats

from .._linalg.arrays import Floats, quiet
from .._linalg.factor import Factor
from .._linalg.parts import Whole
from .._linalg.rows import Rows
from .._linalg.whitened import band_gram, new_directions, powers_of
from .._models.least_squares.solver import solve
from .._models.robust.methods import HuberMethod
from .._models.row_measures import ScaledMeasures
from .._models.t_tests import f_p_value

TESTS = ("durbin_watson", "score_variance", "breusch_pagan", "normality", "reset")
_SHAPIRO_UP_TO = 5000  # rows; beyond them SciPy's Shapiro-Wilk p-value is not accurate
_NONE = (np.nan, np.nan)
# With fewer rows, the Durbin-Watson p-value is exact. From here on it is the normal approximation
# with the exact mean and variance. R's lmtest switches at the same size.
_EXACT_BELOW = 100


class SpreadLevel(NamedTuple):
    slope: float
    intercept: float


@quiet
def check_assumptions(measures: ScaledMeasures) -> Floats:
    """(statistic, p-value) for each of TESTS; NaN where the data cannot give one."""
    fit, rows = measures.fit, measures.rows
    if fit.has_zero_residuals or fit.df < 2:
        return np.full((len(TESTS), 2), np.nan)
    u = measures.weighted_residuals / fit.scale
    return np.array(
        [
            durbin_watson(rows, fit.factor, u),
            *variance_tests(measures),
            normality(measures.standardized_residuals),
            _reset(measures, u, fitted_levels(measures)) if _has_slopes(measures) else _NONE,
        ]
    )


@quiet
def variance_tests(measures: ScaledMeasures) -> Floats:
    """(statistic, p-value) of the test against the fitted values, and against the features."""
    u = measures.weighted_residuals / measures.fit.scale
    if not np.isfinite(u).all():
        return np.full((2, 2), np.nan)
    by_level = _score_variance(u, fitted_levels(measures)) if _has_slopes(measures) else _NONE
    return np.array([by_level, _koenker(measures.rows, u)])


def _has_slopes(measures: ScaledMeasures) -> bool:
    """Whether the fitted values vary by more than rounding."""
    factor, coef = measures.fit.factor, measures.fit.coef
    effects = (factor.R @ coef)[int(measures.rows.intercept) :]
    return bool(np.linalg.norm(effects) > factor.noise(coef))


def fitted_levels(measures: ScaledMeasures) -> Floats:
    """Return the fitted values less a constant, so that a large offset in y costs no digits."""
    rows, fit = measures.rows, measures.fit
    return rows.unweigh(rows.times(fit.factor.shift, np.append(fit.coef, 0.0)))


@quiet
def spread_level(fitted: Floats, studentized: Floats) -> SpreadLevel:
    """Huber's line for log |studentized residual| on log fitted value, where both exist."""
    x, y = np.log(fitted), np.log(np.abs(studentized))
    usable = np.isfinite(x) & np.isfinite(y)
    if np.count_nonzero(usable) < 3:
        return SpreadLevel(np.nan, np.nan)
    rows = Rows.of(x[usable, None], y[usable], None, intercept=True)
    line, _ = HuberMethod(1.345, None, "one_step", 500, 1e-9, 0).fit(Whole(rows))
    if line.factor.rank < 2:
        return SpreadLevel(np.nan, np.nan)
    return SpreadLevel(float(line.estimates[1]), float(line.estimates[0]))


def _score_variance(u: Floats, level: Floats) -> tuple[float, float]:
    """Cook and Weisberg's score test of a variance that changes with the fitted value."""
    centred = level - level.mean()
    if np.abs(centred).max() <= 1e-12 * np.abs(level).max():
        return _NONE
    squares = u**2 / np.mean(u**2)
    statistic = float((squares @ centred) ** 2 / (centred @ centred) / 2)
    return statistic, float(special.chdtrc(1, statistic))


def _koenker(rows: Rows, u: Floats) -> tuple[float, float]:
    """n R^2 of the squared residuals on the features, which does not assume normality."""
    auxiliary = solve(Whole(replace(rows, y=u**2, root_weight=None, intercept=True, prepared=None)))
    df, total = auxiliary.factor.rank - 1, auxiliary.total_squares
    if df < 1 or total <= 1e-20 * len(rows):
        return _NONE
    statistic = len(rows) * (1 - auxiliary.sse / total)
    return statistic, float(special.chdtrc(df, statistic))


def normality(standardized: Floats) -> tuple[float, float]:
    known = standardized[np.isfinite(standardized)]
    if len(known) < 3 or np.ptp(known) < 1e-9:
        return _NONE
    result = stats.shapiro(known) if len(known) <= _SHAPIRO_UP_TO else stats.normaltest(known)
    return float(result.statistic), float(result.pvalue)


def _reset(measures: ScaledMeasures, u: Floats, level: Floats) -> tuple[float, float]:
    """Ramsey's F-test for adding the square and the cube of the fitted values."""
    rows = measures.rows
    new = new_directions(rows, measures.fit.factor, powers_of(level, rows.intercept))
    df_tested, effects = new.shape[1], u @ new
    df = int(measures.fit.df) - df_tested
    if min(df_tested, df) < 1:
        return _NONE
    statistic = float(effects @ effects / df_tested / (np.square(u - new @ effects).sum() / df))
    return statistic, f_p_value(statistic, df_tested, df)


def durbin_watson(rows: Rows, factor: Factor, residuals: Floats) -> tuple[float, float]:
    """Return the Durbin-Watson statistic and its two-sided p-value."""
    d = float(np.square(np.diff(residuals)).sum() / np.square(residuals).sum())
    if len(rows) < _EXACT_BELOW:
        space = linalg.null_space(factor.whiten(rows.dense(factor.shift)).T)
        differences = np.diff(space, axis=0)
        below = _chance_negative(np.linalg.eigvalsh(differences.T @ differences) - d)
    else:
        mean, variance = _moments(rows, factor)
        below = float(special.ndtr((d - mean) / np.sqrt(variance)))
    return d, float(np.clip(2 * min(below, 1 - below), 0.0, 1.0))


def _moments(rows: Rows, factor: Factor) -> tuple[float, float]:
    """Return the mean and variance of the Durbin-Watson statistic, without autocorrelation.

    They follow from tr(MA) and tr(MAMA), where M = I - QQ', A = D'D, and D takes differences.
    """
    n, p = len(rows), factor.rank
    QAQ, AQ_squared = _by_bands(rows, factor) or _by_blocks(rows, factor)
    first = 2 * (n - 1) - np.trace(QAQ)
    second = 2 * (3 * n - 4) - 2 * AQ_squared + np.square(QAQ).sum()
    mean = first / (n - p)
    return float(mean), float(2 * (second - first * mean) / ((n - p) * (n - p + 2)))


def _by_bands(rows: Rows, factor: Factor) -> tuple[Floats, float] | None:
    """Return Q'AQ and |AQ|^2 from sparse band matrices, or None where that way is not open."""

    def band(power: int) -> Any:
        D = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(len(rows) - 1, len(rows)))
        A = (D.T @ D).tocsr()
        return A if power == 1 else A @ A

    first, second = (band_gram(rows, factor, partial(band, power)) for power in (1, 2))
    return None if first is None or second is None else (first, float(np.trace(second)))


def _by_blocks(rows: Rows, factor: Factor) -> tuple[Floats, float]:
    """Return Q'AQ and |AQ|^2 from one pass over blocks of rows."""
    p = factor.rank
    QAQ, AQ_squared = np.zeros((p, p)), 0.0
    last_row: Floats = np.empty((0, p))
    last_difference: Floats = np.zeros((1, p))
    for _, Z in rows.blocks(factor.shift):
        Q = factor.whiten(Z)
        DQ = np.diff(Q, axis=0, prepend=last_row)
        QAQ += DQ.T @ DQ
        AQ_squared += np.square(np.diff(DQ, axis=0, prepend=last_difference)).sum()
        last_row, last_difference = Q[-1:], DQ[-1:]
    return QAQ, AQ_squared + np.square(last_difference).sum()


def _chance_negative(weights: Floats) -> float:
    """P(sum of weights times independent chi-squared(1) variables < 0), by Imhof's integral."""

    def integrand(log_t: float) -> float:
        scaled = weights * np.exp(log_t)
        return float(np.sin(np.arctan(scaled).sum() / 2) / np.exp(np.log1p(scaled**2).sum() / 4))

    area = integrate.quad(integrand, -30, 30, points=(-4, 0, 4), limit=200, full_output=True)[0]
    return float(0.5 - area / np.pi)
