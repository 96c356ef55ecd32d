"""Whether each feature's effect bends, by adding its square to the model, as car does.

With s the weighted square less its part in the design, and r the Pearson residuals, the deviance
falls by (r's)^2 / s's. That is exact for least squares. For a GLM it is the score test, and refits
replace as many of the largest as are affordable.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from .._linalg.arrays import Floats, Ints, Mask, largest, quiet, row_squares
from .._linalg.factor import gradient_of
from .._linalg.parts import Whole
from .._linalg.rows import Rows
from .._models.capabilities import HasRecords, HasSquares, has
from .._models.inference import test_df
from .._models.row_measures import ScaledMeasures
from .._models.t_tests import f_p_value
from .retest import affordable_refits

# Of the deviance. That of a yes/no response is mostly noise which no model could explain.
NOTABLE_SHARE, _NOTABLE_IF_BINARY = 0.05, 0.02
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
def find_curves(measures: ScaledMeasures, candidates: Ints) -> Curves:
    """Of the candidates whose square is new to the model, as that of a dummy is not."""
    fit, rows = measures.fit, measures.rows
    gains = square_gains(measures, candidates)
    order = largest(gains, len(gains))
    features, gains = candidates[order], gains[order]
    if has(fit, HasSquares):
        dispersions = np.maximum(fit.deviance - gains, 0.0) / (fit.df - 1)
    else:
        for k, j in enumerate(features[: affordable_refits(fit)]):
            gains[k] = np.fmax(gain_from(measures, _square(rows, rows.feature(j))), 0.0)
        # Overdispersion must not pass for a curve.
        seen = np.square(measures.weighted_residuals).sum() / fit.df * has(fit, HasRecords)
        dispersions = np.full(len(gains), max(fit.scale**2, seen))
    p_values = np.array([f_p_value(f, 1, test_df(fit) - 1) for f in gains / dispersions])
    notable = NOTABLE_SHARE if has(fit, HasRecords) else _NOTABLE_IF_BINARY
    order = largest(gains, len(gains))
    weights = gains / fit.deviance / notable
    return Curves(features[order], gains[order], p_values[order], weights[order])


def gain_from(measures: ScaledMeasures, column: Floats) -> float:
    """The fall in the deviance when the model is fitted with this column too."""
    wider = measures.fit.method.fit(Whole(measures.rows.with_feature(column)))[0]
    return measures.fit.deviance - wider.deviance


@quiet
def square_gains(measures: ScaledMeasures, features: Ints) -> Floats:
    """By the score test; NaN for a square that the model already has."""
    rows, gains = measures.working, np.full(len(features), np.nan)
    squares = _squares(measures.rows, features)
    while block := list(islice(squares, _ENTRIES // len(rows) + 1)):
        at, columns = map(np.array, zip(*block, strict=True))
        columns = rows.weigh(columns)
        whole = row_squares(columns)
        new = whole - row_squares(gradient_of(rows, measures.fit.factor, columns))
        gains[at] = np.where(new > 1e-9 * whole, (columns @ measures.push) ** 2 / new, np.nan)
    return gains


def _squares(rows: Rows, features: Ints) -> Iterator[tuple[int, Floats]]:
    places = {j: k for k, j in enumerate(features)}
    for j, x in enumerate(rows.columns()):
        if j in places and ((x > x.min()) & (x < x.max())).any():
            yield places[j], _square(rows, x)


def _square(rows: Rows, x: Floats) -> Floats:
    centred = x - x.mean() * rows.intercept
    return np.square(centred / np.abs(centred).max())
