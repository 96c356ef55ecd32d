"""Compare the conclusions in focus with those of a refit, or under other standard errors."""

from __future__ import annotations

import numpy as np

from .._checks.analysis import Analysis
from .._checks.retest import LEVEL, Tested
from .._linalg.arrays import Floats, Mask
from .._linalg.parts import Parts
from .._models import inference
from .._models.capabilities import HasLeastSquares, HasScale, has
from .._models.interface import Fit
from .._text.phrases import counted, join, number
from .draft import Draft, Stage, leading, p_text
from .effects import Effect

_LETTERS = 150
NARROW = 0.5  # a change in t


def refit_without(draft: Draft, mask: Parts[Mask]) -> Tested | str:
    """The refit, or a clause on why it cannot be compared."""
    try:
        refit = draft.question.tested.without(mask)
    except ValueError:  # y is left without variation, such as a second class
        return "nothing is left to fit"
    return _obstacle(refit.analysis, draft.view.fit) or refit


def compare(
    draft: Draft, section: str, without: str, refit: Tested | str, report_lost: bool = True
) -> Mask:
    """Say which terms change their sign or significance, or are lost. Returns the former."""
    question, fit = draft.question, draft.view.fit
    changed = np.zeros_like(question.focus)
    if isinstance(refit, str):
        draft.add(section, f"{without}, {refit}")
        draft.find(Stage.CONCLUSION, f"{without}, {refit}")
    elif draft.skip(section, None if refit.fit.converged else "the refit did not converge"):
        pass
    elif not draft.view.has_tests:
        draft.add(section, f"{without}, {_penalised_change(fit, refit.fit, question.focus)}")
    else:
        changed = question.tested.overturned_in(refit) & question.focus
        if changed.any():
            _describe(draft, section, without, refit, changed)
        lost = inference.lost_terms(fit, refit.fit) & question.focus
        if lost.any() and report_lost:
            clause = f"the effect of {draft.names(lost)} cannot be estimated"
            draft.add(section, f"{'and' if changed.any() else f'{without},'} {clause}")
            draft.find(Stage.CONCLUSION, f"{without}, {clause}")
        elif not changed.any():
            slope = draft.names(question.focus) if question.named else "a slope"
            slope = "a slope that can be estimated" if lost.any() else slope
            draft.add(section, f"{without}, no conclusion about {slope} changes")
    return changed


def _describe(draft: Draft, section: str, without: str, refit: Tested, changed: Mask) -> None:
    before = draft.question.tested
    moves = np.abs(before.table.t_value - refit.table.t_value)
    terms = np.flatnonzero(changed)[np.argsort(-moves[changed], kind="stable")]
    # An estimate that should be 0 is rounding noise.
    old, new = (one.table.estimate * (np.abs(one.table.t_value) > 1e-8) for one in (before, refit))
    details = [Effect(draft, j).change(old[j], new[j], refit.table.p_value[j]) for j in terms[:2]]
    details = leading(details, _LETTERS)
    more = len(terms) - len(details)
    details += [f"{more:,} more change{'s' if more == 1 else ''}"] if more > 0 else []
    draft.add(section, f"{without}, {'; '.join(details)}")
    narrow = bool((moves[changed] < NARROW).all())
    clause = f"{without}, {draft.conclusion(changed)} changes{', narrowly' if narrow else ''}"
    draft.find(Stage.CONCLUSION, clause, slight=narrow)


def compare_errors(draft: Draft, section: str, setting: str, other: Floats) -> bool:
    """Say which terms change their significance under `setting`, which gives `other` p-values."""
    usual, under = draft.question.tested.table.p_value, f"under {setting}"
    changed = ~np.isnan(usual + other) & ((usual < LEVEL) != (other < LEVEL)) & draft.question.focus
    if not changed.any():
        draft.add(section, f"{under}, no conclusion changes")
        return False
    j = int(np.where(changed, np.abs(usual - other), -1).argmax())
    clause = f"{under}, the conclusion about {draft.names(changed)} changes"
    which = f"for {draft.names([j])}, " if changed.sum() > 1 else ""
    draft.add(section, f"{clause}: {which}{p_text(usual[j])} becomes {p_text(other[j])}")
    draft.find(Stage.CONCLUSION, f"{under}, {draft.conclusion(changed)} changes")
    return True


def _penalised_change(fit: Fit, refit: Fit, focus: Mask) -> str:
    distance = inference.group_cooks_distance(fit, refit)
    switched = np.count_nonzero(((fit.estimates == 0) != (refit.estimates == 0))[focus])
    changes = (
        [f"the fit moves by a Cook's distance of {number(distance, 3)}"] if distance >= 0 else []
    )
    signs = int(np.count_nonzero((fit.estimates * refit.estimates < 0)[focus & fit.estimable]))
    changes += [f"the sign changes for {counted(signs, 'slope') if signs else 'no slope'}"]
    changes += (
        [f"the selection changes for {counted(int(switched), 'feature')}"] if switched else []
    )
    return join(changes)


def _obstacle(refit: Analysis, fit: Fit) -> str | None:
    names = [""] * len(fit.estimates)
    before, after = (
        {c.about_refit for c in one.conditions(names)} - {None} for one in (fit, refit.fit)
    )
    if after - before:
        return f"{(after - before).pop()}, and some effects cannot be estimated"
    if (has(refit.fit, HasScale) and refit.fit.has_zero_residuals) or is_computed(
        refit.least_squares
    ):
        return "the others lie on a plane"
    if refit.judge is not refit or is_computed(refit):
        return "most others lie on a plane, which leaves no scale to test by"
    return None


def is_computed(analysis: Analysis) -> bool:
    """Whether the residuals may be the rounding in a y that was computed from X."""
    if not has(analysis.fit, HasLeastSquares):
        return False
    sizes = np.abs(analysis.usual_response)
    return bool(sizes.any() and analysis.fit.scale < 1e-5 * np.median(sizes[sizes > 0]))
