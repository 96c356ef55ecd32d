"""What a generalised linear fit becomes without each row.

Every row gets one Newton step with the observed Hessian less its own part, a rank-one change. For
the rows that matter, that step is repeated, for many rows in each pass, until the other rows' score
is zero. A row for which this does not settle quickly goes to the full solver.

The objective may also hold a penalty, of which each row takes a share along. `GLMDeletions` has
none.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from operator import methodcaller
from typing import ClassVar

import numpy as np

from ..._linalg.arrays import Floats, Mask, quiet, row_squares, spans
from ..._linalg.factor import Factor
from ..._linalg.parts import Parts
from ..._linalg.rows import Rows, distinct_rows
from ..._linalg.threads import by_runs
from ..._linalg.whitened import gram, split_flat
from ..._text.alerts import say
from ..deletions import Chosen, Deletion, SolvedDeletions, count_to_solve
from ..newton_method import next_size
from .deviance_fit import DevianceFit
from .glm_measures import GLMMeasures
from .many_fits import scores_at

ALL_UP_TO = 500
# Above this many cases, a deletion is solved only if its Newton step may be off by 0.5% or more.
_ALWAYS_UP_TO, _TRUSTED_MOVE = 50_000, 0.01
_SWEEPS, _AT_ONCE = 25, 500


class _Newton:
    """The Newton step of every row in one part: H^-1 q push + drift share."""

    @quiet
    def __init__(
        self, measures: GLMMeasures, solver: GLMDeletions, inverse: Floats | None, drift: Floats
    ) -> None:
        fit, self.rows, self.slope = measures.fit, measures.working, measures.slope
        self.share, force = solver.share(measures.rows), solver.force(measures)
        variance = reach = measures.leverage
        remaining, factor, W = measures.complement, fit.factor, fit.factor.whitener
        if inverse is not None:
            variance = factor.forms(self.rows, inverse)
            reach = factor.squares(self.rows, W @ inverse)
            remaining = np.where(
                np.isnan(remaining), np.nan, np.maximum(1 - self.slope * variance, 1e-14)
            )
        if drifts := inverse is not None and drift.any():
            along, turn = (self.rows.times(factor.shift, W @ v) for v in (drift, inverse @ drift))
            force = force + self.slope * self.share * along
        self.push, self.fit_change, self.distance = by_runs(
            _step, force, remaining, variance, reach
        )
        if drifts:
            self.fit_change += self.share * along
            self.distance += 2 * self.push * self.share * turn + self.share**2 * (drift @ drift)
        self.rank = self.distance + solver.hidden_distances(measures, self.push)
        self.rank[measures.beyond_newton] = np.inf
        # No row's predictor moves by more than this times a whitened step.
        self.stretch = np.sqrt(np.max(variance / self.rows.weights, initial=0.0))

    def choose(self, factor: Factor, count: int) -> Chosen:
        return Chosen.of(self.rows, factor, count, self.slope, self.push, self.share, self.rank)


def _step(force: Floats, remaining: Floats, variance: Floats, reach: Floats) -> list[Floats]:
    return [push := force / remaining, push * variance, push * push * reach]


@dataclass
class GLMDeletions:
    fit: DevianceFit
    how: str
    all_up_to: ClassVar[int] = ALL_UP_TO
    budget: ClassVar[float] = 2e5  # rows solved, times all rows

    def force(self, measures: GLMMeasures) -> Floats:
        """Each row's score, over the root of its working weight."""
        return measures.weighted_residuals

    def iterate(
        self, data: Parts[Rows], chosen: Chosen, inverse: Floats, drift: Floats
    ) -> tuple[Floats, Mask]:
        return _iterate(self, data, chosen, inverse, drift)

    def share(self, rows: Rows) -> Floats:
        return np.zeros(len(rows))

    def drift(self) -> Floats | None:
        """The whitened gradient of the penalty that goes with the rows."""
        return None

    def balance(self, coefs: Floats, scores: Floats, left: Floats) -> tuple[Floats, Mask | bool]:
        """The objective's downhill gradient, and whether a zero of it would be the minimum."""
        return scores, True

    def hidden_distances(self, measures: GLMMeasures, push: Floats) -> Floats | float:
        """What each row's deletion may move the fit by, beyond its Newton step."""
        return 0.0

    def always_solves(self) -> bool:
        """Whether even a short Newton step may be far off."""
        return self.fit.family.link == "identity"

    def solve(self, parts: Parts[GLMMeasures]) -> Parts[GLMMeasures]:
        fit, data, pull = self.fit, parts.map(lambda part: part.rows), self.drift()
        n = distinct_rows(data, fit.factor.n)
        count = count_to_solve(parts, self.how, n, self.all_up_to, self.budget / n)
        inverse = _inverse_hessian(fit, parts, explicit=pull is not None)
        matrix = np.eye(fit.factor.rank) if inverse is None else inverse
        drift = np.zeros(len(matrix)) if pull is None else -matrix @ pull
        newton = parts.map(partial(_Newton, solver=self, inverse=inverse, drift=drift))
        wanted = count * (self.how != "one_step")
        found = newton.map(lambda step: (step.choose(fit.factor, wanted), step.stretch))
        chosen, stretch = found.reduce(lambda a, b: (a[0].merge(b[0], count), max(a[1], b[1])))
        if fit.factor.n > _ALWAYS_UP_TO and self.how != "exact" and not self.always_solves():
            chosen = chosen.take(~(np.sqrt(chosen.distance) * stretch < _TRUSTED_MOVE))
        say("deletion", f"solving for {len(chosen.ids):,} rows")
        steps, converged = self.iterate(data, chosen, matrix, drift)

        def refit(k: int) -> tuple[Floats, bool]:
            coef, has_converged = fit.refit(data.map(methodcaller("less_one", chosen.ids[k])))
            return fit.coef - coef, has_converged

        solved = SolvedDeletions(
            matrix, chosen.ids, steps, converged, None if pull is None else drift
        )
        solved = solved.completed(refit)
        return parts.zip(newton).map(partial(_finish, solved=solved))


