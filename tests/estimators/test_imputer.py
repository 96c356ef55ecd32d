import datetime
import pickle

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import skops.io
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import sparse
from sklearn.compose import make_column_selector
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from sklearn_influence import (
    FilteredRegressor,
    InfluenceClassifier,
    InfluenceCox,
    InfluenceRegressor,
    InfluenceWarning,
    OutlierImputer,
    diagnose,
)

from ..data import public, reference_path, survival_problem
from ..outliers.test_cells import people

CLEAN = people(spoiled=False)
NUMBERS = ["height", "age", "income", "weight"]
ERRORS = {
    ("p3", "height"): 10,
    ("p5", "income"): 1000,
    ("p7", "weight"): -1,
    ("p9", "height"): 0.01,
}


def spoiled():
    frame = CLEAN.copy()
    for cell, factor in ERRORS.items():
        frame.loc[cell] *= factor
    frame.loc["p8", "age"], frame.loc["p11", "weight"] = 9999, 3.7 * CLEAN.loc["p11", "weight"]
    frame.loc["p12", "weight"], frame.loc["p13", "height"] = np.nan, np.inf
    return frame


def changed(before, after):
    return {(row, name) for name in before for row in before.index[before[name] != after[name]]}


WRONG = changed(CLEAN, spoiled())


@pytest.mark.parametrize("training", [CLEAN, spoiled()], ids=["clean", "spoiled"])
def test_data_entry_errors_are_undone_and_other_wrong_cells_get_their_expected_value(training):
    given = spoiled()
    result = OutlierImputer().fit(training).transform(given)
    assert_frame_equal(given, spoiled())
    assert changed(given, result) == WRONG
    for cell in ERRORS:
        assert result.loc[cell] == pytest.approx(CLEAN.loc[cell], rel=1e-14)
    # Weight is height less 100, give or take 4.
    for row in ("p11", "p12", "p13"):
        assert result.loc[row, "height"] - result.loc[row, "weight"] == pytest.approx(100, abs=4)
    assert 20 < result.loc["p8", "age"] < 60


def test_a_missing_cell_gets_its_regression_on_the_others():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(5000, 3)) @ rng.normal(size=(3, 3))
    holed = np.where(rng.random((5000, 1)) < [0.3, 0, 0], np.nan, X)
    at = np.isnan(holed[:, 0])
    expected = Ridge().fit(X[:, 1:], X[:, 0]).predict(X[at, 1:])
    assert np.std(OutlierImputer().fit_transform(holed)[at, 0] - expected) < 0.05 * X[:, 0].std()


@pytest.mark.parametrize("n", [20, 300, 30_000])
def test_normal_noise_comes_back_bit_for_bit(n):
    X = np.random.default_rng(1).normal(size=(2 * n, 6))
    result = OutlierImputer().fit(X[:n]).transform(X)
    assert result.tobytes() == X.tobytes()
    assert not np.shares_memory(result, X)


def test_y_is_never_read_and_a_row_does_not_depend_on_its_batch():
    given, imputer = spoiled(), OutlierImputer()
    together = imputer.fit_transform(given, y=object())
    assert_frame_equal(together, OutlierImputer().fit(given).transform(given), check_exact=True)
    alone = pd.concat([imputer.transform(given.iloc[[k]]) for k in range(20)])
    assert_frame_equal(alone, together[:20], check_exact=True)


def test_units_and_offsets_do_not_change_which_cells_are_replaced():
    given = spoiled()[NUMBERS]
    other = (given + 1000) * [1e-6, -3, 1e9, -1]
    assert changed(other, OutlierImputer().fit_transform(other)) == WRONG


def test_nan_marks_the_wrong_cells_as_missing():
    imputer, given = OutlierImputer("nan").fit(CLEAN), spoiled()
    expected = given.copy()
    for cell in WRONG:
        expected.loc[cell] = np.nan
    assert_frame_equal(imputer.transform(given), expected)
    assert np.isnan(imputer.suspect_cells(given).replacement).all()


