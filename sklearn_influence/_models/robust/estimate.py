"""What the robust solvers share: their result, their limits and the test for a collapsed scale."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._linalg.arrays import Floats
from ..._linalg.factor import Factor
from ..._linalg.parts import median
from ..._linalg.rows import Rows
from ..._linalg.sampling import thinned


@dataclass(frozen=True, eq=False)
class Estimate:
    coef: Floats
    scale: float  # 0 when it collapsed
    preconditioner: Factor  # coordinates in which the Hessian is well scaled
    n_iter: int
    converged: bool
    resolution: float = 0.0  # after a collapse, smaller residuals are zero


def response_spread(rows: Rows, shift: Floats) -> float:
    """The typical distance of y from its centre, among the rows that are not at the centre."""
    distance = np.abs(rows.weigh(rows.y - shift[-1]))
    distance = distance[distance > 0]
    return median(thinned(distance, 1000)) if distance.size else 0.0


def collapse_level(factor: Factor, coef: Floats, spread: float) -> float:
    """A scale at or under this cannot be told from zero."""
    return max(factor.noise(coef) / float(np.sqrt(factor.n)), 1e-13 * spread)


def step_tolerance(factor: Factor, coef: Floats, scale: float, tol: float) -> float:
    """A whitened step this short moves the fitted values by `tol` scales, or by rounding."""
    return tol * scale * float(np.sqrt(factor.n)) + factor.arithmetic_noise(coef)
