"""Rows in memory, dense or sparse, served as cache-sized dense blocks."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, cast

import numpy as np
from scipy import sparse

from .arrays import Floats, Ints, Mask
from .mixed import MixedMemo
from .parts import Parts
from .products import BlockProducts, products_for

_BLOCK_ENTRIES = 45_000
_SAMPLE_ROWS = 127
# A sparse design this small is no more than one large block, so it may be held dense.
_SPARSE_CACHE_ENTRIES = 2_000_000


@dataclass(frozen=True, eq=False)
class Rows:
    """The rows of positive weight. X is only ever read, and only a block at a time.

    A row with a count of k stands for k identical cases. Whatever is per row is that of one case,
    and whatever sums over the rows takes it k times.
    """

    X: Any  # a real ndarray, or CSR
    y: Floats  # one value per row in use
    root_weight: Floats | None  # likewise
    intercept: bool
    index: Ints | None = None  # the rows of X in use, which may repeat; None for all
    origin: int = 0  # added to a row's position, it tells the row from those of other parts
    prepared: tuple[Floats, list[tuple[slice, Floats]]] | None = None
    offset: Floats | None = None  # of a linear predictor; one value per row in use
    counts: Floats | None = field(default=None, kw_only=True)
    memo: MixedMemo = field(default_factory=MixedMemo, kw_only=True, repr=False)

    @classmethod
    def of(
        cls,
        X: Any,
        y: Floats,
        weight: Floats | None,
        intercept: bool,
        origin: int = 0,
        offset: Floats | None = None,
    ) -> Rows:
        rows = cls(X, y, None, intercept, origin=origin, offset=offset)
        return rows if weight is None else rows.reweight(weight)

    def __len__(self) -> int:
        return len(self.y)

    @property
    def n_terms(self) -> int:
        return int(self.X.shape[1]) + self.intercept

    @property
    def n(self) -> int:
        """The number of cases."""
        return len(self) if self.counts is None else int(self.counts.sum())

    @property
    def weights(self) -> Floats:
        return np.ones(len(self)) if self.root_weight is None else self.root_weight**2

    def tally(self, values: Any, at: slice | Ints = slice(None)) -> Any:
        """Values of these rows, along the last axis, each times its count."""
        return values if self.counts is None else values * self.counts[at]

    def total(self, values: Floats | Mask) -> float:
        return float(self.tally(values).sum())

    def pooled(self) -> Rows:
        """With the counts as weights, which gives the same sums of squares."""
        return self if self.counts is None else replace(self, counts=None).reweight(self.counts)

    def cases(self, at: Ints | None = None) -> Rows:
        """Some of the n cases, or all, each as a row of its own."""
        if self.counts is None:
            return self if at is None else self.take(at)
        if at is None:
            at = np.repeat(np.arange(len(self)), self.counts.astype(np.intp))
        else:
            at = np.cumsum(self.counts).searchsorted(at, "right")
        return replace(self, counts=None).take(at)

    @property
    def positions(self) -> Ints:
        """Where the rows in use stand in X."""
        return np.arange(len(self)) if self.index is None else self.index

    @property
    def ids(self) -> Ints:
        return self.ids_at(np.arange(len(self)))

    def ids_at(self, places: Ints) -> Ints:
        return self.origin + places

    @property
    def is_copy(self) -> Mask:
        """Which repeat the row before them, as `cases` makes them."""
        if self.index is None:
            return np.zeros(len(self), dtype=bool)
        return np.diff(self.index, prepend=-1) == 0

    def holds(self, ids: Ints) -> Mask:
        return (ids >= self.origin) & (ids < self.origin + len(self))

    def take(self, which: Ints | Mask) -> Rows:
        """A subset, without a copy of X."""
        which = np.flatnonzero(which) if which.dtype == bool else cast(Ints, which)
        return replace(
            self,
            y=self.y[which],
            root_weight=None if self.root_weight is None else self.root_weight[which],
            offset=None if self.offset is None else self.offset[which],
            counts=None if self.counts is None else self.counts[which],
            index=which if self.index is None else self.index[which],
            prepared=None,
        )

    def run(self, span: slice) -> Rows:
        """Neighbouring rows, which keep their ids; where X is whole, on a view of it."""
        rows = replace(self.take(np.arange(span.start, span.stop)), origin=self.origin + span.start)
        return rows.on(self.X[span]) if self.index is None else rows

    def drop(self, which: Ints | Mask | int) -> Rows:
        keep = np.ones(len(self), dtype=bool)
        keep[which] = False
        return self.take(keep)

    def less_one(self, row: int) -> Rows:
        """Without one case of the row that has this id, if it is here."""
        own = self.ids == row
        if self.counts is None or not (self.counts[own] > 1).any():
            return self.drop(own)
        return replace(self, counts=self.counts - own)

    def reweight(self, weight: Floats) -> Rows:
        """Multiply the weights, and leave out the rows that this brings to zero."""
        root = self.weigh(np.sqrt(weight))
        rows = replace(self, root_weight=root, prepared=None)
        return rows if root.all() else rows.take(root > 0)

    def with_feature(self, values: Floats) -> Rows:
        """With a further, last column, or several as (rows, columns), in a copy of X."""
        X, column = self.stored(slice(None)), np.column_stack([values])
        X = sparse.hstack([X, column], "csr") if sparse.issparse(X) else np.hstack([X, column])
        return self.on(X)

    def with_offset_as_feature(self) -> Rows:
        return self if self.offset is None else replace(self.with_feature(self.offset), offset=None)

    def muted(self, row: int) -> Rows:
        """The same rows less one case, whose place and the other prepared blocks are kept."""
        if self.counts is not None:
            return replace(self, counts=self.counts - (np.arange(len(self)) == row))
        root = self.weigh(np.where(np.arange(len(self)) == row, 0.0, 1.0))
        if self.prepared is None:
            return replace(self, root_weight=root)
        blocks = [
            (span, Z * (root[span, None] > 0) if span.start <= row < span.stop else Z)
            for span, Z in self.prepared[1]
        ]
        return replace(self, root_weight=root, prepared=(self.prepared[0], blocks))

    def weigh(self, values: Floats) -> Floats:
        return values if self.root_weight is None else values * self.root_weight

    def unweigh(self, values: Floats) -> Floats:
        return values if self.root_weight is None else values / self.root_weight

    def feature(self, position: int) -> Floats:
        """One column of X."""
        X = self.X
        if sparse.issparse(X):
            at = np.flatnonzero(X.indices[: X.nnz] == position)
            column = np.bincount(X.indptr.searchsorted(at, "right") - 1, X.data[at], X.shape[0])
        else:
            column = X[:, position]
        return (column if self.index is None else column[self.index]).astype(np.float64)

    def features(self, positions: Ints) -> Floats:
        """A few columns of X, for a few rows."""
        X = self.stored(slice(None))[:, positions]
        return np.asarray(X.toarray() if sparse.issparse(X) else X, dtype=np.float64)

    def columns(self) -> Iterator[Any]:
        """Each column of X in turn, for a sample."""
        X = self.stored(slice(None))
        if not sparse.issparse(X):
            yield from np.array(X.T, dtype=np.float64, order="C")
            return
        X = X.tocsc()
        for start, stop in pairwise(X.indptr):
            yield np.bincount(X.indices[start:stop], X.data[start:stop], len(self))

    def chunks(self, *, dense: bool = False) -> Iterator[tuple[slice, Any]]:
        """X a few rows at a time, unweighted and unshifted; sparse if it is, unless `dense`."""
        stays_sparse = sparse.issparse(self.X) and not dense
        height = _BLOCK_ENTRIES if stays_sparse else max(_BLOCK_ENTRIES // self.n_terms, 256)
        for start in range(0, len(self), height):
            span = slice(start, start + height)
            yield span, self.stored(span) if stays_sparse else self._features(span)

    def centre(self) -> Floats:
        """A shift for each column of Z: the median of a few rows, or 0 without an intercept.

        Unlike a mean it ignores wild rows, and as a value from the data it turns a constant
        column into exact zeros.
        """
        shift = np.zeros(self.n_terms + 1)
        if self.intercept and len(self):
            sample = np.column_stack([self._features(self._sampled), self.y[self._sampled]])
            shift[1:] = np.sort(sample, axis=0)[(len(sample) - 1) // 2]
        return shift

    def sample(self) -> Rows:
        """A few evenly spaced rows, as a copy that does not hold on to X."""
        return self.take(np.arange(*self._sampled.indices(len(self)))).copied()

    def copied(self) -> Rows:
        """The same rows with a copy of their X, so that the rest of it can be freed."""
        return replace(self.on(self.X[self.positions]), origin=0)

    def on(self, X: Any) -> Rows:
        """The same rows with another X, which has one row for each."""
        return replace(self, X=X, index=None, prepared=None, memo=MixedMemo())

    def blocks(self, shift: Floats) -> Iterator[tuple[slice, Floats]]:
        """Each block's place and its Z, which is valid until the next and must not be changed."""
        if self.prepared is not None and np.array_equal(self.prepared[0], shift):
            yield from self.prepared[1]
            return
        width = self.n_terms + 1
        height = max(_BLOCK_ENTRIES // width, 1024, width)
        buffer = np.empty((min(height, len(self)), width), order="F")
        for start in range(0, len(self), height):
            span = slice(start, min(start + height, len(self)))
            if span.stop - start < len(buffer):
                buffer = np.empty((span.stop - start, width), order="F")
            yield span, self._fill(buffer, span, shift)

    def dense(self, shift: Floats) -> Floats:
        """Z in one piece, for small subsets."""
        return self._fill(np.empty((len(self), self.n_terms + 1), order="F"), slice(None), shift)

    def prepare(self, shift: Floats) -> Rows:
        """The same rows with their blocks built once, for solvers that pass many times."""
        if sparse.issparse(self.X) and len(self) * self.n_terms > _SPARSE_CACHE_ENTRIES:
            return self
        if type(self.products(shift)) is not BlockProducts:
            return self
        blocks = [(span, Z.copy(order="F")) for span, Z in self.blocks(shift)]
        return replace(self, prepared=(shift, blocks))

    def times(self, shift: Floats, matrix: Floats) -> Floats:
        """Z @ matrix."""
        return self.products(shift).times(matrix)

    def project(self, shift: Floats, values: Floats) -> Floats:
        """values @ Z."""
        return self.products(shift).project(self.tally(values))

    def cross(self, shift: Floats, weights: Floats | None = None) -> Floats:
        """Z' diag(weights) Z."""
        return self.products(shift).cross(self.counts if weights is None else self.tally(weights))

    def products(self, shift: Floats) -> BlockProducts:
        known = vars(self).get("_products")
        if known is None or not np.array_equal(known.shift, shift):
            known = products_for(self, shift)
            if type(known) is not BlockProducts:
                # It gets a twin, as a cycle would keep X alive until the next garbage collection.
                known.rows, vars(self)["_products"] = replace(self), known
        return known

    def predictor(self, shift: Floats, coef: Floats) -> Floats:
        """x'b plus any offset, unweighted, and less the shift of y."""
        eta = self.unweigh(self.times(shift, np.append(coef, 0.0)))
        return eta if self.offset is None else eta + self.offset

    def residuals(self, shift: Floats, coef: Floats) -> Floats:
        return self.times(shift, np.append(-coef, 1.0))

    def fit_change(self, shift: Floats, step: Floats) -> Floats:
        """How the fitted values move with the coefficients, in one product with X as stored.

        This is faster than `times`, but loses the digits that offsets hold.
        """
        if self.index is not None or self.X.dtype != np.float64:
            return self.times(shift, np.append(step, 0.0))
        change = self.X @ step[int(self.intercept) :]
        change += step[0] * self.intercept - shift[:-1] @ step
        return self.weigh(change)

    @property
    def _sampled(self) -> slice:
        return slice(None, None, max(-(-len(self) // _SAMPLE_ROWS), 1))

    def stored(self, span: slice) -> Any:
        if self.index is None:
            return self.X if span == slice(None) and sparse.issparse(self.X) else self.X[span]
        if isinstance(self.X, np.ndarray) and self.X.flags.c_contiguous:
            return self.X.take(self.index[span], axis=0)
        return self.X[self.index[span]]

    def _features(self, span: slice) -> Any:
        X = self.stored(span)
        return X.toarray() if sparse.issparse(X) else X

    def _fill(self, Z: Floats, span: slice, shift: Floats) -> Floats:
        Z[:, int(self.intercept) : -1] = self._features(span)
        Z[:, -1] = self.y[span]
        if self.intercept:
            Z[:, 0] = 1.0
            Z -= shift
        if self.root_weight is not None:
            Z *= self.root_weight[span, None]
        return Z


class BuiltRows(Rows):
    """Rows whose X is their Z, already shifted and weighted. It serves only for products."""

    @classmethod
    def from_block(cls, Z: Floats, source: Rows, at: slice | Ints | Mask) -> BuiltRows:
        counts = None if source.counts is None else source.counts[at]
        return cls(Z, Z[:, -1], None, False, counts=counts)

    def blocks(self, shift: Floats) -> Iterator[tuple[slice, Floats]]:
        yield slice(None), self.X

    def products(self, shift: Floats) -> BlockProducts:
        return BlockProducts(self, shift)

    def times(self, shift: Floats, matrix: Floats) -> Floats:
        return self.X @ matrix

    def project(self, shift: Floats, values: Floats) -> Floats:
        return self.tally(values) @ self.X

    def take(self, which: Ints | Mask) -> Rows:
        return BuiltRows.from_block(self.X.T.take(which, axis=1).T, self, which)


def drop_rows(data: Parts[Rows], mask: Parts[Mask]) -> Parts[Rows]:
    return data.zip(mask).map(lambda pair: pair[0].drop(pair[1]))


def distinct_rows(data: Parts[Rows], n: int) -> int:
    """How many rows hold the n cases, or n itself if it would take a pass to tell."""
    return n if (rows := data.at_hand()) is None else len(rows)
