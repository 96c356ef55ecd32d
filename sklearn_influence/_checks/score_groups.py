"""What a fit whose rows have score vectors becomes without each whole group.

With s the sum of the group's whitened scores, and M that of its parts of the information, one step
is (I - M)^-1 s. Refits take its place as the `deletion` setting asks.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from .._linalg.arrays import Floats, Ints, Mask, row_squares, spans, sum_by
from .._linalg.factor import factorise
from .._linalg.parts import Whole
from .._models.deletions import choose, refit_each
from .._models.interface import TestedMeasures
from .._models.score_models import ScoreMeasures, leaders

_ENTRIES = 400_000  # bounds the temporary arrays
ALL_GROUPS_UP_TO = 50  # with no more groups, `deletion="auto"` refits without each one; chosen
_LEAST_LEFT = 0.05  # bound: a step assumes that this share of the information is left


def group_sums(measures: TestedMeasures, values: Floats, codes: Ints, count: int) -> Floats:
    return sum_by(codes, measures.rows.tally(values), count)


def group_sizes(measures: TestedMeasures, codes: Ints, count: int) -> Ints:
    """Return each group's number of cases, allowing for frequency weights."""
    return np.bincount(codes, measures.rows.counts, count).astype(np.intp)


def group_scores(measures: TestedMeasures, codes: Ints, count: int) -> Floats:
    """Return the sum of each group's whitened scores."""
    factor = measures.fit.factor
    scores = np.zeros((count, factor.rank))
    for span in spans(len(codes), max(10 * _ENTRIES // len(factor.shift), 1)):
        own = codes[span]
        ones = measures.rows.tally(np.ones(len(own)), span)
        members = sparse.csc_array((ones, own, np.arange(len(own) + 1)), (count, len(own)))
        scores += members @ measures.whitened_scores(span)
    return scores


def group_steps(measures: ScoreMeasures, codes: Ints, count: int) -> Floats:
    steps = group_scores(measures, codes, count)
    size, order = np.bincount(codes, minlength=count), np.argsort(codes, kind="stable")
    p = steps.shape[1]
    light = group_sums(measures, measures.hat, codes, count) < 1 - _LEAST_LEFT
    starts, scales = np.cumsum(size) - size, np.sqrt(measures.rows.tally(np.ones(len(codes))))
    for m in np.unique(size[size > 0]):
        groups = np.flatnonzero(size == m)
        for span in spans(len(groups), _ENTRIES // (p * max(m, p)) + 1):
            some = groups[span]
            at = order[starts[some, None] + np.arange(m)].ravel()
            roots = (measures.roots(at) * scales[at, None, None]).reshape(len(some), -1, p)
            left = np.eye(p) - roots.swapaxes(1, 2) @ roots
            if not light[some].all():
                values, vectors = np.linalg.eigh(left)
                left = vectors * np.maximum(values, _LEAST_LEFT)[:, None] @ vectors.swapaxes(1, 2)
            steps[some] = np.linalg.solve(left, steps[some, :, None])[..., 0]
    return steps


def solved_group_steps(
    measures: ScoreMeasures, codes: Ints, count: int
) -> tuple[Floats, Mask, Mask]:
    """The steps, which of them are exact, and as (groups, terms) what cannot be estimated."""
    fit, steps = measures.fit, group_steps(measures, codes, count)
    is_exact, lost = np.zeros(count, dtype=bool), np.zeros((count, len(fit.coef)), dtype=bool)
    sums = (group_sums(measures, values, codes, count) for values in measures.suspicions())
    chosen = choose(
        fit.deletion, count, ALL_GROUPS_UP_TO, lambda: leaders(row_squares(steps), sums)
    )
    found = refit_each(
        chosen,
        steps.shape[1],
        lambda g: measures.step_without(np.flatnonzero(codes == g)),
        what="groups",
    )
    steps[found.ids], is_exact[found.ids] = found.steps, found.converged
    leverage = group_sums(measures, fit.design.leverage(measures.rows), codes, count)
    for g in np.flatnonzero(leverage > 1 - 1e-9):
        others = factorise(Whole(measures.rows.drop(codes == g)), fit.design.shift)
        lost[g] = fit.of_design(others.redefined_since(fit.design))
    return steps, is_exact, lost
