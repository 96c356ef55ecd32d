"""A filter says which rows went and why, and can be narrowed, cached or switched off."""

import pickle

import dask.array as da
import dask.dataframe as dd
import joblib
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.ensemble import StackingRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, RobustScaler, StandardScaler
from sklearn.tree import DecisionTreeRegressor
from statsmodels.api import OLS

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

from ...data import (
    CRITERIA,
    METHODS,
    contaminated,
    flagged,
    public,
    recorded,
    removes_far_x,
    unwarned,
)
from ...outliers.test_cells import NUMBERS, people
from ...records import flat
from ...stored.make import FOLDER

KINDS = [OutlierFilter, OutlierSampler, FilteredRegressor]


def in_rounds():
    """Each error hides the next from least squares."""
    X, y, _ = contaminated(0, n=200, p=3, share=0)
    y[[50, 7, 120]] += [5000, 200, 9]
    return X, y


@pytest.mark.parametrize("keep_data", [True, False])
@pytest.mark.parametrize("kind", KINDS)
def test_every_round_is_listed_with_the_score_of_that_rounds_fit(kind, keep_data):
    X, y = in_rounds()
    model = kind(InfluenceRegressor(keep_data=keep_data)).fit(X, y)
    table = pickle.loads(pickle.dumps(model)).removed_rows()
    assert table.columns == (
        "label",
        "position",
        "round",
        "score",
        "column",
        "value",
        "expected",
        "hint",
    )
    assert (list(table.position), list(table.round)) == ([50, 7, 120], [1, 2, 3])
    for k, row in enumerate(table.position):
        rows = np.delete(np.arange(200), table.position[:k])
        fit = OLS(y[rows], np.c_[np.ones(len(rows)), X[rows]]).fit()
        expected = fit.get_influence().resid_studentized_external[rows == row]
        assert table.score[k] == pytest.approx(abs(expected.item()))
    assert "labels are only positions" in repr(table)
    if keep_data:
        assert_allclose(table.expected, X[table.position].sum(axis=1), atol=0.7)
        assert (list(table.column), list(table.value)) == (["y"] * 3, list(y[table.position]))


@removes_far_x
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("criterion", [*CRITERIA, "gross_error", None])
def test_it_lists_the_mask_with_the_worst_first_under_every_rule(criterion, method):
    frame, counts = people(120), np.arange(120) % 3
    judge = InfluenceRegressor(method, weight_type="frequency")
    with unwarned():
        sampler = OutlierSampler(judge, criterion=criterion, max_fraction=0.05)
        table = sampler.fit(frame.drop(columns="weight"), frame["weight"], counts).removed_rows()
    assert sorted(table.position) == flagged(sampler.outlier_mask_)
    assert list(table.label) == list(frame.index[table.position])
    assert (table.score[1:] <= table.score[:-1]).all()
    assert "positions" not in repr(table)
    assert len(table.to_frame()) == len(table)


@removes_far_x
def test_the_cell_of_a_gross_error_is_named_and_its_score_is_its_distance():
    frame = people()
    model = FilteredRegressor(criterion="gross_error").fit(frame[NUMBERS], frame["weight"])
    table, d = model.removed_rows(), model.diagnostics_
    found = dict(zip(table.label, zip(table.column, table.hint, strict=True), strict=True))
    assert found["p3"] == ("height", "10 times too large")
    assert found["p20"] == ("weight", "10 times too large")
    assert_array_equal(table.score, d.gross_error_distance[table.position])
    for threshold in (None, 1, 3, 50):
        expected = d.gross_error_distance > d.cutoff("gross_error", threshold)
        assert_array_equal(d.flag("gross_error", threshold), expected)
    assert not hasattr(
        InfluenceClassifier().fit(frame[["age"]][9:], frame["sex"][9:]).diagnostics_,
        "gross_error_distance",
    )


