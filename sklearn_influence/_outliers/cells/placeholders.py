"""Values such as -999 that stand for a missing value, found by their shape.

A candidate is repeated far more often than its neighbours, and lies apart from the measurements.
It is a placeholder if one of these holds too:

- it lies a whole range of the measurements beyond them;
- it is negative where no measurement is, and is not the next step of a scale such as -2 to 2;
- it is not 0 or 1, and is a placeholder in another column;
- it is a well-known code, or the limit of a number type.

Any other candidate is doubtful, as most zeros are. The measurements are described without any of
these values, so it does not matter how common one is.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._linalg.arrays import Floats, Ints, Mask, quiet
from . import cell_constants as C
from .scores import Scores

_NINES = ["9" * count for count in range(1, 10)]
_POSITIVE = [
    *(nines + last for nines in _NINES for last in "789"),
    *(nines + "." + decimals for nines in _NINES[1:] for decimals in _NINES[:3]),
    *(digit * count for digit in "78" for count in range(3, 10)),
]
_WRITTEN = np.array([sign * float(code) for code in _POSITIVE for sign in (-1, 1)])
# Add each code as float32 rounds it, unless that gives a whole number, which could be a
# measurement.
_NARROWED = _WRITTEN.astype(np.float32)
WRITTEN_CODES = np.union1d(_WRITTEN, _NARROWED[_NARROWED % 1 != 0])
ALL_NINES = np.sort([1 - 10.0**k for k in range(3, 11)] + [10.0**k - 1 for k in range(4, 11)])
_LARGEST = [float(np.finfo(kind).max) for kind in (np.float32, np.float64)]
_LIMITS = [
    *(end for bits in (16, 32, 64) for end in (-(2.0 ** (bits - 1)), 2.0 ** (bits - 1) - 1)),
    *(2.0**bits - 1 for bits in (16, 32, 64)),
    *(sign * size for size in _LARGEST for sign in (-1, 1)),
    *(9.96921e36, float(np.float32(9.96921e36))),  # netCDF's fill value
]
# Hardly any measurement has one of these values by chance, so a single copy counts.
SURE_CODES = np.union1d(ALL_NINES, _LIMITS)
KNOWN_CODES = np.union1d(WRITTEN_CODES, SURE_CODES)


class Placeholders(NamedTuple):
    """The placeholder values, by the position of each column that has any."""

    sure: dict[int, Floats]
    doubtful: dict[int, Floats]


def find_placeholders(columns: Iterable[tuple[int, Floats]]) -> Placeholders:
    """Find the placeholders, given each column's position and its finite values."""
    candidates = {j: _candidates(values) for j, values in columns}
    proven = {value for found in candidates.values() for value in found if found[value]} - {0, 1}
    result = Placeholders({}, {})
    for j, found in candidates.items():
        for value in sorted(found):
            kind = result.sure if found[value] or value in proven else result.doubtful
            kind[j] = np.append(kind.get(j, []), value)
    return result


def are_new_placeholders(values: Floats, low: Floats, sure_codes: Floats) -> Mask:
    """Mark the placeholders that training did not show, among values outside their column's range.

    `low` is the smallest training inlier of each value's column.
    """
    return np.isin(values, sure_codes) | (
        np.isin(values, WRITTEN_CODES) & (values < 0) & (low >= 0)
    )


