"""Direct recomputation of the few rows where the deletion formulas cancel.

1 - h loses its digits when h is near 1, and SSE - r^2 / (1 - h) when one row holds nearly all of
SSE. Leverages sum to p, so only about p rows can be like that. One more pass factorises all the
other rows, and each such row's deletion is read from that triangle plus the remaining few.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._linalg.arrays import Floats, Ints, Mask, quiet
from ..._linalg.factor import Factor, reveal_rank
from ..._linalg.parts import Parts
from ..._linalg.products import SparseProducts
from ..._linalg.rows import Rows
from ..._linalg.triangle import Triangle, merge, triangulate
from ..._linalg.whitened import gradient_of

_CANCELLATION, _FAR = 1e-3, 1e3


@dataclass(frozen=True, eq=False)
class RecomputedRows:
    """One entry per row. All values are NaN for a row of leverage 1, which has no deletion."""

    ids: Ints
    complement: Floats  # 1 - h
    deleted_residual: Floats
    deleted_sse: Floats
    direction: Floats  # (rows, q): (X'X)^-1 x / (1 - h), in the caller's coordinates

    @classmethod
    def unknown(cls, ids: Ints, n_terms: int) -> RecomputedRows:
        vectors = (np.full(len(ids), np.nan) for _ in range(3))
        return cls(ids, next(vectors), next(vectors), next(vectors),
                   np.full((len(ids), n_terms), np.nan))  # fmt: skip

    @property
    def pinned(self) -> Mask:
        """Which have leverage 1."""
        return np.isnan(self.complement)

    def within(self, rows: Rows) -> RecomputedRows:
        """Those of one part, with their positions in it as ids."""
        here = rows.holds(self.ids)
        return RecomputedRows(
            self.ids[here] - rows.origin,
            self.complement[here],
            self.deleted_residual[here],
            self.deleted_sse[here],
            self.direction[here],
        )


@quiet
def cancels(residuals: Floats, leverage: Floats, sse: float) -> Mask:
    """Which rows would lose more than three digits. An infinite `sse` asks of leverage alone."""
    least = 1 - leverage.max(initial=0.0)
    largest = max(residuals.max(initial=0.0), -residuals.min(initial=0.0))
    if least >= _CANCELLATION and largest**2 <= (1 - _CANCELLATION) * sse * least:
        return np.zeros(len(leverage), dtype=bool)
    complement = 1 - leverage
    return (complement < _CANCELLATION) | (residuals**2 > (1 - _CANCELLATION) * sse * complement)


def recompute(data: Parts[Rows], factor: Factor, ids: Ints, Z: Floats) -> RecomputedRows:
    """Delete each of the rows `ids`, whose block is Z, in turn."""
    result = RecomputedRows.unknown(ids, len(factor.kept))
    if not len(ids) or factor.n == factor.rank or _all_pinned(data.at_hand(), factor, ids):
        return result

    def triangulate_others(rows: Rows) -> Triangle:
        here = result.within(rows).ids
        return triangulate(rows.drop(here), factor.shift, orthogonal=True)

    others = data.map(triangulate_others).reduce(merge)
    for i, without in _leave_each_out(others, Z, np.arange(len(ids)), factor.rank):
        coef = without.solve()
        q = Z[i] @ without.whitener
        root_sse = abs(without.triangle.matrix[-1, -1])
        result.complement[i] = 1 / (1 + q @ q)
        result.deleted_residual[i] = Z[i, -1] - Z[i, :-1] @ coef
        result.deleted_sse[i] = root_sse**2 if root_sse > without.noise(coef) else 0.0
        result.direction[i] = without.term_root @ q
    return result


def _all_pinned(rows: Rows | None, factor: Factor, ids: Ints) -> bool:
    """Whether wide sparse rows are seen to fit any values at these, with zeros at all others."""
    if rows is None or not isinstance(products := factor.shortcut(rows), SparseProducts):
        return False
    wanted, coef = np.zeros(len(rows)), np.zeros(len(factor.shift))
    wanted[ids] = np.cos(np.arange(1.0, len(ids) + 1) ** 2) + 2
    misses = wanted
    for _ in range(3):
        coef += factor.whitener @ gradient_of(rows, factor, misses)
        misses = wanted - rows.times(factor.shift, coef)
    # A row that is merely far out would pass too, once the others are lost in its rounding.
    own, others = np.array([wanted > 0, wanted == 0], dtype=np.float64) @ abs(products.Z)
    is_far = (others > 0) & (own > _FAR * others)
    return not is_far.any() and bool(np.linalg.norm(misses) <= factor.arithmetic_noise(coef[:-1]))


def _leave_each_out(
    others: Triangle, Z: Floats, group: Ints, rank: int
) -> Iterator[tuple[int, Factor]]:
    """The factor without each row of `group` whose deletion keeps the rank."""
    factor = reveal_rank(others)
    # The usual case, categories seen once, ends here: each row brings a dimension of its own.
    if factor.rank <= rank - len(group):
        return
    if len(group) == 1:
        yield int(group[0]), factor
        return
    first, second = np.array_split(group, 2)
    yield from _leave_each_out(others.with_rows(Z[second]), Z, first, rank)
    yield from _leave_each_out(others.with_rows(Z[first]), Z, second, rank)
