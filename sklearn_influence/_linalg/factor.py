"""The factorisation of the weighted design, on which every measure stands.

Columns are taken in order, and one that earlier ones reproduce to within rounding is aliased. For
the p that remain, Z = QR. Q is never stored: a block of it is `Z @ whitener`. Then the leverage of
a row is |q|^2, and (X'WX)^-1 is `term_root @ term_root.T`.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_triangular

from .arrays import (
    EPS,
    Floats,
    Mask,
    can_be_squared,
    invert_triangle,
    lazy,
    lengths,
    row_squares,
    try_cholesky,
)
from .parts import Parts
from .products import BlockProducts, DirectProducts, SparseProducts
from .rows import BuiltRows, Rows
from .sparse_triangle import INFLATION_LIMIT
from .triangle import GRAM_CONDITION_LIMIT, Triangle, absorb, merge, triangulate

# A combination of columns counts as zero below these fractions of the size of its parts: the first
# as stored, offsets included, and the second after shifting.
_STORED_TOLERANCE = 16 * EPS
_RANK_TOLERANCE = 1e-12
_SUSPECT = 1e-2
# Below this an eigenvalue of a whitened Hessian, which lies in [0, 1], is a flat direction.
FLAT = 1e-9


class MagnitudeError(ValueError):
    """A column of Z cannot be squared in float64."""

    def __init__(self, column: int) -> None:
        super().__init__(column)
        self.column = column

    def __str__(self) -> str:
        return "A column is too large or too small to square in float64. Rescale the data."


@dataclass(frozen=True, eq=False)
class Factor:
    triangle: Triangle  # the rows of aliased columns are zero
    kept: Mask  # (q,)
    dependencies: Floats  # (q, aliased): each column combines the terms to zero
    dependency_noise: Floats  # (aliased,): how near to zero

    @property
    def shift(self) -> Floats:
        return self.triangle.shift

    @property
    def intercept(self) -> bool:
        return self.triangle.intercept

    @property
    def n(self) -> int:
        return self.triangle.n

    @lazy
    def rank(self) -> int:
        return int(self.kept.sum())

    @lazy
    def R(self) -> Floats:
        """(p, q): the fit moves by |R @ step| when the coefficients move by `step`."""
        return self.triangle.matrix[:-1, :-1][self.kept]

    @lazy
    def whitener(self) -> Floats:
        """(q + 1, p): the inverse of R, with zero rows for aliased terms and the response."""
        whitener = np.zeros((len(self.shift), self.rank))
        known = self.triangle.inverse
        whitener[:-1][self.kept] = invert_triangle(self.R[:, self.kept]) if known is None else known
        return whitener

    @lazy
    def inverse_gram(self) -> Floats:
        return self.whitener @ self.whitener.T

    @lazy
    def inflation(self) -> float:
        """The sum of the shifted columns' VIFs: about what products through Z'Z lose."""
        return float(row_squares(self.whitener * self.sizes[0][:, None]).sum())

    def shortcut(self, rows: Rows) -> BlockProducts | None:
        """Products that spare building Z, if this factor's condition allows them."""
        products = rows.products(self.shift)
        if isinstance(products, SparseProducts):
            return products if self.inflation <= INFLATION_LIMIT else None
        direct = isinstance(products, DirectProducts)
        return products if direct and self.inflation <= GRAM_CONDITION_LIMIT else None

    def pieces(self, rows: Rows, *, dense: bool = False) -> Iterator[tuple[slice, Rows]]:
        """For several products in one pass: all the rows under a shortcut, else built blocks."""
        if not dense and self.shortcut(rows):
            return iter([(slice(None), rows)])
        return ((at, BuiltRows.from_block(Z, rows, at)) for at, Z in rows.blocks(self.shift))

    @lazy
    def term_root(self) -> Floats:
        """(q, p): a square root of (X'WX)^-1 in the caller's coordinates."""
        return self.unshift(self.whitener[:-1])

    @lazy
    def sizes(self) -> tuple[Floats, Floats]:
        return _sizes(self.triangle)

    def without_response(self) -> Factor:
        """For a model in which y is no column of Z, and so must not shift the intercept."""
        shift = np.append(self.shift[:-1], 0.0)
        return replace(self, triangle=replace(self.triangle, shift=shift))

    def solve(self) -> Floats:
        """The least-squares coefficients, before refinement."""
        coef = np.zeros(len(self.kept))
        if self.rank:
            effects = self.triangle.matrix[:-1, -1][self.kept]
            known = self.triangle.inverse
            coef[self.kept] = (
                np.linalg.solve(self.R[:, self.kept], effects) if known is None else known @ effects
            )
        return coef

    def unshift(self, steps: Floats) -> Floats:
        """Changes of coefficients (along the first axis) in the caller's coordinates."""
        steps = steps.copy()
        if self.intercept:
            steps[0] -= self.shift[:-1] @ steps
        return steps

    def estimates(self, coef: Floats) -> Floats:
        """Coefficients in the caller's coordinates."""
        estimates = self.unshift(coef)
        estimates[0] += self.shift[-1]
        return estimates

    def leverage(self, rows: Rows) -> Floats:
        """w x'(X'WX)^-1 x for each row, whether in the factorisation or not."""
        return self.squares(rows, self.whitener)

    def squares(self, rows: Rows, root: Floats) -> Floats:
        """The squared length of each row of Z @ root, for a multiple of the whitener."""
        products = self.shortcut(rows) or BlockProducts(rows, self.shift)
        if isinstance(products, SparseProducts) and len(rows) > 4 * root.shape[1] > 200:
            square = self.inverse_gram if root is self.whitener else root @ root.T
            return np.maximum(products.forms(square), 0.0)
        return products.squares(root)

    def forms(self, rows: Rows, matrix: Floats) -> Floats:
        """q' matrix q for each whitened row q, for a symmetric matrix."""
        products = self.shortcut(rows)
        if isinstance(products, SparseProducts):
            return products.forms(self.whitener @ matrix @ self.whitener.T)
        if products is not None and (root := try_cholesky(matrix)) is not None:
            return products.squares(self.whitener @ root)
        forms = np.empty(len(rows))
        for span, Z in rows.blocks(self.shift):
            Q = self.whiten(Z)
            forms[span] = np.einsum("ij,ij->i", Q @ matrix, Q)
        return forms

    def whiten(self, Z: Floats) -> Floats:
        return (self.whitener.T @ Z.T).T

    def predicts(self, rows: Rows) -> Mask:
        """Which other rows obey the dependencies, so that the fit determines their prediction."""
        if self.kept.all():
            return np.ones(len(rows), dtype=bool)
        # The noise grows with a row's leverage, which is found only for the rows that need it.
        predicts = self._obeys(rows, np.ones(len(rows)))
        if not predicts.all():
            doubtful = rows.take(~predicts)
            predicts[~predicts] = self._obeys(doubtful, 1 + np.sqrt(self.leverage(doubtful)))
        return predicts

    def _obeys(self, rows: Rows, reach: Floats) -> Mask:
        obeys = np.empty(len(rows), dtype=bool)
        for span, Z in rows.products(self.shift).blocks():
            noise = np.outer(reach[span], self.dependency_noise)
            noise += _RANK_TOLERANCE * (abs(Z[:, :-1]) @ np.abs(self.dependencies))
            obeys[span] = (np.abs(Z[:, :-1] @ self.dependencies) <= noise).all(axis=1)
        return obeys

    def redefined_since(self, fuller: Factor) -> Mask:
        """The terms in dependencies that `fuller`, of more rows, lacks: their meaning changed."""
        new = self.dependencies[:, fuller.kept[~self.kept]]
        sizes = np.maximum(self.sizes[0][:-1, None], 1e-300) * np.abs(self.unshift(new))
        redefined = (sizes > 1e-6 * sizes.max(axis=0)).any(axis=1)
        return fuller.kept & (redefined | ~self.kept)

    def arithmetic_noise(self, coef: Floats) -> float:
        """The length of the error in a computed vector of residuals."""
        return 32 * EPS * float(np.abs(coef) @ self.sizes[0][:-1])

    def noise(self, coef: Floats) -> float:
        """The longest vector of residuals that rounding, the data's own included, can explain."""
        stored = np.abs(coef) @ self.sizes[1][:-1] + abs(self.shift[-1]) * self.sizes[0][0]
        return self.arithmetic_noise(coef) + 2 * EPS * float(stored)


