"""1 - h and the residual of rows that a penalised fit all but passes through.

Both cancel to nothing when the penalty is slight beside the data, which in a wide fit is so for
every row at once. With N an orthonormal basis of what the rows, the penalty's included, leave
unexplained, 1 - h is |N_i|^2 and the residual N_i N'y, and neither is a difference.
"""

from __future__ import annotations

import numpy as np

from ..._linalg.arrays import Floats, quiet, row_squares
from ..._linalg.cholesky import invert_triangle
from ..._linalg.factor import Factor
from ..._linalg.rows import Rows
from ..._linalg.triangle import triangulate
from ..least_squares.cancellation import RecomputedRows

_CANCELLATION = 1e-5


@quiet
def recompute_penalised(
    rows: Rows, factor: Factor, ridge: Floats, leverage: Floats
) -> RecomputedRows:
    """The complement is 0 where the leverage is 1, as it can be without an L2 penalty."""
    ids = np.flatnonzero(leverage > 1 - _CANCELLATION)
    if not len(ids):
        return RecomputedRows.unknown(ids, len(ridge))
    few = rows.take(ids).dense(factor.shift)
    others = triangulate(rows.drop(ids), factor.shift, orthogonal=True).matrix
    Z = np.vstack([few, others, np.diag(np.sqrt(np.append(ridge, 0.0)))[:-1][ridge > 0]])
    Q, R = np.linalg.qr(Z[:, :-1][:, factor.kept], mode="complete")
    N, direction = Q[:, factor.rank :], np.zeros((len(ridge), len(ids)))
    direction[factor.kept] = invert_triangle(R[: factor.rank]) @ Q[: len(ids), : factor.rank].T
    complement = row_squares(N[: len(ids)])
    complement[complement < (1e-28 if ridge.any() else 1e-16)] = 0.0
    direction = factor.unshift(direction).T / complement[:, None]
    return RecomputedRows(
        ids,
        complement,
        N[: len(ids)] @ (Z[:, -1] @ N) / complement,
        np.full(len(ids), np.nan),
        np.where(complement[:, None] > 0, direction, np.nan),
    )