@removes_far_x
@pytest.mark.parametrize("scaler", [StandardScaler, MinMaxScaler, RobustScaler])
def test_after_a_scaler_the_labels_are_those_of_y_and_no_hint_needs_the_old_units(scaler):
    frame = people(spoiled=False).reset_index(drop=True).sample(frac=1, random_state=0)
    frame.loc[7, "height"] *= 1.6
    steps = scaler(), OutlierFilter(criterion="gross_error"), LinearRegression()
    step = make_pipeline(*steps).fit(frame[NUMBERS], frame["weight"])[1]
    table = pickle.loads(pickle.dumps(step)).removed_rows()
    assert (list(table.label), list(table.position)) == ([7], [frame.index.get_loc(7)])
    assert (list(table.column), list(table.hint)) == (["x0"], [""])
    assert "labels are only positions" in repr(step.diagnostics_.suspect_cells())
    assert "labels are only positions" in repr(step.diagnostics_.outlier_test())


def test_on_dask_with_weights_and_some_columns():
    X, y = in_rounds()
    frame = pd.DataFrame(np.c_[X, y], columns=[*"abc", "copy"], index=np.arange(200) * 2)
    weights, sampler = 1.0 * (np.arange(200) % 9 != 1), OutlierSampler(columns=slice(3))
    expected = clone(sampler).fit(frame, y, weights).removed_rows().to_frame()
    lazy = dd.from_pandas(frame, npartitions=3)
    assert list(sampler.fit_resample(lazy, lazy["copy"].rename("y"), weights)[0].compute()) == list(
        frame
    )
    pd.testing.assert_frame_equal(sampler.removed_rows().to_frame(), expected, check_dtype=False)
    sampler.fit(da.from_array(frame.to_numpy(), (70, 4)), da.from_array(y, 70), weights)
    assert list(sampler.removed_rows().label) == list(expected["position"])


@pytest.mark.parametrize("version", [1, 2, 3])
@pytest.mark.parametrize("name", ["filter", "sampler", "filtered_regressor"])
def test_an_old_pickle_gains_it(version, name):
    stored = pickle.loads((FOLDER / f"format{version}.pickle").read_bytes())[name]
    assert list(stored.removed_rows().position) == flagged(stored.outlier_mask_) == [4]
    assert np.nanargmax(stored.diagnostics_.gross_error_distance) == 4
    assert (stored.columns, getattr(stored, "memory", None)) == (None, None)


def test_an_old_pickle_without_the_data_says_that_it_needs_a_refit():
    sampler = OutlierSampler(InfluenceRegressor(keep_data=False)).fit(*in_rounds())
    del sampler._removals, sampler._rule
    with pytest.raises(ValueError, match="Refit it"):
        sampler.removed_rows()


@pytest.mark.parametrize("kind", KINDS)
def test_no_criterion_removes_nothing_and_never_warns(kind):
    X, y = in_rounds()
    for rows in (slice(None), slice(3)):
        model = kind(criterion=None, threshold="4/n")
        if kind is FilteredRegressor:
            model.set_params(estimator=Ridge())
        assert not model.fit(pd.DataFrame(X[rows]), pd.Series(y[rows])[::-1]).outlier_mask_.any()
        assert (model.n_rounds_, len(model.removed_rows())) == (0, 0)


def test_no_criterion_is_the_bare_model_in_a_search():
    X, y = in_rounds()
    grid = {"criterion": [None, "gross_error"]}
    search = GridSearchCV(
        FilteredRegressor(Ridge()), grid, scoring="neg_median_absolute_error"
    ).fit(X, y)
    bare = GridSearchCV(Ridge(), {}, scoring="neg_median_absolute_error").fit(X, y)
    assert search.cv_results_["mean_test_score"][0] == pytest.approx(bare.best_score_)
    assert search.best_params_ == {"criterion": "gross_error"}