def factorise(data: Parts[Rows], shift: Floats | None = None) -> Factor:
    """One pass over the data."""
    return reveal_rank(data.map(lambda rows: triangulate(rows, shift)).reduce(merge))


def reveal_rank(triangle: Triangle) -> Factor:
    """Find the aliased columns, and close the triangle over them."""
    shifted, stored = _sizes(triangle)
    extreme = (shifted != 0) & ~can_be_squared(shifted)
    if extreme.any():
        raise MagnitudeError(int(extreme.argmax()))
    T = triangle.matrix.copy()
    q, n = len(T) - 1, triangle.n + triangle.priors
    column_noise = (_RANK_TOLERANCE * shifted + _STORED_TOLERANCE * stored)[:q]
    suspect = _SUSPECT * shifted[:q] + column_noise
    kept = np.ones(q, dtype=bool)
    dependencies, noises = [], []
    # Dropping a column only lengthens the later pivots, so no new suspects appear on the way.
    for j in np.flatnonzero(np.abs(T.diagonal()[:q]) <= suspect):
        if abs(T[j, j]) > suspect[j]:
            continue
        before = np.flatnonzero(kept[:j])
        combination = np.zeros(q)
        combination[j] = 1.0
        if before.size and shifted[j]:
            leading = T[:j, :j].copy()
            leading[~kept[:j], ~kept[:j]] = 1.0
            combination[:j] = -solve_triangular(leading, T[:j, j], check_finite=False)
        noise = np.abs(combination) @ column_noise
        if abs(T[j, j]) <= noise or before.size >= n:
            kept[j] = False
            dependencies.append(combination)
            noises.append(noise)
            if before.size < n and T[j, j + 1 :].any():
                T[j + 1 :, j + 1 :] = absorb(T[j + 1 :, j + 1 :], T[j : j + 1, j + 1 :])
            T[j] = 0.0
    unchanged = triangle.inverse is not None and len(triangle.inverse) == kept.sum()
    inverse = triangle.inverse if unchanged else None
    return Factor(
        Triangle(T, triangle.shift, triangle.intercept, triangle.n, inverse=inverse),
        kept,
        np.reshape(dependencies, (-1, q)).T,
        np.array(noises),
    )


