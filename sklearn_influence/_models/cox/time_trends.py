"""The score test of proportional hazards, as R's cox.zph from survival 3.

Let each coefficient change in proportion to g, a centred transformation of time. The score for that
is u = sum(w g s) over the deaths. With I(g) the information in which each time weighs g, its
variance is I(g^2) - I(g) I^-1 I(g).

The test is Grambsch and Therneau's (1994).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy import special, stats

from ..._linalg.arrays import Floats, Ints, quiet
from ..._linalg.factor import Factor
from .partial_likelihood import Hazards
from .risk_sets import TimedRows

TRANSFORMS = ("km", "rank", "identity", "log")


def transformed_times(rows: TimedRows, transform: str) -> Floats:
    """Of every row. As in R, neither weights nor strata enter."""
    if transform == "log" and (rows.y[rows.event] <= 0).any():
        raise ValueError("transform='log' needs event times above 0. Use 'km' or 'rank'.")
    if transform != "km":
        return {"rank": stats.rankdata, "identity": np.array, "log": quiet(np.log)}[transform](
            rows.y
        )
    times, deaths = np.unique(rows.y[rows.event], return_counts=True)
    entered = len(rows) if rows.entry is None else np.sort(rows.entry).searchsorted(times)
    surviving = np.cumprod(1 - deaths / (entered - np.sort(rows.y).searchsorted(times)))
    return 1 - np.r_[1.0, surviving][times.searchsorted(rows.y)]


class TimeTrends:
    """The hazards' features must be whitened by `factor`, and so must the score residuals."""

    def __init__(
        self, hazards: Hazards, factor: Factor, scores: Callable[[], Floats], transform: str
    ) -> None:
        self._hazards, self._factor, self._scores = hazards, factor, scores
        model = hazards.model
        times = transformed_times(model.rows, transform)[model.risk.firsts]
        times = times - times[model.died_at].mean()
        self._g = times / (times[model.died_at].std() or 1.0)
        self._residuals = hazards.schoenfeld(model.dead) * self._g[model.died_at, None]
        self._mixed = hazards.information(self._g)

    def tests(
        self, terms: Sequence[Ints], shared: Callable[[Floats], Floats] | None = None
    ) -> Floats:
        """(terms, 3): each one's chi-squared, degrees of freedom and p-value.

        With `shared`, which sums the rows that share their noise, the variance is a sandwich.
        """
        hazards, model = self._hazards, self._hazards.model
        score = model.weights[model.dead] @ self._residuals
        if shared is None:
            variance = hazards.information(self._g**2) - self._mixed @ self._mixed
        else:
            _, exposures = hazards.exposures(self._g)(np.arange(len(model.rows)))
            parts = -exposures - self._scores() @ self._mixed
            parts[model.dead] += self._residuals
            parts *= model.weights[:, None]
            variance = parts.T @ shared(parts)
        return np.array([_test(score, variance, self._factor.R[:, at]) for at in terms])


def _test(score: Floats, variance: Floats, columns: Floats) -> tuple[float, float, float]:
    basis = np.linalg.qr(columns)[0]
    values, vectors = np.linalg.eigh(basis.T @ variance @ basis)
    varies = values > 1e-9  # else the term is at risk at one time only
    if not varies.any():
        return np.nan, 0, np.nan
    statistic = float(np.sum((score @ basis @ vectors)[varies] ** 2 / values[varies]))
    return statistic, varies.sum(), float(special.chdtrc(varies.sum(), statistic))
