"""One look at every row, reduced to a count and a list of the worst."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._linalg.arrays import Floats, Ints, largest
from .._linalg.parts import Parts
from .._linalg.rows import Rows

_LISTED = 100  # the worst rows that are ranked; in memory, so are all others beyond the limit


class Ranking(NamedTuple):
    n_beyond: int  # the number of rows beyond the limit
    ids: Ints  # of the worst rows, beyond the limit or not
    values: Floats

    @property
    def beyond(self) -> Ints:
        return self.ids[: self.n_beyond]


def rank_rows(data: Parts[Rows], scores: Parts[Floats], limit: float = np.inf) -> Ranking:
    """Rank the rows by score. NaN is skipped, and the copies of a row count as one."""
    is_local = data.at_hand() is not None

    def scan(part: tuple[Rows, Floats]) -> Ranking:
        rows, values = part
        values = values if rows.index is None else np.where(rows.is_copy, np.nan, values)
        beyond = np.flatnonzero(values > limit)
        if is_local and len(beyond) > _LISTED:
            worst = beyond[largest(values[beyond], len(beyond))]
        else:
            worst = largest(values, _LISTED)
        return Ranking(len(beyond), rows.ids_at(worst), values[worst])

    def merge(a: Ranking, b: Ranking) -> Ranking:
        worst = largest(values := np.r_[a.values, b.values], _LISTED)
        return Ranking(a.n_beyond + b.n_beyond, np.r_[a.ids, b.ids][worst], values[worst])

    return data.zip(scores).map(scan).reduce(merge)
