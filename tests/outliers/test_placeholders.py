"""One finder serves the imputer, the filters and `suspect_cells`, for X and for y."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.pipeline import make_pipeline

from sklearn_influence import (
    FilteredRegressor,
    InfluenceGLM,
    InfluenceRegressor,
    InfluenceWarning,
    OutlierImputer,
    OutlierSampler,
)

from ..data import public, recorded, reference_path, unwarned

RNG = np.random.default_rng(0)
A, B, NOISE = RNG.normal([[50], [20], [0]], [[8], [3], [1]], (3, 1000))
Y, STEPS = A + 2 * B + NOISE, np.arange(1000)
DOUBTFUL = "doubtful placeholder"


def dirty(name):
    return pd.read_csv(reference_path(f"dirty_tables/{name}.csv.gz"))


def coded(values, code, every):
    return np.where(STEPS % every == 1, code, values)


def gross(X, y, **params):
    return OutlierSampler(criterion="gross_error", **params).fit(X, y).outlier_mask_


@pytest.mark.parametrize(
    ("code", "every"),
    [
        *((code, 8) for code in (-2147483648, -32768, 65535, 9.96921e36, -999.25, 365243, -200)),
        (np.finfo(float).max, 3),
        (-np.finfo(float).max, 3),
        (1e300, 3),
    ],
)
def test_any_repeated_value_far_from_the_measurements_is_replaced(code, every):
    X = np.c_[coded(A, code, every), A + NOISE]
    imputer = OutlierImputer().fit(X)
    assert imputer.placeholders_ == {"x0": [code]}
    assert np.abs(imputer.transform(X)[:, 0] - A).max() < 5
    model = FilteredRegressor(make_pipeline(OutlierImputer(), Ridge()), criterion="gross_error")
    assert not model.fit(X, A + NOISE[::-1]).outlier_mask_.any()


@pytest.mark.parametrize("code", [-2147483648, 65535, 9.96921e36])
def test_the_limit_of_a_number_type_is_a_placeholder_at_first_sight(code):
    cells = OutlierImputer().fit(np.c_[A, B]).suspect_cells([[code, 20]])
    assert (cells.hint[0], cells.action[0]) == ("placeholder for a missing value", "replaced")


def test_several_codes_of_a_survey_are_found_and_a_scale_through_zero_has_none():
    answers = np.where(STEPS % 10 == 0, -9 + STEPS // 10 % 2, RNG.integers(1, 6, 1000))
    table = pd.DataFrame({"answer": answers, "scale": RNG.integers(-2, 3, 1000), "a": A})
    assert OutlierImputer().fit(table).placeholders_ == {"answer": [-9, -8]}


def test_a_candidate_is_a_placeholder_if_it_is_one_in_another_column():
    near = coded(10 * A - 300, 654, 20)  # under a range beyond the others
    assert OutlierImputer().fit(np.c_[near, B]).placeholders_ == {}
    both = OutlierImputer().fit(np.c_[near, coded(B, 654, 30)])
    assert both.placeholders_ == {"x0": [654], "x1": [654]}


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("plm/Hedonic", "rad"),
        ("MASS/Boston", "rad"),
        ("openintro/mlbbat10", "bat_avg"),
        ("wooldridge/cps91", "educ"),
        ("medicaldata/supraclavicular", "med_duration"),
        ("wooldridge/charity", "giftlast"),
    ],
)
def test_true_values_that_are_repeated_and_apart_are_no_placeholders(name, column):
    assert column not in OutlierImputer().fit(public(name).select_dtypes("number")).placeholders_


def test_no_code_of_the_air_quality_sensors_stays():
    table = dirty("air_quality").select_dtypes("number")
    assert not (OutlierImputer().fit_transform(table) == -200).any(axis=None)


@pytest.mark.parametrize(
    ("name", "column"), [("heart_four_sites", "chol"), ("ebay_cars", "powerPS")]
)
def test_zeros_that_may_be_missing_are_listed_and_kept(name, column):
    table = dirty(name).select_dtypes("number")
    imputer, count = OutlierImputer().fit(table), (table[column] == 0).sum()
    cells = imputer.suspect_cells(table)
    own = (cells.column == column) & (cells.hint == DOUBTFUL)
    assert list(cells.action[own]) == ["kept"] * count
    assert f"{count:,}" in str(cells).splitlines()[-1]
    assert (imputer.transform(table)[column] == 0).sum() == count


def test_a_fit_lists_the_same_doubtful_values_in_x_and_in_y():
    X, y = np.c_[coded(A - 15, 0, 5), B], coded(Y - 45, 0, 7)
    cells = InfluenceRegressor().fit(X, y).diagnostics_.suspect_cells().to_frame()
    counts = cells[cells["hint"] == DOUBTFUL].groupby("column").size()
    assert counts.to_dict() == {"x0": 200, "y": 143}


@pytest.mark.parametrize("method", ["ols", "mm", InfluenceGLM("gamma")], ids=str)
@pytest.mark.parametrize("every", [4, 50])
def test_every_row_whose_y_is_a_placeholder_is_removed_and_so_is_an_error_beside_them(
    method, every
):
    y = coded(Y, 555, every) + 30 * (STEPS == 0)
    with unwarned():
        assert_array_equal(gross(np.c_[A, B], y, method=method), y != Y)


def test_a_removed_placeholder_is_named_and_the_model_is_that_of_the_other_rows():
    X, y = np.c_[A, B], coded(Y, -200, 4)
    model = FilteredRegressor(criterion="gross_error", threshold=1e9).fit(X, y)
    assert_allclose(model.coef_, LinearRegression().fit(X[y > 0], y[y > 0]).coef_)
    rows = model.removed_rows()
    assert set(zip(rows.column, rows.value, strict=True)) == {("y", -200)}
    assert np.isfinite(rows.expected).all()


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array, da.from_array])
@pytest.mark.parametrize("every", [2, 20, 500])
def test_a_placeholder_in_x_is_a_missing_value_to_the_rule(container, every):
    y = Y + 150 * np.isin(STEPS, [0, 1])
    with pytest.warns(InfluenceWarning):
        found = gross(
            container(np.c_[coded(A, -999, every), B]),
            container(y) if container is da.from_array else y,
        )
    found = np.asarray(found)
    assert list(np.flatnonzero(found)) == [0, 1]
    with unwarned():
        assert_array_equal(found, gross(np.c_[coded(A, np.nan, every), B], y))


@pytest.mark.parametrize(
    "params", [{}, {"criterion": "leverage"}, {"criterion": "gross_error", "max_fraction": 0.1}]
)
def test_a_filter_that_keeps_a_placeholder_in_y_names_it(params):
    with recorded() as messages:
        OutlierSampler(**params).fit(np.c_[A, B], coded(Y, -200, 4))
    assert any("-200" in message for message in messages)
    OutlierSampler(criterion=None).fit(np.c_[A, B], coded(Y, -200, 4))


@pytest.mark.parametrize("criterion", ["outlier_test", "gross_error"])
@pytest.mark.parametrize("scale", [np.log1p, np.asarray])
def test_a_third_of_prices_at_zero_get_a_warning(criterion, scale):
    sales = dirty("nyc_sales").dropna(subset="SALE PRICE")
    prices = sales.pop("SALE PRICE")
    with recorded() as messages:
        removed = OutlierSampler(criterion=criterion).fit(sales, scale(prices)).outlier_mask_
    assert any(f"{np.sum((prices == 0) & ~removed):,}" in message for message in messages)


@pytest.mark.slow
def test_all_prices_of_zero_go_once_most_do_and_few_classic_cars_with_them():
    cars = dirty("ebay_cars")
    prices = cars.pop("price")
    with unwarned():
        removed = gross(cars, np.log1p(prices))
    assert removed[prices == 0].all()
    assert removed[(cars["yearOfRegistration"] < 1980) & (prices >= 100)].mean() < 0.1


def test_rows_with_a_missing_feature_are_not_blamed_in_the_recipe_that_we_teach():
    X = np.c_[coded(A, np.nan, 20), B]
    model = FilteredRegressor(make_pipeline(OutlierImputer(), Ridge()), criterion="gross_error")
    assert model.fit(X, 10 * A + B + NOISE).outlier_mask_.sum() <= 2


def test_the_largest_float_is_replaced_even_if_no_placeholders_are_sought():
    X = np.c_[coded(A, np.finfo(float).max, 3), A + NOISE]
    assert np.abs(OutlierImputer(placeholders=None).fit_transform(X)[:, 0] - A).max() < 5


def test_a_wrong_y_is_found_in_the_only_row_that_has_a_placeholder():
    X, y = np.c_[coded(A, 9999, 1000), B], Y * np.where(STEPS == 1, 10, 1)
    with unwarned():
        assert list(np.flatnonzero(gross(X, y))) == [1]
