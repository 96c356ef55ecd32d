"""The tables behind the methods of `Diagnostics`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, cast

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._checks import assumptions, collinearity, cutoffs
from .._checks.analysis import Analysis
from .._checks.group_deletion import group_influence
from .._checks.misfit import overdispersion_note
from .._checks.nested_models import nested_model
from .._checks.sandwich import Covariance, StandardErrors
from .._checks.term_tests import Tester
from .._inputs.per_row.group_labels import Grouping
from .._linalg.arrays import Floats, Ints, frozen, largest, quiet
from .._linalg.parts import Whole, count_true
from .._models import inference, t_tests
from .._models.capabilities import (
    HasHazards,
    HasMeanShift,
    HasOwnChecks,
    HasRobustWeights,
    HasTests,
    has,
    require,
)
from .._models.cox.cox_measures import CoxMeasures
from .._models.cox.time_trends import TRANSFORMS
from .._models.inference import aliased_phrase
from .._models.interface import Fit
from .._text.alerts import warn
from .._text.arguments import check_choice
from .._text.phrases import counted, listing, number
from .._text.terms import one_or_several
from .attributes import Attributes
from .fit_warnings import warn_of_refit
from .table import Table

_WORST_ROWS = 10
_WEIGHTED = "If the weights come from sampling, this test rejects too often. Use covariance='hc0'."


def require_ratio(fit: Fit) -> str:
    """What the exponential of a coefficient is called."""
    if not fit.method.ratio:
        raise ValueError(
            f"exponentiate=True has no meaning for {fit.method.kind} with this link: it "
            "needs the log or the logit, or Cox's model. If you fitted log y, take np.exp yourself."
        )
    return fit.method.ratio


def coefficients(
    source: Attributes, alpha: float, covariance: Covariance, exponentiate: bool
) -> Table:
    ratio = require_ratio(source._fit) if exponentiate else ""
    found = tested(source._analysis, source.term_names, alpha, covariance)
    columns = {"term": source.term_names, **found._asdict()}
    title = f"Coefficients, with {_intervals(alpha, covariance)}"
    footer = _aliased_note(source)
    if not has(source._fit, HasTests):
        title, footer = "Coefficients", "The fit is penalised, so it has no tests or intervals."
    if (classes := source._intake.classes) is not None:
        others = f"the class {classes[1]}" if len(classes) == 2 else "each class"
        title += f"; for {others} against {classes[0]}"
    if exponentiate:
        columns |= {name: quiet(np.exp)(columns[name]) for name in ("estimate", "lower", "upper")}
        title = title.replace("Coefficients", ratio.replace("ratio", "ratios").capitalize(), 1)
        footer = f"{footer} std_error and t_value are those of the logarithm.".strip()
    return Table(title, columns, source._layout.library, footer=footer)


def _intervals(alpha: float, covariance: Covariance) -> str:
    errors = f" from {covariance.name} standard errors" if covariance.kind != "model" else ""
    return f"{100 * (1 - alpha):g}% confidence intervals{errors}"


def covariance_matrix(source: Attributes, covariance: Covariance) -> Floats:
    fit = require(source._fit, HasTests, "covariance_matrix")
    errors = _errors(source._analysis, source.term_names, covariance)
    if errors.meat is None:
        return inference.covariance(fit)
    root = np.where(np.isnan(errors.values)[:, None], np.nan, fit.information.term_root)
    matrix = root @ errors.meat @ root.T
    return (matrix + matrix.T) / 2


def anova(source: Attributes, reduced: Attributes | None, covariance: Covariance) -> Table:
    analysis, fit = source._analysis, require(source._fit, HasTests, "anova")
    tester, names = Tester(analysis, covariance), list(source.term_names)
    if not tester.by_likelihood:
        tester.errors = _errors(analysis, names, covariance)
    if reduced is None:
        terms = [term.name for term in source._whole_terms]
        tests = list(map(tester.prepare(source._whole_terms).test, source._whole_terms))
    else:
        is_named = set(reduced.term_names) <= set(names)
        places = np.array([names.index(name) for name in reduced.term_names]) if is_named else None
        model, functions = nested_model(fit, analysis, reduced._analysis, places)
        if not len(functions):
            raise ValueError("reduced is the same model as this one. Leave some terms out of it.")
        added = [name for name in source.terms if name not in reduced.terms]
        terms, tests = (
            [" + ".join(added) or "the difference"],
            [tester.test_against(model, functions)],
        )
    df, statistics, p_values = map(np.array, zip(*tests, strict=True))
    if len(untested := np.flatnonzero((df > 0) & np.isnan(p_values))):
        warn(
            f"There is no test of {listing([terms[k] for k in untested])}. That happens if the "
            "fit is exact, if a refit does not converge, if a coefficient has no standard "
            "error, or if a term has more columns than there are clusters."
        )
    scope = (
        "Terms, each after all that do not contain it"
        if reduced is None
        else "Against the reduced model"
    )
    return Table(
        f"{scope}: {tester.name}",
        {
            "term": np.array(terms, dtype=object),
            "df": df,
            "statistic": statistics,
            "p_value": p_values,
        },
        source._layout.library,
        footer="A term of df 0 is aliased: the others leave it nothing to explain."
        if (df == 0).any()
        else "",
    )


def _errors(analysis: Analysis, names: Any, covariance: Covariance) -> StandardErrors:
    """With a warning of whatever makes these errors unreliable."""
    errors = covariance.errors(analysis, names)
    for caution in errors.cautions:
        warn(caution)
    return errors


def tested(
    analysis: Analysis, names: Any, alpha: float, covariance: Covariance
) -> inference.Coefficients:
    return inference.coefficients(analysis.fit, alpha, *_errors(analysis, names, covariance)[:2])


def groups(source: Attributes, grouping: Grouping) -> Table:
    measures, layout = source._tested_rows("group_influence()")
    columns = group_influence(measures, grouping.codes, len(grouping.labels))._asdict()
    values = {"deletion_is_exact": frozen(columns.pop("is_exact"))}
    footer = "dfbeta and dfbetas have one column per term."
    if np.isinf(distance := columns["cooks_distance"]).any():
        names = listing(grouping.labels[np.isinf(distance)])
        start = source._analysis.unbounded.capitalize()
        warn(f"{start} without the group {names}, so its Cook's distance is infinite.")
    if np.isnan(columns["dfbeta"][:, source._fit.estimable]).any():
        footer += (
            " They are NaN for a term that cannot be estimated without the group, such as its own "
            "dummy, and Cook's distance is that of the others."
        )
    return Table(
        "The influence of each whole group, the largest first",
        {"group": grouping.labels, **columns},
        layout.library,
        values=values,
        footer=footer,
        shown=largest(np.nan_to_num(distance, posinf=np.inf), 2 * _WORST_ROWS),
        parts=list(source.term_names),
    )


def outliers(source: Attributes, alpha: float, correction: str | None) -> Table:
    measures, layout = source._all_rows("The outlier_test() table (unlike flag('outlier_test'))")
    test = source._analysis.outlier_statistics
    t = test.t.gather("outlier_test()")
    p_value = eligible = t_tests.two_sided_p(t, test.df)
    if test.eligible is not None:
        eligible = np.where(test.eligible.gather("outlier_test()") | np.isnan(t), p_value, 1.0)
    adjusted = t_tests.adjust(
        eligible, correction, test.n_tests, measures.rows.tally(np.ones(len(t)))
    )
    values = {"statistic": t, "p_value": p_value, "adjusted_p_value": adjusted}
    columns = {name: layout.publish(Whole(column)) for name, column in values.items()}
    columns["is_outlier"] = columns["adjusted_p_value"] < alpha
    count = int(columns["is_outlier"].sum())
    ranking = np.where(columns["is_outlier"] | (not count), np.abs(columns["statistic"]), np.nan)
    found = counted(count, "outlier") if count else "no outliers; the worst row"
    return Table(
        f"Outlier test at level {alpha:g}, correction {correction}: {found}",
        {"label": np.asarray(layout.row_labels), **columns},
        layout.library,
        by_position=not layout.has_labels,
        footer=overdispersion_note(source._analysis) if count else "",
        shown=largest(ranking, _WORST_ROWS if count else 1),
    )


@quiet
def sensitivity(
    source: Attributes,
    others: Analysis,
    left_out: str,
    alpha: float,
    covariances: tuple[Covariance, Covariance],
    exponentiate: bool,
) -> Table:
    fit, refit, names = source._fit, others.fit, source.term_names
    ratio = require_ratio(fit) if exponentiate else ""
    before = tested(source._analysis, names, alpha, covariances[0])
    after = inference.coefficients(refit, alpha, *covariances[1].errors(others)[:2])
    lost, flipped, crossed = inference.compare_fits(fit, refit, before, after, alpha)
    shift = np.where(before.std_error > 0, after.estimate - before.estimate, np.nan)
    shown: Any = np.exp if exponentiate else np.asarray
    columns = {
        "term": names,
        "estimate": shown(before.estimate),
        "estimate_without": shown(after.estimate),
        "p_value": before.p_value,
        "p_value_without": after.p_value,
        "sign_changed": flipped,
        "significance_changed": crossed,
    }
    for end, one in (("", before), ("_without", after)):
        columns[f"std_error{end}"] = one.std_error
        columns |= {f"lower{end}": shown(one.lower), f"upper{end}": shown(one.upper)}
    columns["shift"] = np.where(lost, np.nan, shift / before.std_error)

    distance = inference.group_cooks_distance(fit, refit)
    notes = [f"Cook's distance of the group: {number(distance)}."]
    for changed, what in ((flipped, "sign"), (crossed, "significance")):
        notes += [f"The {what} of {listing(names[changed])} changes."] if changed.any() else []
    notes += [f"Without it {listing(names[lost])} cannot be estimated."] if lost.any() else []
    title = ratio.replace("ratio", "ratios").capitalize() or "The fit"
    title += f" with and without {left_out}"
    printed = ["term", "estimate", "estimate_without"]
    if has(fit, HasTests):
        notes.insert(0, f"With {_intervals(alpha, covariances[0])}.")
        each = ("estimate", "lower", "upper", "p_value")
        printed = ["term", *each, *(f"{name}_without" for name in each), "shift"]
    return Table(
        title,
        columns,
        source._layout.library,
        values={"cooks_distance": distance, "left_out": left_out},
        footer=" ".join(notes),
        printed=printed,
    )


@quiet
def shifts(source: Attributes, fit: HasMeanShift, positions: Ints) -> Table:
    measures, layout = source._all_rows("mean_shift()")
    ids = layout.ids_of(positions)
    if not len(positions) or not np.isin(positions, layout.positions_of(ids)).all():
        raise ValueError("rows must name at least one row, and only rows of positive weight.")
    result = fit.mean_shift(measures.rows, ids)
    if not isinstance(result.refit, bool):
        warn_of_refit(result.refit, source._features)
    elif not result.refit:
        warn("The fit without these rows did not converge. Raise max_iter.", ConvergenceWarning)
    first = np.diff(layout.positions_of(ids), prepend=-1) != 0  # of each row's copies
    result = result._replace(shift=result.shift[first], std_error=result.std_error[first])
    t = result.shift / result.std_error
    p_value = t_tests.f_p_value(result.f_statistic, result.df_tested, result.df_residual)
    columns = {
        "label": np.asarray(layout.row_labels[positions]),
        "shift": result.shift,
        "std_error": result.std_error,
        "t_value": t,
        "p_value": t_tests.two_sided_p(t, result.df_residual),
    }
    values = {
        "f_statistic": result.f_statistic,
        "f_pvalue": p_value,
        "df": (result.df_tested, result.df_residual),
        "coefficients": frozen(result.estimates),
    }
    footer = (
        f"Joint test: F({result.df_tested}, {result.df_residual}) = {number(result.f_statistic)}, "
        f"p = {number(p_value, 3)}. The p-values hold for rows chosen before seeing the data."
    )
    return Table(
        "Mean shift",
        columns,
        layout.library,
        values=values,
        footer=footer,
        by_position=not layout.has_labels,
    )


def belsley(source: Attributes) -> Table:
    values, indices, proportions = collinearity.belsley(source._analysis.design)
    return Table(
        "Condition indices, and each term's variance proportions",
        {"singular_value": values, "condition_index": indices, "variance_proportions": proportions},
        source._layout.library,
        parts=list(source.term_names),
        footer=_aliased_note(source),
    )


def generalized_vif(source: Attributes, groups: Mapping[Any, Any] | None) -> Table:
    if groups is None:
        terms = source._names.by_term(source._fit.factor.intercept)
        groups = {name: members for name, members in terms.items() if members}
    if not isinstance(groups, Mapping) or not groups:
        raise ValueError(f"groups must be a dict like {{'colour': [2, 3]}}; got {groups!r}.")
    results = []
    for name, members in groups.items():
        members = one_or_several(members)
        if not members:
            raise ValueError(f"Group {name!r} is empty. List its features by name or position.")
        features = [j for m in members for j in source._names.positions(m, f"groups[{name!r}]")]
        results.append(
            collinearity.generalized_vif(source._collinear("generalized_vif"), np.array(features))
        )
    gvif, adjusted, df = zip(*results, strict=True)
    names = np.fromiter(groups, dtype=object)
    columns = {"group": names, "gvif": gvif, "df": df, "adjusted_gvif": adjusted}
    footer = "adjusted_gvif is gvif^(1/(2 df)); its square reads like a VIF."
    return Table("Generalised VIF", columns, source._layout.library, footer=footer)


def assumption_tests(source: Attributes) -> Table:
    if has(source._fit, HasHazards):
        found = proportional_hazards(source, "km", Covariance())
        tests = [f"proportional_hazards: {term}" for term in found.term]
        columns = {"test": tests, "statistic": found.statistic, "p_value": found.p_value}
        return _assumptions(source, columns, np.nan, "")
    measures, _ = source._all_rows("check_assumptions()")
    if has(source._fit, HasOwnChecks):
        own = source._fit.departures(measures)
        columns = {
            name: [getattr(test, name) for test in own] for name in ("test", "statistic", "p_value")
        }
        return _assumptions(source, columns, np.nan, "")
    footer = ""
    if has(source._fit, HasRobustWeights):
        outlying = cutoffs.flags(source._analysis, "outlier_test")
        bulk = source._analysis.least_squares.without(outlying)
        measures = bulk.scaled("check_assumptions()").gather("check_assumptions()")
        footer = f"On least squares without the outliers ({count_true(outlying):,}). "
    statistic, p_value = assumptions.check_assumptions(measures).T
    slope = assumptions.spread_level(measures.fitted_values, measures.studentized_residuals).slope
    if np.isnan(slope):
        footer += "No spread-level slope: it needs varying, positive fitted values."
    else:
        footer += f"Spread-level slope {number(slope, 3)}: suggested power {number(1 - slope, 3)}."
        if skipped := np.count_nonzero(measures.fitted_values <= 0):
            footer += f" It leaves out the {skipped:,} fitted values that are not positive."
    if np.isnan(statistic).any():
        footer += " NaN: too few rows or distinct fitted values for the test, or an exact fit."
    columns = {"test": list(assumptions.TESTS), "statistic": statistic, "p_value": p_value}
    return _assumptions(source, columns, slope, footer)


def _assumptions(source: Attributes, columns: dict[str, Any], slope: float, footer: str) -> Table:
    return Table(
        "Assumptions (a small p-value speaks against one)",
        {**columns, "test": np.array(columns["test"], dtype=object)},
        source._layout.library,
        values={"spread_level_slope": slope, "suggested_power": 1 - slope},
        footer=footer,
    )


def _aliased_note(source: Attributes) -> str:
    return (
        f"{aliased_phrase(source._fit).capitalize()}: {listing(source.aliased)}."
        if len(source.aliased)
        else ""
    )


def cox_measures(source: Attributes, what: str) -> CoxMeasures:
    require(source._fit, HasHazards, what)
    return cast(CoxMeasures, source._tested_rows(what)[0])


def schoenfeld_residuals(source: Attributes, scaled: bool) -> Table:
    measures = cox_measures(source, "schoenfeld_residuals")
    ids, residuals = measures.schoenfeld_residuals(scaled)
    first = ~measures.rows.is_copy[ids]
    columns = {
        "label": source._layout.label_array(ids[first]),
        "time": measures.rows.y[ids[first]],
        "residuals": residuals[first],
    }
    title = f"{'Scaled ' if scaled else ''}Schoenfeld residuals, for each event by stratum and time"
    return Table(
        title,
        columns,
        source._layout.library,
        parts=list(source.term_names),
        by_position=not source._layout.has_labels,
    )


def proportional_hazards(source: Attributes, transform: str, covariance: Covariance) -> Table:
    measures = cox_measures(source, "proportional_hazards")
    check_choice("transform", transform, TRANSFORMS)
    if covariance.kind not in ("model", "hc0", "cr1"):
        raise ValueError(
            "proportional_hazards takes covariance='model', 'hc0' or 'cr1', not "
            f"{covariance.kind!r}."
        )
    known = ~np.isnan(source._fit.unit_errors)
    terms = {name: np.array(at)[known[at]] for name, at in source._names.by_term().items() if at}
    members = [*terms.values(), np.flatnonzero(known)]
    shared = None if covariance.kind == "model" else covariance.shared
    statistic, df, p_value = measures.time_trends(transform).tests(members, shared).T
    columns = {
        "term": np.array([*terms, "global"], dtype=object),
        "statistic": statistic,
        "df": df.astype(int),
        "p_value": p_value,
    }
    title = "Proportional hazards (a small p-value speaks for an effect that changes with time)"
    footer = _WEIGHTED * (shared is None and measures.rows.root_weight is not None)
    return Table(title, columns, source._layout.library, footer=footer)
