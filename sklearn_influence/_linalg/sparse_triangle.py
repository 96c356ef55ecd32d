"""The triangle of a wide sparse design, from its Gram matrix.

One-hot designs are often rank-deficient, and a Gram matrix cannot tell a dependent column from one
that is merely close. So it only nominates the dependent ones. Each of them, and y, is then fitted
to the other columns with refinement against the rows, whose residuals decide.
"""

from __future__ import annotations

import numpy as np

from .arrays import Floats, Ints, Mask, can_be_squared, invert_triangle, quiet, spans, try_cholesky
from .products import SparseProducts

# Of the sum of the uncentred VIFs. Products through the Gram matrix keep nine digits or more.
INFLATION_LIMIT = 1e7
_JITTERS = (3e-14, 1e-12)
_DEPENDENT = 3e-14  # a residual's length, over the summed lengths of its parts


@quiet
def by_sparse_gram(products: SparseProducts) -> tuple[Floats, Floats] | None:
    """The triangle, and the inverse of its independent part. None if QR has to do it."""
    gram = products.cross()
    norms = np.sqrt(gram.diagonal())
    present = np.asarray(abs(products.Z).sum(axis=0)).ravel() > 0
    if not can_be_squared(norms[present]).all():
        return None
    units = np.where(present, norms, 1.0)
    gram /= units
    gram /= units[:, None]
    kept = np.flatnonzero(present[:-1])
    if (R := _cholesky(gram, kept, 0.0)) is None or not _firm(R).all():
        tries = (_cholesky(gram, kept, jitter) for jitter in _JITTERS)
        if (R := next((R for R in tries if R is not None), None)) is None:
            return None
        kept = kept[_firm(R)]
        R = _cholesky(gram, kept, 0.0)
    if R is None or not len(kept):
        return None
    inverse = invert_triangle(R)
    if not np.einsum("ij,ij", inverse, inverse) <= INFLATION_LIMIT:
        return None
    R *= units[kept]
    inverse /= units[kept, None]
    matrix = np.zeros_like(gram)
    matrix[np.ix_(kept, kept)] = R
    others = np.setdiff1d(np.flatnonzero(present), kept)
    for span in spans(len(others), 16):
        columns = others[span]
        parts = np.zeros((len(gram), len(columns)))
        parts[columns, np.arange(len(columns))] = 1.0
        earlier = kept[:, None] < columns
        pulls = gram[:, columns] * units[:, None] * units[columns]
        for _ in range(2):
            parts[kept] -= inverse @ (earlier * (inverse.T @ pulls[kept]))
            residuals = products.times(parts)
            pulls = products.project(residuals.T).T
        left = np.sqrt(np.einsum("ij,ij->j", residuals, residuals))
        is_response = columns == len(gram) - 1
        if not (is_response | (left <= _DEPENDENT * (norms @ np.abs(parts)))).all():
            return None
        matrix[np.ix_(kept, columns)] = -R @ parts[kept]
        matrix[columns, columns] = left * is_response
    return matrix, inverse


def _cholesky(gram: Floats, kept: Ints, jitter: float) -> Floats | None:
    square = gram.take(kept, axis=0).take(kept, axis=1)
    square.flat[:: len(kept) + 1] += jitter
    lower = try_cholesky(square.T)
    return None if lower is None else lower.T


def _firm(R: Floats) -> Mask:
    return R.diagonal() ** 2 > 1 / INFLATION_LIMIT
