import pickle
import pickletools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from pytest import approx
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sklearn_influence import (
    FilteredRegressor,
    InfluenceClassifier,
    InfluenceGLM,
    InfluenceRegressor,
    InfluenceWarning,
    OutlierFilter,
    OutlierSampler,
    diagnose,
)

from ..data import flagged, from_r, public
from ..records import statuses
from .test_tables import LIBRARIES, assert_equals_r, houses

X, PRICE = houses()
HOUSES = X.assign(price=PRICE, rooms=np.arange(120) % 3 + 2)
FORMULA = "log(price) ~ log(area) * town"


@pytest.mark.parametrize("library", LIBRARIES.values(), ids=LIBRARIES)
@pytest.mark.parametrize("expected", from_r("tables")["formulas"], ids=lambda one: one["table"])
def test_formulas_equal_r(expected, library):
    formula = expected["model"].replace("factor(", "C(").replace("^", "**")
    table = library(public(expected["table"]))
    model = InfluenceRegressor(formula=formula, missing="drop").fit(table)
    assert_equals_r(model.diagnostics_, expected)
    fitted = np.array(expected["fitted"], dtype=float)
    known = ~np.isnan(fitted)
    assert_allclose(model.predict(table)[expected["rows"]][known], fitted[known], rtol=1e-8)
    if "poly" not in formula:  # R takes its basis from the rows with gaps too
        assert_allclose(np.r_[model.intercept_, model.coef_], expected["coefficients"], rtol=1e-8)
        assert_allclose(model.diagnostics_.generalized_vif().gvif, expected["gvif"], rtol=1e-8)


def test_names_and_terms():
    model = InfluenceRegressor(formula=f"{FORMULA} + C(rooms) + sqrt(sold)").fit(HOUSES)
    d = model.diagnostics_
    assert d.terms == {
        "log(area)": ["log(area)"],
        "town": ["town=Leeds", "town=York"],
        "C(rooms)": ["rooms=3", "rooms=4"],
        "sqrt(sold)": ["sqrt(sold)"],
        "log(area):town": ["log(area):town=Leeds", "log(area):town=York"],
    }
    assert list(model.feature_names_in_) == list(HOUSES)
    assert d.fragility("sold").feature == "sqrt(sold)"
    assert statuses(d, focus="area")["multicollinearity"] == "note"


def test_predictions_use_the_training_state_on_the_left_sides_scale():
    formula = "log(price) ~ center(area) + bs(sold, df=4) + scale(rooms) + C(town, contr.sum)"
    stored = pickle.dumps(InfluenceRegressor(formula=formula).fit(HOUSES))
    assert not any("formulaic" in str(word) for _, word, _ in pickletools.genops(stored))
    model, few = pickle.loads(stored), HOUSES[:3].drop(columns=["price", "garden"]).iloc[:, ::-1]
    assert_allclose(model.predict(few), model.diagnostics_.fitted_values[:3])
    assert model.score(HOUSES) == approx(model.diagnostics_.r2)
    assert model.score(HOUSES.drop(columns="price"), np.log(PRICE)) == approx(model.diagnostics_.r2)
    assert_allclose(clone(model).fit(HOUSES).coef_, model.coef_)
    assert_allclose(diagnose(model, HOUSES).dfbeta, model.diagnostics_.dfbeta)
    without = InfluenceRegressor(formula=FORMULA).fit(HOUSES[1:])
    full = InfluenceRegressor(formula=FORMULA).fit(HOUSES)
    errors = [np.mean((m.predict(HOUSES) - np.log(PRICE)) ** 2) for m in (full, without)]
    assert full.diagnostics_.loss_influence(HOUSES)[0] == approx(errors[0] - errors[1])


def test_glms_and_classifiers():
    table = HOUSES.assign(dear=np.where(np.arange(120) % 5 < 2, "yes", "no"))
    peer = smf.glm("rooms ~ np.log(area) + town", table, family=sm.families.Poisson()).fit()
    model = InfluenceGLM(formula="town + log(area)").fit(X, table["rooms"])
    assert_allclose(model.coef_, peer.params.iloc[1:], atol=1e-8)
    model = InfluenceClassifier(formula="dear ~ area + town").fit(table)
    plain = InfluenceClassifier().fit(table[["area", "town"]], table["dear"])
    assert list(model.classes_) == ["no", "yes"]
    assert_allclose(model.coef_, plain.coef_)
    assert model.score(table) == approx(plain.score(table[["area", "town"]], table["dear"]))
    assert_allclose(
        InfluenceClassifier(formula="I(dear == 'yes') ~ area + town").fit(table).coef_, plain.coef_
    )


def test_a_search_over_formulas_in_a_pipeline():
    formulas = ["price ~ area", "price ~ area + town", "price ~ town"]
    pipe = make_pipeline(FunctionTransformer(), InfluenceRegressor())
    for y in (None, PRICE):
        search = GridSearchCV(pipe, {"influenceregressor__formula": formulas}).fit(HOUSES, y)
        assert search.best_index_ == 1


