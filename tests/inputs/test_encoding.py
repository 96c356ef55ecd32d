"""The filters that hand rows on take tables as people have them."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import LinearRegression

from sklearn_influence import (
    FilteredRegressor,
    InfluenceRegressor,
    InfluenceWarning,
    OutlierSampler,
)

from ..data import flagged, public, removes_far_x

N = 600
CRITERIA = ["outlier_test", "gross_error"]


def table():
    """Every column but the identifier moves y by many times the noise. Rows 5 and 6 are wrong."""
    rng = np.random.default_rng(0)
    days, level = rng.integers(0, 1000, N), rng.choice(3, N, p=[0.6, 0.38, 0.02])
    frame = pd.DataFrame(
        {
            "id": [f"n{i}" for i in range(N)],
            "x": rng.normal(size=N),
            "town": np.array(["Ayr", "Bath", "Cork"])[level],
            "new": rng.random(N) < 0.02,
            "day": pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D"),
        }
    )
    y = 10 * frame["x"] + np.array([0, 15, 60])[level] + 40 * frame["new"] + days / 10
    return frame, y.to_numpy() + rng.uniform(-2, 2, N) + 25 * np.isin(np.arange(N), [5, 6])


FORMS = {
    "pandas": lambda f: f,
    "categories": lambda f: f.astype({"town": "category", "id": "category", "new": "boolean"}),
    "objects": lambda f: f.assign(day=f["day"].dt.date).astype(object),
    "zones and spans": lambda f: f.assign(
        day=f["day"].dt.tz_localize("Asia/Tokyo"), span=f["day"] - f["day"].min()
    ),
    "array": lambda f: f.to_numpy(),
    "lists": lambda f: f.to_numpy().tolist(),
    "polars": lambda f: pl.from_pandas(f).cast({"town": pl.Categorical, "day": pl.Date}),
    "polars with lists": lambda f: pl.from_pandas(f).with_columns(tags=pl.concat_list("x")),
    "pyarrow": pa.table,
}


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("form", FORMS)
def test_every_kind_of_column_takes_part_in_the_judging(form, criterion):
    frame, y = table()
    given, sampler = FORMS[form](frame), OutlierSampler(criterion=criterion)
    kept = sampler.fit_resample(given, y)[0]
    assert flagged(sampler.outlier_mask_) == [5, 6]
    assert (type(kept), len(kept)) == (type(given), N - 2)
    assert sampler.n_features_in_ == np.shape(given)[1]


class Recorder(DummyRegressor):
    def fit(self, X, y):
        self.X_ = X
        return super().fit(X, y)


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas])
def test_a_row_is_not_removed_for_being_incomplete_and_is_passed_on_unchanged(criterion, library):
    frame, y = table()
    frame["new"] = frame["new"].astype("boolean")
    for k, name in enumerate(["x", "town", "day"]):
        frame.loc[10 + k :: 15, name] = None
    frame["empty"], y[10] = np.nan, 2000
    given = library(frame)
    model = FilteredRegressor(Recorder(), criterion=criterion).fit(given, y)
    assert {5, 6, 10} <= set(flagged(model.outlier_mask_))
    assert model.outlier_mask_.sum() <= 4
    assert model.estimator_.X_.equals(library(frame[~model.outlier_mask_]))
    assert list(model.feature_names_in_) == list(frame)
    assert {"town=Bath", "x is missing"} < set(model.diagnostics_.term_names)


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("stray", [False, True])
def test_rows_that_lack_a_total_and_its_parts_are_still_judged(criterion, stray):
    """Rounding leaves the three nearly dependent, with huge slopes that cancel."""
    rng = np.random.default_rng(2)
    X = pd.DataFrame(rng.lognormal(size=(N, 3)), columns=["x", "north", "south"])
    X["total"] = X["north"] + X["south"]
    y = 10 * X["x"] + 0.2 * X["total"] + rng.uniform(-2, 2, N)
    y[[5, 6, N - 2, N - 1]] += 40
    X = X.round(4)
    X.loc[N // 2 :, ["north", "south", "total"]] = np.nan
    if stray:
        X.loc[20, "north"] = np.nan
    sampler = OutlierSampler(criterion=criterion).fit(X, y)
    assert flagged(sampler.outlier_mask_) == [5, 6, N - 2, N - 1]


@pytest.mark.parametrize("container", [np.array, sparse.csr_array])
def test_nan_in_an_array(container):
    frame, y = table()
    days = (frame["day"] - frame["day"].min()).dt.days
    X = np.c_[frame["x"], frame["new"], pd.get_dummies(frame["town"]), days]
    X[20::20, 0] = np.nan
    assert flagged(OutlierSampler().fit(container(X), y).outlier_mask_) == [5, 6]


def test_a_category_of_integers_is_judged_by_its_levels():
    rng = np.random.default_rng(1)
    level = rng.choice([10, 20, 30, 40], 1000, p=[0.4, 0.02, 0.3, 0.28])
    X = pd.DataFrame({"x": rng.normal(size=1000), "code": pd.Categorical(level)})
    y = X["x"] + 20 * (level == 20) + rng.normal(size=1000)
    assert (
        not FilteredRegressor(HistGradientBoostingRegressor(max_iter=2))
        .fit(X, y)
        .outlier_mask_.any()
    )


@pytest.mark.parametrize("criterion", CRITERIA)
def test_a_row_in_a_level_of_its_own_is_judged_against_the_spread_of_levels(criterion):
    frame, y = table()
    frame.loc[[0, 1], "town"] = ["Derry", "Ely"]
    y[0] += 1000
    assert flagged(OutlierSampler(criterion=criterion).fit(frame, y).outlier_mask_) == [0, 5, 6]


def test_with_no_usable_column_y_is_judged_alone():
    X = [[f"n{i}", datetime.time(12)] for i in range(8)]
    assert flagged(OutlierSampler().fit(X, [3, 5, 4, 6, 5, 4, 3, 99]).outlier_mask_) == [7]


@pytest.mark.parametrize("kind", [FilteredRegressor, OutlierSampler])
def test_a_missing_or_infinite_y_and_an_infinite_x_name_the_rows(kind):
    frame, y = table()
    frame = frame.set_index("id")
    bad = pd.Series(y, frame.index)
    bad.iloc[[3, 8]] = np.nan, np.inf
    with pytest.raises(ValueError, match=r"y contains NaN .* and infinity at rows n3 and n8"):
        kind().fit(frame, bad)
    with pytest.raises(ValueError, match="'x' of X contains infinity at rows n3 and n8"):
        kind().fit(frame.assign(x=bad.fillna(np.inf)), y)


@removes_far_x
def test_a_real_table_as_published():
    frame = public("carData/Davis")
    sampler = OutlierSampler(criterion="gross_error")
    kept, _ = sampler.fit_resample(frame.drop(columns="weight"), frame["weight"])
    assert list(frame.index.difference(kept.index)) == [12]


def stores(n=200):
    """The codes' effects follow no line. Row 9 is off by 20."""
    rng = np.random.default_rng(0)
    store, x = np.arange(n) % 4, rng.normal(size=n)
    y = x + np.array([0, 40, -30, 15])[store] + rng.uniform(-2, 2, n) + 20 * (np.arange(n) == 9)
    return pd.DataFrame({"x": x, "store": np.array(["101", "205", "307", "412"])[store]}), y


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas, pa.table])
@pytest.mark.parametrize("n", [24, 200])
def test_a_filter_reads_a_few_whole_numbers_in_text_as_levels(library, n):
    frame, y = stores(n)
    sampler = OutlierSampler().fit(library(frame), y)
    assert flagged(sampler.outlier_mask_) == [9]
    assert len(sampler.diagnostics_.terms["store"]) == 3


