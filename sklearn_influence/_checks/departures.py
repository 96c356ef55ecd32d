"""How far a least-squares fit departs from its assumptions, and which remedy is seen to help.

On real tables most tests reject, so each finding carries the size of its effect. Its `weight` is
that size over the least one worth acting on.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy import special

from .._linalg.arrays import Floats, Ints, Mask, quiet
from .._linalg.factor import factorise
from .._linalg.parts import Whole
from .._linalg.rows import Rows
from .._linalg.sampling import draw_sample, thinned
from .._linalg.whitened import new_directions, powers_of
from .._models.capabilities import Departure
from .._models.least_squares.model import LeastSquaresMethod
from .._models.least_squares.solver import solve
from .._models.row_measures import ScaledMeasures
from .._text.phrases import listing, number, quoted
from .assumptions import TESTS, check_assumptions, durbin_watson, fitted_levels
from .box_cox import box_cox
from .curvature import NOTABLE_SHARE, Curves, square_gains

_SPREAD, _SERIAL, _SKEW, _KURTOSIS = 1.5, 0.2, 1.0, 3.0
_MOST_LOGGED, _POWER_ROWS, _POWER_GAIN = 50, 2000, 0.15
_USUAL_POWERS = {
    -1.0: "1 / y",
    0.0: "log y",
    0.5: "the square root of y",
    1.0: "y",
    2.0: "the square of y",
}


class _Sizes(NamedTuple):
    curve: float  # the share of the residual variance that powers of the fit explain
    spread: float  # the noise in the noisiest third of the rows, over that in the calmest
    skew: float
    kurtosis: float  # excess

    @property
    def weights(self) -> Floats:
        shape = max(abs(self.skew) / _SKEW, self.kurtosis / _KURTOSIS)
        return np.nan_to_num(
            [self.curve / NOTABLE_SHARE, np.log(self.spread) / np.log(_SPREAD), shape]
        )


class _BoxCox(NamedTuple):
    estimate: float
    rounded: float
    p_value: float
    gain: float  # the likelihood ratio's chi-squared, for each row

    @classmethod
    def of(cls, rows: Rows) -> _BoxCox | None:
        if rows.y.min() <= 0 or not rows.intercept or len(np.unique(rows.y)) < 10:
            return None
        data = Whole(rows := rows.take(thinned(np.arange(len(rows)), _POWER_ROWS)).copied())
        if (factor := factorise(data)).n < factor.rank + 5:
            return None
        power, lower, upper, p_value = box_cox(data, factor, True, 0.05)
        usual = min(_USUAL_POWERS, key=lambda one: abs(one - power))
        usual = 0.0 if lower <= 0 <= upper < 1 else usual  # the easiest to read
        is_near = lower - 0.1 <= usual <= upper + 0.1 or abs(power) > 2
        gain = special.chdtri(1, max(p_value, 1e-300)) / rows.n
        return cls(power, usual if is_near else round(4 * power) / 4, p_value, gain)

    def departure(self, call: Callable[[float], str]) -> Departure:
        """It counts only if the power is far from 1, so that following it ends the matter."""
        weight = min(self.gain / _POWER_GAIN, abs(self.rounded - 1) / 0.5)
        detail = f"Box-Cox gives y the power {number(self.estimate, 2)}"
        advice = f"fit {_named_power(self.rounded)}: {call(self.rounded)}"
        return Departure("a need for another scale", "scale", self.p_value, weight, detail, advice)


def _named_power(power: float) -> str:
    return _USUAL_POWERS.get(power, f"y to the power {power:g}")


def find_departures(
    measures: ScaledMeasures,
    names: Sequence[str],
    level: float,
    curves: Curves,
    call: Callable[[float], str] | None,
) -> list[Departure]:
    """Curvature, heteroscedasticity and the residuals' shape, and a need for another scale of y.

    `names` are the features'. `call` spells a power of y; None if y has been transformed already.
    """
    p = dict(zip(TESTS, check_assumptions(measures)[:, 1], strict=True))
    by_feature = bool(p["breusch_pagan"] < level)
    sizes = _sizes(measures, by_feature)
    p_values = np.array(
        [p["reset"], np.fmin(p["score_variance"], p["breusch_pagan"]), p["normality"]]
    )
    serious = (p_values < level) & (sizes.weights >= 1)
    serious[0] |= curves.serious.any()
    sample = draw_sample(Whole(measures.rows), len(measures.rows))
    transform, removed_faults = None, np.zeros(3, dtype=bool)
    power = _BoxCox.of(sample) if call else None
    if call and serious.any():
        transform, removed_faults = _transformation(
            sample, names, serious, by_feature, curves.features, power, call
        )
    advice = [transform if helps else None for helps in removed_faults]
    shape = f"skewness {number(sizes.skew, 2)}", f"excess kurtosis {number(sizes.kurtosis, 3)}"
    skewed = abs(sizes.skew) / _SKEW >= min(sizes.kurtosis / _KURTOSIS, 1)
    name, detail = ("skew", shape[0]) if skewed else ("heavy tails", shape[1])
    if abs(sizes.skew) < 0.2 and sizes.kurtosis < 0.5:
        name, detail = "non-normal errors", shape[1]
    nonlinear = f"a curve would explain {sizes.curve:.0%} of the residual variance"
    unequal = f"some rows are {number(sizes.spread, 2)} times as noisy as others"
    return [
        Departure("curvature", "curve", p_values[0], sizes.weights[0], nonlinear, advice[0]),
        Departure(
            "heteroscedasticity", "variance", p_values[1], sizes.weights[1], unequal, advice[1]
        ),
        Departure(name, "shape", p_values[2], sizes.weights[2], detail, advice[2]),
        *([power.departure(call)] if power and call and not serious.any() else []),
    ]


def follows_y(rows: Rows) -> bool:
    """Whether they were sorted by y, perhaps within a few groups, or by whether it is 0.

    A y that only grows with a column by which the rows are sorted is a time series.
    """
    steps, turns = np.diff(rows.y), np.count_nonzero(np.diff(rows.y == 0))
    against = min(np.mean(steps > 0), np.mean(steps < 0))
    if against < 0.02 or (turns == 1 and not steps.all()):
        return True
    if against > 0.1 or np.mean(steps != 0) < 0.5:
        return False
    few = rows.take(thinned(np.arange(len(rows)), _POWER_ROWS))
    return not any(abs(np.sign(np.diff(x)).mean()) > 0.95 for x in few.columns())


@quiet
def autocorrelation(measures: ScaledMeasures) -> list[Departure]:
    """None for rows that were sorted by y: their residuals are correlated for that alone."""
    fit = measures.fit
    if follows_y(measures.rows) or measures.rows.is_copy.any():
        return []
    statistic, p_value = durbin_watson(measures.working, fit.factor, measures.weighted_residuals)
    rho = 1 - statistic / 2
    detail = f"{number(rho, 2)} between neighbours"
    return [Departure("autocorrelation", "order", p_value, abs(rho) / _SERIAL, detail)]


@quiet
def _sizes(measures: ScaledMeasures, by_feature: bool) -> _Sizes:
    fit, rows = measures.fit, measures.rows
    u, level = measures.weighted_residuals / fit.scale, fitted_levels(measures)
    spread = _spread(u, level)
    if by_feature:
        sizes = replace(rows, y=np.abs(u), root_weight=None, intercept=True, prepared=None)
        spread = max(spread, _spread(u, sizes.y - solve(Whole(sizes)).residuals(sizes)))
    effects = u @ new_directions(rows, fit.factor, powers_of(level, rows.intercept))
    known = measures.standardized_residuals[~measures.pinned]
    z = (known - known.mean()) / known.std()
    skew, kurtosis = np.mean(z * z * z), np.mean(np.square(z * z)) - 3
    return _Sizes(float(effects @ effects / (u @ u)), spread, float(skew), float(kurtosis))


def _spread(u: Floats, order: Floats) -> float:
    rounded = np.round((order - order.mean()) / order.std(), 6)
    low, high = np.quantile(rounded, [1 / 3, 2 / 3])
    sides = (rounded <= low, rounded >= high) if low < high else (rounded == low, rounded != low)
    if not all(side.any() for side in sides):
        return 1.0
    calm, noisy = sorted(np.sqrt(np.mean(u[side] ** 2)) for side in sides)
    return float(min(noisy / calm, 1000.0))


def _transformation(
    rows: Rows,
    names: Sequence[str],
    serious: Mask,
    by_feature: bool,
    features: Ints,
    power: _BoxCox | None,
    call: Callable[[float], str],
) -> tuple[str | None, Mask]:
    """The advice to transform y, if that at least halves the faults, and which of them it does."""
    least, none = rows.y.min(), np.zeros_like(serious)
    if least < 0 or len(np.unique(rows.y)) < 5:
        return None, none

    def weights(form: Rows) -> Floats:
        fit, vectors = LeastSquaresMethod().fit(Whole(form))
        # A feature that is this very transformation of y would make it look perfect.
        if fit.scale < 1e-5 * form.y.std():
            return np.full(3, np.inf)
        measures = fit.measures(form, vectors)
        found = _sizes(measures, by_feature)
        if serious[0]:
            gains = square_gains(measures, features) / fit.deviance
            found = found._replace(curve=np.fmax.reduce(gains, initial=found.curve))
        return found.weights

    relative = rows.y / rows.y.max()
    powers = [0.5, 2.0, 0.0] if least > 0 else [0.5, 2.0]
    # Of the powers, only Box and Cox's will not call for another.
    if power and power.p_value < 0.05:
        powers = [power.rounded] if power.rounded != 1 else []
    calls = {_named_power(one): call(one) for one in powers}
    forms = {_named_power(one): replace(rows, y=special.boxcox(relative, one)) for one in powers}
    if least == 0:
        forms["log(1 + y)"] = replace(rows, y=np.log1p(rows.y))
    elif len(names) <= _MOST_LOGGED and (wide := _spanning_magnitudes(rows)):
        X = rows.features(np.arange(len(names)))
        X[:, wide] = np.log(X[:, wide])
        logged = listing([quoted(names[j]) for j in wide], most=3)
        forms[f"log y on the log of {logged}"] = replace(rows, y=np.log(relative)).on(X)
    if not forms:
        return None, none
    before, after = weights(rows), {name: weights(form) for name, form in forms.items()}
    name = min(after, key=lambda form: np.maximum(after[form], 0.7).sum())
    removed_faults = serious & (after[name] < 0.5 * before)
    if not removed_faults.any() or (after[name] > np.maximum(1.1 * before, 1)).any():
        return None, none
    kinds = list(compress(["curvature", "heteroscedasticity", "non-normality"], removed_faults))
    spelled = f": {calls[name]}" if name in calls else ""
    return f"fit {name}, which removes most of the {listing(kinds)}{spelled}", removed_faults


def _spanning_magnitudes(rows: Rows) -> list[int]:
    """The positive features whose mean is far above their median."""
    return [j for j, x in enumerate(rows.columns()) if x.min() > 0 and x.mean() > 2 * np.median(x)]
