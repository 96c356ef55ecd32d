"""A transformation of each column to scores that are about standard normal.

For a column that is skewed to the right, let t = (x - edge) / knee, where `edge` is the low end of
the bulk. The score is log(1 + t) above the edge and a straight line below it, centred and scaled.
`knee` is chosen so that the bulk becomes symmetric. A column that is skewed to the left is
mirrored. Scores do not depend on a column's units or offset.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..._linalg.arrays import Floats, Ints, Mask, quiet
from ..._linalg.robust_scales import edges, near_top, off_mode
from ..gross_errors.constants import BULK
from ..gross_errors.fences import SLACK
from . import cell_constants as C

_BULK_WIDTH = 2 * C.BULK_EDGE  # the width of the bulk, in scores


@dataclass(frozen=True, eq=False)
class Scores:
    """The transformation's parameters. Each array has one entry per column."""

    edge: Floats
    knee: Floats  # the length over which the logarithm is still straight; negative if mirrored
    slope: Floats  # of the straight part, over the logarithm's at the edge
    centre: Floats
    unit: Floats
    least: Floats  # the smallest and largest values that are not isolated by a gap
    most: Floats

    @classmethod
    def of(cls, sample: Floats) -> Scores:
        """Fit the transformation. Each column must have at least two distinct values."""
        return cls(*np.transpose([_describe(np.sort(x[~np.isnan(x)])) for x in sample.T]))

    def take(self, columns: Ints) -> Scores:
        return Scores(*(values[columns] for values in vars(self).values()))

    @quiet
    def __call__(self, values: Floats) -> Floats:
        t = (values - self.edge) / self.knee
        t = np.log1p(np.maximum(t, 0.0)) + self.slope * np.clip(t, -C.LARGEST_SCORE, 0.0)
        return (t - self.centre) / self.unit

    @quiet
    def rough(self, values: Floats) -> NDArray[np.float32]:
        """Return the scores in single precision, which is three times as fast."""
        t = np.multiply(values - self.edge, 1 / self.knee, dtype=np.float64).astype(np.float32)
        slope, centre, unit = np.array([self.slope, self.centre, self.unit], dtype=np.float32)
        straight = np.minimum(t, 0) * slope
        np.log1p(np.maximum(t, 0, out=t), out=t)
        t += straight
        t -= centre
        return np.divide(t, unit, out=t)

    @quiet
    def values(self, scores: Floats) -> Floats:
        """Transform scores back to the columns' units."""
        t = scores * self.unit + self.centre
        return self.edge + self.knee * np.where(t > 0, np.expm1(t), t / self.slope)

    @property
    def spread(self) -> Floats:
        """A standard deviation near the median, in the column's units."""
        return np.abs(self.values(np.array(0.5)) - self.values(np.array(-0.5)))

    def isolated(self, values: Floats) -> Mask:
        """Mark the values that lie nearly a whole range beyond the rest of their column."""
        reach = SLACK * C.ISOLATING_GAP * (self.most - self.least)
        return (values > self.most + reach) | (values < self.least - reach)


def _describe(ordered: Floats) -> tuple[float, ...]:
    """Return the fields of `Scores` for one sorted column."""
    centre = float(np.median(ordered))
    low, high = edges(ordered[off_mode(ordered)], centre, BULK)
    low, high = (low, high) if low < high else (ordered[0], ordered[-1])
    least, most = -_end(-ordered[::-1], -high, -low), _end(ordered, low, high)
    mirrored = centre - low > high - centre
    edge, short, long = (
        (high, high - centre, centre - low) if mirrored else (low, centre - low, high - centre)
    )
    side = -1.0 if mirrored else 1.0
    if short > 1e-9 * long:
        # `short` and `long` are the two halves of the bulk. With few rows, move them toward each
        # other. This knee makes the halves equal after the logarithm.
        even = short + (long - short) / 2 * C.SKEWNESS_ROWS / (C.SKEWNESS_ROWS + len(ordered))
        knee = even**2 / max(long + short - 2 * even, 1e-3 * even)
    else:  # most values are at the edge
        heights = side * (ordered - edge)
        knee = float(np.median(heights[heights > 1e-9 * long]))
    middle, top = np.log1p(np.array([short, short + long]) / knee)
    # If values crowd at the edge, the logarithm is steep there. Flatten the straight part, or the
    # few values beyond the edge would get huge scores.
    joined = ordered[(ordered >= least) & (ordered <= most)]
    beyond = near_top(side * (edge - joined))
    length = max(beyond, (high - low) / _BULK_WIDTH / C.STEEPEST_SLOPE)
    slope = min(1.0, top / _BULK_WIDTH * knee / length)
    return edge, side * knee, slope, middle, side * top / _BULK_WIDTH, least, most


def _end(ordered: Floats, low: float, high: float) -> float:
    """Return the largest value that no long gap parts from the bulk.

    The more rows lie beyond a gap, the longer it must be, since errors are few.
    """
    tail = ordered[ordered >= high]
    ranges = np.maximum(
        C.ISOLATING_GAP, (np.arange(len(tail))[::-1] - C.FEW_ROWS) / len(ordered) / C.ISOLATED_SHARE
    )
    gaps = np.diff(tail, append=np.inf) > SLACK * np.maximum(ranges * (tail - low), high - low)
    return float(tail[gaps.argmax()])
