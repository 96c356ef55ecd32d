"""A bounded sample of the rows, for order statistics that need not be exact."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import sparse

from .arrays import Floats, Ints, Mask
from .factor import Factor, factorise
from .parts import Parts, Whole
from .rows import Rows, distinct_rows

SAMPLE_ROWS = 10_000
# Multiples of 2^64 over the golden ratio spread evenly, and keep step with no period in the rows.
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def draw_sample(data: Parts[Rows], n: int, size: int = SAMPLE_ROWS) -> Rows:
    """All of the n rows if there are no more than `size`, else about that many. One pass."""
    return stack(data.map(partial(_share, rate=size / n)).collect())


def drawn(ids: Ints, rate: float) -> Mask:
    """Whether each is in a sample of that share, which must be under 1."""
    return ids.astype(np.uint64) * _GOLDEN < np.uint64(rate * 2.0**64)


def draw_by_residual(data: Parts[Rows], factor: Factor) -> Rows:
    """Likewise, but the same rows of a part in whatever order and units they come."""
    rate, coef = SAMPLE_ROWS / factor.n, factor.solve()

    def share(rows: Rows) -> Rows:
        if rate < 1:
            rows = rows.take(evenly_by(np.abs(rows.residuals(factor.shift, coef)), rate))
        return rows.copied()

    return stack(data.map(share).collect())


def evenly_by(key: Floats, rate: float) -> Ints:
    """The places of that share of the values, evenly spaced in their sorted order."""
    if rate >= 1:
        return np.arange(len(key))
    count = round(rate * len(key))
    return np.sort(np.argsort(key)[(2 * np.arange(count) + 1) * len(key) // max(2 * count, 1)])


def stack(parts: Sequence[Rows]) -> Rows:
    """Of parts that hold only their own X, and if there are several, no counts."""
    parts = [rows for rows in parts if len(rows)]
    if len(parts) == 1:
        return parts[0]
    blocks = [rows.X for rows in parts]
    X = sparse.vstack(blocks, format="csr") if sparse.issparse(blocks[0]) else np.vstack(blocks)
    y, root, offset = (
        np.concatenate(vectors) if vectors[0] is not None else None
        for vectors in zip(
            *((rows.y, rows.root_weight, rows.offset) for rows in parts), strict=True
        )
    )
    assert y is not None
    return Rows(X, y, root, parts[0].intercept, offset=offset)


def _share(rows: Rows, rate: float) -> Rows:
    if rate < 1:
        rows = rows.take(drawn(rows.ids, rate))
    return rows.copied()


def pilot_sample(data: Parts[Rows], factor: Factor) -> tuple[Parts[Rows], Factor] | None:
    """A share of tall data and its factor, on which a solver can find its start cheaply.

    None unless the share speaks for every direction, as it does not for a rare category.
    """
    n = distinct_rows(data, factor.n)
    size = max(n // 25, SAMPLE_ROWS)
    if n < 10 * SAMPLE_ROWS or size < 200 * factor.rank or data.at_hand() is None:
        return None
    sample = draw_sample(data, n, size)
    own = factorise(Whole(sample), factor.shift)
    if not np.array_equal(own.kept, factor.kept) or sample.tally(own.leverage(sample)).max() > 0.05:
        return None
    return Whole(sample), own
