"""Sums over rows in the coordinates of a factor, in which the design is Q.

There Q' diag(weights) Q is near a multiple of the identity, unless the weights single out some rare
level. So on a wide sparse design, conjugate gradients find a Newton step from a few products.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from .arrays import Floats, Mask, lengths, quiet, row_squares, spans
from .cholesky import firm_root, times_transpose
from .factor import Factor
from .products import BlockProducts, SparseProducts, weighted_gram
from .rows import Rows

# Below this an eigenvalue of a whitened Hessian, which lies in [0, 1], is a flat direction.
FLAT = 1e-9
_LARGE, _WEAK = 64, 1e-6
_LEAST_STEPS, _MOST_STEPS = 12, 50


def gram(rows: Rows, factor: Factor, weights: Floats | None = None) -> Floats:
    """Q' diag(weights) Q."""
    weights = rows.counts if weights is None else rows.tally(weights)
    if len(rows) > factor.rank and (products := factor.shortcut(rows)):
        weigh = partial(np.multiply, 1.0 if weights is None else weights[:, None])
        return _whitened(products, factor, products.cross(weights), weigh)
    is_raw = factor.is_well_conditioned and rows.prepared is not None
    total = np.zeros((len(factor.shift) if is_raw else factor.rank,) * 2)
    for span, Z in rows.blocks(factor.shift):
        block = Z if is_raw else factor.whiten(Z)
        total += weighted_gram(block, None if weights is None else weights[span])
    return factor.whitener.T @ total @ factor.whitener if is_raw else total


def band_gram(rows: Rows, factor: Factor, band: Callable[[], Any]) -> Floats | None:
    """Q' band Q for a sparse symmetric matrix, if the rows are sparse too."""
    if not isinstance(products := factor.shortcut(rows), SparseProducts):
        return None
    matrix = band()
    return _whitened(products, factor, products.Z.cross_by(matrix), matrix.dot)


def _whitened(
    products: BlockProducts, factor: Factor, cross: Floats, weigh: Callable[[Floats], Floats]
) -> Floats:
    parted = factor.parted
    total = parted.gentle.T @ cross @ parted.gentle
    if parted.steep.size:
        across = products.project(weigh(products.times(parted.steep)).T)
        half = parted.basis @ (across @ (factor.whitener + parted.gentle)) / 2
        total += half + half.T
    return total


def gradient_of(rows: Rows, factor: Factor, pushes: Floats) -> Floats:
    """Q' pushes."""
    return rows.project(factor.shift, pushes) @ factor.whitener


def split_flat(hessian: Floats) -> tuple[Floats, Floats]:
    """The inverse of a whitened Hessian where it curves upward, and a basis of the rest."""
    if len(hessian) >= _LARGE:  # Cholesky is far cheaper, if its weak pivots prove to be all
        R, root = firm_root(hessian, FLAT)
        weak = np.flatnonzero(R.diagonal() == 0)
        flat = root @ -R[:, weak]
        flat[weak, np.arange(len(weak))] = 1.0
        flat = np.linalg.qr(flat)[0] if len(weak) else flat
        if row_squares(root).sum() * FLAT < 1 and (lengths(hessian @ flat, axis=0) < FLAT).all():
            return times_transpose(root - flat @ (flat.T @ root) if len(weak) else root), flat
    values, vectors = np.linalg.eigh(hessian)
    curved = values > FLAT
    return (vectors[:, curved] / values[curved]) @ vectors[:, curved].T, vectors[:, ~curved]


def sharpened(
    rows: Rows, factor: Factor, weights: Floats, values: Floats, vectors: Floats
) -> tuple[Floats, Floats]:
    """The eigenvalues and eigenvectors of `gram`, with the small ones taken from the rows again.

    Through Z'Z they are lost in the rounding of the large ones.
    """
    matrix, weak = np.diag(values), int(np.sum(values < _WEAK * values[-1]))
    for span in spans(weak, 32):
        moves = rows.times(factor.shift, factor.whitener @ vectors[:, span]).T
        matrix[span] = gradient_of(rows, factor, weights * moves) @ vectors
    values, turned = np.linalg.eigh(matrix, "U")
    return values, vectors @ turned


def firm_inverse(matrix: Floats, least: float) -> Floats | None:
    """The inverse of a large symmetric matrix, if Cholesky proves its eigenvalues above `least`."""
    if len(matrix) < _LARGE:
        return None
    R, root = firm_root(matrix, least)
    is_firm = R.diagonal().all() and row_squares(root).sum() * least < 1
    return times_transpose(root) if is_firm else None


def powers_of(level: Floats, centre: bool) -> Floats:
    """The square and the cube of a vector, scaled to stay in range."""
    level = level - level.mean() * centre
    level = level / (np.abs(level).max() or 1.0)
    return np.column_stack([level * level, level * level * level])


def new_directions(rows: Rows, factor: Factor, columns: Floats) -> Floats:
    """An orthonormal basis of what these columns, once weighted, would add to the design."""
    columns = rows.weigh(columns.T).T
    columns = columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
    for _ in range(2):  # twice, as the first projection cancels
        effects = rows.project(factor.shift, columns.T).T
        columns -= rows.times(factor.shift, factor.whitener @ (factor.whitener.T @ effects))
    new, values, _ = np.linalg.svd(columns, full_matrices=False)
    return new[:, values > 1e-9]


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
            nonlinear = times(direction)
            if not (curvature := direction @ nonlinear) > 1e-9 * (direction @ direction):
                return None
            x += left / curvature * direction
            residual -= left / curvature * nonlinear
            direction, step = residual + residual @ residual / left * direction, step + 1
    return found if np.isfinite(row_squares(found)).all() else None
