"""Reduce any number of rows to one small triangle T with T'T = Z'Z."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from .arrays import Floats, can_be_squared, quiet
from .cholesky import invert_triangle, try_cholesky
from .products import BlockProducts, SparseProducts
from .rows import Rows
from .sparse_triangle import by_sparse_gram

# The Gram matrix loses about log10(condition) digits, so this leaves eleven or more.
GRAM_CONDITION_LIMIT = 1e5
_PANEL = 32


@dataclass(frozen=True, eq=False)
class Triangle:
    matrix: Floats  # upper triangular, (q + 1, q + 1)
    shift: Floats
    intercept: bool
    n: int
    priors: int = 0  # further rows, which stand for a penalty
    inverse: Floats | None = None  # of the independent columns, if it came as a by-product

    def with_rows(self, Z: Floats) -> Triangle:
        """The triangle after adding rows, given in the same coordinates."""
        return Triangle(absorb(self.matrix, Z), self.shift, self.intercept, self.n + len(Z))

    def shifted(self, shift: Floats) -> Floats:
        """The matrix under another shift, which moves only the intercept's row."""
        matrix = self.matrix.copy()
        matrix[0] += matrix[0, 0] * (self.shift - shift)
        return matrix


def triangulate(rows: Rows, shift: Floats | None = None, *, orthogonal: bool = False) -> Triangle:
    """By Cholesky where the Gram matrix proves well conditioned, else by Householder QR.

    Cholesky's corner entry, the root of the residual sum of squares, is only rough.
    `orthogonal=True` makes it accurate too.
    """
    shift = rows.centre() if shift is None else shift
    found: tuple[Floats, Floats | None] | None = None
    n, rows = rows.n, rows.pooled()
    if len(rows) > rows.n_terms:
        if isinstance(products := rows.products(shift), SparseProducts):
            found = by_sparse_gram(products)
        elif not orthogonal:
            found = _by_cholesky(products)
    if found is not None:
        return Triangle(found[0], shift, rows.intercept, n, inverse=found[1])
    matrix = np.zeros((len(shift), len(shift)), order="F")
    for _, Z in rows.blocks(shift):
        matrix = absorb(matrix, Z)
    return Triangle(matrix, shift, rows.intercept, n)


def merge(left: Triangle, right: Triangle) -> Triangle:
    """The triangle of two parts together, under the shift of the larger."""
    if right.n > left.n:
        left, right = right, left
    matrix = absorb(left.matrix, right.shifted(left.shift))
    return Triangle(matrix, left.shift, left.intercept, left.n + right.n)


def absorb(matrix: Floats, Z: Floats) -> Floats:
    """The R of the QR factorisation of a triangle stacked on rows."""
    if not len(Z):
        return matrix
    return lapack.dtpqrt(0, min(_PANEL, max(len(matrix) // 4, 1)), matrix, Z)[0]


@quiet
def _by_cholesky(products: BlockProducts) -> tuple[Floats, Floats] | None:
    gram = products.cross()
    norms = np.sqrt(gram.diagonal())
    if not can_be_squared(norms).all():
        return None
    gram /= np.outer(norms, norms)
    if (lower := try_cholesky(gram[:-1, :-1])) is None:
        return None
    R = lower.T
    inverse = invert_triangle(R)
    condition = abs(gram[:-1, :-1]).sum(0).max() * abs(inverse @ inverse.T).sum(0).max()
    if not condition <= GRAM_CONDITION_LIMIT:
        return None
    matrix = np.zeros_like(gram)
    matrix[:-1, :-1] = R
    matrix[:-1, -1] = effects = gram[:-1, -1] @ inverse
    matrix[-1, -1] = np.sqrt(max(1.0 - float(effects @ effects), 0.0))
    return matrix * norms, inverse / norms[:-1, None]
