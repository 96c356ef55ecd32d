"""Robust measures of spread, and the order statistics that they are made of.

Values that are never gathered in one place have exact order statistics too. Non-negative floats
sort as their bit patterns do. Each pass counts the values in equal bins of a range of patterns and
narrows the range to one bin, until the range holds few enough to collect.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from .arrays import Floats, Ints, Mask, sum_by
from .parts import Parts, median, ranked
from .rows import Rows

MAD_CONSTANT = 0.6744897501960817  # the median of |z| for a standard normal z
_FEW = 3  # rows, however short the table
_BINS = 4096
_COLLECT = 10_000
_END = int(np.array(np.inf).view(np.int64)) + 1


Counted = tuple[Floats, Floats | None]  # values, and how often each counts


def mad_scale(residuals: Floats) -> float:
    """The median absolute deviation from 0, as the standard deviation of a normal law."""
    return median(np.abs(residuals)) / MAD_CONSTANT


def normal_size(share: float) -> float:
    """That quantile of |z|. The same quantile of some sizes, divided by it, is a scale."""
    return float(special.ndtri((1 + share) / 2))


def quantile(values: Floats, share: float) -> float:
    """As NumPy's, whose overhead on a few values is ten times the work."""
    ordered, place = np.sort(values), share * (len(values) - 1)
    below, above = ordered[int(place)], ordered[min(int(place) + 1, len(values) - 1)]
    return float(below + (above - below) * (place % 1))


def near_top(values: Floats) -> float:
    """The 99th percentile, but none of the few largest, which may be the errors."""
    place = max(len(values) - 1 - max(len(values) // 100, _FEW), len(values) // 2)
    return float(np.partition(values, place)[place])


def off_mode(values: Floats) -> Mask:
    """All the values, or if more than half are equal, the others."""
    half = len(values) // 2
    differs = values != np.partition(values, half)[half]
    return differs if 2 * np.count_nonzero(differs) < len(values) else np.ones_like(differs)


def edges(ordered: Floats, centre: float, share: int) -> tuple[float, float]:
    """The two values with one in `share` beyond each, or the centre if that is further out."""
    last = len(ordered) - 1
    rank = min(-(-last // share), last // 2)
    return min(ordered[rank], centre), max(ordered[last - rank], centre)


class _Census(NamedTuple):
    below: int
    counts: Floats
    inside: Floats | None  # (2, k): the values and their counts; None when too many
    next_above: float


def exact_median(
    values: Parts[Floats], data: Parts[Rows], n: int, near: tuple[float, float] = (0.0, np.inf)
) -> float:
    """Over the n cases of the rows. A narrow range `near` that holds it makes this one pass."""
    counted = values.zip(data.map(lambda rows: rows.counts))
    if (held := counted.at_hand()) is not None:
        return median(*held)
    value, following = _order_statistics(counted, (n - 1) // 2, near)
    return value if n % 2 else (value + following) / 2


def order_statistics(
    values: Parts[Floats], rank: int, near: tuple[float, float] = (0.0, np.inf)
) -> tuple[float, float]:
    """The values at `rank` (from 0) and `rank + 1` in ascending order; inf past the end."""
    return _order_statistics(values.map(lambda part: (part, None)), rank, near)


def _order_statistics(
    values: Parts[Counted], rank: int, near: tuple[float, float]
) -> tuple[float, float]:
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
            inside, counts = np.c_[census.inside, [census.next_above, 1.0]]
            value, following = ranked(inside, counts, [place, place + 1])
            return float(value), float(following)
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


def _count(part: Counted, low: int, high: int, width: int) -> _Census:
    values, counts = part[0], np.ones(len(part[0])) if part[1] is None else part[1]
    bits = values.view(np.int64)
    below, above = bits < low, bits >= high
    at = np.flatnonzero(~(below | above))
    return _Census(
        int(counts @ below),
        sum_by((bits[at] - low) // width, counts[at], _BINS),
        np.array([values[at], counts[at]]) if len(at) <= _COLLECT else None,
        float(np.where(above, values, np.inf).min(initial=np.inf)),
    )


def _merge(left: _Census, right: _Census) -> _Census:
    counts, inside = left.counts + right.counts, None
    if left.inside is not None and right.inside is not None:
        both = np.hstack([left.inside, right.inside])
        inside = both if both.shape[1] <= _COLLECT else None
    next_above = min(left.next_above, right.next_above)
    return _Census(left.below + right.below, counts, inside, next_above)
