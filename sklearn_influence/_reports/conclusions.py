"""Whether what the fit says of its slopes survives without the worst rows. A refit tells."""

from __future__ import annotations

from functools import partial

import numpy as np

from .._checks.analysis import Analysis
from .._checks.sandwich import StandardErrors
from .._checks.worst_rows import count_rows
from .._linalg.arrays import Ints, Mask, largest
from .._linalg.parts import Parts
from .._linalg.rows import Rows
from .._models import inference
from .._models.capabilities import HasLeastSquares, HasScale, HasTests, has
from .._models.interface import Fit
from .._text.phrases import counted, join, number
from .draft import Draft, p_text
from .row_findings import RowFindings

_LEVEL = 0.05
_NARROW = 0.5  # a change in t
_SECTION = "Conclusions"
_SUSPECTS = ("outlier", "wrong", "dominant")


def add_effects(draft: Draft) -> None:
    """The clearest slopes, where a coefficient means a ratio."""
    fit = draft.view.fit
    if fit.method.ratio is None or not has(fit, HasTests):
        return
    table, first = inference.coefficients(fit, _LEVEL), int(fit.factor.intercept)
    effects = [
        f"{draft.names([j])} {_ratio(table.estimate[j])} ({_ratio(table.lower[j])} to "
        f"{_ratio(table.upper[j])})"
        for j in largest(np.where(inference.signs(fit), np.abs(table.t_value), np.nan)[first:], 3)
        + first
    ]
    if effects:
        draft.add(
            "Effects", f"{fit.method.ratio} per unit, with its 95% interval: {', '.join(effects)}"
        )


def _ratio(estimate: float) -> str:
    """With enough digits to tell it from 1; as a power of e if it is unwieldy."""
    if not 1e-5 < abs(estimate) < 12:
        return f"exp({number(estimate, 3)})" if estimate else "1"
    return number(
        np.exp(estimate), max(3, 3 - int(np.log10(abs(estimate)))) + (abs(estimate) > 6.9) * 3
    )


def add_conclusions(draft: Draft, rows: RowFindings) -> None:
    analysis, penalised = draft.view.analysis, not draft.view.has_tests
    if draft.skip(_SECTION, draft.lacks_design):
        return
    ids = [
        i
        for name in _SUSPECTS
        if rows.count(name)
        for i in rows.ranked[name].ids[: rows.count(name)]
    ]
    mask, ids = rows.mask(*_SUSPECTS), list(dict.fromkeys(ids))
    if not ids:  # the single most influential row
        ids = list(rows.ranked["cook"].ids[:1])
        mask = analysis.data.map(partial(_with_copies, ids=np.array(ids, dtype=np.intp)))
    count = count_rows(analysis.data, mask)
    if draft.skip(
        _SECTION,
        None
        if 0 < count < analysis.fit.df
        or (count and penalised and count < analysis.fit.factor.n / 2)
        else "too few rows",
    ):
        return
    without = f"without {rows.name(ids, count) if count <= 3 else f'the {count:,} worst rows'}"
    refit_and_compare(draft, _SECTION, without, mask)


def _with_copies(rows: Rows, ids: Ints) -> Mask:
    return np.isin(rows.positions, rows.positions[ids[rows.holds(ids)] - rows.origin])


def refit_and_compare(
    draft: Draft, section: str, without: str, mask: Parts[Mask], report_lost: bool = True
) -> None:
    analysis = draft.view.analysis
    try:
        others = analysis.without(mask)
    except ValueError:  # y is left without variation, such as a second class
        draft.add(section, f"{without}, nothing is left to fit")
        draft.find(f"{without}, nothing is left to fit")
        return
    refit = others.fit
    if problem := _obstacle(others, analysis.fit):
        draft.add(section, f"{without}, {problem}")
        draft.find(f"{without}, {problem}")
    elif not draft.skip(section, None if refit.converged else "the refit did not converge"):
        _compare(draft, section, without, refit, report_lost)


