import pytest
import sklearn
from sklearn.base import is_classifier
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

IS_1_6 = sklearn.__version__.startswith("1.6.")
KINDS = [InfluenceRegressor, OutlierFilter, OutlierSampler, FilteredRegressor]
ESTIMATORS = [VIFSelector(), *(kind(method=m) for kind in KINDS for m in METHODS)]
ESTIMATORS += [
    InfluenceClassifier(),
    InfluenceClassifier("probit"),
    InfluenceGLM("negative_binomial"),
    InfluenceGLM(),
    InfluenceGLM("gaussian"),
    InfluenceGLM("gamma"),
]
ESTIMATORS += [FilteredRegressor(criterion="gross_error"), InfluenceRegressor(missing="drop")]
# The array API check can only skip, unless SciPy is started in a mode that we do not support.
CHECKS = [
    pytest.param(estimator, check, id=f"{estimator}-{name}")
    for template in ESTIMATORS
    for estimator, check in estimator_checks_generator(template)
    if "array_api" not in (name := getattr(check, "func", check).__name__)
    # scikit-learn 1.6 codes two classes differently in the two fits that this check compares.
    if not ("weight_equivalence" in name and is_classifier(estimator) and IS_1_6)
]


# The checks fit tiny and degenerate data on purpose.
@pytest.mark.filterwarnings("ignore::sklearn_influence.InfluenceWarning")
@pytest.mark.parametrize(("estimator", "check"), CHECKS)
def test_scikit_learn_contract(estimator, check):
    check(estimator)
