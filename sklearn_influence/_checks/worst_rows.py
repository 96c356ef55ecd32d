"""One look at every row, reduced to counts and short lists of the worst. It works on Dask too."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._linalg.arrays import Floats, Ints, Mask, largest
from .._linalg.parts import Parts, zip_all
from . import cutoffs
from .analysis import Analysis

_LISTED = 5


class _Top(NamedTuple):
    count_beyond: int
    ids: Ints
    values: Floats


@dataclass(frozen=True)
class Ranking:
    rule: str
    limit: float
    count: int  # of the rows beyond the limit
    labels: list[Any]  # of the worst few, beyond it or not
    values: Floats
    ids: Ints


def survey(analysis: Analysis, labels_at: Callable[[Ints], list[Any]]) -> dict[str, Ranking]:
    # With under ten rows per coefficient, clean data often reach a Cook's distance of 0.5.
    roomy = analysis.fit.factor.n >= 10 * analysis.fit.factor.rank
    checks: dict[str, tuple[str, cutoffs.Threshold]] = {
        "outlier": ("outlier_test", None),
        "leverage": ("leverage", None),
        "extreme": ("leverage", max(0.5, cutoffs.cutoff(analysis, "leverage", "3p/n"))),
        "cook": ("cooks_distance", None),
        "dominant": ("cooks_distance", 0.5 if roomy else "f_median"),
    }
    limits = [cutoffs.cutoff(analysis, *rule) for rule in checks.values()]

    def scan(part: tuple[Any, ...]) -> list[_Top]:
        ids, statistic, *scores = part
        # Without an outlier the worst row is still worth naming, candidate or not.
        ranked = [scores[0] if (scores[0] > limits[0]).any() else np.abs(statistic), *scores[1:]]
        return [
            _keep_worst(int(np.count_nonzero(values > limit)), ids, order)
            for values, order, limit in zip(scores, ranked, limits, strict=True)
        ]

    def merge(left: list[_Top], right: list[_Top]) -> list[_Top]:
        return [
            _keep_worst(
                a.count_beyond + b.count_beyond, np.r_[a.ids, b.ids], np.r_[a.values, b.values]
            )
            if bool(a.count_beyond) == bool(b.count_beyond)
            else (a if a.count_beyond else b)
            for a, b in zip(left, right, strict=True)
        ]

    scores = [cutoffs.scores(analysis, criterion) for criterion, _ in checks.values()]
    columns = zip_all(
        analysis.data.map(lambda rows: rows.ids), analysis.outlier_statistics.t, *scores
    )
    tops = columns.map(scan).reduce(merge)
    ids = np.unique(np.concatenate([top.ids for top in tops]))
    labels = dict(zip(ids, labels_at(ids), strict=True))
    return {
        name: Ranking(
            cutoffs.describe(*rule),
            limit,
            top.count_beyond,
            [labels[i] for i in top.ids],
            top.values,
            top.ids,
        )
        for (name, rule), limit, top in zip(checks.items(), limits, tops, strict=True)
    }


def suspects(analysis: Analysis, rankings: dict[str, Ranking]) -> Parts[Mask]:
    """The outliers and the dominant rows; failing those, the single most influential row."""
    outlier, dominant = rankings["outlier"], rankings["dominant"]
    if not (outlier.count or dominant.count):
        return analysis.data.map(lambda rows: np.isin(rows.ids, dominant.ids[:1]))
    both = cutoffs.scores(analysis, "outlier_test").zip(cutoffs.scores(analysis, "cooks_distance"))
    return both.map(lambda pair: (pair[0] > outlier.limit) | (pair[1] > dominant.limit))


def _keep_worst(count: int, ids: Ints, values: Floats) -> _Top:
    worst = largest(values, _LISTED)
    return _Top(count, ids[worst], values[worst])
