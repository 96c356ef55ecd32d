"""A filter says so when it removes the signal, or cannot protect the next step."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.linear_model import LassoCV, LinearRegression, Ridge, SGDRegressor
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, MinMaxScaler, StandardScaler

from sklearn_influence import (
    FilteredRegressor,
    InfluenceRegressor,
    InfluenceWarning,
    OutlierFilter,
    OutlierSampler,
)

from ...data import METHODS, contaminated, flagged, public_numbers, recorded
from ...trials import simulations


def mostly_zeros(mode=0.0):
    rng = np.random.default_rng(0)
    return rng.normal(size=(1000, 3)), mode + rng.gamma(2, size=1000) * (rng.random(1000) > 0.85)


@pytest.mark.parametrize(
    "data",
    [
        mostly_zeros,
        lambda: mostly_zeros(-7.5),
        lambda: public_numbers("Ecdat/Orange", "fdd", ["priceoj", "pricefg"]),
    ],
)
def test_the_filter_stops_before_y_turns_constant(data):
    X, y = data()
    with recorded() as messages:
        kept = OutlierSampler().fit_resample(X, y)[1]
    assert len(messages) == 1
    assert "before y turned constant" in messages[0]
    assert (kept != np.median(y)).sum() > 0.9 * (y != np.median(y)).sum()


def test_a_wrong_record_among_mostly_zeros_still_goes():
    X, y = mostly_zeros()
    y[3] = 9999
    with pytest.warns(InfluenceWarning, match="before y turned constant"):
        pipe = make_pipeline(OutlierFilter(), LinearRegression()).fit(X, y)
    assert flagged(pipe[0].outlier_mask_) == [3]
    expected = LinearRegression().fit(np.delete(X, 3, axis=0), np.delete(y, 3))
    assert pipe.predict(X) == pytest.approx(expected.predict(X))


def test_rounds_that_peel_a_tail_warn_once_and_keep_their_result():
    with recorded() as messages:
        sampler = OutlierSampler().fit(*public_numbers("wooldridge/wage1", "tenursq"))
    assert (sampler.outlier_mask_.sum(), sampler.n_rounds_) == (67, 21)
    assert len([message for message in messages if "for their X" not in message]) == 1
    assert "does not fit" in messages[0]
    assert "criterion='gross_error'" in messages[0]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scenario", simulations.SCENARIOS)
@pytest.mark.slow
def test_errors_around_a_line_are_no_misfit(method, scenario):
    """The rows of a heavy tail are no errors, so the removal of many may warn."""
    with recorded() as messages:
        for seed in range(3):
            OutlierSampler(method).fit(*simulations.sample(scenario, seed)[:2])
    for message in (message for message in messages if "gross_error" in message):
        assert scenario == "heavy tails"
        assert "heavy-tailed" in message


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("name", "response"),
    [("hbk", "Y"), ("starsCYG", "log.light"), ("wood", "y"), ("telef", "Calls")],
)
def test_the_classic_sets_are_no_misfit(method, name, response):
    with recorded() as messages:
        OutlierSampler(method).fit(*public_numbers(f"robustbase/{name}", response))
    assert not any("gross_error" in message for message in messages)


@pytest.mark.parametrize(
    ("columns", "named"),
    [(["rare", "a"], "'rare'"), (["rare", "a", "b"], "'rare'"), (["a", "b"], "'a' and 'b'")],
)
def test_an_erased_category_is_named(columns, named):
    rng = np.random.default_rng(3)
    level = np.r_[[0] * 4, rng.integers(1, 3, 196)]
    X = pd.DataFrame(np.eye(3)[level], columns=["rare", "a", "b"])[columns]
    X["x"] = rng.normal(size=200)
    y = X["x"] + rng.normal(size=200) + np.r_[50 + np.array([-9, -7, 7, 9]), np.zeros(196)]
    with pytest.warns(InfluenceWarning, match=f"coefficient of {named} rests on"):
        mask = OutlierSampler(criterion="cooks_distance").fit(X, y).outlier_mask_
    assert mask[:4].all()


def three_errors(size, one_hot=False):
    rng = np.random.default_rng(0)
    X = np.eye(30)[rng.integers(30, size=3000)] if one_hot else rng.normal(size=(3000, 4))
    y = X @ rng.normal(size=X.shape[1]) + rng.normal(size=3000)
    y[:3] = size
    X = sparse.csr_array(X) if one_hot else X
    return X[:1000], y[:1000], X[1000:], y[1000:]


@pytest.mark.parametrize(
    ("steps", "data"),
    [
        ([HistGradientBoostingRegressor(max_iter=5)], (999,)),
        ([RandomForestRegressor(5, min_samples_leaf=5)], (999,)),
        ([LassoCV()], (9999,)),
        ([SGDRegressor()], (9999,)),
        ([Ridge()], (99_999, True)),
        ([MinMaxScaler(), Ridge()], (99_999,)),
        ([PCA(2), LinearRegression()], (999,)),
        ([make_pipeline(StandardScaler(), LassoCV())], (999,)),
    ],
)
def test_to_f6_a_step_that_the_column_cannot_protect_gets_a_warning(steps, data):
    with pytest.warns(InfluenceWarning, match="3 bad rows.*Use FilteredRegressor"):
        make_pipeline(OutlierFilter(), *steps).fit(*three_errors(*data)[:2])


@pytest.mark.parametrize("alpha", [0.01, 1, 30, 1000])
@pytest.mark.parametrize("size", [30, 999, 1e5, 1e9])
def test_before_ridge_the_filter_is_within_5_percent_or_warns(alpha, size):
    X, y, X_test, y_test = three_errors(size)
    with recorded() as messages:
        models = make_pipeline(OutlierFilter(), Ridge(alpha)), FilteredRegressor(Ridge(alpha))
        errors = [np.std(model.fit(X, y).predict(X_test) - y_test) for model in models]
    assert messages or errors[0] < 1.05 * errors[1]
    assert not (messages and errors[0] < 1.005 * errors[1])


@pytest.mark.parametrize(
    "steps",
    [
        [LinearRegression()],
        [InfluenceRegressor()],
        ["passthrough", MinMaxScaler(), LinearRegression()],
    ],
)
def test_before_least_squares_the_filter_is_exact_and_silent(steps):
    X, y, X_test, _ = three_errors(99_999)
    predicted = make_pipeline(OutlierFilter(), *steps).fit(X, y).predict(X_test)
    assert predicted == pytest.approx(
        LinearRegression().fit(X[3:], y[3:]).predict(X_test), abs=1e-6
    )


def test_with_nothing_removed_the_filter_is_silent():
    X, y, _ = contaminated(1, share=0)
    assert not make_pipeline(OutlierFilter(), LassoCV()).fit(X, y)[0].outlier_mask_.any()


@pytest.mark.parametrize("place", ["cached", "nested", "column"])
def test_the_later_steps_are_found_around_clones_and_inner_pipelines(place, tmp_path):
    first = {
        "cached": OutlierFilter(),
        "nested": make_pipeline(StandardScaler(), OutlierFilter()),
        "column": make_column_transformer((OutlierFilter(), [0, 1, 2, 3])),
    }[place]
    pipe = make_pipeline(first, LassoCV(), memory=str(tmp_path) if place == "cached" else None)
    with pytest.warns(InfluenceWarning, match="LassoCV may still be spoiled"):
        pipe.fit(*three_errors(999)[:2])


def test_the_column_does_not_depend_on_the_next_step():
    X, y, *_ = three_errors(999)
    with recorded():
        fitted = make_pipeline(OutlierFilter(), LassoCV()).fit(X, y)[-1]
    assert (fitted.coef_ == LassoCV().fit(OutlierFilter().fit_transform(X, y), y).coef_).all()


@pytest.mark.parametrize(
    "steps",
    [
        [FunctionTransformer(), LinearRegression()],
        [FunctionTransformer(lambda X: X), LinearRegression()],
        [GridSearchCV(LinearRegression(), {"fit_intercept": [True, False]})],
        [GridSearchCV(make_pipeline(StandardScaler(), LinearRegression()), {})],
        [RandomizedSearchCV(LinearRegression(), {"copy_X": [True]}, n_iter=1)],
    ],
)
def test_steps_that_only_wrap_least_squares_get_no_warning(steps):
    X, y, X_test, _ = three_errors(999)
    pipe = make_pipeline(OutlierFilter(), *steps).fit(X, y)
    clean = LinearRegression().fit(X[3:], y[3:]).predict(X_test)
    assert np.abs(pipe.predict(X_test) - clean).max() < 0.1


@pytest.mark.parametrize(
    "steps",
    [
        [FunctionTransformer(np.abs), LinearRegression()],
        [GridSearchCV(make_pipeline(LinearRegression()), {"linearregression": [LassoCV()]})],
    ],
)
def test_what_they_wrap_still_counts(steps):
    with pytest.warns(InfluenceWarning, match="may still be spoiled"):
        make_pipeline(OutlierFilter(), *steps).fit(*three_errors(999)[:2])


@pytest.mark.parametrize("size", 10.0 ** np.arange(3, 11))
def test_before_sparse_least_squares_the_filter_is_exact_or_warns(size):
    X, y, X_test, _ = three_errors(size, one_hot=True)
    with recorded() as messages:
        predicted = make_pipeline(OutlierFilter(), LinearRegression()).fit(X, y).predict(X_test)
    clean = LinearRegression().fit(X[3:].toarray(), y[3:]).predict(X_test.toarray())
    assert messages or np.abs(predicted - clean).max() < 0.05
    assert size > 1e5 or not messages


def test_a_filter_that_comes_from_the_cache_warns_of_its_new_next_step(tmp_path):
    X, y, *_ = three_errors(999)
    pipe = make_pipeline(OutlierFilter(), LinearRegression(), memory=str(tmp_path)).fit(X, y)
    pipe = make_pipeline(OutlierFilter(), RandomForestRegressor(3), memory=str(tmp_path))
    with pytest.warns(InfluenceWarning, match="RandomForestRegressor may still be spoiled"):
        pipe.fit(X, y)
    assert pickle.loads(pickle.dumps(pipe))[0].outlier_mask_.sum() == 3
