"""Tests of a generalised linear model: its dispersion, its zeros and its link."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..._linalg.arrays import quiet
from ..._linalg.whitened import gradient_of, new_directions, powers_of
from ..._text.phrases import number
from ..capabilities import Departure
from ..families import Binomial, NegativeBinomial, Power
from ..inference import test_df
from ..t_tests import f_p_value
from .deviance_fit import DevianceFit
from .glm_measures import GLMMeasures
from .quantile_residuals import is_whole

# The least effects worth acting on.
_DISPERSION, _ZEROS, _LINK = 1.5, 1.1, 0.05


@quiet
def glm_departures(measures: GLMMeasures) -> list[Departure]:
    fit, rows = measures.fit, measures.rows
    found = np.float64(fit.pearson_squares) / fit.df
    counts = isinstance(fit.family, Binomial) or (
        isinstance(fit.family, Power) and fit.family.power == 1
    )
    varies = counts and not fit.is_binary and is_whole(rows.weigh(rows.weigh(rows.y)))
    varies |= isinstance(fit.family, NegativeBinomial) and is_whole(rows.y)
    is_given = fit.known_scale and fit.method.holding() is fit.method
    tests = [_overdispersion(fit, found)] if is_given and not fit.is_binary else []
    # Overdispersion alone makes more zeros, and asks for another remedy.
    spread = found if found > _DISPERSION * fit.scale**2 else fit.scale**2
    tests += [_excess_zeros(measures, spread)] if varies else []
    scale = fit.scale**2 if fit.is_binary else max(fit.scale**2, found)
    return [*tests, _link(measures, scale)]


def _overdispersion(fit: DevianceFit, found: float) -> Departure:
    ratio = found / fit.scale**2
    p_value = special.chdtrc(fit.df, ratio * fit.df)
    detail = f"the variance is {number(ratio, 3)} times the model's"
    weight = (ratio - 1) / (_DISPERSION - 1)
    name, is_poisson = "overdispersion", fit.family == Power("log", 1.0)
    advice = (
        "fit InfluenceGLM('negative_binomial'), or set dispersion='pearson'" if is_poisson else None
    )
    return Departure(name, "dispersion", p_value, weight, detail, advice, name, ratio)


def _excess_zeros(measures: GLMMeasures, dispersion: float) -> Departure:
    """The number of zeros against its expectation, less the variance that fitting takes out."""
    fit, rows, mu = measures.fit, measures.rows, measures.fitted_values
    w, model = rows.weights, "the model"
    if isinstance(fit.family, Binomial):
        chance = np.exp(special.xlog1py(w, -mu))
    elif isinstance(fit.family, NegativeBinomial):
        chance, w, dispersion = fit.family.law(mu).pmf(0), np.ones(len(mu)), 1.0
    elif dispersion > 1.01:  # the negative binomial with this variance
        chance = dispersion ** (-w * mu / (dispersion - 1))
        model = "the model with its overdispersion"
    else:
        chance = np.exp(-w * mu)
    pull = np.nan_to_num(chance * mu * np.sqrt(w / fit.family.variance(mu)))
    fitted = gradient_of(measures.working, fit.factor, pull)
    variance = chance @ (1 - chance) - fitted @ fitted / max(dispersion, 1.0)
    seen, expected = np.count_nonzero(rows.y == 0), chance.sum()
    z = (seen - expected) / np.sqrt(max(variance, 0.25))
    detail = f"{seen:,} where {model} expects {expected:,.0f}"
    advice = "model whether y is zero apart from its size, as a hurdle model does"
    weight = np.log(seen / expected) / np.log(_ZEROS)
    return Departure(
        "excess zeros", "zeros", special.ndtr(-z), weight, detail, advice, "excess_zeros", z
    )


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
    detail = f"a curve would add {gain / explained:.0%} to what the features explain"
    advice = "add an interaction or a variable" + (
        ", or try another link" if not fit.family.shape else ""
    )
    p_value = f_p_value(gain / dispersion, 1, test_df(fit))
    name = "curvature on the link's scale"
    return Departure(
        name, "curve", p_value, gain / explained / _LINK, detail, advice, "link", gain / dispersion
    )
