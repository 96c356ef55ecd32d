"""Programs that were written against 7400f75, which its own tests do not cover."""

import pickle

import numpy as np
import pandas as pd
import pytest
from imblearn.pipeline import make_pipeline as make_sampling_pipeline
from numpy.testing import assert_allclose
from sklearn import config_context
from sklearn.base import clone
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import GridSearchCV, cross_validate

from sklearn_influence import (
    FilteredRegressor,
    InfluenceRegressor,
    InfluenceWarning,
    OutlierFilter,
    OutlierSampler,
    diagnose,
)

from ..data import contaminated, flagged
from ..test_package import run

X, Y, BAD = contaminated(1, n=200, p=3)


class Counting(OutlierSampler):
    def fit(self, X, y, sample_weight=None):
        self.n_seen_ = len(y)
        return super().fit(X, y, sample_weight)


class Grouped(OutlierSampler):
    def fit(self, X, y, sample_weight=None, groups=None):
        self.groups_ = groups
        return super().fit(X, y, sample_weight)

    def fit_resample(self, X, y, sample_weight=None, groups=None):
        kept = super().fit_resample(X, y, sample_weight)
        self.groups_ = groups
        return kept


class Huber(InfluenceRegressor):
    """It sets the parameters of its day itself."""

    def __init__(self, epsilon=1.345):
        self.epsilon, self.method, self.fit_intercept, self.scale = epsilon, "huber", True, "mad"
        self.deletion, self.max_iter, self.tol = "auto", 500, 1e-9
        self.keep_data, self.random_state = True, 0


class Shifted(LinearRegression):
    def fit(self, X, y, offset=0.0):
        return super().fit(X, y - offset)


@pytest.mark.parametrize("kind", [Counting, Grouped])
def test_a_sampler_whose_fit_knows_no_offset_resamples(kind):
    assert_allclose(kind().fit_resample(X, Y)[1], Y[~BAD])


def test_a_sampler_can_request_an_argument_of_its_own():
    groups = np.arange(200) % 5
    with config_context(enable_metadata_routing=True):
        sampler = Grouped().set_fit_request(groups=True).set_fit_resample_request(groups=True)
        pipe = make_sampling_pipeline(sampler, Ridge()).fit(X, Y, groups=groups)
    assert pipe[0].groups_ is groups


@pytest.mark.slow
def test_it_can_do_so_before_imbalanced_learn_is_imported():
    code = """
import sklearn
from sklearn_influence import OutlierSampler
class Grouped(OutlierSampler):
    def fit(self, X, y, groups=None): ...
    def fit_resample(self, X, y, groups=None): ...
sklearn.set_config(enable_metadata_routing=True)
sampler = Grouped().set_fit_request(groups=True).set_fit_resample_request(groups="firm")
print(sklearn.clone(sampler).get_metadata_routing().fit_resample.requests["groups"])
"""
    assert run("-c", code).strip() == "firm"


def test_an_offset_for_a_later_step_passes_the_sampler_by():
    X, y, _ = contaminated(1, share=0)
    with config_context(enable_metadata_routing=True):
        pipe = make_sampling_pipeline(OutlierSampler(), Shifted().set_fit_request(offset=True))
        pipe.fit(X, y, offset=X[:, 0])
    assert_allclose(pipe[1].coef_, LinearRegression().fit(X, y - X[:, 0]).coef_)


def test_a_subclass_that_sets_only_the_old_parameters_fits_pickles_and_is_diagnosed():
    model = clone(pickle.loads(pickle.dumps(Huber(2.0).fit(X, Y)))).fit(X, Y)
    expected = InfluenceRegressor("huber", epsilon=2.0).fit(X, Y)
    assert_allclose(model.coef_, expected.coef_)
    assert_allclose(diagnose(model, X, Y).dfbeta, expected.diagnostics_.dfbeta)
    assert flagged(OutlierFilter(model).fit(X, Y).outlier_mask_) == flagged(BAD)


@pytest.mark.parametrize("n_rows", [60, 100, 120])
@pytest.mark.parametrize("kind", [OutlierSampler, FilteredRegressor])
@pytest.mark.filterwarnings("ignore:The categories in column")
def test_a_category_of_many_numbers_is_read_as_numbers(kind, n_rows):
    x = np.arange(n_rows) % 60.0
    y = 2 * x + np.random.default_rng(0).normal(size=n_rows) + 30 * (np.arange(n_rows) == 7)
    table = pd.DataFrame({"dose": pd.Categorical(x)})
    assert flagged(kind().fit(table, y).outlier_mask_) == [7]


def test_weights_still_reach_the_score_of_a_filter_around_a_search():
    w = 1.0 + np.arange(200) % 3
    model = FilteredRegressor(GridSearchCV(Ridge(), {}, scoring="neg_mean_squared_error")).fit(X, Y)
    assert model.score(X, Y, w) == pytest.approx(Ridge().fit(X[~BAD], Y[~BAD]).score(X, Y, w))
    with config_context(enable_metadata_routing=True):
        model = FilteredRegressor(Ridge().set_fit_request(sample_weight=True))
        model.set_score_request(sample_weight=True)
        everything = [(np.arange(200),) * 2]
        found = cross_validate(model, X, Y, cv=everything, params={"sample_weight": w})
        assert found["test_score"][0] == pytest.approx(model.fit(X, Y, w).estimator_.score(X, Y, w))


@pytest.mark.parametrize("base", [OutlierSampler, OutlierFilter, FilteredRegressor])
@pytest.mark.parametrize(
    "own", [["a", "b", "c"], 3, pd.Index(["a", "b", "c"]), {"seen": 1}, np.zeros((2, 2))], ids=type
)
def test_a_subclass_may_keep_notes_under_the_names_of_newer_parameters(base, own):
    class Noting(base):
        def fit(self, X, y, sample_weight=None):
            self.columns = self.memory = own
            return super().fit(X, y, sample_weight)

    for model in (fitted := Noting().fit(X, Y), fitted.fit(X, Y)):
        assert flagged(model.outlier_mask_) == flagged(base().fit(X, Y).outlier_mask_)
        assert model.columns is model.memory is own


def test_a_subclass_of_a_model_may_too():
    class Noting(InfluenceRegressor):
        def fit(self, X, y, sample_weight=None):
            self.missing, self.formula = np.isnan(X).sum(axis=0), "y on everything"
            return super().fit(X, y, sample_weight)

    assert_allclose(Noting().fit(X, Y).coef_, LinearRegression().fit(X, Y).coef_)


def test_columns_that_a_subclass_assigns_and_the_filter_can_use_are_used_with_a_warning():
    class Choosing(OutlierSampler):
        def fit(self, X, y, sample_weight=None):
            self.columns = [0]
            return super().fit(X, y, sample_weight)

    with pytest.warns(InfluenceWarning):
        assert len(Choosing().fit(X, Y).diagnostics_.term_names) == 2
