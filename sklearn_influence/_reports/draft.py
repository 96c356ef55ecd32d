"""A report as it is being written, and the turns of phrase that its sections share."""

from __future__ import annotations

from dataclasses import dataclass, field

from .._inputs.accepted import PerRow
from .._linalg.arrays import Ints, Mask
from .._results.inspection import Inspection
from .._text.phrases import join, number, quoted, short_names


@dataclass
class Draft:
    view: Inspection  # of the fit that rows and conclusions are judged by
    verdict: list[str] = field(default_factory=list)
    sections: dict[str, str] = field(default_factory=dict)
    advice: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)  # of the model, and worth acting on
    reservations: list[str] = field(default_factory=list)  # too slight for the verdict

    def find(self, clause: str, advice: str | None = None) -> None:
        self.verdict.append(sentence(clause))
        self.advise(advice)

    def advise(self, advice: str | None) -> None:
        if advice and advice not in self.advice:
            self.advice.append(advice)

    def add(self, section: str, *clauses: str) -> None:
        known = [self.sections[section]] if section in self.sections else []
        self.sections[section] = " ".join([*known, *map(sentence, clauses)])

    def skip(self, section: str, reason: str | None) -> bool:
        if reason:
            self.add(section, f"not checked: {reason}")
        return bool(reason)

    @property
    def lacks_design(self) -> str | None:
        return None if self.view.analysis.has_design else "keep_data=False discarded the design"

    def names(self, terms: Ints | Mask | list[int], most: int = 3) -> str:
        """Of some terms, by position or mask."""
        return few_names(self.view.diagnostics.term_names[terms], most)


def few_names(names: PerRow, most: int = 3) -> str:
    return join([quoted(name) for name in short_names(names[: most + 1])], len(names), most)


def sentence(clause: str) -> str:
    return f"{clause[0].upper()}{clause[1:]}."


def p_text(p_value: float, digits: int = 3) -> str:
    return "p < 1e-16" if p_value < 1e-16 else f"p {number(p_value, digits)}"
