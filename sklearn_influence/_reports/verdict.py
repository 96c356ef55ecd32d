"""Choose the few findings that lead a report. The sections have them all."""

from __future__ import annotations

from .._text.phrases import join
from .draft import Draft, Finding, Stage, Topic, sentence

_SENTENCES, _WORDS, _STEPS = 3, 70, 3
# Where room is short. Rows that stand out matter by what they do to a conclusion.
_PRECEDENCE = (
    Stage.FIT,
    Stage.RECORDS,
    Stage.MODEL,
    Stage.COLLINEARITY,
    Stage.CONCLUSION,
    Stage.ROWS,
    Stage.DESIGN,
)


def verdict(draft: Draft, answer: Finding | None) -> list[str]:
    """The `answer` to a focus is always given, and speaks for all findings about conclusions."""
    findings = [f for f in draft.findings if not (answer and f.stage is Stage.CONCLUSION)]
    if not draft.findings:
        findings = [Finding(Stage.FIT, _all_clear(draft, draft.passed), _all_clear(draft, []))]
    # Each stage's first finding goes before any stage's second.
    turns = [sum(g.stage is f.stage for g in findings[:k]) for k, f in enumerate(findings)]
    ranked = sorted(
        zip(turns, findings, strict=True), key=lambda x: (x[0], _PRECEDENCE.index(x[1].stage))
    )
    chosen = [*([answer] if answer else []), *(finding for _, finding in ranked)][:_SENTENCES]
    clauses = [finding.clause for finding in chosen]
    for k in sorted(
        range(len(chosen)), key=lambda k: _words([chosen[k].brief]) - _words([clauses[k]])
    ):
        clauses[k] = clauses[k] if _words(clauses) < _WORDS else chosen[k].brief
    while _words(clauses) >= _WORDS:  # the user's names are long
        clauses = clauses[:-1] or [" ".join(clauses[0].split()[: _WORDS - 1]) + "…"]
    return [
        sentence(clauses[k]) for k in sorted(range(len(clauses)), key=lambda k: chosen[k].stage)
    ]


def next_steps(draft: Draft) -> list[str]:
    # How to report a fit is idle advice while its model is to change.
    idle = {Topic.REPORTING} if set(draft.faults) - {"shape"} else set()
    steps = [sentence(draft.advice[topic]) for topic in sorted(set(draft.advice) - idle)[:_STEPS]]
    return steps or ["Look at the plots."]


def _words(clauses: list[str]) -> int:
    return len(" ".join(clauses).split())


def _all_clear(draft: Draft, passed: list[str]) -> str:
    first, *others = [
        f"no row {'is an outlier or ' if draft.view.has_outlier_test else ''}dominates the fit",
        *passed,
    ]
    reasons = ", ".join([first, *others[:-1], *(f"and {last}" for last in others[-1:])])
    clauses = (
        [reasons, join(draft.reservations)]
        if draft.reservations
        else [f"nothing stands out: {reasons}"]
    )
    return "; ".join(
        clauses + ([f"not checked: the {join(draft.unchecked)}"] if draft.unchecked else [])
    )