def houses(leak):
    """70 prices are ten times too large, and so is what was made from them."""
    frame = public("mosaicData/SaratogaHouses")
    wrong = np.arange(len(frame)) % 24 == 0
    wrong[np.flatnonzero(wrong)[70:]] = False
    y = frame["price"] * np.where(wrong, 10, 1)
    X = frame[["livingArea", "bathrooms", "landValue", "age"]]
    return X.assign(made=(y / X["livingArea"]).round(2) if leak == "ratio" else y), y, wrong


@pytest.mark.parametrize("leak", ["copy", "ratio"])
def test_a_column_that_was_made_from_y_gets_a_warning_and_columns_leaves_it_out(leak):
    (X, y, wrong), picked = houses(leak), ["livingArea", "bathrooms", "landValue"]
    pipe = make_pipeline(make_column_transformer(("passthrough", picked)), Ridge())
    with recorded() as messages:
        FilteredRegressor(pipe, criterion="gross_error").fit(X, y)
    assert any("X all but determines y" in text and "'made'" in text for text in messages)
    model = FilteredRegressor(pipe, criterion="gross_error", columns=picked).fit(X, y)
    assert model.outlier_mask_[wrong].sum() >= 68
    assert list(model.feature_names_in_) == list(X)


@pytest.mark.parametrize(
    "form", [np.array, sparse.coo_array, pd.DataFrame, pl.DataFrame, np.ndarray.tolist]
)
@pytest.mark.parametrize("columns", [[1, 2, 3], slice(1, None), [False, True, True, True]])
def test_the_next_step_gets_all_of_x(form, columns):
    X, y = in_rounds()
    X = np.c_[y > 100, X]
    kept = np.delete(np.arange(200), [7, 50, 120])
    sampler = OutlierSampler(columns=columns)
    assert np.shape(sampler.fit_resample(form(X), y)[0]) == (197, 4)
    assert list(sampler.diagnostics_.term_names)[1][-1] == "1"
    X[:, 0] = np.sin(np.arange(200))
    pipe = make_pipeline(OutlierFilter(columns=columns), InfluenceRegressor()).fit(form(X), y)
    assert_allclose(pipe[-1].coef_[:4], LinearRegression().fit(X[kept], y[kept]).coef_)


def test_columns_takes_a_selector_and_refuses_what_it_cannot_use():
    frame = people(spoiled=False)
    X, y = frame.drop(columns="weight"), frame["weight"]
    sampler = OutlierSampler(columns=make_column_selector(dtype_include="number")).fit(X, y)
    assert list(sampler.diagnostics_.terms) == NUMBERS
    for parameters, message in [
        ({"columns": ["size"]}, "columns names 'size', which is not"),
        ({"columns": []}, "columns must be one column of X or more"),
        ({"columns": ["age"], "method": InfluenceRegressor(formula="age")}, "Leave columns= out"),
    ]:
        with pytest.raises(ValueError, match=message):
            OutlierSampler(**parameters).fit(X, y)


@pytest.mark.parametrize(
    "as_memory", [str, lambda path: path, lambda path: joblib.Memory(path, verbose=0)]
)
def test_with_memory_a_search_fits_the_filter_once_for_each_fold(as_memory, tmp_path):
    X, y = in_rounds()
    grid, model = (
        {"estimator__alpha": [0.1, 1, 10]},
        FilteredRegressor(Ridge(), criterion="gross_error"),
    )
    expected = GridSearchCV(model, grid, cv=3).fit(X, y)
    search = GridSearchCV(model.set_params(memory=as_memory(tmp_path)), grid, cv=3).fit(X, y)
    assert len(list(tmp_path.rglob("output.pkl"))) == 4
    assert_allclose(search.cv_results_["mean_test_score"], expected.cv_results_["mean_test_score"])
    cached = model.fit(X, y)
    assert repr(cached.removed_rows()) == repr(expected.best_estimator_.removed_rows())
    assert cached.diagnostics_.summary() == expected.best_estimator_.diagnostics_.summary()


