"""The distributions and links, as functions of y and the linear predictor eta.

Per unit of prior weight, with mu' = dmu/deta: the score is (y - mu) mu' / V, the working weight is
mu'^2 / V, and the curvature is the second derivative of half the deviance, whose mean that is.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from .._linalg.arrays import Floats, Mask, quiet
from .._linalg.rows import Rows

LINKS = {
    "gaussian": ("identity", "log"),
    "binomial": ("logit", "probit", "cloglog", "log"),
    "poisson": ("log", "identity"),
    "gamma": ("log", "identity"),
    "tweedie": ("log", "identity"),
    "negative_binomial": ("log",),
}
POWERS = {"gaussian": 0.0, "poisson": 1.0, "gamma": 2.0}
# A weight of 0 would drop the row.
_LEAST_WEIGHT = 1e-250


class Slopes(NamedTuple):
    score: Floats
    weight: Floats
    curvature: Floats


@dataclass(frozen=True)
class Family(ABC):
    link: str

    @property
    @abstractmethod
    def is_canonical(self) -> bool:
        """Whether the curvature equals the working weight."""

    @property
    @abstractmethod
    def range(self) -> str:
        """The values that y may take, in words."""

    @property
    @abstractmethod
    def ratio(self) -> str | None:
        """What the exponential of a coefficient is called."""

    @property
    @abstractmethod
    def boundary(self) -> int:
        """The sign that eta must have for the mean to be in its range; 0 for any."""

    @abstractmethod
    def admits(self, y: Floats) -> Mask: ...

    @abstractmethod
    def slopes(self, y: Floats, eta: Floats) -> Slopes: ...

    @abstractmethod
    def deviance(self, y: Floats, eta: Floats) -> Floats:
        """NaN where eta gives a mean outside the range."""

    @abstractmethod
    def variance(self, mu: Floats) -> Floats: ...

    @property
    @abstractmethod
    def is_discrete(self) -> bool:
        """Whether y's few values put the raw residuals in bands."""

    @abstractmethod
    def with_even_noise(self, rows: Rows) -> Rows:
        """The rows without an offset, and with y on the scale that evens out its noise."""

    @abstractmethod
    def from_even_noise(self, rows: Rows, values: Floats) -> Floats:
        """The inverse: each row's y, if it has this value on that scale."""

    @abstractmethod
    def log_density(self, y: Floats, mu: Floats, w: Floats, mean_deviance: Floats) -> Floats:
        """Of each row, as R counts it. `mean_deviance` is by row and by weight."""

    @property
    def dispersion_is_free(self) -> bool | None:
        """Whether the likelihood has a dispersion to estimate; None without a closed form."""
        return False

    @property
    def shape(self) -> str:
        """Any further parameter, in words."""
        return ""

    def score(self, y: Floats, eta: Floats) -> Floats:
        return self.slopes(y, eta).score

    @property
    def edge(self) -> float:
        """The mean at the boundary."""
        return float(self.link == "log")

    @quiet
    def mean(self, eta: Floats) -> Floats:
        return _MEANS[self.link](eta)

    @quiet
    def predictor(self, mu: Floats | float) -> Floats:
        return _PREDICTORS[self.link](np.asarray(mu))


_MEANS: dict[str, Callable[[Floats], Floats]] = {
    "identity": np.positive,
    "log": np.exp,
    "logit": special.expit,
    "probit": special.ndtr,
    "cloglog": lambda eta: -np.expm1(-np.exp(eta)),
}
_PREDICTORS: dict[str, Callable[[Floats], Floats]] = {
    "identity": np.positive,
    "log": np.log,
    "logit": special.logit,
    "probit": special.ndtri,
    "cloglog": lambda mu: np.log(-np.log1p(-mu)),
}


