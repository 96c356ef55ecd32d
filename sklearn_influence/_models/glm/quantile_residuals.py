"""Dunn and Smyth's quantile residuals, which are standard normal if the model is right.

Each is the normal quantile of y's place in its fitted distribution. For a discrete y the place is
drawn, with a fixed seed, within the step at y. Where no distribution applies, as for counts that
are not whole, it is NaN.
"""

from __future__ import annotations

import numpy as np
from scipy import special, stats

from ..._linalg.arrays import Floats, quiet
from ..families import Binomial, Family, NegativeBinomial, Power

_MOST_TERMS = 400


@quiet
def quantile_residuals(
    family: Family, y: Floats, mu: Floats, w: Floats, dispersion: float
) -> Floats:
    low, high = _steps(family, y, mu, w, dispersion) or (np.nan, np.nan)
    places = low + np.random.default_rng(0).random(len(y)) * (high - low)
    # Far in a tail the place rounds to 0 or 1.
    return np.where((places > 1e-300) & (places < 1 - 1e-12), special.ndtri(places), np.nan)


def is_whole(values: Floats) -> bool:
    return bool((np.abs(values - np.round(values)) < 1e-6).all())


def _steps(
    family: Family, y: Floats, mu: Floats, w: Floats, dispersion: float
) -> tuple[Floats, Floats] | None:
    """The distribution function just under y, and at y."""
    power = family.power if isinstance(family, Power) else np.nan
    if isinstance(family, Binomial):
        trials = np.round(w) if ((y > 0) & (y < 1)).any() else np.ones(len(y))
        if not is_whole(y * trials) or (dispersion > 1.5 and trials.max() > 1):
            return None
        law, y = stats.binom(trials, mu), np.round(y * trials)
    elif isinstance(family, NegativeBinomial) and is_whole(y):
        law, y = family.law(mu), np.round(y)
    elif power == 1 and is_whole(y * w):
        y, mean = np.round(y * w), mu * w
        # With more variance than Poisson's, the negative binomial that has it.
        extra = dispersion > 1.01
        law = (
            stats.nbinom(mean / (dispersion - 1), 1 / dispersion) if extra else stats.poisson(mean)
        )
    elif power == 2:
        return (special.gammainc(w / dispersion, w / dispersion * y / mu),) * 2
    else:
        return _tweedie(y, mu, dispersion / w, power) if 1 < power < 2 else None
    return law.cdf(y - 1), law.cdf(y)


def _tweedie(y: Floats, mu: Floats, dispersion: Floats, p: float) -> tuple[Floats, Floats] | None:
    """A Poisson number of Gamma amounts."""
    rate, shape = mu ** (2 - p) / (dispersion * (2 - p)), (2 - p) / (p - 1)
    terms = rate.max() + 10 * np.sqrt(rate.max()) + 10
    if not terms < _MOST_TERMS:
        return None
    amount, place = y / (dispersion * (p - 1) * mu ** (p - 1)), np.exp(-rate)
    for k in range(1, int(terms)):
        place = place + stats.poisson.pmf(k, rate) * special.gammainc(k * shape, amount)
    return place * (y > 0), place
