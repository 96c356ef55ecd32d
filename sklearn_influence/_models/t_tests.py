"""Tests of t and F statistics. Infinite degrees of freedom give the normal and chi-squared."""

from __future__ import annotations

import numpy as np
from scipy import special

from .._linalg.arrays import Floats

CORRECTIONS = ("bonferroni", "holm", "fdr", None)


def two_sided_p(statistic: Floats, df: float) -> Floats:
    if df == np.inf:
        return 2 * special.ndtr(-np.abs(statistic))
    return 2 * special.stdtr(df if df > 0 else np.nan, -np.abs(statistic))


def critical_t(level: float, df: float) -> float:
    """The |t| whose two-sided p-value is `level`."""
    if df == np.inf:
        return float(-special.ndtri(level / 2))
    return float(-special.stdtrit(df, level / 2)) if df > 0 else np.nan


def f_p_value(statistic: float, df_tested: int, df_residual: float) -> float:
    if min(df_tested, df_residual) < 1:
        return np.nan
    if df_residual == np.inf:
        return float(special.chdtrc(df_tested, statistic * df_tested))
    return float(special.fdtrc(df_tested, df_residual, statistic))


def adjust(p_values: Floats, correction: str | None, n_tests: int, counts: Floats) -> Floats:
    """Adjusted p-values, each of which stands for `counts` tests. NaN stays NaN."""
    if correction is None:
        return p_values
    if correction == "bonferroni":
        return np.minimum(p_values * n_tests, 1.0)
    adjusted = p_values.copy()
    order = np.argsort(p_values)[: np.count_nonzero(~np.isnan(p_values))]
    ordered, ranks, n = p_values[order], np.cumsum(counts[order]), counts[order].sum()
    if correction == "holm":
        adjusted[order] = np.maximum.accumulate(ordered * (n - ranks + counts[order]))
    else:
        adjusted[order[::-1]] = np.minimum.accumulate((ordered * n / ranks)[::-1])
    return np.minimum(adjusted, 1.0)


def discovered(p_values: Floats, rate: float) -> float:
    """Benjamini and Hochberg's level, at which that share of the finds is false; 0 if none is."""
    levels = rate * np.arange(1, len(p_values) + 1) / len(p_values)
    return float(levels[np.sort(p_values) <= levels].max(initial=0.0))
