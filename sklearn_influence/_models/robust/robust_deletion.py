"""What a robust fit becomes without each row, at a fixed scale.

Work in whitened coordinates, with delta = b - b(i), so that deleting row i adds q_j'delta to
residual j. Split each other row's psi into its tangent and a remainder. The new fit solves

    H(i) delta = q_i s psi(u_i) - sum_j q_j remainder_j(delta)

where H(i) is the Hessian without row i, a rank-one change of H. Dropping the remainders gives the
Newton step. Iterating on the equation, for many rows in each pass, gives the exact solution. Under
Huber's loss a remainder is zero unless the row crosses a kink, so only rows near one take part. A
row for which this fails, as when too few inliers are left, goes to the full solver.
"""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._linalg.arrays import Floats, Ints, Mask, largest, quiet, row_squares, spans
from ..._linalg.factor import factorise, gram, split_flat
from ..._linalg.parts import Parts
from ..._linalg.rows import Rows
from ..._linalg.threads import in_threads
from ..._text.progress import say, track
from ..row_measures import GIVE_UP_AFTER, Deletion, SolvedDeletions
from .estimate import Estimate
from .losses import Bisquare, Loss
from .nearby_fits import NearbyFits

EXACT_UP_TO = 2000
_SWEEPS, _BATCH = 40, 32
_CHUNK, _THREAD_ENTRIES = 128, 500_000
# Below this share of the Hessian left in a row's direction, the iteration is not to be trusted.
_THIN = 0.05
_SHORT = 0.2


class Residuals(NamedTuple):
    """One part of the data, as the fit sees it."""

    rows: Rows
    values: Floats
    pinned: Mask


class _Chosen(NamedTuple):
    """The rows to solve exactly."""

    ids: Ints
    Q: Floats
    u: Floats
    distance: Floats  # by the Newton step
    thin: Mask

    def take(self, which: Ints | Mask) -> _Chosen:
        return _Chosen._make(column[which] for column in self)


class _Newton:
    """The Newton step of every row in one part."""

    @quiet
    def __init__(self, part: Residuals, fit: Any, inverse: Floats) -> None:
        basis, loss = fit.basis, fit.method.loss
        self.rows, self.pinned, self.u = part.rows, part.pinned, part.values / fit.scale
        force, self.slope = fit.scale * loss.psi(self.u), loss.psi_prime(self.u)
        to_design = inverse @ (fit.metric.R @ basis.whitener[:-1]).T
        variance, self.length = basis.forms(self.rows, inverse), basis.leverage(self.rows)
        reach = basis.squares(self.rows, basis.whitener @ to_design)
        self.remaining = 1 - self.slope * variance
        # A row of weight 0 exerts no force, and the fit without it is the same fit.
        self.idle = ~part.pinned & (force == 0)
        self.push = np.where(self.idle, 0.0, np.where(part.pinned, np.nan, force / self.remaining))
        self.fit_change, self.distance = self.push * variance, self.push**2 * reach
        # A whitened step shorter than this leaves the row's psi linear.
        self.safe = fit.scale * loss.slack(self.u) / np.sqrt(self.length)


def solve_deletions(fit: Any, parts: Parts[Residuals]) -> Parts[Deletion]:
    """Delete exactly every row, or for `"auto"` on large data the most influential."""
    basis, loss, n = fit.basis, fit.method.loss, fit.factor.n
    count = n
    if n > EXACT_UP_TO and fit.method.deletion == "auto":
        count = int(np.clip(2e8 / (n * basis.rank), 20, 200))
    elif n > EXACT_UP_TO:
        mend = "Use deletion='auto', which is exact for the most influential."
        parts.gather(f"deletion='exact' on more than {EXACT_UP_TO:,} rows", mend)
    hessian = parts.map(
        lambda part: gram(part.rows, basis, loss.psi_prime(part.values / fit.scale))
    )
    inverse, flat = split_flat(hessian.reduce(np.add))
    newton = parts.map(partial(_Newton, fit=fit, inverse=inverse))
    candidates = newton.map(partial(_choose, fit=fit, flat=flat, count=count))
    chosen = candidates.reduce(partial(_merge, count=count))
    chosen = chosen.take(np.argsort(chosen.distance, kind="stable"))
    steps, converged = _iterate(fit, newton, chosen, inverse, flat)
    if isinstance(loss, Bisquare):
        converged &= _descend(fit, loss, newton, chosen, steps)
    steps = steps @ basis.whitener[:-1].T
    data = parts.map(lambda part: part.rows)
    rows, nearby = data.at_hand(), None
    if rows and isinstance(loss, Bisquare) and NearbyFits.pay(basis) and not converged.all():
        nearby = NearbyFits(rows, basis, fit.coef, fit.scale)

    def refit(batch: Ints, share: slice) -> None:
        for k in batch[share]:
            found = _refit(fit, data, int(chosen.ids[k]), chosen.Q[k], nearby)
            steps[k], converged[k] = fit.coef - found.coef, found.converged

    left, known = np.flatnonzero(~converged), np.ones(len(converged), dtype=bool)
    for span in track("deletion", "batches of refits", list(spans(len(left), _BATCH))):
        # Only refits that share their rows are light enough to run side by side.
        in_threads(partial(refit, left[span]), len(left[span]), most=8 if nearby else 1, least=2)
        if np.count_nonzero(~converged[left[: span.stop]]) >= GIVE_UP_AFTER:
            known[left[span.stop :]] = False
            break
    solved = SolvedDeletions(inverse, chosen.ids[known], steps[known], converged[known])
    return newton.map(partial(_deletion, fit=fit, solved=solved))


