import re
from itertools import islice

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from benchmarks import public_tables, sweep

from ..data import (
    LINE,
    METHODS,
    X8,
    A,
    contaminated,
    diagnose,
    public,
    public_numbers,
    reference,
    unwarned,
)

SECTIONS = [
    "Outliers",
    "Leverage",
    "Influence",
    "Conclusions",
    "Collinearity",
    "Assumptions",
    "Try next",
]


def flat(d, **question):
    return " ".join(d.summary(**question).split())


def verdict(d, **question):
    return " ".join(d.summary(**question).split("\n\n")[0].split())


def test_the_verdict_comes_first_and_names_rows_and_rules():
    d = diagnose(pd.DataFrame(X8, index=list("abcdefgh")), A)
    assert verdict(d).startswith("Verdict: The record of row h looks wrong: y is 30")
    assert "Row h is an outlier (Bonferroni 0.05) and dominates" in verdict(d)
    places = [d.summary().index(f"\n{title}:") for title in SECTIONS]
    assert places == sorted(places)
    assert "Its |t| is 16.6" in flat(d)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n", [50, 500])
def test_nothing_stands_out_in_clean_data(method, n):
    fits = (diagnose(*contaminated(seed, n, 3, share=0)[:2], method=method) for seed in range(40))
    assert np.mean(["Nothing stands out" in verdict(d) for d in fits]) >= 0.85


def test_a_row_that_hides_behind_its_leverage_is_named():
    X, y, _ = contaminated(1, n=80, p=3, share=0)
    X[5] *= 30
    y[5] = X[5].sum()
    assert "Row 5 is extreme in X (leverage over 0.5)" in verdict(diagnose(X, y))


def test_the_rat_that_carries_the_finding_is_named():
    d = diagnose(*reference("rat", "y"))
    assert "Without row 2, the conclusion about BodyWt and Dose changes" in verdict(d)
    assert "Dose goes from 4.18 (p 0.0151) to 1.48 (p 0.695)" in flat(d)
    assert "Collinearity blurs BodyWt and Dose" in verdict(d)


@pytest.mark.parametrize(
    ("fault", "finding", "advice"),
    [
        (lambda x, e: e + 0.3 * x**2, "curvature", "Add a variable"),
        (lambda x, e: e * (3 + x) / 3, "heteroscedasticity", "Weight the rows"),
    ],
)
def test_a_faulty_model_gets_matching_advice(fault, finding, advice):
    rng = np.random.default_rng(0)
    x, noise = rng.uniform(-2, 2, 400), rng.uniform(-1, 1, 400)
    d = diagnose(x[:, None], x + fault(x, noise))
    assert finding in verdict(d)
    assert advice in flat(d)


@pytest.mark.parametrize(
    ("data", "params", "expected"),
    [
        ((X8, LINE), {}, "Verdict: The fit is exact"),
        ((X8, A), {"method": "mm"}, "Verdict: The robust scale collapsed"),
        ((X8[:3], A[:3]), {}, "Verdict: Too few rows"),
        ((X8[:1], A[:1]), {}, "Verdict: Too few rows"),
        ((np.c_[X8, X8 == 8], A), {}, "1 with leverage 1 cannot be tested"),
        ((np.c_[X8, X8], A), {}, "Aliased, so not estimated: x1"),
        ((0 * X8, A), {}, "Aliased, so not estimated: x0"),
        ((X8, A), {"keep_data": False}, "Not checked: keep_data=False"),
        ((X8, A, [0, 1, 1, 1, 1, 1, 1, 1]), {}, "Row 7 is an outlier"),
    ],
)
@pytest.mark.slow
def test_conditions_are_stated_in_both_reports(data, params, expected):
    with unwarned():
        d = diagnose(*data, **params)
    assert expected in flat(d)
    assert expected.removeprefix("Verdict: ").removeprefix("Not checked: ") in d.to_html()


@pytest.mark.slow
def test_a_messy_wide_fit_still_fits_one_screen():
    X, y, _ = contaminated(0, n=2000, p=300)
    X[:, 1] = X[:, 0] + 0.01 * X[:, 1]
    names = [f"a rather long column name {j}" for j in range(300)]
    lines = diagnose(pd.DataFrame(X, columns=names), np.exp(y / 30)).summary().splitlines()
    assert len(lines) <= 40
    assert max(map(len, lines)) <= 80


def quietly(*data, **params):
    with unwarned():
        return diagnose(*data, **params)


def test_a_collapsed_fit_is_judged_by_least_squares():
    X, y = public_numbers("wooldridge/crime1", "ptime86")
    said = sweep.sections(quietly(X, y, method="mm"))["Conclusions"]
    assert said == sweep.sections(quietly(X, y))["Conclusions"] + " This is by least squares."
    assert "goes from" in said


def test_a_slope_that_becomes_inestimable_is_named():
    X, y, _ = contaminated(0, n=100, p=2, share=0)
    y[0] += 20
    d = diagnose(pd.DataFrame(np.c_[X, np.arange(100) < 2], columns=["a", "b", "pair"]), y)
    assert "the effect of pair cannot be estimated" in verdict(d)
    assert "no conclusion" not in flat(d)
    assert "extreme in X" not in flat(d)


def test_a_new_alias_is_no_change_of_sign():
    X, y, _ = contaminated(0, n=100, p=2, share=0)
    twin = X[:, 0] + (np.arange(100) < 2)
    y[:2] += [30, -20]
    text = flat(diagnose(np.c_[X, twin], y))
    assert "cannot be estimated" in text
    assert "rows 0 and 1, x" not in text


