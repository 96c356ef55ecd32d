"""Cox's partial likelihood, and the sums that its residuals are made of.

Let r = exp(x'b). At an event time S0 and S1 sum w r and w r x over the rows at risk, and E0 and E1
over its d deaths, whose mean weight is m. Efron lets the deaths leave by degrees: for l from 0 to
d - 1, f = l / d, D = S0 - f E0 and a = (S1 - f E1) / D. Breslow takes f = 0. Then

    log likelihood   sum(w event x'b) - sum(m log D)
    expected events  E = r sum(c m / D) over the row's times at risk, with c = 1 - f at its death
    information      X' diag(w E) X - sum(m a a')

With A = S1 / S0, B = E1 / S0 and rho = S0 / D, a is rho (A - f B). So every sum over l is a few
numbers for each time, and no array has a row for each l.

Efron's rule needs means over the steps l = 0, ..., d - 1 of a time's d deaths. With f = l / d and x
the dying's share of the risk, rho = 1 / (1 - x f). Where there are many steps they are cut into
stretches over which rho grows by 2% at most. Gauss's three-point rule for evenly spaced steps then
gives each stretch's sum to 13 digits, and exactly if it has three steps or fewer.
"""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._linalg.arrays import Floats, Ints, lazy, quiet, row_squares, spans, sum_by
from ..._linalg.parts import median
from ..._linalg.products import weighted_gram
from ..._linalg.rows import Rows
from ..._linalg.sampling import thinned
from ..._linalg.threads import in_threads
from .risk_sets import TimedRows

# A risk score this far out stands alone in its sets, or counts for nothing.
_FURTHEST = 300.0
_GROWTH = 0.02
_LARGE = 50_000  # rows


def _origins(X: Floats, strata: Ints | None) -> Floats:
    """A real row for each stratum, so that a column that is constant in it becomes exactly 0.

    The columns' medians would break a near dependency, and so move every risk score far.
    """
    sample = thinned(X, 256)
    centre = np.median(sample, axis=0)
    if strata is None:
        return sample[[row_squares(sample - centre).argmin()]]
    distances = np.concatenate([row_squares(X[span] - centre) for span in spans(len(X))])
    order, members = np.argsort(-distances), np.zeros(strata.max() + 1, dtype=np.intp)
    members[strata[order]] = order  # the last one stays
    return X[members]


class PartialLikelihood:
    def __init__(self, rows: TimedRows, shift: Floats, basis: Floats, efron: bool) -> None:
        """Its features are X times `basis`, measured from a central row of each stratum."""
        self.rows, self.efron, self.risk = rows, efron, rows.risk_sets
        self._plain = Rows(rows.X, rows.y, None, rows.intercept, rows.index)
        self._shift, self._basis = shift, np.pad(basis, ((1, 1), (0, 0)))
        self.offset = 0.0 if rows.offset is None else rows.offset - median(rows.offset)
        features = self._plain.times(shift, self._basis)
        self._origins = _origins(features, rows.strata)
        self.X = self._centred(features, slice(None))
        self._count(rows.tally(np.broadcast_to(1.0, len(rows))))

    @lazy
    def X(self) -> Floats:
        return self._centred(self._plain.times(self._shift, self._basis), slice(None))

    def release(self) -> None:
        """Free a large X if the sums by time are large too. It is made again when needed whole."""
        if _LARGE < len(self.rows) < 10 * self.risk.n_times:
            vars(self).pop("X", None)

    def features(self, at: Ints) -> Floats:
        if "X" in vars(self):
            return self.X.take(at, axis=0)
        return self._centred(self._plain.take(at).times(self._shift, self._basis), at)

    def _centred(self, features: Floats, at: Ints | slice) -> Floats:
        strata = None if self.rows.strata is None else self.rows.strata[at]
        for span in spans(len(features)):
            features[span] -= self._origins[0 if strata is None else strata[span]]
        return features

    def _count(self, counts: Floats) -> None:
        self.weights, n_times = self.rows.weigh(self.rows.weigh(counts)), self.risk.n_times
        self.dead = np.flatnonzero(self.rows.event & (counts > 0))
        self.died_at = self.risk.last[self.dead]
        self.deaths = sum_by(self.died_at, counts[self.dead], n_times)
        self.dying = self.deaths  # d m
        if self.rows.root_weight is not None:
            self.dying = sum_by(self.died_at, self.weights[self.dead], n_times)
        self.times = slice(None) if self.deaths.all() else np.flatnonzero(self.deaths)
        self.tied = np.flatnonzero((self.deaths > 1) & self.efron)
        self.ties = Ties(self.deaths[self.times]) if len(self.tied) else None

    def among_tied(self, times: Ints) -> tuple[Ints, Ints]:
        """Which of these times are tied, and their places among all that are."""
        at = np.flatnonzero((self.deaths[times] > 1) & self.efron)
        return at, self.tied.searchsorted(times[at])

    def with_counts(self, counts: Floats) -> PartialLikelihood:
        """It shares the features and the risk sets."""
        twin = copy(self)
        twin.X = self.X
        twin._count(counts)
        return twin

    def at(self, coef: Floats) -> Hazards:
        return Hazards(self, self.X @ coef)