def test_suspect_cells_lists_what_transform_does():
    imputer, given = OutlierImputer().fit(CLEAN), spoiled()
    given.loc["p30", ["sex", "height", "weight"]] = "M", 185, 45
    table, result = imputer.suspect_cells(given), imputer.transform(given)
    assert table.columns == (
        "label",
        "column",
        "value",
        "expected",
        "distance",
        "hint",
        "replacement",
        "action",
    )
    assert (table.distance[1:] <= table.distance[:-1]).all()
    found = table.to_frame().set_index(["label", "column"])
    replaced = found["replacement"].dropna()
    assert set(replaced.index) == WRONG - {("p12", "weight")}
    assert list(replaced) == [result.loc[cell] for cell in replaced.index]
    assert found.loc[("p7", "weight"), "hint"] == "wrong sign"
    # Each of its values lies inside its column's range.
    assert "p30" in table.label
    assert result.loc["p30"].equals(given.loc["p30"])


def test_the_threshold_is_the_distance_beyond_which_a_cell_is_replaced():
    given = CLEAN[:1].assign(height=260.0)
    distance = OutlierImputer(threshold=20).fit(CLEAN).suspect_cells(given).distance.item()
    for factor, is_replaced in ((0.99, True), (1.01, False)):
        result = OutlierImputer(threshold=factor * distance).fit(CLEAN).transform(given)
        assert (result["height"].item() != 260) == is_replaced


@pytest.mark.parametrize("share", [0.001, 0.05, 0.7])
@pytest.mark.parametrize(
    ("column", "code"), [("income", -999), ("age", 999), ("height", -1), ("income", -99.9)]
)
def test_a_placeholder_is_found_however_common(column, code, share):
    given, count = CLEAN.copy(), max(int(400 * share), 3)
    given.loc[given.index[:count], column] = code
    imputer = OutlierImputer().fit(given)
    assert imputer.placeholders_ == {column: [code]}
    assert (imputer.transform(given)[column][:count] >= CLEAN[column].min()).all()
    assert imputer.transform(given)[column].max() <= CLEAN[column].max()


def test_a_code_that_training_never_saw_is_replaced_even_near_the_columns_range():
    result = OutlierImputer().fit(CLEAN).transform(CLEAN[:1].assign(income=-999))
    assert result["income"].item() > 5000


def test_a_code_that_the_sample_lacks_is_among_the_placeholders():
    X = np.random.default_rng(0).normal(size=(100_000, 2))
    X[[1, 2], 1] = -999
    assert OutlierImputer().fit(X).placeholders_ == {"x1": [-999]}


@pytest.mark.parametrize(
    "column",
    [
        np.arange(400) % 100,  # 99 and 0 are ordinary
        np.arange(400) % 3 - 1,
        100 * (np.arange(400) % 10) + 99,  # prices
        (np.arange(400) % 2) * (100 + np.arange(400) % 37),  # a dummy times an amount
        np.minimum(np.exp(np.arange(400) / 40), 10_000).round(),
        np.where(np.arange(400) < 30, 6e5, np.arange(400) * 1e3),  # a cap
    ],
)
def test_ordinary_values_that_resemble_codes_are_no_placeholders(column):
    assert OutlierImputer().fit(CLEAN.assign(other=column)).placeholders_ == {}


def test_pimas_zeros_are_doubtful_and_the_user_can_settle_them():
    pima = pd.read_csv(reference_path("data/pima.csv"))
    assert OutlierImputer().fit(pima).placeholders_ == {}
    known = dict.fromkeys(("glucose", "pressure", "mass", "insulin", "triceps"), 0)
    imputer = OutlierImputer(placeholders=known).fit(pima)
    assert imputer.placeholders_ == {name: [0] for name in known}
    zeros = (imputer.transform(pima) == 0).sum()
    assert zeros[zeros > 0].to_dict() == {"pregnant": (pima["pregnant"] == 0).sum()}


