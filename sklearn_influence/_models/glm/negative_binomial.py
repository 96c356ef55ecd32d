"""The negative binomial with its theta estimated, by turns with the coefficients.

The two are orthogonal, so a few turns suffice. With d = (y - mu) / (mu + theta), theta's score is

    [psi(y + theta) - psi(theta) - log(1 + y / theta)] + [log(1 + d) - d].

Each bracket cancels where theta is large, and is then taken from its series.
"""

from __future__ import annotations

from dataclasses import fields, replace
from functools import partial

import numpy as np
from scipy import special

from ..._linalg.arrays import Floats, quiet
from ..._linalg.factor import Factor, factorise
from ..._linalg.parts import Parts
from ..._linalg.rows import Rows
from ..._text.alerts import reporting, say
from ..families import NegativeBinomial, Power
from ..interface import Method, Vectors
from .glm_fit import GLMFit, GLMMethod
from .irls import constant_start, minimise

_SETTLED, _NUDGE, _STEPS = 1e-8, 1e-4, 60


class NegativeBinomialMethod(GLMMethod):
    """Its family has the theta that was last estimated, at which single deletions are solved."""

    def holding(self) -> GLMMethod:
        return GLMMethod(**{field.name: getattr(self, field.name) for field in fields(self)})

    def fit(self, data: Parts[Rows], factor: Factor | None = None) -> tuple[GLMFit, Vectors]:
        factor = factorise(data) if factor is None else factor
        theta, settled = self._theta(data, factor.without_response())
        method = replace(self, family=NegativeBinomial(self.family.link, theta))
        fit, vectors = GLMMethod.fit(method, data, factor)
        return fit if settled else replace(
            fit, optimum=replace(fit.optimum, converged=False)
        ), vectors

    def _theta(self, data: Parts[Rows], design: Factor) -> tuple[float, bool]:
        family = NegativeBinomial(self.family.link, np.inf)
        if not design.rank:
            return np.inf, True
        coef = constant_start(data, family, design)
        for _ in range(self.max_iter):
            with reporting(0):
                coef = minimise(data, family, design, coef, self.limits).coef
            means = data.map(partial(_with_means, shift=design.shift, coef=coef))
            last = theta = family.theta
            if family.is_canonical:
                excess, squares = means.map(_moments).reduce(np.add)
                if excess <= 1e-12 * np.sqrt(squares):
                    return np.inf, True
                theta = squares / excess
            family = replace(family, theta=_best_theta(means, theta))
            say("fit", family.shape)
            if abs(last / family.theta - 1) < _SETTLED:
                return family.theta, True
        return family.theta, False


@quiet
def _with_means(rows: Rows, shift: Floats, coef: Floats) -> tuple[Floats, Floats, Floats]:
    return rows.y, np.exp(rows.predictor(shift, coef)), rows.tally(rows.weights)


def _moments(part: tuple[Floats, Floats, Floats]) -> Floats:
    y, mu, w = part
    return np.array([w @ ((y - mu) ** 2 - y), w @ mu**2])


def _best_theta(means: Parts[tuple[Floats, Floats, Floats]], theta: float) -> float:
    """Newton's method in its logarithm, until the next turn's coefficients matter more."""
    for _ in range(_STEPS):
        score, beyond = means.map(partial(_scores, theta=theta)).reduce(np.add)
        step = _NUDGE * score / (score - beyond) if score > beyond else np.sign(score)
        theta *= float(np.exp(np.clip(step, -1.5, 1.5)))
        if abs(step) < 1e-3:
            break
    return theta


@quiet
def _scores(part: tuple[Floats, Floats, Floats], theta: float) -> Floats:
    """For the logarithm of theta, there and a nudge beyond."""
    (y, mu, w), found = part, []
    for t in (theta, theta * np.exp(_NUDGE)):
        if t > 1e3:
            first = y / (t * (t + y)) * (1 / 2 + (2 * t + y) / (12 * t * (t + y)))
        else:
            first = special.digamma(y + t) - special.digamma(t) - np.log1p(y / t)
        d = (y - mu) / (mu + t)
        series = d * d * (d * (1 / 3 - d / 4) - 1 / 2)
        found.append(
            t * (w @ (first + np.where(np.abs(d) < 1e-3, series, np.log((y + t) / (mu + t)) - d)))
        )
    return np.array(found)


def in_place_of_poisson(method: Method) -> NegativeBinomialMethod | None:
    """The negative binomial with the settings of a plain Poisson fit; None for any other fit."""
    if type(method) is not GLMMethod or (method.family, method.dispersion) != (Power("log", 1), 1):
        return None
    family = NegativeBinomial("log", np.inf)
    return NegativeBinomialMethod(**vars(replace(method, label="Negative binomial", family=family)))
