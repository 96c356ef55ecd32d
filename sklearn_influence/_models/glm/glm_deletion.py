"""What a generalised linear fit becomes without each row.

Every row gets one Newton step with the observed Hessian less its own part, a rank-one change. For
the rows that matter, that step is repeated, for many rows in each pass, until the other rows' score
is zero. A row for which this does not settle quickly goes to the full solver.

Under a penalty that grows with the sum of the weights, deleting a row also takes its share of the
penalty away. An L1 penalty is a linear term for as long as the active set holds, which is checked.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from ..._linalg.arrays import Floats, Ints, Mask, largest, quiet, row_squares, spans
from ..._linalg.factor import Factor, gram, split_flat
from ..._linalg.parts import Parts, count_true
from ..._linalg.rows import Rows
from ..._text.progress import say, track
from ..row_measures import GIVE_UP_AFTER, Deletion, SolvedDeletions

ALL_UP_TO = 500
# Above this many rows, a deletion is solved only if its Newton step may be off by 0.5% or more.
_ALWAYS_UP_TO, _TRUSTED_MOVE = 50_000, 0.01
_SWEEPS, _CHUNK = 25, 64


class _Chosen(NamedTuple):
    ids: Ints
    Q: Floats
    slope: Floats
    push: Floats
    share: Floats
    distance: Floats

    def take(self, which: Any) -> _Chosen:
        return _Chosen._make(column[which] for column in self)


class _Newton:
    """The Newton step of every row in one part: H^-1 q push + drift share."""

    @quiet
    def __init__(self, measures: Any, inverse: Floats | None, drift: Floats) -> None:
        fit, self.rows, self.slope = measures.fit, measures.working, measures.slope
        self.share, force = fit.penalty_share(measures.rows), measures.weighted_residuals
        variance = reach = self.variance = measures.leverage
        along = turn = np.zeros(len(self.rows))
        remaining = measures.complement
        if inverse is not None:
            factor, W = fit.factor, fit.factor.whitener
            variance, reach = (
                factor.forms(self.rows, inverse),
                factor.squares(self.rows, W @ inverse),
            )
            along, turn = (self.rows.times(factor.shift, W @ v) for v in (drift, inverse @ drift))
            remaining = np.where(
                np.isnan(remaining), np.nan, np.maximum(1 - self.slope * variance, 1e-14)
            )
        self.push = (force + self.slope * self.share * along) / remaining
        self.fit_change = self.push * variance + self.share * along
        self.distance = self.push**2 * reach
        if drift.any():
            self.distance += 2 * self.push * self.share * turn + self.share**2 * (drift @ drift)
        self.rank = self.distance + fit.hidden_distances(measures, self.push)
        self.rank[measures.beyond_newton] = np.inf
        # No row's predictor moves by more than this times a whitened step.
        self.stretch = np.sqrt(np.max(self.rows.unweigh(self.rows.unweigh(variance)), initial=0.0))


def with_solved_deletions(fit: Any, parts: Parts[Any]) -> Parts[Any]:
    factor, n = fit.factor, fit.factor.n
    count = n if n <= ALL_UP_TO or fit.deletion == "exact" else int(np.clip(2e5 / n, 20, 200))
    if count > 2000:
        mend = "Use deletion='auto', which is exact for the most influential."
        parts.gather("deletion='exact' on more than 2,000 rows", mend)
    inverse = _inverse_hessian(fit, parts)
    matrix = np.eye(factor.rank) if inverse is None else inverse
    drift = -matrix @ (fit.penalty_slope(fit.coef) @ factor.whitener[:-1]) * fit.shrinks
    newton = parts.map(partial(_Newton, inverse=inverse, drift=drift))
    if fit.has_kinks or fit.optimum.wall_rows:
        count += count_true(parts.map(attrgetter("beyond_newton")))
    found = newton.map(
        partial(_choose, factor=factor, count=count if fit.deletion != "one_step" else 0)
    )
    chosen, stretch = found.reduce(partial(_merge, count=count))
    if n > _ALWAYS_UP_TO and count < n and not fit.has_kinks:
        moves = np.sqrt(chosen.distance) * stretch
        chosen = chosen.take(~(moves < _TRUSTED_MOVE) | (fit.family.link == "identity"))
    data = parts.map(attrgetter("rows"))
    say("deletion", f"solving for {len(chosen.ids):,} rows")
    steps, converged = _iterate(fit, data, chosen, matrix, drift)
    known, failures = converged.copy(), 0
    for k in track("deletion", "rows refitted", np.flatnonzero(~converged)):
        others = data.map(partial(_without, row=chosen.ids[k]))
        coef, converged[k] = fit.refit(others, 1 - chosen.share[k])
        steps[k], known[k], failures = fit.coef - coef, True, failures + (not converged[k])
        if failures == GIVE_UP_AFTER:
            break
    chosen, steps, converged = chosen.take(known), steps[known], converged[known]
    solved = SolvedDeletions(matrix, chosen.ids, steps, converged, drift if fit.shrinks else None)
    return parts.zip(newton).map(partial(_finish, solved=solved))


def _inverse_hessian(fit: Any, parts: Parts[Any]) -> Floats | None:
    """Whitened, with no move where separation has taken the information. None for the identity."""
    if fit.family.is_canonical and fit.free_directions is None and not fit.shrinks:
        return None
    excess = np.zeros((fit.factor.rank,) * 2)
    if not fit.family.is_canonical:
        excess = parts.map(lambda part: gram(part.working, fit.factor, part.slope - 1)).reduce(
            np.add
        )
    free = np.eye(fit.factor.rank) if fit.free_directions is None else fit.free_directions
    return free @ split_flat(free.T @ (np.eye(len(excess)) + excess) @ free)[0] @ free.T


def _choose(part: _Newton, factor: Factor, count: int) -> tuple[_Chosen, float]:
    at = largest(part.rank, count)
    Q = part.rows.take(at).times(factor.shift, factor.whitener)
    columns = (part.slope, part.push, part.share, part.rank)
    return _Chosen(part.rows.ids_at(at), Q, *(column[at] for column in columns)), part.stretch


def _merge(left: Any, right: Any, count: int) -> tuple[_Chosen, float]:
    both = _Chosen._make(map(np.concatenate, zip(left[0], right[0], strict=True)))
    return both.take(largest(both.distance, count)), max(left[1], right[1])


@quiet
def _iterate(
    fit: Any, data: Parts[Rows], chosen: _Chosen, inverse: Floats, drift: Floats
) -> tuple[Floats, Mask]:
    """b - b(i) for the chosen rows, and which of them converged."""
    to_coef, solved = fit.factor.whitener[:-1], chosen.Q @ inverse
    remaining = 1 - chosen.slope * np.einsum("ij,ij->i", solved, chosen.Q)
    moves = solved * chosen.push[:, None] + np.outer(chosen.share, drift)
    converged, last = np.zeros(len(moves), dtype=bool), row_squares(moves)
    live = np.flatnonzero((remaining > 0.01) & (not fit.optimum.wall_rows))
    for _ in range(_SWEEPS):
        if not len(live):
            break
        coefs, left = fit.coef - moves[live] @ to_coef.T, 1 - chosen.share[live]
        scores = data.map(partial(_scores, fit=fit, ids=chosen.ids[live], coefs=coefs)).reduce(
            np.add
        )
        pull = (scores - left[:, None] * fit.penalty_slope(coefs)) @ to_coef
        along = (chosen.slope / remaining)[live] * np.einsum("ij,ij->i", pull, solved[live])
        change = pull @ inverse + solved[live] * along[:, None]
        moves[live] -= change
        size = row_squares(change)
        settled = size <= 1e-16 * row_squares(moves[live]) + fit.noise**2
        converged[live] = settled & fit.keeps_active_set(coefs, scores, left)
        going, last[live] = ~settled & (size < 0.25 * last[live]), size
        live = live[going]
    return moves @ to_coef.T, converged


@quiet
def _scores(rows: Rows, fit: Any, ids: Ints, coefs: Floats) -> Floats:
    """The score of the other rows at each deleted row's coefficients."""
    shift, total = fit.factor.shift, np.zeros((len(ids), len(fit.factor.shift)))
    combinations = np.column_stack([coefs, np.zeros(len(ids))])
    for part in rows.pieces(4096):
        for chunk in spans(len(ids), _CHUNK):
            eta = part.unweigh(part.times(shift, combinations[chunk].T).T)
            eta = eta if part.offset is None else eta + part.offset
            scores, own = part.weigh(fit.family.score(part.y, eta)), part.holds(ids[chunk])
            scores[own, ids[chunk][own] - part.origin] = 0.0
            total[chunk] += part.project(shift, scores)
    return total[:, :-1]


def _without(rows: Rows, row: int) -> Rows:
    return rows.drop(rows.ids == row)


def _finish(pair: tuple[Any, _Newton], solved: SolvedDeletions) -> Any:
    measures, step = pair[0].copy(), pair[1]
    newton = (step.fit_change, step.distance, np.zeros(len(step.rows), dtype=bool), step.push)
    deletion = Deletion.of(step.rows, measures.fit, newton, solved)
    measures.deletion = deletion if solved.drift is None else replace(deletion, share=step.share)
    return measures
