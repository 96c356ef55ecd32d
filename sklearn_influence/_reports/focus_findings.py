"""For each term that the user named: its estimate, what moves it, and how few rows overturn it."""

from __future__ import annotations

import numpy as np

from .._checks.fragility import CoefficientTrial, overturn
from .._checks.retest import LEVEL
from .._checks.single_deletions import changes_to_term
from .._linalg.arrays import Floats, largest
from .._text.phrases import counted, join, quoted, short_names
from .draft import Draft, Finding, Stage, p_text
from .effects import Effect, what_is_counted

SECTION = "Focus"
_MOVERS, _ANSWERED = 2, 2
_SEARCHED_SHARE, _SEARCHED_ROWS = 0.1, 25


def add_focus(draft: Draft, group_changes: list[Floats]) -> Finding | None:
    """Returns the `answer`. `group_changes` is each grouping's DFBETA."""
    question, view, sizes = draft.question, draft.view, {}
    words = [
        what_is_counted(draft),
        f"95% confidence intervals from {question.errors}" if view.has_tests else "",
    ]
    if any(words):
        draft.add(SECTION, ", with ".join(filter(None, words)))
    for term in question.shown:
        effect = Effect(draft, term)
        if reason := _lacks_estimate(draft, term):
            draft.add(SECTION, f"for {draft.names([term])} {reason}", apart=True)
            continue
        draft.add(SECTION, f"for {effect.name}, {_stated(effect)}", apart=True)
        if view.analysis.has_design and view.layout.is_local:
            _add_movers(draft, effect, group_changes)
            if np.isfinite(effect.table.p_value[term]) and view.fit.converged:
                sizes[term] = _add_fragility(draft, effect)
    if unshown := int(question.focus.sum()) - len(question.shown):
        draft.add(
            SECTION,
            f"{counted(unshown, 'less clear term')} not shown; see coefficients()",
            apart=True,
        )
    if not (view.analysis.has_design and view.layout.is_local):
        reason = draft.lacks_design or "that cannot run distributed"
        draft.add(SECTION, f"the rows that move these most are not sought, as {reason}", apart=True)
    return answer(draft, sizes)


def _lacks_estimate(draft: Draft, term: int) -> str | None:
    fit = draft.view.fit
    if not fit.estimable[term]:
        return "there is no estimate, as earlier columns repeat it"
    if draft.view.has_tests and np.isnan(fit.unit_errors[term]):
        return "the data determine no finite estimate"
    return None


def _stated(effect: Effect) -> str:
    if np.isnan(p_value := effect.table.p_value[effect.term]):
        return f"{effect.estimate} (it has no standard error)"
    return f"{effect.estimate} ({effect.interval}; {p_text(p_value)})"


def _add_movers(draft: Draft, effect: Effect, group_changes: list[Floats]) -> None:
    view, term = draft.view, effect.term
    changes = changes_to_term(view.analysis, term)
    ids = largest(np.where(view.measures.rows.is_copy, np.nan, np.abs(changes)), _MOVERS)
    movers = [
        ("row", name, changes[i]) for name, i in zip(view.layout.names_at(ids), ids, strict=True)
    ]
    for grouping, dfbeta in zip(draft.question.groupings, group_changes, strict=False):
        at = largest(np.abs(dfbeta[:, term]), _MOVERS)
        movers += [
            ("group", name, dfbeta[g, term])
            for name, g in zip(short_names(grouping.labels[at]), at, strict=True)
        ]
    estimate = effect.table.estimate[term]
    if moved := [
        f"{kind} {quoted(name)} (to {effect.text(estimate - change)})"
        for kind, name, change in movers
    ]:
        draft.add(SECTION, f"it moves most without {join(moved, word='or')}")


def _add_fragility(draft: Draft, effect: Effect) -> str:
    """Returns a short clause on what was found."""
    view, term, tested = draft.view, effect.term, draft.question.tested
    n = view.fit.factor.n
    share = min(max(_SEARCHED_SHARE, _SEARCHED_ROWS / n), 0.5)
    first = CoefficientTrial(view.analysis, tested.covariance, term)
    goal = f"make{{}} it {'not ' if tested.claims.significant[term] else ''}significant"
    if (found := overturn(first, "significance", LEVEL, share)) is None:
        draft.add(
            SECTION, f"no set of up to {share:.0%} of the rows was found that {goal.format('s')}"
        )
        return f"removing up to {share:.0%} of the rows was not seen to overturn that"
    count = len(found.rows)
    names = join([quoted(name) for name in view.layout.names_at(found.rows[:3])], count, 2)
    rows = counted(count, "row") + (f" ({count / n:.1%})" if count > 3 else "")
    draft.add(SECTION, f"removing {rows} {goal.format('s')}: {names}")
    return f"removing {counted(count, 'row')} of {n:,} overturns that"


def answer(draft: Draft, sizes: dict[int, str]) -> Finding | None:
    """For the verdict. `sizes` says of some terms how many rows overturn them."""
    question, view = draft.question, draft.view
    terms = [j for j in question.shown if not _lacks_estimate(draft, j)]
    if question.named and not terms:
        clause = f"for {draft.names(question.shown)} {_lacks_estimate(draft, question.shown[0])}"
        return Finding(Stage.CONCLUSION, clause, clause)
    if 0 < len(terms) == question.focus.sum() <= _ANSWERED:
        effects = [Effect(draft, j) for j in terms]
        of = "" if view.fit.method.ratio else "the effect of "
        clause = join([f"{of}{effect.subject} is {_stated(effect)}" for effect in effects])
    elif view.has_tests and question.focus.any():
        clear = question.focus & question.tested.claims.significant
        verb = "is" if clear.sum() == 1 else "are"
        total = counted(int(question.focus.sum()), "term")
        clause = f"{draft.names(clear)} {verb} significant, of {total}"
        clause = clause if clear.any() else f"none of {draft.names(question.focus)} is significant"
    else:
        return None
    clause = (f"with {question.errors}, " if view.has_tests else "") + clause
    doubts = [f for f in draft.findings if f.stage is Stage.CONCLUSION]
    if doubts:
        return Finding(
            Stage.CONCLUSION,
            f"{clause}, but {doubts[0].clause}",
            f"{clause}, but {doubts[0].brief}",
        )
    firmness = f"; {sizes[terms[0]]}" if sizes and question.focus.sum() == 1 else ""
    return Finding(Stage.CONCLUSION, clause + firmness, clause)