@dataclass(frozen=True)
class Binomial(Family):
    """In terms of a = mu' / mu and b = mu' / (1 - mu), which keep their digits in both tails."""

    range = "a share from 0 to 1 (give the trials as sample_weight)"
    is_discrete = True

    @property
    def is_canonical(self) -> bool:
        return self.link == "logit"

    @property
    def ratio(self) -> str | None:
        return {"logit": "odds ratio", "log": "risk ratio"}.get(self.link)

    @property
    def boundary(self) -> int:
        return -(self.link == "log")

    def admits(self, y: Floats) -> Mask:
        return (y >= 0) & (y <= 1)

    def variance(self, mu: Floats) -> Floats:
        return mu * (1 - mu)

    def with_even_noise(self, rows: Rows) -> Rows:
        return replace(rows.with_offset_as_feature(), y=np.arcsin(np.sqrt(rows.y)))

    def from_even_noise(self, rows: Rows, values: Floats) -> Floats:
        return np.sin(np.clip(values, 0, np.pi / 2)) ** 2

    def log_density(self, y: Floats, mu: Floats, w: Floats, mean_deviance: Floats) -> Floats:
        return stats.binom.logpmf(np.round(w * y), np.round(w), mu)

    @quiet
    def score(self, y: Floats, eta: Floats) -> Floats:
        if self.link != "logit":
            return super().score(y, eta)
        # (y - (1 - y) odds) / (1 + odds), in place, as many fits at once spend their time here.
        odds = np.minimum(eta, 575.0)
        np.exp(odds, out=odds)
        score = (y - 1) * odds
        score += y
        odds += 1
        return np.divide(score, odds, out=score)

    @quiet
    def slopes(self, y: Floats, eta: Floats) -> Slopes:
        if self.link == "logit":
            odds = np.exp(np.clip(eta, -575, 575))
            a = 1 / (1 + odds)
            b = odds * a
            weight = a * b
            return Slopes(y * a - (1 - y) * b, weight, weight)
        if self.link == "probit":
            a, b = (np.sqrt(2 / np.pi) / special.erfcx(side * eta / np.sqrt(2)) for side in (-1, 1))
            fall, rise = a * (a + eta), b * (b - eta)
        elif self.link == "cloglog":
            b = rise = np.exp(np.clip(eta, -575, 575))
            a = 1 / special.exprel(b)
            fall = a * (a + b - 1)
        else:
            a, b = np.ones_like(eta), np.where(eta < 0, 1 / np.expm1(-eta), np.nan)
            fall, rise = 0 * a, b * (1 + b)
        weight = np.maximum(a * b, _LEAST_WEIGHT)
        return Slopes(y * a - (1 - y) * b, weight, y * fall + (1 - y) * rise)

    @quiet
    def deviance(self, y: Floats, eta: Floats) -> Floats:
        if self.link == "logit":
            loss = np.log1p(np.exp(-np.abs(eta))) + (np.maximum(eta, 0) - y * eta)
        elif self.link == "probit":
            loss = -y * special.log_ndtr(eta) - (1 - y) * special.log_ndtr(-eta)
        elif self.link == "cloglog":
            rate = np.exp(np.clip(eta, -575, 575))
            loss = -y * np.log(-np.expm1(-rate)) + (1 - y) * rate
        else:
            loss = -y * eta - (1 - y) * np.where(eta < 0, np.log(-np.expm1(eta)), np.nan)
        if ((y > 0) & (y < 1)).any():
            loss = loss - special.entr(y) - special.entr(1 - y)
        return 2 * np.maximum(loss, 0.0)


@dataclass(frozen=True)
class Power(Family):
    """V = mu^power: Gaussian at 0, Poisson at 1, Gamma at 2, and Tweedie from 1 up."""

    power: float

    @property
    def is_canonical(self) -> bool:
        return (self.power, self.link) in ((0, "identity"), (1, "log"))

    @property
    def range(self) -> str:
        return "0 or more" if self.power < 2 else "over 0"

    @property
    def ratio(self) -> str | None:
        return None if self.link != "log" else "rate ratio" if self.power == 1 else "ratio of means"

    @property
    def is_discrete(self) -> bool:
        return 0 < self.power < 2

    @property
    def boundary(self) -> int:
        return int(self.link == "identity" and self.power > 0)

    def admits(self, y: Floats) -> Mask:
        return (y > 0) | (self.power == 0) | ((y == 0) & (self.power < 2))

    def variance(self, mu: Floats) -> Floats:
        return mu**self.power

    def with_even_noise(self, rows: Rows) -> Rows:
        if rows.offset is not None and self.link == "log":
            exposure = np.exp(rows.offset)
            rows = replace(rows, y=rows.y / exposure, offset=None).reweight(
                exposure ** (2 - self.power)
            )
        elif rows.offset is not None and not self.power:
            rows = replace(rows, y=rows.y - rows.offset, offset=None)
        if not self.power:
            return rows
        return replace(rows.with_offset_as_feature(), y=rows.y**self._evening_power)

    def from_even_noise(self, rows: Rows, values: Floats) -> Floats:
        y = np.maximum(values, 0) ** (1 / self._evening_power) if self.power else values
        if rows.offset is not None and self.link == "log":
            return y * np.exp(rows.offset)
        return y if rows.offset is None or self.power else y + rows.offset

    @property
    def _evening_power(self) -> float:
        return max(1 - self.power / 2, 1 / 3)

    @property
    def dispersion_is_free(self) -> bool | None:
        return self.power != 1 if self.power in (0, 1, 2, 3) else None

    @quiet
    def log_density(self, y: Floats, mu: Floats, w: Floats, mean_deviance: Floats) -> Floats:
        by_row, by_weight = mean_deviance
        if self.power == 0:
            return (np.log(w / (2 * np.pi * by_row)) - 1) / 2
        if self.power == 1:
            return w * stats.poisson.logpmf(y, mu)
        if self.power == 2:
            return w * stats.gamma.logpdf(y, 1 / by_weight, scale=mu * by_weight)
        return -w * (1 + np.log(2 * np.pi * by_weight * y**3)) / 2

    @quiet
    def score(self, y: Floats, eta: Floats) -> Floats:
        return y - self.mean(eta) if self.is_canonical else super().score(y, eta)

    @quiet
    def slopes(self, y: Floats, eta: Floats) -> Slopes:
        p, mu = self.power, self._valid_mean(eta)
        if self.link == "log" and p == 1:
            return Slopes(y - mu, weight := np.maximum(mu, _LEAST_WEIGHT), weight)
        if self.link == "log":
            gain = mu ** (1 - p)
            score, weight = (y - mu) * gain, np.maximum(mu * gain, _LEAST_WEIGHT)
            return Slopes(score, weight, weight - (1 - p) * score)
        weight = mu**-p
        score = (y - mu) * weight
        return Slopes(score, weight, weight + p * score / mu if p else weight)

    @quiet
    def deviance(self, y: Floats, eta: Floats) -> Floats:
        p, mu = self.power, self._valid_mean(eta)
        if p == 0:
            return (y - mu) ** 2
        if p == 1:
            half = y * np.log(y / mu + (y == 0)) - (y - mu)
        elif p == 2:
            half = y / mu - 1 - np.log(y / mu)
        else:
            ratio = y / mu
            half = mu ** (2 - p) * ((ratio ** (2 - p) - 1) / (2 - p) - (ratio - 1)) / (1 - p)
        return 2 * np.maximum(half, 0.0)

    def _valid_mean(self, eta: Floats) -> Floats:
        if self.link == "log":
            return np.exp(np.maximum(eta, -575))
        return np.where(eta > 0, eta, np.nan) if self.power else eta


