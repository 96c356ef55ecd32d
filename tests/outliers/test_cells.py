import pickle

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Lasso, LogisticRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from sklearn_influence import (
    FilteredRegressor,
    InfluenceClassifier,
    InfluenceGLM,
    InfluenceRegressor,
    OutlierFilter,
    OutlierImputer,
    OutlierSampler,
    diagnose,
)
from sklearn_influence._outliers.cells.expectation import Expectation

from ..data import contaminated, reference_path, removes_far_x, unwarned
from ..records import flat, found, statuses
from ..trials import planted_cells, public_tables

NUMBERS = ["height", "age", "income"]
VALUE_CHECKS = ("placeholders", "unusual_values")
PLANTED = {("p3", "height"), ("p8", "age"), ("p20", "weight")}


def people(n=400, spoiled=True):
    """Age and income say nothing of weight."""
    rng = np.random.default_rng(0)
    sex = rng.choice(["F", "M"], n)
    frame = pd.DataFrame({"sex": sex}, index=[f"p{k}" for k in range(n)])
    frame["height"] = np.round(165 + 13 * (sex == "M") + 6 * rng.normal(size=n))
    frame["age"] = 1.0 * rng.integers(20, 60, n)
    frame["income"] = np.round(np.exp(9 + frame.age / 40 + 0.4 * rng.normal(size=n)))
    frame["weight"] = np.round(frame.height - 100 + 4 * rng.normal(size=n))
    if spoiled:
        frame.loc["p3", "height"] *= 10
        frame.loc["p8", "age"] = 9999
        frame.loc["p20", "weight"] *= 10
    return frame


def fitted(frame, response="weight"):
    return InfluenceRegressor().fit(frame.drop(columns=response), frame[response]).diagnostics_


def undoubted(table):
    found = table.to_frame()
    return found[found["hint"] != "doubtful placeholder"]


def cells(d, **arguments):
    table = d.suspect_cells(**arguments)
    return set(zip(table.label, table.column, strict=True))


def test_each_wrong_cell_is_named_with_its_value_what_it_should_be_and_the_slip():
    clean, frame = people(spoiled=False), people()
    d = fitted(frame)
    table = d.suspect_cells()
    assert table.columns == ("label", "column", "value", "expected", "distance", "hint", "flagged")
    assert (np.diff(table.distance) <= 0).all()
    found = table.to_frame().set_index(["label", "column"])
    assert set(found.index) == PLANTED
    for cell, entry in found.iterrows():
        assert entry.value == frame.loc[cell]
        assert abs(entry.expected - clean.loc[cell]) < 1.5 * clean[cell[1]].std()
        assert entry.flagged == d.flag("gross_error")[frame.index.get_loc(cell[0])]
        assert entry.hint == (
            "placeholder for a missing value" if "age" in cell else "10 times too large"
        )
    assert len(fitted(clean).suspect_cells()) == 0


def test_hidden_cells_get_the_mean_and_spread_of_the_normal_law_given_the_others():
    rng = np.random.default_rng(0)
    covariance, z = np.cov(rng.normal(size=(6, 9))), rng.normal(size=(30, 6))
    hidden = rng.random((30, 6)) < 0.4
    hidden[::4] = np.arange(6) != 2  # many rows alike
    means, scales = Expectation(np.zeros(6), np.linalg.inv(covariance)).given(z, hidden)
    for i, j in np.ndindex(30, 6):
        known = ~hidden[i] & (np.arange(6) != j)
        slopes = np.linalg.solve(covariance[np.ix_(known, known)], covariance[known, j])
        expected = slopes @ z[i, known], np.sqrt(covariance[j, j] - slopes @ covariance[known, j])
        assert_allclose((means[i, j], scales[i, j]), expected, atol=1e-10)


@pytest.mark.parametrize(
    ("mistype", "hint"),
    [
        (lambda v: v / 100, "100 times too small"),
        (lambda v: 1000 * v, "1,000 times too large"),
        (lambda v: -v, "wrong sign"),
        (lambda v: -999, "placeholder for a missing value"),
        (lambda v: 0, "placeholder for a missing value"),
        (lambda v: 3 * v, ""),
        (lambda v: -10 * v, ""),
        (lambda v: 1e30, ""),
    ],
)
def test_a_hint_is_given_only_if_the_slip_brings_the_value_back(mistype, hint):
    frame = people(spoiled=False)
    frame.loc["p3", "height"] = mistype(frame.loc["p3", "height"])
    table = fitted(frame).suspect_cells()
    assert list(zip(table.column, table.hint, strict=True)) == [("height", hint)]


