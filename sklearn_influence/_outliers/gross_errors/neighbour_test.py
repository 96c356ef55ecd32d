"""A k-nearest-neighbour test, which spares the outliers whose neighbours miss the fit as they do.

Errors fall on rows by chance, while the rows of a subgroup that no line describes miss it together.

1. Rows are compared by the ranks of their columns. Each column is weighted by its correlation ratio
   with the large residuals, so that those which mark out a subgroup decide who is near.
2. A neighbour supports a row if it misses on the same side, by a good part as much. A binomial test
   asks whether chance would give so many, at Benjamini and Hochberg's false discovery rate.
3. A row is spared if it passes, or if one of its supporters does.

Errors in X miss alike, so a row whose X is to blame takes no part. Copies of a row count once.
Nothing is random, so leaving out one row changes little.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._linalg.arrays import Floats, Ints, Mask, quiet, row_squares, spans
from ..._linalg.parts import Parts, add, zip_all
from ..._linalg.rows import Rows
from ..._linalg.sampling import stack
from ..._models.t_tests import discovered
from . import constants as C
from .column_tails import ordinary_y
from .local_scale import middle_ranks, ranks_among
from .robust_distances import Misses

_RUN, _ENTRIES = 1000, 100_000  # bounds: rows, and distances between rows, that are held at once
_ROUNDING = 1e-11  # squared distances that differ by less are tied


class Sample(NamedTuple):
    rows: Rows
    misses: Misses
    marked: Mask


def draw_around(
    data: Parts[Rows], misses: Parts[Misses], lots: Parts[Floats], marked: Parts[Mask]
) -> Sample:
    """Draw a bounded sample in which the marked rows are well represented, however few they are."""
    count, n = marked.map(lambda mask: (int(mask.sum()), len(mask))).reduce(add)
    wanted = C.NEIGHBOUR_ROWS * max(C.FLAGGED_SHARE, count / n)
    rates = wanted / max(count, 1), (C.NEIGHBOUR_ROWS - min(wanted, count)) / max(n - count, 1)

    def share(part: tuple[Rows, Misses, Floats, Mask]) -> Sample:
        rows, found, own_lots, mask = part
        at = np.flatnonzero(own_lots < np.where(mask, *rates))
        return Sample(rows.take(at).copied(), Misses._make(v[at] for v in found), mask[at])

    rows, found, masks = zip(*zip_all(data, misses, lots, marked).map(share).collect(), strict=True)
    joined = Misses(*map(np.concatenate, zip(*found, strict=True)))
    return Sample(stack(rows), joined, np.concatenate(masks))


def correlation_ratios(columns: Iterator[Floats], target: Floats) -> Floats:
    """Return each column's correlation ratio with the target, less what chance would give.

    That is the share of the target's variance that lies between bins of the column.
    """
    target, n, ratios = target - target.mean(), len(target), []
    total = max(target @ target, 1e-300)
    for column in columns:
        top = np.flatnonzero(column == column.max())
        if len(top) + np.count_nonzero(column == column.min()) == n:
            sizes, sums = np.array([len(top), n - len(top)]), np.full(2, target[top].sum())
        else:
            offsets = middle_ranks(column) - n
            # Counted from the middle, so that the bins of -x mirror those of x.
            steps = (np.abs(offsets) * C.RATIO_BINS + n) // (2 * n)
            bins = np.sign(offsets) * steps + C.RATIO_BINS
            sizes, sums = np.bincount(bins), np.bincount(bins, target)
        between = np.sum(sums[sizes > 0] ** 2 / sizes[sizes > 0]) / total
        ratios.append(between - (np.count_nonzero(sizes) - 1) / n)
    return np.array(ratios, dtype=float).clip(min=0).round(9)


def most_telling(ratios: Floats) -> Ints:
    """Return the positions of the largest positive ratios."""
    best = np.argsort(-ratios, kind="stable")[: C.MOST_COLUMNS]
    return best[ratios[best] > 0]


@dataclass(frozen=True, eq=False)
class _Space:
    """The coordinates in which rows are compared: weighted ranks of some columns in the sample."""

    columns: Ints
    ordered: Floats  # (columns, sample)
    weights: Floats

    @classmethod
    def of(cls, rows: Rows, distances: Floats) -> _Space:
        large = np.sign(distances) * np.clip(np.abs(distances) - C.LARGE, 0, C.GROSS)
        ratios = correlation_ratios(rows.columns(), large)
        columns = most_telling(ratios)
        weights = ratios[columns] / ratios[columns].sum()
        return cls(columns, np.sort(rows.features(columns).T), weights)

    def points(self, rows: Rows) -> Floats:
        ranks = list(map(ranks_among, self.ordered, rows.features(self.columns).T))
        return (np.transpose(ranks) / self.ordered.shape[1] - 1) * self.weights


@dataclass(frozen=True, eq=False)
class _Reference:
    """The distinct rows of the sample, among which neighbours are sought."""

    space: _Space
    points: Floats
    distances: Floats  # 0 for a row that takes no part
    has_passed: Mask
    ordinary: tuple[float, float]  # the y for which X may be to blame

    @quiet
    def neighbours(
        self, points: Floats, distances: Floats, own: Ints | None = None
    ) -> tuple[Ints, Ints, Mask]:
        """Return pairs of a row and a near neighbour, ties included, and whether each supports it.

        `own` are the rows' own positions in the sample, since no row is its own neighbour.
        """
        k, pairs = min(C.NEIGHBOURS, len(self.points) - 1) - 1, []
        # |a - b|^2 is |a|^2 - 2 a.b + |b|^2, and the first term does not affect who is nearest.
        theirs = np.vstack([-2 * self.points.T, row_squares(self.points)])
        for span in spans(len(points), max(_ENTRIES // len(self.points), 8)):
            apart = np.c_[points[span], np.ones(len(points[span]))] @ theirs
            if own is not None:
                apart[np.arange(len(apart)), own[span]] = np.inf
            near = apart <= np.partition(apart, k, axis=1)[:, k, None] + _ROUNDING
            pairs.append(np.flatnonzero(near) + span.start * len(self.points))
        rows, others = np.divmod(np.concatenate(pairs), len(self.points))
        return rows, others, self.distances[others] / distances[rows] >= C.SUPPORT

    def spare(self, part: tuple[Rows, Misses]) -> Mask:
        """Mark the outlying rows that have a supporting neighbour which passed the test."""
        rows, misses = part
        is_barred = misses.blames_x & _within(rows.y, self.ordinary)
        at = np.flatnonzero((np.abs(misses.distances) > C.LARGE) & ~is_barred)
        spared = np.zeros(len(rows), dtype=bool)
        for some in (at[span] for span in spans(len(at), _RUN)):
            points = self.space.points(rows.take(some))
            own, others, supports = self.neighbours(points, misses.distances[some])
            spared[some[own[supports & self.has_passed[others]]]] = True
        return spared


def spared_rows(data: Parts[Rows], misses: Parts[Misses], lots: Parts[Floats]) -> Parts[Mask]:
    """The rows whose large residuals their neighbours share."""
    flagged = misses.map(lambda found: np.abs(found.distances) > C.GROSS)
    if flagged.map(np.any).reduce(max) and (
        reference := _test(draw_around(data, misses, lots, flagged))
    ):
        return data.zip(misses).map(reference.spare)
    return flagged.map(np.zeros_like)


def _within(y: Floats, ends: tuple[float, float]) -> Mask:
    return (y >= ends[0]) & (y <= ends[1])


def _test(sample: Sample) -> _Reference | None:
    """Test each flagged row of the sample. Return None if none passes."""
    d = np.nan_to_num(sample.misses.distances)
    if not len((space := _Space.of(sample.rows, d)).columns):
        return None
    points = space.points(sample.rows)
    # Find copies by a hash: with irrational factors, different rows hardly ever have the same sum.
    keys = np.c_[points, np.round(np.arcsinh(d), 4)] @ np.sqrt(
        np.pi + np.arange(points.shape[1] + 1)
    )
    distinct = np.unique(keys.round(10), return_index=True)[1]
    points, d, y = (values[distinct] for values in (points, d, sample.rows.y))
    flagged = sample.marked[distinct]
    barred = flagged & sample.misses.blames_x[distinct]
    barred &= _within(y, ordinary := ordinary_y(y[barred], y[~flagged]))
    if not len(at := np.flatnonzero(flagged & ~barred)) or len(d) < 3:
        return None
    reference = _Reference(space, points, d * ~barred, np.zeros(len(d), dtype=bool), ordinary)
    own, _, supports = reference.neighbours(points[at], d[at], at)
    n_supporting, n_near = (np.bincount(some, minlength=len(at)) for some in (own[supports], own))
    p_values = special.bdtrc(n_supporting - 1, n_near, _chances(d, d[at]))
    # The further off a row is, the more it costs to spare it wrongly.
    p_values *= np.abs(d[at]) / C.GROSS
    reference.has_passed[at] = p_values <= discovered(p_values, C.NEIGHBOUR_LEVEL)
    return reference if reference.has_passed.any() else None


def _chances(everyone: Floats, own: Floats) -> Floats:
    """Return for each row the chance that a random row supports it.

    The columns' weights are chosen to bring flagged rows together, so those rows count twice.
    """
    ordered, n = np.sort(everyone), len(everyone)

    def beyond(values: Floats) -> Ints:
        return np.where(
            own > 0, n - ordered.searchsorted(values), ordered.searchsorted(values, "right")
        )

    return np.minimum((beyond(C.SUPPORT * own) + beyond(C.GROSS * np.sign(own))) / n, 1.0)