@dataclass(frozen=True)
class NegativeBinomial(Family):
    """V = mu + mu^2 / theta, under the log link. An infinite theta gives Poisson's."""

    theta: float
    range, ratio, is_discrete, boundary = "0 or more", "rate ratio", True, 0

    @property
    def is_canonical(self) -> bool:
        return self.theta == np.inf

    @property
    def shape(self) -> str:
        return "theta infinite, as in Poisson's" if self.is_canonical else f"theta {self.theta:.4g}"

    def admits(self, y: Floats) -> Mask:
        return y >= 0

    def variance(self, mu: Floats) -> Floats:
        return mu + mu**2 / self.theta

    def with_even_noise(self, rows: Rows) -> Rows:
        return self._nearest_power.with_even_noise(rows)

    def from_even_noise(self, rows: Rows, values: Floats) -> Floats:
        return self._nearest_power.from_even_noise(rows, values)

    @property
    def _nearest_power(self) -> Power:
        return Power(self.link, 1.0 if self.is_canonical else 1.5)

    def law(self, mu: Floats) -> Any:
        """SciPy's distribution."""
        theta = self.theta
        return stats.poisson(mu) if theta > 1e10 else stats.nbinom(theta, theta / (theta + mu))

    def log_density(self, y: Floats, mu: Floats, w: Floats, mean_deviance: Floats) -> Floats:
        if self.is_canonical:
            return w * (special.xlogy(y, mu) - mu - special.gammaln(y + 1))
        theta, ratio = self.theta, np.log1p(mu / self.theta)
        ways = -special.betaln(theta, y + 1) - np.log(theta + y)
        return w * (ways + special.xlogy(y, mu / theta) - (theta + y) * ratio)

    @quiet
    def slopes(self, y: Floats, eta: Floats) -> Slopes:
        mu = np.exp(np.clip(eta, -575, 575))
        spread = 1 + mu / self.theta
        return Slopes((y - mu) / spread, mu / spread, mu / spread * (1 + y / self.theta) / spread)

    @quiet
    def deviance(self, y: Floats, eta: Floats) -> Floats:
        mu, theta = np.exp(np.maximum(eta, -575)), self.theta
        if self.is_canonical:
            return 2 * np.maximum(special.xlogy(y, y / mu) - (y - mu), 0.0)
        # In this form nothing cancels where the counts are far over theta.
        own, rest = theta / (y + theta) * (y / mu - 1), (y - mu) / (mu + theta)
        own = np.where(own > -0.5, np.log1p(own), np.log(y / (y + theta) * (1 + theta / mu)))
        rest = np.where(rest > -0.5, np.log1p(rest), np.log((y + theta) / (mu + theta)))
        return 2 * np.maximum(np.where(y > 0, y * own, 0.0) - theta * rest, 0.0)


def family_named(name: str, link: str, shape: float) -> Family:
    """`shape` is Tweedie's power, or the negative binomial's theta."""
    link = LINKS[name][0] if link == "auto" else link
    if name == "negative_binomial":
        return NegativeBinomial(link, shape)
    return Binomial(link) if name == "binomial" else Power(link, POWERS.get(name, shape))


SQUARED_ERROR = Power("identity", 0.0)
