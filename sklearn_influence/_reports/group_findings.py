"""The findings about whole groups of rows."""

from __future__ import annotations

import numpy as np

from .._checks.group_deletion import GroupInfluence, group_influence
from .._checks.retest import Tested, affordable_refits
from .._checks.sandwich import Covariance, group_cautions
from .._inputs.per_row.group_labels import Grouping
from .._linalg.arrays import Floats, Ints, largest, quiet
from .._linalg.parts import Whole
from .._models.capabilities import HasSandwich, has
from .._text.phrases import quoted, short_label, short_names
from .comparisons import compare, compare_errors, refit_without
from .draft import Draft, Topic, size_text
from .term_findings import changed_terms

_SECTION = "Groups"
# A group is refitted if its rough effect on a t goes this share of the way to the level.
_NEAR = 0.3


def add_groups(draft: Draft) -> list[Floats]:
    """Returns each grouping's DFBETA."""
    question, changes = draft.question, []
    if not question.groupings or draft.skip(_SECTION, draft.lacks_design):
        return []
    for grouping in question.groupings:
        found = group_influence(draft.view.measures, grouping.codes, len(grouping.labels))
        worst = largest(found.cooks_distance, 3)
        names = [quoted(name) for name in short_names(grouping.labels[worst])]
        sizes = map(size_text, found.cooks_distance[worst])
        ranked = ", ".join(f"{name} ({size})" for name, size in zip(names, sizes, strict=True))
        count = len(grouping.labels)
        draft.add(_SECTION, f"of {count:,}, the largest Cook's distances: {ranked or 'none'}")
        if len(worst) and question.focus.any():
            _without_each_group(draft, grouping, found, int(worst[0]))
        if has(draft.view.fit, HasSandwich):
            if question.covariance.codes is None:
                _compare_with_clusters(draft, Covariance("cr3", grouping.codes, count))
            if group_cautions(found.leverage):
                doubt = "the groups are too few or too unequal for clustered errors to be sure"
                draft.add(_SECTION, doubt)
                draft.reservations += [doubt] if doubt not in draft.reservations else []
        changes.append(found.dfbeta)
    return changes


def _compare_with_clusters(draft: Draft, covariance: Covariance) -> None:
    if compare_errors(draft, _SECTION, "covariance='cr3'", Tested(draft.view.analysis, covariance)):
        draft.advise(Topic.METHOD, "use covariance='cr3', as a group's rows may share their noise")


def _without_each_group(draft: Draft, grouping: Grouping, found: GroupInfluence, top: int) -> None:
    question, tested = draft.question, draft.question.tested
    near = _near_the_level(draft, found) if draft.view.has_tests else np.array([top])
    tried = near[: affordable_refits(tested.fit)]
    for group in tried:
        refit = refit_without(draft, Whole(grouping.codes == group))
        if (
            isinstance(refit, str)
            or not (draft.view.has_tests and refit.fit.converged)
            or (tested.overturned_in(refit) & question.single).any()
            or changed_terms(draft, refit)
        ):
            without = f"without group {quoted(short_label(grouping.labels[group]))}"
            # That a group's own dummy goes with it is no finding.
            if compare(draft, _SECTION, without, refit, report_lost=False).any():
                draft.advise(Topic.REPORTING, f"report the fit {without} too (see sensitivity)")
            return
    how = "changes" if len(tried) == len(near) and not question.joint else "is seen to change"
    draft.add(_SECTION, f"no single group {how} a conclusion")


@quiet
def _near_the_level(draft: Draft, found: GroupInfluence) -> Ints:
    """The groups that may overturn a term in focus, the likeliest first."""
    tested = draft.question.tested
    terms = np.flatnonzero(draft.question.focus)
    t, errors = tested.table.t_value[terms], tested.table.std_error[terms]
    moves = np.abs(found.dfbeta[:, terms]) / errors
    # The error moves too, with the group's part in it and in the rows.
    shares = np.maximum(found.size / found.size.sum(), found.leverage / found.leverage.sum())
    moves += np.maximum(np.abs(t), 2.0) * (moves**2 + 2 * shares[:, None])
    reach = np.fmax.reduce(moves / tested.claims.margins(terms, t, tested.claims.df), axis=1)
    reach[np.isinf(found.cooks_distance)] = np.inf
    return largest(np.where(reach > _NEAR, reach, np.nan), len(reach))
