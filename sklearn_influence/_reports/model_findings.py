"""The findings about the model's assumptions, the largest effect first, each with its remedy."""

from __future__ import annotations

from functools import partial
from typing import cast

import numpy as np

from .._checks.analysis import Analysis
from .._checks.curvature import Curves, find_curves, gain_from
from .._checks.departures import autocorrelation, find_departures, follows_y
from .._checks.near_separation import find_near_separation
from .._checks.worst_rows import count_rows
from .._linalg.sampling import drawn
from .._models.capabilities import Departure, HasOwnChecks, HasScale, has
from .._models.interface import Fit, TestedMeasures
from .._models.row_measures import ScaledMeasures
from .._text.phrases import counted, join, number
from .calls import has_transformed_response, with_power, with_term
from .comparisons import is_computed
from .draft import Draft, Stage, Topic, few_names, p_text
from .hazard_findings import add_sampling_weights, changing_effects
from .remedies import add_remedies, is_allowed_for
from .row_findings import RowFindings

# Five tests at this level raise a false alarm on at most 1% of clean data.
_LEVEL = 0.002
_GONE = 0.01  # a fault has gone if its p-value is this or more
_SECTION = "Assumptions"
# Any fault worth acting on shows in so many rows. They are drawn in runs, to keep neighbours.
_ENOUGH_ROWS, _RUN = 50_000, 100
_TESTED = {
    "order": "autocorrelation",
    "shape": "normality",
    "zeros": "zeros",
    "curve": "curvature",
    "scale": "Box-Cox",
}


def add_near_separation(draft: Draft) -> None:
    view, sample = draft.view, draft.question.sample
    if (
        sample is None
        or not (has(view.fit, HasScale) and view.has_tests and view.fit.CAN_RUN_OFF)
        or _is_separated(view.fit)
    ):
        return
    if found := find_near_separation(view.analysis, view.fit, sample):
        name = draft.columns(np.array([found.feature + draft.question.first]))
        brief = f"{name} nearly decides y"
        edges = " or ".join(map(str, found.edges))
        clause = f"{found.n_rows:,} probabilities are within {found.within:g} of {edges}"
        draft.add(
            "Fit",
            f"the data are nearly separated by {name}: {clause}",
            "its estimate and p-value mean little",
        )
        draft.find(Stage.MODEL, f"the column {brief}: {clause}", f"the column {brief}")
        draft.faults.append("separation")
        step = (
            f"check that {name} does not give y away; if it must stay, use "
            "InfluenceClassifier(penalty='firth')"
        )
        draft.advise(Topic.FIT, step)


def _is_separated(fit: Fit) -> bool:
    return any(c.about_refit for c in fit.conditions([""] * len(fit.estimates)))


def add_assumptions(draft: Draft, rows: RowFindings) -> None:
    view = draft.view
    reasons = [
        draft.lacks_design,
        "the tests need a fit without a penalty" if not view.has_tests else "",
        "the tests cannot run distributed" if not view.layout.is_local else "",
    ]
    if draft.skip(_SECTION, next(filter(None, reasons), None)):
        return
    analysis, scope = _rows_to_test(draft, rows, ["outlier"] if view.is_robust else [])
    if draft.skip(
        _SECTION, f"{scope}no residuals are left to test" if _is_exact(analysis.fit) else ""
    ):
        return
    tested = _tests(draft, analysis)
    if draft.skip(_SECTION, f"{scope}no test applies" if not tested else ""):
        return
    tested, readings = _second_reading(draft, rows, tested)
    failed = sorted((d for d in tested if d.p_value < _LEVEL), key=lambda d: -d.weight)
    allowed = [d for d in failed if d.weight >= 1 and is_allowed_for(draft, d)]
    serious = [d for d in failed if d.weight >= 1 and d not in allowed]
    slight = [d for d in failed if d.weight < 1]
    by = "the robust fit" if view.is_robust else f"the {draft.question.errors}"
    kinds = join([d.name if d.kind == "time" else _TESTED.get(d.kind, d.kind) for d in tested])
    level = f" at level {_LEVEL}" if view.has_scale else ""
    clauses = [_detailed(serious)] if serious else []
    clauses += [f"allowed for by {by}: {_detailed(allowed)}"] if allowed else []
    names = ", ".join(d.name for d in slight) if clauses else _detailed(slight)
    clauses += [f"real but slight: {names}"] if slight else []
    first, *others = clauses or [f"no test rejects{level} ({kinds})"]
    if view.is_linear and follows_y(analysis.data.gather("summary()")):
        others.append("the rows are in the order of y, so autocorrelation is not tested")
    draft.add(_SECTION, *readings, *([scope + first] if clauses or not readings else []), *others)
    if rows.caused or view.is_robust:
        rows.misfit = rows.another_group or (rows.misfit and bool(serious))
    draft.reservations += ["the faults of the model are slight"] if slight else []
    draft.passed += [] if failed or readings else ["no test finds a fault"]
    if serious:
        _find(draft, rows, serious)
    add_remedies(draft, _SECTION, serious, slight)
    if "schoenfeld" in view.fit.RESIDUALS:
        add_sampling_weights(draft, _SECTION)


