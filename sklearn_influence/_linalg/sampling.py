"""A bounded sample of the rows, for order statistics that need not be exact."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .arrays import Floats, Ints, Mask, quiet, row_squares, spans
from .factor import Factor, factorise
from .parts import Parts, Whole
from .rows import Rows, distinct_rows
from .threads import in_threads

S = TypeVar("S", bound=NDArray[Any] | Sequence[Any])

SAMPLE_ROWS = 10_000
# Multiples of 2^64 over the golden ratio spread evenly, and keep step with no period in the rows.
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
# Bins so wide that a filled-in value stays in its own, and with no round number on an edge.
_BINS = 1000 * np.pi
_ENTRIES = 80_000


def draw_sample(data: Parts[Rows], n: int, size: int = SAMPLE_ROWS) -> Rows:
    """All of the n rows if there are no more than `size`, else about that many. One pass."""
    return stack(data.map(partial(_share, rate=size / n)).collect())


def draw_cases(data: Parts[Rows], n: int) -> Rows:
    """Like `draw_sample`, but a row that has a count is drawn as that many rows would be."""

    def share(rows: Rows) -> Rows:
        if rows.counts is None:
            return _share(rows, SAMPLE_ROWS / n)
        step = max(n / SAMPLE_ROWS, 1.0)
        return rows.cases(np.arange(0, rows.n, step).astype(np.intp)).copied()

    return stack(data.map(share).collect())


def thinned(values: S, most: int) -> S:
    """Evenly spaced ones, for a rough look that no period in the rows could mislead."""
    return cast(S, values[:: len(values) // most + 1])


def drawn(ids: Ints, rate: float) -> Mask:
    """Whether each is in a sample of that share, which must be under 1."""
    return ids.astype(np.int64, copy=False).view(np.uint64) * _GOLDEN < np.uint64(rate * 2.0**64)


def draw_lots(data: Parts[Rows], factor: Factor | None) -> Parts[Floats]:
    """For each row a number from 0 to 1, so that those under a rate are a sample of that share.

    It is a hash of the row's values, and of its residual's rank among the rows with that hash. So a
    part has the same sample in any order and units, and nearly the same if one row is left out.
    Without a factor, their order stands in for the residuals.
    """
    line = None if factor is None else (factor.shift, factor.solve())
    return data.map(partial(_lots, line=line))


@quiet
def _lots(rows: Rows, line: tuple[Floats, Floats] | None) -> Floats:
    if not len(rows):
        return rows.y
    of_y = _bins(rows.y, rows.y.min(), rows.y.max())
    keys = _scrambled(_scrambled(of_y.astype(np.uint64)) + _sum_of_bins(rows).astype(np.uint64))
    lots, ordered = _scrambled(keys), np.sort(keys)
    if len(shared := np.unique(ordered[1:][ordered[1:] == ordered[:-1]])):
        places = shared.searchsorted(keys).clip(max=len(shared) - 1)
        at = np.flatnonzero(shared[places] == keys)
        misses = np.abs(rows.take(at).residuals(*line)) if line else (at + 1).astype(np.float64)
        lots[at] += _ranks_within(places[at], misses) * _GOLDEN
    return lots / 2.0**64


def _ranks_within(groups: Ints, sizes: Floats) -> NDArray[np.uint64]:
    # Positive floats sort as their bits do. Rounded to float32, they forget their units.
    bits = (sizes / sizes.max()).astype(np.float32).view(np.uint32)
    order, steps = np.argsort(groups.astype(np.int64) << 32 | bits), np.arange(len(groups))
    starts = np.append(True, np.diff(groups[order]) != 0)
    ranks = np.empty(len(groups), dtype=np.uint64)
    ranks[order] = steps - np.maximum.accumulate(steps * starts)
    return ranks


def _sum_of_bins(rows: Rows) -> Floats:
    """Of their squares, which few rows share."""
    if sparse.issparse(X := rows.X):
        columns = map(rows.feature, np.unique(X.indices[X.data != 1]))
        return sum((_bins(x, x.min(), x.max()) ** 2 for x in columns), np.zeros(len(rows)))
    height = max(_ENTRIES // X.shape[1], 256)

    def in_runs(work: Callable[[Floats], Floats]) -> list[Floats]:
        def of_share(share: slice) -> list[Floats]:
            runs = (rows.stored(span) for span in spans(share.stop, height, share.start))
            return [work(np.array(run.T, dtype=np.float64, order="C")) for run in runs]

        return [found for share in in_threads(of_share, len(rows)) for found in share]

    ends = np.hstack(in_runs(lambda run: np.c_[run.min(axis=1), run.max(axis=1)]))
    low, high = ends.min(axis=1, keepdims=True), ends.max(axis=1, keepdims=True)
    return np.concatenate(in_runs(lambda run: row_squares(_bins(run, low, high).T)))


def _bins(values: Floats, low: Floats | float, high: Floats | float) -> Floats:
    """By the distance from the nearer end of their range, which is 0 if they have two values."""
    places = values - low
    np.minimum(places, high - values, out=places)
    places *= _BINS / np.where(high > low, high - low, 1)
    return np.floor(places, out=places)


def _scrambled(keys: NDArray[np.uint64]) -> NDArray[np.uint64]:
    mixed = (keys + np.uint64(1)) * _GOLDEN
    return (mixed ^ (mixed >> np.uint64(32))) * _GOLDEN


def draw_by_lot(data: Parts[Rows], lots: Parts[Floats], n: int) -> Rows:
    """Like `draw_sample`, by what `draw_lots` gave."""
    chosen = data.zip(lots).map(lambda pair: pair[0].take(pair[1] < SAMPLE_ROWS / n).copied())
    return stack(chosen.collect())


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
        rows = rows.take(drawn(np.arange(rows.origin, rows.origin + len(rows)), rate))
    return rows.copied()


def pilot_sample(data: Parts[Rows], factor: Factor) -> tuple[Parts[Rows], Factor] | None:
    """A share of tall data and its factor, on which a solver can find its start cheaply.

    None unless the share speaks for every direction, as it does not for a rare category.
    """
    n = distinct_rows(data, factor.n)
    size = max(n // 25, SAMPLE_ROWS)
    if n < 10 * SAMPLE_ROWS or size < 200 * factor.rank or data.at_hand() is None:
        return None
    sample = draw_sample(data, n, size).prepare(factor.shift)
    own = factorise(Whole(sample), factor.shift)
    if not np.array_equal(own.kept, factor.kept) or sample.tally(own.leverage(sample)).max() > 0.05:
        return None
    return Whole(sample), own
