"""Whether the conclusions in focus survive without the worst rows, and without any single row."""

from __future__ import annotations

import operator
from functools import partial

import numpy as np

from .._checks.group_deletion import held_terms, pinned_terms
from .._checks.retest import Tested, is_row
from .._checks.single_deletions import Overturned, scan_deletions
from .._checks.worst_rows import count_rows
from .._linalg.arrays import Ints, Mask
from .._linalg.rows import Rows
from .._models.inference import lost_terms
from .._models.interface import TestedMeasures
from .comparisons import NARROW, add_move, compare, refit_without
from .draft import Draft, Stage, Topic, p_text
from .effects import Effect
from .row_findings import CHECK, RowFindings
from .term_findings import add_single_deletions

_SECTION = "Conclusions"
_FEW = 3  # if more rows overturn a term that is near the level, none of them is to blame
_NAMED, _TRIED = 10, 3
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
        _without_each_row(draft, changed, _add_largest_move(draft, rows))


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
    without = f"without {rows.name(ids, count) if count <= _NAMED else f'the {count:,} worst rows'}"
    is_unnamed = rows.has_rejected and not (draft.has(Stage.RECORDS) or draft.has(Stage.ROWS))
    why = ", which a robust fit rejects" if is_unnamed else ""
    changed = compare(draft, _SECTION, without + why, refit_without(draft, mask))
    if (changed.any() or draft.has_moved) and not rows.count("wrong"):
        draft.advise(Topic.RECORDS, CHECK if is_unnamed and not draft.faults else None)
        draft.advise(Topic.REPORTING, _REPORT_BOTH.format(without))
    return changed


def _add_largest_move(draft: Draft, rows: RowFindings) -> bool:
    """Of a single row that is not among the worst. Returns whether one was large."""
    worst, leaders = rows.suspects()[1], rows.ranked["cook"]
    # No estimate moves by more standard errors than the root of p times Cook's distance.
    for row in leaders.ids[leaders.values * draft.view.fit.rank > 1][:_TRIED]:
        if row not in worst and np.isfinite(leaders.values[0]):
            refit = _refit_without_row(draft, row)
            if isinstance(refit, Tested) and refit.fit.converged:
                told = draft.question.tested.overturned_in(refit) & draft.question.single
                if add_move(draft, _SECTION, without := draft.without_row(row), refit, told):
                    draft.advise(Topic.REPORTING, _REPORT_BOTH.format(without))
                    return True
    return False


def _refit_without_row(draft: Draft, row: int) -> Tested | str:
    return refit_without(draft, draft.view.analysis.data.map(partial(is_row, row=row)))


def _with_copies(rows: Rows, ids: Ints) -> Mask:
    return np.isin(rows.positions, rows.positions[ids[rows.holds(ids)] - rows.origin])


def _without_each_row(draft: Draft, known: Mask, has_moved: bool) -> None:
    """`known` are the terms that the worst rows were seen to overturn."""
    question = draft.question
    tested, chosen = question.tested, question.single & ~known
    by_terms = add_single_deletions(draft, _SECTION, draft.overturned)
    is_told = bool(known.any() or draft.overturned)
    if not ((chosen & ~np.isnan(tested.table.p_value)).any() or question.joint):
        draft.skip(_SECTION, None if is_told else "no term in focus has a standard error")
        return
    found = scan_deletions(tested, chosen)
    found = found._replace(
        overturned=[one for one in found.overturned if not _is_walds_failure(draft, one)]
    )
    moves = {one: abs(one.t - tested.table.t_value[one.term]) for one in found.overturned}
    ranked = sorted(moves, key=lambda one: -moves[one])
    margins = tested.claims.margins(np.arange(len(chosen)), tested.table.t_value, tested.claims.df)
    near = {one for one in ranked if one.n_rows > _FEW and margins[one.term] < NARROW / 2}
    if resting := [one for one in ranked if moves[one] >= NARROW and one not in near]:
        _rests_on_a_row(draft, resting)
    if narrow := [one for one in ranked if one not in resting]:
        _on_the_line(draft, sorted(narrow, key=lambda one: -one.n_rows), found.is_sure)
    lost = _lost_with_one_row(draft)
    if not (ranked or by_terms or lost):
        how = "changes" if found.is_sure and not question.joint else "is seen to change"
        what = "what is significant" if has_moved else f"{'another' if is_told else 'a'} conclusion"
        draft.add(_SECTION, clause := f"no single deletion {how} {what}")
        draft.passed.append(clause)
    if lost:
        draft.add(_SECTION, lost)
        draft.find(Stage.CONCLUSION, lost)


def _lost_with_one_row(draft: Draft) -> str | None:
    """A clause on the significant terms that a row of leverage 1 determines, if a refit agrees."""
    analysis, question = draft.view.analysis, draft.question
    held = analysis.tested("summary()").map(pinned_terms).reduce(np.logical_or)
    if not (held := held & question.single & question.tested.claims.significant).any():
        return None
    row = _holder(draft, int(held.argmax()))
    refit = _refit_without_row(draft, row)
    if isinstance(refit, Tested):
        held &= lost_terms(analysis.fit, refit.fit)
    if not held.any():
        return None
    verb = "has" if held.sum() == 1 else "have"
    return f"{draft.without_row(row)}, which has leverage 1, {draft.names(held)} {verb} no estimate"


def _holder(draft: Draft, term: int) -> int:
    """The row of leverage 1 that determines it."""

    def holders(measures: TestedMeasures) -> list[int]:
        factor, at = measures.fit.row_factor, np.flatnonzero(measures.pinned)
        Q = measures.working.take(at).times(factor.shift, factor.whitener)
        pairs = zip(measures.rows.ids_at(at), Q, strict=True)
        return [int(i) for i, q in pairs if held_terms(measures.fit, q[:, None])[term]]

    return draft.view.analysis.tested("summary()").map(holders).reduce(operator.add)[0]


def _is_walds_failure(draft: Draft, one: Overturned) -> bool:
    """Without the row the estimate grows, and yet its t-test is lost."""
    tested = draft.question.tested
    has_grown = abs(one.estimate) > abs(tested.table.estimate[one.term])
    if draft.view.is_linear or not (has_grown and tested.claims.significant[one.term]):
        return False
    return tested.without_row(one.row).wald_fails(one.term) is not None


def _rests_on_a_row(draft: Draft, resting: list[Overturned]) -> None:
    first, table = resting[0], draft.question.tested.table
    without = draft.without_row(first.row)
    same = sorted(one.term for one in resting if one.row == first.row)
    change = Effect(draft, first.term).change(
        table.estimate[first.term], first.estimate, first.p_value
    )
    draft.add(_SECTION, f"{without}, {change}")
    clause = brief = f"{without}, {draft.conclusion(same)} changes"
    if abs(first.estimate - table.estimate[first.term]) > table.std_error[first.term]:
        effect = Effect(draft, first.term)
        clause += f": {effect.subject} goes from {effect.estimate} to {effect.text(first.estimate)}"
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
    furthest = f"{draft.without_row(first.row)} it has {p_text(first.p_value)}"
    draft.add(_SECTION, f"{clause}, and {furthest}")
    brief = f"{draft.conclusion([first.term])} is on the line"
    clause = clause if clause.startswith(brief) else f"{brief}: {share}"
    if others := draft.names([one.term for one in narrow[1:]], 2):
        draft.add(_SECTION, f"also on the line: {others}")
        clause += f", and some change that about {others}"
    draft.find(Stage.CONCLUSION, clause, brief, slight=True)
    draft.advise(Topic.REPORTING, f"report {names} by the interval, and not as significant or not")
