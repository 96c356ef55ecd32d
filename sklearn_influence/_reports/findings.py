"""The findings about a fit, in sentences. Both reports lay out the same ones."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._checks.analysis import Analysis
from .._linalg.parts import Whole
from .._linalg.sampling import draw_sample
from .._models.capabilities import HasLeastSquares, HasPenalty, HasRobustWeights, HasScale, has
from .._models.robust.methods import MMMethod
from .._results.diagnostics import Diagnostics
from .._results.inspection import Inspection
from .._text.phrases import join, number
from .collinear_findings import add_collinearity
from .conclusions import add_conclusions, add_effects, is_computed
from .draft import Draft, sentence
from .group_findings import add_groups
from .model_findings import add_assumptions
from .pocket_findings import add_pockets
from .row_findings import RowFindings

_ORDER = (
    "Table",
    "Effects",
    "Records",
    "Pockets",
    "Outliers",
    "Leverage",
    "Influence",
    "Conclusions",
    "Groups",
    "Collinearity",
    "Assumptions",
)
_TRIED_RANK = 60
_COMPUTED = (
    "y seems to be computed from X: the residuals are so small that they may be its rounding, so "
    "no row is judged by them. Check that no feature gives y away."
)
_NEARLY_COLLAPSED = (
    "Most rows lie on one plane to within rounding, so y may be computed from X there. Rows are "
    "judged by least squares."
)


class Findings:
    def __init__(self, d: Diagnostics, groups: Any = None) -> None:
        own = Inspection(d)
        self.heading, fit = _heading(own), own.fit
        verdict = [condition.text for condition in fit.conditions(list(d.term_names))]
        view, penalised = own.judge, has(fit, HasPenalty)
        has_noise = not fit.has_zero_residuals and (
            penalised or (fit.df > 1 and not np.isnan(fit.unit_errors).all())
        )
        if has_noise and is_computed(view.analysis) and view.is_robust:
            view = own.of(own.analysis.least_squares)
            verdict += [] if is_computed(view.analysis) else [_NEARLY_COLLAPSED]
        if has_noise and is_computed(view.analysis):
            verdict, has_noise = [*verdict, _COMPUTED], False
        draft = Draft(view, verdict)
        for note in own.notes:
            draft.add("Table", note)
        rows = RowFindings(draft, has_noise)
        if has_noise:
            add_pockets(draft, rows)
            add_effects(draft)
            add_conclusions(draft, rows)
            if view is not own and "Conclusions" in draft.sections:
                draft.add("Conclusions", "this is by least squares")
            add_assumptions(draft, rows)
        if groups is not None and has_noise:
            add_groups(draft, groups)
        if penalised:
            _add_penalty(draft)
        else:  # a penalty is the mend for it
            add_collinearity(draft)
        if not has_noise:  # a fit without residuals seems to need no feature
            draft.advice.clear()
        if has_noise and view is own:
            _advise_on_fitting(draft, rows)
        self.clean = not draft.verdict
        self.verdict = draft.verdict or [_all_clear(draft.reservations, "outlier" in rows.ranked)]
        draft.add("Try next", *(draft.advice or ["look at the plots"]))
        titles = [title for title in _ORDER if title in draft.sections]
        self.sections = {title: draft.sections[title] for title in [*titles, *draft.sections]}
        self.sections["Try next"] = self.sections.pop("Try next")


def _heading(view: Inspection) -> str:
    fit, d = view.fit, view.diagnostics
    parts = [
        f"{fit.factor.n:,} rows",
        f"rank {fit.rank:,}"
        if fit.rank == fit.factor.rank
        else f"{number(fit.rank, 3)} effective coefficients",
    ]
    sizes = (
        {"scale": d.scale}
        if view.is_linear
        else {"deviance": d.deviance, "dispersion": d.dispersion}
    )
    parts += [f"{name} {number(value)}" for name, value in sizes.items() if np.isfinite(value)]
    if view.is_linear and np.isfinite(d.r2):
        kind = "R-squared" if view.has_constant else "uncentred R-squared"
        parts.append(f"{kind} {number(round(d.r2, 6), 3)}{' over all rows' * view.is_robust}")
    return f"{fit.method.title} fit: {', '.join(parts)}"


def _add_penalty(draft: Draft) -> None:
    view, fit = draft.view, draft.view.fit
    measures = view.analysis.scaled("summary()", solved=True).gather("summary()")
    weight = measures.rows.weights.sum()
    sizes = np.array([measures.deleted_deviance.sum(), fit.deviance]) / weight
    left_out, training = (number(size, 3) for size in (np.sqrt(sizes) if view.is_linear else sizes))
    loss = "RMSE" if view.is_linear else "mean deviance"
    draft.add("Penalty", "the fit is penalised, so it has no p-values")
    if np.isfinite(sizes).all():
        draft.add(
            "Penalty", f"the leave-one-out {loss} is {left_out}, and that in training {training}"
        )
    draft.advise("see which rows hurt the loss on validation rows, with loss_influence")


def _all_clear(reservations: list[str], tested: bool) -> str:
    rows = "no row is an outlier or dominates the fit" if tested else "no row dominates the fit"
    return sentence(
        f"{rows}; {join(reservations)}" if reservations else f"nothing stands out: {rows}"
    )


def _advise_on_fitting(draft: Draft, rows: RowFindings) -> None:
    analysis = draft.view.analysis
    fit = analysis.fit
    if rows.misfit and "wrong" in rows.ranked and draft.view.is_linear:
        draft.advise("if you filter, use criterion='gross_error', which spares sound rows")
    # MM rejects the bends of a curve.
    linear = has(fit, HasLeastSquares) and not (
        has(fit, HasRobustWeights) and fit.resistant_coef is not None
    )
    pulled = rows.count("wrong") and (rows.count("dominant") or not draft.view.is_robust)
    if (
        linear
        and pulled
        and not (rows.misfit or "curvature" in draft.faults)
        and _suits_mm(analysis)
    ):
        what = "robustly" if draft.view.layout.is_local else "a sample"
        draft.advise(f"fit {what} with method='mm', which wrong records cannot pull")


def _suits_mm(analysis: Analysis) -> bool:
    """Its scale collapses when half of the rows lie on a plane. A narrow fit is cheap to try."""
    if analysis.fit.factor.rank > _TRIED_RANK or not analysis.has_design:
        return bool(np.mean(analysis.usual_response == 0) < 0.4)
    sample = Whole(draw_sample(analysis.data, analysis.fit.factor.n, 2000))
    trial = Analysis.of(sample, MMMethod(1.345, None, "one_step", 100, 1e-4, 0))
    return has(trial.fit, HasScale) and trial.fit.scale > 0 and not is_computed(trial)
