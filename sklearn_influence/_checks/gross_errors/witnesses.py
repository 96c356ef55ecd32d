"""A flag needs no witnesses, but witnesses can lift it.

Errors fall on rows by chance, while the rows of a pocket that no line describes miss it together.

1. Extremely randomised trees are grown from the ranks of the columns to the rows' distances. A
   flagged row's neighbours share the most leaves with it, in trees that did not see it.
2. A neighbour backs the row if it misses on the same side, by a good part as much. The row is
   acquitted if chance would seldom give it so many backers.
3. Any flagged row is spared that most trees put beside an acquitted row which backs it. This
   reaches the rows outside the sample too.

Errors in X miss alike, so a row whose X is to blame is neither heard nor a witness. Copies of a
row are one witness. The trees get the columns and rows in an order that the data
decide, so neither the caller's order nor units matter.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse, stats
from sklearn.ensemble import ExtraTreesRegressor

from ..._linalg.arrays import Floats, Ints, Mask, quiet, spans
from ..._linalg.parts import Parts, add
from ..._linalg.rows import Rows
from ..._linalg.sampling import evenly_by, stack
from ..._linalg.threads import allowed_threads
from ..._models.t_tests import discovered
from .distances import GROSS, Misses
from .echoes import ordinary_y, out_of_step
from .local_scale import Rounding, ranks_among

_TREES, _LEAF_ROWS, _BAG = 30, 3, 0.7
_NEIGHBOURS = 10
_BACKING = 0.25  # of the row's own distance
_FALSE_ACQUITTALS = 0.05
_BESIDE = 0.5  # of the trees
_SAMPLE_ROWS, _MOST_COLUMNS = 5000, 30
# Where flagged rows are scarce, the sample takes up to this share of them.
_FLAGGED_SHARE = 0.1


class Sample(NamedTuple):
    rows: Rows
    misses: Misses
    marked: Mask


def draw_around(data: Parts[Rows], misses: Parts[Misses], marked: Parts[Mask]) -> Sample:
    """A bounded sample, in which even a few marked rows of very many have their place."""
    count, n = marked.map(lambda mask: (int(mask.sum()), len(mask))).reduce(add)
    wanted = _SAMPLE_ROWS * max(_FLAGGED_SHARE, count / n)
    rates = wanted / max(count, 1), (_SAMPLE_ROWS - min(wanted, count)) / max(n - count, 1)

    def share(part: tuple[tuple[Rows, Misses], Mask]) -> Sample:
        (rows, found), mask = part
        sides = zip((np.flatnonzero(mask), np.flatnonzero(~mask)), rates, strict=True)
        at = np.concatenate([at[evenly_by(np.abs(found.distances[at]), r)] for at, r in sides])
        return Sample(rows.take(at).copied(), Misses(*(v[at] for v in found)), mask[at])

    rows, found, masks = zip(*data.zip(misses).zip(marked).map(share).collect(), strict=True)
    joined = Misses(*map(np.concatenate, zip(*found, strict=True)))
    return Sample(stack(rows), joined, np.concatenate(masks))


@quiet
def telling_columns(rows: Rows, target: Floats) -> tuple[Ints, Floats]:
    """The columns whose ranks go most with the target, the best first, and each one's sign."""
    target, ties = target - target.mean(), np.zeros(rows.X.shape[1])
    for j, column in enumerate(rows.columns()):
        top = column == column.max()
        ranks = 1.0 * top if (top | (column == column.min())).all() else stats.rankdata(column)
        ranks -= ranks.mean()
        ties[j] = ranks @ target / np.sqrt((ranks @ ranks) * (target @ target))
    strength = np.round(np.abs(ties), 9)
    best = np.argsort(-strength, kind="stable")[:_MOST_COLUMNS]
    best = best[~np.isnan(ties[best])]
    return best, np.where(ties[best] < 0, -1.0, 1.0)


@dataclass(frozen=True, eq=False)
class _Ranks:
    """The trees' features: some columns and the fitted value, as ranks in the sample."""

    columns: Ints
    signs: Floats
    rounding: Rounding  # of the fitted values
    ordered: Floats  # (features, sample)

    @classmethod
    def of(cls, sample: Sample, sizes: Floats) -> _Ranks:
        columns, signs = telling_columns(sample.rows, sizes)
        rounding = Rounding.of(fitted := sample.misses.fitted)
        falls = stats.rankdata(rounding(fitted)) @ (sizes - sizes.mean()) < 0
        bare = cls(columns, np.append(signs, -1.0 if falls else 1.0), rounding, np.empty(0))
        return replace(bare, ordered=np.sort(bare._values(sample.rows, fitted)))

    def __call__(self, rows: Rows, fitted: Floats) -> Floats:
        ranks = list(map(ranks_among, self.ordered, self._values(rows, fitted)))
        return np.array(ranks, dtype=np.float64).T

    def _values(self, rows: Rows, fitted: Floats) -> Floats:
        return (np.c_[rows.features(self.columns), self.rounding(fitted)] * self.signs).T


@dataclass(frozen=True, eq=False)
class _Acquitted:
    ranks: _Ranks
    forest: ExtraTreesRegressor
    reach: Floats  # (2, trees, leaves): the longest miss, down and up, that a leaf's rows excuse
    ordinary: tuple[float, float]  # the y for which X may be to blame

    def spare(self, part: tuple[tuple[Rows, Misses], Mask]) -> Mask:
        (rows, misses), flagged = part
        heard_at = np.flatnonzero(flagged & ~(misses.blames_x & _within(rows.y, self.ordinary)))
        spared = np.zeros_like(flagged)
        for span in spans(len(heard_at)):
            at = heard_at[span]
            leaves = self.forest.apply(self.ranks(rows.take(at), misses.fitted[at]))
            distances = misses.distances[at, None]
            reach = self.reach[1 * (distances > 0), np.arange(_TREES), leaves]
            spared[at] = np.mean(reach >= np.abs(distances), axis=1) >= _BESIDE
        return spared


