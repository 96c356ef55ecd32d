"""Tests of a least-squares fit's assumptions, on its weighted residuals, each in O(n p^2)."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from .._linalg.arrays import Floats, quiet
from .._linalg.parts import Whole
from .._linalg.rows import Rows
from .._linalg.whitened import new_directions, powers_of
from .._models.least_squares.solver import solve
from .._models.robust.methods import HuberMethod
from .._models.row_measures import ScaledMeasures
from .._models.t_tests import f_p_value
from .durbin_watson import durbin_watson

TESTS = ("durbin_watson", "score_variance", "breusch_pagan", "normality", "reset")
_SHAPIRO_UP_TO = 5000
_NONE = (np.nan, np.nan)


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
    varies = np.linalg.norm((fit.factor.R @ fit.coef)[int(rows.intercept) :]) > fit.factor.noise(
        fit.coef
    )
    level = fitted_levels(measures)
    return np.array(
        [
            durbin_watson(rows, fit.factor, u),
            _score_variance(u, level) if varies else _NONE,
            _koenker(rows, u),
            _normality(measures.standardized_residuals),
            _reset(measures, u, level) if varies else _NONE,
        ]
    )


def fitted_levels(measures: ScaledMeasures) -> Floats:
    """The fitted values up to a constant: in shifted coordinates an offset in y costs no digits."""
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


def _normality(standardized: Floats) -> tuple[float, float]:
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
