"""Cook's (1986) local influence, for the objective sum rho(u) at a fixed scale.

The curvature along a unit direction d is 2 |d' D' H^-1 D d|. Column i of D is the derivative of
the objective's gradient in row i's perturbation. With H^-1 = L L' and V = D'L, an n x p matrix, the
curvature along row i is 2 |v_i|^2, and the largest comes from the p x p matrix V'V.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._linalg.arrays import Floats, quiet, row_squares
from .._linalg.whitened import FLAT, gram
from .._models.row_measures import ScaledMeasures, preconditioner_of

PERTURBATIONS = ("response", "feature", "case_weight")


@quiet
def local_influence(
    measures: ScaledMeasures, perturbation: str, term: int | None
) -> tuple[Floats, float, Floats]:
    """The curvature along each row, the largest curvature, and its direction."""
    fit, rows = measures.fit, measures.working
    if fit.has_zero_residuals or fit.scale == 0:
        return np.full(len(rows), np.nan), np.nan, np.full(len(rows), np.nan)
    factor, (psi, slope, by_response) = preconditioner_of(fit), measures.derivatives()
    root = np.eye(factor.rank)
    if (slope != 1).any():
        # The fit is not unique along a flat direction, and is taken to stay where it is.
        values, vectors = np.linalg.eigh(gram(rows, factor, slope))
        root = vectors[:, values > FLAT] / np.sqrt(values[values > FLAT])
    to_v = factor.whitener @ root
    along_row = psi if perturbation == "case_weight" else by_response
    if term is not None:
        along_row, along_term = rows.weigh(slope) / fit.scale * fit.coef[term], rows.weigh(psi)

    def blocks() -> Iterator[tuple[slice, Floats]]:
        for span, Z in rows.blocks(factor.shift):
            V = (Z @ to_v) * along_row[span, None]
            yield span, V if term is None else V - np.outer(along_term[span], to_v[term])

    curvature, small = np.empty(len(rows)), np.zeros((root.shape[1],) * 2)
    for span, V in blocks():
        curvature[span] = 2 * row_squares(V)
        small += V.T @ V
    if not curvature.any():
        return curvature, 0.0, np.full(len(rows), np.nan)
    values, vectors = np.linalg.eigh(small)
    # The largest is often tied (always, for the response in unweighted least squares). Of the tied
    # directions take the one nearest to a single row, which also settles the sign.
    top = vectors[:, values >= values[-1] * (1 - 1e-8)]
    tied = np.concatenate([V @ top for _, V in blocks()])
    direction = tied @ tied[row_squares(tied).argmax()]
    return curvature, 2 * float(values[-1]), direction / np.linalg.norm(direction)