def _is_exact(fit: Fit) -> bool:
    return fit.df < 2 or (has(fit, HasScale) and fit.has_zero_residuals)


def _tests(draft: Draft, analysis: Analysis) -> list[Departure]:
    measures = analysis.tested("summary()").gather("summary()")
    single = np.array([at[0] for at in draft.view.terms.values() if len(at) == 1], dtype=np.intp)
    curves = find_curves(measures, single)
    tested = _with_curves(draft, measures, _departures(draft, measures, curves), curves)
    return [departure for departure in tested if not np.isnan(departure.p_value)]


def _is_serious(departure: Departure) -> bool:
    return departure.p_value < _LEVEL and departure.weight >= 1


def _is_gone(departure: Departure) -> bool:
    return not _is_serious(departure) if departure.kind == "shape" else departure.p_value >= _GONE


def _second_reading(
    draft: Draft, rows: RowFindings, tested: list[Departure]
) -> tuple[list[Departure], list[str]]:
    """Test again without the rows that MM rejects, since a fault that they cause is about them.

    Returns the departures that are the model's own, and clauses on the others.
    """
    if not rows.has_rejected:
        return tested, []
    curved, (analysis, _) = draft.curved, _rows_to_test(draft, rows, ["rejected"])
    if _is_exact(analysis.fit) or is_computed(analysis):
        return tested, []
    second = {d.kind: d for d in _tests(draft, analysis)}
    # Leaving out the largest residuals always evens the variance, unless they stand well apart.
    possible = {"curve", "shape", *(("variance", "scale") if rows.rejected_are_apart else ())}
    serious = [d for d in tested if _is_serious(d)]
    gone = [d for d in serious if d.kind in possible & set(second) and _is_gone(second[d.kind])]
    kinds = {d.kind for d in serious}
    if "curve" in kinds - {d.kind for d in gone}:  # MM has rejected the ends of a true curve
        draft.curved = curved
        return tested, []
    hidden = [
        d for d in second.values() if _is_serious(d) and d.kind in {"curve", "variance"} - kinds
    ]
    if "curve" not in {d.kind for d in hidden}:
        draft.curved = [] if "curve" in {d.kind for d in gone} else curved
    without, readings = f"without {rows.rejected_rows}", []
    if told := [d for d in gone if d.kind != "shape"]:  # outliers do make heavy tails
        rows.caused = [d.name for d in told if d.kind != "scale"] or ["need for another scale"]
        lowest = p_text(min(second[d.kind].p_value for d in told), 2)
        readings = [f"with all rows, {_detailed(told)}; but not {without} ({lowest})"]
        if advice := next(
            (d.advice for d in told if d.advice and d.advice.startswith("fit ")), None
        ):
            draft.advise(Topic.OTHERWISE, f"{advice}, if those rows are right")
    hidden = [d._replace(detail=f"{without}, {d.detail}") for d in hidden]
    replaced = {d.kind for d in [*gone, *hidden]}
    unchanged = [d for d in tested if d.kind not in replaced]
    return [*unchanged, *hidden, *(second[d.kind] for d in gone)], readings


def _departures(draft: Draft, measures: TestedMeasures, curves: Curves) -> list[Departure]:
    fit = measures.fit
    if not has(fit, HasScale):
        return changing_effects(draft) if "schoenfeld" in fit.RESIDUALS else []
    scaled = cast(ScaledMeasures, measures)
    if has(fit, HasOwnChecks):
        return fit.departures(scaled) + autocorrelation(scaled)
    view = draft.view
    call = None if has_transformed_response(view) else partial(with_power, view)
    return find_departures(scaled, view.features, _LEVEL, curves, call) + autocorrelation(scaled)


