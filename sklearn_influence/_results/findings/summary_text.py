"""The words and the layout of `summary()`. It reads records only, and computes nothing."""

from __future__ import annotations

import textwrap
from typing import NamedTuple

import numpy as np

from ..._text.phrases import counted, join, short_label
from ..table import text_table
from .effects import Effect, Effects, JointTest
from .finding import GRAVITY, Finding, p_text

_WIDTH = 80
_MOST_PROBLEMS = 3  # in the verdict
_OUT_OF_SIGHT = ("variables that the model lacks", "how the rows were chosen")


class Report(NamedTuple):
    heading: str
    formula: str | None
    checks: list[str]  # their names, in order
    findings: list[Finding]
    effects: Effects

    @property
    def leading(self) -> list[Finding]:
        """The problems of the verdict: the first of each check, for the first few checks."""
        problems = [finding for finding in self.findings if finding.status == "problem"]
        firsts = {finding.check: finding for finding in reversed(problems)}
        return [firsts[check] for check in self.checks if check in firsts][:_MOST_PROBLEMS]

    @property
    def verdict(self) -> str:
        statuses = {check: own[0].status for check, own in self.by_check.items()}
        if failed := [check for check, status in statuses.items() if status == "problem"]:
            return f"{counted(len(failed), 'check')} found a problem: {join(failed)}."
        skipped = [check for check, status in statuses.items() if status == "not run"]
        unseen = [*_OUT_OF_SIGHT, *([] if "groups" in statuses else ["groups of rows"])]
        not_run = f" Not run: {join(skipped)}." if skipped else ""
        return f"No check found a problem.{not_run} Not looked for: {join(unseen)}."

    @property
    def by_check(self) -> dict[str, list[Finding]]:
        """The findings of each check that applies, the gravest first."""
        ordered = sorted(self.findings, key=lambda finding: GRAVITY.index(finding.status))
        found = {check: [one for one in ordered if one.check == check] for check in self.checks}
        return {check: own for check, own in found.items() if own}


class Text(str):
    """A string that shows as itself at a prompt."""

    def __repr__(self) -> str:
        return str(self)


def as_text(report: Report) -> str:
    verdict = _wrap("Verdict: ", report.verdict)
    for k, finding in enumerate(report.leading, 1):
        verdict += _wrap(f"  {k}. ", finding.message) + _remedy(finding, 5)
    blocks = [verdict, _effects(report.effects), _checklist(report), _wrap("", report.heading)]
    return Text("\n\n".join("\n".join(lines) for lines in blocks if lines))


def _effects(effects: Effects) -> list[str]:
    if not (effects.lines or effects.footnote):
        return []
    first, *others = [effect_cells(line) for line in effects.lines] or [[]]
    table = text_table(first, others, [False, True, True, False][: len(first)])
    lines = [*_wrap("", f"{effects.title}:"), *(f"  {line}" for line in table if line)]
    return lines + _wrap("  ", effects.footnote)


def effect_cells(line: Effect | JointTest) -> list[str]:
    """The name, the estimate, the interval and the p-value."""
    p_value = "" if np.isnan(line.p_value) else p_text(line.p_value)
    if isinstance(line, JointTest):
        return [f"{short_label(line.term, 24)}, as a whole", "", f"{line.df} df", p_value]
    estimate = "no estimate" if np.isnan(line.estimate) else line.text(line.estimate)
    return [short_label(line.term, 30) + line.per, estimate, line.interval, p_value]


def _checklist(report: Report) -> list[str]:
    lines, leading = ["Checks:"], report.leading
    for check, own in report.by_check.items():
        untold = [one for one in own if not any(one is told for told in leading)]
        shown = next((one for one in untold if one.status == own[0].status), None)
        words = [f"{check}:", "See the verdict." if len(untold) < len(own) else ""]
        words += [shown.message] if shown else []
        if more := sum(one.status in ("problem", "note") for one in untold if one is not shown):
            words.append(f"findings() has {more:,} more.")
        lines += _wrap(f"  {own[0].status:9}", " ".join(filter(None, words)))
        lines += _remedy(shown, 11) if shown is own[0] and shown.status == "problem" else []
    return lines


def _remedy(finding: Finding, indent: int) -> list[str]:
    """A call is never wrapped, so that it can be pasted."""
    return [f"{' ' * indent}Try: {finding.remedy}"] if finding.remedy else []


def _wrap(start: str, text: str) -> list[str]:
    return textwrap.wrap(
        text,
        _WIDTH,
        initial_indent=start,
        subsequent_indent=" " * len(start),
        break_on_hyphens=False,
    )
