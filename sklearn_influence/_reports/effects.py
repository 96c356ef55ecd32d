"""Coefficients as their owner reads them: where they mean ratios, per a step of fitting size."""

from __future__ import annotations

import numpy as np

from .._checks.retest import LEVEL
from .._linalg.arrays import largest
from .._models import inference
from .._text.phrases import join, number, quoted, short_label
from .draft import Draft, few_names, leading, p_text
from .question import Question
from .term_findings import stated, term_names

_SECTION = "Effects"
_NAMED, _LETTERS = 3, 120
_LARGEST_STEP = 5.0  # on the link's scale


class Effect:
    def __init__(self, draft: Draft, term: int) -> None:
        self.table, self.term = draft.question.tested.table, term
        self.is_tested_apart = draft.view.has_tests and draft.question.tested.distrusts_wald
        self.ratio, self.step = draft.view.fit.method.ratio, step_of(draft.question, term)
        self.name = draft.names([term]) + (f" per {self.step:,.12g}" if self.step != 1 else "")

    @property
    def subject(self) -> str:
        return f"the {self.ratio} of {self.name}" if self.ratio else self.name

    def text(self, coefficient: float) -> str:
        return _ratio(coefficient * self.step) if self.ratio else number(coefficient, 3)

    @property
    def estimate(self) -> str:
        return self.text(self.table.estimate[self.term])

    @property
    def interval(self) -> str:
        return (
            f"{self.text(self.table.lower[self.term])} to {self.text(self.table.upper[self.term])}"
        )

    def change(self, before: float, after: float, p_value: float) -> str:
        old = f"{self.text(before)} ({p_text(self.table.p_value[self.term])})"
        return f"{self.subject} goes from {old} to {self.text(after)} ({p_text(p_value)})"


def step_of(question: Question, term: int) -> float:
    """For a ratio, the power of ten nearest to the feature's spread, unless that is unwieldy."""
    if not question.view.fit.method.ratio or question.sample is None:
        return 1.0
    x, slope = (
        question.sample.feature(question.view.columns[term]),
        question.view.fit.estimates[term],
    )
    if not x.std() > 0:
        return 1.0
    most = np.floor(np.log10(_LARGEST_STEP / (abs(slope) or 1e-300)))
    power = min(np.round(np.log10(x.std())), most)
    return float(10.0 ** (power if (x % 1).any() else max(power, 0)))


def _ratio(estimate: float) -> str:
    """With enough digits to tell it from 1; as a power of e if it is unwieldy."""
    if not 1e-5 < abs(estimate) < 12:
        return f"exp({number(estimate, 3)})" if estimate else "1"
    digits = max(3, 2 - int(np.log10(abs(estimate))))
    return number(np.exp(estimate), digits + (estimate > 6.9) * 3)


def what_is_counted(draft: Draft) -> str:
    """Such as 'odds ratios for Status=good'; empty for a linear fit of a number."""
    ratio, event = draft.view.fit.method.ratio, draft.view.event
    kind = ratio.replace("ratio", "ratios") if ratio else ("effects" if event else "")
    each = "each class against " if draft.view.classes else ""
    return f"{kind} for {each}{quoted(short_label(event))}" if event else kind


def add_effects(draft: Draft) -> None:
    """The clearest of the slopes in focus, and those that are not clear."""
    question, fit = draft.question, draft.view.fit
    known = question.single & ~np.isnan(question.tested.table.p_value)
    clear = known & question.tested.claims.significant & (inference.signs(fit) != 0)
    p_values = {term: question.tested.test(term).p_value for term in question.joint}
    whole = sorted((t for t, p in p_values.items() if p < LEVEL), key=p_values.__getitem__)
    if draft.view.classes:  # every term is joint, so its coefficients give the sizes
        own = np.isin(np.arange(len(clear)), [j for term in whole for j in term.own])
        clear = own & question.tested.claims.significant
    kind = what_is_counted(draft)
    effects = [
        Effect(draft, j) for j in largest(np.where(clear, question.strengths, np.nan), _NAMED)
    ]
    listed = [f"{effect.estimate} ({effect.interval}) for {effect.name}" for effect in effects]
    listed = leading(listed, _LETTERS)
    listed += [f"and {more:,} more significant"] if (more := clear.sum() - len(listed)) else []
    if listed:
        start = (
            f"{kind}, " if kind else ""
        ) + f"with 95% confidence intervals from {question.errors}"
        draft.add(_SECTION, f"{start}: {', '.join(listed)}")
    if whole:
        named = leading(
            [f"{term_names([t])} ({stated(draft, t)})" for t in whole[:_NAMED]], _LETTERS
        )
        draft.add(_SECTION, f"significant as whole terms: {join(named, len(whole), _NAMED)}")
    unclear = [
        *draft.view.diagnostics.term_names[known & ~clear],
        *(t.name for t, p in p_values.items() if p >= LEVEL),
    ]
    if unclear:
        under = f" under {question.errors}" if not listed else ""
        draft.add(_SECTION, f"not significant{under}: {few_names(np.array(unclear, dtype=object))}")
    if (controls := ~question.focus & (draft.view.columns >= 0)).any():
        draft.add(_SECTION, f"taken for controls: {draft.columns(controls)}")
