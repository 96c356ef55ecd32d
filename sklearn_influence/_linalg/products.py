"""Products with Z, the weighted and shifted rows [1, X, y], by the cheapest means that is safe.

`BlockProducts` builds Z a block at a time, and is always right. The other two save that work: one
for tall dense X whose offsets are small, and one for wide sparse X.
"""

from __future__ import annotations

import functools
import operator
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from .arrays import Floats, Ints, row_squares, spans
from .threads import in_threads

_TALL, _WIDE = 50_000, 64
# X is used unshifted only if a tenth of each column is over this share of the shift away from it.
_LEAST_SPREAD = 0.25
_BLOCK_ENTRIES, _SPARSE_SHARE = 80_000, 25_000


def products_for(rows: Any, shift: Floats) -> BlockProducts:
    X = rows.X
    if sparse.issparse(X):
        counts = np.diff(X.indptr if X.shape[1] >= _WIDE else X.indptr[:1]).astype(np.float64)
        per_row = np.sqrt(counts @ counts / max(len(counts), 1)) + np.count_nonzero(shift)
        if X.shape[1] >= _WIDE and per_row <= X.shape[1] / 8 and len(rows):
            return SparseProducts(rows, shift)
    elif len(rows) >= _TALL and isinstance(X, np.ndarray) and X.dtype == np.float64:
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
        """As `Rows.blocks`, for callers that can take a sparse block."""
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

    def cross(self, weights: Floats | None = None) -> Floats:
        total = np.zeros((len(self.shift),) * 2)
        for span, Z in self.rows.blocks(self.shift):
            total += (Z.T if weights is None else Z.T * weights[span]) @ Z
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

    def cross(self, weights: Floats | None = None) -> Floats:
        rows = self.rows
        if rows.root_weight is not None:
            weights = rows.root_weight**2 * (1.0 if weights is None else weights)

        def work(share: slice) -> Floats:
            total = np.zeros((rows.X.shape[1] + 2,) * 2)
            ends = slice(None, None, len(total) - 1)
            for span, X in self._chunks(share):
                pair = np.ones((2, len(X)))
                pair[1] = rows.y[span]
                weighted = pair if weights is None else pair * weights[span]
                total[ends, ends] += weighted @ pair.T
                total[ends, 1:-1] += weighted @ X
                total[1:-1, 1:-1] += weighted_gram(X, None if weights is None else weights[span])
            total[1:-1, ends] = total[ends, 1:-1].T
            return total

        total = np.sum(in_threads(work, len(rows)), axis=0)
        if not rows.intercept:
            return total[1:, 1:]
        stored = total.diagonal().copy()
        total -= np.outer(self.shift, total[0])
        total -= np.outer(total[:, 0], self.shift)
        # Weights, or rows that the sample missed, can leave a column all offset after all.
        lost = np.abs(stored) > 100 * np.abs(total.diagonal())
        if lost.any():
            weights = None if weights is None else rows.unweigh(rows.unweigh(weights))
            return super().cross(weights)
        return total

    def squares(self, root: Floats) -> Floats:
        rows, squares = self.rows, np.empty(len(self.rows))
        slopes, constant = self._split(root)

        def work(share: slice) -> None:
            for span, X in self._chunks(share):
                Q = slopes.T @ X.T
                Q += constant[:, None]
                np.einsum("ij,ij->j", Q, Q, out=squares[span])

        in_threads(work, len(rows))
        return rows.weigh(rows.weigh(squares))

    def _split(self, matrix: Floats) -> tuple[Floats, Any]:
        constant = matrix[0] * self.rows.intercept - self.shift @ matrix
        return matrix[int(self.rows.intercept) : -1], constant

    def _chunks(self, share: slice) -> Iterator[tuple[slice, Floats]]:
        height = max(_BLOCK_ENTRIES // len(self.shift), 1024)
        for span in spans(share.stop, height, share.start):
            yield span, self.rows.stored(span)


def weighted_gram(X: Floats, weights: Floats | None) -> Floats:
    """X' diag(weights) X from products of a matrix with itself, which are twice as fast."""
    if weights is None:
        return np.dot(X.T, X)
    scaled = np.einsum("ij,i->ij", X, np.sqrt(np.abs(weights)))
    negative = scaled.take(np.flatnonzero(weights < 0), axis=0)
    return np.dot(scaled.T, scaled) - 2 * np.dot(negative.T, negative)


class SparseProducts(BlockProducts):
    """Z is held as CSR. The shift is a median, so it fills only columns that were half full."""

    def __init__(self, rows: Any, shift: Floats) -> None:
        super().__init__(rows, shift)
        X = sparse.csr_matrix(rows.X if rows.index is None else rows.X[rows.index])
        n, first = len(rows), int(rows.intercept)
        if (moves := shift[first:-1]).any():
            X = X - sparse.csr_matrix(np.ones((n, 1))) @ sparse.csr_matrix(moves[None])
        starts = X.indptr + (first + 1) * np.arange(n + 1)
        values, inner = np.ones(starts[-1]), np.ones(starts[-1], dtype=bool)
        columns = np.zeros(len(values), dtype=np.int32)
        inner[starts[:-1]] = not first
        last = starts[1:] - 1
        inner[last], columns[last], values[last] = False, len(shift) - 1, rows.y - shift[-1]
        columns[inner], values[inner] = X.indices[: X.nnz] + first, X.data[: X.nnz]
        self.Z = Z = sparse.csr_matrix((values, columns, starts), shape=(n, len(shift)))
        if rows.root_weight is not None:
            Z.data *= np.repeat(rows.root_weight, np.diff(Z.indptr))

    def blocks(self) -> Iterator[tuple[slice, Any]]:
        return ((span, self.Z[span]) for span in spans(len(self.rows), 4096))

    def times(self, matrix: Floats) -> Floats:
        return self.Z @ matrix

    def project(self, values: Floats) -> Floats:
        return (self.Z.T @ values.T).T

    def cross(self, weights: Floats | None = None) -> Floats:
        width = len(self.shift)

        def work(share: slice) -> Floats:
            half = np.zeros(width * width)
            for at, columns, values in self._stacks(share):
                left = values if weights is None else values * weights[at]
                for k in range(len(columns)):
                    terms = left[k] * values[k:]
                    terms[0] /= 2
                    np.add.at(half, (columns[k] * width + columns[k:]).ravel(), terms.ravel())
            return half.reshape(width, width)

        half = functools.reduce(operator.iadd, in_threads(work, len(self.rows), 2, _SPARSE_SHARE))
        return half + half.T

    def squares(self, root: Floats) -> Floats:
        squares = np.empty(len(self.rows))
        root = np.ascontiguousarray(root)
        for span in spans(len(squares), 256):
            squares[span] = row_squares(self.Z[span] @ root)
        return squares

    def forms(self, matrix: Floats) -> Floats:
        """z' matrix z for each row, from the few entries of a symmetric matrix that it touches."""
        flat, forms = matrix.ravel(), np.empty(len(self.rows))

        def work(share: slice) -> None:
            for at, columns, values in self._stacks(share):
                total = np.zeros(len(at))
                for k in range(len(columns)):
                    entries = flat.take(columns[k] * len(matrix) + columns[k:])
                    entries[0] /= 2
                    total += values[k] * np.einsum("ij,ij->j", entries, values[k:])
                forms[at] = 2 * total

        in_threads(work, len(forms), least=_SPARSE_SHARE)
        return forms

    def _stacks(self, share: slice) -> Iterator[tuple[Ints, Ints, Floats]]:
        """Rows that have equally many entries, with those entries' columns and values."""
        Z, counts = self.Z, np.diff(self.Z.indptr)[share]
        for count in np.unique(counts):
            alike = share.start + np.flatnonzero(counts == count)
            for span in spans(len(alike), _BLOCK_ENTRIES // max(count, 1) + 1):
                at = Z.indptr[alike[span]] + np.arange(count)[:, None]
                yield alike[span], Z.indices[at].astype(np.intp), Z.data[at]
