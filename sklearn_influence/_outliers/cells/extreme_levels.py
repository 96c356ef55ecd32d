"""Levels of a category, or values of a dummy, that explain a column's extreme values.

Errors fall on rows by chance. If the heavy vehicles are the trucks, their weights are no errors.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._linalg.arrays import Floats, Mask
from . import cell_constants as C
from .scores import Scores


class ExtremeLevel(NamedTuple):
    """One level that explains one column's extremes. Columns are counted within their block."""

    column: int
    dummy: int
    level: float  # the dummy's value
    low: float  # the values that the level explains
    high: float
    typical: float  # its median, if most of its rows are extreme; else NaN


def find_extreme_levels(
    values: Floats, pairs: Floats, is_judged: Mask, low: Floats, high: Floats
) -> Iterator[ExtremeLevel]:
    """Yield each level that holds far more of a column's extreme values than chance would.

    `pairs` has the two values of each dummy. `low` and `high` bound each column's inliers.
    """
    dummies = np.flatnonzero(~np.isnan(pairs[0]))
    levels = [(int(d), float(level)) for d in dummies for level in pairs[:, d]]
    for side, is_extreme in ((-1, values < low), (1, values > high)):
        for j in np.flatnonzero(is_judged & (is_extreme.sum(axis=0) >= C.LEAST_COPIES)):
            x, extreme = values[:, j], is_extreme[:, j]
            for dummy, level in levels:
                rows = (values[:, dummy] == level) & ~np.isnan(x)
                held, total = np.count_nonzero(rows & extreme), np.count_nonzero(extreme)
                is_mostly_extreme = 2 * held > rows.sum()
                is_concentrated = 2 * held > total or is_mostly_extreme
                if dummy == j or held < C.LEAST_COPIES or not is_concentrated:
                    continue
                # A binomial test of the level's count of extremes, with Bonferroni's correction.
                share = rows.sum() / np.count_nonzero(~np.isnan(x))
                if special.bdtrc(held - 1, total, share) * len(dummies) < C.SUBGROUP_LEVEL:
                    ends = _explained(
                        side * x[rows & extreme], *sorted(side * np.r_[low[j], high[j]])
                    )
                    typical = float(np.median(x[rows])) if is_mostly_extreme else np.nan
                    least, most = sorted((side * ends).tolist())
                    yield ExtremeLevel(int(j), dummy, level, least, most, typical)


def _explained(extremes: Floats, low: float, high: float) -> Floats:
    """Return the range that a level explains, on the upper side.

    It runs from the top of the inliers to a whole range beyond the level's extremes. Extremes that
    are isolated even within the level do not count.
    """
    furthest = Scores.of(extremes[:, None]).most[0] if np.ptp(extremes) else extremes[0]
    return np.array([high, furthest + max(furthest - extremes.min(), high - low)])
