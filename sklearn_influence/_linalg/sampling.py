"""A bounded sample of the rows, for order statistics that need not be exact."""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import sparse

from .parts import Parts
from .rows import Rows

SAMPLE_ROWS = 10_000
# Multiples of 2^64 over the golden ratio spread evenly, and keep step with no period in the rows.
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def draw_sample(data: Parts[Rows], n: int, size: int = SAMPLE_ROWS) -> Rows:
    """All of the n rows if there are no more than `size`, else about that many. One pass."""
    parts = data.map(partial(_share, rate=size / n)).collect()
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
        rows = rows.take(rows.ids.astype(np.uint64) * _GOLDEN < np.uint64(rate * 2.0**64))
    return rows.copied()