def test_a_model_reads_them_as_numbers_and_warns():
    frame, y = stores()
    expected = LinearRegression().fit(frame.astype(float), y).coef_
    for formula in (None, "x + store"):
        with pytest.warns(InfluenceWarning, match="'store' of X holds a few whole numbers as text"):
            assert InfluenceRegressor(formula=formula).fit(frame, y).coef_ == pytest.approx(
                expected
            )
    assert len(InfluenceRegressor(formula="x + C(store)").fit(frame, y).coef_) == 4


def test_a_filter_reads_many_whole_numbers_in_text_as_amounts():
    frame, y = table()
    frame["x"] = (100 * frame["x"] + 1000).round().astype(int).astype(str)
    assert OutlierSampler().fit(frame, y).diagnostics_.terms["x"] == ["x"]


@pytest.mark.parametrize("library", [pl.from_arrow, pa.table])
@pytest.mark.parametrize("has_null", [False, True])
def test_far_dates_and_huge_integers_are_read_as_in_pandas(library, has_null):
    rng = np.random.default_rng(0)
    days = [datetime.date(2020, 1, 1) + datetime.timedelta(k) for k in range(59)]
    columns = {
        "until": [*days, datetime.date(9999, 12, 31)],
        "key": [None if has_null else 2**60, *map(int, rng.integers(2**60, 2**62, 59))],
    }
    y = rng.normal(size=60) + 20 * (np.arange(60) == 9)
    for names in (["until", "key"], ["key"]):
        given = library(pa.table(columns).select(names)), pd.DataFrame(columns)[names]
        found, expected = (OutlierSampler().fit(X, y).diagnostics_.leverage for X in given)
        assert found == pytest.approx(expected)


def test_one_letter_levels_that_differ_in_case_are_no_cause_for_doubt():
    frame, y = stores()
    frame["store"] = np.array(["M", "m", "F", "f"])[np.arange(200) % 4]
    assert flagged(OutlierSampler().fit(frame, y).outlier_mask_) == [9]
    with pytest.warns(InfluenceWarning, match="differ only in case or spaces"):
        OutlierSampler().fit(frame.replace({"m": "M "}), y)