class Hazards:
    """The likelihood at some coefficients. An argument g weighs each event time."""

    @quiet
    def __init__(self, model: PartialLikelihood, predictor: Floats) -> None:
        self.model, risk, dead = model, model.risk, model.dead
        eta = np.clip(predictor + model.offset, -_FURTHEST, _FURTHEST)
        self.r, self.is_spent = np.exp(eta), bool(np.sum(np.abs(eta[dead]) == _FURTHEST) > 1)
        self.total = np.where(model.deaths > 0, risk.over_rows(self.weighted), 1.0)
        self._sums: dict[tuple[int, int], Floats] = {}
        logs, self._steps = np.log(self.total[model.times]), None
        if model.ties is not None:
            shares = sum_by(model.died_at, self.weighted[dead], risk.n_times) / self.total
            self._steps = model.ties.steps(shares[model.times])
            logs -= self._steps.mean(np.log(self._steps.rho))
        self.value = float(model.weights[dead] @ eta[dead] - model.dying[model.times] @ logs)

    @property
    def weighted(self) -> Floats:
        return self.model.weights * self.r

    def _by_time(self, of_rho: int, of_f: int) -> Floats:
        """The sum over l of m, times these powers of rho and f."""
        model, steps, key = self.model, self._steps, (of_rho, of_f)
        if steps is None or not of_rho + of_f:
            return np.broadcast_to(0.0, len(model.dying)) if of_f else model.dying
        if key not in self._sums:
            self._sums[key] = sums = model.dying.copy()
            factors = [steps.rho] * of_rho + [steps.f] * of_f
            sums[model.times] *= steps.mean(reduce(np.multiply, factors))
        return self._sums[key]

    @property
    def increments(self) -> Floats:
        """Of the cumulative hazard of a row with r = 1."""
        return self._by_time(1, 0) / self.total

    def expected_by(self, g: Floats | float) -> Floats:
        model = self.model
        sums = model.risk.over_times(g * self.increments)
        if model.ties is not None:
            sums[model.dead] -= (g * self._by_time(1, 1) / self.total)[model.died_at]
        return np.multiply(sums, self.r, out=sums)

    @lazy
    def expected(self) -> Floats:
        return self.expected_by(1.0)

    @property
    def weighted_residuals(self) -> Floats:
        return self.model.weights * (self.model.rows.event - self.expected)

    @lazy
    def gradient(self) -> Floats:
        return self.weighted_residuals @ self.model.X

    def reach(self, step: Floats) -> float:
        return float(
            np.ptp((self.model.X @ step)[self.model.risk.at_risk & (self.model.weights > 0)])
        )

    @lazy
    def _means(self) -> tuple[Floats, Floats]:
        """A; and B at the tied times, as the others do not need it."""
        model = self.model
        A = model.risk.over_rows(self.weighted, model.X)
        A /= self.total[:, None]
        at, places = model.among_tied(model.died_at)
        dead = model.dead[at]
        entries = self.weighted[dead] / self.total[model.died_at[at]], (places, dead)
        return A, sparse.coo_array(entries, (len(model.tied), len(self.r))) @ model.X

    def information(self, g: Floats | None = None) -> Floats:
        model, (A, B), tied = self.model, self._means, self.model.tied
        expected, by = (self.expected, 1.0) if g is None else (self.expected_by(g), g)
        total = _products(model.X, model.weights * expected)
        total -= _products(A, by * self._by_time(2, 0))
        if len(tied):
            mixed = A[tied].T * (by * self._by_time(2, 1))[tied] @ B
            total += mixed + mixed.T - _products(B, (by * self._by_time(2, 2))[tied])
        return total

    @lazy
    def _tied_centres(self) -> Floats:
        """The mean of a at the tied times. At the others it is A."""
        (A, B), tied = self._means, self.model.tied
        whole, first, second = (self._by_time(*key)[tied, None] for key in ((0, 0), (1, 0), (1, 1)))
        return (A[tied] * first - B * second) / whole

    def schoenfeld(self, deaths: Ints, features: Floats | None = None) -> Floats:
        """x less the mean of a at the row's time."""
        times = self.model.risk.last[deaths]
        centres, (at, places) = self._means[0].take(times, axis=0), self.model.among_tied(times)
        centres[at] = self._tied_centres.take(places, axis=0)
        features = self.model.features(deaths) if features is None else features
        return np.subtract(features, centres, out=centres)

    def exposures(self, g: Floats | None = None) -> Callable[[Ints], tuple[Floats, Floats]]:
        """For some rows, x and E z = r sum(c m (x - a) / D).

        A row's score is its Schoenfeld residual less E z. Only sums by time are held, and so no
        further copy of X.
        """
        model, (A, B), tied = self.model, self._means, self.model.tied
        expected, by = (self.expected, 1.0) if g is None else (self.expected_by(g), g)
        model.release()

        def factor(k: int, times: Ints | slice) -> Floats:
            weights = by if isinstance(by, float) else by[times]
            return (weights * self._by_time(2, k)[times] / self.total[times])[:, None]

        terms = A * factor(0, slice(None))
        terms[tied] -= B * factor(1, tied)
        running, own = (
            model.risk.running_sums(terms),
            A[tied] * factor(1, tied) - B * factor(2, tied),
        )

        def of_rows(rows: Ints) -> tuple[Floats, Floats]:
            sums, features = running(rows), model.features(rows)
            dead = np.flatnonzero(model.rows.event[rows])
            at, places = model.among_tied(model.risk.last[rows[dead]])
            sums[dead[at]] -= own.take(places, axis=0)
            sums *= -self.r[rows, None]
            sums += features * expected[rows, None]
            return features, sums

        return of_rows


def _products(X: Floats, weights: Floats) -> Floats:
    """X' diag(weights) X, a block at a time."""

    def work(share: slice) -> Floats:
        return sum(
            (
                weighted_gram(X[span], weights[span])
                for span in spans(share.stop, 4096, share.start)
            ),
            np.zeros((X.shape[1],) * 2),
        )

    return np.sum(in_threads(work, len(X)), axis=0)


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
