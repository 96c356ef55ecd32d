"""The findings that classic tables are known for, and advice that holds when it is followed."""

import ast
import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from pytest import approx

from benchmarks import textbooks
from benchmarks.silences import correct_models
from benchmarks.sweep import sections
from benchmarks.textbook_cases import CASES
from sklearn_influence import InfluenceClassifier, InfluenceGLM, InfluenceRegressor

from ..data import public, unwarned
from .test_summary import flat, verdict


def fit(name, formula, model=InfluenceRegressor, **params):
    with unwarned():
        return model(formula=formula, missing="drop", **params).fit(public(name)).diagnostics_


def advised_formula(d):
    found = re.search(r"formula=('[^']*'|\"[^\"]*\")", flat(d).partition("Try next:")[2])
    return found and ast.literal_eval(found[1])


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case.table}-{case.model}")
def test_the_verdict_has_the_known_finding_on_one_screen(case):
    model = textbooks.fitted(case)
    assert re.search(case.finds, textbooks.verdict(model))
    assert len(model.diagnostics_.summary().splitlines()) <= 40


def test_four_giant_stars_cause_the_curvature():
    stars = public("robustbase/starsCYG")
    dwarfs = stars[stars["log.Te"] > 3.6]
    slopes = [np.polyfit(some["log.Te"], some["log.light"], 1)[0] for some in (stars, dwarfs)]
    d = fit("robustbase/starsCYG", "log.light ~ log.Te")
    assert "stand apart from the others, and cause the curvature" in verdict(d)
    assert f"goes from {slopes[0]:.3g} to {slopes[1]:.3g}" in verdict(d)
    assert advised_formula(d) is None


def test_rows_that_mask_each_other_are_named():
    d = fit("robustbase/wood", "y ~ .")
    assert not d.flag("outlier_test").any()
    assert "mask each other" in verdict(d)


@pytest.mark.parametrize(
    ("name", "formula"),
    [
        ("datasets/pressure", "pressure ~ temperature"),
        ("carData/Wool", "cycles ~ ."),
        ("carData/Ornstein", "interlocks ~ assets + sector + nation"),
        ("datasets/AirPassengers", "value ~ time"),
    ],
)
def test_the_ends_of_a_curve_or_a_funnel_are_not_blamed(name, formula):
    assert verdict(fit(name, formula)).startswith("Verdict: The residuals show")


def test_a_robust_fits_summary_is_about_that_fit():
    d = fit("robustbase/telef", "Calls ~ Year", method="mm")
    assert verdict(d).startswith("Verdict: The fit rejects rows")
    assert "no test rejects" in flat(d)
    assert not (d.check_assumptions().p_value[:-1] < 0.002).any()
    assert "by least squares" not in flat(d)


def test_a_row_that_was_not_convicted_is_not_vouched_for():
    said = flat(fit("MASS/hills", "time ~ dist + climb"))
    assert "may be an error or a true extreme" in said
    assert "does not look wrong" not in said


def test_a_large_move_is_told_though_no_p_value_crosses_the_level():
    said = verdict(fit("datasets/stackloss", "stack.loss ~ ."))
    # As in Daniel and Wood's fits with and without that day.
    assert "Without row 21, which a robust fit rejects" in said
    assert "Water.Temp goes from 1.3 to 0.817" in said


def test_a_row_that_alone_makes_the_slope_is_named():
    assert "Without row 8, which has leverage 1" in verdict(fit("datasets/anscombe", "y4 ~ x4"))


def test_a_factor_is_judged_whole_whatever_its_reference_level():
    quine, formula = public("MASS/quine"), "Days ~ Eth + Sex + Age + Lrn"
    for order in (["F0", "F1", "F2", "F3"], ["F1", "F3", "F2", "F0"]):
        table = quine.assign(Age=pd.Categorical(quine["Age"], order))
        d = InfluenceGLM("negative_binomial", formula=formula).fit(table).diagnostics_
        assert "Age is significant (3 df; p 0.007" in verdict(d, focus="Age")


def test_a_failure_of_walds_test_changes_no_conclusion():
    d = fit("robustbase/vaso", "Y ~ log(Volume) + log(Rate)", InfluenceClassifier)
    assert "Wald's test of log(Volume) fails there" in flat(d)
    assert "changes" not in verdict(d)


def test_rows_that_are_sorted_by_y_are_not_called_autocorrelated():
    d = fit("carData/Angell", "moral ~ hetero + mobility")
    assert "The rows are in the order of y" in flat(d)
    assert "autocorrelation" not in verdict(d)


