"""The models take a table as it comes."""

import datetime
import pickle
import sys

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from scipy import sparse
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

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

from ..data import flagged, from_r, public, unwarned
from ..records import flat, found
from ..test_package import run
from ..trials.memory_use import peak_bytes

LIBRARIES = {
    "pandas": lambda f: f,
    "polars": pl.from_pandas,
    "arrow": lambda f: pa.table(f.reset_index(drop=True)),
}


def houses(n=120):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "area": rng.uniform(40, 200, n).round(1),
            "town": rng.choice(["York", "Bath", "Leeds"], n),
            "garden": rng.random(n) < 0.4,
            "sold": pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 900, n), "D"),
        },
        index=[f"h{i}" for i in range(n)],
    )
    price = 50 + 2 * frame["area"] + 30 * (frame["town"] == "York") + rng.normal(0, 5, n)
    return frame, price.round(2).rename("price")


def by_hand(frame):
    days = (frame["sold"] - pd.Timestamp("1970-01-01")).dt.days
    return np.c_[
        frame["area"], frame["town"] == "Leeds", frame["town"] == "York", frame["garden"], days
    ]


def assert_equals_r(d, expected):
    assert np.isnan(d.leverage).sum() == expected["gaps"]
    for name in ("leverage", "cooks_distance"):
        wanted = np.array(expected[name], dtype=float)
        assert_allclose(getattr(d, name)[expected["rows"]], wanted, rtol=1e-8, atol=1e-15)
    assert np.nansum(d.cooks_distance) == approx(expected["total_cook"], rel=1e-8)


@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.parametrize("expected", from_r("tables")["tables"], ids=lambda one: one["table"])
def test_raw_tables_with_factors_and_gaps_equal_r(expected, library):
    frame, response = public(expected["table"]), expected["model"].split("`")[1]
    X = LIBRARIES[library](frame.drop(columns=response))
    model = InfluenceRegressor(missing="drop").fit(X, frame[response])
    assert_allclose(np.r_[model.intercept_, model.coef_], expected["coefficients"], 1e-8, 1e-12)
    assert_allclose(model.diagnostics_.generalized_vif().gvif, expected["gvif"], rtol=1e-8)
    assert_equals_r(model.diagnostics_, expected)


@pytest.mark.parametrize("library", LIBRARIES.values(), ids=LIBRARIES)
@pytest.mark.parametrize(
    "model",
    [InfluenceRegressor("mm"), InfluenceGLM("gamma"), InfluenceClassifier(), FilteredRegressor()],
)
def test_text_booleans_and_dates_equal_their_numbers(model, library):
    frame, y = houses()
    y = np.arange(120) % 3 == 0 if isinstance(model, InfluenceClassifier) else y.to_numpy()
    expected = model.fit(by_hand(frame), y).coef_, model.predict(by_hand(frame)[:9])
    model = pickle.loads(pickle.dumps(model.fit(library(frame), y)))
    assert_allclose(model.coef_, expected[0], rtol=1e-7)
    assert_allclose(model.predict(library(frame[:9])), expected[1])
    assert (model.n_features_in_, list(model.feature_names_in_)) == (4, list(frame))


def test_terms_name_the_dummies_and_a_column_of_one_term_names_it():
    frame, y = houses()
    frame["garden"] = np.where(frame["garden"], "yes", "no")
    d = pickle.loads(pickle.dumps(InfluenceRegressor().fit(frame, y).diagnostics_))
    town = ["town=Leeds", "town=York"]
    assert d.terms == {"area": ["area"], "town": town, "garden": ["garden=yes"], "sold": ["sold"]}
    assert d.without([0]).terms == d.terms
    assert d.added_variable("garden").slope == d.added_variable("garden=yes").slope
    assert d.generalized_vif({"t": "town"}).gvif == d.generalized_vif({"t": town}).gvif
    with pytest.raises(ValueError, match="Name one of 'town=Leeds' and 'town=York'"):
        d.added_variable("town")


