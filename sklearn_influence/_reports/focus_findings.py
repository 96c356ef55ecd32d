"""For each term that the user named: its estimate, what moves it, and how few rows overturn it."""

from __future__ import annotations

import numpy as np

from .._checks.fragility import CoefficientTrial, TermTrial
from .._checks.retest import LEVEL
from .._checks.single_deletions import changes_to_term
from .._checks.term_tests import Term
from .._linalg.arrays import Floats, largest
from .._text.phrases import counted, join, quoted, short_names
from .draft import Draft, Finding, Stage, few_names, p_text
from .effects import Effect, what_is_counted
from .term_findings import add_fragility, stated, term_names

SECTION = "Focus"
_MOVERS, _ANSWERED = 2, 2


def add_focus(draft: Draft, group_changes: list[Floats]) -> Finding | None:
    """Returns the `answer`. `group_changes` is each grouping's DFBETA."""
    question, view, sizes = draft.question, draft.view, {}
    words = [
        what_is_counted(draft),
        f"95% confidence intervals from {question.errors}" if view.has_tests else "",
    ]
    if any(words):
        draft.add(SECTION, ", with ".join(filter(None, words)))
    can_refit = view.analysis.has_design and view.layout.is_local
    for whole in question.joint:
        if np.isnan((test := question.tested.test(whole)).p_value):
            continue
        draft.add(SECTION, f"as a whole term, {_significance(draft, whole)}", apart=True)
        if can_refit and view.fit.converged:
            trial = TermTrial(view.analysis, question.covariance, whole, test)
            sizes[whole.own[0]] = add_fragility(draft, SECTION, trial)
    for term in question.shown:
        effect = Effect(draft, term)
        if reason := _lacks_estimate(draft, term):
            draft.add(SECTION, f"for {draft.names([term])} {reason}", apart=True)
            continue
        draft.add(SECTION, f"for {effect.name}, {_stated(effect)}", apart=True)
        if can_refit:
            _add_movers(draft, effect, group_changes)
            if (
                np.isfinite(effect.table.p_value[term])
                and view.fit.converged
                and question.single[term]
            ):
                own = CoefficientTrial(view.analysis, question.covariance, term)
                sizes[term] = add_fragility(draft, SECTION, own)
    if unshown := int(question.focus.sum()) - len(question.shown):
        draft.add(
            SECTION,
            f"{counted(unshown, 'less clear term')} not shown; see coefficients()",
            apart=True,
        )
    if not can_refit:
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
    if effect.is_tested_apart:
        return f"{effect.estimate} ({effect.interval})"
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


def _significance(draft: Draft, term: Term) -> str:
    verb = "is" if draft.question.tested.test(term).p_value < LEVEL else "is not"
    return f"{term_names([term])} {verb} significant ({stated(draft, term)})"


def answer(draft: Draft, sizes: dict[int, str]) -> Finding | None:
    """For the verdict. `sizes` says of some terms how many rows overturn them."""
    question, view = draft.question, draft.view
    terms = [j for j in question.shown if not _lacks_estimate(draft, j)]
    tested = [t for t in question.joint if question.tested.test(t).p_value >= 0]
    if question.named and not (terms or tested):
        clause = f"for {draft.names(question.shown)} {_lacks_estimate(draft, question.shown[0])}"
        return Finding(Stage.CONCLUSION, clause, clause)
    single = [j for j in terms if question.single[j]]
    count = int(question.single.sum()) + len(question.joint)
    significant = [t for t in tested if question.tested.test(t).p_value < LEVEL]
    if question.named and 0 < len(single) + len(tested) == count <= _ANSWERED:
        of = "" if view.fit.method.ratio else "the effect of "
        clauses = [
            f"{of}{(effect := Effect(draft, j)).subject} is {_stated(effect)}" for j in single
        ]
        clause = join([*clauses, *(_significance(draft, term) for term in tested)])
    elif view.has_tests and count:
        names = view.diagnostics.term_names
        clear = [
            *names[question.single & question.tested.claims.significant],
            *(t.name for t in significant),
        ]
        every = [*names[question.single], *(t.name for t in question.joint)]
        listed = few_names(np.array(clear or every, dtype=object))
        verb = "is" if len(clear) == 1 else "are"
        clause = f"{listed} {verb} significant, of {counted(count, 'term')}"
        clause = clause if clear else f"none of {listed} is significant"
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
    firmness = f"; {next(iter(sizes.values()))}" if sizes and count == 1 else ""
    return Finding(Stage.CONCLUSION, clause + firmness, clause)
