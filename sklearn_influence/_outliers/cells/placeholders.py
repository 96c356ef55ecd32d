"""Codes such as -999 that stand for a missing value.

A placeholder is a value that people use for that purpose, and that lies apart from the measurements
in its column. Those are described without any such value, so it does not matter how common one is.
"""

from __future__ import annotations

import numpy as np

from ..._linalg.arrays import Floats, Ints, Mask
from .scores import Scores

_NINES = ["9" * count for count in range(1, 10)]
_POSITIVE = [
    *(nines + last for nines in _NINES for last in "789"),
    *(nines + "." + decimals for nines in _NINES[1:] for decimals in _NINES[:3]),
    *(digit * count for digit in "78" for count in range(3, 10)),
]
_WRITTEN = np.array([sign * float(code) for code in _POSITIVE for sign in (-1, 1)])
# Also as float32 holds them, unless it makes a round number of one.
_NARROWED = _WRITTEN.astype(np.float32)
LONG_CODES = np.union1d(_WRITTEN, _NARROWED[_NARROWED % 1 != 0])
# Hardly any measurement has one of these values by chance.
SURE_CODES = np.sort([1 - 10.0**k for k in range(3, 11)] + [10.0**k - 1 for k in range(4, 11)])
# These are ordinary values in many columns, so it takes more to call one a placeholder.
_SHORT_CODES = np.array([-9.0, -1.0, 0.0])
_CODES = np.sort(np.r_[LONG_CODES, _SHORT_CODES])
_LEAST_COPIES, _PRICES = 3, 0.05
# In the column's standard deviations: the distance to the nearest measurement, and for a short code
# also that to the median.
_APART, _FAR = 1.0, 3.0
_MOST_ZEROS = 0.1  # of the rows. More are usually true, as in the product of a dummy and an amount.


def are_codes(values: Floats) -> Mask:
    return np.isin(values, _CODES)


def are_new_placeholders(values: Floats, low: Floats) -> Mask:
    """Of values outside the range of their columns, whose least inliers were `low`."""
    return np.isin(values, SURE_CODES) | (np.isin(values, LONG_CODES) & (values < 0) & (low >= 0))


def find_placeholders(column: Floats) -> Floats:
    """Those of one column, from its finite values."""
    values, counts = np.unique(column, return_counts=True)
    is_long = np.isin(values, LONG_CODES)
    found = _long_placeholders(values, counts, is_long) if is_long.any() else values[:0]
    kept = ~np.isin(values, found)
    values, counts = values[kept], counts[kept]
    for code in _SHORT_CODES:
        if len(values) > 3 and _is_short_placeholder(code, values, counts):
            kept = values != code
            found, values, counts = np.append(found, code), values[kept], counts[kept]
    return np.sort(found)


def _long_placeholders(values: Floats, counts: Ints, is_long: Mask) -> Floats:
    others = values[~is_long]
    if len(others) < 2:
        return values[:0]
    scores = Scores.of(np.repeat(others, counts[~is_long])[:, None])
    codes, repeats = values[is_long], counts[is_long] >= _LEAST_COPIES
    nearest = np.clip(codes, scores.least, scores.most)
    distance = np.abs(codes - nearest)
    is_beyond = distance > 2 * np.diff(others).min()
    is_apart = distance > _APART * scores.spread
    # Prices often end in 99.
    is_sure = np.isin(codes, SURE_CODES) & (np.mean(others % 100 == 99) < _PRICES)
    is_alone = is_sure | (distance > scores.most - scores.least)
    # Nobody measures -999 where all else is positive, nor again and again with no -998 or -1000.
    has_no_neighbour = ~(np.isin(codes - 1, values) | np.isin(codes + 1, values))
    is_odd = (codes < 0) & ((others[0] >= 0) | ((codes < -900) & repeats & has_no_neighbour))
    return codes[(is_beyond & ((is_apart & repeats) | is_alone)) | is_odd]


def _is_short_placeholder(code: float, values: Floats, counts: Ints) -> bool:
    is_code = values == code
    if counts[is_code].sum() < _LEAST_COPIES or np.median(values) < code:
        return False
    others = values[~is_code]
    scores = Scores.of(np.repeat(others, counts[~is_code])[:, None])
    # A few values may lie beyond it, as errors of their own.
    nearest = others[others > code].min(initial=np.inf)
    if scores.least[0] < code or nearest - code <= 2 * np.diff(others).min():
        return False
    own, edge = scores(np.array([[code], [nearest]]))[:, 0]
    if code < 0 <= nearest and len(others) > 2:
        return bool(edge - own > _APART)
    is_rare = counts[is_code].sum() <= _MOST_ZEROS * counts.sum()
    return bool(is_rare and edge - own > _APART and -own > _FAR and len(others) > 10)
