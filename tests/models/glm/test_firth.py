import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import optimize, special
from sklearn.base import clone

from sklearn_influence import InfluenceClassifier

from ...data import from_r, public, unwarned

CASES = pytest.mark.parametrize("case", from_r("terms")["firth"], ids=lambda case: case["table"])


def as_in_r(case):
    table = public(case["table"])
    weights = 1 + np.arange(1, len(table) + 1) % 3 * case["weighted"]
    formula = case["formula"].replace("factor(", "C(")
    model = InfluenceClassifier(penalty="firth", formula=formula, missing="drop")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Leverage is 1")
        return model.fit(table, sample_weight=weights), table, weights


@CASES
def test_the_fit_is_that_of_brglm2(case):
    d = pickle.loads(pickle.dumps(as_in_r(case)[0])).diagnostics_
    assert_allclose(d.coefficients().estimate, case["coefficients"], rtol=1e-6, atol=1e-8)
    assert_allclose(d.coefficients().std_error, case["errors"], rtol=1e-6)
    assert_allclose(d.leverage[~np.isnan(d.leverage)][:5], case["leverage"], rtol=1e-6, atol=1e-10)
    assert d.deviance == approx(case["deviance"])


@CASES
@pytest.mark.slow
def test_the_ten_most_influential_rows_are_within_a_hundredth_of_refits(case):
    model, table, weights = as_in_r(case)
    d, changes = model.diagnostics_, np.full(model.diagnostics_.dfbeta.shape, np.nan)
    with unwarned():
        exact = clone(model).set_params(deletion="exact").fit(table, sample_weight=weights)
        worst = np.argsort(-np.nan_to_num(exact.diagnostics_.cooks_distance))[:10]
        for row in worst:
            refit = clone(model).fit(table, sample_weight=weights * (np.arange(len(table)) != row))
            changes[row] = d.coefficients().estimate - refit.diagnostics_.coefficients().estimate
    assert_allclose(d.dfbeta[worst], changes[worst], rtol=0.01, atol=1e-6)


def test_the_test_of_a_term_is_by_the_whole_models_penalised_likelihood():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(40, 2))
    y, design = X[:, 0] > 0, np.c_[np.ones(40), X]

    def deviance(free, kept):
        eta = design[:, kept] @ free
        information = design.T * special.expit(eta) * special.expit(-eta) @ design
        return -2 * special.log_expit((2 * y - 1) * eta).sum() - np.linalg.slogdet(information)[1]

    kept = ([0, 1, 2], [0, 2], [0, 1])
    whole, *others = (optimize.minimize(deviance, np.zeros(len(k)), (k,)).fun for k in kept)
    table = InfluenceClassifier(penalty="firth").fit(X, y).diagnostics_.anova()
    assert_allclose(table.statistic, np.subtract(others, whole), atol=1e-6)


@pytest.mark.slow
def test_the_reports_of_separated_data_work():
    cars = public("datasets/mtcars")
    d = InfluenceClassifier(penalty="firth", formula="am ~ wt + C(gear)").fit(cars).diagnostics_
    assert "Firth's logistic fit" in d.summary(focus="gear")
    assert "penalty='firth'" not in d.summary()
    assert d.to_html().count("<img") >= 6
    assert np.isfinite(d.to_frame(dfbetas=True).to_numpy()).all()


@pytest.mark.parametrize(
    ("params", "y", "message"),
    [
        ({"penalty": "l2"}, [0, 1] * 3, "None or 'firth'.*LogisticRegression"),
        ({"penalty": "firth", "link": "probit"}, [0, 1] * 3, "'logit' under penalty"),
        ({"penalty": "firth"}, [0, 1, 2] * 2, "Only binary classification"),
    ],
)
def test_what_it_cannot_fit_is_refused(params, y, message):
    with pytest.raises(ValueError, match=message):
        InfluenceClassifier(**params).fit(np.arange(6)[:, None], y)


