"""A real sparse one-hot design: rank deficient, with categories seen once."""

import numpy as np
import pytest
from imblearn.pipeline import make_pipeline as make_sampling_pipeline
from pytest import approx
from scipy import sparse
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, ShuffleSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MaxAbsScaler, OneHotEncoder

from sklearn_influence import FilteredRegressor, InfluenceRegressor, OutlierFilter, OutlierSampler

from .data import METHODS, public, unwarned


@pytest.fixture(scope="module")
def ames():
    frame = public("openintro/ames")
    return frame.drop(columns=["Order", "PID", "price"]), np.log(frame["price"])


def encoder():
    numbers = (SimpleImputer(strategy="median"), make_column_selector(dtype_include="number"))
    return make_column_transformer(numbers, remainder=OneHotEncoder(handle_unknown="ignore"))


def test_least_squares_rank_leverage_and_residuals(ames):
    with pytest.warns(match="Leverage is 1 for rows .* and 17 more"):
        pipe = make_pipeline(encoder(), InfluenceRegressor()).fit(*ames)
    design, d = pipe[0].transform(ames[0]), pipe[-1].diagnostics_
    assert sparse.issparse(design)
    assert (design.shape, pipe[-1].rank_, (d.leverage == 1).sum()) == ((2930, 319), 271, 22)
    assert list(np.argsort(-np.abs(d.studentized_residuals))[:2]) == [181, 2181]
    assert d.studentized_residuals[[181, 2181]] == approx([-14.1226, -13.8221], abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    "steps",
    [
        [InfluenceRegressor()],
        [OutlierFilter(max_rounds=1), Ridge()],
        [OutlierSampler(max_rounds=1), Ridge()],
        [FilteredRegressor(Ridge(), max_rounds=1)],
    ],
    ids=lambda steps: type(steps[0]).__name__,
)
def test_every_method_and_filter_under_grid_search(ames, steps):
    build = make_sampling_pipeline if isinstance(steps[0], OutlierSampler) else make_pipeline
    search = GridSearchCV(
        build(encoder(), MaxAbsScaler(), *steps),
        {f"{type(steps[0]).__name__.lower()}__method": METHODS},
        cv=ShuffleSplit(1, test_size=0.3, random_state=0),
        scoring="neg_median_absolute_error",
        refit=False,
        error_score="raise",
    )
    with unwarned():
        search.fit(*ames)
    plain = make_pipeline(encoder(), MaxAbsScaler(), Ridge())
    peer = cross_val_score(plain, *ames, cv=search.cv, scoring=search.scoring)
    assert (search.cv_results_["mean_test_score"] / peer < 1.1).all()
