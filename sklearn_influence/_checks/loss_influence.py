"""How much each training row raises the mean deviance of other rows.

With d = b - b(i), squared error changes by a quadratic in d, whose terms are sums over the other
rows. For other losses that quadratic is the second-order expansion. They are evaluated directly, a
block at a time: for all training rows if that is cheap, and else for those that move the loss most.
"""

from __future__ import annotations

import numpy as np

from .._linalg.arrays import Floats, largest, quiet, spans
from .._linalg.rows import Rows
from .._models.capabilities import HasSquares, has
from .._models.row_measures import ScaledMeasures

_DIRECT_PAIRS = 1e8  # bound: pairs of a training row and another row that are evaluated directly
_LEAST_DIRECT = 200  # training rows that always are
_BLOCK = 1_000_000  # pairs that are held at once


@quiet
def loss_changes(measures: ScaledMeasures, others: Rows) -> Floats:
    """Return for each training row the mean loss of `others` with it, less that without it."""
    fit, shift = measures.fit, measures.fit.factor.shift
    family = fit.family
    steps = measures.coefficient_changes()
    steps[:, np.isnan(steps).all(axis=0) & ~fit.factor.kept] = 0.0  # aliased terms stay at 0
    if others.intercept:
        steps[:, 0] += steps[:, 1:] @ shift[1:-1]
    eta, weights = (others.predictor(shift, fit.coef) + shift[-1], others.weights)
    found = family.slopes(others.y, eta)
    slope = steps @ others.project(shift, others.weigh(found.score))[:-1]
    quadratic = np.einsum("ij,ij->i", steps @ others.cross(shift, found.curvature)[:-1, :-1], steps)
    rise = 2 * slope + quadratic
    if not has(fit, HasSquares):
        n = fit.factor.n if measures.rows.counts is None else len(steps)
        count = max(int(_DIRECT_PAIRS / (len(others) * n) * len(steps)), _LEAST_DIRECT)
        chosen = largest(np.abs(slope) + np.abs(quadratic), count)
        now = family.deviance(others.y, eta)
        for span in spans(len(chosen), max(_BLOCK // len(others), 1)):
            block = np.column_stack([steps[chosen[span]], np.zeros(span.stop - span.start)])
            moved = eta - others.unweigh(others.times(shift, block.T).T)
            rise[chosen[span]] = (family.deviance(others.y, moved) - now) @ weights
    return -rise / weights.sum()
