"""One look at every row, reduced to counts and short lists of the worst."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._linalg.arrays import Floats, Ints, Mask, largest
from .._linalg.parts import Parts, count_true, zip_all
from .._linalg.rows import Rows

_LISTED = 10


class Check(NamedTuple):
    scores: Parts[Floats]  # NaN for a row that is not to be ranked
    limit: float
    rule: str = ""

    @property
    def mask(self) -> Parts[Mask]:
        return self.scores.map(lambda values: values > self.limit)

    def among(self, rows: Parts[Mask]) -> Check:
        scores = self.scores.zip(rows).map(lambda pair: np.where(pair[1], pair[0], np.nan))
        return self._replace(scores=scores)


class _Top(NamedTuple):
    beyond: int
    ids: Ints
    values: Floats


@dataclass(frozen=True)
class Ranking:
    check: Check
    count: int  # of the rows beyond the limit
    ids: Ints  # of the worst few, beyond it or not
    values: Floats


def count_rows(data: Parts[Rows], mask: Parts[Mask]) -> int:
    """Of the caller's table, however many copies each has."""
    return count_true(data.zip(mask).map(lambda pair: pair[1] & ~pair[0].is_copy))


def rank_rows(data: Parts[Rows], checks: Mapping[str, Check]) -> dict[str, Ranking]:
    limits = [check.limit for check in checks.values()]

    def scan(part: tuple[Rows, *tuple[Floats, ...]]) -> list[_Top]:
        rows, *scores = part
        ids, first = rows.ids, ~rows.is_copy
        if not first.all():
            ids, scores = ids[first], [values[first] for values in scores]
        return [
            _worst(int(np.count_nonzero(values > limit)), ids, values)
            for values, limit in zip(scores, limits, strict=True)
        ]

    def merge(left: list[_Top], right: list[_Top]) -> list[_Top]:
        return [
            _worst(a.beyond + b.beyond, np.r_[a.ids, b.ids], np.r_[a.values, b.values])
            for a, b in zip(left, right, strict=True)
        ]

    columns = zip_all(data, *(check.scores for check in checks.values()))
    tops = columns.map(scan).reduce(merge)
    return {name: Ranking(checks[name], *top) for name, top in zip(checks, tops, strict=True)}


def _worst(count: int, ids: Ints, values: Floats) -> _Top:
    worst = largest(values, _LISTED)
    return _Top(count, ids[worst], values[worst])
