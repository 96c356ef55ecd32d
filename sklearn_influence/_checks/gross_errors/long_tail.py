"""A second look at a y that spans orders of magnitude, where the long tail is no error.

Such a y hugs its floor, so the logarithm is taken from there, which needs no natural zero. A row's
distance is then at most that of its logarithm from those of rows with like fitted values.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..._linalg.arrays import Floats, Mask
from ..._models.t_tests import discovered
from .fences import usual_range
from .local_scale import LocalScale

# With less noise in the logarithm, a slipped decimal point stands out, and the line judges better.
_LEAST_NOISE = 0.8
_FALSE_FLAGS = 0.1
_TOGETHER = 0.25


@dataclass(frozen=True, eq=False)
class LongTail:
    side: float  # 1 if it points up
    floor: float
    least: float  # of the heights above that floor that are told apart
    fence: float  # beyond which y bears out a far x; infinite if it never does
    level: LocalScale
    limit: float  # for a logarithm less its level

    @classmethod
    def of(cls, y: Floats, fitted: Floats, sound: Mask, blames_x: Mask, n: int) -> LongTail | None:
        """From a sample of the n rows. None if y is not of that kind."""
        low, centre, high = np.quantile(y, [0.1, 0.5, 0.9])
        side = 1.0 if high - centre > centre - low else -1.0
        floor = float(np.min(side * y[sound]))
        if not (least := (min(side * low, side * high) - floor) / 10) > 1e-9 * (high - low):
            return None
        logs, ones = np.log(np.maximum(side * y - floor, least)), np.ones(len(y))
        level = LocalScale.of(fitted, logs, ones, ones > 0, 0.5)
        misses = logs - level.median(fitted)
        noise = np.abs(np.quantile(misses, [0.25, 0.75])).min() / special.ndtri(0.75)
        if noise < _LEAST_NOISE:
            return None
        # A tail with more rows than the law allows holds errors, and is cut shorter.
        chance = discovered(special.ndtr(-misses / noise), _FALSE_FLAGS) or _FALSE_FLAGS / n
        limit = -noise * special.ndtri(chance) * (1 - 1e-6)
        # A wrong x says nothing about y, so few rows with one would have a far y as well.
        fence = usual_range(side * y)[-1]
        together = np.sum(side * y[blames_x] > fence) >= _TOGETHER * blames_x.sum()
        return cls(side, floor, least, fence if together else np.inf, level, limit)

    def shares(self, y: Floats, fitted: Floats, residuals: Floats, blames_x: Mask) -> Floats:
        """Each row's miss over the limit; infinite where the tail is no excuse."""
        logs = np.log(np.maximum(self.side * y - self.floor, self.least))
        in_tail = np.where(blames_x, self.side * y > self.fence, self.side * residuals > 0)
        return np.where(in_tail, np.abs(logs - self.level.median(fitted)) / self.limit, np.inf)
