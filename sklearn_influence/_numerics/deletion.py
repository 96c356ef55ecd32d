"""What a robust fit becomes without each row, at a fixed scale.

Work in whitened coordinates, with delta = b - b(i), so that deleting row i adds q_j'delta to
residual j. Split each other row's psi into its tangent and a remainder. The new fit solves

    H(i) delta = q_i s psi(u_i) - sum_j q_j remainder_j(delta)

where H(i) is the Hessian without row i, a rank-one change of H. Dropping the remainders gives the
Newton step. Iterating on the equation, for many rows at once, gives the exact solution. Under
Huber's loss a remainder is zero unless the row crosses a kink, so only rows near one take part. A
row for which this fails, as when too few inliers are left, goes to the full solver.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .arrays import Floats, Ints, Mask, largest, quiet, row_squares
from .bisquare import gram
from .estimate import split_flat
from .factor import factorise
from .fit import Fit, refit_at_scale
from .huber import fit_huber_at_scale
from .losses import Huber
from .parts import Whole
from .rows import Rows

EXACT_UP_TO = 2000
_SWEEPS = 40
# Below this share of the Hessian left in a row's direction, the iteration is not to be trusted.
_THIN = 0.05


@dataclass(frozen=True, eq=False)
class Deletion:
    fit_change: Floats  # sqrt(w) x'(b - b(i))
    distance: Floats  # (b - b(i))' X'WX (b - b(i))
    is_exact: Mask
    # b - b(i) is the Newton step, H^-1 q times `push`, except in the rows `solved`.
    push: Floats
    hessian_inverse: Floats
    solved: Ints
    steps: Floats  # (solved, q)

    def coefficient_changes(self, fit: Fit, rows: Rows) -> Floats:
        basis = fit.estimate.basis
        changes = rows.times(basis.shift, basis.whitener @ self.hessian_inverse @ basis.term_root.T)
        changes *= self.push[:, None]
        changes[self.solved] = basis.unshift(self.steps.T).T
        return changes


@quiet
def delete_each(fit: Fit, rows: Rows, residuals: Floats, pinned: Mask) -> Deletion:
    """A Newton step for every row, and the exact solution for all or the most influential."""
    problem = _Problem(fit, rows.prepare(fit.factor.shift), residuals)
    n = len(rows)
    push = problem.force / problem.remaining
    fit_change, distance = push * problem.variance, push**2 * problem.reach
    wanted = ~pinned
    if fit.settings.deletion == "auto" and n > EXACT_UP_TO:
        count = int(np.clip(2e8 / (n * fit.factor.rank), 20, 200))
        wanted &= problem.thin
        wanted[largest(np.where(pinned | wanted, np.nan, distance), count)] = True
    # A row of weight 0 exerts no force, and the fit without it is the same fit.
    idle = ~pinned & (problem.force == 0)
    push[idle] = fit_change[idle] = distance[idle] = 0.0
    solved = np.flatnonzero(wanted & ~idle)
    solved = solved[np.argsort(distance[solved])]
    steps, converged = problem.solve(solved)
    is_exact = idle.copy()
    is_exact[solved] = converged
    for span, Z in rows.take(solved).blocks(fit.factor.shift):
        fit_change[solved[span]] = np.einsum("ij,ij->i", Z[:, :-1], steps[span])
    distance[solved] = row_squares(steps @ fit.factor.R.T)
    push[pinned] = fit_change[pinned] = distance[pinned] = np.nan
    return Deletion(fit_change, distance, is_exact, push, problem.inverse, solved, steps)


class _Problem:
    def __init__(self, fit: Fit, rows: Rows, residuals: Floats) -> None:
        self.fit, self.rows, self.basis = fit, rows, fit.estimate.basis
        self.loss = fit.settings.loss
        self.u = residuals / fit.scale
        self.force = fit.scale * self.loss.psi(self.u)
        self.slope = self.loss.psi_prime(self.u)
        self.inverse, self.flat = split_flat(gram(rows, self.basis, self.slope))
        to_design = self.inverse @ (fit.factor.R @ self.basis.whitener[:-1]).T
        self.variance, self.reach, length, loose = np.empty((4, len(rows)))
        for span, Z in rows.blocks(self.basis.shift):
            Q = self.basis.whiten(Z)
            self.variance[span] = np.einsum("ij,ij->i", Q @ self.inverse, Q)
            self.reach[span] = row_squares(Q @ to_design)
            length[span], loose[span] = row_squares(Q), row_squares(Q @ self.flat)
        self.remaining = 1 - self.slope * self.variance
        self.thin = (self.remaining < _THIN) | (loose > 1e-8 * length)
        # A whitened step shorter than this leaves the row's psi linear.
        self.safe = fit.scale * self.loss.slack(self.u) / np.sqrt(length)

    def solve(self, which: Ints) -> tuple[Floats, Mask]:
        """b - b(i) for each row, and whether it converged."""
        steps = np.zeros((len(which), self.basis.rank))
        converged = np.zeros(len(which), dtype=bool)
        easy = np.flatnonzero(~self.thin[which])
        for start in range(0, len(easy), 128):
            chunk = easy[start : start + 128]
            steps[chunk], converged[chunk] = self._iterate(which[chunk])
        steps = steps @ self.basis.whitener[:-1].T
        for k in np.flatnonzero(~converged):
            steps[k], converged[k] = self._refit(int(which[k]))
        return steps, converged

    def _iterate(self, which: Ints) -> tuple[Floats, Mask]:
        Q = self.basis.whiten(self.rows.take(which).dense(self.basis.shift))
        solved_q = Q @ self.inverse
        gain = self.slope[which] / self.remaining[which]
        steps = solved_q * (self.force[which] / self.remaining[which])[:, None]
        converged, live = np.zeros(len(which), dtype=bool), np.arange(len(which))
        last = np.full(len(which), np.inf)
        for _ in range(_SWEEPS):
            pull = Q[live] * self.force[which[live], None] - self._remainders(
                which[live], steps[live]
            )
            along = gain[live] * np.einsum("ij,ij->i", pull, solved_q[live])
            new = pull @ self.inverse + solved_q[live] * along[:, None]
            change, size = row_squares(new - steps[live]), row_squares(new)
            settled = change <= 1e-20 * size + (1e-14 * self.fit.scale) ** 2
            converged[live] = settled & (row_squares(pull @ self.flat) <= 1e-16 * size)
            going = ~settled & (change < 0.5 * last[live])
            steps[live], last[live] = new, change
            live = live[going]
            if not len(live):
                break
        return steps, converged

    def _remainders(self, which: Ints, steps: Floats) -> Floats:
        """sum_j q_j remainder_j, over j other than the deleted row, for each step."""
        near = np.flatnonzero(self.safe <= np.sqrt(row_squares(steps).max()))
        rows = self.rows if len(near) == len(self.rows) else self.rows.take(near)
        moves = self.basis.whitener @ steps.T / self.fit.scale
        total = np.zeros((len(which), len(moves)))
        for span, Z in rows.blocks(self.basis.shift):
            j = near[span]
            u, shifts = self.u[j, None], Z @ moves
            remainders = self.loss.psi(u + shifts)
            remainders -= self.loss.psi(u)
            shifts *= self.slope[j, None]
            remainders -= shifts
            remainders[j[:, None] == which] = 0.0
            total += remainders.T @ Z
        return self.fit.scale * total @ self.basis.whitener

    def _refit(self, i: int) -> tuple[Floats, bool]:
        fit, basis = self.fit, self.basis
        others = Whole(self.rows.drop(i).prepare(basis.shift))
        q = basis.whiten(self.rows.take(np.array([i])).dense(basis.shift))[0]
        if q @ q > 0.99:
            own = factorise(others, basis.shift)
            refit = refit_at_scale(others, fit.settings, own, fit.coef, fit.scale)
        elif isinstance(self.loss, Huber):
            limits = fit.settings.limits
            refit = fit_huber_at_scale(others, basis, fit.coef, self.loss, fit.scale, limits, q)
        else:
            refit = refit_at_scale(others, fit.settings, basis, fit.coef, fit.scale)
        return fit.coef - refit.coef, refit.converged