@pytest.mark.parametrize(
    "convert",
    [
        lambda f: f,
        pa.table,
        lambda f: pl.from_pandas(f.astype(str)).cast(pl.Enum(["York", "Hull", "Bath", "Leeds"])),
    ],
)
def test_a_category_keeps_its_own_order_less_the_levels_that_no_row_has(convert):
    frame, y = houses()
    X = pd.DataFrame({"town": pd.Categorical(frame["town"], ["York", "Hull", "Bath", "Leeds"])})
    d = InfluenceRegressor().fit(convert(X), y.to_numpy()).diagnostics_
    assert list(d.term_names) == ["intercept", "town=Bath", "town=Leeds"]


def test_without_an_intercept_the_first_category_has_every_level():
    frame, y = houses()
    model = InfluenceRegressor(fit_intercept=False).fit(frame[["town"]], y)
    assert_allclose(model.coef_, y.groupby(frame["town"]).mean())


def test_a_new_level_gets_the_mean_effect_and_cross_validation_survives():
    frame, y = houses()
    model = InfluenceRegressor().fit(frame, y)
    with pytest.warns(InfluenceWarning, match="never saw: 'Hull'"):
        predicted = model.predict(frame[:1].assign(town="Hull"))
    everywhere = frame.iloc[[0] * 120].assign(town=frame["town"].to_numpy())
    assert predicted == approx(model.predict(everywhere).mean())
    frame.loc["h0", "town"] = "Hull"
    with unwarned():
        assert cross_val_score(model, frame, y).min() > 0.95


def holed():
    frame, y = houses()
    frame.loc[["h3", "h8"], "area"], frame.loc["h5", "town"], y["h9"] = np.nan, None, np.nan
    return frame, y, ~np.isin(np.arange(120), [3, 5, 8, 9])


@pytest.mark.parametrize("library", LIBRARIES.values(), ids=LIBRARIES)
@pytest.mark.parametrize("kind", [InfluenceRegressor, InfluenceGLM])
def test_dropped_rows_keep_their_place_and_are_counted(kind, library):
    frame, y, whole = holed()
    model, clean = kind(missing="drop").fit(library(frame), y), kind().fit(frame[whole], y[whole])
    d = model.diagnostics_
    assert np.isnan(d.cooks_distance[~whole]).all()
    assert_allclose(d.dfbetas[whole], clean.diagnostics_.dfbetas)
    assert flagged(np.isnan(model.predict(library(frame)))) == [3, 5, 8]
    assert model.score(library(frame), y) == approx(clean.score(frame[whole], y[whole]))
    assert found(d, "fit").size == 4 / 120
    expected = clean.diagnostics_.loss_influence(frame[whole], y[whole])
    assert_allclose(d.loss_influence(library(frame), y)[whole], expected)
    assert_allclose(diagnose(model, library(frame), y).dfbetas, d.dfbetas)
    with pytest.raises(ValueError, match=r"'area' of X contains NaN.*missing=\"drop\""):
        kind().fit(library(frame), y)


@pytest.mark.parametrize("container", [np.array, sparse.csr_array])
def test_gaps_in_arrays_weights_and_offsets_are_dropped_too(container):
    frame, y = houses()
    X, w, offset = by_hand(frame), np.ones(120), np.linspace(0, 0.1, 120)
    X[0, 0] = w[1] = offset[2] = np.nan
    model = InfluenceGLM(missing="drop").fit(container(X), y.to_numpy(), w, offset)
    assert_allclose(model.coef_, InfluenceGLM().fit(X[3:], y[3:], None, offset[3:]).coef_)
    assert flagged(np.isnan(model.predict(container(X), offset))) == [0, 2]
    X[5, 0] = np.inf
    with pytest.raises(ValueError, match="infinity at row 5"):
        model.fit(container(X), y.to_numpy())


