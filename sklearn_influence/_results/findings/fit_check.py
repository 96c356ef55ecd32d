"""The `fit` check: whether there is a fit to speak of, and which rows it is of."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._checks import cutoffs
from ..._checks.analysis import Analysis
from ..._checks.near_separation import certain_classes, find_near_separation
from ..._checks.retest import Tested
from ..._checks.sandwich import Covariance
from ..._linalg.parts import count_true
from ..._models.capabilities import HasHazards, HasRecords, HasScale, has
from ..._models.glm.firth import in_place_of_logistic
from ..._text.alerts import reporting
from ..._text.phrases import counted, number
from ..fit_view import FitView
from . import calls
from .effects import effect_of
from .error_checks import compare_errors
from .finding import Finding, names_text, sentence
from .question import Question


def fit(question: Question) -> Iterator[Finding]:
    view = question.view
    found = [*_lost_rows(view), *_conditions(question), *_weights(question)]
    found += [Finding("note", sentence(note)) for note in view.intake.notes]
    if not view.has_tests:
        found.append(Finding("ok", f"The fit is penalised, so it has no p-values.{_loss(view)}"))
    yield from found or [Finding("ok", "The estimates are finite, and have converged.")]


def _lost_rows(view: FitView) -> Iterator[Finding]:
    if lost := view.intake.lost:
        yield Finding(
            "problem" if 2 * lost.count > lost.total else "note",
            f"Missing values cost {lost.count:,} of the {counted(lost.total, 'row')} "
            f"({lost.in_column:,} in {lost.column}).",
            size=lost.count / lost.total,
        )


def _conditions(question: Question) -> Iterator[Finding]:
    view = question.view
    conditions = view.fit.conditions(_names_in_conditions(view))
    for one in conditions:
        message = f"{one.finding} {one.effect}".strip()
        finding = Finding("note" if one.kind == "caution" else "problem", message)
        yield _with_firths_fit(question, finding) if one.about_refit else finding
    if question.is_computed:
        message = "The residuals are as small as the rounding of y, so y may be computed from X."
        yield Finding("problem", message)
    elif question.has_noise and view.has_tests and not any(one.about_refit for one in conditions):
        yield from _near_separation(question)


def _names_in_conditions(view: FitView) -> list[str]:
    """A category that has no estimate at all, as when its first level separates, goes as one."""
    names = np.array(view.term_names, dtype=object)
    if view.has_tests:
        estimated = view.owners[~np.isnan(view.fit.unit_errors)]
        several = [name for name, at in view.terms.items() if len(at) > 1]
        whole = np.isin(view.owners, list(set(several) - set(estimated)))
        names[whole] = view.owners[whole]
    return list(names)


def _near_separation(question: Question) -> Iterator[Finding]:
    view, sample = question.view, question.sample
    if sample is None:
        return
    if view.classes:
        count, classes = certain_classes(
            view.analysis.measure("fitted_values").gather("findings()")
        )
        if count:
            which = names_text(view.classes[k] for k in classes)
            message = (
                f"The data are nearly separated: {count:,} rows of {which} are all but certain."
            )
            yield Finding("note", message, size=count / view.fit.factor.n)
    elif has(view.fit, HasScale) and view.fit.CAN_RUN_OFF:
        found = find_near_separation(view.analysis, view.fit, sample)
        if found:
            name = view.owners[found.feature + question.first]
            edges = " or ".join(map(str, found.edges))
            message = (
                f"The data are nearly separated by {names_text([name])}: {found.n_rows:,} "
                f"probabilities are within {found.within:g} of {edges}."
            )
            finding = Finding("note", message, name, size=found.n_rows / view.fit.factor.n)
            yield _with_firths_fit(question, finding)


def _with_firths_fit(question: Question, finding: Finding) -> Finding:
    view, call = question.view, calls.refit(question.view, penalty="firth")
    method = in_place_of_logistic(view.fit.method)
    if not (call and method and view.analysis.has_design and view.layout.is_local):
        return finding
    with reporting(0):
        firth = Analysis.of(view.analysis.data, method).fit
    changes = np.abs(firth.estimates - view.fit.estimates) / firth.unit_errors
    if not (firth.converged and (known := (view.columns >= 0) & (changes >= 0)).any()):
        return finding
    effect = effect_of(question, j := int(np.where(known, changes, -1).argmax()))
    gives = f"Firth's fit gives {effect.name} an odds ratio of {effect.text(firth.estimates[j])}."
    return finding._replace(message=f"{finding.message} {gives}", remedy=call)


def _weights(question: Question) -> Iterator[Finding]:
    """Weights that may not mean what the model takes them for."""
    view, rows = question.view, question.view.analysis.data.at_hand()
    if rows is None or rows.root_weight is None or not (view.has_tests and question.has_noise):
        return
    if has(view.fit, HasHazards):
        if question.covariance.kind == "model" and view.analysis.has_design:
            robust = Tested(view.analysis, Covariance("hc0"))
            found = compare_errors(question, question.tested, robust)
            message = f"Weights that come from sampling need robust errors. {found.message}"
            yield found._replace(status="note", message=message, remedy=calls.with_errors("hc0"))
    elif view.has_outlier_test and not has(view.fit, HasRecords):  # a binary response
        counts = rows.weights.round()
        are_counts = np.allclose(rows.weights, counts) and len(np.unique(counts)) > 2
        if are_counts and count_true(cutoffs.flags(view.analysis, "outlier_test")):
            yield Finding(
                "note",
                "Each row is read as one outcome in all of its trials, so rows stand out. If "
                "sample_weight counts separate cases, it needs weight_type='frequency'.",
            )


def _loss(view: FitView) -> str:
    weight = view.analysis.data.gather("findings()").weights.sum()
    losses = view.analysis.measure("deleted_deviance").gather("findings()")
    sizes = np.array([losses.sum(), view.fit.deviance]) / weight
    left_out, training = (number(size, 3) for size in (np.sqrt(sizes) if view.is_linear else sizes))
    loss = "RMSE" if view.is_linear else "mean deviance"
    text = f" Its leave-one-out {loss} is {left_out}, and that in training {training}."
    return text if np.isfinite(sizes).all() else ""
