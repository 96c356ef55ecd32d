"""The summary for a terminal."""

from __future__ import annotations

import textwrap

from .findings import Findings
from .question import Question

_WIDTH = 80
_INDENT = 14


class Text(str):
    """A string that shows as itself at a prompt."""

    def __repr__(self) -> str:
        return str(self)


def summary(question: Question) -> str:
    findings = Findings(question)
    lines = [*_wrap("Verdict", findings.verdict), ""]
    for title, paragraphs in {**findings.sections, "Try next": findings.steps}.items():
        lines += _wrap(title, paragraphs)
    return Text("\n".join([*lines, "", *textwrap.wrap(findings.heading, _WIDTH)]))


def _wrap(title: str, paragraphs: list[str]) -> list[str]:
    lines = [
        line
        for text in paragraphs
        for line in textwrap.wrap(text, _WIDTH - _INDENT, break_on_hyphens=False)
    ]
    return [(f"{title}:" if not k else "").ljust(_INDENT) + line for k, line in enumerate(lines)]
