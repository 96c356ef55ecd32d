"""Survival input, groups and classes that could be misread are read rightly, or get a warning."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pytest import approx

from sklearn_influence import (
    InfluenceClassifier,
    InfluenceCox,
    InfluenceRegressor,
    InfluenceWarning,
    diagnose,
)
from sklearn_influence._inputs import width_limit

from ..data import survival_problem, unwarned

NUMBERS, SPELLS, _ = survival_problem(0, n=120, tied=False)
X, Y = pd.DataFrame(NUMBERS, columns=list("abc")), pd.DataFrame(SPELLS)[["time", "event"]]
TABLE = X.join(Y).assign(start=Y["time"] / 3, s=np.arange(120) % 2, t=np.arange(120) // 2 % 2)
PLAIN = InfluenceCox().fit(X, Y)


def test_a_fold_without_events_is_read_by_the_coding_seen_at_fit():
    coded = Y.assign(event=Y["event"] + 1)
    with pytest.warns(InfluenceWarning, match="coded 1 and 2"):
        model = InfluenceCox().fit(X, coded)
    assert model.score(X, coded) == model.score(X, Y) == PLAIN.score(X, Y)
    assert model.score(X[Y["event"]], Y[Y["event"]]) == model.score(
        X[Y["event"]], coded[Y["event"]]
    )
    with pytest.raises(ValueError, match="No two of these rows"):
        model.score(X[~Y["event"]], coded[~Y["event"]])
    with pytest.raises(ValueError, match="neither 0 nor 1"):
        PLAIN.score(X, coded)


def test_a_y_beside_surv_must_agree_and_lost_entry_times_get_a_warning():
    model = InfluenceCox(formula="Surv(start, time, event) ~ a + b").fit(TABLE, Y)
    with pytest.raises(ValueError, match=r"y differs from the formula's Surv\(\) at rows"):
        model.fit(TABLE, Y.assign(event=~Y["event"]))
    with pytest.warns(InfluenceWarning, match="X lacks start, the entry times"):
        assert model.score(X, Y) != model.score(TABLE)
    assert model.score(X, Y, entry=TABLE["start"]) == model.score(TABLE)
    assert model.score(X.assign(start=TABLE["start"]), Y) == model.score(TABLE)


@pytest.mark.parametrize("name", ["censored", "is_alive"])
def test_an_event_whose_name_says_the_opposite_gets_a_warning(name):
    with pytest.warns(InfluenceWarning, match=f"{name}' is read as the event"):
        InfluenceCox().fit(X, Y.rename(columns={"event": name}))


def test_strata_are_matched_by_name_and_a_formula_finds_its_own():
    model = InfluenceCox().fit(X, Y, strata=TABLE[["s", "t"]])
    curves = model.predict_survival(X, [1, 5], strata=TABLE[["s", "t"]])
    assert_allclose(model.predict_survival(X, [1, 5], strata=TABLE[["t", "s"]]), curves)
    with pytest.raises(ValueError, match="at fit had s and t"):
        model.predict_survival(X, [1], strata=TABLE[["s", "a"]])
    model = InfluenceCox(formula="Surv(time, event) ~ . - start + strata(s, t)").fit(TABLE)
    assert_allclose(model.predict_survival(TABLE.iloc[:, ::-1], [1, 5]), curves)
    with pytest.raises(ValueError, match="Leave strata= out"):
        model.fit(TABLE, strata=TABLE["s"])


def test_one_huge_time_ties_no_others():
    last = Y.assign(time=Y["time"].where(Y["time"] < Y["time"].max(), 1e13))
    assert_allclose(InfluenceCox().fit(X, last).coef_, PLAIN.coef_)


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas])
def test_time_spans_are_days(library):
    spans = Y.assign(time=pd.to_timedelta(Y["time"], "D"))
    model = InfluenceCox().fit(X, library(spans))
    assert_allclose(model.coef_, PLAIN.coef_)
    curves = model.predict_survival(X, pd.to_timedelta([1, 5], "D"))
    assert_allclose(curves, PLAIN.predict_survival(X, [1, 5]))
    dated = library(
        X.assign(
            died=Y["event"], begin=pd.Timestamp("2020"), end=pd.Timestamp("2020") + spans["time"]
        )
    )
    assert_allclose(
        InfluenceCox(formula="Surv(end - begin, died) ~ .").fit(dated).coef_, PLAIN.coef_
    )


def test_survival_curves_that_cannot_be_held_are_refused_with_the_limit(monkeypatch):
    monkeypatch.setattr(width_limit, "usable_memory", lambda: 2**34)
    with pytest.raises(ValueError, match=r"100,080 x 10,000, .* the limit is 4"):
        PLAIN.predict_survival(pd.concat([X] * 834), np.arange(10_000))


def test_a_multiindex_of_groups_stays_and_gets_a_warning():
    d, index = (
        InfluenceRegressor().fit(X, Y["time"]).diagnostics_,
        pd.MultiIndex.from_product([range(30), range(4)]),
    )
    with pytest.warns(InfluenceWarning, match=r"MultiIndex.*to_frame\(\)"):
        errors = d.coefficients(covariance="cr1", groups=index).std_error
    assert_allclose(errors, d.coefficients(covariance="hc1").std_error)


def test_newey_and_wests_errors_warn_of_unsorted_times_and_of_too_many_lags():
    days = pd.date_range("2020", periods=120)
    d = InfluenceRegressor().fit(X.set_index(days), SPELLS["time"]).diagnostics_
    d.coefficients(covariance="hac", lags=5)
    with pytest.warns(InfluenceWarning, match="lags=200 is over half"):
        d.coefficients(covariance="hac", lags=200)
    d = InfluenceRegressor().fit(X.set_index(days[np.argsort(X["a"])]), SPELLS["time"]).diagnostics_
    with pytest.warns(InfluenceWarning, match="not sorted"):
        d.coefficients(covariance="hac")


@pytest.mark.parametrize("formula", [None, "y ~ a"])
def test_the_modelled_class_is_named_and_another_than_rs_gets_a_warning(formula):
    y = pd.Series(pd.Categorical.from_codes(Y["event"] * 1, ["control", "case"]))
    data = (X.assign(y=y),) if formula else (X, y)
    with pytest.warns(InfluenceWarning, match="R would take y's first category, 'control'"):
        model = InfluenceClassifier(formula=formula).fit(*data)
    assert "the class control against case" in repr(model.diagnostics_.coefficients())
    InfluenceClassifier().fit(X, y.cat.reorder_categories(["case", "control"]))


def test_counts_that_statsmodels_ignores_are_ignored():
    with unwarned(), pytest.warns(Warning):
        results = sm.Poisson(TABLE["s"], sm.add_constant(X), freq_weights=1 + TABLE["t"]).fit(
            disp=0
        )
    table = diagnose(results).coefficients()
    assert_allclose([table.estimate, table.std_error], [results.params, results.bse], atol=1e-7)


@pytest.mark.parametrize("y", [Y["event"], Y["event"].map({True: "yes", False: "no"})])
def test_a_classifier_is_scored_on_dask(y):
    model = InfluenceClassifier().fit(X, y)
    lazy = dd.from_pandas(X, npartitions=3), dd.from_pandas(y, npartitions=3)
    assert model.score(*lazy) == approx(np.mean(model.predict(X) == y))
