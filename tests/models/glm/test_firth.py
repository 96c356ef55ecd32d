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
