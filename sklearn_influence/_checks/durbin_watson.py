"""The Durbin-Watson statistic d = r'Ar / r'r, and its distribution given the design."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from scipy import integrate, linalg, sparse, special

from .._linalg.arrays import Floats
from .._linalg.factor import Factor
from .._linalg.rows import Rows
from .._linalg.whitened import band_gram

# Under this many rows the distribution is exact, from a matrix of that order; from there on it is
# the normal one with the exact mean and variance. R's lmtest switches at the same size.
_EXACT_BELOW = 100


def durbin_watson(rows: Rows, factor: Factor, residuals: Floats) -> tuple[float, float]:
    """The statistic and its two-sided p-value."""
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
    """From tr(MA) and tr(MAMA), where M = I - QQ' and A = D'D for the difference operator D."""
    n, p = len(rows), factor.rank
    QAQ, AQ_squared = _by_bands(rows, factor) or _by_blocks(rows, factor)
    first = 2 * (n - 1) - np.trace(QAQ)
    second = 2 * (3 * n - 4) - 2 * AQ_squared + np.square(QAQ).sum()
    mean = first / (n - p)
    return float(mean), float(2 * (second - first * mean) / ((n - p) * (n - p + 2)))


def _by_bands(rows: Rows, factor: Factor) -> tuple[Floats, float] | None:
    def band(power: int) -> Any:
        D = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(len(rows) - 1, len(rows)))
        A = (D.T @ D).tocsr()
        return A if power == 1 else A @ A

    first, second = (band_gram(rows, factor, partial(band, power)) for power in (1, 2))
    return None if first is None or second is None else (first, float(np.trace(second)))


def _by_blocks(rows: Rows, factor: Factor) -> tuple[Floats, float]:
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
