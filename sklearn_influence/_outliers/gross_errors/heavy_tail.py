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
    side: float  # 1 for an upper tail, and -1 for a lower one
    floor: float
    level: LocalScale  # gives the running median of the logarithms
    limit: float  # the cut-off for a logarithm less that median

    @classmethod
    def of(cls, y: Floats, fitted: Floats, inliers: Mask, n: int) -> HeavyTail | None:
        """Fit the tail from a sample of the n rows. Return None if y has no smooth heavy tail."""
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
        """Return each row's log residual over the cut-off; infinite for rows outside the tail."""
        misses = np.log(self.side * y - self.floor) - self.level.median(fitted)
        in_tail = (self.side * residuals > 0) & np.isfinite(misses)
        return np.where(in_tail, np.abs(misses) / self.limit, np.inf)


def _pareto_limit(misses: Floats, count: float) -> float | None:
    """Return Bonferroni's cut-off for `count` rows, or None if the tail is not Pareto's."""
    inner, outer = np.quantile(misses, C.PARETO_QUANTILES)
    beyond_inner, beyond_outer = (1 - share for share in C.PARETO_QUANTILES)
    # An exponential law's scale is the gap between two quantiles over the log of the ratio of their
    # tail shares. `body` is that from the median on, and `index` that in the tail.
    body = inner / np.log(0.5 / beyond_inner)
    index = (outer - inner) / np.log(beyond_inner / beyond_outer)
    if not C.LEAST_PARETO_INDEX <= index <= C.MOST_PARETO_RATIO * body:
        return None
    return float(outer + index * np.log(max(beyond_outer * count, 1) / C.TAIL_LEVEL))


def _lognormal_limit(misses: Floats, count: float) -> float | None:
    """Return the cut-off for `count` rows, or None if the logarithms vary little."""
    # Heights near 0 widen the lower quartile, and many errors the upper one, so take the nearer.
    scale = np.abs(np.quantile(misses, [0.25, 0.75])).min() / MAD_CONSTANT
    if scale < C.LEAST_LOG_SCALE:
        return None
    chance = discovered(special.ndtr(-misses / scale), C.TAIL_LEVEL) or C.TAIL_LEVEL / count
    return float(-scale * special.ndtri(chance) * (1 - 1e-6))
