"""What real analyses are known for, and remedies that hold when they are followed."""

from itertools import islice

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from pytest import approx
from sklearn.base import clone

from sklearn_influence import InfluenceClassifier, InfluenceGLM, InfluenceRegressor

from ...data import METHODS, public, unwarned
from ...records import found, problems, statuses
from ...trials import finding_faults, public_tables, textbook_outcomes
from ...trials.textbook_cases import CASES


def fit(table, formula, kind=InfluenceRegressor, **params):
    table = public(table) if isinstance(table, str) else table
    with unwarned():
        return kind(formula=formula, missing="drop", **params).fit(table).diagnostics_


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case.table}-{case.model}")
def test_a_textbook_case_has_its_known_finding(case):
    assert textbook_outcomes.outcome(case) != "missed"


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow
def test_the_sizes_in_a_sample_of_the_sweep_equal_those_of_statsmodels(method):
    small = (table for table in public_tables.drawn(7) if len(table.y) <= 300)
    assert [finding_faults.faults_of(table, method)[1] for table in islice(small, 8)] == [[]] * 8


def test_s1_s2_high_vifs_are_a_note_and_a_floor_is_a_problem():
    credit, formula = public("ISLR/Credit"), "Balance ~ Income + Limit + Rating + Age + Student"
    one = found(fit(credit[credit.Balance > 0], formula), "multicollinearity")
    assert (one.status, one.remedy) == ("note", "")
    one = found(fit(credit, formula), "zeros")
    assert (one.status, one.size) == ("problem", 90 / 400)


def test_s3_s4_one_hospital_moves_a_rate_ratio_and_no_stay_is_of_zero_days():
    frame = public("COUNT/medpar")
    d = fit(frame, "los ~ hmo + white + C(type)", InfluenceGLM, family="negative_binomial")
    one = found(d, "groups", frame.provnum, focus="type")
    assert (one.status, one.subject) == ("problem", "type=3")
    assert one.rows == tuple(frame.index[frame.provnum == 32000])
    with unwarned():
        table = eval(one.remedy, {"diagnostics": d, "groups": frame.provnum})
    assert np.exp([table.estimate[-1], table.estimate_without[-1]]) == approx([2.03, 1.43], 0.005)
    assert found(d, "zeros")[1:5:3] == ("problem", 0)


def test_s4_zeros_are_held_against_the_model_itself():
    d = fit("AER/RecreationDemand", "trips ~ .", InfluenceGLM)
    one = found(d, "zeros")
    assert (one.status, one.size) == ("problem", approx(417 / np.exp(-d.fitted_values).sum()))


def test_s5_a_missing_interaction_is_found():
    frame = public("MASS/whiteside")
    main, crossed = (smf.ols(f"Gas ~ Insul {sign} Temp", frame).fit() for sign in "+*")
    one = found(fit(frame, "Gas ~ Insul + Temp"), "interaction")
    assert (one.status, one.subject) == ("problem", "Insul:Temp")
    assert [one.size, one.p_value] == approx([1 - crossed.ssr / main.ssr, crossed.pvalues.iloc[-1]])


def test_s6_a_weight_gets_logarithms_of_both_sides_and_no_negative_expected_value():
    d = fit("Stat2Data/Perch", "Weight ~ Length + Width")
    assert problems(d) == {"nonlinearity"}
    assert "'log(Weight) ~ log(Length) + log(Width)'" in found(d, "nonlinearity").remedy
    assert (d.suspect_cells().expected > 0).all()


def test_s7_a_true_extreme_that_changes_nothing_is_a_note():
    d = fit("wooldridge/gpa2", "colgpa ~ sat + hsperc + female + athlete + hsize")
    assert not problems(d)
    assert statuses(d)["unusual_values"] == "note"


@pytest.mark.parametrize(
    ("name", "formula", "row"),
    [
        ("carData/Davis", "weight ~ height", 12),
        ("sandwich/PublicSchools", "Expenditure ~ Income + I(Income**2)", "Alaska"),
    ],
)
def test_s11_one_row_is_the_only_problem_and_its_move_is_that_of_a_refit(name, formula, row):
    frame, d = public(name), fit(name, formula)
    full, others = (smf.ols(formula, rows).fit() for rows in (frame, frame.drop(row)))
    one = found(d, "influence")
    assert problems(d) == {"influence"}
    assert one.rows == (row,)
    assert one.size == approx(abs((others.params - full.params) / full.bse)[1:].max())


def test_s8_one_county_moves_the_slope():
    table = fit("Stat2Data/PalmBeach", "Buchanan ~ Bush").findings()
    (one,) = (one for one in table if one.check == "influence" and one.rows == (50,))
    assert (one.status, one.size) == ("problem", approx(1.9, abs=0.05))


def test_s9_uneven_variance_names_the_term_whose_conclusion_it_changes():
    frame, formula = public("wooldridge/k401ksubs"), "nettfa ~ inc + incsq + age + agesq + e401k"
    peer, one = smf.ols(formula, frame).fit(), found(fit(frame, formula), "heteroscedasticity")
    assert (one.status, one.subject) == ("problem", "inc")
    assert one.size == approx(peer.HC3_se["inc"] / peer.bse["inc"])