def test_a_cached_fit_gives_its_warnings_again_and_is_not_used_for_other_input(tmp_path):
    X, y = in_rounds()
    model = FilteredRegressor(max_fraction=0.01, memory=tmp_path)
    for _ in range(2):
        with pytest.warns(InfluenceWarning, match="max_fraction=0.01"):
            model.fit(X, y)
    assert flagged(model.set_params(max_fraction=0.3).fit(X, y).outlier_mask_) == [7, 50, 120]
    assert flagged(model.fit(X, y, np.arange(200) != 7).outlier_mask_) == [50, 120]
    assert len(list(tmp_path.rglob("output.pkl"))) == 3


def test_a_stack_is_accepted_and_a_classifier_gets_a_warning():
    X, y = in_rounds()
    stack = StackingRegressor([("ridge", Ridge()), ("tree", DecisionTreeRegressor(max_depth=2))])
    assert FilteredRegressor(stack).fit(X, y).score(X[130:], y[130:]) > 0.5
    with pytest.warns(InfluenceWarning, match="LogisticRegression is a classifier"):
        FilteredRegressor(LogisticRegression()).fit(X, y > 0)


def test_diagnose_points_to_the_rows_that_a_filter_removed():
    X, y = in_rounds()
    search = GridSearchCV(make_pipeline(StandardScaler(), FilteredRegressor(Ridge())), {}).fit(X, y)
    assert "FilteredRegressor removed 3 rows, which its removed_rows() lists" in flat(
        diagnose(search, X, y)
    )
    for model in (
        make_pipeline(OutlierFilter(), LinearRegression()),
        FilteredRegressor(DecisionTreeRegressor()),
    ):
        with pytest.raises((TypeError, ValueError), match=r"removed_rows\(\)"):
            diagnose(GridSearchCV(model, {}).fit(X, y), X, y)


def test_a_count_is_listed_with_the_count_that_its_exposure_suggests():
    rng = np.random.default_rng(0)
    X, exposure = rng.normal(size=(300, 2)), rng.uniform(1, 5, 300)
    mean = exposure * np.exp(3 + X[:, 0] / 4)
    y = rng.poisson(mean) * np.where(np.arange(300) == 4, 4, 1)
    table = OutlierSampler(InfluenceGLM()).fit(X, y, offset=np.log(exposure)).removed_rows()
    assert (table.position[0], table.column[0]) == (4, "y")
    assert table.expected[0] == pytest.approx(mean[4], rel=0.2)


@removes_far_x
@pytest.mark.parametrize(("name", "response"), [("Ecdat/MedExp", "med"), ("COUNT/rwm", "docvis")])
@pytest.mark.slow
def test_the_predicted_total_of_a_heavy_tail_is_kept(name, response):
    X = pd.get_dummies(public(name), drop_first=True).dropna()
    y = X.pop(response)
    assert (
        FilteredRegressor(Ridge(), criterion="gross_error").fit(X, y).predict(X).sum()
        > 0.9 * y.sum()
    )


def test_a_skewed_y_that_loses_a_tenth_of_its_mean_gets_a_warning():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(1000, 2)), rng.lognormal(0, 1.2, 1000)
    y[:2] = 1e5
    with pytest.warns(InfluenceWarning, match="y is skewed, .* mean falls from 201.9 to 1.9"):
        assert flagged(OutlierSampler(criterion="gross_error").fit(X, y).outlier_mask_) == [0, 1]


@removes_far_x
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow
def test_the_outlier_test_warns_when_it_removes_the_holidays(method):
    rides = public("modeldata/Chicago")
    X = rides[["Austin", "Belmont", "Clark_Lake"]].assign(
        day=pd.to_datetime(rides["date"]).dt.day_name()
    )
    with pytest.warns(InfluenceWarning, match="do not look like errors"):
        OutlierSampler(method).fit(X, rides["ridership"])