@pytest.mark.parametrize("labels", [["no", "yes"], [3, 7], [False, True]])
def test_a_classifier_drops_missing_labels_and_predicts_nan(labels):
    frame, _, whole = holed()
    y = pd.Series(np.take(labels, np.arange(120) % 2), frame.index)
    gappy = y.astype(object).where(y.index != "h9")
    model = InfluenceClassifier(missing="drop").fit(frame, gappy)
    clean = InfluenceClassifier().fit(frame[whole], y[whole])
    assert_allclose(model.coef_, clean.coef_)
    assert flagged(pd.isna(model.predict(frame))) == [3, 5, 8]
    assert_array_equal(model.predict(frame)[whole], clean.predict(frame[whole]))
    assert model.score(frame, gappy) == approx(clean.score(frame[whole], y[whole]))


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_a_missing_label_of_weight_zero_is_not_read(dtype):
    frame, _ = houses()
    y, w = pd.Series(["a", "b", "b"] * 40, frame.index, dtype=dtype), 1.0 * (np.arange(120) > 0)
    expected = InfluenceClassifier().fit(frame[1:], y[1:]).coef_
    y.iloc[0] = None
    assert_allclose(InfluenceClassifier().fit(frame, y, w).coef_, expected)
    lazy = dd.from_pandas(pd.DataFrame(by_hand(frame)).assign(y=y.array, w=w), 2)
    assert_allclose(
        InfluenceClassifier().fit(lazy[list(range(5))], lazy["y"], lazy["w"]).coef_, expected, 1e-6
    )
    with pytest.raises(ValueError, match=r"y contains NaN.*row 0"):
        InfluenceClassifier().fit(lazy[list(range(5))], lazy["y"])


def test_a_column_of_gaps_is_named():
    frame, y = houses()
    with pytest.raises(ValueError, match="Every row has a missing value, 120 in 'note'"):
        InfluenceRegressor(missing="drop").fit(frame.assign(note=None), y)


def test_a_filter_takes_the_gaps_as_its_method_does():
    frame, y, whole = holed()
    y["h20"] += 200
    method, kept = InfluenceRegressor(missing="drop"), whole & (np.arange(120) != 20)
    assert list(OutlierSampler(method).fit_resample(frame, y)[1].index) == list(frame.index[kept])
    expected = InfluenceRegressor().fit(frame[kept], y[kept])
    assert_allclose(FilteredRegressor(method=method).fit(frame, y).coef_, expected.coef_)
    X, y["h30"] = frame[["area"]], y["h30"] + 300
    kept[30] = False
    kept[5], pipe = True, make_pipeline(OutlierFilter(method, threshold=1e-4), method).fit(X, y)
    assert flagged(pipe[0].outlier_mask_) == [20, 30]
    assert_allclose(
        pipe.predict(X)[kept], LinearRegression().fit(X[kept], y[kept]).predict(X[kept])
    )


def test_a_model_refuses_identifiers_and_a_filter_says_that_it_passed_over_them():
    frame, y = houses()
    frame["street"] = frame.index
    with pytest.raises(ValueError, match="'street' of X holds identifiers, such as 'h0'"):
        InfluenceRegressor().fit(frame, y)
    assert "passed over 'street', as identifiers" in flat(
        OutlierSampler().fit(frame, y).diagnostics_
    )


def test_the_pipeline_that_the_error_of_outlier_filter_gives_runs():
    frame, y = houses()
    frame = frame.drop(columns="sold")
    with pytest.raises(ValueError, match="'town' of X holds text") as caught:
        OutlierFilter().fit(frame, y)
    code = str(caught.value).split("as in ")[1].split(", or use")[0]
    names = {"make_column_transformer": make_column_transformer, "OneHotEncoder": OneHotEncoder}
    assert (
        eval(code, globals() | names | {"model": LinearRegression()}).fit(frame, y).score(frame, y)
        > 0.99
    )


@pytest.mark.parametrize("kind", [InfluenceRegressor, OutlierSampler])
def test_levels_that_differ_in_case_or_spaces_are_named(kind):
    frame, y = houses()
    frame.loc[["h1", "h2"], "town"] = "york "
    with pytest.warns(InfluenceWarning, match="'York' and 'york '"):
        kind().fit(
            frame, y if kind is InfluenceRegressor else frame["area"] * 0 + np.sin(np.arange(120))
        )


@pytest.mark.parametrize("kind", [InfluenceRegressor, OutlierSampler])
def test_bins_periods_and_distant_dates(kind):
    frame, y = houses()
    years = np.linspace(1900, 2262, 120).astype(int)
    X = pd.DataFrame(
        {
            "size": pd.cut(frame["area"], 3),
            "month": frame["sold"].dt.to_period("M"),
            "built": np.array([f"{year}-01-01" for year in years], dtype="datetime64[ns]"),
        }
    )
    d = kind().fit(X, y).diagnostics_
    days = [(datetime.date(year, 1, 1) - datetime.date(1970, 1, 1)).days for year in years]
    assert_allclose(d.partial_residuals("built").x, days)
    assert np.corrcoef(d.partial_residuals("month").x, by_hand(frame)[:, -1])[0, 1] > 0.999
    assert len(d.terms["size"]) == 2


