"""Whether each feature's effect is nonlinear, by adding its square to the model, as car does.

With s the weighted square less its part in the design, and r the Pearson residuals, the deviance
falls by (r's)^2 / s's. That is exact for least squares. For other models it is the score test,
or near it, and refits replace as many of the largest as are affordable.

For the fitted values, that is Tukey's test of non-additivity.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple, cast

import numpy as np

from .._linalg.arrays import Floats, Ints, Mask, largest, quiet, row_squares
from .._linalg.factor import Factor, factorise
from .._linalg.parts import Whole
from .._linalg.rows import Rows
from .._linalg.whitened import gradient_of
from .._models.capabilities import HasRecords, HasScores, HasSquares, has
from .._models.inference import test_df
from .._models.interface import TestedMeasures
from .._models.row_measures import ScaledMeasures
from .._models.score_models import ScoreMeasures
from .._models.t_tests import f_p_value
from .retest import affordable_refits

# Of the deviance. That of a binary response is mostly noise which no model could explain.
NOTABLE_SHARE, _NOTABLE_IF_BINARY = 0.05, 0.02
_NOTABLE_BY_EVENT = 0.03  # a fall in the deviance, where that has no natural size
_LEVEL, _ENTRIES = 0.001, 2_000_000


class Curves(NamedTuple):
    """The largest gain first."""

    features: Ints
    gains: Floats  # the fall in the deviance
    p_values: Floats
    weights: Floats  # each gain over the least that is worth acting on

    @property
    def serious(self) -> Mask:
        return (self.p_values < _LEVEL) & (self.weights >= 1)


@quiet
def find_curves(measures: TestedMeasures, candidates: Ints) -> Curves:
    """Of the candidates whose square is new to the model, as that of a dummy is not."""
    fit, rows = measures.fit, measures.rows
    gains = square_gains(measures, candidates)
    order = largest(gains, len(gains))
    features, gains, df, dispersions = candidates[order], gains[order], 1, np.ones(len(order))
    for k, j in enumerate(features[: affordable_refits(fit) * (not has(fit, HasSquares))]):
        gains[k] = np.fmax(gain_from(measures, _square(rows, rows.feature(j))), 0.0)
    notable = fit.deviance * (NOTABLE_SHARE if has(fit, HasRecords) else _NOTABLE_IF_BINARY)
    if has(fit, HasSquares):
        dispersions = np.maximum(fit.deviance - gains, 0.0) / (fit.df - 1)
    elif has(fit, HasScores):  # whose weights need not count cases
        df, dispersions = (
            len(cast(ScoreMeasures, measures).residual_views()),
            dispersions * _mean_weight(rows),
        )
        notable = _NOTABLE_BY_EVENT * df * fit.effective_rows * np.mean(rows.weights)
    else:  # overdispersion must not pass for a curve
        squares = np.square(cast(ScaledMeasures, measures).weighted_residuals).sum()
        dispersions *= max(fit.error_scale**2, squares / fit.df * has(fit, HasRecords))
    p_values = np.array([f_p_value(f / df, df, test_df(fit) - 1) for f in gains / dispersions])
    order = largest(gains, len(gains))
    return Curves(features[order], gains[order], p_values[order], gains[order] / notable)


def _mean_weight(rows: Rows) -> float:
    """By how much sampling weights inflate a chi-squared."""
    return float(np.average(rows.weights, weights=rows.weights))


def gain_from(measures: TestedMeasures, column: Floats) -> float:
    """The fall in the deviance when the model is fitted with this column too."""
    wider = measures.fit.method.holding().fit(Whole(measures.rows.with_feature(column)))[0]
    return measures.fit.deviance - wider.deviance


def _views(measures: TestedMeasures) -> list[tuple[Rows, Factor, Floats]]:
    """Weighted rows, their factor, and their Pearson residuals."""
    if not has(measures.fit, HasScores):
        return [(measures.working, measures.fit.factor, cast(ScaledMeasures, measures).push)]
    views = []
    for weights, scores in cast(ScoreMeasures, measures).residual_views():
        root = np.sqrt(np.maximum(weights, 1e-200))
        rows = replace(measures.rows, root_weight=root, prepared=None)
        views.append((rows, factorise(Whole(rows)), scores / root))
    return views


@quiet
def square_gains(measures: TestedMeasures, features: Ints) -> Floats:
    """By the score test; NaN for a square that the model already has."""
    views, gains = _views(measures), np.full(len(features), np.nan)
    squares = _squares(measures.rows, features)
    while block := list(islice(squares, _ENTRIES // len(measures.rows) + 1)):
        at, plain = map(np.array, zip(*block, strict=True))
        gains[at] = 0.0
        for rows, factor, residuals in views:
            whole = row_squares(columns := rows.weigh(plain))
            new = whole - row_squares(gradient_of(rows, factor, columns))
            gains[at] += np.where(new > 1e-9 * whole, (columns @ residuals) ** 2 / new, np.nan)
    return gains


def _squares(rows: Rows, features: Ints) -> Iterator[tuple[int, Floats]]:
    places = {j: k for k, j in enumerate(features)}
    for j, x in enumerate(rows.columns()):
        if j in places and ((x > x.min()) & (x < x.max())).any():
            yield places[j], _square(rows, x)


def _square(rows: Rows, x: Floats) -> Floats:
    centred = x - x.mean() * rows.intercept
    return np.square(centred / np.abs(centred).max())
