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

from .arrays import EPS, Floats, Ints, Mask, can_be_squared, lazy, lengths, quiet, row_squares
from .cholesky import firm_root, invert_triangle, times_transpose, try_cholesky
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


class MagnitudeError(ValueError):
    """A column of Z cannot be squared in float64."""

    def __init__(self, column: int) -> None:
        super().__init__(column)
        self.column = column

    def __str__(self) -> str:
        return "A column is too large or too small to square in float64. Rescale the data."


@dataclass(frozen=True, eq=False)
class _Parted:
    """A root as gentle + steep basis', of which only the first may go through Z'Z."""

    gentle: Floats
    steep: Floats
    basis: Floats  # orthonormal, and orthogonal to the rows of `gentle`

    @lazy
    def square(self) -> Floats:
        return times_transpose(self.gentle)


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
    @quiet
    def _inflations(self) -> Floats:
        """The shifted columns' VIFs, whose sum is about what products through Z'Z lose."""
        return row_squares(self.whitener) * self.sizes[0] ** 2

    @lazy
    def _steep(self) -> Ints:
        """The columns without which that sum is tolerable."""
        order = np.argsort(self._inflations)
        return order[~(np.cumsum(self._inflations[order]) <= INFLATION_LIMIT)]

    def _parted(self, root: Floats) -> _Parted:
        if not len(self._steep):
            return _Parted(root, root[:, :0], np.empty((root.shape[1], 0)))
        basis = np.linalg.qr(root[self._steep].T)[0]
        steep = root @ basis
        gentle = root - steep @ basis.T
        gentle[self._steep] = 0.0
        return _Parted(gentle, steep, basis)

    @lazy
    def parted(self) -> _Parted:
        return self._parted(self.whitener)

    def shortcut(self, rows: Rows) -> BlockProducts | None:
        """Products that spare building Z, if this factor's condition allows them."""
        products = rows.products(self.shift)
        if isinstance(products, SparseProducts):
            return products if len(self._steep) <= len(self.shift) / 4 else None
        direct = isinstance(products, DirectProducts)
        return products if direct and self.is_well_conditioned else None

    @lazy
    def is_well_conditioned(self) -> bool:
        """Whether sums may go through Z'Z, and be whitened afterwards."""
        return bool(self._inflations.sum() <= GRAM_CONDITION_LIMIT)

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
        if isinstance(products, SparseProducts) and root.shape[1] > 50:
            own = root is self.whitener
            if len(rows) > 4 * root.shape[1] or (own and "square" in vars(self.parted)):
                parted = self.parted if own else self._parted(root)
                gentle = np.maximum(products.Z.forms(parted.square), 0.0)
                return gentle + products.squares(parted.steep) if parted.steep.size else gentle
        return products.squares(root)

    def forms(self, rows: Rows, matrix: Floats) -> Floats:
        """q' matrix q for each whitened row q, for a symmetric matrix."""
        products = self.shortcut(rows)
        if isinstance(products, SparseProducts):
            parted, whole = self.parted, products.Z
            across = (parted.gentle + self.whitener) @ (matrix @ parted.basis)
            steep = np.einsum("ij,ij->i", whole @ across, whole @ parted.steep)
            return whole.forms(parted.gentle @ matrix @ parted.gentle.T) + steep
        if products is not None and (root := try_cholesky(matrix)) is not None:
            return products.squares(self.whitener @ root)
        forms = np.empty(len(rows))
        for span, Z in rows.blocks(self.shift):
            Q = self.whiten(Z)
            forms[span] = np.einsum("ij,ij->i", Q @ matrix, Q)
        return forms

    def whiten(self, Z: Floats) -> Floats:
        return (self.whitener.T @ Z.T).T

    @quiet
    def predicts(self, rows: Rows) -> Mask:
        """Which other rows obey the dependencies, so that the fit determines their prediction."""
        if self.kept.all():
            return np.ones(len(rows), dtype=bool)
        # One mixture of the dependencies clears most rows. The noise grows with a row's leverage,
        # which is found only for the rows that need it.
        shares = np.cos(np.arange(1.0, len(self.dependency_noise) + 1) ** 2) + 2
        noise = np.maximum(self.dependency_noise, 1e-150)
        mixture = np.append(self.dependencies @ (shares / noise), 0.0)
        predicts = np.abs(rows.times(self.shift, mixture)) <= 1
        if not predicts.all():
            doubtful = rows.take(~predicts)
            predicts[~predicts] = self._obeys(doubtful, 1 + np.sqrt(self.leverage(doubtful)))
        return predicts

    def _obeys(self, rows: Rows, reach: Floats) -> Mask:
        obeys, ties = np.empty(len(rows), dtype=bool), np.pad(self.dependencies, ((0, 1), (0, 0)))
        for span, Z in rows.products(self.shift).blocks():
            noise = np.outer(reach[span], self.dependency_noise)
            noise += _RANK_TOLERANCE * (abs(Z) @ np.abs(ties))
            obeys[span] = (np.abs(Z @ ties) <= noise).all(axis=1)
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
            pivots = T.diagonal().copy()
            np.fill_diagonal(T, np.where(pivots == 0, 1.0, pivots))
            above = T[:, j] * (np.arange(q + 1) < j)
            combination -= solve_triangular(T, above, check_finite=False)[:q]
            np.fill_diagonal(T, pivots)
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


def factor_of(information: Floats, basis: Floats, kept: Mask, n: int, least: float) -> Factor:
    """That of basis' information basis, where the basis is R of a factor with these kept terms.

    A term is aliased too if the information leaves it a pivot under `least`.
    """
    matrix = np.zeros((len(kept) + 1,) * 2)
    matrix[:-1, :-1][kept] = firm_root(information, least)[0] @ basis
    return reveal_rank(Triangle(matrix, np.zeros(len(matrix)), False, n))