@pytest.mark.parametrize("columns", [["height"], ["sex", "height", "repwt", "repht"]])
@removes_far_x
def test_row_12_of_davis_is_a_swap_of_height_and_weight(columns):
    davis = public_tables.load("carData/Davis")
    d = OutlierSampler(criterion="gross_error").fit(davis[columns], davis.weight).diagnostics_
    table = d.suspect_cells()
    assert list(table.label) == [12, 12]
    assert list(table.hint) == ["swapped with weight", "swapped with height"]
    assert_allclose(table.expected, [166, 57], atol=4)
    assert found(d, "unusual_values").rows == (12,)


@pytest.mark.parametrize(
    ("column", "value"), [("age", 270), ("dwt", 9999), ("wt.1", -130), ("gestation", 40)]
)
def test_an_impossible_value_is_named_though_it_hardly_moves_the_prediction(column, value):
    frame = public_tables.load("mosaicData/Gestation")
    frame.loc[row := frame.dropna().index[10], column] = value
    numbers = frame[["gestation", "parity", "age", "ht", "wt.1", "dage", "dwt"]]
    d = InfluenceRegressor(missing="drop").fit(numbers, frame.wt).diagnostics_
    assert (row, column) in cells(d)
    assert any(row in one.rows for one in d.findings() if one.check in VALUE_CHECKS)


def test_a_value_that_only_its_row_shows_to_be_wrong_is_found():
    frame = people(spoiled=False)
    frame["inches"] = np.round(frame.height / 2.54)
    frame.loc[row := frame.height.idxmin(), "inches"] = frame.inches.max()
    assert fitted(frame).suspect_cells().label[0] == row


@pytest.mark.parametrize("share", [0.01, 0.3])
def test_a_placeholder_is_named_in_a_rating_however_many_rows_have_it(share):
    frame = people(spoiled=False)
    frame["rating"] = np.random.default_rng(1).integers(1, 6, 400)
    frame.loc[rows := frame.index[: int(400 * share)], "rating"] = 99
    assert cells(fitted(frame)) == {(row, "rating") for row in rows}


@pytest.mark.parametrize("n", [8, 30, 300, 3000])
def test_clean_normal_and_long_tailed_tables_are_seldom_accused(n):
    shares = []
    for seed in range(10):
        X, y, _ = contaminated(seed, n, 3, share=0)
        X = np.c_[X, np.exp(1.5 * X[:, 0]), np.maximum(X[:, 1], 1), X[:, 2] > 2]
        with unwarned():
            shares.append(len(InfluenceRegressor().fit(X, y).diagnostics_.suspect_cells()) / n)
    assert np.mean(shares) <= max(0.003, 0.5 / n)


def test_every_flagged_row_has_an_entry_at_any_threshold_and_a_low_one_lists_more():
    X, y, _ = contaminated(0, share=0.05)
    d = InfluenceRegressor().fit(X, y).diagnostics_
    rows = np.flatnonzero(d.flag("gross_error"))
    assert cells(d, threshold=1e9) == {(row, "y") for row in rows} < cells(d, threshold=2)
    for bad in (-1, "6", np.nan):
        with pytest.raises(ValueError, match="threshold must be None or a number"):
            d.suspect_cells(bad)


def test_units_offsets_and_row_order_change_no_verdict():
    frame = people()[[*NUMBERS, "weight"]]
    before = fitted(frame).suspect_cells().to_frame()
    after = fitted(((frame + 1000) * [1e-6, -3, 1e9, -1])[::-1]).suspect_cells().to_frame()
    assert_array_equal(after[["label", "column"]], before[["label", "column"]])
    assert_allclose(after.distance, before.distance, rtol=0.05)  # 9999 is no placeholder there


