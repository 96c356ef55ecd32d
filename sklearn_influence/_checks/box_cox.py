"""Box and Cox's (1964) power of y, by maximum likelihood, with the profile likelihood's interval.

With g the geometric mean of y, (y^power - 1) / (power g^(power - 1)) has the units of y. The log
likelihood is then -n / 2 times the logarithm of its residual sum of squares.
"""

from __future__ import annotations

from functools import cache, partial

import numpy as np
from scipy import optimize, special

from .._linalg.arrays import Floats, quiet
from .._linalg.factor import Factor
from .._linalg.parts import Parts
from .._linalg.rows import Rows
from .._linalg.whitened import gradient_of

_MOST_ORDERS = 60  # bound: orders of magnitude that the transformed values may span
_GRID = (-2.0, -1.0, 0.0, 1.0, 2.0)  # powers, of which the best brackets the search


@quiet
def box_cox(
    data: Parts[Rows], factor: Factor, has_constant: bool, alpha: float
) -> tuple[float, float, float, float]:
    """The power, the ends of its interval, and the p-value of a power of 1. y must be positive."""
    n = factor.n
    centre = data.map(lambda rows: rows.total(np.log(rows.y))).reduce(np.add) / n
    largest_log = data.map(lambda rows: np.abs(np.log(rows.y) - centre).max(initial=0.0)).reduce(
        max
    )
    limit = max(_MOST_ORDERS * np.log(10) / largest_log, 3.0)

    @cache
    def deviance(power: float) -> float:
        # An intercept absorbs the transformation's constant term, so leave that out: it could swamp
        # the rest.
        added = 0.0 if has_constant else centre * special.exprel(-power * centre)
        values = data.zip(data.map(partial(_transformed, power=power, centre=centre, added=added)))
        effects = values.map(lambda part: gradient_of(part[0], factor, part[1])).reduce(np.add)
        squares = values.map(partial(_squares, factor, effects)).reduce(np.add)
        return float(n * np.log(max(squares, 1e-300)))

    best = min(_GRID, key=deviance)
    low, high = (side * limit if best == side * _GRID[-1] else best + side for side in (-1, 1))
    bounds = {"bounds": (low, high), "options": {"xatol": 1e-9}}
    power = float(optimize.minimize_scalar(deviance, method="bounded", **bounds).x)
    ceiling = deviance(power) + special.chdtri(1, alpha)

    def end(side: int) -> float:
        """Step outward from the best power until the deviance passes the ceiling, and bisect."""
        inner, step = power, 1 / np.sqrt(n)
        while deviance(outer := power + side * step) < ceiling:
            if abs(outer) > limit:
                return side * np.inf
            inner, step = outer, 3 * step
        return float(optimize.brentq(lambda at: deviance(at) - ceiling, inner, outer, xtol=1e-9))

    p_value = special.chdtrc(1, max(deviance(1.0) - deviance(power), 0.0))
    return power, end(-1), end(1), float(p_value)


def _transformed(rows: Rows, power: float, centre: float, added: float) -> Floats:
    logs = np.log(rows.y) - centre
    return rows.weigh(logs * special.exprel(power * logs) + added)


def _squares(factor: Factor, effects: Floats, part: tuple[Rows, Floats]) -> float:
    rows, values = part
    return rows.total(np.square(values - rows.times(factor.shift, factor.whitener @ effects)))
