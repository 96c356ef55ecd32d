import pytest
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_influence import (
    FilteredRegressor,
    InfluenceRegressor,
    OutlierFilter,
    OutlierSampler,
    VIFSelector,
)

from ..data import METHODS

KINDS = [InfluenceRegressor, OutlierFilter, OutlierSampler, FilteredRegressor]


# The checks fit tiny and degenerate data on purpose.
@pytest.mark.filterwarnings("ignore::sklearn_influence.InfluenceWarning")
@parametrize_with_checks([VIFSelector(), *(kind(method=m) for kind in KINDS for m in METHODS)])
def test_scikit_learn_contract(estimator, check):
    check(estimator)
