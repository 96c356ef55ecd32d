"""Formulas that could be misread give the right numbers, or say why not."""

import pickle
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from pytest import approx
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.feature_selection import SelectFromModel
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from sklearn_influence import (
    FilteredRegressor,
    InfluenceClassifier,
    InfluenceGLM,
    InfluenceRegressor,
    InfluenceWarning,
    diagnose,
)

from ..data import flagged, unwarned

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(RNG.uniform(1, 3, (90, 3)), columns=["x", "z", "y"])
TABLE["code"], TABLE["a"] = RNG.choice(["1", "2", "3"], 90), RNG.choice(["p", "q"], 90)
x, z, y = TABLE["x"], TABLE["z"], TABLE["y"]


def fitted(formula, table=TABLE, **params):
    return InfluenceRegressor(formula=formula, **params).fit(table)


def assert_fits(model, columns, response=y):
    assert_allclose(model.coef_, LinearRegression().fit(np.column_stack(columns), response).coef_)


@pytest.mark.parametrize("term", ["x**2", "x^2", "x:x", "x*x"])
def test_a_power_of_one_term_gets_a_warning_that_gives_the_square(term):
    with pytest.warns(InfluenceWarning, match=r"write I\(x\*\*2\)"):
        assert_fits(fitted(f"y ~ x + {term}"), [x])


@pytest.mark.parametrize(
    ("term", "column"),
    [
        ("I(code == '2')", TABLE["code"] == "2"),
        ("I('2' != code)", TABLE["code"] != "2"),
        ("I(code.isin(['1', '3']))", TABLE["code"] != "2"),
        ("np.where(x > 2, 'hi', 'lo')", x <= 2),
        ("I(center(x) * center(x))", (x - x.mean()) ** 2),
        ("center(I(center(x) * center(x)))", (x - x.mean()) ** 2),
        ("x.clip(upper=2)", x.clip(upper=2)),
    ],
)
def test_a_term_has_its_value_in_a_batch_and_alone(term, column):
    model = fitted(f"y ~ z + {term}")
    assert_fits(model, [z, column])
    alone = [model.predict(TABLE[k : k + 1])[0] for k in range(4)]
    assert_allclose(alone, model.diagnostics_.fitted_values[:4])
    assert not any("_x" in name or "_t" in name for name in model.diagnostics_.term_names)


@pytest.mark.parametrize("term", ["I(a == 'P')", "I(a == 1)", "I(x == 'p')"])
def test_a_comparison_that_never_holds_gets_a_warning(term):
    with pytest.warns(InfluenceWarning, match="which it never equals"):
        fitted(f"y ~ z + {term}")


@pytest.mark.parametrize(
    "term",
    [
        "I(x - x.mean())",
        "I(x / np.max(x))",
        "x.rank()",
        "x.clip(upper=x.quantile(0.99))",
        "np.cumsum(x)",
    ],
)
def test_a_term_that_depends_on_its_batch_is_fitted_and_refuses_new_rows(term):
    with pytest.warns(InfluenceWarning):
        model = pickle.loads(pickle.dumps(fitted(f"y ~ {term}")))
    assert_fits(model, [eval(term, {"I": np.asarray, "np": np, "x": x})])
    with pytest.raises(ValueError, match=r"x.* depends on the other rows.*center\(x\)"):
        model.predict(TABLE[:40])


@pytest.mark.parametrize(
    "formula", ["y ~ scale(x)", "y ~ bs(x, df=5)", "scale(y) ~ poly(x, 2) * a"]
)
def test_transformations_under_counts_are_those_of_repeated_rows(formula):
    counts = np.arange(90) % 4 * (1 + 3 * (x > 2))
    model = InfluenceRegressor(formula=formula, weight_type="frequency")
    repeated = fitted(formula, TABLE.loc[TABLE.index.repeat(counts)])
    assert_allclose(model.fit(TABLE, sample_weight=counts).coef_, repeated.coef_)


