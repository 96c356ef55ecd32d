"""The findings about a fit, in sentences. Both reports lay out the same ones."""

from __future__ import annotations

import numpy as np

from .._checks.analysis import Analysis
from .._checks.masking import TRIED_RANK
from .._models.capabilities import (
    HasLeastSquares,
    HasRobustWeights,
    HasScale,
    has,
)
from .._models.interface import Condition
from .._results.inspection import Inspection
from .._text.phrases import number
from .class_findings import add_classes
from .collinear_findings import add_collinearity
from .comparisons import is_computed
from .conclusions import add_conclusions
from .draft import Draft, Finding, Stage, Topic
from .effects import add_effects
from .focus_findings import add_focus, answer
from .group_findings import add_groups
from .model_findings import add_assumptions, add_near_separation
from .question import Question
from .row_findings import RowFindings
from .subgroup_findings import add_subgroups
from .verdict import next_steps, verdict

_ORDER = (
    "Table",
    "Fit",
    "Classes",
    "Focus",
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
    "Penalty",
)
_COMPUTED = Condition(
    "The response y seems to be computed from X.",
    "The residuals are so small that they may be its rounding, so no row is judged by them.",
    "Check that no feature gives y away.",
)
_NEARLY_COLLAPSED = Condition(
    "Most rows lie on one plane to within rounding, so y may be computed from X there.",
    "Rows are judged by least squares.",
)


class Findings:
    def __init__(self, question: Question) -> None:
        own = question.view
        self.formula = own.formula
        self.heading, fit, penalised = _heading(own), own.fit, not own.has_tests
        view, conditions = own.judge, fit.conditions(_names_in_conditions(own))
        has_noise = not (has(fit, HasScale) and fit.has_zero_residuals) and (
            penalised or (fit.df > 1 and not np.isnan(fit.unit_errors).all())
        )
        if has_noise and is_computed(view.analysis) and view.is_robust:
            view = own.of(own.analysis.least_squares)
            conditions += [] if is_computed(view.analysis) else [_NEARLY_COLLAPSED]
        if has_noise and is_computed(view.analysis):
            conditions, has_noise = [*conditions, _COMPUTED], False
        draft = Draft(question if view is own else question.of(view))
        for note in own.notes:
            draft.add("Table", note)
        _add_lost_rows(draft)
        for condition in conditions:
            draft.find(Stage.FIT, condition.finding)
            draft.advise(Topic.FIT, condition.fix)
            repeated = [condition.finding] if len(conditions) > 1 else []
            draft.add("Fit", *filter(None, [*repeated, condition.effect]))
        rows = RowFindings(draft, has_noise)
        answered = _judge_model(draft, rows) if has_noise else None
        if view is not own and "Conclusions" in draft.sections:
            draft.add("Conclusions", "this is by least squares")
        if penalised:
            _add_penalty(draft)
        else:  # a penalty is the remedy for it
            add_collinearity(draft)
        if not has_noise:  # a fit without residuals seems to need no feature
            draft.advice.pop(Topic.DESIGN, None)
        elif view is own:
            _advise_on_fitting(draft, rows)
        self.clean, self.curved, self.changing = not draft.findings, draft.curved, draft.changing
        self.verdict = verdict(draft, answered)
        self.sections = {
            title: draft.sections[title] for title in _ORDER if any(draft.sections.get(title, ()))
        }
        self.steps = next_steps(draft)


def _judge_model(draft: Draft, rows: RowFindings) -> Finding | None:
    """Each step needs the findings of those before it. Returns the answer to a focus."""
    add_near_separation(draft)
    add_classes(draft)
    add_assumptions(draft, rows)
    add_subgroups(draft, rows)
    rows.conclude()
    add_conclusions(draft, rows)
    group_changes = add_groups(draft)
    if draft.question.named:
        return add_focus(draft, group_changes)
    if draft.view.has_tests:
        add_effects(draft)
    return None if draft.question.covariance.kind == "model" else answer(draft, {})


