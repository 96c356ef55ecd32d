"""Every container gives the imputer the same kinds of column, and gets its own kind back."""

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from sklearn_influence import (
    FilteredRegressor,
    InfluenceRegressor,
    InfluenceWarning,
    OutlierImputer,
    VIFSelector,
)

RNG = np.random.default_rng(0)
A, B = RNG.normal(50, 5, (2, 1000))
HOLED = np.where(np.arange(1000) % 10 == 3, np.nan, B)
CODES = np.r_[999, np.arange(999) % 20]
CATEGORIES = {
    "pandas": lambda codes, b: pd.DataFrame({"code": pd.Categorical(codes), "b": b}),
    "arrow": lambda codes, b: pa.table({"code": pa.array(codes).dictionary_encode(), "b": b}),
    "arrow in pandas": lambda *v: CATEGORIES["arrow"](*v).to_pandas(types_mapper=pd.ArrowDtype),
    "dask": lambda codes, b: dd.from_pandas(
        pd.DataFrame({"code": codes, "b": b}), npartitions=3
    ).astype({"code": "category"}),
}


def values(table, name):
    column = table[name].compute() if hasattr(table, "compute") else table[name]
    return np.array(column.to_pylist() if isinstance(table, pa.Table) else list(column), float)


@pytest.mark.parametrize("container", CATEGORIES)
def test_a_category_of_integers_passes_through(container):
    table = CATEGORIES[container](CODES, B)
    assert_array_equal(values(OutlierImputer().fit_transform(table), "code"), CODES)


@pytest.mark.parametrize("container", ["pandas", "arrow", "arrow in pandas"])
def test_a_model_warns_of_a_category_of_integers_and_a_filter_reads_its_levels(container):
    table = CATEGORIES[container](np.arange(1000) % 5, B)
    with pytest.warns(InfluenceWarning):
        InfluenceRegressor().fit(table, A)
    model = FilteredRegressor(LinearRegression()).fit(table, A)
    assert len(model.diagnostics_.term_names) == 6


@pytest.mark.parametrize("container", CATEGORIES)
def test_a_category_of_many_integers_predicts_a_missing_number_as_text_does(container):
    codes = np.arange(1000) // 20
    truth = 20 * np.sin(codes**2) + (A - 50) / 5
    holed = np.where(np.isnan(HOLED), np.nan, truth)
    found = values(OutlierImputer().fit_transform(CATEGORIES[container](codes, holed)), "b")
    assert np.std((found - truth)[np.isnan(holed)]) < 1.25  # the noise is 1


def test_whole_numbers_as_text_get_a_warning_at_fit_unless_they_may_not_change():
    table = pd.DataFrame(
        {"postcode": [str(10100 + k % 45) for k in range(999)] + ["80331"], "b": B}
    )
    with pytest.warns(InfluenceWarning):
        OutlierImputer().fit(table)
    assert OutlierImputer(columns=["b"]).fit_transform(table)["postcode"].equals(table["postcode"])


def test_a_lazy_result_keeps_the_fit_that_made_it():
    X = np.c_[A, HOLED]
    imputer = OutlierImputer().fit(X)
    expected, lazy = imputer.transform(X), imputer.transform(da.from_array(X, (300, 2)))
    imputer.fit(100 * X)
    assert_array_equal(lazy.compute(), expected)


def test_masked_values_on_dask_are_missing():
    masked = np.ma.array(np.c_[A, np.nan_to_num(HOLED, nan=57.0)], mask=np.isnan(np.c_[A, HOLED]))
    found = OutlierImputer().fit_transform(da.from_array(masked, (300, 2), asarray=False))
    assert_allclose(found.compute(), OutlierImputer().fit_transform(np.c_[A, HOLED]))