def _compare(draft: Draft, section: str, without: str, refit: Fit, report_lost: bool) -> None:
    """Say which slopes change their sign or significance, or can no longer be estimated."""
    fit = draft.view.fit
    before, after = (inference.coefficients(one, _LEVEL) for one in (fit, refit))
    lost, flipped, crossed = inference.compare_fits(fit, refit, before, after, _LEVEL)
    if not has(fit, HasTests):
        draft.add(section, f"{without}, {_penalised_change(fit, refit, flipped)}")
        return
    # A sign means little where the coefficient is significant in neither fit.
    flipped &= np.fmin(before.p_value, after.p_value) < _LEVEL
    slopes = np.arange(len(lost)) >= fit.factor.intercept
    changed, lost = np.flatnonzero((flipped | crossed) & slopes), lost & slopes
    changed = changed[np.argsort(-np.abs(before.t_value - after.t_value)[changed], kind="stable")]
    if len(changed):
        old, new = (
            table.estimate * np.abs(inference.signs(f))
            for f, table in ((fit, before), (refit, after))
        )
        of, show = (
            (f"the {fit.method.ratio} of ", _ratio)
            if fit.method.ratio
            else ("", partial(number, digits=3))
        )
        details = [
            f"{of}{draft.names([j])} goes from {show(old[j])} ({p_text(before.p_value[j])}) to "
            f"{show(new[j])} ({p_text(after.p_value[j])})"
            for j in changed[:2]
        ]
        more = len(changed) - 2
        details += [f"{more:,} more change{'s' * (more == 1)}"] * (more > 0)
        draft.add(section, f"{without}, {'; '.join(details)}")
        narrow = (np.abs(before.t_value - after.t_value)[changed] < _NARROW).all()
        names = draft.names(np.sort(changed))
        draft.find(f"{without}, the conclusion about {names} changes{', narrowly' * bool(narrow)}")
    if lost.any() and report_lost:
        start = "and" if len(changed) else f"{without},"
        clause = f"{start} the effect of {draft.names(lost)} cannot be estimated"
        draft.add(section, clause)
        draft.find(clause)
    elif not len(changed):
        slope = "a slope that can be estimated" if lost.any() else "a slope"
        draft.add(section, f"{without}, no conclusion about {slope} changes")


def compare_errors(draft: Draft, section: str, kind: str, errors: StandardErrors) -> None:
    """Say which slopes change their significance under other standard errors."""
    fit, under = draft.view.fit, f"under covariance='{kind}'"
    usual, other = (
        inference.coefficients(fit, _LEVEL, *given).p_value for given in ((), errors[:2])
    )
    changed = ~np.isnan(usual + other) & ((usual < _LEVEL) != (other < _LEVEL))
    changed[: int(fit.factor.intercept)] = False
    if not changed.any():
        draft.add(section, f"{under}, no conclusion about a slope changes")
        return
    j = int(np.where(changed, np.abs(usual - other), -1).argmax())
    clause = f"{under}, the conclusion about {draft.names(changed)} changes"
    draft.add(
        section, f"{clause}: for {draft.names([j])}, {p_text(usual[j])} becomes {p_text(other[j])}"
    )
    draft.find(
        clause, f"report coefficients(covariance='{kind}'{', groups=...' * kind.startswith('cr')})"
    )


def _penalised_change(fit: Fit, refit: Fit, flipped: Mask) -> str:
    first, distance = int(fit.factor.intercept), inference.group_cooks_distance(fit, refit)
    switched = np.count_nonzero(((fit.estimates == 0) != (refit.estimates == 0))[first:])
    changes = [f"the fit moves by a Cook's distance of {number(distance, 3)}"] * bool(distance >= 0)
    signs = int(flipped[first:].sum())
    changes += [f"the sign changes for {counted(signs, 'slope') if signs else 'no slope'}"]
    return join(
        changes
        + [f"the selection changes for {counted(int(switched), 'feature')}"] * bool(switched)
    )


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