def test_a_list_gives_the_codes_of_every_column_and_none_gives_no_codes():
    given = CLEAN.assign(age=CLEAN["age"].mask(np.arange(400) % 2 == 0, 999))
    imputer = OutlierImputer(placeholders=[30]).fit(given)
    assert imputer.placeholders_ == {name: [30] for name in NUMBERS}
    assert changed(given, imputer.transform(given)) == {
        (row, "age") for row in given.index[given.age == 30]
    }
    assert_frame_equal(OutlierImputer(placeholders=None).fit_transform(given), given)


@pytest.mark.parametrize(
    "columns",
    [
        ["weight"],
        "weight",
        [4],
        -1,
        slice("weight", None),
        [False] * 4 + [True],
        make_column_selector("^w"),
    ],
)
def test_only_the_chosen_columns_change_and_the_others_still_help(columns):
    imputer, given = OutlierImputer(columns=columns).fit(CLEAN), spoiled()
    result = imputer.transform(given)
    assert changed(given, result) == {cell for cell in WRONG if cell[1] == "weight"}
    assert result.loc["p12", "weight"] == pytest.approx(CLEAN.loc["p12", "height"] - 100, abs=4)
    table = imputer.suspect_cells(given)
    assert np.isnan(table.replacement[table.column == "height"]).sum() == 3


def test_text_and_dates_pass_through_and_help_to_predict():
    days = np.arange(400) * 7 % 365
    given = CLEAN[["sex", "height"]].assign(
        seen=pd.Timestamp("2020") + pd.to_timedelta(days, "D"),
        days=1.0 * days,
        span=pd.to_timedelta(days % 5, "D"),
        kind=pd.Categorical(days % 3),
        yes=days % 2 == 0,
        key=2**60 + days,
    )
    imputer, new = OutlierImputer().fit(given), given[:4].assign(sex=list("FMFM"), height=np.nan)
    new.loc["p2", "days"], new.loc["p3", "seen"] = np.nan, pd.Timestamp("1900")
    result = imputer.transform(new)
    assert_frame_equal(
        result.drop(columns=["height", "days"]), new.drop(columns=["height", "days"])
    )
    assert_allclose(result["height"], [165, 178] * 2, atol=3)
    assert result.loc["p2", "days"] == pytest.approx(14, abs=3)
    assert "1900-01-01" in repr(imputer.suspect_cells(new))


@pytest.mark.parametrize("strategy", ["expected", "nan"])
@pytest.mark.parametrize("library", [pl.from_pandas, pa.table])
def test_polars_and_arrow_tables_come_back_as_such(library, strategy):
    given = spoiled().reset_index(drop=True).astype({"age": int, "income": np.float32})
    given["day"] = datetime.date(2020, 1, 1)
    imputer, table = OutlierImputer(strategy, add_indicator=True), library(given)
    expected, result = imputer.fit_transform(given), imputer.fit_transform(table)
    assert type(result) is type(table) is type(imputer.suspect_cells(table).to_frame())
    assert result.equals(library(expected))
    assert table.equals(library(given))


def test_a_columns_type_is_settled_at_fit():
    given = CLEAN.astype({"height": int, "age": "Int64", "income": np.float32})
    imputer = OutlierImputer().fit(given)
    types = {"height": "float64", "age": "float64", "income": "float32", "weight": "float64"}
    for batch in (given, spoiled(), CLEAN[:3].astype({"weight": int}), CLEAN[:1].assign(age=None)):
        assert imputer.transform(batch)[NUMBERS].dtypes.astype(str).to_dict() == types
    X = CLEAN[NUMBERS].to_numpy(np.float32)
    assert OutlierImputer().fit(X).transform(X.astype(int)).dtype == np.float32


def test_a_list_of_rows_with_text_comes_back_as_an_array_of_objects():
    result = OutlierImputer().fit_transform(spoiled().to_numpy().tolist())
    assert_array_equal(result, OutlierImputer().fit_transform(spoiled()).to_numpy())