@pytest.mark.slow
def test_a_wide_one_hot_design_stays_sparse():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({name: rng.integers(300, size=40_000) for name in "ab"}).map("k{}".format)
    y = rng.normal(size=40_000)
    for model in (InfluenceRegressor(), InfluenceRegressor(formula="a + b")):
        assert peak_bytes(lambda model=model: model.fit(X, y)) < 40_000 * 600 * 8 / 3
    dummies = sparse.csr_array(pd.get_dummies(X, drop_first=True, dtype=float))
    assert_allclose(model.coef_, InfluenceRegressor().fit(dummies, y).coef_, atol=1e-10)
    with pytest.warns(InfluenceWarning, match="never saw"):
        assert InfluenceRegressor().fit(X, y).predict(X.assign(a="new", b="new")) == approx(
            y.mean()
        )


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it limits the address space")
def test_under_a_memory_limit_large_tables_work_or_are_refused_quickly():
    code = """
import resource, numpy as np, pandas as pd
resource.setrlimit(resource.RLIMIT_AS, (4 * 2**30,) * 2)
from scipy import sparse
from sklearn.linear_model import Ridge
from sklearn_influence import *
rng = np.random.default_rng(0)
x = rng.normal(size=25_000)
notes = pd.DataFrame({"x": x, "note": ["n" * 60_000, *(f"n{i}" for i in range(24_999))]})
for X in (notes, notes.to_numpy().tolist()):
    print(OutlierSampler().fit(X, x + rng.normal(size=25_000)).diagnostics_.df_residual)
wide = pd.DataFrame(rng.integers(600, size=(25_000, 20))).map("k{}".format)
words = sparse.csr_array((x, (np.arange(25_000), np.arange(25_000) * 4 + 3)))
for call in (
    lambda: OutlierSampler().fit(wide, x),
    lambda: InfluenceRegressor().fit(wide, x),
    lambda: diagnose(Ridge().fit(words, x), words, x),
):
    try:
        call()
    except ValueError as error:
        print("the limit with" in str(error))
"""
    assert run("-c", code).split() == ["24998"] * 2 + ["True"] * 3


@pytest.mark.parametrize("params", [{"missing": "drop"}, {"formula": "price ~ area"}])
def test_dask_gets_a_clear_error(params):
    frame, y = houses()
    lazy = dd.from_pandas(frame[["area"]].assign(price=y), 2)
    with pytest.raises(NotImplementedError, match="On Dask, X must be complete numbers"):
        InfluenceRegressor(**params).fit(lazy, lazy["price"])
    with pytest.raises(NotImplementedError, match="On Dask"):
        InfluenceRegressor().fit(frame, y).predict(dd.from_pandas(frame, 2))


@pytest.mark.parametrize(
    ("call", "mend"),
    [
        (
            lambda X, y: InfluenceGLM("quasipoisson").fit(X, y),
            r"\('poisson', dispersion='pearson'\)",
        ),
        (lambda X, y: InfluenceGLM("Gamma").fit(X, y), r"Use InfluenceGLM\('gamma'\)"),
        (lambda X, y: InfluenceGLM().fit(X, y, exposure=y), r"offset=np.log\(exposure\)"),
        (lambda X, y: InfluenceGLM("binomial").fit(X, np.c_[y, y]), "successes / trials"),
        (lambda X, y: InfluenceGLM().fit(X, y, offset=X["area"] * 9), r"np.log\(exposure\)"),
        (lambda X, y: InfluenceGLM().fit(X, y, offset=X["area"] / 30), r"np.log\(exposure\)"),
    ],
)
def test_the_habits_of_r_and_statsmodels_get_the_right_call(call, mend):
    with pytest.raises((ValueError, TypeError, InfluenceWarning), match=mend):
        call(*houses())