def test_s10_the_order_of_a_cross_section_is_no_problem():
    d = fit("carData/Wells", "switch ~ .", InfluenceClassifier)
    assert not problems(d)
    assert "log(arsenic)" in found(d, "nonlinearity").remedy


def test_autocorrelation_is_a_problem_in_time_order_only():
    frame = public("datasets/Nile").rename(columns={"time": "year"})
    peer = smf.ols("value ~ year", frame).fit()
    hac = peer.get_robustcov_results("HAC", maxlags=4, use_correction=False)
    one = found(fit(frame, "value ~ year"), "autocorrelation")
    assert (one.status, one.size) == ("problem", approx(hac.bse[1] / peer.bse.iloc[1]))
    unnamed = frame.rename(columns={"year": "x"})
    assert statuses(fit(unnamed, "value ~ x"))["autocorrelation"] == "note"
    by_y = fit("carData/Angell", "moral ~ hetero + mobility")
    assert statuses(by_y)["autocorrelation"] == "not run"


@pytest.mark.parametrize(
    ("name", "formula", "rows"),
    [
        ("robustbase/starsCYG", "log.light ~ log.Te", {11, 20, 30, 34}),
        ("robustbase/wood", "y ~ .", {4, 6, 8, 19}),
        ("robustbase/hbk", "Y ~ .", set(range(1, 11))),
    ],
)
def test_rows_that_mask_each_other_are_named_and_get_the_blame_for_a_curve(name, formula, rows):
    d = fit(name, formula)
    assert problems(d) == {"influence"}
    assert rows <= set(found(d, "influence").rows)


def test_a_robust_fit_is_judged_as_it_is():
    d = fit("robustbase/telef", "Calls ~ Year", method="mm")
    assert "influence" not in problems(d)
    assert set(range(15, 21)) <= set(found(d, "outliers").rows)


def test_a_row_that_alone_makes_the_slope_moves_it_without_limit():
    assert found(fit("datasets/anscombe", "y4 ~ x4"), "influence")[1:5] == (
        ("problem", "x4", (8,), np.inf)
    )


def test_a_p_value_that_only_crosses_the_level_is_a_problem_in_focus_alone():
    d = fit("MASS/Pima.tr", "type ~ .", InfluenceClassifier)
    assert found(d, "influence")[1] == "note"
    assert found(d, "influence", focus="bmi")[1:3] == ("problem", "bmi")


def test_a_row_that_overturns_a_conclusion_does_so_in_a_refit():
    frame = public("AER/CreditCard")
    one = found(fit(frame, "share ~ ."), "influence", focus="income")
    formula = "share ~ " + " + ".join(frame.columns.drop("share"))
    refit = smf.ols(formula, frame.drop(list(one.rows))).fit()
    assert one.p_value == approx(refit.pvalues["income"])


def test_a_high_vif_is_a_problem_only_for_a_term_in_focus_that_is_not_significant():
    d = fit("datasets/longley", "Employed ~ .")
    assert statuses(d)["multicollinearity"] == "note"
    assert statuses(d, focus="Year")["multicollinearity"] == "note"
    assert found(d, "multicollinearity", focus="GNP")[1:5] == (
        "problem",
        "GNP",
        (),
        approx(d.vif[1]),
    )


def test_overdispersion_is_that_of_statsmodels():
    frame, formula = public("carData/Ornstein"), "interlocks ~ log(assets) + nation"
    peer = smf.glm(formula.replace("log", "np.log"), frame, family=sm.families.Poisson()).fit()
    one = found(fit(frame, formula, InfluenceGLM), "overdispersion")
    assert (one.status, one.size) == ("problem", approx((peer.pearson_chi2 / peer.df_resid) ** 0.5))


def test_near_separation_names_its_column():
    d = fit("AER/CreditCard", "card ~ reports + income + share + owner", InfluenceClassifier)
    assert found(d, "fit")[1:3] == ("note", "share")


@pytest.mark.parametrize(
    ("name", "model", "check"),
    [
        ("datasets/trees", InfluenceRegressor(formula="Volume ~ Girth + Height"), "nonlinearity"),
        ("carData/Wool", InfluenceRegressor(formula="cycles ~ ."), "nonlinearity"),
        ("ISLR/Auto", InfluenceRegressor(formula="mpg ~ horsepower"), "nonlinearity"),
        ("MASS/whiteside", InfluenceRegressor(formula="Gas ~ Insul + Temp"), "interaction"),
        ("robustbase/wood", InfluenceRegressor(formula="y ~ ."), "outliers"),
        ("MASS/quine", InfluenceGLM(formula="Days ~ Eth + Sex + Age"), "overdispersion"),
        ("datasets/iris", InfluenceClassifier(formula="I(Petal.Width < 1) ~ Species"), "fit"),
    ],
)
def test_following_the_remedy_ends_the_problem(name, model, check):
    frame = public(name)
    with unwarned():
        d = clone(model).fit(frame).diagnostics_
        first = next(iter(d.findings()))
        assert first.status == "problem"
        after = eval(found(d, check).remedy or first.remedy, {"model": clone(model), "X": frame})
    assert check not in problems(after.diagnostics_)