def test_a_refit_without_a_scale_gives_no_nan():
    d = quietly(*public_numbers("Ecdat/Mofa", "sales", ["capexp", "gdp", "nbaf"]), method="mm")
    assert not list(sweep.wording_faults(d, sweep.sections(d)))
    x = np.arange(40.0)
    y = x + np.r_[np.zeros(18), np.sin(x[:14]), 50 + x[:8] ** 2]
    assert "most others lie on a plane" in verdict(diagnose(x[:, None], y, method="mm"))


def test_an_exact_dependency_hides_no_collinearity():
    X, y, _ = contaminated(0, p=3, share=0)
    frame = pd.DataFrame({"a": X[:, 0], "b": X[:, 0] + 0.02 * X[:, 1], "c": X[:, 2]})
    d = diagnose(frame.assign(total=frame["a"] + frame["b"]), y)
    assert re.search("Collinearity blurs (a and b|b and a)", verdict(d))
    assert "a, b and total are perfectly collinear" in verdict(d)
    assert f"Largest other VIF {d.vif[2]:.3g} (c)" in flat(d)


def test_dummies_and_squares_are_not_to_be_dropped():
    rng = np.random.default_rng(0)
    level, age = np.r_[0, 0, 0, rng.integers(1, 3, 497)], rng.uniform(30, 60, 500)
    dummies = flat(diagnose(np.eye(3)[level][:, 1:], 10.0 * level + rng.normal(size=500)))
    squares = flat(diagnose(np.c_[age, age**2], (age - 45) ** 2 + rng.normal(size=500)))
    assert "generalized_vif" in dummies
    assert "Centre features" in squares
    assert not re.search("Drop|blurs", dummies + squares)


def test_collinear_features_are_dropped_only_if_the_fit_survives():
    X, y, _ = contaminated(0, p=2, share=0)
    twins = np.c_[X[:, 0], X[:, 0] + 0.05 * X[:, 1]]
    assert "the fit needs x1 too" in flat(diagnose(twins, y))
    assert "Drop x1" in flat(diagnose(twins, y - X[:, 1]))


@pytest.mark.parametrize("method", METHODS)
def test_rounding_in_a_computed_y_names_no_outliers(method):
    text = flat(quietly(*public_numbers("wooldridge/inven", "cr3"), method=method))
    assert "y seems to be computed from X" in text
    assert "outlier" not in text.lower().replace("outlier test", "")


def test_a_crowd_of_outliers_means_that_the_model_does_not_fit():
    d = quietly(*public_numbers("mstate/ebmt3", "rfstime"), method="mm")
    assert d.flag("outlier_test").sum() > 200
    assert "The model does not fit" in verdict(d)
    assert "Check the records" not in flat(d)


@pytest.mark.slow
def test_a_wrong_record_is_told_from_rows_that_the_model_does_not_fit():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 3, 1000)
    y = np.exp(x + 0.25 * rng.normal(size=1000))
    y[7] = 500
    d = diagnose(x[:, None], y, method="huber")
    assert "The model does not fit" in verdict(d)
    assert "The record of row 7 looks wrong" in verdict(d)
    assert flat(d).count("Fit log y") == 1
    assert "Looks wrong" in d.to_html()


def test_r_squared_without_an_intercept_is_called_uncentred():
    assert "uncentred R-squared" in flat(diagnose(X8, A, fit_intercept=False))
    assert "uncentred" not in flat(diagnose(np.c_[X8, X8**0], A, fit_intercept=False))


def test_mm_is_not_advised_after_a_collapse_and_a_flip_stands_out():
    assert "'mm'" not in flat(quietly(X8, A, method="huber"))
    rng = np.random.default_rng(0)
    x, noise = rng.normal(size=(2, 60))
    peer = sm.OLS(noise, sm.add_constant(x)).fit()
    for t in (1.99, 2.01):
        d = diagnose(x[:, None], peer.resid + t * peer.bse[1] * x)
        assert "x0 is on the line" in verdict(d)


def test_faults_are_ranked_by_size_and_slight_ones_stay_out_of_the_verdict():
    rng = np.random.default_rng(0)
    x, noise = rng.uniform(-2, 2, 20_000), rng.normal(size=20_000)
    slight = diagnose(x[:, None], 5 * x + 0.05 * x**2 + noise)
    assert "the faults of the model are slight" in verdict(slight)
    assert "Real but slight: curvature" in flat(slight)
    both = diagnose(x[:, None], 5 * x + 0.3 * x**2 + noise * np.exp(x / 2))
    assert re.search("show heteroscedasticity.*curvature", verdict(both))


def test_rows_sorted_by_y_are_not_said_to_be_correlated():
    X, y, _ = contaminated(0, share=0)
    assert "row order" not in flat(diagnose(X[np.argsort(y)], np.sort(y)))


def test_a_label_of_several_words_is_quoted():
    frame = public("ISLR/College")
    assert 'row "Rutgers at New Brunswick"' in flat(diagnose(frame[["Accept"]], frame["Apps"]))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow
def test_a_sample_of_the_sweep_finds_nothing(method):
    small = (table for table in public_tables.drawn(7) if len(table.y) <= 300)
    assert [sweep.faults_of(table, method) for table in islice(small, 8)] == [[]] * 8
