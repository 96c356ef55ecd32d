"""Loss functions of the scaled residual u, each with psi'(0) = 1."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._linalg.arrays import Floats


@dataclass(frozen=True)
class Huber:
    """Quadratic for |u| <= k and linear beyond. An infinite k is least squares."""

    k: float

    def psi(self, u: Floats) -> Floats:
        return np.clip(u, -self.k, self.k)

    def psi_prime(self, u: Floats) -> Floats:
        return (np.abs(u) <= self.k).astype(np.float64)

    def weight(self, u: Floats) -> Floats:
        """psi(u) / u."""
        return self.k / np.maximum(np.abs(u), self.k)

    def slack(self, u: Floats) -> Floats:
        """How far u can move while psi stays linear."""
        return np.abs(np.abs(u) - self.k)


@dataclass(frozen=True)
class Bisquare:
    """Tukey's bisquare, which is flat beyond |u| = c."""

    c: float

    def rho(self, u: Floats) -> Floats:
        """The loss as a share of its maximum, c^2 / 6."""
        t = self._squared(u)
        return t * (3 + t * (t - 3))

    def psi(self, u: Floats) -> Floats:
        psi = np.clip(u, -self.c, self.c)
        rest = psi / self.c
        rest *= rest
        rest -= 1
        psi *= rest
        psi *= rest
        return psi

    def psi_prime(self, u: Floats) -> Floats:
        t = self._squared(u)
        return (1 - t) * (1 - 5 * t)

    def weight(self, u: Floats) -> Floats:
        """psi(u) / u."""
        return (1 - self._squared(u)) ** 2

    def slack(self, u: Floats) -> Floats:
        """How far u can move while psi stays linear."""
        return np.maximum(np.abs(u) - self.c, 0.0)

    def _squared(self, u: Floats) -> Floats:
        return np.minimum(np.abs(u) / self.c, 1.0) ** 2


Loss = Huber | Bisquare
