"""Products with Z, the weighted and shifted rows [1, X, y], by the cheapest means that is safe.

`BlockProducts` builds Z a block at a time, and is always right. The other two save that work: one
for tall dense X whose offsets are small, and one for wide sparse X.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from .arrays import Floats, row_squares, spans
from .mixed import Mixed
from .threads import in_threads

_TALL, _WIDE = 10_000, 64  # rows of a dense X, and columns of a sparse one
# X is used unshifted only if a tenth of each column is over this share of the shift away from it.
_LEAST_SPREAD = 0.25
_BLOCK_ENTRIES, _PANEL = 80_000, 56
_LONG_RUN = 320_000  # entries, where each run costs many calls

ByRun = Callable[[slice, Floats], Floats]  # of some rows' place and values


def products_for(rows: Any, shift: Floats) -> BlockProducts:
    X, is_tall = rows.X, len(rows) >= _TALL and rows.prepared is None
    if sparse.issparse(X):
        if X.shape[1] >= _WIDE and len(rows):
            mixed = rows.memo.rows_of(X, rows.index, shift[int(rows.intercept) : -1] != 0)
            if mixed is not None:
                return SparseProducts(rows, shift, mixed)
    elif is_tall and isinstance(X, np.ndarray) and X.dtype == np.float64:
        sample = rows.sample()
        gaps = np.abs(np.column_stack([sample.X, sample.y]) - shift[int(rows.intercept) :])
        if (
            np.quantile(gaps, 0.9, axis=0) >= _LEAST_SPREAD * np.abs(shift[-gaps.shape[1] :])
        ).all():
            return DirectProducts(rows, shift)
    return BlockProducts(rows, shift)


class BlockProducts:
    def __init__(self, rows: Any, shift: Floats) -> None:
        self.rows, self.shift = rows, shift

    def blocks(self) -> Iterator[tuple[slice, Any]]:
        """As `Rows.blocks`, for callers that can take a `Mixed` block."""
        return self.rows.blocks(self.shift)

    def times(self, matrix: Floats) -> Floats:
        product = np.empty((len(self.rows), *matrix.shape[1:]))
        for span, Z in self.rows.blocks(self.shift):
            np.matmul(Z, matrix, out=product[span])
        return product

    def project(self, values: Floats) -> Floats:
        total = np.zeros((*values.shape[:-1], len(self.shift)))
        for span, Z in self.rows.blocks(self.shift):
            total += values[..., span] @ Z
        return total

    def there_and_back(self, vector: Floats, formula: ByRun) -> Floats:
        """formula(Z @ vector) @ Z in one pass. The entries for y must be, and may come out, 0."""
        total = np.zeros(len(self.shift))
        for span, Z in self.blocks():
            total += formula(span, Z @ vector) @ Z
        return total

    def cross(self, weights: Floats | None = None) -> Floats:
        total = np.zeros((len(self.shift),) * 2)
        for span, Z in self.rows.blocks(self.shift):
            total += weighted_gram(Z, None if weights is None else weights[span])
        return total

    def squares(self, root: Floats) -> Floats:
        """The squared length of each row of Z @ root, whose last row must be zero."""
        squares = np.empty(len(self.rows))
        for span, Z in self.rows.blocks(self.shift):
            squares[span] = row_squares((root.T @ Z.T).T)
        return squares


class DirectProducts(BlockProducts):
    """Multiply by X as it is stored, and allow for the shift afterwards."""

    def times(self, matrix: Floats) -> Floats:
        if matrix.ndim > 1 and matrix[-1].any():
            return super().times(matrix)
        rows, product = self.rows, np.empty((len(self.rows), *matrix.shape[1:]))
        slopes, constant = self._split(matrix)

        def work(share: slice) -> None:
            for span, X in self._chunks(share):
                part = np.matmul(X, slopes, out=product[span])
                if matrix[-1].any():
                    part += matrix[-1] * rows.y[span]
                part += constant
                if rows.root_weight is not None:
                    np.multiply(part.T, rows.root_weight[span], out=part.T)

        in_threads(work, len(rows))
        return product

    def project(self, values: Floats) -> Floats:
        if values.ndim > 1:
            return super().project(values)
        rows, values = self.rows, self.rows.weigh(values)

        def work(share: slice) -> Floats:
            total = np.zeros(rows.X.shape[1] + 2)
            for span, X in self._chunks(share):
                total[0] += values[span].sum()
                total[1:-1] += values[span] @ X
                total[-1] += values[span] @ rows.y[span]
            return total

        total = np.sum(in_threads(work, len(rows)), axis=0)
        return total - total[0] * self.shift if rows.intercept else total[1:]

    def there_and_back(self, vector: Floats, formula: ByRun) -> Floats:
        rows, (slopes, constant) = self.rows, self._split(vector)

        def work(share: slice) -> Floats:
            total = np.zeros(rows.X.shape[1] + 2)
            for span, X in self._chunks(share, _LONG_RUN):
                root = 1.0 if rows.root_weight is None else rows.root_weight[span]
                values = formula(span, (X @ slopes + constant) * root) * root
                total[0] += values.sum()
                total[1:-1] += values @ X
            return total

        total = np.sum(in_threads(work, len(rows)), axis=0)
        return total - total[0] * self.shift if rows.intercept else total[1:]

    def cross(self, weights: Floats | None = None) -> Floats:
        rows = self.rows
        if weights is not None and weights.min() < 0:  # such weights have no root
            return self.cross(np.maximum(weights, 0.0)) - self.cross(np.maximum(-weights, 0.0))
        root = rows.root_weight if weights is None else rows.weigh(np.sqrt(weights))

        def plain(share: slice) -> Floats:
            total = np.zeros((rows.X.shape[1] + 2,) * 2)
            ends = slice(None, None, len(total) - 1)
            for span, X in self._chunks(share):
                pair = np.ones((2, len(X)))
                pair[1] = rows.y[span]
                total[ends, ends] += pair @ pair.T
                total[ends, 1:-1] += pair @ X
                total[1:-1, 1:-1] += np.dot(X.T, X)
            total[1:-1, ends] = total[ends, 1:-1].T
            return total

        def weighted(root: Floats, share: slice) -> Floats:
            total, Z = np.zeros((rows.X.shape[1] + 2,) * 2), np.empty((0, 0))
            for span, X in self._chunks(share):
                Z = Z if Z.shape[1] == len(X) else np.empty((len(total), len(X)))
                Z[0] = root[span]
                np.multiply(X.T, Z[0], out=Z[1:-1])
                np.multiply(rows.y[span], Z[0], out=Z[-1])
                total += np.dot(Z, Z.T)
            return total

        work = plain if root is None else partial(weighted, root)
        total = np.sum(in_threads(work, len(rows)), axis=0)
        if not rows.intercept:
            return total[1:, 1:]
        stored = total.diagonal().copy()
        total -= np.outer(self.shift, total[0])
        total -= np.outer(total[:, 0], self.shift)
        # Weights, or rows that the sample missed, can leave a column all offset after all.
        lost = np.abs(stored) > 100 * np.abs(total.diagonal())
        return super().cross(weights) if lost.any() else total

    def squares(self, root: Floats) -> Floats:
        rows, squares = self.rows, np.empty(len(self.rows))
        slopes, constant = self._split(root)
        # A triangular root is zero below some row in each panel of its columns.
        panels = [
            (at, len(slopes) - int(slopes[::-1, at].any(axis=1).argmax()))
            for at in spans(slopes.shape[1], _PANEL)
        ]

        def work(share: slice) -> None:
            # One buffer serves all runs: in a Dask worker, each new one would be fresh memory.
            Q = np.empty((0, 0))
            for span, X in self._chunks(share):
                Q = Q if Q.shape[1] == len(X) else np.empty((slopes.shape[1], len(X)))
                for at, end in panels:
                    np.matmul(slopes[:end, at].T, X.T[:end], out=Q[at])
                Q += constant[:, None]
                np.einsum("ij,ij->j", Q, Q, out=squares[span])

        in_threads(work, len(rows))
        return rows.weigh(rows.weigh(squares))

    def _split(self, matrix: Floats) -> tuple[Floats, Any]:
        constant = matrix[0] * self.rows.intercept - self.shift @ matrix
        return matrix[int(self.rows.intercept) : -1], constant

    def _chunks(
        self, share: slice, entries: int = _BLOCK_ENTRIES
    ) -> Iterator[tuple[slice, Floats]]:
        """Each is valid until the next."""
        height = max(entries // len(self.shift), 1024)
        buffer = np.empty((0, 0))
        for span in spans(share.stop, height, share.start):
            # An array that came over a network may start at an odd address, which BLAS cannot use.
            if not (X := self.rows.stored(span)).flags.aligned:
                buffer = buffer if buffer.shape == X.shape else np.empty_like(X)
                buffer[...] = X
                X = buffer
            yield span, X


def weighted_gram(X: Floats, weights: Floats | None) -> Floats:
    """X' diag(weights) X from products of a matrix with itself, which are twice as fast."""
    if weights is None:
        return np.dot(X.T, X)
    scaled = np.einsum("ij,i->ij", X, np.sqrt(np.abs(weights)))
    if not len(at := np.flatnonzero(weights < 0)):
        return np.dot(scaled.T, scaled)
    negative = scaled.take(at, axis=0)
    return np.dot(scaled.T, scaled) - 2 * np.dot(negative.T, negative)