def spared_rows(data: Parts[Rows], misses: Parts[Misses], limit: float) -> Parts[Mask]:
    """Which rows beyond the limit their neighbours bear out."""
    flagged = misses.map(lambda found: np.abs(found.distances) > limit)
    acquitted = None
    if flagged.map(np.any).reduce(max):
        acquitted = _hear(draw_around(data, misses, flagged), limit)
    if acquitted is None:
        return flagged.map(np.zeros_like)
    return data.zip(misses).zip(flagged).map(acquitted.spare)


def _within(y: Floats, ends: tuple[float, float]) -> Mask:
    return (y >= ends[0]) & (y <= ends[1])


def _hear(sample: Sample, limit: float) -> _Acquitted | None:
    d = np.nan_to_num(sample.misses.distances)
    able, chance = _chances(d, d[sample.marked], limit)
    if not (_p_values(np.minimum(able, _NEIGHBOURS), chance) < _FALSE_ACQUITTALS).any():
        return None
    # In 64ths, whose sums are exact: rounding must not break the ties between splits.
    target = np.round(64 * np.clip(d, -GROSS, GROSS)) / 64
    ranks = _Ranks.of(sample, np.abs(target))
    features = ranks(sample.rows, sample.misses.fitted)
    distinct = _distinct(np.c_[features, np.round(np.arcsinh(d * np.sign(target.sum() or 1)), 4)])
    features, target, d, y = (v[distinct] for v in (features, target, d, sample.rows.y))
    flagged, blames_x = sample.marked[distinct], sample.misses.blames_x[distinct]
    barred = flagged & (blames_x | out_of_step(features[:, :-1], ~flagged))
    barred &= _within(y, ordinary := ordinary_y(y[barred], y[~flagged]))
    heard = flagged & ~barred
    if not heard.any():
        return None
    forest = ExtraTreesRegressor(
        _TREES, min_samples_leaf=_LEAF_ROWS, bootstrap=True, max_samples=_BAG, random_state=0
    )
    forest.set_params(n_jobs=allowed_threads() if len(d) > _SAMPLE_ROWS // 2 else None)
    forest.fit(features, target).set_params(n_jobs=None)
    leaves, at = forest.apply(features), np.flatnonzero(heard)
    shared = _shared_leaves(forest, leaves, at)
    count = min(_NEIGHBOURS, len(d) - 1)
    near = np.argpartition(-shared, count - 1, axis=1)[:, :count]
    backs = (d[near] / d[at, None] >= _BACKING) & (np.take_along_axis(shared, near, 1) > 0)
    backs &= ~barred[near]
    p_values = _p_values(backs.sum(axis=1), _chances(d, d[at], limit)[1])
    # The further off a row is, the more a false acquittal costs.
    p_values *= np.maximum(np.abs(d[at]) / GROSS, 1.0)
    at = at[p_values <= discovered(p_values, _FALSE_ACQUITTALS)]
    reach = np.zeros((2, _TREES, leaves.max() + 1))
    places = (1 * (d[at, None] > 0), np.arange(_TREES), leaves[at])
    np.maximum.at(reach, places, np.abs(d[at, None]) / _BACKING)
    return _Acquitted(ranks, forest, reach, ordinary) if len(at) else None


def _distinct(table: Floats) -> Ints:
    """One of each row, shuffled from their sorted order."""
    first = np.unique(table, axis=0, return_index=True)[1]
    return np.random.default_rng(0).permutation(first)


def _chances(everyone: Floats, own: Floats, limit: float) -> tuple[Ints, Floats]:
    """How many other rows could back each of these, and the chance that a neighbour does.

    The trees gather flagged rows wherever a few happen to lie together, so those count twice.
    """
    ordered, n = np.sort(everyone), len(everyone)

    def beyond(values: Floats) -> Ints:
        above = n - ordered.searchsorted(values)
        return np.where(own > 0, above, ordered.searchsorted(values, "right"))

    able = beyond(_BACKING * own)
    return able - 1, np.minimum((able + beyond(limit * np.sign(own))) / n, 1.0)


def _p_values(backers: Ints, chance: Floats) -> Floats:
    return stats.binom.sf(backers - 1, _NEIGHBOURS, chance)


def _shared_leaves(forest: ExtraTreesRegressor, leaves: Ints, at: Ints) -> Floats:
    """(at, rows): the sum of 1 / size over their shared leaves, in trees that lacked the first."""
    n, numbers = len(leaves), leaves + (leaves.max() + 1) * np.arange(_TREES)
    unseen = np.transpose(
        [np.bincount(bag, minlength=n) == 0 for bag in forest.estimators_samples_]
    )

    def by_leaf(values: Floats, numbers_of: Ints) -> sparse.csr_array:
        starts = np.arange(len(values) + 1) * _TREES
        return sparse.csr_array(
            (values.ravel(), numbers_of.ravel(), starts), (len(values), numbers.max() + 1)
        )

    weights = unseen[at] / np.bincount(numbers.ravel())[numbers[at]]
    shared = (by_leaf(weights, numbers[at]) @ by_leaf(np.ones(numbers.shape), numbers).T).toarray()
    shared[np.arange(len(at)), at] = 0.0
    return shared
