"""A report as it is being written, and the turns of phrase that its sections share."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import IntEnum, auto
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from .._checks.term_tests import Term
from .._inputs.accepted import PerRow
from .._linalg.arrays import Ints, Mask
from .._results.inspection import Inspection
from .._text.phrases import join, number, quoted, short_names
from .question import Question

_LETTERS = 18  # for each name of a list


class Stage(IntEnum):
    """Of a finding. Causes come before their symptoms."""

    FIT = auto()
    RECORDS = auto()
    MODEL = auto()
    COLLINEARITY = auto()
    ROWS = auto()
    CONCLUSION = auto()
    DESIGN = auto()


class Topic(IntEnum):
    """Of a step of advice, in the order to take them. Two on one topic might disagree."""

    FIT = auto()
    RECORDS = auto()
    FORM = auto()
    METHOD = auto()  # of fitting, or of the standard errors
    OTHERWISE = auto()  # if the rows that stand apart prove right
    REPORTING = auto()
    DESIGN = auto()


class Finding(NamedTuple):
    stage: Stage
    clause: str
    brief: str
    is_slight: bool = False  # it yields to the others of its stage


@dataclass
class Draft:
    question: Question  # of the fit that rows and conclusions are judged by
    findings: list[Finding] = field(default_factory=list)
    sections: dict[str, list[list[str]]] = field(default_factory=dict)  # paragraphs of sentences
    advice: dict[Topic, str] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)  # the kinds of the model's that need a fix
    curved: list[int] = field(default_factory=list)  # the features that need a curve
    changing: list[int] = field(default_factory=list)  # those whose effect changes with time
    overturned: list[Term] = field(default_factory=list)  # whole terms, by the worst rows
    has_moved: bool = False  # whether a few rows move an estimate by over its standard error
    reservations: list[str] = field(default_factory=list)  # too slight for the verdict
    passed: list[str] = field(default_factory=list)  # what an all-clear rests on
    unchecked: list[str] = field(default_factory=list)

    @property
    def view(self) -> Inspection:
        return self.question.view

    def find(
        self,
        stage: Stage,
        clause: str,
        brief: str | None = None,
        slight: bool = False,
        urgent: bool = False,
    ) -> None:
        """Within its stage an urgent finding comes first, and a slight one last."""
        place = 0 if urgent else len(self.findings)
        self.findings.insert(place, Finding(stage, clause, brief or clause, slight))
        self.findings.sort(key=attrgetter("is_slight"))

    def has(self, stage: Stage) -> bool:
        return any(finding.stage is stage for finding in self.findings)

    def advise(self, topic: Topic, step: str | None) -> None:
        """The first step on a topic stands."""
        if step:
            self.advice.setdefault(topic, step)

    def add(self, section: str, *clauses: str, apart: bool = False) -> None:
        """To the section's last paragraph, unless `apart`."""
        paragraphs = self.sections.setdefault(section, [])
        known = paragraphs.pop() if paragraphs and not apart else []
        paragraphs.append([*known, *map(sentence, clauses)])

    def skip(self, section: str, reason: str | None) -> bool:
        if reason:
            self.add(section, f"not checked: {reason}")
            self.unchecked.append(section.lower())
        return bool(reason)

    @property
    def lacks_design(self) -> str | None:
        return None if self.view.analysis.has_design else "keep_data=False discarded the design"

    def names(self, terms: Ints | Mask | list[int], most: int = 3) -> str:
        """Of some terms, by position or mask."""
        return few_names(self.view.diagnostics.term_names[terms], most)

    def conclusion(self, terms: Ints | Mask | list[int]) -> str:
        """For the verdict, which has just named a focus of one term."""
        question = self.question
        is_stated = question.named and question.focus.sum() == 1
        return "that conclusion" if is_stated else f"the conclusion about {self.names(terms)}"

    def without_row(self, row: int) -> str:
        """Under frequency weights a deletion takes one of a row's cases."""
        rows = self.view.analysis.data.at_hand()
        repeated = rows is not None and np.count_nonzero(rows.positions == rows.positions[row]) > 1
        name = quoted(self.view.layout.names_at(np.array([row]))[0])
        return f"without {'one case of ' if repeated else ''}row {name}"

    def columns(self, terms: Ints | Mask, most: int = 3) -> str:
        """Likewise, but a category's dummies go by its name."""
        return few_names(np.array(list(dict.fromkeys(self.view.owners[terms])), dtype=object), most)


def few_names(names: PerRow, most: int = 3) -> str:
    shown = [quoted(name) for name in short_names(names[: most + 1])]
    if len(shown) > 2:
        most = min(most, len(leading(shown, _LETTERS * most)))
    return join(shown, len(names), most)


def leading(texts: list[str], room: int) -> list[str]:
    """The first, and as many more as there is room for. Long names must not flood the screen."""
    return texts[: max(int(np.searchsorted(np.cumsum(list(map(len, texts))), room)), 1)]


def sentence(clause: str) -> str:
    return f"{clause[0].upper()}{clause[1:].removesuffix('.')}."


def p_text(p_value: float, digits: int = 3) -> str:
    return "p < 1e-16" if p_value < 1e-16 else f"p {number(p_value, digits)}"


def size_text(value: float) -> str:
    return "infinite" if np.isinf(value) else number(value, 3)