def test_indicators_mark_the_columns_that_had_a_replacement_in_training():
    training = CLEAN.assign(age=CLEAN["age"].mask(CLEAN.index == "p0", 9999))
    imputer = OutlierImputer(add_indicator=True).fit(training)
    result = imputer.transform(spoiled())
    assert list(result) == list(imputer.get_feature_names_out()) == [*CLEAN, "outlierindicator_age"]
    assert list(result.index[result["outlierindicator_age"] == 1]) == ["p8"]
    unnamed = pd.DataFrame(training[NUMBERS].to_numpy())
    assert list(imputer.fit_transform(unnamed)) == [0, 1, 2, 3, 4]
    assert imputer.set_output(transform="polars").fit_transform(training).columns == list(result)


def test_columns_that_have_no_model_are_filled_too():
    given = CLEAN.assign(same=5.0, yes=1.0 * (CLEAN["sex"] == "M"), empty=np.nan)
    with pytest.warns(InfluenceWarning, match="'empty' of X has no value to learn from"):
        imputer = OutlierImputer().fit(given)
    result = imputer.transform(given[:1].assign(same=np.nan, yes=9999))
    assert list(result.iloc[0, -3:]) == pytest.approx([5, given["yes"].iloc[0], 0], abs=0.05)


def test_a_table_of_many_columns_and_dummies_is_judged_in_every_one():
    rng = np.random.default_rng(0)
    X = np.c_[rng.normal(size=(300, 170)), rng.random((300, 120)) < np.linspace(0.5, 0.1, 120)]
    new = X[:290].copy()
    np.fill_diagonal(new, 1234)
    assert_array_equal(OutlierImputer().fit(X).transform(new) != new, np.eye(290))


def test_a_column_that_follows_the_row_order_may_go_on():
    given = CLEAN.assign(day=np.arange(400.0))
    imputer, later = OutlierImputer().fit(given), given[:3].assign(day=[700, 4000, -700])
    assert list(imputer.transform(later)["day"] == later["day"]) == [True, False, False]


def test_a_change_of_unit_gets_a_warning_that_names_the_column():
    imputer = OutlierImputer().fit(spoiled())
    with pytest.warns(InfluenceWarning, match="column 'height' has 50 changed cells"):
        imputer.transform(CLEAN[:50].assign(height=CLEAN["height"][:50] / 2.54))
    coded = CLEAN.assign(age=CLEAN["age"].mask(np.arange(400) % 3 == 0, -999))
    assert len(OutlierImputer().fit(coded).transform(coded[:30])) == 30


def test_new_rows_are_read_as_in_the_other_estimators():
    imputer = OutlierImputer().fit(CLEAN)
    for model in (imputer.transform, InfluenceRegressor().fit(CLEAN, np.arange(400)).predict):
        with pytest.raises(ValueError, match="must be in the same order"):
            model(CLEAN.iloc[:, ::-1])
        with pytest.raises(ValueError, match="'age' of X holds numbers, but also 'old'"):
            model(CLEAN[:2].assign(age=[30, "old"]))
    result = imputer.transform(CLEAN[:2].assign(age=["31", "?"]))["age"]
    assert result.iloc[0] == 31
    assert 20 < result.iloc[1] < 60


def test_numbers_saved_as_text_are_judged_unless_they_are_in_doubt():
    given = spoiled()
    as_text = given.assign(income=[f"{value:.1f}" for value in given["income"]])
    assert_frame_equal(*(OutlierImputer().fit_transform(X) for X in (as_text, given)))
    as_text.loc["p0", "income"] = "plenty"
    with pytest.warns(InfluenceWarning, match="but also 'plenty'.* passed on unchecked"):
        assert OutlierImputer().fit_transform(as_text)["income"].equals(as_text["income"])


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"strategy": "mean"}, "strategy must be one of"),
        ({"threshold": -1}, "threshold must be None or a positive number"),
        ({"placeholders": "all"}, "placeholders must be 'auto', None"),
        ({"placeholders": ["NA"]}, "placeholders must be 'auto', None"),
        ({"placeholders": {"size": [0]}}, "placeholders names 'size', which is not"),
        ({"placeholders": {"sex": [0]}}, "'sex', which is never changed"),
        ({"columns": [7]}, "columns names 7, which is not"),
        ({"add_indicator": "yes"}, "add_indicator must be True or False"),
    ],
)
def test_a_bad_parameter_is_named(parameters, message):
    with pytest.raises(ValueError, match=message):
        OutlierImputer(**parameters).fit(CLEAN)