def _names_in_conditions(view: Inspection) -> list[str]:
    """A category that has no estimate at all, as when its first level separates, goes as one."""
    names = np.array(view.diagnostics.term_names, dtype=object)
    if view.has_tests:
        estimated = view.owners[~np.isnan(view.fit.unit_errors)]
        several = [name for name, at in view.terms.items() if len(at) > 1]
        whole = np.isin(view.owners, list(set(several) - set(estimated)))
        names[whole] = view.owners[whole]
    return list(names)


def _heading(view: Inspection) -> str:
    fit, d = view.fit, view.diagnostics
    parts = [
        f"{fit.factor.n:,} rows",
        f"rank {fit.rank:,}"
        if fit.rank == fit.factor.rank
        else f"{number(fit.rank, 3)} effective coefficients",
    ]
    parts += fit.facts(lambda: view.measures)
    sizes = {"scale": d.scale} if view.is_linear else {}
    if view.has_scale and not view.is_linear:
        sizes = {"deviance": d.deviance, "dispersion": d.dispersion}
    parts += [f"{name} {number(value)}" for name, value in sizes.items() if np.isfinite(value)]
    parts += [fit.family.shape] if has(fit, HasScale) and fit.family.shape else []
    if view.is_linear and np.isfinite(d.r2):
        kind = "R-squared" if view.has_constant else "uncentred R-squared"
        parts.append(
            f"{kind} {number(round(d.r2, 6), 3)}{' over all rows' if view.is_robust else ''}"
        )
    return f"{fit.method.title} fit: {', '.join(parts)}"


def _add_penalty(draft: Draft) -> None:
    view, fit = draft.view, draft.view.fit
    measures = view.analysis.tested("summary()", solved=True).gather("summary()")
    weight, losses = measures.rows.weights.sum(), view.analysis.measure("deleted_deviance")
    sizes = np.array([losses.gather("summary()").sum(), fit.deviance]) / weight
    left_out, training = (number(size, 3) for size in (np.sqrt(sizes) if view.is_linear else sizes))
    loss = "RMSE" if view.is_linear else "mean deviance"
    draft.add("Penalty", "the fit is penalised, so it has no p-values")
    if np.isfinite(sizes).all():
        draft.add(
            "Penalty", f"the leave-one-out {loss} is {left_out}, and that in training {training}"
        )
    draft.advise(
        Topic.REPORTING, "see which rows hurt the loss on validation rows, with loss_influence"
    )


def _advise_on_fitting(draft: Draft, rows: RowFindings) -> None:
    analysis = draft.view.analysis
    fit = analysis.fit
    if rows.misfit and "wrong" in rows.ranked and draft.view.is_linear:
        draft.advise(
            Topic.DESIGN, "if you filter, use criterion='gross_error', which spares inliers"
        )
    # MM rejects the ends of a curve.
    linear = has(fit, HasLeastSquares) and not (
        has(fit, HasRobustWeights) and fit.resistant_coef is not None
    )
    pulled = rows.count("wrong") and (rows.count("dominant") or not draft.view.is_robust)
    if (
        linear
        and (pulled or rows.caused)
        and not (rows.misfit or "curve" in draft.faults or Topic.METHOD in draft.advice)
        and draft.question.covariance.kind == "model"
        and _suits_mm(analysis, rows)
    ):
        what = "robustly" if draft.view.layout.is_local else "a sample"
        draft.advise(Topic.METHOD, f"fit {what} with method='mm', which gross errors cannot pull")


def _suits_mm(analysis: Analysis, rows: RowFindings) -> bool:
    """Its scale collapses when half of the rows lie on a plane. A narrow fit is cheap to try."""
    if analysis.fit.factor.rank > TRIED_RANK or not analysis.has_design:
        return bool(np.mean(analysis.usual_response == 0) < 0.4)
    return rows.mm is not None and not is_computed(rows.mm)


def _add_lost_rows(draft: Draft) -> None:
    """If most rows were dropped, that comes before whatever it has caused."""
    if (dropped := draft.view.dropped) and dropped[0] > (n := draft.view.fit.factor.n):
        clause = f"missing values leave {n:,} of the {n + dropped[0]:,} rows"
        draft.find(Stage.FIT, f"{clause} ({dropped[1]})", clause)
        column = dropped[1].partition(" in ")[2]
        draft.advise(Topic.FIT, f"impute {column} or leave it out, and any column like it")
