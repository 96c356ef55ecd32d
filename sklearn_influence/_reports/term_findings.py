"""The conclusions about terms that only a joint test can judge, such as a factor or a spline."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from scipy import special

from .._checks.fragility import Goal, TermTrial, Trial, overturn
from .._checks.retest import LEVEL, Tested, affordable_refits
from .._checks.term_tests import Term
from .._linalg.arrays import largest, quiet
from .._text.phrases import counted, join, quoted
from .draft import Draft, Stage, few_names, p_text

_TRIED_ROWS, _MOST_SCANNED = 3, 12
_NEAR = (LEVEL / 2.5, LEVEL * 2.5)  # a p-value in between is on the line
_SEARCHED_SHARE, _SEARCHED_ROWS = 0.1, 25


def term_names(terms: list[Term], most: int = 3) -> str:
    return few_names(np.array([term.name for term in terms], dtype=object), most)


def stated(draft: Draft, term: Term) -> str:
    test = draft.question.tested.test(term)
    return f"{test.df} df; {p_text(test.p_value)}"


def changed_terms(draft: Draft, refit: Tested) -> list[Term]:
    """Those whose test crosses the level."""
    before = draft.question.tested
    pairs = ((t, before.test(t).p_value, refit.test(t).p_value) for t in draft.question.joint)
    return [
        t for t, old, new in pairs if not np.isnan(old + new) and (old < LEVEL) != (new < LEVEL)
    ]


def change_of(draft: Draft, term: Term, refit: Tested) -> str:
    old, new = (p_text(one.test(term).p_value) for one in (draft.question.tested, refit))
    return f"the test of {term_names([term])} goes from {old} to {new}"


@quiet
def add_single_deletions(draft: Draft, section: str, known: list[Term]) -> bool:
    """Whether one row was found to overturn any term but the `known` ones."""
    view, tested, found = draft.view, draft.question.tested, []
    terms = [t for t in draft.question.joint if t not in known and tested.test(t).p_value >= 0]
    if not (terms and view.layout.is_local):
        return False
    measures = view.analysis.tested("summary()").gather("summary()")
    left = affordable_refits(view.fit)
    nearest = sorted(terms, key=lambda t: abs(np.log(max(tested.test(t).p_value, 1e-300) / LEVEL)))
    cook = np.nanmax(view.analysis.measure("cooks_distance").gather("summary()"), initial=0.0)
    reach = 2 * np.sqrt(view.fit.rank * cook) + 0.1  # no row moves the root of a chi-squared more
    growth = np.nanmax(np.abs(view.fit.error_scale / measures.deleted_error_scale - 1), initial=0.0)
    is_bound = reach < 1 or (view.is_linear and tested.covariance.kind == "model")
    for term in nearest[:_MOST_SCANNED]:
        trial = TermTrial(view.analysis, tested.covariance, term, tested.test(term))
        goal = Goal("significance", LEVEL, 1.0, trial.p_value < LEVEL)
        root = np.sqrt(special.chdtri(trial.df, max(trial.p_value, 1e-300)))
        if is_bound and trial.margin(goal) > reach + 2 * growth * (root + reach):
            continue
        now, then = trial.margins(goal, measures)
        then[measures.rows.is_copy] = np.nan
        for row in largest(np.where(then < now / 2, -then, np.nan), min(_TRIED_ROWS, left)):
            left -= 1
            with suppress(ValueError):
                p_value = (refit := tested.without_row(row)).test(term).p_value
                if p_value >= 0 and (p_value < LEVEL) != goal.significant:
                    found.append((term, row, refit))
                    break
    for k, (term, row, refit) in enumerate(found[:2]):
        without, name = draft.without_row(row), term_names([term])
        draft.add(section, f"{without}, {change_of(draft, term, refit)}")
        p_values = [one.test(term).p_value for one in (tested, refit)]
        if all(_NEAR[0] < p < _NEAR[1] for p in p_values):
            clause = f"the conclusion about {name} is on the line"
            draft.find(Stage.CONCLUSION, f"{clause} ({p_text(p_values[0])})", clause, slight=True)
        else:
            draft.find(
                Stage.CONCLUSION, f"{without}, the conclusion about {name} changes", slight=bool(k)
            )
    if found[2:]:
        draft.add(section, f"a single row also overturns {term_names([t for t, *_ in found[2:]])}")
    return bool(found)


def searched_share(n: int) -> float:
    return min(max(_SEARCHED_SHARE, _SEARCHED_ROWS / n), 0.5)


def add_fragility(draft: Draft, section: str, trial: Trial) -> str:
    """How few rows overturn a conclusion. Returns a short clause on that."""
    view, n = draft.view, draft.view.fit.factor.n
    goal = f"makes it {'not ' if trial.p_value < LEVEL else ''}significant"
    share = searched_share(n)
    if (found := overturn(trial, "significance", LEVEL, share)) is None:
        draft.add(section, f"no set of up to {share:.0%} of the rows was found that {goal}")
        return f"removing up to {share:.0%} of the rows was not seen to overturn that"
    count = len(found.rows)
    names = join([quoted(name) for name in view.layout.names_at(found.rows[:3])], count, 2)
    rows = counted(count, "row") + (f" ({count / n:.1%})" if count > 3 else "")
    draft.add(section, f"removing {rows} {goal}: {names}")
    return f"removing {counted(count, 'row')} of {n:,} overturns that"