def encoded(*steps):
    encoder = make_column_transformer(
        (OneHotEncoder(drop="first"), ["sex"]), remainder="passthrough"
    )
    return make_pipeline(encoder, *steps)


def own(model, *columns):
    return lambda X, y: model.fit(X[list(columns) or X.columns], y).diagnostics_


def diagnosed(model, *columns):
    return lambda X, y: diagnose(model.fit(X := X[list(columns) or X.columns], y), X, y)


@pytest.mark.parametrize(
    "diagnostics",
    [
        own(InfluenceRegressor("huber")),
        own(InfluenceRegressor("mm")),
        own(InfluenceGLM("gamma")),
        own(InfluenceRegressor(formula="log(height) + sex * age + I(income / 1000)")),
        own(OutlierFilter(), *NUMBERS),
        own(OutlierSampler()),
        own(FilteredRegressor(criterion="gross_error")),
        diagnosed(Ridge(), *NUMBERS),
        diagnosed(encoded(StandardScaler(), Lasso(0.01))),
        diagnosed(encoded(StandardScaler(), PCA(3), InfluenceRegressor())),
        lambda X, y: (
            InfluenceRegressor(formula="log(weight) ~ log(height) + sex + age")
            .fit(X.assign(weight=y))
            .diagnostics_
        ),
        lambda X, y: diagnose(smf.ols("weight ~ height + sex + age", X.assign(weight=y)).fit()),
        lambda X, y: pickle.loads(pickle.dumps(own(OutlierSampler())(X, y))),
    ],
)
def test_every_model_and_filter_speaks_of_the_users_own_columns(diagnostics):
    frame = people()
    with unwarned():
        table = diagnostics(frame.drop(columns="weight"), frame.weight).suspect_cells()
    found = dict(zip(zip(table.label, table.column, strict=True), table.value, strict=True))
    assert found == {cell: frame.loc[cell] for cell in PLANTED}


@removes_far_x
def test_rows_keep_their_labels_past_gaps_weights_removals_and_copies():
    frame = people()
    frame.loc[frame.index[::7], "income"] = np.nan
    X, y, weights = frame.drop(columns="weight"), frame.weight, np.arange(1, 401) % 5
    dropping = InfluenceRegressor(missing="drop", weight_type="frequency")
    for model in (dropping, OutlierSampler()):
        d = model.fit(X, y, weights).diagnostics_
        assert cells(d) == PLANTED
        assert len(d.suspect_cells()) == 3
        assert cells(d.without(labels=["p1", "p3"])) == PLANTED - {("p3", "height")}
    pipe = FilteredRegressor(encoded(SimpleImputer(), Ridge()), criterion="gross_error").fit(X, y)
    assert cells(diagnose(pipe, X, y)) == {("p8", "age")}


def test_the_callers_table_may_change_after_the_fit():
    frame = people()
    d = fitted(frame)
    frame.loc[:, NUMBERS] = 0.0
    assert cells(d) == PLANTED


@pytest.mark.parametrize("convert", [pl.DataFrame, pa.table])
def test_polars_and_arrow_tables_get_frames_of_their_own_kind(convert):
    table = convert(people().drop(columns="weight").to_dict("list"))
    d = InfluenceRegressor().fit(table, people().weight.to_numpy()).diagnostics_
    frame = d.suspect_cells().to_frame()
    assert type(frame) is type(table)
    assert set(np.asarray(frame["column"])) == {"height", "age", "y"}


@pytest.mark.parametrize("as_text", [False, True])
def test_a_wrong_date_is_printed_as_a_date(as_text):
    frame = people(spoiled=False)
    frame["seen"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(400) * 7 % 365, "D")
    frame.loc["p5", "seen"] = pd.Timestamp("1920-03-04")
    d = fitted(frame.astype({"seen": str}) if as_text else frame)
    assert "1920-03-04  2020-" in repr(d.suspect_cells())
    assert "seen is 1920-03-04 (expected 2020-" in flat(d)
    assert d.suspect_cells().value[0] == np.datetime64("1920-03-04").astype(int)


