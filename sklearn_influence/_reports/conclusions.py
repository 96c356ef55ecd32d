"""Whether the conclusions in focus survive without the worst rows, and without any single row."""

from __future__ import annotations

from functools import partial

import numpy as np

from .._checks.single_deletions import Overturned, scan_deletions
from .._checks.worst_rows import count_rows
from .._linalg.arrays import Ints, Mask
from .._linalg.rows import Rows
from .._text.phrases import quoted
from .comparisons import NARROW, compare, refit_without
from .draft import Draft, Stage, Topic, p_text
from .effects import Effect
from .row_findings import RowFindings

_SECTION = "Conclusions"
_FEW = 3  # if more rows overturn a term that is near the level, none of them is to blame
_REPORT_BOTH = "report the fit {} too (see sensitivity)"


def add_conclusions(draft: Draft, rows: RowFindings) -> None:
    nothing = None if draft.question.focus.any() else "every term is a control. Name one in focus="
    if draft.skip(_SECTION, draft.lacks_design or nothing):
        return
    if (unseen := draft.question.tested.unseen & draft.question.focus).any():
        one = "row" if draft.question.covariance.codes is None else "group"
        names = draft.names(unseen)
        clause = f"the estimate of {names} rests on a single {one}, so these errors miss its noise"
        draft.add(_SECTION, clause)
        draft.find(Stage.CONCLUSION, clause)
    changed = _without_suspects(draft, rows)
    if draft.view.has_tests:
        _without_each_row(draft, changed)


def _without_suspects(draft: Draft, rows: RowFindings) -> Mask:
    analysis, (mask, ids) = draft.view.analysis, rows.suspects()
    room = analysis.fit.df if draft.view.has_tests else analysis.fit.factor.n / 2
    if not (ids or draft.view.has_tests):  # the single most influential row
        ids = list(rows.ranked["cook"].ids[:1])
        mask = analysis.data.map(partial(_with_copies, ids=np.array(ids, dtype=np.intp)))
    count = count_rows(analysis.data, mask) if ids else 0
    if not 0 < count < room:
        if count:
            draft.add(_SECTION, f"too few rows would be left without the {count:,} worst")
        return np.zeros_like(draft.question.focus)
    without = f"without {rows.name(ids, count) if count <= 3 else f'the {count:,} worst rows'}"
    changed = compare(draft, _SECTION, without, refit_without(draft, mask))
    if changed.any() and not rows.count("wrong"):
        draft.advise(Topic.REPORTING, _REPORT_BOTH.format(without))
    return changed


def _with_copies(rows: Rows, ids: Ints) -> Mask:
    return np.isin(rows.positions, rows.positions[ids[rows.holds(ids)] - rows.origin])


def _without_each_row(draft: Draft, known: Mask) -> None:
    """`known` are the terms that the worst rows were seen to overturn."""
    question = draft.question
    tested, chosen = question.tested, question.focus & ~known
    if not (chosen & ~np.isnan(tested.table.p_value)).any():
        draft.skip(_SECTION, None if known.any() else "no term in focus has a standard error")
        return
    found = scan_deletions(tested, chosen)
    moves = {one: abs(one.t - tested.table.t_value[one.term]) for one in found.overturned}
    ranked = sorted(moves, key=lambda one: -moves[one])
    margins = tested.claims.margins(np.arange(len(chosen)), tested.table.t_value, tested.claims.df)
    near = {one for one in ranked if one.n_rows > _FEW and margins[one.term] < NARROW / 2}
    if resting := [one for one in ranked if moves[one] >= NARROW and one not in near]:
        _rests_on_a_row(draft, resting)
    if narrow := [one for one in ranked if one not in resting]:
        _on_the_line(draft, sorted(narrow, key=lambda one: -one.n_rows), found.is_sure)
    if not ranked:
        how = "changes" if found.is_sure else "is seen to change"
        clause = f"no single deletion {how} {'another' if known.any() else 'a'} conclusion"
        draft.add(_SECTION, clause)
        draft.passed.append(clause)
    if (held := found.held & tested.claims.significant).any():
        clause = f"the effect of {draft.names(held)} rests on a single row of leverage 1"
        draft.add(_SECTION, clause)
        draft.find(Stage.CONCLUSION, clause)


def without_row(draft: Draft, row: int) -> str:
    """Under frequency weights a deletion takes one of a row's cases."""
    view = draft.view
    rows = view.analysis.data.at_hand()
    repeated = rows is not None and np.count_nonzero(rows.positions == rows.positions[row]) > 1
    name = quoted(view.layout.names_at(np.array([row]))[0])
    return f"without {'one case of ' if repeated else ''}row {name}"


def _rests_on_a_row(draft: Draft, resting: list[Overturned]) -> None:
    first, table = resting[0], draft.question.tested.table
    without = without_row(draft, first.row)
    same = sorted(one.term for one in resting if one.row == first.row)
    change = Effect(draft, first.term).change(
        table.estimate[first.term], first.estimate, first.p_value
    )
    draft.add(_SECTION, f"{without}, {change}")
    clause = brief = f"{without}, {draft.conclusion(same)} changes"
    if len(resting) > 1:
        others = draft.names(sorted(one.term for one in resting[1:]))
        draft.add(_SECTION, f"a single row also overturns {others}")
    if others_ := sorted(one.term for one in resting if one.row != first.row):
        clause += f"; other single rows overturn {draft.names(others_)}"
    draft.find(Stage.CONCLUSION, clause, brief)
    draft.advise(Topic.REPORTING, _REPORT_BOTH.format(without))


def _on_the_line(draft: Draft, narrow: list[Overturned], is_sure: bool) -> None:
    first, view = narrow[0], draft.view
    name, names = draft.names([first.term]), draft.names([one.term for one in narrow], 2)
    p_value = p_text(draft.question.tested.table.p_value[first.term])
    total = count_rows(view.analysis.data, view.analysis.data.map(lambda rows: rows.ids >= 0))
    verb = "changes" if first.n_rows == 1 else "change"
    share = (
        f"{'about ' if not is_sure else ''}{first.n_rows:,} of {total:,} single deletions {verb} it"
    )
    clause = f"the conclusion about {name} is on the line ({p_value}): {share}"
    furthest = f"{without_row(draft, first.row)} it has {p_text(first.p_value)}"
    draft.add(_SECTION, f"{clause}, and {furthest}")
    brief = f"{draft.conclusion([first.term])} is on the line"
    clause = clause if clause.startswith(brief) else f"{brief}: {share}"
    if others := draft.names([one.term for one in narrow[1:]], 2):
        draft.add(_SECTION, f"also on the line: {others}")
        clause += f", and some change that about {others}"
    draft.find(Stage.CONCLUSION, clause, brief, slight=True)
    draft.advise(Topic.REPORTING, f"report {names} by the interval, and not as significant or not")
