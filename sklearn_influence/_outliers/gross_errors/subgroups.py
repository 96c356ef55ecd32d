"""What the inliers that the model misses share, as a few conditions on the columns."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from sklearn.tree import DecisionTreeClassifier

from ..._linalg.arrays import Floats, Ints, Mask
from ..._linalg.parts import Parts
from ..._linalg.rows import Rows
from .neighbour_test import correlation_ratios, draw_around, most_telling
from .robust_distances import Misses

_MOST_CONDITIONS, _LEAST_GAIN = 3, 0.06
# A description must hold this share of the missed rows, and they this share of the rows it holds.
_LEAST_SHARE = 0.2


class Range(NamedTuple):
    column: int
    low: float  # the least value of the subgroup's rows, or -inf if that is no condition
    high: float
    is_dummy: bool


class Subgroup(NamedTuple):
    share: float  # of the missed rows
    ranges: list[Range]
    above: float  # the share of its rows whose y is above the line


def describe_subgroups(
    data: Parts[Rows], misses: Parts[Misses], lots: Parts[Floats], missed: Parts[Mask]
) -> list[Subgroup]:
    """The largest first."""
    rows, found, marked = draw_around(data, misses, lots, missed)
    columns = most_telling(correlation_ratios(rows.columns(), marked.astype(np.float64)))
    if not len(columns):
        return []
    X = rows.features(columns)
    ranks = np.transpose([np.unique(x, return_inverse=True)[1] for x in X.T])
    # Each split must remove a share of the impurity, so that a description has no idle conditions.
    tree = DecisionTreeClassifier(
        max_depth=_MOST_CONDITIONS,
        min_samples_leaf=2,
        ccp_alpha=_LEAST_GAIN * 2 * marked.var(),
        random_state=0,
    ).fit(ranks, marked)
    subgroups = []
    for inside, path in _leaves(tree, ranks, 0, np.ones(len(X), dtype=bool), []):
        own = inside & marked
        enough = max(_LEAST_SHARE * marked.sum(), _LEAST_SHARE * inside.sum(), len(dict(path)) + 2)
        if path and own.sum() >= enough:
            ranges = [
                _range(int(columns[j]), X[:, j], own, {up for k, up in path if k == j})
                for j in dict(path)
            ]
            subgroups.append(
                Subgroup(own.sum() / marked.sum(), ranges, float(np.mean(found.distances[own] > 0)))
            )
    return sorted(subgroups, key=lambda subgroup: -subgroup.share)


def _leaves(
    tree: DecisionTreeClassifier, ranks: Ints, node: int, inside: Mask, path: list[tuple[int, bool]]
) -> Iterator[tuple[Mask, list[tuple[int, bool]]]]:
    """Each one's rows, and the columns on the way to it, with whether they must be high."""
    nodes = tree.tree_
    if nodes.children_left[node] < 0:
        yield inside, path
        return
    j = int(nodes.feature[node])
    for up, children in ((False, nodes.children_left), (True, nodes.children_right)):
        side = inside & ((ranks[:, j] > nodes.threshold[node]) == up)
        yield from _leaves(tree, ranks, children[node], side, [*path, (j, up)])


def _range(column: int, x: Floats, own: Mask, ups: set[bool]) -> Range:
    low, high = x[own].min() if True in ups else -np.inf, x[own].max() if False in ups else np.inf
    return Range(column, float(low), float(high), bool(np.isin(x, (0, 1)).all()))
