import numpy as np
import pandas as pd
import polars as pl
import pytest
from imblearn.pipeline import make_pipeline as make_sampling_pipeline
from numpy.testing import assert_allclose
from sklearn import config_context
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.exceptions import NotFittedError, UnsetMetadataPassedError
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import GridSearchCV, cross_validate
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_influence import FilteredRegressor, InfluenceRegressor, OutlierFilter, OutlierSampler

from ..data import METHODS, contaminated, diagnose

X, Y, BAD = contaminated(1, n=200, p=3)
WEIGHTS = np.random.default_rng(0).uniform(0.5, 2, 200)
CLEAN = LinearRegression().fit(X[~BAD], Y[~BAD]).predict(X)


@pytest.mark.slow
def test_parallel_grid_search_prefers_filtering():
    pipe = make_pipeline(StandardScaler(), OutlierFilter(), Ridge())
    grid = [{"outlierfilter__method": METHODS}, {"outlierfilter": ["passthrough"]}]
    search = GridSearchCV(pipe, grid, n_jobs=2, scoring="neg_median_absolute_error").fit(X, Y)
    assert search.cv_results_["rank_test_score"][-1] == 4
    assert (search.best_estimator_[1].outlier_mask_ == BAD).all()


def test_a_configured_method_is_tunable_and_stays_unfitted():
    model = FilteredRegressor(method=InfluenceRegressor("huber"))
    tuned = clone(model).set_params(method__epsilon=2.0).fit(X, Y)
    assert tuned.diagnostics_.scale == diagnose(X, Y, method="huber", epsilon=2.0).scale
    assert model.method.epsilon == 1.345
    with pytest.raises(NotFittedError):
        tuned.method.predict(X)


def test_cross_validate_returns_each_folds_diagnostics():
    result = cross_validate(FilteredRegressor(), X, Y, return_estimator=True, return_indices=True)
    for model, train in zip(result["estimator"], result["indices"]["train"], strict=True):
        assert (model.outlier_mask_ == BAD[train]).all()


@pytest.mark.parametrize(
    ("build", "step"), [(make_pipeline, OutlierFilter), (make_sampling_pipeline, OutlierSampler)]
)
def test_a_cached_pipeline_gives_the_same_fit_twice(build, step, tmp_path):
    for _ in range(2):
        pipe = build(step(), LinearRegression(), memory=str(tmp_path)).fit(X, Y)
        assert_allclose(pipe.predict(X), CLEAN)
        assert_allclose(pipe[0].diagnostics_.dfbetas, diagnose(X, Y).dfbetas)


def test_transformed_target():
    inner = make_pipeline(OutlierFilter(), LinearRegression())
    model = TransformedTargetRegressor(inner, func=np.log, inverse_func=np.exp).fit(X, np.exp(Y))
    assert_allclose(model.predict(X), np.exp(CLEAN))


@pytest.mark.parametrize(("library", "kind"), [("pandas", pd.DataFrame), ("polars", pl.DataFrame)])
def test_set_output_keeps_names(library, kind):
    frame = kind(dict(zip("abc", X.T, strict=True)))
    pipe = make_pipeline(StandardScaler(), OutlierFilter(), InfluenceRegressor())
    pipe.set_output(transform=library).fit(frame, Y)
    names = ["a", "b", "c", "outlier_shift"]
    assert isinstance(pipe[:-1].transform(frame), kind)
    assert list(pipe[:-1].get_feature_names_out()) == list(pipe[-1].feature_names_in_) == names
    assert isinstance(pipe[1].diagnostics_.to_frame(), kind)
    assert_allclose(pipe.predict(frame), CLEAN)


def test_set_output_keeps_the_index():
    frame = pd.DataFrame(X, index=np.arange(200)[::-1])
    out = OutlierFilter().set_output(transform="pandas").fit_transform(frame, Y)
    assert out.index.equals(frame.index)
    assert list(out.columns) == ["x0", "x1", "x2", "outlier_shift"]


@pytest.mark.parametrize("model", [InfluenceRegressor(), FilteredRegressor()])
def test_reordered_columns_are_refused(model):
    frame = pd.DataFrame(X, columns=list("abc"))
    with pytest.raises(ValueError, match="same order"):
        clone(model).fit(frame, Y).predict(frame[list("cba")])


def test_weights_are_routed():
    def asking(estimator):
        return estimator.set_fit_request(sample_weight=True)

    with config_context(enable_metadata_routing=True):
        for model in (
            make_pipeline(asking(OutlierFilter()), asking(LinearRegression())),
            make_pipeline(FilteredRegressor(asking(LinearRegression()))),
            make_pipeline(FilteredRegressor()),
        ):
            train = (np.arange(200), np.arange(5))
            fitted = cross_validate(
                model,
                X,
                Y,
                cv=[train],
                scoring=lambda *_: 0.0,
                params={"sample_weight": WEIGHTS},
                return_estimator=True,
            )["estimator"][0]
            keep = ~fitted[0].outlier_mask_
            assert fitted[0].diagnostics_.scale == diagnose(X, Y, WEIGHTS).scale
            expected = LinearRegression().fit(X[keep], Y[keep], WEIGHTS[keep])
            assert_allclose(fitted.predict(X), expected.predict(X))


def test_routing_can_give_weights_to_the_filter_alone():
    with config_context(enable_metadata_routing=True):
        for inner in (Ridge().set_fit_request(sample_weight=False), KNeighborsRegressor()):
            model = FilteredRegressor(inner).fit(X, Y, sample_weight=WEIGHTS)
            keep = ~model.outlier_mask_
            assert model.diagnostics_.scale == diagnose(X, Y, WEIGHTS).scale
            assert_allclose(model.predict(X), clone(inner).fit(X[keep], Y[keep]).predict(X))
        with pytest.raises(UnsetMetadataPassedError):
            FilteredRegressor(Ridge()).fit(X, Y, sample_weight=WEIGHTS)