def _sizes(triangle: Triangle) -> tuple[Floats, Floats]:
    """The length of each column of Z, and a bound on its length before the shift."""
    shifted = lengths(triangle.matrix, axis=0)
    return shifted, shifted + np.abs(triangle.shift) * shifted[0]


def gram(rows: Rows, factor: Factor, weights: Floats | None = None) -> Floats:
    """Q' diag(weights) Q."""
    weights = rows.counts if weights is None else rows.tally(weights)
    if len(rows) > factor.rank and (products := factor.shortcut(rows)):
        return factor.whitener.T @ products.cross(weights) @ factor.whitener
    total = np.zeros((factor.rank, factor.rank))
    for span, Z in rows.blocks(factor.shift):
        Q = factor.whiten(Z)
        total += (Q.T if weights is None else Q.T * weights[span]) @ Q
    return total


def gradient_of(rows: Rows, factor: Factor, pushes: Floats) -> Floats:
    """Q' pushes."""
    return rows.project(factor.shift, pushes) @ factor.whitener


def split_flat(hessian: Floats) -> tuple[Floats, Floats]:
    """The inverse of a whitened Hessian where it curves upward, and a basis of the rest."""
    if (inverse := firm_inverse(hessian, FLAT)) is not None:
        return inverse, np.empty((len(hessian), 0))
    values, vectors = np.linalg.eigh(hessian)
    curved = values > FLAT
    return (vectors[:, curved] / values[curved]) @ vectors[:, curved].T, vectors[:, ~curved]


def firm_inverse(matrix: Floats, least: float) -> Floats | None:
    """The inverse of a large symmetric matrix, if Cholesky proves its eigenvalues above `least`."""
    if len(matrix) < 64 or (lower := try_cholesky(matrix)) is None:
        return None
    root = invert_triangle(lower.T)
    return root @ root.T if row_squares(root).sum() * least < 1 else None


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


def factor_of(information: Floats, basis: Floats, kept: Mask, n: int, least: float) -> Factor:
    """That of basis' information basis, where the basis is R of a factor with these kept terms.

    A term is aliased too if the information leaves it a pivot under `least`.
    """
    lower = try_cholesky(information)
    if lower is None or (lower.diagonal() ** 2 <= least).any():
        lower, rest = np.zeros_like(information), information.copy()
        for j in range(len(rest)):
            if rest[j, j] > least:
                lower[j:, j] = rest[j:, j] / np.sqrt(rest[j, j])
                rest[j:, j:] -= np.outer(lower[j:, j], lower[j:, j])
    matrix = np.zeros((len(kept) + 1,) * 2)
    matrix[:-1, :-1][kept] = lower.T @ basis
    return reveal_rank(Triangle(matrix, np.zeros(len(matrix)), False, n))