def _deletion(step: _Newton, fit: Any, solved: SolvedDeletions) -> Deletion:
    newton = (step.fit_change.copy(), step.distance.copy(), step.idle.copy(), step.push)
    return Deletion.of(step.rows, fit, newton, solved)


def _choose(part: _Newton, fit: Any, flat: Floats, count: int) -> _Chosen:
    basis, rows = fit.basis, part.rows
    thin = part.remaining < _THIN
    if flat.size:
        thin |= basis.squares(rows, basis.whitener @ flat) > 1e-8 * part.length
    moving = ~(part.pinned | part.idle)
    at = _thin_and_largest(thin & moving, np.where(moving, part.distance, np.nan), count)
    Q = rows.take(at).times(basis.shift, basis.whitener)
    return _Chosen(rows.origin + at, Q, part.u[at], part.distance[at], thin[at])


def _merge(left: _Chosen, right: _Chosen, count: int) -> _Chosen:
    both = _Chosen._make(np.concatenate([left[k], right[k]]) for k in range(len(left)))
    return both.take(_thin_and_largest(both.thin, both.distance, count))


def _thin_and_largest(thin: Mask, distance: Floats, count: int) -> Ints:
    chosen = thin.copy()
    chosen[largest(np.where(thin, np.nan, distance), count)] = True
    return np.flatnonzero(chosen)


@quiet
def _iterate(
    fit: Any, newton: Parts[_Newton], chosen: _Chosen, inverse: Floats, flat: Floats
) -> tuple[Floats, Mask]:
    """The whitened steps, and which of them converged."""
    loss, Q = fit.method.loss, chosen.Q
    force, slope, solved_q = fit.scale * loss.psi(chosen.u), loss.psi_prime(chosen.u), Q @ inverse
    remaining = 1 - slope * np.einsum("ij,ij->i", solved_q, Q)
    steps = np.where(chosen.thin[:, None], 0.0, solved_q * (force / remaining)[:, None])
    converged, last = np.zeros(len(Q), dtype=bool), np.full(len(Q), np.inf)
    live = np.flatnonzero(~chosen.thin)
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


def _remainders(part: _Newton, fit: Any, ids: Ints, steps: Floats) -> Floats:
    """sum_j q_j remainder_j, over j other than the deleted row, for each step."""
    basis, loss = fit.basis, fit.method.loss
    total = np.zeros((len(ids), len(basis.shift)))
    for chunk in spans(len(ids), max(_CHUNK, 2 * basis.rank)):
        near = np.flatnonzero(part.safe <= np.sqrt(row_squares(steps[chunk]).max()))
        moves = basis.whitener @ steps[chunk].T / fit.scale
        work = partial(_sum_remainders, part, loss, basis.shift, near, moves, ids[chunk])
        total[chunk] = np.sum(
            in_threads(work, len(near), least=_THREAD_ENTRIES // moves.shape[1] + 1), axis=0
        )
    return fit.scale * total @ basis.whitener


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
        remainders[own, at[own]] = 0.0
        total += remainders @ Z
    return total


@quiet
def _descend(
    fit: Any, loss: Bisquare, newton: Parts[_Newton], chosen: _Chosen, steps: Floats
) -> Mask:
    """Which solutions are minima that lie downhill: the equation holds at peaks and saddles too.

    Along a parabola the loss would fall by half of the first slope times the step.
    """
    basis = fit.basis
    expected = loss.psi(chosen.u) * np.einsum("ij,ij->i", chosen.Q, steps) / (2 * fit.scale)
    expected *= 6 / loss.c**2
    # No residual moves by more than the whitened step, and so short a step cannot cross a ridge.
    far = np.flatnonzero(row_squares(steps) > (_SHORT * fit.scale) ** 2)
    moves = basis.whitener @ steps[far].T / fit.scale

    def fall(part: _Newton) -> Floats:
        total = np.zeros(len(far))
        for span, Z in part.rows.products(basis.shift).blocks():
            change = loss.rho(part.u[span, None]) - loss.rho(part.u[span, None] + Z @ moves)
            total += np.where(part.rows.ids[span, None] == chosen.ids[far], 0.0, change).sum(axis=0)
        return total

    downhill = expected >= 0
    if len(far):
        downhill[far] &= newton.map(fall).reduce(np.add) > 0.5 * expected[far]
    return downhill


def _refit(fit: Any, data: Parts[Rows], row: int, q: Floats, nearby: NearbyFits | None) -> Estimate:
    if nearby is not None and q @ q <= 0.99:
        return nearby.without(row, fit.method.limits)
    basis, others = fit.basis, data.map(lambda rows: rows.drop(rows.ids == row))
    others = others.when_held(lambda rows: rows.prepare(basis.shift))
    if q @ q > 0.99:
        return fit.method.solve_at_scale(
            others, factorise(others, basis.shift), fit.coef, fit.scale
        )
    return fit.method.solve_at_scale(others, basis, fit.coef, fit.scale, q)
