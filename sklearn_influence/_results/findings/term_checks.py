"""The `nonlinearity` and `interaction` checks: whether the model lacks a term."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from ..._checks.added_terms import (
    Addition,
    Candidate,
    best_addition,
    has_three_values,
    notable_share,
    with_squares,
)
from ..._checks.retest import Tested
from ..._models.capabilities import HasHazards, has
from . import calls
from .finding import GRAVITY, LEAST_LEFT, NOTE_LEVEL, Finding, names_text, p_text, status_of
from .forms import forms_of_y, is_positive, misfit, positive_columns, with_logarithm
from .question import Question

_CURVED_TERMS, _CROSSED_TERMS = 30, 5  # the strongest terms are tried, and so many of them
_MOST_COLUMNS = 12  # of an interaction that is tried
_NEARLY_AS_GOOD = 0.75  # of the added term's gain, at which a logarithm alone is preferred to it
_TEMPLATES = {"square": "I({}**2)", "logarithm": "log({})", "product": "{}:{}"}


def nonlinearity(question: Question) -> Iterator[Finding]:
    view, rows, candidates = question.view, question.basis.measures.rows, []
    whole = {variable.features for variable in view.variables.values()}
    for name in _strongest(question):
        # A column that the formula puts in several terms of its own has a curve already.
        at = view.terms[name]
        if len(at) == 1 and tuple(at) in whole and has_three_values(rows.feature(at[0])):
            candidates += [
                Candidate("square", (name,), (at,)),
                Candidate("logarithm", (name,), (at,)),
            ]
            if len(candidates) == 2 * _CURVED_TERMS:
                break
    found = _best(question, candidates)
    if view.has_scale and len(view.terms) > 1 and not (found and found.status == "problem"):
        both = filter(None, [found, _best(question, [Candidate("fitted")])])
        found = min(both, key=lambda finding: GRAVITY.index(finding.status), default=None)
    yield found or Finding("ok", "No term is a number that could bend further.")


def interaction(question: Question) -> Iterator[Finding]:
    question.needs(noise=True, design=True, tests=True)
    view = question.view
    made_from = {name: set[str]() for name in view.terms}  # each term's columns of the table
    for column, at in view.column_names.columns if view.formula else view.terms.items():
        for name in view.owners[view.terms_of(at)]:
            made_from[name].add(column)
    mains = [name for name in _strongest(question) if len(made_from[name]) == 1]
    mains = [name for name in mains if len(view.terms[name]) <= _MOST_COLUMNS][:_CROSSED_TERMS]
    candidates = [
        Candidate("product", (a, b), (view.terms[a], view.terms[b]))
        for a, b in combinations(sorted(mains, key=view.terms.__getitem__), 2)
        if made_from[a] != made_from[b] and len(view.terms[a]) * len(view.terms[b]) <= _MOST_COLUMNS
    ]
    yield _best(question, candidates) or Finding("ok", "No pair of terms is left to try.")


def _strongest(question: Question) -> list[str]:
    """The terms by their largest |t|, after any that the user named."""
    view, t = question.view, np.nan_to_num(np.abs(question.tested.table.t_value))
    is_named = question.focus & bool(question.named)
    return list(
        dict.fromkeys(view.owners[j] for j in np.lexsort((-t, ~is_named)) if view.columns[j] >= 0)
    )


def _best(question: Question, candidates: list[Candidate]) -> Finding | None:
    basis = question.basis
    if not candidates or (best := best_addition(basis.tested, candidates)) is None:
        return None
    status = status_of(best.p_value, best.share >= notable_share(basis.tested.fit))
    finding = Finding(status, "", ":".join(best.candidate.terms), (), best.share, best.p_value)
    if status == "ok":
        kind = "product of two strong terms" if best.candidate.kind == "product" else "curve"
        return finding._replace(message=f"No {kind} improves the fit.")
    message = f"Adding {_name(best.candidate)} {_gain(question, best.share)}"
    message += f" ({p_text(best.p_value)}{basis.scope})"

    def holds_in(other: Tested) -> bool:
        again = best_addition(other, [best.candidate])
        return again is not None and again.share >= LEAST_LEFT * best.share

    if (ids := basis.rests_on(holds_in)) is not None:
        return question.blame(finding, message, ids)
    if best.candidate.kind == "product" and not holds_in(
        with_squares(basis.tested, best.candidate)
    ):
        return finding._replace(status="note", message=f"{message}, but squares explain that too.")
    if status == "problem" and (form := _form_of_y(question, best, candidates)):
        message += f". With {form[0]}, no such term is needed."
        return finding._replace(message=message, remedy=form[1])
    if best.candidate.kind == "fitted":  # that shows a curve, but not which term would remove it
        return finding._replace(status="note", message=f"{message}.")
    also, remedy = _term_to_add(question, best)
    return finding._replace(message=f"{message}.{also}", remedy=remedy)


def _name(candidate: Candidate) -> str:
    if candidate.kind == "fitted":
        return "the square of the fitted values"
    kind = "interaction" if candidate.kind == "product" else candidate.kind
    return f"the {kind} of {names_text(candidate.terms)}"


def _gain(question: Question, share: float) -> str:
    if has(question.view.fit, HasHazards):
        return f"lowers the deviance by {share:.2g} for each event"
    what = "residual sum of squares" if question.view.is_linear else "deviance"
    return (
        f"removes {share:.{0 if 0.02 < share < 0.99 else 1 if share > 0.001 else 2}%} of the {what}"
    )


def _form_of_y(
    question: Question, best: Addition, candidates: list[Candidate]
) -> tuple[str, str] | None:
    """A transformation that fits better than the added term does, and leaves no need for one."""
    base = question.basis.tested.fit
    to_beat = misfit(best.wider) + 2 * (best.wider.rank - base.rank)  # as Akaike's criterion has it
    for form in sorted(forms_of_y(question), key=lambda form: form.misfit):
        if form.misfit < to_beat:
            left = best_addition(form.tested, candidates)
            if left is None or left.p_value >= NOTE_LEVEL or left.share < notable_share(base) / 2:
                return form.name, form.call
    return None


def _term_to_add(question: Question, best: Addition) -> tuple[str, str]:
    """A further sentence on the remedy, if it needs one, and its call."""
    kind, terms, features = best.candidate
    if kind != "product" and positive_columns(question, terms):
        (logged, call), base = with_logarithm(question, terms[0]), question.basis.tested.fit
        part = (base.deviance - logged.deviance) / (base.deviance - best.wider.deviance)
        if part >= _NEARLY_AS_GOOD:
            return f" Its logarithm in its place gives {part:.0%} of that gain.", call
    if kind == "logarithm" and not is_positive(question, features[0][0]):
        return "", ""
    return "", calls.with_term(question.view, _TEMPLATES[kind], terms)
