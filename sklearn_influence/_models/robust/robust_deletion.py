"""What a robust fit becomes without each row, at a fixed scale.

Work in whitened coordinates, with delta = b - b(i), so that deleting row i adds q_j'delta to
residual j. Split each other row's psi into its tangent and a remainder. The new fit solves

    H(i) delta = q_i s psi(u_i) - sum_j q_j remainder_j(delta)

where H(i) is the Hessian without row i, a rank-one change of H. Dropping the remainders gives the
Newton step. Iterating on the equation, for many rows in each pass, gives the exact solution. Under
Huber's loss a remainder is zero unless the row crosses a kink, so only rows near one take part. A
row for which this fails, as when too few inliers are left, goes to the full solver.

In a wide bisquare fit, deleting a row of a rare category changes the weights of only a few others
by much. A Hessian that is updated for those rows alone steers that solver as well as a new one. The
gradient stays exact, and so does the solution.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from ..._linalg.arrays import Floats, Ints, Mask, quiet, row_squares, spans
from ..._linalg.factor import Factor, factorise
from ..._linalg.parts import Parts
from ..._linalg.rows import Rows, distinct_rows
from ..._linalg.threads import in_threads
from ..._linalg.whitened import gram, split_flat
from ..._text.alerts import say
from ..deletions import Chosen, Deletion, SolvedDeletions, count_to_solve
from ..interface import Limits
from .bisquare_descent import M_LOSS, descend
from .estimate import Estimate
from .loss_fit import LossFit
from .losses import Bisquare, Loss
from .robust_measures import RobustMeasures

EXACT_UP_TO = 2000
_SWEEPS, _BATCH = 40, 32
_CHUNK, _THREAD_ENTRIES = 128, 500_000
# Below this share of the Hessian left in a row's direction, the iteration is not to be trusted.
_THIN = 0.05
_SHORT = 0.2
_LEAST_RANK, _MOST_ENTRIES = 50, 20_000_000
_NOTABLE_CHANGE, _NOTABLE_LEVERAGE = 0.02, 0.3


class _Newton:
    """The Newton step of every row in one part."""

    @quiet
    def __init__(self, part: RobustMeasures, fit: LossFit, inverse: Floats) -> None:
        factor, loss = fit.preconditioner, fit.method.loss
        self.rows, self.pinned, self.u = part.rows, part.pinned, part.weighted_residuals / fit.scale
        force, self.slope = fit.scale * loss.psi(self.u), loss.psi_prime(self.u)
        to_design = inverse @ (fit.information.R @ factor.whitener[:-1]).T
        variance, self.length = factor.forms(self.rows, inverse), factor.leverage(self.rows)
        reach = factor.squares(self.rows, factor.whitener @ to_design)
        self.remaining = 1 - self.slope * variance
        # A row of weight 0 exerts no force, and the fit without it is the same fit.
        self.idle = ~part.pinned & (force == 0)
        self.push = np.where(self.idle, 0.0, np.where(part.pinned, np.nan, force / self.remaining))
        self.fit_change, self.distance = self.push * variance, self.push**2 * reach
        # A whitened step shorter than this leaves the row's psi linear.
        self.safe = fit.scale * loss.slack(self.u) / np.sqrt(self.length)


def solve_deletions(fit: LossFit, parts: Parts[RobustMeasures]) -> Parts[RobustMeasures]:
    """Delete exactly every row, or for `"auto"` on large data the most influential."""
    factor, loss, data = fit.preconditioner, fit.method.loss, parts.map(lambda part: part.rows)
    n = distinct_rows(data, fit.factor.n)
    count = count_to_solve(parts, fit.method.deletion, n, EXACT_UP_TO, 2e8 / (n * factor.rank))
    hessian = parts.map(
        lambda part: gram(part.rows, factor, loss.psi_prime(part.weighted_residuals / fit.scale))
    )
    inverse, flat = split_flat(hessian.reduce(np.add))
    newton = parts.map(partial(_Newton, fit=fit, inverse=inverse))
    candidates = newton.map(partial(_choose, fit=fit, flat=flat, count=count))
    chosen = candidates.reduce(partial(Chosen.merge, count=count))
    chosen = chosen.take(np.argsort(chosen.distance, kind="stable"))
    steps, converged = _iterate(fit, newton, chosen, inverse, flat)
    if isinstance(loss, Bisquare):
        converged &= _descend(fit, loss, newton, chosen, steps)
    steps = steps @ factor.whitener[:-1].T
    rows, nearby = data.at_hand(), None
    if rows and isinstance(loss, Bisquare) and NearbyFits.pay(rows, factor) and not converged.all():
        nearby = NearbyFits(rows, factor, fit.coef, fit.scale)

    def refit(k: int) -> tuple[Floats, bool]:
        found = _refit(fit, data, int(chosen.ids[k]), chosen.Q[k], nearby)
        return fit.coef - found.coef, found.converged

    # Only refits that share their rows are light enough to run side by side.
    solved = SolvedDeletions(inverse, chosen.ids, steps, converged)
    solved = solved.completed(refit, _BATCH if nearby else 1)
    return parts.zip(newton).map(partial(_finish, solved=solved))


def _finish(pair: tuple[RobustMeasures, _Newton], solved: SolvedDeletions) -> RobustMeasures:
    measures, step = pair
    newton = (step.fit_change.copy(), step.distance.copy(), step.idle.copy(), step.push)
    return measures.with_deletion(Deletion.of(step.rows, measures.fit, newton, solved))


def _choose(part: _Newton, fit: LossFit, flat: Floats, count: int) -> Chosen:
    factor, rows = fit.preconditioner, part.rows
    thin = part.remaining < _THIN
    if flat.size:
        thin |= factor.squares(rows, factor.whitener @ flat) > 1e-8 * part.length
    distance = np.where(part.pinned | part.idle, np.nan, np.where(thin, np.inf, part.distance))
    force = fit.scale * fit.method.loss.psi(part.u)
    return Chosen.of(rows, factor, count, part.slope, force, 0 * force, distance)


@quiet
def _iterate(
    fit: LossFit, newton: Parts[_Newton], chosen: Chosen, inverse: Floats, flat: Floats
) -> tuple[Floats, Mask]:
    """The whitened steps, and which of them converged."""
    Q, force, slope, thin = chosen.Q, chosen.force, chosen.slope, np.isinf(chosen.distance)
    solved_q = Q @ inverse
    remaining = 1 - slope * np.einsum("ij,ij->i", solved_q, Q)
    steps = np.where(thin[:, None], 0.0, solved_q * (force / remaining)[:, None])
    converged, last = np.zeros(len(Q), dtype=bool), np.full(len(Q), np.inf)
    live = np.flatnonzero(~thin)
    for _ in range(_SWEEPS):
        if not len(live):
            break
        say("deletion", f"{len(live):,} of {len(Q):,} rows still to settle")
        sums = newton.map(partial(_remainders, fit=fit, ids=chosen.ids[live], steps=steps[live]))
        pull = Q[live] * force[live, None] - sums.reduce(np.add)
        along = (slope / remaining)[live] * np.einsum("ij,ij->i", pull, solved_q[live])
        new = pull @ inverse + solved_q[live] * along[:, None]
        change, size = row_squares(new - steps[live]), row_squares(new)
        settled = change <= 1e-20 * size + (1e-14 * fit.scale) ** 2
        converged[live] = settled & (row_squares(pull @ flat) <= 1e-16 * size)
        going = ~settled & (change < 0.5 * last[live])
        steps[live], last[live] = new, change
        live = live[going]
    return steps, converged


def _remainders(part: _Newton, fit: LossFit, ids: Ints, steps: Floats) -> Floats:
    """sum_j q_j remainder_j, over the cases j but the deleted one, for each step."""
    factor, loss = fit.preconditioner, fit.method.loss
    total = np.zeros((len(ids), len(factor.shift)))
    for chunk in spans(len(ids), max(_CHUNK, 2 * factor.rank)):
        near = np.flatnonzero(part.safe <= np.sqrt(row_squares(steps[chunk]).max()))
        moves = factor.whitener @ steps[chunk].T / fit.scale
        work = partial(_sum_remainders, part, loss, factor.shift, near, moves, ids[chunk])
        total[chunk] = np.sum(
            in_threads(work, len(near), least=_THREAD_ENTRIES // moves.shape[1] + 1), axis=0
        )
    return fit.scale * total @ factor.whitener


def _sum_remainders(
    part: _Newton, loss: Loss, shift: Floats, near: Ints, moves: Floats, ids: Ints, share: slice
) -> Floats:
    total, near = np.zeros(moves.shape[::-1]), near[share]
    for span, Z in part.rows.take(near).products(shift).blocks():
        j = near[span]
        u, shifts = part.u[j], (Z @ moves).T.copy()
        remainders = loss.psi(u + shifts)
        remainders -= loss.psi(u)
        shifts *= part.slope[j]
        remainders -= shifts
        at = np.minimum(np.searchsorted(j, ids - part.rows.origin), len(j) - 1)
        own = np.flatnonzero(j[at] == ids - part.rows.origin)
        deleted, remainders = remainders[own, at[own]], part.rows.tally(remainders, j)
        remainders[own, at[own]] -= deleted
        total += remainders @ Z
    return total


@quiet
def _descend(
    fit: LossFit, loss: Bisquare, newton: Parts[_Newton], chosen: Chosen, steps: Floats
) -> Mask:
    """Which solutions are minima that lie downhill: the equation holds at peaks and saddles too.

    Along a parabola the loss would fall by half of the first slope times the step.
    """
    factor = fit.preconditioner
    expected = chosen.force * np.einsum("ij,ij->i", chosen.Q, steps) / (2 * fit.scale**2)
    expected *= 6 / loss.c**2
    # No residual moves by more than the whitened step, and so short a step cannot cross a ridge.
    far = np.flatnonzero(row_squares(steps) > (_SHORT * fit.scale) ** 2)
    moves = factor.whitener @ steps[far].T / fit.scale

    def fall(part: _Newton) -> Floats:
        total = np.zeros(len(far))
        for span, Z in part.rows.products(factor.shift).blocks():
            change = loss.rho(part.u[span, None]) - loss.rho(part.u[span, None] + Z @ moves)
            own = change.T * (part.rows.ids[span] == chosen.ids[far, None])
            total += (part.rows.tally(change.T, span) - own).sum(axis=1)
        return total

    downhill = expected >= 0
    if len(far):
        downhill[far] &= newton.map(fall).reduce(np.add) > 0.5 * expected[far]
    return downhill


def _refit(
    fit: LossFit, data: Parts[Rows], row: int, q: Floats, nearby: NearbyFits | None
) -> Estimate:
    if nearby is not None and q @ q <= 0.99:
        return nearby.without(row, fit.method.limits)
    factor, others = fit.preconditioner, data.map(lambda rows: rows.less_one(row))
    others = others.when_held(lambda rows: rows.prepare(factor.shift))
    if q @ q > 0.99:
        return fit.method.solve_at_scale(
            others, factorise(others, factor.shift), fit.coef, fit.scale
        )
    return fit.method.solve_at_scale(others, factor, fit.coef, fit.scale, q)


class NearbyFits:
    @staticmethod
    def pay(rows: Rows, factor: Factor) -> bool:
        return factor.rank > _LEAST_RANK and len(rows) * len(factor.shift) <= _MOST_ENTRIES

    def __init__(self, rows: Rows, factor: Factor, coef: Floats, scale: float) -> None:
        self.rows, self.factor, self.coef, self.scale = (
            rows.prepare(factor.shift),
            factor,
            coef,
            scale,
        )
        self.Q = rows.times(factor.shift, factor.whitener)
        self.notable = np.where(row_squares(self.Q) > _NOTABLE_LEVERAGE, 1e-6, _NOTABLE_CHANGE)
        u = rows.residuals(factor.shift, coef) / scale
        weights = map(rows.tally, (M_LOSS.psi_prime(u), M_LOSS.weight(u)))
        self.known = [(w, self.Q.T * w @ self.Q) for w in weights]

    def without(self, row: int, limits: Limits) -> Estimate:
        others, curvature = self.rows.muted(row), partial(self._curvature, row)
        return descend(others, self.factor, self.coef, self.scale, limits, curvature)

    def _curvature(self, row: int, weights: Floats) -> Floats:
        weights = self.rows.tally(weights) - weights * (np.arange(len(weights)) == row)
        old, matrix = min(self.known, key=lambda pair: np.abs(weights - pair[0]).sum())
        changed = np.abs(weights - old) > self.notable
        changed[row] = True
        Q = self.Q[changed]
        return matrix + Q.T * (weights - old)[changed] @ Q
