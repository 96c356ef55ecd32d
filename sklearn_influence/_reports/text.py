"""The summary for a terminal."""

from __future__ import annotations

import textwrap

from .._inputs.accepted import Vector
from .._results.diagnostics import Diagnostics
from .findings import Findings

_WIDTH = 80
_INDENT = 14


class Text(str):
    """A string that shows as itself at a prompt."""

    def __repr__(self) -> str:
        return str(self)


def summary(d: Diagnostics, groups: Vector | None = None) -> str:
    findings = Findings(d, groups)
    lines = [*_wrap("Verdict", " ".join(findings.verdict)), ""]
    for title, text in findings.sections.items():
        lines += _wrap(title, text)
    return Text("\n".join([*lines, "", *textwrap.wrap(findings.heading, _WIDTH)]))


def _wrap(title: str, text: str) -> list[str]:
    first, rest = f"{title}:".ljust(_INDENT), " " * _INDENT
    return textwrap.wrap(
        text, _WIDTH, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False
    )
