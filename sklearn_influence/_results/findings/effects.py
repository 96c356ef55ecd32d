"""Coefficients as their owner reads them: where they mean ratios, per a step of fitting size."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._checks.term_tests import Term
from ..._text.phrases import counted, number, quoted, short_label
from .finding import names_text
from .question import Question

_SHOWN = 8  # coefficients
_LARGEST_STEP = 5.0  # on the link's scale, so that a ratio stays under about 150
_WALD_HOLDS = 3.0  # over a feature's whole range, an effect on the link's scale under this is safe


class Effect(NamedTuple):
    """One coefficient, on the link's scale."""

    term: str
    ratio: str | None  # what its exponential is called, if that means something
    step: float  # of the feature, for which a ratio is given
    estimate: float
    lower: float
    upper: float
    p_value: float

    @property
    def name(self) -> str:
        return quoted(short_label(self.term)) + self.per

    @property
    def per(self) -> str:
        return f" per {self.step:,.12g}" if self.step != 1 else ""

    @property
    def interval(self) -> str:
        return (
            "" if np.isnan(self.lower) else f"({self.text(self.lower)} to {self.text(self.upper)})"
        )

    def text(self, coefficient: float) -> str:
        """A ratio has enough digits to tell it from 1, or is a power of e if it is unwieldy."""
        size = coefficient * self.step
        if not self.ratio:
            return f"{size:,.0f}" if 1000 <= abs(size) < 1e9 else number(size, 3)
        if not 1e-5 < abs(size) < 12:
            return f"exp({number(size, 3)})" if size else "1"
        digits = max(3, 2 - int(np.log10(abs(size))))
        return number(np.exp(size), digits + (size > 6.9) * 3)


class JointTest(NamedTuple):
    """Of all the coefficients of a term, as in `anova`."""

    term: str
    df: int
    p_value: float


class Effects(NamedTuple):
    title: str
    lines: list[Effect | JointTest]
    footnote: str


def effect_of(question: Question, j: int) -> Effect:
    view, table = question.view, question.tested.table
    is_known = view.fit.estimable[j] and not (view.has_tests and np.isnan(view.fit.unit_errors[j]))
    estimate = table.estimate[j] if is_known else np.nan
    numbers = estimate, table.lower[j], table.upper[j], table.p_value[j]
    ratio = view.fit.method.ratio
    return Effect(view.term_names[j], ratio, step_of(question, j) if ratio else 1.0, *numbers)


def step_of(question: Question, j: int) -> float:
    """The power of ten nearest to the feature's spread, unless its ratio would be unwieldy."""
    fit = question.view.fit
    if question.sample is None:
        return 1.0
    x = question.sample.feature(question.view.columns[j])
    slope = 0.0 if np.isnan(fit.unit_errors[j]) else fit.estimates[j]  # it may have run off
    if not x.std() > 0:
        return 1.0
    most = (
        np.floor(np.log10(_LARGEST_STEP / (abs(slope) or 1e-300))) if fit.method.ratio else np.inf
    )
    power = min(np.round(np.log10(x.std())), most)
    return float(10.0 ** (power if (x % 1).any() else max(power, 0)))


def effects(question: Question) -> Effects:
    """The clearest coefficients in focus, in the model's order, each factor under its own test."""
    view, tested, lines = question.view, question.tested, list[Effect | JointTest]()
    strengths = np.where(question.focus, np.nan_to_num(question.strengths, nan=-1.0), np.nan)
    shown = question.shown or list(
        view.leading(strengths, _SHOWN + (question.focus.sum() == _SHOWN + 1))
    )
    for term in view.whole_terms:
        own = [int(j) for j in term.own if j in shown]
        is_testable = view.has_tests and question.has_noise and question.focus[term.own].all()
        if own and len(term.own) > 1 and is_testable:
            test = tested.test(term)
            lines.append(JointTest(term.name, test.df, test.p_value))
        lines += [effect_of(question, j)._replace(p_value=_p_value(question, j)) for j in own]
    notes = []
    if hidden := int(question.focus.sum()) - len(shown):
        notes.append(f"coefficients() has {counted(hidden, 'more coefficient')}.")
    if (controls := ~question.focus & (view.columns >= 0)).any():
        notes.append(f"Controls: {names_text(view.owners[controls])}.")
    return Effects(_title(question), lines, " ".join(notes))


def _p_value(question: Question, j: int) -> float:
    """By the likelihood ratio for Firth's fit, and where Wald's test fails for a large effect."""
    view, tested = question.view, question.tested
    wald = float(tested.table.p_value[j])
    if view.is_linear or question.sample is None or np.isnan(wald):
        return wald
    if tested.distrusts_wald:
        return tested.test(Term.of_coefficient(j)).p_value
    reach = abs(view.fit.estimates[j]) * np.ptp(question.sample.feature(view.columns[j]))
    return (reach > _WALD_HOLDS and tested.wald_fails(j)) or wald


def _title(question: Question) -> str:
    view = question.view
    title = view.fit.method.ratio.replace("ratio", "ratios") if view.fit.method.ratio else "effects"
    if view.event:
        each = "each class against " if view.classes else ""
        title += f" for {each}{quoted(short_label(view.event))}"
    title += f", with 95% intervals from {question.errors}" if view.has_tests else ""
    return title[0].upper() + title[1:]