def test_new_levels_get_the_mean_effect_in_every_term():
    model = InfluenceRegressor(formula=f"{FORMULA} + C(rooms)").fit(HOUSES)
    with pytest.warns(InfluenceWarning, match="never saw"):
        predicted = model.predict(HOUSES[:2].assign(town=["Hull", "York"], rooms=9))
    rows = (
        HOUSES.assign(area=HOUSES["area"].iloc[0]),
        HOUSES.assign(area=HOUSES["area"].iloc[1], town="York"),
    )
    assert_allclose(predicted, [model.predict(one).mean() for one in rows])


def test_a_gap_spoils_no_other_row_and_unused_columns_may_hold_anything():
    table = HOUSES.assign(junk=None, name=HOUSES.index)
    table.loc["h4", "area"] = np.nan
    model = InfluenceRegressor(formula="price ~ center(area)", missing="drop").fit(table)
    assert (
        flagged(np.isnan(model.diagnostics_.leverage))
        == flagged(np.isnan(model.predict(table)))
        == [4]
    )
    assert model.intercept_ == approx(PRICE.drop("h4").mean())
    assert np.isnan(model.predict(table[4:5])).all()


@pytest.mark.parametrize("missing", ["raise", "drop"])
@pytest.mark.parametrize("value", [0, -1])
@pytest.mark.parametrize("column", ["area", "price"])
def test_rows_that_a_logarithm_spoils_are_named(column, value, missing):
    table = HOUSES.copy()
    table.loc[["h4", "h6"], column] = value
    with pytest.raises(ValueError, match=rf"log\({column}\) is not finite at rows h4 and h6"):
        InfluenceRegressor(formula=FORMULA, missing=missing).fit(table)


def test_names_and_levels_are_never_evaluated():
    code = "1/0"
    table = pd.DataFrame(
        {"y": PRICE, code: X["area"], "a.b": X["sold"], "t": X["town"] + f"]:{code}"}
    )
    d = InfluenceRegressor(formula="y ~ . - a.b + log(a.b)").fit(table).diagnostics_
    assert list(d.term_names[1:]) == [code, f"t=Leeds]:{code}", f"t=York]:{code}", "log(a.b)"]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("price ~ aera", "'aera', which is no column of X. The columns are 'area'"),
        ("price ~ area + log(aera)", "'aera' is not defined.*The columns are"),
        ("price ~ area +* (", "cannot be evaluated"),
        ("price ~ rooms ~ area", "one '~' at most"),
        ("price ~ area + (1 | town)", "pass groups="),
        ("price ~ area + strata(town)", "belongs to InfluenceCox"),
        ("Surv(price, rooms) ~ area", "left side of InfluenceCox"),
        ("price ~ area | town", "no '|'"),
        ("town ~ area", "one column of numbers"),
        ("price ~ 1", "uses no column"),
        ("price ~ area * offset(rooms)", "a term by itself"),
        ("area + town", "give the formula a left side"),
        ("price ~ name", "holds identifiers"),
        (3, "formula must be a string"),
    ],
)
def test_a_bad_formula_is_explained(formula, message):
    with pytest.raises(ValueError, match=message):
        InfluenceRegressor(formula=formula).fit(HOUSES.assign(name=HOUSES.index))


def test_a_y_on_another_scale_than_the_left_side_is_refused():
    with pytest.raises(ValueError, match=r"differs from the formula's left side, log\(price\)"):
        InfluenceRegressor(formula=FORMULA).fit(HOUSES, PRICE)


def test_the_intercept_goes_if_either_says_so():
    for params in (
        {"formula": "price ~ 0 + town"},
        {"formula": "price ~ town", "fit_intercept": False},
    ):
        model = InfluenceRegressor(**params).fit(HOUSES)
        assert_allclose(model.coef_, PRICE.groupby(X["town"]).mean())
        assert model.intercept_ == 0


def test_each_filter_judges_by_its_methods_formula():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": rng.uniform(-3, 3, 200)})
    y = 10 * table["x"] ** 2 + rng.uniform(-2, 2, 200) + 12 * (table.index == 5)
    method, kept = InfluenceRegressor(formula="I(x**2)"), table.index != 5
    assert not OutlierSampler().fit(table, y).outlier_mask_[5]
    expected = LinearRegression().fit(table[kept], y[kept]).predict(table)
    for model in (
        FilteredRegressor(LinearRegression(), method=method),
        make_pipeline(OutlierFilter(method), LinearRegression()),
    ):
        assert_allclose(model.fit(table, y).predict(table), expected)
    method, table = InfluenceRegressor(formula="y ~ I(x**2)"), table.assign(y=y)
    assert len(OutlierSampler(method).fit_resample(table)[0]) == 199
    model = FilteredRegressor(method=method).fit(table)
    assert model.score(table) == approx(clone(method).fit(table[kept]).score(table))
    assert flagged(np.isnan(diagnose(model, table).leverage)) == [5]