def test_the_column_that_costs_most_rows_is_named():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(200, 4)), columns=["y", "a", "b", "pool"])
    table.loc[4:, "pool"] = np.nan
    with pytest.warns(UserWarning, match="196 in 'pool'"):
        d = InfluenceRegressor(formula="y ~ .", missing="drop").fit(table).diagnostics_
    assert "Missing values leave 4 of the 200 rows (196 in 'pool')" in verdict(d)


@pytest.mark.parametrize(
    ("name", "formula", "fault"),
    [
        ("datasets/cars", "dist ~ speed", "another scale"),
        ("datasets/AirPassengers", "value ~ time", "heteroscedasticity"),
        ("datasets/InsectSprays", "count ~ spray", "heteroscedasticity"),
        ("boot/poisons", "time ~ C(poison) + treat", "heteroscedasticity"),
        ("datasets/trees", "Volume ~ Girth + Height", "curvature"),
        ("carData/Wool", "cycles ~ .", "curvature"),
        ("carData/Prestige", "prestige ~ income + education", "curvature"),
        ("ISLR/Auto", "mpg ~ horsepower", "curvature"),
    ],
)
def test_following_the_advised_formula_ends_the_fault(name, formula, fault):
    d, tried = fit(name, formula), [formula]
    assert fault in verdict(d)
    assert fault not in verdict(fit(name, advised_formula(d)))
    while (formula := advised_formula(d)) is not None:
        assert formula not in tried
        assert len(tried) < 4
        d, tried = fit(name, formula), [*tried, formula]


def test_following_the_advice_on_separation_gives_finite_tests():
    formula = "I(Species == 'setosa') ~ Petal.Length"
    assert "penalty='firth'" in flat(fit("datasets/iris", formula, InfluenceClassifier))
    d = fit("datasets/iris", formula, InfluenceClassifier, penalty="firth")
    assert "firth" not in flat(d).partition("Try next:")[2]
    assert d.anova().p_value[0] == approx(0, abs=1e-10)


def test_a_term_that_the_fit_is_said_to_need_is_significant():
    d = fit("datasets/longley", "Employed ~ .")
    needed = re.search(r"the fit needs (\w+) too", flat(d))[1]
    assert d.coefficients().p_value[list(d.term_names).index(needed)] < 0.05


@pytest.mark.slow
def test_a_wide_tables_summary_fits_one_screen():
    said = fit("ISLR/College", "Grad.Rate ~ .").summary()
    assert len(said.splitlines()) <= 40
    assert max(map(len, said.splitlines())) <= 80


def test_the_largest_counts_of_a_correct_poisson_model_do_not_look_wrong():
    for X, y in correct_models("poisson", 5000, 20, 5):
        assert not InfluenceGLM().fit(X, y).diagnostics_.flag("gross_error").any()
    y[7] = 10 * y[7] + 50
    assert InfluenceGLM().fit(X, y).diagnostics_.flag("gross_error").nonzero()[0].tolist() == [7]


@pytest.mark.slow
def test_a_summary_that_is_cut_to_one_screen_keeps_the_conclusion_that_one_row_overturns():
    table = public("AER/CreditCard")
    X, y = pd.get_dummies(table.drop(columns="share"), drop_first=True, dtype=float), table["share"]
    p_values = (
        sm.OLS(y[rows], sm.add_constant(X[rows])).fit().pvalues
        for rows in (np.arange(len(X)) >= 0, np.arange(len(X)) != 1188)
    )
    overturned = X.columns[((next(p_values) < 0.05) != (next(p_values) < 0.05))[1:]]
    with unwarned():
        said = sections(InfluenceRegressor().fit(X, y).diagnostics_)
    assert len(overturned)
    assert all(name in said["Conclusions"] for name in overturned)


def test_a_row_of_leverage_one_is_said_to_hold_only_the_term_that_a_refit_loses():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"x": rng.normal(size=40), "a": np.eye(40)[3], "b": np.eye(40)[7]})
    with unwarned():
        d = InfluenceRegressor().fit(X, X @ [2, 9, 9] + rng.normal(size=40)).diagnostics_
        said = sections(d, focus=["a", "b"])["Conclusions"]
    assert "row 3, which has leverage 1, a has no estimate" in said


def test_effects_and_zeros_are_called_what_they_are():
    gamma = fit("datasets/airquality", "Ozone ~ Temp", InfluenceGLM, family="gamma")
    assert sections(gamma)["Effects"].startswith("Ratios of means, with")
    counts = fit("AER/Affairs", "affairs ~ age + yearsmarried + rating", InfluenceGLM)
    assert np.exp(-counts.fitted_values).sum() < 300  # the zeros of Poisson's law itself
    assert "451 where the model with its overdispersion expects" in flat(counts)
