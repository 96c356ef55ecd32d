"""Tests of a generalised linear model: its dispersion, its zeros and its link."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..._linalg.arrays import quiet
from ..._linalg.rows import Rows
from ..._linalg.whitened import gradient_of, new_directions, powers_of
from ..capabilities import Departure, Zeros
from ..families import Binomial, NegativeBinomial, Power
from ..inference import test_df
from ..t_tests import f_p_value
from .deviance_fit import DevianceFit
from .glm_measures import GLMMeasures
from .quantile_residuals import is_whole

# Under this factor, overdispersion is taken for chance when `excess_zeros` is tested.
_CLEAR_OVERDISPERSION = 1.5


@quiet
def glm_departures(measures: GLMMeasures) -> list[Departure]:
    fit = measures.fit
    found = np.float64(fit.pearson_squares) / fit.df
    # Overdispersion alone makes more zeros, and asks for another remedy.
    spread = found if found > _CLEAR_OVERDISPERSION * fit.scale**2 else fit.scale**2
    zeros = count_zeros(measures, spread)
    tests = [
        test_dispersion(fit),
        zeros and Departure("excess_zeros", zeros.z, special.ndtr(-zeros.z)),
        _link(measures, fit.scale**2 if fit.is_binary else max(fit.scale**2, found)),
    ]
    return [test for test in tests if test]


@quiet
def test_dispersion(fit: DevianceFit) -> Departure | None:
    if fit.is_binary or not (fit.known_scale and fit.method.holding() is fit.method):
        return None
    ratio = np.float64(fit.pearson_squares) / fit.df / fit.scale**2
    return Departure("overdispersion", ratio, special.chdtrc(fit.df, ratio * fit.df))


def holds_counts(fit: DevianceFit, rows: Rows) -> bool:
    if isinstance(fit.family, NegativeBinomial):
        return is_whole(rows.y)
    is_poisson = isinstance(fit.family, Power) and fit.family.power == 1
    is_binomial = isinstance(fit.family, Binomial) and not fit.is_binary
    return (is_poisson or is_binomial) and is_whole(rows.weigh(rows.weigh(rows.y)))


@quiet
def count_zeros(measures: GLMMeasures, dispersion: float) -> Zeros | None:
    """The variance of the count is that of independent rows, less what fitting takes out."""
    fit, rows, mu, w = measures.fit, measures.rows, measures.fitted_values, measures.rows.weights
    if not holds_counts(fit, rows):
        return None
    if isinstance(fit.family, Binomial):
        chance = np.exp(special.xlog1py(w, -mu))
    elif isinstance(fit.family, NegativeBinomial):
        chance, w, dispersion = fit.family.law(mu).pmf(0), np.ones(len(mu)), 1.0
    elif dispersion > 1.01:  # the negative binomial with this variance
        chance = dispersion ** (-w * mu / (dispersion - 1))
    else:
        chance = np.exp(-w * mu)
    pull = np.nan_to_num(chance * mu * np.sqrt(w / fit.family.variance(mu)))
    fitted = gradient_of(measures.working, fit.factor, pull)
    variance = chance @ (1 - chance) - fitted @ fitted / max(dispersion, 1.0)
    seen, expected = int(np.count_nonzero(rows.y == 0)), float(chance.sum())
    return Zeros(seen, expected, (seen - expected) / np.sqrt(max(variance, 0.25)))


def _link(measures: GLMMeasures, dispersion: float) -> Departure:
    """Pregibon's score test for adding the square of the linear predictor, less any offset."""
    fit, rows = measures.fit, measures.working
    level = rows.predictor(fit.factor.shift, fit.coef)
    new = new_directions(rows, fit.factor, powers_of(level, rows.intercept)[:, :1])
    explained = np.square(fit.effects(fit.factor, fit.coef)).sum()
    testable = new.size and explained > fit.noise**2 and fit.optimum.direction is None
    gain = np.square(measures.weighted_residuals @ new).sum() if testable else np.float64(np.nan)
    if fit.method.class_weight is not None and testable:
        # Few rows of a rare class show too little variance, and the model's can be too small too.
        dispersion = max(
            float(v @ new[:, 0] ** 2) for v in (measures.score_squares, measures.row_dispersion)
        )
    return Departure("link", gain / dispersion, f_p_value(gain / dispersion, 1, test_df(fit)))