def _detailed(departures: list[Departure]) -> str:
    return ", ".join(f"{d.name} ({d.detail})" for d in departures)


def _find(draft: Draft, rows: RowFindings, serious: list[Departure]) -> None:
    draft.faults += [d.kind for d in serious]
    first, *others = (d.name for d in serious)
    start = ("the model does not fit: " if rows.misfit else "") + "the residuals show "
    clause = start + join([f"{first} ({serious[0].detail})", *others])
    clause += (
        f", and so {rows.count('outlier'):,} rows fail the outlier test" if rows.misfit else ""
    )
    # The shape of the residuals may be no more than the few outliers, which then come first.
    if rows.misfit or not rows.count("unexplained") or {d.kind for d in serious} != {"shape"}:
        draft.find(Stage.MODEL, clause, start + join([first, *others]))


def _rows_to_test(draft: Draft, rows: RowFindings, more: list[str]) -> tuple[Analysis, str]:
    """A fit without gross errors and the rows that fail `more` checks, and words for its rows.

    For a robust fit those are the rows of its own `check_assumptions()`.
    """
    analysis, n = draft.view.analysis, draft.view.fit.factor.n
    mask = rows.mask(*more, *([] if rows.another_group or draft.view.is_robust else ["wrong"]))
    count, kind = count_rows(analysis.data, mask), "outlier" if more else "gross error"
    scope = f"without the {counted(count, kind).removeprefix('1 ')}, " if count else ""
    # A y that is mostly one value needs more rows.
    varying = draft.view.fit.informative_share(lambda: analysis.usual_response)
    if (rate := _ENOUGH_ROWS / np.clip(2 * varying, 1e-6, 1.0) / n) < 0.5:
        mask = mask.map(lambda gone: gone | ~drawn(np.arange(len(gone)) // _RUN, rate))
        scope += f"in a sample of {rate:.1%} of the rows, "
    if not (scope or draft.view.is_robust):
        return analysis, ""
    try:
        return analysis.least_squares.without(mask), scope
    except ValueError:  # y is left without variation
        return analysis.least_squares, ""


def _with_curves(
    draft: Draft, measures: TestedMeasures, tested: list[Departure], curves: Curves
) -> list[Departure]:
    """A nonlinear feature says more than the test of the fitted values, and takes its place."""
    general = next((d for d in tested if d.kind == "curve"), None)
    others = [d for d in tested if d is not general]
    real = curves.p_values * len(curves.features) < _LEVEL
    chosen = curves.serious if curves.serious.any() else real
    overall = general is not None and general.p_value < _LEVEL and general.weight >= 1
    if general is None and len(real) and not chosen.any():  # to say that they were tested
        return [Departure("curvature", "curve", 1.0, 0.0, ""), *tested]
    if not chosen.any() or (overall and not curves.serious.any()):
        if general is None or general.advice:
            return tested
        step = "add a variable or an interaction: no square removes the curvature"
        return [general._replace(advice=step), *others]
    features, k = curves.features[chosen], int(chosen.argmax())
    names = np.array(draft.view.features, dtype=object)[features]
    name, gain, deviance = few_names(names[:1]), curves.gains[k], measures.fit.deviance
    square = "its square" if len(names) == 1 else f"the square of {name}"
    if draft.view.is_linear:
        detail = f"{square} would explain {gain / deviance:.0%} of the residual variance"
    else:
        before, after = (
            f"{v:,.0f}" if v >= 100 else number(v, 3) for v in (deviance, deviance - gain)
        )
        detail = f"{square} takes the deviance from {before} to {after}"
    advice = general.advice if general and draft.view.is_linear else None
    if curves.serious.any():
        draft.curved, x = features.tolist(), measures.rows.feature(curves.features[k])
        curve = "log" if x.min() > 0 and gain_from(measures, np.log(x)) > 1.1 * gain else "square"
        call = with_term(draft.view, "log({})" if curve == "log" else "I({}**2)", features[0])
        advice = advice or f"add a variable for the {curve} of {name}" + (
            f": {call}" if call else ", or a spline"
        )
    name = f"curvature in {few_names(names, 2)}"
    return [
        Departure(name, "curve", curves.p_values[k], curves.weights[k], detail, advice),
        *others,
    ]
