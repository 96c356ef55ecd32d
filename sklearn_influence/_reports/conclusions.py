"""Whether what the fit says of its slopes survives without the worst rows. A refit tells."""

from __future__ import annotations

import numpy as np

from .._checks.analysis import Analysis
from .._linalg.parts import count_true
from .._models import inference
from .._models.interface import Fit
from .._text.phrases import number
from .draft import Draft, p_text
from .row_findings import RowFindings

_LEVEL = 0.05
_NARROW = 0.5  # a change in t
_SECTION = "Conclusions"
_SUSPECTS = ("outlier", "wrong", "dominant")


def add_conclusions(draft: Draft, rows: RowFindings) -> None:
    analysis = draft.view.analysis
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
        mask = analysis.data.map(lambda part: np.isin(part.ids, ids))
    count = count_true(mask)
    if draft.skip(_SECTION, None if 0 < count < analysis.fit.df else "too few rows"):
        return
    without = f"without {rows.name(ids, count) if count <= 3 else f'the {count:,} worst rows'}"
    others = analysis.without(mask)
    refit = others.fit
    if problem := _obstacle(others):
        draft.add(_SECTION, f"{without}, {problem}")
        draft.find(f"{without}, {problem}")
    elif not draft.skip(_SECTION, None if refit.converged else "the refit did not converge"):
        compare(draft, _SECTION, without, analysis.fit, refit)


def compare(draft: Draft, section: str, without: str, fit: Fit, refit: Fit) -> None:
    """Say which slopes change their sign or significance, or can no longer be estimated."""
    before, after = (inference.coefficients(one, _LEVEL) for one in (fit, refit))
    lost, flipped, crossed = inference.compare_fits(fit, refit, before, after, _LEVEL)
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
        details = [
            f"{draft.names([j])} goes from {number(old[j], 3)} ({p_text(before.p_value[j])}) to "
            f"{number(new[j], 3)} ({p_text(after.p_value[j])})"
            for j in changed[:2]
        ]
        more = len(changed) - 2
        details += [f"{more:,} more change{'s' * (more == 1)}"] * (more > 0)
        draft.add(section, f"{without}, {'; '.join(details)}")
        narrow = (np.abs(before.t_value - after.t_value)[changed] < _NARROW).all()
        names = draft.names(np.sort(changed))
        draft.find(f"{without}, the conclusion about {names} changes{', narrowly' * bool(narrow)}")
    if lost.any():
        start = "and" if len(changed) else f"{without},"
        clause = f"{start} the effect of {draft.names(lost)} cannot be estimated"
        draft.add(section, clause)
        draft.find(clause)
    if not (len(changed) or lost.any()):
        draft.add(section, f"{without}, no conclusion about a slope changes")


def _obstacle(refit: Analysis) -> str | None:
    if refit.fit.exact or is_computed(refit.least_squares):
        return "the others lie on a plane"
    if refit.fit.fallback is not None or is_computed(refit):
        return "most others lie on a plane, which leaves no scale to test by"
    return None


def is_computed(analysis: Analysis) -> bool:
    """Whether the residuals may be the rounding in a y that was computed from X."""
    if analysis.fit.as_least_squares is None:
        return False
    sizes = np.abs(analysis.usual_response)
    return bool(sizes.any() and analysis.fit.scale < 1e-5 * np.median(sizes[sizes > 0]))
