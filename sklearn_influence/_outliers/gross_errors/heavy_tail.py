"""A second look on the log scale at a y that spans orders of magnitude, whose tail is no error.

The logarithm is that of y's height above its minimum, which needs no natural zero. Rows at the
minimum, such as the many zeros of a cost, have no height and are left out. The logarithms, less
their running median, are compared with one of two laws:

- Pareto's, whose logarithm is exponential, if the tail is heavy and yet falls no more slowly than
  the body. Errors would make a second hump. The cut-off is Bonferroni's.
- Else the lognormal, if that is wide. The cut-off is Benjamini and Hochberg's, so it is lower if
  the tail has more rows than the law allows.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..._linalg.arrays import Floats, Mask, quiet
from ..._linalg.robust_scales import MAD_CONSTANT
from ..._models.t_tests import discovered
from . import constants as C
from .local_scale import LocalScale


@dataclass(frozen=True, eq=False)
class HeavyTail:
    side: float  # 1 if it points up
    floor: float
    level: LocalScale
    limit: float  # for a logarithm less its level

    @classmethod
    def of(cls, y: Floats, fitted: Floats, inliers: Mask, n: int) -> HeavyTail | None:
        """From a sample of the n rows. None if y is not of that kind."""
        side = 1.0 if y[inliers].mean() > np.median(y[inliers]) else -1.0
        heights = side * y - (floor := float(np.min(side * y[inliers])))
        at = np.flatnonzero(heights > 1e-9 * heights[inliers].max())
        if len(at) < C.LEAST_HEIGHTS:
            return None
        logs, ones = np.log(heights[at]), np.ones(len(at))
        level = LocalScale.of(fitted[at], logs, ones, ones > 0, 0.5)
        misses, count = logs - level.median(fitted[at]), n * len(at) / len(y)
        limit = _pareto_limit(misses, count) if np.mean(~inliers) <= C.MOST_IN_TAIL else None
        limit = limit or _lognormal_limit(misses, count)
        return None if limit is None else cls(side, floor, level, limit)

    @quiet
    def shares(self, y: Floats, fitted: Floats, residuals: Floats) -> Floats:
        """Each row's miss over the limit; infinite where the tail is no excuse."""
        misses = np.log(self.side * y - self.floor) - self.level.median(fitted)
        in_tail = (self.side * residuals > 0) & np.isfinite(misses)
        return np.where(in_tail, np.abs(misses) / self.limit, np.inf)


def _pareto_limit(misses: Floats, count: float) -> float | None:
    inner, outer = np.quantile(misses, C.PARETO_QUANTILES)
    beyond_inner, beyond_outer = (1 - share for share in C.PARETO_QUANTILES)
    body = inner / np.log(0.5 / beyond_inner)
    index = (outer - inner) / np.log(beyond_inner / beyond_outer)
    if not C.LEAST_PARETO_INDEX <= index <= C.MOST_PARETO_RATIO * body:
        return None
    return float(outer + index * np.log(max(beyond_outer * count, 1) / C.TAIL_LEVEL))


def _lognormal_limit(misses: Floats, count: float) -> float | None:
    # Heights near 0 widen the lower quartile, and many errors the upper one.
    scale = np.abs(np.quantile(misses, [0.25, 0.75])).min() / MAD_CONSTANT
    if scale < C.LEAST_LOG_SCALE:
        return None
    chance = discovered(special.ndtr(-misses / scale), C.TAIL_LEVEL) or C.TAIL_LEVEL / count
    return float(-scale * special.ndtri(chance) * (1 - 1e-6))
