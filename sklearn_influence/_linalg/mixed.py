"""A wide matrix as a few dense columns beside many sparse ones, as a table's design is."""

from __future__ import annotations

import functools
import operator
import weakref
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .arrays import Floats, Ints, Mask, spans
from .threads import in_threads

_FULL = 0.25  # a column with this share of entries is held dense
_ENTRIES, _THREAD_ROWS = 80_000, 25_000


@dataclass(frozen=True, eq=False)
class Mixed:
    at: Ints  # the places of the dense columns
    dense: Floats
    rest: Any  # CSR of the whole width, with nothing in those places

    __array_ufunc__ = None  # so that an array leaves `array @ mixed` to this class

    @classmethod
    def of(cls, X: Any, wanted: Mask) -> Mixed | None:
        """With the `wanted` columns dense too. None if that would spare little over a dense X."""
        (n, width), indices, values = X.shape, X.indices[: X.nnz], X.data[: X.nnz]
        full = wanted | (np.bincount(indices, minlength=width) > _FULL * n)
        if (count := int(full.sum())) > width / 3:
            return None
        values, dense = values.astype(np.float64, copy=False), np.empty((n, 0))
        starts = X.indptr
        if count:
            inside = full[indices]
            before = np.r_[0, np.cumsum(inside)][starts]
            own = values[inside], (np.cumsum(full) - 1)[indices[inside]], before
            dense = sparse.csr_array(own, (n, count)).toarray()
            values, indices, starts = values[~inside], indices[~inside], starts - before
        if np.mean(np.diff(starts) ** 2.0) > (width / 8) ** 2:
            return None
        return cls(
            np.flatnonzero(full), dense, sparse.csr_array((values, indices, starts), X.shape)
        )

    def __getitem__(self, rows: slice | Ints) -> Mixed:
        return Mixed(self.at, self.dense[rows], self.rest[rows])

    def __matmul__(self, matrix: Floats) -> Floats:
        product: Floats = self.rest @ matrix
        product += self.dense @ matrix[self.at]
        return product

    def __rmatmul__(self, values: Floats) -> Floats:
        product: Floats = (self.rest.T @ values.T).T
        product[..., self.at] = values @ self.dense
        return product

    def __abs__(self) -> Mixed:
        return Mixed(self.at, np.abs(self.dense), abs(self.rest))

    def cross(self, weights: Floats | None = None) -> Floats:
        """Z' diag(weights) Z."""
        width = self.rest.shape[1]

        def work(share: slice) -> Floats:
            half = np.zeros(width * width)
            for at, columns, values in self._stacks(share):
                left = values if weights is None else values * weights[at]
                for k in range(len(columns)):
                    terms = left[k] * values[k:]
                    terms[0] /= 2
                    np.add.at(half, (columns[k] * width + columns[k:]).ravel(), terms.ravel())
            return half.reshape(width, width)

        half = functools.reduce(operator.iadd, in_threads(work, len(self.dense), 2, _THREAD_ROWS))
        total: Floats = half + half.T
        edge = (self.dense.T if weights is None else self.dense.T * weights) @ self
        total[self.at], total[:, self.at] = edge, edge.T
        return total

    def cross_by(self, band: Any) -> Floats:
        """Z' band Z, for a symmetric sparse matrix."""
        total: Floats = (self.rest.T @ (band @ self.rest)).toarray()
        edge = (band @ self.dense).T @ self
        total[self.at], total[:, self.at] = edge, edge.T
        return total

    def forms(self, matrix: Floats) -> Floats:
        """z' matrix z for each row, from the few entries of a symmetric matrix that it touches."""
        flat, forms, edge = matrix.ravel(), np.zeros(len(self.dense)), 2 * matrix[:, self.at]
        edge[self.at] /= 2

        def work(share: slice) -> None:
            for at, columns, values in self._stacks(share):
                total = np.zeros(len(at))
                for k in range(len(columns)):
                    entries = flat.take(columns[k] * len(matrix) + columns[k:])
                    entries[0] /= 2
                    total += values[k] * np.einsum("ij,ij->j", entries, values[k:])
                forms[at] = 2 * total

        in_threads(work, len(forms), least=_THREAD_ROWS)
        return forms + np.einsum("ij,ij->i", self @ edge, self.dense)

    def _stacks(self, share: slice) -> Iterator[tuple[Ints, Ints, Floats]]:
        """Rows that have equally many sparse entries, with those entries' columns and values."""
        rest, counts = self.rest, np.diff(self.rest.indptr)[share]
        for count in np.flatnonzero(np.bincount(counts)[1:]) + 1:
            alike = share.start + np.flatnonzero(counts == count)
            for span in spans(len(alike), _ENTRIES // int(count) + 1):
                at = rest.indptr[alike[span]] + np.arange(count)[:, None]
                yield alike[span], rest.indices[at].astype(np.intp), rest.data[at]


class MixedMemo:
    """One X in mixed form, which all subsets of its rows share."""

    _source: weakref.ref[Any] | None = None
    _mixed: Mixed | None = None

    def __reduce__(self) -> tuple[object, ...]:
        return MixedMemo, ()

    def rows_of(self, X: Any, index: Ints | None, wanted: Mask) -> Mixed | None:
        if self._source is None and (index is None or 4 * len(index) > X.shape[0]):
            self._mixed, self._source = Mixed.of(X, wanted), weakref.ref(X)
        if self._source is not None and self._source() is X:
            if self._mixed is None:
                return None
            if wanted[self._mixed.at].sum() == wanted.sum():
                return self._mixed if index is None else self._mixed[index]
        return Mixed.of(X if index is None else X[index], wanted)
