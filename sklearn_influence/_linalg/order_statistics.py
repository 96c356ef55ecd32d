"""Exact order statistics of non-negative values that are never gathered in one place.

Non-negative floats sort as their bit patterns do. Each pass counts the values in equal bins of a
range of patterns and narrows the range to one bin, until the range holds few enough to collect.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from .arrays import Floats, Ints, Mask
from .parts import Parts, median

_BINS = 4096
_COLLECT = 10_000
_END = int(np.array(np.inf).view(np.int64)) + 1


class _Census(NamedTuple):
    below: int
    counts: Ints
    inside: Floats | None  # None when too many
    next_above: float


def exact_median(values: Parts[Floats], n: int, near: tuple[float, float] = (0.0, np.inf)) -> float:
    """The median of n values. A narrow range `near` that holds it makes this a single pass."""
    if (held := values.at_hand()) is not None:
        return median(held)
    value, following = order_statistics(values, (n - 1) // 2, near)
    return value if n % 2 else (value + following) / 2


def order_statistics(
    values: Parts[Floats], rank: int, near: tuple[float, float] = (0.0, np.inf)
) -> tuple[float, float]:
    """The values at `rank` (from 0) and `rank + 1` in ascending order; inf past the end."""
    low, high = (int(np.array(max(0.0, edge)).view(np.int64)) for edge in near)
    high += 1
    while True:
        width = -(-(high - low) // _BINS)
        census = values.map(partial(_count, low=low, high=high, width=width)).reduce(_merge)
        place, total = rank - census.below, int(census.counts.sum())
        if place < 0:
            low, high = 0, low
        elif place >= total:
            low, high = high, _END
        elif census.inside is not None:
            ordered = np.append(np.sort(census.inside), census.next_above)
            return float(ordered[place]), float(ordered[place + 1])
        elif high - low == 1:
            tied = float(np.array(low).view(np.float64))
            return tied, tied if place + 1 < total else census.next_above
        else:
            low += width * int(np.searchsorted(census.counts.cumsum(), place, side="right"))
            high = min(low + width, high)


def choose_largest(scores: Parts[Floats], ids: Parts[Ints], count: int) -> Parts[Mask]:
    """Mark exactly `count` rows with the largest scores, the earliest of a tie; never NaN."""
    known = scores.map(lambda part: part[~np.isnan(part)])
    edge, _ = order_statistics(known, known.map(len).reduce(np.add) - max(count, 1))
    above = scores.map(lambda part: np.count_nonzero(part > edge)).reduce(np.add)
    both, last = scores.zip(ids), -1.0
    if count > above:
        tied = both.map(lambda pair: pair[1][pair[0] == edge].astype(np.float64))
        last, _ = order_statistics(tied, count - int(above) - 1)
    return both.map(lambda pair: (pair[0] > edge) | ((pair[0] == edge) & (pair[1] <= last)))


def _count(values: Floats, low: int, high: int, width: int) -> _Census:
    bits = values.view(np.int64)
    below, above = bits < low, bits >= high
    inside = values[~(below | above)]
    return _Census(
        int(np.count_nonzero(below)),
        np.bincount((inside.view(np.int64) - low) // width, minlength=_BINS),
        inside if inside.size <= _COLLECT else None,
        float(np.where(above, values, np.inf).min(initial=np.inf)),
    )


def _merge(left: _Census, right: _Census) -> _Census:
    counts = left.counts + right.counts
    inside = None
    if left.inside is not None and right.inside is not None and counts.sum() <= _COLLECT:
        inside = np.concatenate([left.inside, right.inside])
    next_above = min(left.next_above, right.next_above)
    return _Census(left.below + right.below, counts, inside, next_above)