class SparseProducts(BlockProducts):
    """Z is held whole. The shift is a median, so it fills only columns that were half full."""

    def __init__(self, rows: Any, shift: Floats, X: Mixed) -> None:
        super().__init__(rows, shift)
        first, values, root = int(rows.intercept), X.rest.data, rows.root_weight
        at = np.r_[[0] * first, X.at + first, len(shift) - 1].astype(np.intp)
        dense = np.ones((len(rows), len(at)))
        dense[:, first:-1], dense[:, -1] = X.dense, rows.y
        dense -= shift[at]
        if root is not None:
            dense *= root[:, None]
            values = values * np.repeat(root, np.diff(X.rest.indptr))
        entries = values, X.rest.indices + first, X.rest.indptr
        self.Z = Mixed(at, dense, sparse.csr_array(entries, (len(rows), len(shift))))

    def blocks(self) -> Iterator[tuple[slice, Any]]:
        return ((span, self.Z[span]) for span in spans(len(self.rows), 4096))

    def times(self, matrix: Floats) -> Floats:
        return self.Z @ matrix

    def project(self, values: Floats) -> Floats:
        return values @ self.Z

    def cross(self, weights: Floats | None = None) -> Floats:
        return self.Z.cross(weights)

    def squares(self, root: Floats) -> Floats:
        squares = np.empty(len(self.rows))
        root = np.ascontiguousarray(root)
        for span in spans(len(squares), max(2 * _BLOCK_ENTRIES // max(root.shape[1], 1), 256)):
            squares[span] = row_squares(self.Z[span] @ root)
        return squares
