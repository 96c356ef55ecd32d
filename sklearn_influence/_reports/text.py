"""The summary for a terminal."""

from __future__ import annotations

import re
import textwrap
from operator import itemgetter

from .findings import Findings
from .question import Question

_WIDTH = 80
_INDENT = 14
_SCREEN = 40  # lines
_CALL = re.compile(r"""formula=(['"]).*\1|fit\(X, .*\)""")
# How readily a section gives up its sentences. Rules of thumb go first, and conclusions last.
_BREVITY = {"Leverage": 3, "Influence": 3, "Outliers": 3, "Records": 0.5, "Conclusions": 0.01}


class Text(str):
    """A string that shows as itself at a prompt."""

    def __repr__(self) -> str:
        return str(self)


def summary(question: Question) -> str:
    findings = Findings(question)
    sections = {
        title: list(map(list, paragraphs)) for title, paragraphs in findings.sections.items()
    }
    heading = findings.heading
    while len(lines := _lines(findings, sections, heading)) > _SCREEN and _shorten(sections):
        heading = f"{findings.heading}. to_html() says more."
    return Text("\n".join(lines))


def _lines(findings: Findings, sections: dict[str, list[list[str]]], heading: str) -> list[str]:
    lines = [*_wrap("Verdict", findings.verdict), ""]
    for title, paragraphs in sections.items():
        lines += _wrap(title, list(map(" ".join, paragraphs)))
    return [*lines, *_wrap("Try next", findings.steps), "", *textwrap.wrap(heading, _WIDTH)]


def _shorten(sections: dict[str, list[list[str]]]) -> bool:
    """Drop the last sentence of the longest paragraph, but never a first one, nor of the focus."""
    paragraphs = [
        (_BREVITY.get(title, 1) * len(" ".join(one)), one)
        for title, own in sections.items()
        for one in own
        if len(one) > 1 and title != "Focus"
    ]
    if paragraphs:
        max(paragraphs, key=itemgetter(0))[1].pop()
    return bool(paragraphs)


def _wrap(title: str, paragraphs: list[str]) -> list[str]:
    lines = [
        line.replace("\0", " ")
        for text in paragraphs
        for line in textwrap.wrap(
            _CALL.sub(_unbroken, text), _WIDTH - _INDENT, break_on_hyphens=False
        )
    ]
    return [(f"{title}:" if not k else "").ljust(_INDENT) + line for k, line in enumerate(lines)]


def _unbroken(call: re.Match[str]) -> str:
    """A call that fits on one line stays there, so that it can be pasted."""
    return call[0].replace(" ", "\0") if len(call[0]) < _WIDTH - _INDENT else call[0]