@quiet
def _candidates(column: Floats) -> dict[float, bool]:
    """Map each candidate of one column to whether this column alone proves it a placeholder."""
    if not len(column) or ((column == column.min()) | (column == column.max())).all():
        return {}
    values, counts = np.unique(column, return_counts=True)
    is_known = KNOWN_CODES.take(KNOWN_CODES.searchsorted(values), mode="clip") == values
    is_repeated = counts >= C.LEAST_COPIES
    if not (is_known | is_repeated).any():
        return {}
    neighbours = ndimage.median_filter(counts, 2 * C.SPIKE_NEIGHBOURS + 1, mode="mirror")
    is_spike = counts >= C.SPIKE_RATIO * neighbours
    # Survey codes such as -9 and -8 need be no commoner than the answers of a scale.
    is_negative = (values < 0) & (np.abs(values - values.round(2)) <= 1e-7 * -values)
    is_negative &= is_repeated & (np.count_nonzero(values < 0) <= C.MOST_NEGATIVE_CODES)
    in_question = is_known | is_spike | is_negative
    if np.count_nonzero(~in_question) < 2:
        in_question = is_known
    if not in_question.any() or np.count_nonzero(~in_question) < 2:
        return {}
    measured = _Measurements(values[~in_question], counts[~in_question], len(column))
    # A spike at -999, -9999 and so on is a placeholder even inside the column's range.
    found = dict.fromkeys(values[is_spike & (values < 0) & np.isin(values, ALL_NINES)], True)
    # Judge from the middle outward, since each value that is found to be a measurement widens the
    # range.
    at = np.flatnonzero(in_question & ~np.isin(values, list(found)))
    for k in at[np.argsort(np.abs(values[at] - measured.centre))]:
        verdict = measured.judge(values[k], counts[k], is_known[k], is_spike[k], is_negative[k])
        if verdict is None:
            measured.add(values[k], counts[k])
        else:
            found[values[k]] = verdict
    return found


class _Measurements:
    """The values of a column that are no candidates."""

    def __init__(self, values: Floats, counts: Ints, n_rows: int) -> None:
        self.values, self.n_rows, self.ordered = values, n_rows, np.repeat(values, counts)
        self.centre, self.step = self.ordered[len(self.ordered) // 2], np.diff(values).min()

    def add(self, value: float, count: int) -> None:
        self.ordered = np.insert(self.ordered, self.ordered.searchsorted(value), [value] * count)

    def judge(
        self, value: float, count: int, is_known: bool, is_spike: bool, is_negative: bool
    ) -> bool | None:
        """True for a placeholder, False for a doubtful one, and None for a measurement."""
        side = 1 if value > self.centre else -1
        inward = self.ordered[::-side]
        if side * (value - inward[min(C.FEW_ROWS + len(inward) // 10, len(inward) // 2)]) <= 0:
            return None  # the value is not in the outer tenth of the column
        scores = Scores.of(self.ordered[:, None])
        least, most, spread = scores.least[0], scores.most[0], scores.spread[0]
        beyond = max(least - value, value - most)
        # A few other values may lie in the gap, as errors of their own.
        strays = int(min(C.STRAY_RATIO * count, C.MOST_STRAYS * len(inward)))
        edge = np.clip(inward[strays], least, most)
        if beyond <= 0 or abs(value - edge) <= C.NEXT_STEP * self.step:
            return None
        # Measure the gap in scores as well, so that a gap in a long tail counts for less.
        own_score, edge_score = scores(np.array([[value], [edge]]))[:, 0]
        gap = min(abs(own_score - edge_score), abs(value - edge) / spread)
        is_apart = gap > (C.APART_IF_POSITIVE if value > 0 else C.APART)
        is_a_range_beyond = beyond > most - least
        # A negative code in a column of measurements that are never negative.
        if value < 0 <= least and (is_known or (is_negative and (is_spike or is_apart))):
            return True
        # A well-known code that lies clearly outside the measurements.
        if is_known and beyond > 2 * self.step:
            are_prices = np.mean(self.values % 100 == 99) >= C.PRICE_SHARE
            is_repeated = count >= C.LEAST_COPIES and beyond > spread
            if is_a_range_beyond or is_repeated or (value in SURE_CODES and not are_prices):
                return True
        # Any other value must be a spike that lies well apart.
        has_shape = len(self.values) >= C.LEAST_DISTINCT and count < C.MOST_COPIES * self.n_rows
        if not (is_spike and is_apart and has_shape):
            return None
        # A round number in a long tail has other values near it.
        is_alone = is_a_range_beyond and np.abs(self.values - value).min() > beyond / 2
        return bool(is_alone and (value != 0 or count <= C.MOST_ZEROS * self.n_rows))
