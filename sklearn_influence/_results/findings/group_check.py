"""The `groups` check: whether one group moves an estimate, and whether errors need clustering."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy import special

from ..._checks.group_deletion import GroupInfluence, group_influence
from ..._checks.retest import Tested, affordable_refits
from ..._checks.sandwich import Covariance, group_cautions
from ..._inputs.per_row.group_labels import Grouping
from ..._linalg.arrays import Ints, largest
from ..._linalg.parts import Whole
from ..._models.capabilities import HasSandwich, has
from ..._models.t_tests import critical_t
from ..._text.phrases import quoted, short_label
from . import calls
from .error_checks import compare_errors
from .finding import (
    ERROR_FACTOR,
    PROBLEM_LEVEL,
    Finding,
    NotRun,
    Status,
    labels_of,
    names_text,
    p_text,
)
from .moves import crosses, intervals_without, largest_move, move_text, p_value_of
from .question import Question

_REFITTED = 3  # groups, of those that move an estimate most
_NEAR = (
    0.3  # a group is refitted if its rough effect on a t goes this share of the way to the level
)


def groups(question: Question) -> Iterator[Finding]:
    if not question.groupings:
        return
    question.needs(noise=True, design=True, tests=True)
    if not question.focus.any():
        raise NotRun("Every term is a control. Name one in focus=.")
    view = question.view
    for grouping in question.groupings:
        count = len(grouping.labels)
        if has(view.fit, HasSandwich) and question.covariance.codes is None:
            yield _clustered_errors(question, grouping)
        if not view.layout.is_local or count < 3:
            yield Finding("not run", "Leaving out a group needs three or more, and rows in memory.")
            continue
        found = group_influence(view.measures, grouping.codes, count)
        yield from _without_each(question, grouping, found)
        if question.covariance.codes is not None and group_cautions(found.leverage):
            doubt = f"The {count:,} groups are too few or too unequal to trust clustered errors."
            yield Finding("note", doubt)


def _clustered_errors(question: Question, grouping: Grouping) -> Finding:
    layout, count = question.view.layout, len(grouping.labels)
    kind = question.nearest("cr3") if layout.is_local else "cr1"
    clustered = Tested(
        question.view.analysis, Covariance(kind, grouping.codes, count, layout.attach)
    )
    found = compare_errors(question, question.tested, clustered, larger_only=True)
    # Clustered errors from few groups are so noisy that chance alone gives a large ratio.
    tries = np.count_nonzero(question.focus)
    by_chance = np.sqrt(special.chdtri(count - 1, PROBLEM_LEVEL / tries) / (count - 1))
    if not found.size >= ERROR_FACTOR:
        return found
    return found._replace(
        status="problem" if found.size >= by_chance else "note",
        remedy=calls.with_errors(kind, "groups") if len(question.groups) == 1 else "",
    )


def _without_each(
    question: Question, grouping: Grouping, found: GroupInfluence
) -> Iterator[Finding]:
    view, tested, count = question.view, question.tested, len(grouping.labels)
    errors, needed = tested.table.std_error, question.focus & bool(question.named)
    rough = np.abs(found.dfbeta) / (tested.fit.error_scale * tested.fit.unit_errors)
    rough = np.fmax.reduce(rough[:, question.focus], axis=1)
    # Without such a group a named term has no estimate, or the other groups are separated.
    holds = np.isnan(found.dfbeta[:, needed & ~np.isnan(tested.fit.unit_errors)]).any(axis=1)
    rough[holds | np.isinf(found.cooks_distance)] = np.inf
    tried = [*largest(rough, _REFITTED), *_near_the_level(question, found)]
    moves = {
        group: move
        for group in list(dict.fromkeys(tried))[: max(affordable_refits(tested.fit), _REFITTED)]
        if (move := largest_move(question, Whole(grouping.codes == group), needed))
    }
    if not moves:
        yield Finding("not run", "No estimate in focus can be compared without a group.")
        return
    worst = max(moves, key=lambda group: moves[group].size)
    # Leaving out one of G like groups moves an estimate by t / sqrt(G - 1) standard errors.
    tries = count * np.count_nonzero(question.focus & (errors > 0)) or 1
    by_chance = critical_t(2 * PROBLEM_LEVEL / tries, count - 2) / np.sqrt(count - 1)
    size, text = moves[worst].size, move_text(question, moves[worst])
    status: Status = "problem" if size >= max(by_chance, 1) else "note" if size >= 1 else "ok"
    text += f", as chance could with {count} groups" if status == "note" else ""
    term, p_value = view.term_names[moves[worst].term], p_value_of(moves[worst])
    without = intervals_without(question, moves[worst])
    largest_one = Finding(status, text, term, size=size, p_value=p_value, without=without)
    yield _of_group(question, grouping, worst, largest_one)
    crossings = (
        _of_group(question, grouping, group, finding)
        for group, move in moves.items()
        if move.refit and (group != worst or status != "problem")
        for finding in _crossings(question, move.refit)
    )
    yield from islice(crossings, 1)


def _of_group(question: Question, grouping: Grouping, group: int, finding: Finding) -> Finding:
    """Complete a finding whose message is a clause on the fit without the group."""
    label, is_ok = grouping.labels[group], finding.status == "ok"
    start = "No group moves an estimate much: without" if is_ok else "Without"
    ids = np.flatnonzero((grouping.codes == group) & ~question.view.measures.rows.is_copy)
    return finding._replace(
        message=f"{start} group {quoted(short_label(label))}, {finding.message}.",
        rows=labels_of(question.view, ids),
        remedy="" if is_ok or np.isinf(finding.size) else calls.without_group(question, label),
    )


def _crossings(question: Question, refit: Tested) -> Iterator[Finding]:
    """The terms in focus whose p-value is on the other side of the level in the refit."""
    tested, names = question.tested, question.view.term_names
    changed = np.flatnonzero(tested.overturned_in(refit) & question.single)
    pairs = {names[j]: (tested.table.p_value[j], refit.table.p_value[j]) for j in changed}
    for term in question.joint if question.named else ():
        pairs[term.name] = tested.test(term).p_value, refit.test(term).p_value
    for name, (before, after) in pairs.items():
        if crosses(before, after):
            clause = f"{names_text([name])} goes from {p_text(before)} to {p_text(after)}"
            yield Finding("problem" if question.named else "note", clause, name, p_value=after)


def _near_the_level(question: Question, found: GroupInfluence) -> Ints:
    """The groups that may overturn a term in focus, the likeliest first."""
    tested, terms = question.tested, np.flatnonzero(question.focus)
    t, errors = tested.table.t_value[terms], tested.table.std_error[terms]
    moves = np.abs(found.dfbeta[:, terms]) / errors
    # The error moves too, with the group's part in it and in the rows.
    shares = np.maximum(found.size / found.size.sum(), found.leverage / found.leverage.sum())
    moves += np.maximum(np.abs(t), 2.0) * (moves**2 + 2 * shares[:, None])
    reach = np.fmax.reduce(moves / tested.claims.margins(terms, t, tested.claims.df), axis=1)
    return largest(np.where(reach > _NEAR, reach, np.nan), len(reach))
