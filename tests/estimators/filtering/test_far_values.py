"""A filter that removes rows for their X leaves the model to extrapolate on the next such row."""

import pickle
import warnings

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

from sklearn_influence import (
    FilteredRegressor,
    InfluenceRegressor,
    InfluenceWarning,
    OutlierFilter,
    OutlierImputer,
    OutlierSampler,
)

from ..test_imputer import sacramento

X, PLACEHOLDERS, Y, _ = sacramento()
SLIPPED = PLACEHOLDERS.mask(PLACEHOLDERS == -999, 10 * X)
AT_FIT = r"for their X, such as -12[.\d]* in column '(longitude|x4)'.*OutlierImputer\(\)"
FORMS = [pd.DataFrame, pl.from_pandas, np.array, sparse.csr_array, lambda X: X.to_numpy().tolist()]


@pytest.mark.parametrize("form", FORMS)
def test_the_filter_warns_at_fit_and_when_such_a_value_comes_back(form):
    model = FilteredRegressor(Ridge(), criterion="gross_error")
    with pytest.warns(InfluenceWarning, match=AT_FIT):
        model = pickle.loads(pickle.dumps(model.fit(form(SLIPPED), Y)))
    assert model.score(form(X), Y) > 0.5
    for method, arguments in ((model.predict, ()), (model.score, (Y[:60],))):
        with pytest.warns(InfluenceWarning, match=r"at rows (1 and 51|0 and 50), as with -12"):
            method(form(SLIPPED[:60]), *arguments)


@pytest.mark.parametrize(
    "model",
    [
        OutlierFilter(criterion="gross_error"),
        OutlierSampler(criterion="leverage"),
        OutlierSampler(InfluenceRegressor(keep_data=False), criterion="gross_error"),
        FilteredRegressor(method=InfluenceRegressor("mm", formula="sqft + center(longitude)")),
    ],
)
@pytest.mark.filterwarnings("ignore:The outlier test removed")
def test_every_filter_and_criterion_warns(model):
    with pytest.warns(InfluenceWarning, match=AT_FIT):
        model.fit(SLIPPED, Y)


def test_a_filter_on_dask_warns():
    lazy = (da.from_array(v.to_numpy(), (400, *v.shape[1:])) for v in (SLIPPED, Y))
    with pytest.warns(InfluenceWarning, match=AT_FIT):
        OutlierSampler(criterion="leverage").fit(*lazy)


def test_there_is_no_warning_for_a_wrong_y_or_around_an_imputer():
    y = Y.mask(np.arange(932) == 7, 10 * Y)
    assert FilteredRegressor(Ridge(), criterion="gross_error").fit(X, y).outlier_mask_[7]
    model = FilteredRegressor(make_pipeline(OutlierImputer(), Ridge()), criterion="gross_error")
    for table in (SLIPPED, PLACEHOLDERS):
        assert model.fit(table, Y).score(table, Y) > 0.5


def test_a_measurement_of_97_just_outside_the_kept_rows_is_no_code():
    rng = np.random.default_rng(0)
    x = np.r_[97.0, rng.uniform(110, 300, 200)]
    y = x + rng.normal(0, 10, 201) + 2000 * (x == 97)
    with warnings.catch_warnings(action="error"):
        step = OutlierSampler(criterion="gross_error").fit(x[:, None], y)
    assert list(np.flatnonzero(step.outlier_mask_)) == [0]