def _inverse_hessian(fit: DevianceFit, parts: Parts[GLMMeasures], explicit: bool) -> Floats | None:
    """Whitened, with no move where separation has taken the information. None for the identity."""
    if fit.family.is_canonical and fit.free_directions is None and not explicit:
        return None
    excess = np.zeros((fit.factor.rank,) * 2)
    if not fit.family.is_canonical:
        excess = parts.map(lambda part: gram(part.working, fit.factor, part.slope - 1)).reduce(
            np.add
        )
    free = np.eye(fit.factor.rank) if fit.free_directions is None else fit.free_directions
    return free @ split_flat(free.T @ (np.eye(len(excess)) + excess) @ free)[0] @ free.T


@quiet
def _iterate(
    solver: GLMDeletions, data: Parts[Rows], chosen: Chosen, inverse: Floats, drift: Floats
) -> tuple[Floats, Mask]:
    """b - b(i) for the chosen rows, and which of them converged."""
    fit = solver.fit
    to_coef, solved = fit.factor.whitener[:-1], chosen.Q @ inverse
    remaining = 1 - chosen.slope * np.einsum("ij,ij->i", solved, chosen.Q)
    moves = solved * chosen.force[:, None] + np.outer(chosen.share, drift)
    converged, last = np.zeros(len(moves), dtype=bool), row_squares(moves)
    live = np.flatnonzero((remaining > 0.01) & (not fit.optimum.boundary_rows))
    at_coefs = partial(scores_at, family=fit.family, shift=fit.factor.shift)
    for _ in range(_SWEEPS):
        if not len(live):
            break
        coefs, left = fit.coef - moves[live] @ to_coef.T, 1 - chosen.share[live]
        scores = np.concatenate(
            [
                data.map(
                    partial(at_coefs, coefs=coefs[some], without=chosen.ids[live[some]])
                ).reduce(np.add)
                for some in spans(len(live), _AT_ONCE)
            ]
        )
        gradient, is_minimum = solver.balance(coefs, scores, left)
        pull = gradient @ to_coef
        along = (chosen.slope / remaining)[live] * np.einsum("ij,ij->i", pull, solved[live])
        change = pull @ inverse + solved[live] * along[:, None]
        moves[live] -= change
        size = row_squares(change)
        settled = next_size(size, last[live]) <= 1e-16 * row_squares(moves[live]) + fit.noise**2
        converged[live] = settled & is_minimum
        going, last[live] = ~settled & (size < 0.25 * last[live]), size
        live = live[going]
    return moves @ to_coef.T, converged


def _finish(pair: tuple[GLMMeasures, _Newton], solved: SolvedDeletions) -> GLMMeasures:
    measures, step = pair
    newton = (step.fit_change, step.distance, np.zeros(len(step.rows), dtype=bool), step.push)
    deletion = Deletion.of(step.rows, measures.fit, newton, solved)
    return measures.with_deletion(
        replace(deletion, share=None if solved.drift is None else step.share)
    )
