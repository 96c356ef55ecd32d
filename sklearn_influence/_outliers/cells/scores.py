"""Each column on a scale on which it is about standard normal.

From the low edge of its bulk, a column is a logarithm that bends just enough to make the bulk
symmetric, and below that edge it is straight; or the mirror image of that. So units and offsets do
not matter.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..._linalg.arrays import Floats, Ints, Mask, quiet
from ..._linalg.robust_scales import edges, near_top, off_mode
from ..gross_errors.fences import SLACK
from . import cell_constants as C

_BULK = 2 * C.BULK_EDGE


@dataclass(frozen=True, eq=False)
class Scores:
    """One entry per column in each array."""

    edge: Floats
    knee: Floats  # the length over which the logarithm is still straight; negative if mirrored
    slope: Floats  # of the straight part, over the logarithm's at the edge
    centre: Floats
    unit: Floats
    least: Floats  # of the values that no gap parts from the bulk
    most: Floats

    @classmethod
    def of(cls, sample: Floats) -> Scores:
        """Each column has two values or more."""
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
        """The same to about six digits, and three times as fast."""
        t = np.multiply(values - self.edge, 1 / self.knee, dtype=np.float64).astype(np.float32)
        slope, centre, unit = np.array([self.slope, self.centre, self.unit], dtype=np.float32)
        straight = np.minimum(t, 0) * slope
        np.log1p(np.maximum(t, 0, out=t), out=t)
        t += straight
        t -= centre
        return np.divide(t, unit, out=t)

    @quiet
    def values(self, scores: Floats) -> Floats:
        t = scores * self.unit + self.centre
        return self.edge + self.knee * np.where(t > 0, np.expm1(t), t / self.slope)

    @property
    def spread(self) -> Floats:
        """A standard deviation near the median, in the column's units."""
        return np.abs(self.values(np.array(0.5)) - self.values(np.array(-0.5)))

    def isolated(self, values: Floats) -> Mask:
        """Nearly a whole range beyond the rest of the column."""
        reach = SLACK * C.ISOLATING_GAP * (self.most - self.least)
        return (values > self.most + reach) | (values < self.least - reach)


def _describe(ordered: Floats) -> tuple[float, ...]:
    centre = float(np.median(ordered))
    low, high = edges(ordered[off_mode(ordered)], centre, 10)
    low, high = (low, high) if low < high else (ordered[0], ordered[-1])
    least, most = -_end(-ordered[::-1], -high, -low), _end(ordered, low, high)
    mirrored = centre - low > high - centre
    edge, short, long = (
        (high, high - centre, centre - low) if mirrored else (low, centre - low, high - centre)
    )
    side = -1.0 if mirrored else 1.0
    if short > 1e-9 * long:
        # A few rows say little about skewness.
        even = short + (long - short) / 2 * C.SKEWNESS_ROWS / (C.SKEWNESS_ROWS + len(ordered))
        knee = even**2 / max(long + short - 2 * even, 1e-3 * even)
    else:  # most values are at the edge
        heights = side * (ordered - edge)
        knee = float(np.median(heights[heights > 1e-9 * long]))
    middle, top = np.log1p(np.array([short, short + long]) / knee)
    # Where values crowd at the edge, the few beyond it are on a scale of their own.
    joined = ordered[(ordered >= least) & (ordered <= most)]
    beyond = near_top(side * (edge - joined))
    length = max(beyond, (high - low) / _BULK / C.STEEPEST_SLOPE)
    slope = min(1.0, top / _BULK * knee / length)
    return edge, side * knee, slope, middle, side * top / _BULK, least, most


def _end(ordered: Floats, low: float, high: float) -> float:
    """The last value before a gap that is long beside the range so far."""
    tail = ordered[ordered >= high]
    ranges = np.maximum(
        C.ISOLATING_GAP, (np.arange(len(tail))[::-1] - C.FEW_ROWS) / len(ordered) / C.ISOLATED_SHARE
    )
    gaps = np.diff(tail, append=np.inf) > SLACK * np.maximum(ranges * (tail - low), high - low)
    return float(tail[gaps.argmax()])
