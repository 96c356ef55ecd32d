"""Whether a feature so nearly decides a binary response that its estimate means little."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._linalg.arrays import Floats, Ints, quiet
from .._linalg.rows import Rows
from .._models.capabilities import HasScale
from .._models.families import Binomial
from .._models.row_measures import ScaledMeasures
from .analysis import Analysis

# These limits are chosen by judgement.
_NEAR = 1e-6  # a fitted probability this close to 0 or 1 is all but certain
_NEARER = 1e-10  # the message quotes this distance instead, if most of those rows are within it
# So many rows must be all but certain. Fewer are merely far out in X.
_SHARE, _LEAST_ROWS = 0.05, 3


class NearSeparation(NamedTuple):
    feature: int
    n_rows: int
    within: float  # their distance from 0 or 1
    edges: list[int]  # 0, 1 or both


@quiet
def find_near_separation(analysis: Analysis, fit: HasScale, sample: Rows) -> NearSeparation | None:
    if not isinstance(fit.family, Binomial) or fit.family.boundary:
        return None
    near, nearer = analysis.scaled("findings()").map(_counts).reduce(np.add)
    if near.sum() < max(_SHARE * fit.factor.n, _LEAST_ROWS):
        return None
    counts, within = (nearer, _NEARER) if 2 * nearer.sum() > near.sum() else (near, _NEAR)
    counts = counts * (counts > _SHARE * counts.sum())
    # Blame the feature whose effect most separates those rows from the rows near a probability of
    # 1/2.
    chances = fit.family.mean(sample.predictor(fit.factor.shift, fit.coef))
    doubt, sides = chances * (1 - chances) + 1e-300, np.sign(chances - 0.5)
    sides *= doubt <= max(_NEAR, doubt.min())
    separations = [sides @ (x - np.average(x, weights=doubt)) for x in sample.columns()]
    feature = int(np.argmax(separations * fit.estimates[int(fit.factor.intercept) :]))
    return NearSeparation(feature, int(counts.sum()), within, np.flatnonzero(counts).tolist())


def certain_classes(chances: Floats) -> tuple[int, Ints]:
    """For several classes, count the rows that are all but certain, and name their classes.

    The count is 0 if those rows are few.
    """
    counts = (chances > 1 - _NEAR).sum(axis=0)
    many = counts.sum() >= max(_SHARE * len(chances), _LEAST_ROWS)
    return int(counts.sum() * many), np.flatnonzero(counts > _SHARE * counts.sum())


def _counts(measures: ScaledMeasures) -> Floats:
    gaps = np.array([measures.fitted_values, 1 - measures.fitted_values])
    return np.array([(gaps < within).sum(axis=1) for within in (_NEAR, _NEARER)])
