"""What the fit becomes without each whole group.

In whitened coordinates, with Q and r the group's rows and residuals, the step is
(I - Q'Q)^-1 Q'r = Q'(I - QQ')^-1 r. The smaller system is solved, for all groups of one size at
once. That is exact for least squares and ridge, and one step for other models, which may refit.

An eigenvalue of Q'Q is the group's share of the information in one direction. Where it is 1, as
with a dummy of the group's own, the other rows determine nothing: the step has no part there, and
the terms that it touches are unknown.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple, cast

import numpy as np

from .._linalg.arrays import Floats, Ints, Mask, largest, lengths, quiet, row_squares, spans, sum_by
from .._linalg.factor import Factor
from .._linalg.parts import Whole
from .._linalg.whitened import gradient_of, gram
from .._models.capabilities import HasPenalty, HasScores, SolvesDeletions, has
from .._models.deletions import choose, refit_each
from .._models.interface import TestedFit, TestedMeasures
from .._models.row_measures import ScaledMeasures
from .._models.score_models import ScoreMeasures
from .score_groups import ALL_GROUPS_UP_TO, group_sizes, group_sums, solved_group_steps

_BATCH_ENTRIES = 200_000  # bound: entries of the groups' rows that are solved at once
# Bounds on the share of the information in some direction that is left without a group.
_LOST = 1e-9  # with less, the other rows do not determine that direction
_CANCELS = 1e-4  # with less, the closed form loses digits, so the group is refitted
_MOST_INFLUENTIAL = 20  # groups that `deletion="auto"` refits; chosen


@dataclass
class GroupSteps:
    size: Ints
    moves: Floats  # (groups, p): b - b(g), whitened by the fit's information
    explained: Floats  # the fall in the sum of squared residuals
    # By group, the (p, k) directions it loses.
    lost: dict[int, Floats] = field(default_factory=dict)
    doubtful: list[int] = field(default_factory=list)  # the groups that need a refit


class GroupInfluence(NamedTuple):
    size: Ints
    leverage: Floats
    cooks_distance: Floats
    dfbeta: Floats
    dfbetas: Floats
    is_exact: Mask


@quiet
def one_step(measures: ScaledMeasures, codes: Ints, count: int) -> GroupSteps:
    fit, information = measures.fit, measures.fit.information
    shares, rows = measures.information_weights * np.ones(len(codes)), measures.working
    root = np.sqrt(rows.tally(shares))
    # A row with no weight in the information has no effect on the step either.
    residuals = np.where(root > 0, rows.tally(measures.step_residuals) / root, 0.0)
    size, order = np.bincount(codes, minlength=count), np.argsort(codes, kind="stable")
    starts, p = np.cumsum(size) - size, information.rank
    steps = GroupSteps(
        group_sizes(measures, codes, count),
        np.empty((count, p)),
        sum_by(codes, residuals**2, count),
    )
    # A group can hold a whole direction only if its leverages sum to about 1 or more.
    heavy = group_sums(measures, shares * measures.step_leverage, codes, count) > 0.99
    # Groups that are large, or may hold a whole direction, are solved singly by eigenvalues.
    alone = heavy | (size * p > _BATCH_ENTRIES)

    def whitened(members: Ints) -> Floats:
        Q = rows.take(members).times(information.shift, information.whitener)
        return (
            Q if fit.information is fit.factor and rows.counts is None else Q * root[members, None]
        )

    for m in np.unique(size[~alone]):
        groups = np.flatnonzero((size == m) & ~alone)
        for span in spans(len(groups), max(_BATCH_ENTRIES // max(m * p, 1), 1)):
            members = order[starts[groups[span], None] + np.arange(m)]
            Q = whitened(members.ravel()).reshape(*members.shape, p)
            steps.moves[groups[span]], fall = _solve_batch(Q, residuals[members])
            steps.explained[groups[span]] += fall
    for g in np.flatnonzero(alone):
        members = order[starts[g] : starts[g] + size[g]]
        if size[g] < p:
            Q = whitened(members)
            _, values, vectors = np.linalg.svd(Q, full_matrices=False)
            held, vectors, score = values**2, vectors.T, residuals[members] @ Q
        else:
            group = rows.take(members)
            held, vectors = np.linalg.eigh(gram(group, information, shares[members]))
            score = gradient_of(group, information, measures.step_residuals[members])
        left, effects = 1 - held, score @ vectors
        steps.moves[g] = vectors @ np.where(left > _LOST, effects / left, 0.0)
        steps.explained[g] += steps.moves[g] @ score
        far_row = (measures.complement[members] < _LOST).any()  # NaN at leverage 1
        far_row |= measures.beyond_newton[members].any()
        if far_row or ((left > _LOST) & (left < _CANCELS)).any():
            steps.doubtful.append(int(g))
        if (left <= _LOST).any() and not far_row:
            steps.lost[int(g)] = vectors[:, left <= _LOST]
    return steps


def _solve_batch(Q: Floats, residuals: Floats) -> tuple[Floats, Floats]:
    m, p = Q.shape[1:]
    Qt, residuals = Q.swapaxes(1, 2), residuals[..., None]
    score = Qt @ residuals
    if m < p:
        moves = Qt @ np.linalg.solve(np.eye(m) - Q @ Qt, residuals)
    else:
        moves = np.linalg.solve(np.eye(p) - Qt @ Q, score)
    return moves[..., 0], (moves * score).sum(axis=(1, 2))


def held_terms(fit: TestedFit, lost: Floats) -> Mask:
    """Mark the terms that depend on these whitened directions of the design."""
    return fit.of_design(unknown_terms(fit.row_factor, lost))


def pinned_terms(measures: TestedMeasures) -> Mask:
    """The terms that a single row determines."""
    design, rows = measures.fit.row_factor, measures.working.take(measures.pinned)
    return held_terms(measures.fit, rows.times(design.shift, design.whitener).T)


def unknown_terms(information: Factor, lost: Floats) -> Mask:
    """Mark the coefficients that depend on these whitened directions of the information."""
    return lengths(information.term_root @ lost, axis=1) > 1e-6 * lengths(
        information.term_root, axis=1
    )


def group_influence(measures: TestedMeasures, codes: Ints, count: int) -> GroupInfluence:
    if has(measures.fit, HasScores):
        return _by_scores(cast(ScoreMeasures, measures), codes, count)
    return _by_residuals(cast(ScaledMeasures, measures), codes, count)


@quiet
def _by_scores(measures: ScoreMeasures, codes: Ints, count: int) -> GroupInfluence:
    fit, (steps, is_exact, lost) = measures.fit, solved_group_steps(measures, codes, count)
    dfbeta = np.where(np.isinf(steps), np.nan, steps) @ fit.factor.term_root.T
    dfbeta[lost | np.isnan(fit.unit_errors)] = np.nan
    size = group_sizes(measures, codes, count)
    leverage = group_sums(measures, measures.leverage, codes, count)
    distances = row_squares(steps) / (fit.rank * fit.error_scale**2)
    dfbetas = dfbeta / (fit.error_scale * fit.unit_errors)
    return GroupInfluence(size, leverage, distances, dfbeta, dfbetas, is_exact)


@quiet
def _by_residuals(measures: ScaledMeasures, codes: Ints, count: int) -> GroupInfluence:
    fit, information = measures.fit, measures.fit.information
    steps = one_step(measures, codes, count)
    to_coef, how = information.whitener[:-1], fit.deletion if has(fit, SolvesDeletions) else None
    if has(fit, HasPenalty):
        shares = np.bincount(codes, fit.penalty_share(measures.rows), count)
        steps.moves -= np.outer(shares, fit.penalty_slope(fit.coef) @ to_coef)
    changes, distance = steps.moves @ to_coef.T, row_squares(steps.moves)
    nullity = np.zeros(count)
    nullity[list(steps.lost)] = [lost.shape[1] for lost in steps.lost.values()]
    total, df = measures.rows.total(measures.step_residuals**2), fit.df - steps.size + nullity
    scales = np.sqrt(np.maximum(total - steps.explained, 0) / np.where(df > 0, df, np.nan))

    is_exact = np.full(count, how is None)
    doubtful = np.array(steps.doubtful, dtype=np.intp)
    if how is None:  # the closed form is exact, unless it cancels
        chosen = np.union1d(doubtful, np.flatnonzero(total - steps.explained < 1e-6 * total))
    else:
        chosen = choose(
            how, count, ALL_GROUPS_UP_TO, lambda: [doubtful, largest(distance, _MOST_INFLUENTIAL)]
        )

    def refit(g: int) -> tuple[Floats, bool]:
        others = measures.rows.drop(codes == g)
        coef, converged = fit.refit(Whole(others))
        if how is None:
            scales[g] = np.sqrt(
                others.total(others.residuals(information.shift, coef) ** 2) / df[g]
            )
        return fit.coef - coef, converged

    found = refit_each(chosen, len(fit.coef), refit, what="groups")
    is_exact[found.ids] = found.converged
    for g, change in zip(found.ids, found.steps, strict=True):
        if np.isinf(change).any():  # the other groups are separated
            changes[g], distance[g] = np.nan, np.inf
            continue
        if g in steps.lost:
            change = change - to_coef @ steps.lost[g] @ (information.R @ change @ steps.lost[g])
        changes[g], distance[g] = change, np.square(fit.distance_root @ change).sum()
    dfbeta = information.unshift(changes.T).T
    for g, lost in steps.lost.items():
        dfbeta[g, unknown_terms(information, lost)] = np.nan
    dfbeta = fit.to_terms(dfbeta) if has(fit, HasPenalty) else dfbeta
    dfbeta[:, np.isnan(fit.unit_errors)] = np.nan
    dfbetas = (
        dfbeta / (fit.scale if fit.deletion_holds_scale else scales[:, None]) / fit.unit_errors
    )
    leverage = group_sums(measures, measures.leverage, codes, count)
    return GroupInfluence(
        steps.size, leverage, distance / (fit.rank * fit.error_scale**2), dfbeta, dfbetas, is_exact
    )