def test_a_cell_that_training_lacked_gets_a_warning():
    is_lacking = (TABLE["a"] == "q") & (TABLE["code"] == "3")
    with unwarned():
        model = pickle.loads(pickle.dumps(fitted("y ~ a * C(code)", TABLE[~is_lacking])))
    assert_allclose(model.predict(TABLE[~is_lacking]), model.diagnostics_.fitted_values)
    row = TABLE.index[is_lacking][0]
    with pytest.warns(InfluenceWarning, match=f"rows {row}, .* cannot be estimated"):
        model.predict(TABLE)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ a * b * c", "too wide.*'a:b:c' has 970,299"),
        ("y ~ (.)**5", "terms in its formula, and the limit"),
        ("y ~ " + " * ".join(f"v{j}" for j in range(30)), "in its formula, and the limit"),
        ("y ~ (" + " + ".join(f"v{j}" for j in range(9)) + ")**9", "limit is 1,000,000 products"),
    ],
)
def test_a_formula_that_is_too_large_is_refused_with_the_limit(formula, message):
    table = pd.DataFrame(RNG.normal(size=(400, 31)), columns=["y", *(f"v{j}" for j in range(30))])
    table = table.assign(**{name: [f"level {k % 100}" for k in range(400)] for name in "abc"})
    with pytest.raises(ValueError, match=message):
        fitted(formula, table)


@pytest.mark.parametrize("method", ["ols", "huber"])
def test_a_linear_models_offset_is_in_every_prediction(method):
    table = TABLE.assign(z=z.where(TABLE.index != 3))
    model = fitted("y ~ x + offset(2 * z)", table, method=method, missing="drop")
    peer = fitted("y - 2 * z ~ x", table, method=method, missing="drop")
    d, theirs, offset = (
        pickle.loads(pickle.dumps(model.diagnostics_)),
        peer.diagnostics_,
        2 * table["z"],
    )
    assert_allclose(model.coef_, peer.coef_)
    assert_allclose(d.to_frame()["fitted_values"], theirs.fitted_values + offset)
    assert_allclose(d.deleted_predictions, theirs.deleted_predictions + offset)
    assert_allclose(d.without([0]).fitted_values, theirs.without([0]).fitted_values + offset[1:])
    assert_allclose(model.predict(table), d.fitted_values)
    assert_allclose(diagnose(model, table).fitted_values, d.fitted_values)
    assert_allclose(d.loss_influence(table), theirs.loss_influence(table))
    assert model.score(table) == approx(1 - np.nanmean(d.residuals**2) / y.drop(3).var(ddof=0))


def test_an_offset_in_a_formula_is_the_argument_of_that_name():
    table = TABLE.assign(y=RNG.poisson(z**3) + 60 * (TABLE.index == 5))
    for family in ("poisson", "gaussian"):
        model = InfluenceGLM(family, formula="y ~ x + offset(3 * log(z))").fit(table)
        peer = InfluenceGLM(family).fit(table[["x"]], table["y"], offset=3 * np.log(z))
        assert_allclose(model.diagnostics_.dfbeta, peer.diagnostics_.dfbeta)
        assert_allclose(diagnose(model, table).leverage, peer.diagnostics_.leverage)
        assert model.score(table) == approx(
            peer.score(table[["x"]], table["y"], None, 3 * np.log(z))
        )
    model.set_params(family="poisson")
    assert flagged(FilteredRegressor(model, method=model).fit(table).outlier_mask_) == [5]
    classifier = InfluenceClassifier(formula="a ~ x + offset(z)").fit(table)
    peer = InfluenceGLM("binomial").fit(table[["x"]], table["a"] == "q", offset=z)
    assert_allclose(classifier.predict_proba(table)[:, 1], peer.predict(table[["x"]], z))
    with pytest.raises(ValueError, match="offset needs two classes"):
        InfluenceClassifier(formula="code ~ x + offset(z)").fit(table)


@pytest.mark.slow
def test_a_formula_may_list_many_hundreds_of_columns():
    wide = pd.DataFrame(np.random.default_rng(0).normal(size=(1300, 1201))).add_prefix("c")
    model = fitted("c0 ~ " + " + ".join(wide.columns[1:]), wide)
    assert_fits(model, [wide.iloc[:, 1:]], wide["c0"])


