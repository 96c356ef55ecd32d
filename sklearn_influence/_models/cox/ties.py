"""Means over Efron's steps l = 0, ..., d - 1 of a time's d deaths, at a cost that d hardly raises.

With f = l / d and x the dying's share of the risk, rho = 1 / (1 - x f). Where there are many steps
they are cut into stretches over which rho grows by 2% at most. Gauss's three-point rule for evenly
spaced steps then gives each stretch's sum to 13 digits, and exactly if it has three steps or fewer.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._linalg.arrays import Floats, Ints, quiet

_GROWTH = 0.02


class Steps(NamedTuple):
    """Each array is (points, stretches), and each time has one stretch or more."""

    f: Floats
    rho: Floats
    weights: Floats  # which sum to 1 for each time
    firsts: Ints  # of each time's stretches

    def mean(self, values: Floats) -> Floats:
        return np.add.reduceat(np.einsum("ij,ij->j", values, self.weights), self.firsts)


class Ties:
    def __init__(self, deaths: Floats) -> None:
        self._deaths, self._few = deaths, None
        if deaths.mean() <= 3:  # then every step is a point
            times, places, firsts = _spread(deaths.astype(np.intp))
            self._few = times, places[None] / deaths[times], 1 / deaths[None, times], firsts

    @quiet
    def steps(self, shares: Floats) -> Steps:
        times, f, weights, firsts = self._few or _by_stretches(self._deaths, shares)
        return Steps(f, 1 / (1 - f * shares[times]), weights, firsts)


def _spread(sizes: Ints) -> tuple[Ints, Ints, Ints]:
    """For runs of these sizes: each entry's run, its place in that, and where each run starts."""
    runs, firsts = np.repeat(np.arange(len(sizes)), sizes), np.cumsum(sizes) - sizes
    return runs, np.arange(len(runs)) - firsts[runs], firsts


def _by_stretches(deaths: Floats, shares: Floats) -> tuple[Ints, Floats, Floats, Ints]:
    shares = np.clip(np.nan_to_num(shares), 1e-300, 1.0)
    growth = -np.log1p(shares * (1 / deaths - 1))  # of log rho, over all steps
    times, places, firsts = _spread(np.maximum(np.ceil(growth / _GROWTH), 1).astype(np.intp))
    d = deaths[times]
    starts = np.minimum(np.ceil(-np.expm1(-_GROWTH * places) / shares[times] * d), d - 1)
    sizes = np.append(starts[1:], 0.0) - starts
    sizes[firsts - 1] += deaths[times[firsts - 1]]  # each time's last stretch ends at d
    size = np.maximum(sizes, 1.0)
    # The first two coefficients in the recurrence of the steps' orthogonal polynomials.
    first, second = (size**2 - 1) / 12, np.maximum(size**2 - 4, 0.0) / 15
    reach, outer = np.sqrt(first + second), first / np.maximum(2 * (first + second), 0.5)
    f = (starts + (size - 1) / 2 + np.outer([-1.0, 0.0, 1.0], reach)) / d
    return times, f, np.array([outer, 1 - 2 * outer, outer]) * (sizes / d), firsts