@pytest.mark.parametrize(
    ("name", "response", "features"),
    [
        ("Stat2Data/Diamonds2", "PricePerCt", ["Carat", "Color", "Clarity", "Depth", "TotalPrice"]),
        ("dslabs/death_prob", "prob", ["age", "sex"]),
    ],
)
def test_wholly_separated_tables_reach_a_zero_of_the_adjusted_score(name, response, features):
    table = public(name)
    y = table[response] > table[response].median()
    model = InfluenceClassifier(penalty="firth").fit(table[features], y)  # with no warning
    X = np.c_[np.ones(len(y)), pd.get_dummies(table[features], drop_first=True, dtype=float)]
    chance = model.predict_proba(table[features])[:, 1]
    leverage = (np.linalg.qr(X * np.sqrt(chance * (1 - chance))[:, None])[0] ** 2).sum(axis=1)
    assert_allclose((y - chance + leverage * (0.5 - chance)) @ np.linalg.qr(X)[0], 0, atol=1e-7)


def skewed_table(seed):
    """Lognormal features, from random numbers that tests/r/skewed.R can make too."""
    n, p, states = 20 + seed * 7 % 100, 1 + seed % 4, [seed * 7919 + 1]
    for _ in range(n * (p + 1) + 5):
        states.append(states[-1] * 48271 % 2147483647)
    u = np.reshape(states[6:], (p + 1, n)).T / 2147483647
    z = special.ndtri(u[:, :p])
    X = np.exp(z * (1 + seed % 3 / 2))
    signal = z if seed % 5 < 2 else X - 1
    return X, special.logit(u[:, p]) < signal @ [1, -0.5, 0.3, 0][:p]


def penalised_log_likelihood(X, y, coef):
    design = np.c_[np.ones(len(y)), X]
    eta = design @ coef
    information = design.T * special.expit(eta) * special.expit(-eta) @ design
    return special.log_expit((2 * y - 1) * eta).sum() + np.linalg.slogdet(information)[1] / 2


@pytest.mark.parametrize("seeds", [range(20, 50), pytest.param(range(400), marks=pytest.mark.slow)])
def test_with_skewed_features_the_maximum_is_at_least_as_high_as_that_of_brglm2(seeds):
    heights, lower = from_r("skewed"), []
    for seed in seeds:
        X, y = skewed_table(seed)
        with unwarned():
            model = InfluenceClassifier(penalty="firth", deletion="one_step").fit(X, y)
        found = penalised_log_likelihood(X, y, np.r_[model.intercept_, model.coef_[0]])
        lower += [seed] * bool(found < heights[seed] - 1e-6)
    assert lower == []


def test_one_far_row_does_not_hold_the_slope_at_a_lower_maximum():
    x, y = np.repeat([-1, -1, 1, 1, 50], counts := [4, 16, 16, 4, 1]), [1, 0, 1, 0, 1]
    model = InfluenceClassifier(penalty="firth").fit(x[:, None], np.repeat(y, counts))
    assert model.coef_[0, 0] == approx(1.299, abs=5e-4)  # brglmFit's
    counted = InfluenceClassifier(penalty="firth", weight_type="frequency")
    counted.fit([[-1], [-1], [1], [1], [50]], y, sample_weight=counts)
    assert_allclose(counted.coef_, model.coef_, rtol=1e-6)


def test_fragility_and_the_summary_go_by_the_penalised_likelihood_ratio_as_anova_does():
    x, y = np.repeat([1, 1, 0], counts := [24, 36, 9])[:, None], np.repeat([1, 0, 0], counts)

    def p_value(rows):
        def best(free):
            def fall(coef):
                return -penalised_log_likelihood(x[rows], y[rows], np.r_[coef, 0][:2])

            return optimize.minimize(fall, np.zeros(free), method="Nelder-Mead", tol=1e-10).fun

        return special.chdtrc(1, 2 * (best(1) - best(2)))

    d = InfluenceClassifier(penalty="firth").fit(x, y).diagnostics_
    found, expected = d.fragility(0), p_value(np.arange(69))
    assert [d.anova().p_value[0], found.p_value] == approx([expected] * 2)
    assert found.p_value_without == approx(p_value(np.delete(np.arange(69), found.rows)))
    assert found.p_value < 0.05 < found.p_value_without
    assert f"p={expected:.2g}" in d.summary(focus=0)