def test_a_classifier_has_suspects_in_x_and_no_flags():
    frame = people().drop(columns="weight")
    X, y = frame[NUMBERS], frame.sex
    with unwarned():
        ridge = make_pipeline(StandardScaler(), LogisticRegression()).fit(X, y)
        both = InfluenceClassifier().fit(X, y).diagnostics_, diagnose(ridge, X, y)
        for d in both:
            assert cells(d) == PLANTED - {("p20", "weight")}
            assert not d.suspect_cells().flagged.any()
            assert found(d, "placeholders")[1:4] == ("problem", "age", ("p8",))


def test_a_count_that_its_exposure_explains_is_no_suspect():
    rng = np.random.default_rng(0)
    X, exposure = rng.normal(size=(300, 2)), np.r_[1000, rng.lognormal(size=299)]
    y = rng.poisson(exposure * np.exp(2 + X[:, 0] / 4))
    assert not cells(InfluenceGLM().fit(X, y, offset=np.log(exposure)).diagnostics_)


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_array])
def test_a_table_wider_than_it_is_long_is_judged_in_bands(convert):
    X, y, _ = contaminated(0, n=100, p=320, share=0)
    X[7, 2], X[9, 300] = 9999, -500
    weights = np.r_[0.0, np.ones(99)]
    model = Ridge(tol=1e-12).fit(convert(X), y, weights)
    with unwarned():
        d = diagnose(model, convert(X), y, sample_weight=weights)
    assert cells(d) == {(7, "x2"), (9, "x300")}


def test_a_pipeline_whose_input_is_no_table_says_that_it_speaks_of_its_features():
    rng = np.random.default_rng(0)
    counts = rng.integers(1, 6, (200, 2))
    y = counts.sum(axis=1) + rng.normal(size=200)
    counts[4, 0] = 300
    notes = ["good " * a + "bad " * b for a, b in counts]
    d = diagnose(make_pipeline(CountVectorizer(), Ridge(tol=1e-12)).fit(notes, y), notes, y)
    assert cells(d) == {(4, "good")}
    assert "transformed features" in repr(d.suspect_cells())
    assert "transformed features" in flat(d)


@pytest.mark.parametrize("spoiled", [True, False])
def test_dask_gives_the_table_in_memory(spoiled):
    frame = people(spoiled=spoiled)[[*NUMBERS, "weight"]].sort_index()
    lazy = dd.from_pandas(frame, npartitions=3)
    found, expected = (fitted(f).suspect_cells().to_frame() for f in (lazy, frame))
    pd.testing.assert_frame_equal(found, expected, rtol=1e-4, check_dtype=False)
    X, y = (
        da.from_array(v.to_numpy(), chunks=(150, *v.shape[1:]))
        for v in (frame[NUMBERS], frame.weight)
    )
    positions = InfluenceRegressor().fit(X, y).diagnostics_.suspect_cells().label
    assert list(frame.index[positions.astype(int)]) == list(expected.label)


def test_without_the_data_there_is_a_clear_error_and_the_summary_claims_no_more_than_it_knows():
    frame = people(spoiled=False)
    lean = OutlierSampler(InfluenceRegressor(keep_data=False), criterion="gross_error")
    d = lean.fit(frame.drop(columns="weight"), frame.weight).diagnostics_
    with pytest.raises(ValueError, match="keep_data=True"):
        d.suspect_cells()
    assert {statuses(d)[check] for check in VALUE_CHECKS} == {"not run"}
    assert {statuses(fitted(frame))[check] for check in VALUE_CHECKS} == {"ok"}


def test_a_y_that_shares_its_name_with_a_column_is_told_apart():
    frame = people()
    d = InfluenceRegressor().fit(frame[NUMBERS], frame.weight.rename("age")).diagnostics_
    assert ("p20", "age_1") in cells(d)


@pytest.mark.slow
@pytest.mark.parametrize("slip", planted_cells.ERRORS)
def test_the_targets_on_the_twenty_tables(slip):
    tables = list(public_tables.twenty())
    found = np.vstack([r for table in tables if (r := planted_cells.planted(table, slip))])
    assert found[found[:, 0] > 0, 1].mean() >= 0.9
    assert found[found[:, 2] > 0, 3].mean() >= 0.9
    assert np.mean([planted_cells.listed_share(table) for table in tables]) <= 0.005


