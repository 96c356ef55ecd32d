import pytest
from sklearn.utils.estimator_checks import estimator_checks_generator

from sklearn_influence import (
    FilteredRegressor,
    InfluenceClassifier,
    InfluenceGLM,
    InfluenceRegressor,
    OutlierFilter,
    OutlierSampler,
    VIFSelector,
)

from ..data import METHODS

KINDS = [InfluenceRegressor, OutlierFilter, OutlierSampler, FilteredRegressor]
ESTIMATORS = [VIFSelector(), *(kind(method=m) for kind in KINDS for m in METHODS)]
ESTIMATORS += [
    InfluenceClassifier(),
    InfluenceGLM(),
    InfluenceGLM("gaussian"),
    InfluenceGLM("gamma"),
]
ESTIMATORS += [FilteredRegressor(criterion="gross_error")]
# The array API check can only skip, unless SciPy is started in a mode that we do not support.
CHECKS = [
    pytest.param(estimator, check, id=f"{estimator}-{name}")
    for template in ESTIMATORS
    for estimator, check in estimator_checks_generator(template)
    if "array_api" not in (name := getattr(check, "func", check).__name__)
]


# The checks fit tiny and degenerate data on purpose.
@pytest.mark.filterwarnings("ignore::sklearn_influence.InfluenceWarning")
@pytest.mark.parametrize(("estimator", "check"), CHECKS)
def test_scikit_learn_contract(estimator, check):
    check(estimator)
