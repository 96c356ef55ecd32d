"""Tests of whole terms, intervals, Box and Cox's power, and what rows do to a term's test."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_influence import (
    FilteredRegressor,
    InfluenceClassifier,
    InfluenceCox,
    InfluenceGLM,
    InfluenceRegressor,
    InfluenceWarning,
    diagnose,
)

from ..data import from_r, public, unwarned

R = from_r("terms")["models"]
MODELS = {
    "ols": InfluenceRegressor(),
    "weighted": InfluenceRegressor(),
    "logit": InfluenceClassifier(),
    "probit": InfluenceClassifier("probit"),
    "poisson": InfluenceGLM(),
    "quasipoisson": InfluenceGLM(dispersion="pearson"),
    "gamma": InfluenceGLM("gamma"),
    "negative_binomial": InfluenceGLM("negative_binomial"),
    "cox": InfluenceCox(),
    "classes": InfluenceClassifier(),
}
RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(RNG.normal(size=(240, 2)), columns=["x", "z"]).assign(a=list("pqrs") * 60)
ETA = 0.5 * TABLE["x"] + 0.5 * (TABLE["a"] == "q")
TABLE = TABLE.assign(
    y=5 + ETA + RNG.normal(size=240),
    count=RNG.poisson(np.exp(ETA) * RNG.gamma(3, 1 / 3, 240)),
    yes=ETA + RNG.logistic(size=240) > 0,
    time=RNG.exponential(np.exp(-ETA)),
)
RESPONSES = {
    "ols": (InfluenceRegressor(), "y"),
    "huber": (InfluenceRegressor("huber"), "y"),
    "poisson": (InfluenceGLM(), "count"),
    "negative_binomial": (InfluenceGLM("negative_binomial"), "count"),
    "logit": (InfluenceClassifier(), "yes"),
    "firth": (InfluenceClassifier(penalty="firth"), "yes"),
    "classes": (InfluenceClassifier(), "np.clip(count, 0, 2)"),
    "cox": (InfluenceCox(), "Surv(time, yes)"),
}


def fitted(kind, right, table=TABLE, **given):
    model, left = RESPONSES[kind]
    return clone(model).set_params(formula=f"{left} ~ {right}").fit(table, **given)


def as_in_r(case):
    table = public(case["table"])
    weights = 1 + np.arange(1, len(table) + 1) % 3
    formula = case["formula"].replace("factor(", "C(")
    model = clone(MODELS[case["kind"]]).set_params(formula=formula, missing="drop")
    is_weighted = case["kind"] in ("weighted", "quasipoisson")
    with unwarned():
        model.fit(table, sample_weight=weights if is_weighted else None)
    rows = np.flatnonzero(~np.isnan(model.diagnostics_.leverage))[[0, 8, 16]]
    return model, table.iloc[rows], weights[rows] if is_weighted else None


def cases(key):
    found = [case for case in R if key in case]
    assert len({case["table"] for case in found}) >= 10
    return pytest.mark.parametrize("case", found, ids=lambda case: case["formula"])


@cases("anova")
def test_the_tests_are_those_of_car(case):
    d = as_in_r(case)[0].diagnostics_
    tolerance = 1e-4 if case["kind"] == "classes" else 1e-6  # nnet's optimiser is rough
    for key in {"anova", "hc3", "hc0"} & set(case):
        table = d.anova(covariance="model" if key == "anova" else key)
        assert list(table.df) == case[key]["df"]
        assert_allclose(table.statistic, case[key]["statistic"], rtol=tolerance, atol=1e-7)
        assert_allclose(table.p_value, case[key]["p_value"], rtol=100 * tolerance)


@cases("confidence")
def test_the_intervals_are_those_of_r(case):
    model, new, weights = as_in_r(case)
    assert_allclose(model.predict_interval(new, alpha=0.1), case["confidence"], rtol=1e-6)
    if "prediction" in case:
        found = model.predict_interval(new, kind="prediction", sample_weight=weights)
        assert_allclose(found, case["prediction"], rtol=1e-6)


@cases("power")
def test_the_power_is_that_of_car(case):
    found = as_in_r(case)[0].diagnostics_.box_cox()
    is_centred = case["kind"] == "ols" and "0 +" not in case["formula"]
    assert found.power == approx(case["power"], abs=1e-5 if is_centred else 5e-4)
    assert found.power == approx(case["best_power"], abs=1e-6)
    assert [found.lower, found.upper] == approx(case["power_ends"], abs=1e-6)
    assert found.p_value == approx(stats.chi2.sf(case["power_statistic"], 1), rel=1e-5)


@pytest.mark.parametrize("kind", RESPONSES)
def test_a_reduced_model_gets_the_test_of_the_term_that_it_lacks(kind):
    d = fitted(kind, "x + z + a").diagnostics_
    for covariance in ("model", "hc1")[: 1 + (kind != "huber")]:
        table = d.anova(fitted(kind, "I(x + z) + I(2 - z)"), covariance=covariance)
        expected = d.anova(covariance=covariance)
        assert table.df[0] == expected.df[2]
        assert table.statistic[0] == approx(expected.statistic[2], rel=1e-6)
    assert list(d.anova(fitted(kind, "x").diagnostics_).term) == ["z + a"]


@pytest.mark.parametrize(
    ("reduced", "message"),
    [
        (lambda: fitted("ols", "x + I(z**2)"), "not nested"),
        (lambda: fitted("ols", "x * a + z"), "Call anova on the larger model"),
        (lambda: fitted("ols", "z + a + x"), "the same model"),
        (lambda: fitted("ols", "x", TABLE[1:]), "other rows"),
        (lambda: fitted("ols", "x", TABLE[::-1]), "other rows"),
        (lambda: fitted("ols", "x", sample_weight=1 + TABLE["count"]), "weights"),
        (lambda: fitted("huber", "x"), "the same method"),
        (Ridge, "pass diagnose"),
    ],
)
def test_what_is_not_nested_is_refused(reduced, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fitted("ols", "x + z + a").diagnostics_.anova(reduced())


@pytest.mark.parametrize("kind", ["ols", "poisson", "cox", "classes", "firth"])
def test_with_aliased_columns_the_rank_decides(kind):
    table = TABLE.assign(b=TABLE["a"] == "q")
    found, plain = (
        fitted(kind, right, table).diagnostics_.anova() for right in ("x + a + b", "x + a")
    )
    assert list(found.df) == [plain.df[0], plain.df[1] * 2 / 3, 0]
    assert found.statistic[0] == approx(plain.statistic[0])
    assert np.isnan(found.p_value[2])
    expected = fitted(kind, "x + a", table).diagnostics_.anova(fitted(kind, "x + b", table))
    assert found.statistic[1] == approx(expected.statistic[0], rel=1e-6)


def test_clustered_and_robust_tests_are_those_of_statsmodels():
    groups, d = np.arange(240) // 7, fitted("ols", "x + a").diagnostics_
    results = smf.ols("y ~ x + a", TABLE).fit(cov_type="cluster", cov_kwds={"groups": groups})
    expected = results.f_test(np.eye(5)[1:4])
    table = d.anova(covariance="cr1", groups=groups)
    assert [table.statistic[1], table.p_value[1]] == approx([expected.fvalue, expected.pvalue])
    with pytest.warns(InfluenceWarning) as caught:
        assert np.isnan(d.anova(covariance="cr1", groups=groups % 3).p_value[1])
    assert "more columns than there are clusters" in str(caught[-1].message)
    robust = fitted("huber", "x + a").diagnostics_
    slopes, covariance = robust.coefficients().estimate[2:], robust.covariance[2:, 2:]
    assert robust.anova().statistic[1] == approx(slopes @ np.linalg.solve(covariance, slopes) / 3)


def test_terms_know_their_relatives_in_a_pickle_and_from_statsmodels():
    results = smf.ols("y ~ x * a", TABLE).fit()
    expected = sm.stats.anova_lm(results, typ=2)["F"]
    ours = fitted("ols", "x * a").set_params(keep_data=False).fit(TABLE).diagnostics_
    for d in (diagnose(results), pickle.loads(pickle.dumps(ours))):
        assert_allclose(d.anova().statistic, expected[d.anova().term])


def test_separation_spoils_walds_test_and_not_the_likelihood_ratio():
    table = TABLE.assign(yes=TABLE["yes"] & (TABLE["a"] != "s"))
    with pytest.warns(InfluenceWarning, match="separated.*penalty='firth'"):
        d = fitted("logit", "x + a", table).diagnostics_
    rise = smf.logit("I(1 * yes) ~ x", table).fit(disp=0).llf * -2 - d.deviance
    assert d.anova().statistic[1] == approx(rise)


@pytest.mark.parametrize("kind", ["ols", "huber", "poisson", "firth"])
def test_dask_gives_the_same(kind):
    (model, name), X = RESPONSES[kind], TABLE[["x", "z"]]
    lazy = dd.from_pandas(TABLE.drop(columns="a"), npartitions=3)
    ours, expected = (
        clone(model).fit(lazy[["x", "z"]], lazy[name]),
        clone(model).fit(X, TABLE[name]),
    )
    table = expected.diagnostics_.anova()
    assert_allclose(ours.diagnostics_.anova().statistic, table.statistic, rtol=1e-6)
    reduced = clone(model).fit(lazy[["x"]], lazy[name])
    assert ours.diagnostics_.anova(reduced).statistic[0] == approx(table.statistic[1], rel=1e-5)
    with pytest.raises(ValueError, match="matched by name"):
        ours.diagnostics_.anova(clone(model).fit(lazy[["x"]] ** 2, lazy[name]))
    intervals = pickle.loads(pickle.dumps(ours)).predict_interval(X)
    assert_allclose(intervals, expected.predict_interval(X), rtol=1e-6)
    if kind == "ols":
        assert ours.diagnostics_.box_cox().lower == approx(expected.diagnostics_.box_cox().lower)


@pytest.mark.parametrize("kind", RESPONSES)
@pytest.mark.parametrize("term", ["a", "bs(z, df=4)"])
def test_the_rows_that_overturn_a_terms_test_do_so_in_a_refit(kind, term):
    d = fitted(kind, "x + a + bs(z, df=4)").diagnostics_
    found, k = d.fragility(term), list(d.terms).index(term)
    assert found.p_value == d.anova().p_value[k]
    assert found.p_value_without == approx(d.without(found.rows).anova().p_value[k])
    assert (found.p_value < 0.05) != (found.p_value_without < 0.05)
    assert "p goes from" in repr(found)


def test_the_first_row_is_the_one_that_brute_force_finds():
    d = fitted("ols", "x + a").diagnostics_
    p_values = [d.without([i]).anova().p_value[1] for i in range(240)]
    is_significant = d.anova().p_value[1] < 0.05
    assert d.fragility("a").rows[0] == (np.argmax if is_significant else np.argmin)(p_values)
    with pytest.raises(ValueError, match="no one sign"):
        d.fragility("a", "sign")


@pytest.mark.parametrize("kind", ["logit", "poisson", "cox", "classes"])
def test_ratios_are_the_exponentials(kind):
    d = fitted(kind, "x + a").diagnostics_
    plain, ratios = d.coefficients(), d.coefficients(exponentiate=True)
    for name in plain.columns[1:]:
        is_ratio = name in ("estimate", "lower", "upper")
        assert_allclose(ratios[name], np.exp(plain[name]) if is_ratio else plain[name])
    assert " ratios, with 95%" in repr(ratios)


def test_a_row_inside_every_range_can_be_hidden_extrapolation():
    X = pd.DataFrame({"x": TABLE["x"], "z": TABLE["x"] + 0.1 * TABLE["z"]})
    for method in ("ols", "mm"):
        model = InfluenceRegressor(method).fit(X, TABLE["y"])
        model.predict_interval(X)
        with pytest.warns(InfluenceWarning, match="leverage of row 1 .*extrapolation"):
            model.predict_interval(pd.DataFrame({"x": [1, 1], "z": [1, -1]}))


def test_intervals_after_a_filter_with_weights_an_offset_or_a_missing_value():
    X, y = TABLE[["x", "z"]], TABLE["y"] + 50 * (TABLE.index == 3)
    model = FilteredRegressor(make_pipeline(StandardScaler(), InfluenceRegressor())).fit(X, y)
    with pytest.warns(InfluenceWarning, match="too narrow"):
        found = model.predict_interval(X[:3], kind="prediction")
    kept = InfluenceRegressor(missing="drop").fit(X.drop(3), y.drop(3))
    assert_allclose(found, kept.predict_interval(X[:3], kind="prediction"))
    assert not hasattr(FilteredRegressor(Ridge()), "predict_interval")
    assert np.isnan(kept.predict_interval(X[:2].assign(x=[np.nan, 0]))).sum(axis=1).tolist() == [
        2,
        0,
    ]
    with pytest.warns(InfluenceWarning, match="Pass sample_weight"):
        kept.fit(X, y, 1 + TABLE["count"]).predict_interval(X[:3], kind="prediction")
    counts = InfluenceGLM().fit(X, TABLE["count"], offset=TABLE["z"])
    assert_allclose(
        counts.predict_interval(X[:2], offset=[1, 1]), np.e * counts.predict_interval(X[:2])
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fitted("ols", "x").diagnostics_.coefficients(exponentiate=True), "no meaning"),
        (lambda: fitted("huber", "x").predict_interval(TABLE, kind="prediction"), "normal noise"),
        (lambda: fitted("poisson", "x").predict_interval(TABLE, kind="prediction"), "normal noise"),
        (lambda: fitted("classes", "x").predict_interval(TABLE), "no single mean"),
        (lambda: fitted("ols", "x").predict_interval(TABLE, kind="both"), "kind"),
        (lambda: fitted("huber", "x").diagnostics_.box_cox(), "needs a least-squares fit"),
        (lambda: fitted("poisson", "x").diagnostics_.box_cox(), "box_cox has no meaning"),
        (
            lambda: InfluenceRegressor(formula="x ~ z").fit(TABLE).diagnostics_.box_cox(),
            "positive y",
        ),
        (
            lambda: diagnose(
                LogisticRegression().fit(X := TABLE[["x"]], TABLE["yes"]), X, TABLE["yes"]
            ).anova(),
            "no p-values",
        ),
    ],
)
def test_what_has_no_meaning_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_factor_with_one_level_is_refused_as_such():
    d = fitted("ols", "x + only", TABLE.assign(only="same")).diagnostics_
    with pytest.raises(ValueError, match="'only' has only one level in the fitted rows"):
        d.fragility("only")