def test_among_many_columns_a_wrong_y_is_not_blamed_on_one_that_is_a_little_off():
    X, y, _ = contaminated(0, n=1000, p=200, share=0.03)
    table = InfluenceRegressor().fit(X, y).diagnostics_.suspect_cells()
    assert len(table) >= 25
    assert np.mean(table.column == "y") > 0.9


@pytest.mark.parametrize("share", [0.01, 0.05, 0.15, 0.6])
def test_a_placeholder_is_listed_however_common_and_is_a_problem(share):
    houses = public_tables.load("mosaicData/SaratogaHouses")
    rows = houses.index[np.random.default_rng(0).random(len(houses)) < share]
    houses.loc[rows, "livingArea"] = -999
    d = fitted(houses, "price")
    table = d.suspect_cells()
    assert set(table.label[table.value == -999]) == set(rows)
    one = found(d, "placeholders")
    assert (one.status, one.subject, one.size) == ("problem", "livingArea", len(rows))


def test_pimas_zeros_stand_for_missing_values_but_not_those_in_pregnant():
    pima = pd.read_csv(reference_path("data/pima.csv"))
    table = (
        InfluenceClassifier().fit(pima.iloc[:, :-1], pima.iloc[:, -1]).diagnostics_.suspect_cells()
    )
    zeros = pd.Series(table.column[table.value == 0]).value_counts()
    counts = (pima == 0).sum()
    assert {"glucose", "pressure", "mass", "triceps"} <= set(zeros.index) <= set(pima.columns[1:-1])
    assert zeros.to_dict() == counts[zeros.index].to_dict()


@pytest.mark.parametrize("copies", [3, 35])
def test_a_zero_is_measured_against_the_other_values_however_many_copies_it_has(copies):
    frame = people(spoiled=False)
    frame.iloc[:copies, 1] = 0
    table = fitted(frame).suspect_cells()
    assert list(table.value) == [0] * copies
    assert table.distance.min() > 150 / frame["height"][copies:].std()


def test_diamonds_whose_depth_contradicts_their_size_are_listed():
    diamonds = public_tables.load("ggplot2/diamonds")
    agrees = (diamonds.depth - 200 * diamonds.z / (diamonds.x + diamonds.y)).abs() <= 3
    sample = pd.concat([diamonds[~agrees], diamonds[agrees].sample(5000, random_state=0)])
    listed = set(fitted(sample, "price").suspect_cells().label)
    assert len(listed & set(diamonds.index[~agrees])) >= 50
    assert len(listed) < 80


def test_a_top_coded_y_is_not_blamed_on_a_column_that_is_a_little_unusual():
    table = undoubted(fitted(public_tables.load("MASS/Boston"), "medv").suspect_cells())
    assert list(table.column[table.label == 369][:1]) in ([], ["medv"])
    assert "rm" not in set(table.column[table.label == 369])


@pytest.mark.parametrize("formula", [None, "log(y) ~ x"])
def test_a_flagged_y_that_suits_its_row_gets_the_prediction_that_flagged_it(formula):
    """y follows the logarithm of x, which the cell model can bend to and a line cannot."""
    x = np.exp(np.random.default_rng(0).normal(size=300).clip(-2, 2) / 2)
    x[0] = 8
    y = 10 + np.log(x) + 0.02 * np.sin(np.arange(300) ** 2)
    frame = pd.DataFrame({"x": x, "y": y})
    model = InfluenceRegressor(formula=formula).fit(*((frame,) if formula else (frame[["x"]], y)))
    table = model.diagnostics_.suspect_cells(threshold=1e9)
    for value, expected, distance in zip(table.value, table.expected, table.distance, strict=True):
        assert abs(value - expected) > 0.01 * distance


@pytest.mark.parametrize(
    ("name", "response", "column"), [("datasets/mtcars", "mpg", "wt"), ("MASS/fgl", "RI", "Mg")]
)
def test_true_values_on_a_columns_short_side_are_no_suspects(name, response, column):
    frame = public_tables.load(name)
    assert column not in set(undoubted(fitted(frame, response).suspect_cells()).column)
    assert column not in set(undoubted(OutlierImputer().fit(frame).suspect_cells(frame)).column)