@pytest.mark.parametrize("container", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_column_of_none_is_one_of_missing_numbers(container):
    table = container({"a": A, "none": [None] * 1000})
    with pytest.warns(InfluenceWarning):
        assert_array_equal(values(OutlierImputer().fit_transform(table), "none"), 0)


def test_a_column_of_text_that_has_no_value_passes_through():
    table = pl.DataFrame({"a": A, "text": pl.Series([None] * 1000, dtype=pl.String)})
    assert OutlierImputer().fit_transform(table).equals(table)


@pytest.mark.parametrize("name", ["*", "^a$"])
@pytest.mark.parametrize("strategy", ["expected", "nan"])
def test_a_polars_column_may_be_named_like_a_pattern(name, strategy):
    X = np.c_[A, np.nan_to_num(HOLED, nan=-999)]
    table = pl.DataFrame({"a": X[:, 0], name: X[:, 1]})
    found = OutlierImputer(strategy).fit_transform(table)
    assert found.columns == table.columns
    assert_allclose(found.to_numpy(), OutlierImputer(strategy).fit_transform(X))
    model = FilteredRegressor(LinearRegression(), columns=[name], criterion=None).fit(table, A)
    assert list(model.diagnostics_.term_names) == ["intercept", name]
    assert_array_equal(VIFSelector().fit_transform(table), X)


@pytest.mark.parametrize(
    "labels",
    [
        [0.5, 2.0],
        pd.MultiIndex.from_tuples([("a", "x"), ("a", "y")]),
        pd.date_range("2020", periods=2),
    ],
)
@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_indicators_suit_the_next_step_whatever_the_labels(labels, dtype):
    table = pd.DataFrame({0: A.astype(dtype), 1: HOLED}).set_axis(labels, axis=1)
    steps = make_pipeline(OutlierImputer(add_indicator=True), LinearRegression())
    assert steps.fit(table, np.isnan(HOLED))[-1].coef_[2] == approx(1)


def test_an_arrow_table_of_nullable_integers_goes_back_to_pandas():
    frame = pd.DataFrame({"a": A, "b": pd.array(HOLED.round(), "Int64"), "t": "text"})
    found = OutlierImputer().fit_transform(pa.table(frame)).to_pandas()
    assert found["b"].dtype == np.float64
    assert_array_equal(found["b"], OutlierImputer().fit_transform(frame)["b"])


@pytest.mark.parametrize("wanted", ["pandas", "polars"])
@pytest.mark.parametrize(
    "container", [pd.DataFrame, pl.from_pandas, pa.table, lambda f: dd.from_pandas(f, 3)]
)
def test_set_output_keeps_the_type_of_each_column(container, wanted):
    frame = pd.DataFrame({"a": A.astype("float32"), "b": HOLED, "t": ["p", "q"] * 500})
    imputer = OutlierImputer(add_indicator=True).set_output(transform=wanted)
    found = imputer.fit_transform(container(frame))
    assert isinstance(found, pd.DataFrame if wanted == "pandas" else pl.DataFrame)
    assert [found[name].to_numpy().dtype for name in "ab"] == [np.float32, np.float64]
    assert list(found["t"]) == list(frame["t"])
    assert_allclose(found["b"], OutlierImputer().fit_transform(frame)["b"])


def test_float32_stays_so_in_every_container():
    X = np.c_[A, HOLED].astype(np.float32)
    assert OutlierImputer().fit_transform(np.ma.masked_invalid(X)).dtype == np.float32
    for dtype in ("Float32", "float[pyarrow]"):
        assert set(OutlierImputer().fit_transform(pd.DataFrame(X).astype(dtype)).dtypes) == {
            X.dtype
        }
    table = pa.table({"a": X[:, 0], "b": X[:, 1]})
    assert OutlierImputer().fit_transform(table).schema.types == table.schema.types


FROM_X = InfluenceRegressor(formula="log(y) ~ x")


@pytest.mark.parametrize(
    "model", [FROM_X, FilteredRegressor(method=FROM_X), GridSearchCV(FROM_X, {}, cv=2)]
)
def test_a_response_among_the_imputers_columns_gets_a_warning(model):
    with pytest.warns(InfluenceWarning):
        make_pipeline(OutlierImputer(), model).fit(pd.DataFrame({"x": HOLED, "y": A + B}))


def test_a_response_that_is_passed_apart_does_not_leak_into_the_features():
    X = pd.DataFrame({"x": np.where(np.arange(1000) % 2, np.nan, B)})
    steps = make_pipeline(OutlierImputer(), InfluenceRegressor(formula="~ x")).fit(X, A + B)
    expected = LinearRegression().fit(X.fillna(X.mean()), A + B).score(X.fillna(X.mean()), A + B)
    assert steps.score(X, A + B) == approx(expected, abs=0.01)
