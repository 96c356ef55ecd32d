"""Compare the conclusions in focus with those of a refit, or under other standard errors."""

from __future__ import annotations

import numpy as np

from .._checks.analysis import Analysis
from .._checks.retest import LEVEL, Tested, affordable_refits
from .._linalg.arrays import Floats, Mask, quiet
from .._linalg.parts import Parts
from .._models import inference
from .._models.capabilities import HasLeastSquares, HasScale, has
from .._models.interface import Fit
from .._models.t_tests import f_p_value, two_sided_p
from .._text.phrases import counted, join, number
from .draft import Draft, Stage, few_names, leading, p_text
from .effects import Effect
from .term_findings import change_of, changed_terms, term_names

_LETTERS = 150
NARROW = 0.5  # a change in t
_FAR = 2.0  # standard errors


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
        changed = question.tested.overturned_in(refit) & question.single
        failing = _where_wald_fails(refit, changed)
        changed[list(failing)], terms = False, changed_terms(draft, refit)
        if is_told := bool(changed.any()):
            _describe(draft, section, without, refit, changed)
        if terms:
            draft.add(
                section,
                f"{'and' if is_told else f'{without},'} {change_of(draft, terms[0], refit)}",
            )
            draft.find(
                Stage.CONCLUSION, f"{without}, the conclusion about {term_names(terms)} changes"
            )
            draft.overturned += terms
        is_told = is_told or bool(terms)
        is_told = add_move(draft, section, without, refit, changed, is_told) or is_told
        for j, p_value in list(failing.items())[:1]:
            clause = f"Wald's test of {draft.names([j])} fails there: the likelihood ratio has"
            draft.add(section, f"{clause} {p_text(p_value, 2)}")
        lost = inference.lost_terms(fit, refit.fit) & question.focus
        if lost.any() and report_lost:
            clause = f"the effect of {draft.names(lost)} cannot be estimated"
            draft.add(section, f"{'and' if is_told else f'{without},'} {clause}")
            draft.find(Stage.CONCLUSION, f"{without}, {clause}")
        elif not is_told:
            slope = draft.names(question.focus) if question.named else "a slope"
            slope = "a slope that can be estimated" if lost.any() else slope
            draft.add(section, f"{without}, no conclusion about {slope} changes")
    return changed


def _where_wald_fails(refit: Tested, changed: Mask) -> dict[int, float]:
    chosen = np.flatnonzero(changed)[: affordable_refits(refit.fit)]
    return {int(j): p_value for j in chosen if (p_value := refit.wald_fails(j)) is not None}


@quiet
def _largest_move(draft: Draft, other: Floats, among: Mask) -> tuple[int, float]:
    """The coefficient that differs most from `other`, and by how many standard errors."""
    table = draft.question.tested.table
    moves = np.where(
        among & (table.std_error > 0), np.abs(table.estimate - other) / table.std_error, 0
    )
    return int(np.nan_to_num(moves).argmax()), float(np.nan_to_num(moves).max())


def add_move(
    draft: Draft, section: str, without: str, refit: Tested, told: Mask, follows: bool = False
) -> bool:
    """Say from what to what an estimate moves, if by over its standard error.

    A significant estimate that moves by half does that too. `told` have been described already.
    """
    among = draft.question.focus & ~inference.lost_terms(draft.view.fit, refit.fit)
    j, size = _largest_move(draft, refit.table.estimate, among)
    if size <= 1 or told[j]:
        return False
    effect = Effect(draft, j)
    subject = effect.subject if effect.ratio else f"the effect of {effect.subject}"
    new = effect.text(refit.table.estimate[j])
    move = f"{subject} goes from {effect.estimate} to {new}"
    clause, times = f"{without}, {move}", number(size, 2) if size < 10 else f"{size:,.0f}"
    by = "just over a standard error" if times == "1" else f"{times} standard errors"
    draft.add(section, f"{f'and {move}' if follows else clause}, by {by}")
    if "curve" not in draft.faults:  # the ends of a curve always pull a line
        is_stated = draft.question.named and draft.question.focus.sum() == 1
        clause = f"{without}, it is {new}" if is_stated else clause
        draft.find(Stage.CONCLUSION, clause, urgent=size > _FAR)
        draft.has_moved = True
    return True


def least_squares_differs(draft: Draft) -> str:
    """For a robust fit, a clause on what it has resisted; empty if that is little."""
    other = draft.view.analysis.least_squares.fit.estimates
    j, size = _largest_move(draft, other, draft.question.focus)
    effect = Effect(draft, j)
    if size <= 1:
        return ""
    theirs = effect.text(other[j])
    return f": {effect.name} has the effect {effect.estimate}, where least squares gives {theirs}"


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
    effect = Effect(draft, j := int(terms[0]))
    move, error, sizes = abs(old[j] - new[j]), before.table.std_error[j], ""
    if move > error:
        sizes = f": {effect.subject} goes from {effect.text(old[j])} to {effect.text(new[j])}"
    draft.find(Stage.CONCLUSION, clause + sizes, clause, slight=narrow, urgent=move > _FAR * error)


def compare_errors(draft: Draft, section: str, setting: str, other: Tested | float) -> bool:
    """Say which terms change their significance under `setting`.

    That gives `other` tests, or multiplies every variance by that number.
    """
    question, under = draft.question, f"under {setting}"
    tested, single = question.tested, np.flatnonzero(question.single)
    tests = [tested.test(term) for term in question.joint]
    usual = np.r_[tested.table.p_value[single], [test.p_value for test in tests]]
    if isinstance(other, Tested):
        new = np.r_[other.table.p_value[single], [other.test(t).p_value for t in question.joint]]
    else:
        df, t = draft.view.fit.df, tested.table.t_value[single] / np.sqrt(other)
        joint = [f_p_value(one.statistic / other / max(one.df, 1), one.df, df) for one in tests]
        new = np.r_[two_sided_p(t, df), joint]
    changed = ~np.isnan(usual + new) & ((usual < LEVEL) != (new < LEVEL))
    if not changed.any():
        draft.add(section, f"{under}, no conclusion changes")
        return False
    names = np.array(
        [*draft.view.diagnostics.term_names[single], *(t.name for t in question.joint)],
        dtype=object,
    )
    j = int(np.where(changed, np.abs(usual - new), -1).argmax())
    clause = f"{under}, the conclusion about {few_names(names[changed])} changes"
    which = f"for {few_names(names[[j]])}, " if changed.sum() > 1 else ""
    draft.add(section, f"{clause}: {which}{p_text(usual[j])} becomes {p_text(new[j])}")
    is_stated = question.named and len(names) == 1
    draft.find(Stage.CONCLUSION, f"{under}, that conclusion changes" if is_stated else clause)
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
