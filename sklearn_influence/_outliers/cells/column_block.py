"""The model of some columns, each of which is predicted from the others.

It is fitted as in the detection-imputation algorithm of Raymaekers and Rousseeuw (2021): outlying
cells are hidden, the covariance is estimated again without them, and that is repeated.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, cast

import numpy as np
from scipy import special

from ..._linalg.arrays import Floats, Ints, Mask, largest, quiet
from ..._linalg.robust_scales import mad_scale, near_top, normal_size, off_mode
from ..gross_errors.fences import SLACK
from . import cell_constants as C
from .expectation import Expectation
from .extreme_levels import ExtremeLevel, find_extreme_levels
from .scores import Scores


class Assessment(NamedTuple):
    """The judgement of each cell of some rows. Each array has the shape (rows, columns)."""

    values: Floats
    means: Floats  # the expected scores
    scales: Floats
    distances: Floats  # signed; 0 where the cell is not judged
    blame: Floats  # positive for the one cell that best explains its row; 0 for the others
    is_placeholder: Mask


@dataclass(frozen=True, eq=False)
class ColumnBlock:
    """The model of one block of columns. Each array has one entry per column."""

    columns: Ints  # positions in the table
    codes: Floats  # for a dummy, the code of its level; else NaN
    is_response: Mask
    is_judged: Mask
    scores: Scores
    pairs: Floats  # (2, columns): the values of a feature that has only two; else NaN
    expectation: Expectation
    widening: Floats  # multiplies the scale that normal scores would have, to allow for heavy tails
    growth: Floats  # (2, columns): the scale's rise per score below, and above, the bulk
    low: Floats  # the range of the training values that are not outliers
    high: Floats
    step: Floats  # the least difference between two values
    # A block stored in format version 4 lacks the next two fields.
    is_whole: Mask | None = None  # whether all the inliers are whole numbers
    extreme_levels: Sequence[tuple[Any, ...]] = ()  # of `ExtremeLevel`, as plain data

    @classmethod
    def of(
        cls,
        values: Floats,
        columns: Ints,
        codes: Floats,
        is_response: Mask,
        is_judged: Mask,
        limit: float,
    ) -> ColumnBlock:
        """Fit the model. `values` are NaN where a cell is missing or is a placeholder."""
        ends = np.array([np.nanmin(values, axis=0), np.nanmax(values, axis=0)])
        is_binary = ((values == ends[0]) | (values == ends[1]) | np.isnan(values)).all(axis=0)
        pairs = np.where(is_binary & ~is_response, ends, np.nan)
        scores = Scores.of(values)
        z = scores(values)
        step = np.array([np.diff(np.unique(x[~np.isnan(x)])).min() for x in values.T])
        hidden = np.isnan(values) | (values < scores.least) | (values > scores.most)
        start, ones, (low, high) = Expectation.start(z), np.ones(len(columns)), ends
        block = cls(
            columns,
            codes,
            is_response,
            is_judged,
            scores,
            pairs,
            start,
            ones,
            0 * ends,
            low,
            high,
            step,
        )
        usual = ~hidden
        for turn in range(C.REFITS + 1):
            if turn:
                block = replace(block, expectation=block.expectation.refitted(z, hidden))
            means, scales = block.expectation.given(z, hidden)
            sizes = np.abs(z - means) / scales
            # Divide by 1 - h to get deleted residuals, which are as large as those of new rows.
            sizes /= 1 - np.minimum(
                block.expectation.others_squared(z, means, hidden) / len(z), C.MOST_LEVERAGE
            )
            widening, growth = np.ones(len(columns)), np.zeros((2, len(columns)))
            for j in np.flatnonzero(is_judged):
                rows = usual[:, j]
                df = max(rows.sum() - len(columns), rows.sum() / 2)
                widening[j] = _widening(values[rows, j], sizes[rows, j]) * (1 + C.DOUBLING_DF / df)
                misses = z[rows, j] - means[rows, j]
                growth[:, j] = [_growth(side * means[rows, j], misses) for side in (-1, 1)]
            block = replace(block, widening=widening, growth=growth)
            distances = np.abs(block.assess(values).distances)
            hidden = np.isnan(values) | (distances > C.HIDDEN)
        inliers = np.where(distances > limit, np.nan, values)
        is_whole = ~(np.nan_to_num(inliers) % 1).any(axis=0)
        # The median always counts as an inlier, so that no threshold leaves the range empty.
        inliers = np.vstack([inliers, scores.values(np.zeros(len(columns)))])
        low, high = np.nanmin(inliers, axis=0), np.nanmax(inliers, axis=0)
        levels = list(map(tuple, find_extreme_levels(values, pairs, is_judged, low, high)))
        return replace(block, low=low, high=high, is_whole=is_whole, extreme_levels=levels)

    def holds_whole_numbers(self, columns: Ints) -> Mask:
        return np.zeros(len(columns), bool) if self.is_whole is None else self.is_whole[columns]

    def by_level(self, values: Floats) -> tuple[Mask, Floats]:
        """Mark the extreme cells that are normal for their row's level of some category.

        Also return the level's median, where most of that level is extreme, and NaN elsewhere.
        """
        is_explained, typical = np.zeros(values.shape, dtype=bool), np.full(values.shape, np.nan)
        for one in map(ExtremeLevel._make, self.extreme_levels):
            rows, x = values[:, one.dummy] == one.level, values[:, one.column]
            is_explained[:, one.column] |= rows & (x >= one.low) & (x <= one.high)
            if not np.isnan(one.typical):
                typical[rows, one.column] = one.typical
        return is_explained, typical

    @quiet
    def is_beyond_doubt(self, columns: Ints, values: Floats, distances: Floats) -> Mask:
        """Whether the evidence against each of these cells is strong enough to replace it."""
        (floor, ceiling), low = (fence[columns] for fence in self.fences), self.low[columns]
        is_far = np.maximum(floor - values, values - ceiling) > SLACK * (self.high[columns] - low)
        return is_far | ((values < 0) & (low >= 0)) | (distances > C.STRONG_DISTANCE)

    @property
    def notable(self) -> float:
        """The distance that the worst cell of a normal row exceeds with the chance `ROW_CHANCE`."""
        return float(-special.ndtri(C.ROW_CHANCE / len(self.columns)))

    def is_outside(self, values: Floats) -> Mask:
        """Mark the values outside the range of the inliers by more than one step of the grid."""
        floor, ceiling = self.fences
        return (values < floor) | (values > ceiling)

    @property
    def fences(self) -> tuple[Floats, Floats]:
        return self.low - SLACK * self.step, self.high + SLACK * self.step

    @quiet
    def stands_out(self, values: Floats, limit: float) -> Mask:
        """Cheaply mark the rows that have a missing cell, or one that may be beyond the limit."""
        at = slice(None) if self.is_judged.all() else np.flatnonzero(self.is_judged)
        sizes = self.expectation.misses(cast(Floats, self.scores.rough(values)))[:, at]
        if not self.is_judged.all():  # a row of a rare level lacks all of its column's dummies
            missing = np.isnan(values)
            rows = np.flatnonzero(missing.any(axis=1) & ~missing[:, at].any(axis=1))
            z = self.scores(values[rows])
            means, scales = self.expectation.given(z, missing[rows])
            sizes[rows] = (z[:, at] - means[:, at]) / scales[:, at]
        # The factor 0.98 covers the rounding error of single precision.
        is_near = np.abs(sizes) < np.float32(0.98 * min(limit, C.HIDDEN) * self.widening[at])
        if not np.isnan(self.pairs[:, at]).all():
            is_near |= (values[:, at] == self.pairs[0, at]) | (values[:, at] == self.pairs[1, at])
        may_be_suspect = ~is_near.all(axis=1)
        ends = np.array([np.fmin.reduce(values), np.fmax.reduce(values)])
        if self.scores.isolated(ends).any():
            may_be_suspect |= self.scores.isolated(values).any(axis=1)
        return np.asarray(may_be_suspect)

    @quiet
    def assess(
        self, values: Floats, is_placeholder: Mask | None = None, flagged: Mask | None = None
    ) -> Assessment:
        """Hide each row's worst cell, and look again, until the rest agree.

        In a `flagged` row one cell is always blamed.
        """
        z, missing = self.scores(values), ~np.isfinite(values)
        is_placeholder = missing & False if is_placeholder is None else is_placeholder
        usual = missing | ~self.is_judged | (values == self.pairs[0]) | (values == self.pairs[1])
        factors = np.where(self.scores.isolated(values), C.ISOLATED_FACTOR, 1.0) * ~usual
        # Each turn of the loop hides one more cell in the rows `at` that still disagree.
        found = Assessment._make([values, *np.zeros((4, *z.shape)), is_placeholder])
        hidden, at, least = missing | is_placeholder, np.arange(len(z)), np.full(z.shape, C.HIDDEN)
        if flagged is not None and flagged.any():
            least[flagged] = self._least_to_blame(z[flagged], hidden[flagged], factors[flagged])
            least[is_placeholder.any(axis=1)] = C.HIDDEN
        is_first = True
        while len(at):
            means, scales = self.expectation.given(z[at], hidden[at])
            # A value inside its column's range looks odd only beside the rest of its row. If those
            # other cells are extreme, their prediction is less sure, so widen the scale.
            prediction_error = self.expectation.carried(
                np.where(hidden[at], 0.0, _tail_errors(z[at]))
            )
            prediction_error *= ~self.is_outside(values[at]) & ~self.is_response
            found.means[at] = means
            found.scales[at] = np.hypot(self._widened(means, scales), prediction_error)
            found.distances[at] = np.nan_to_num(factors[at] * (z[at] - means) / found.scales[at])
            sizes = np.abs(found.distances[at]) * ~hidden[at]
            # Of two cells that disagree, the wrong one is more likely far out in its column.
            blame = sizes * (1 + np.nan_to_num(np.abs(z[at])) / self.widening)
            blame = np.where(sizes >= (least if is_first else C.HIDDEN), blame + 1e-9, 0.0)
            worst, more = blame.argmax(axis=1), blame.any(axis=1)
            at, worst = at[more], worst[more]
            if is_first:
                found.blame[at, worst] = blame[more, worst]
            hidden[at, worst], is_first = True, False
        found.blame[is_placeholder] = np.inf
        return found

    def _widened(self, means: Floats, scales: Floats) -> Floats:
        """Return the scales, widened for heavy tails and for an expected score beyond the bulk."""
        growth = np.where(means < 0, *self.growth) * np.clip(
            np.abs(means) - C.BULK_EDGE, 0, C.HIDDEN
        )
        return np.hypot(scales * self.widening, growth)

    def _least_to_blame(self, z: Floats, hidden: Mask, factors: Floats) -> Floats:
        """Return the distance from which each cell of a flagged row may take the blame.

        By default y is blamed, and a feature only if it is notably off. But a wrong x does not make
        y extreme. So if y is extreme, the feature must be off even when y is ignored.
        """
        means, scales = self.expectation.given(z, hidden | self.is_response)
        is_off = factors * np.abs(z - means) > C.HIDDEN * self._widened(means, scales)
        is_off |= np.abs(z[:, self.is_response]).max(axis=1, initial=0, keepdims=True) < C.EXTREME_Y
        return np.where(self.is_response, 0.0, np.where(is_off, self.notable, np.inf))


def _tail_errors(scores: Floats) -> Floats:
    """Return each score's error as a predictor: relations between columns bend in the tails."""
    return C.TAIL_ERROR * np.clip(np.abs(scores) - C.BULK_EDGE, 0, C.HIDDEN)


def _widening(values: Floats, sizes: Floats) -> float:
    """Return the factor on a column's scale under which few of its cells are far out.

    Where most cells share one value, the factor is set by the other cells.
    """
    others = sizes[off_mode(values)]
    usual = np.quantile(others, C.SCALE_QUANTILE, method="lower") if len(others) else 0.0
    widening = max(1.0, near_top(sizes) / C.HIDDEN, usual / normal_size(C.SCALE_QUANTILE))
    return float(widening)


def _growth(means: Floats, misses: Floats) -> float:
    """Estimate how fast the scale rises with the expected score, in the upper tail.

    Columns that go together in the bulk often part in a tail.
    """
    furthest = largest(means, max(C.TAIL_ROWS, int(C.TAIL_SHARE * len(means))))
    excess = np.maximum(means[furthest] - C.BULK_EDGE, C.LEAST_EXCESS)
    scale = mad_scale(misses[furthest])
    usual = mad_scale(misses)
    return float(np.sqrt(max(scale**2 - usual**2, 0.0)) / np.median(excess))
