"""Newton steps on a wide sparse design without a new factorisation.

In the coordinates of the design's factor, Q' diag(weights) Q is near a multiple of the identity
unless the weights single out some rare level. Conjugate gradients then need only a few products.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from .arrays import Floats, Mask, quiet, row_squares
from .factor import Factor
from .products import SparseProducts
from .rows import Rows

_LEAST_STEPS, _MOST_STEPS = 12, 50


def affordable_steps(rows: Rows | None, factor: Factor) -> int:
    """As many as cost what forming and inverting the matrix would; 0 if those are too few."""
    if rows is None or not isinstance(products := factor.shortcut(rows), SparseProducts):
        return 0
    entries = products.Z.rest.nnz + products.Z.dense.size / 3
    steps = min(factor.rank**3 / 10 / (2 * entries + factor.rank**2 + 2e5), _MOST_STEPS)
    return int(steps) * (steps >= _LEAST_STEPS)


def gram_times(
    rows: Rows, factor: Factor, weights: Floats | Mask | float, vector: Floats
) -> Floats:
    """Q' diag(weights) Q vector."""
    moves = rows.times(factor.shift, factor.whitener @ vector)
    return rows.project(factor.shift, weights * moves) @ factor.whitener


def largest_share(rows: Rows, factor: Factor) -> float:
    """The most that these rows hold of the information in any direction, to a hundredth."""
    times = partial(gram_times, rows, factor, 1.0)
    start = np.cos(np.arange(1.0, factor.rank + 1) ** 2)
    operator = LinearOperator((factor.rank,) * 2, lambda v: v + times(v.ravel()), dtype=np.float64)
    return float(eigsh(operator, 1, which="LA", v0=start, ncv=16, tol=5e-3)[0][0]) - 1


@quiet
def solve_by_products(
    times: Callable[[Floats], Floats], right: Floats, tolerance: float, most: int
) -> Floats | None:
    """For each row of `right`. None as soon as that share of it seems out of reach."""
    found = np.zeros_like(right)
    for x, residual in zip(found, right.copy(), strict=True):
        direction, first, step = residual.copy(), float(residual @ residual), 0
        while (left := residual @ residual) > tolerance**2 * first:
            if step >= most or left > 10 * first * tolerance ** (2 * step / most):
                return None
            bent = times(direction)
            if not (curvature := direction @ bent) > 1e-9 * (direction @ direction):
                return None
            x += left / curvature * direction
            residual -= left / curvature * bent
            direction, step = residual + residual @ residual / left * direction, step + 1
    return found if np.isfinite(row_squares(found)).all() else None
