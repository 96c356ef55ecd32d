import copy
import pickle

import dask.array as da
import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import VotingRegressor
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from sklearn_influence import (
    FilteredRegressor,
    InfluenceClassifier,
    InfluenceCox,
    InfluenceGLM,
    InfluenceRegressor,
    InfluenceWarning,
    OutlierFilter,
    OutlierImputer,
    OutlierSampler,
    VIFSelector,
    diagnose,
    plot,
    remove_data,
)

from ..data import recorded, unwarned

RECIPE = FilteredRegressor(make_pipeline(OutlierImputer(), Ridge()), criterion="gross_error")
MODELS = {
    "ols": ("amount", InfluenceRegressor()),
    "lean": ("amount", InfluenceRegressor(keep_data=False)),
    "formula": ("amount", InfluenceRegressor(formula="bs(b, df=4) + scale(c) + a + offset(c)")),
    "mm": ("amount", InfluenceRegressor("mm")),
    "gamma": ("size", InfluenceGLM("gamma")),
    "firth": ("event", InfluenceClassifier(penalty="firth")),
    "classes": ("class", InfluenceClassifier()),
    "cox": ("spell", InfluenceCox()),
    "filtered": ("amount", FilteredRegressor(method="huber")),
    "search": ("amount", GridSearchCV(RECIPE, {"max_fraction": [0.3]}, cv=2)),
    "steps": ("amount", make_pipeline(VIFSelector(), OutlierFilter(), LinearRegression())),
    "sampler": ("amount", OutlierSampler()),
    "nested": ("amount", TransformedTargetRegressor(VotingRegressor([("ours", RECIPE)]))),
}


def data(kind="amount", n=400):
    """With a far x, a far y, and labels that are private too."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(n, 3)), [f"patient{i}" for i in range(n)], list("abc"))
    y = X.sum(axis=1) + rng.normal(size=n)
    X.iloc[3, 0], y.iloc[7] = 1234.5678, 98.7654
    days = np.ceil(3 * np.exp(-y.clip(-2, 2)))
    return X, {
        "amount": y,
        "size": np.exp(y / 30),
        "event": y > 0,
        "class": np.digitize(y, [-1, 1]),
        "spell": pd.DataFrame({"time": days, "event": rng.random(n) < 0.7}),
    }[kind]


def fitted(name, n=400):
    kind, model = MODELS[name]
    with unwarned():
        return clone(model).fit(*data(kind, n))


def answers(model, X):
    """Of each method that takes new rows, with the warnings that it gives."""
    calls = {"predict": (), "predict_proba": (), "predict_survival": ([2, 5],)}
    calls |= {} if len(getattr(model, "classes_", ())) > 2 else {"predict_interval": ()}
    with recorded() as caught:
        found = [getattr(model, k)(X, *more) for k, more in calls.items() if hasattr(model, k)]
    return found, caught


@pytest.mark.parametrize("name", MODELS)
def test_the_copy_answers_bit_for_bit_and_holds_no_training_value(name):
    model, (X, y) = fitted(name), data()
    before, stored = pickle.dumps(model), pickle.dumps(remove_data(model))
    new = X[:9].assign(b=X.b[:9] / 2, c=[*X.c[:8], 1e5])
    expected, warned = answers(model, new)
    for bare in (remove_data(model), pickle.loads(stored), remove_data(pickle.loads(stored))):
        found, also_warned = answers(bare, new)
        assert [one.tobytes() for one in found] == [one.tobytes() for one in expected]
        assert also_warned == warned
    assert len(pickle.dumps(model)) >= len(before) > len(stored)

    is_left = np.vectorize(lambda value: np.float64(value).tobytes() in stored)(np.c_[X, y])
    assert b"patient" not in stored
    assert not (is_left[3, 0] or is_left[7, 3])
    # A column's median and the ends of its range or its bulk may be training values.
    assert is_left.sum(axis=0).max() <= (8 if b"OutlierImputer" in stored else 4)
    assert not is_left.all(axis=1).any()


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_its_size_does_not_grow_with_the_rows(name):
    small, large = (len(pickle.dumps(remove_data(fitted(name, n)))) for n in (400, 8000))
    assert large < 1.05 * small


@pytest.mark.parametrize("name", ["ols", "mm", "gamma", "firth", "classes", "cox", "filtered"])
def test_it_keeps_the_coefficients_and_says_why_it_has_nothing_of_rows(name):
    model = fitted(name)
    bare = pickle.loads(pickle.dumps(remove_data(model)))
    d = bare.diagnostics_
    pd.testing.assert_frame_equal(
        *(one.diagnostics_.coefficients().to_frame() for one in (bare, model))
    )
    for ask in (
        lambda: d.cooks_distance,
        lambda: d.row_labels,
        lambda: d.coefficients(covariance="hc1"),
        lambda: d.sensitivity([0]),
        lambda: d.flag("leverage"),
        lambda: plot.InfluenceDisplay.from_estimator(bare),
        *(d.to_frame, d.summary, d.findings, d.suspect_cells, d.to_html),
    ):
        with pytest.raises(ValueError, match="remove_data"):
            ask()
    assert d._repr_html_() is None
    with unwarned():
        assert len(model.diagnostics_.cooks_distance) == 400


def test_a_filter_has_no_mask_until_it_is_fitted_again():
    model, (X, y) = fitted("sampler"), data()
    bare = remove_data(model)
    for ask in (lambda: bare.outlier_mask_, lambda: bare.sample_indices_, bare.removed_rows):
        with pytest.raises(ValueError, match="remove_data"):
            ask()
    with pytest.raises(AttributeError, match="no attribute 'absent'"):
        _ = bare.absent
    with pytest.raises(ValueError, match="remove_data"):
        diagnose(remove_data(fitted("filtered")), X, y)
    with unwarned():
        for again in (clone(bare), copy.deepcopy(bare)):
            assert_array_equal(again.fit(X, y).outlier_mask_, model.outlier_mask_)
            assert len(again.removed_rows()) == model.outlier_mask_.sum()


def test_a_weighted_fit_still_warns_of_a_new_rows_weight():
    X, y = data()
    bare = remove_data(InfluenceRegressor().fit(X, y, np.arange(1.0, 401)))
    with pytest.warns(InfluenceWarning, match="precision weights"):
        pickle.loads(pickle.dumps(bare)).predict_interval(X[:2], kind="prediction")


def test_a_frozen_step_and_a_fit_on_dask_lose_their_rows_too(tmp_path):
    X, y = (np.asarray(part) for part in data())
    with unwarned():
        frozen = FrozenEstimator(InfluenceRegressor().fit(X, y))
        lazy = OutlierSampler().fit(da.from_array(X, (200, 3)), da.from_array(y, 200))
    for model in (frozen, lazy):
        joblib.dump(remove_data(model), path := tmp_path / "model.joblib")
        assert path.stat().st_size < X.nbytes
        d = joblib.load(path).diagnostics_
        assert_allclose(d.coefficients().estimate[1:], LinearRegression().fit(X, y).coef_)


def test_what_it_cannot_work_on_is_named():
    with pytest.raises(NotFittedError):
        remove_data(RECIPE)
    with pytest.raises(TypeError, match="fitted estimator; got Diagnostics"):
        remove_data(fitted("ols").diagnostics_)
    with pytest.warns(InfluenceWarning, match="removed nothing"):
        remove_data(Ridge().fit(*data()))