def test_sparse_input_is_refused_with_the_remedy():
    with pytest.raises(TypeError, match=r"no sparse input.*toarray"):
        OutlierImputer().fit(sparse.eye(5, format="csr"))


def test_on_dask_it_learns_from_the_same_sample_and_transforms_lazily():
    given = pd.concat([people(12_000, spoiled=False), spoiled()], ignore_index=True)
    expected = OutlierImputer().fit(given)
    lazy = dd.from_pandas(given, npartitions=3)
    imputer = OutlierImputer().fit(lazy)
    result = imputer.transform(lazy)
    assert isinstance(result, dd.DataFrame)
    assert_frame_equal(result.compute()[NUMBERS], expected.transform(given)[NUMBERS])
    assert_frame_equal(
        imputer.suspect_cells(lazy).to_frame(), expected.suspect_cells(given).to_frame()
    )
    X = given[NUMBERS].to_numpy()
    blocks, imputer = (
        da.from_array(X, ((5000, 0, 7400), (1, 3))),
        OutlierImputer(add_indicator=True),
    )
    result = imputer.fit_transform(blocks)
    assert_array_equal(result.compute()[:, :4], OutlierImputer().fit_transform(X))
    assert result.shape == result.compute().shape
    assert 12_003 in imputer.suspect_cells(blocks).label


def test_it_is_stored_as_plain_data():
    imputer = OutlierImputer(add_indicator=True).fit(spoiled())
    stored = skops.io.dumps(imputer)
    named = skops.io.get_untrusted_types(data=stored)
    assert [name for name in named if "influence" in name] == [
        f"{OutlierImputer.__module__}.OutlierImputer"
    ]
    for loaded in (pickle.loads(pickle.dumps(imputer)), skops.io.loads(stored, trusted=named)):
        assert_frame_equal(
            loaded.transform(spoiled()), imputer.transform(spoiled()), check_exact=True
        )


def sacramento():
    """Every 50th longitude is -999, in the training rows and in the test rows."""
    houses = public("modeldata/Sacramento")
    X, is_test = houses[["beds", "baths", "sqft", "latitude", "longitude"]], np.arange(932) % 3 == 0
    coded = X.assign(longitude=X["longitude"].mask(np.arange(932) % 50 == 0, -999))
    return X, coded, houses["price"], is_test


@pytest.mark.parametrize("is_inside", [True, False])
def test_with_the_filter_it_gives_the_test_error_of_the_clean_table(is_inside):
    X, coded, y, is_test = sacramento()
    model = make_pipeline(OutlierImputer(), FilteredRegressor(Ridge(), criterion="gross_error"))
    if is_inside:
        model = FilteredRegressor(make_pipeline(OutlierImputer(), Ridge()), criterion="gross_error")
    errors = [
        np.std(one.fit(table[~is_test], y[~is_test]).predict(table[is_test]) - y[is_test])
        for one, table in ((model, coded), (Ridge(), X))
    ]
    assert errors[0] < 1.03 * errors[1]
    assert -999 in diagnose(model, coded[~is_test], y[~is_test]).suspect_cells().value


def test_it_serves_searches_classifiers_cox_and_models_that_take_nan():
    X, y, _ = survival_problem(0)
    coded = np.where(np.arange(200)[:, None] % 20 == [0, -1, -1], -999, X)
    for model, response in (
        (InfluenceCox(), y),
        (InfluenceClassifier(), X.sum(axis=1) + np.sin(np.arange(200)) > 0),
    ):
        found = make_pipeline(OutlierImputer(), model).fit(coded, response)[-1].coef_.copy()
        assert_allclose(found, model.fit(X, response).coef_, rtol=0.35)
    pipe = make_pipeline(OutlierImputer(), HistGradientBoostingRegressor(max_iter=20))
    search = GridSearchCV(pipe, {"outlierimputer__strategy": ["expected", "nan"]}, cv=2)
    assert (search.fit(coded, X[:, 0]).cv_results_["mean_test_score"] > 0.7).all()