@pytest.mark.parametrize("container", [pd.DataFrame, pl.from_pandas])
def test_a_term_that_depends_on_its_batch_predicts_the_training_table_and_no_other(container):
    with pytest.warns(InfluenceWarning):
        model = pickle.loads(pickle.dumps(fitted("I(y - y.mean()) ~ I(x - x.mean()) + z")))
    plain = LinearRegression().fit(np.c_[x, z], y - y.mean())
    assert_allclose(model.predict(container(TABLE)), plain.predict(np.c_[x, z]))
    assert model.score(container(TABLE)) == approx(plain.score(np.c_[x, z], y - y.mean()))
    for other in (TABLE[:50], TABLE.assign(x=x + 1)):
        with pytest.raises(ValueError):
            model.predict(other)


def test_a_constant_is_an_offset_or_a_term_like_any_other():
    plain = LinearRegression().fit(TABLE[["x"]], y)
    model = fitted("y ~ x + offset(1)")
    assert model.intercept_ == approx(plain.intercept_ - 1)
    assert_allclose(model.predict(TABLE[:3]), plain.predict(TABLE[["x"]][:3]))
    assert_allclose(fitted("y ~ 0 + I(2) + x").coef_, [plain.intercept_ / 2, *plain.coef_])


@pytest.mark.parametrize("formula", [None, "y ~ x + a", "y ~ x * C(a)"])
def test_a_level_that_training_lacked_has_no_interval(formula):
    table = TABLE if formula else TABLE[["x", "a"]]
    model = InfluenceRegressor(formula=formula).fit(table[:60], y[:60])
    new = pd.DataFrame({"x": 2.0, "a": ["p", "new", "q"]})
    with pytest.warns(InfluenceWarning):
        found = model.predict_interval(new, kind="prediction")
    theirs = smf.ols(formula or "y ~ x + a", TABLE[:60]).fit().get_prediction(new[::2])
    assert_allclose(found[::2], theirs.conf_int(obs=True))
    assert np.isnan(found[1]).all()


@pytest.mark.parametrize("formula", [None, "~ x + u"])
@pytest.mark.parametrize("model", [InfluenceRegressor(), InfluenceRegressor("mm"), InfluenceGLM()])
def test_a_row_that_breaks_a_dependency_of_the_columns_has_no_interval(model, formula):
    new = pd.DataFrame({"x": [2.0, 0.0], "u": [4.0, 20.0]})
    with unwarned():
        both = clone(model).set_params(formula=formula).fit(pd.DataFrame({"x": x, "u": 2 * x}), y)
        alone = clone(model).fit(TABLE[["x"]], y)
    with pytest.warns(InfluenceWarning):
        found = both.predict_interval(new)
    assert_allclose(found, [*alone.predict_interval(new[["x"]][:1]), [np.nan] * 2], rtol=1e-5)


def test_a_selector_picks_the_right_column_once_the_table_is_encoded():
    table = TABLE[["code", "z", "x"]].assign(code=TABLE["code"] + "th")
    encoder = make_column_transformer(
        (OneHotEncoder(drop="first"), ["code"]), remainder="passthrough"
    )
    selector = SelectFromModel(InfluenceRegressor(), max_features=1)
    steps = make_pipeline(encoder, selector).fit(table, y + 9 * z)
    assert list(steps.get_feature_names_out()) == ["remainder__z"]


@pytest.mark.slow
def test_threads_that_predict_leave_no_warning_filter_behind():
    model, before, interval = (
        fitted("y ~ log(x) + a"),
        list(warnings.filters),
        sys.getswitchinterval(),
    )
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(8) as pool:
            found = list(pool.map(model.predict, [TABLE] * 200))
    finally:
        sys.setswitchinterval(interval)
    assert warnings.filters == before
    assert_allclose(found, [model.diagnostics_.fitted_values] * 200)
