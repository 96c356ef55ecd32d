import numpy as np
import pytest
import sklearn
from sklearn.base import is_classifier
from sklearn.utils import estimator_checks
from sklearn.utils.estimator_checks import estimator_checks_generator

from sklearn_influence import (
    FilteredRegressor,
    InfluenceClassifier,
    InfluenceCox,
    InfluenceGLM,
    InfluenceRegressor,
    OutlierFilter,
    OutlierImputer,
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
    InfluenceClassifier(penalty="firth"),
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


@pytest.mark.filterwarnings("ignore::sklearn_influence.InfluenceWarning")
@pytest.mark.parametrize(
    ("estimator", "check"),
    [
        pytest.param(estimator, check, id=f"{estimator}-{name}")
        for template in (OutlierImputer(), OutlierImputer("nan", add_indicator=True))
        for estimator, check in estimator_checks_generator(template)
        if "array_api" not in (name := getattr(check, "func", check).__name__)
    ],
)
def test_the_imputer_keeps_scikit_learns_contract(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize(
    "check",
    [
        "check_dataframe_column_names_consistency",
        "check_get_feature_names_out_error",
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
        "check_set_output_transform",
        "check_set_output_transform_pandas",
        "check_global_output_transform_pandas",
        "check_set_output_transform_polars",
    ],
)
def test_the_imputer_keeps_the_contract_for_names_and_frames(check):
    getattr(estimator_checks, check)("OutlierImputer", OutlierImputer())


class CoxOfNumbers(InfluenceCox):
    """The checks know only a plain y. Here it is the time, and a time of 2 is censored."""

    def fit(self, X, y=None, sample_weight=None):
        return super().fit(X, as_times(y), sample_weight)

    def score(self, X, y=None, sample_weight=None):
        return super().score(X, as_times(y), sample_weight)


def as_times(y):
    if y is None:
        return None
    time = np.asarray(y).real.astype(float)
    return np.rec.fromarrays([time != 2, np.abs(time)], names="event,time")


@pytest.mark.filterwarnings("ignore::sklearn_influence.InfluenceWarning")
@pytest.mark.parametrize(
    ("estimator", "check"),
    [
        pytest.param(estimator, check, id=f"{estimator}-{name}")
        for template in (CoxOfNumbers("breslow"), CoxOfNumbers(weight_type="frequency"))
        for estimator, check in estimator_checks_generator(template)
        if "array_api" not in (name := getattr(check, "func", check).__name__)
        # It fits 30 features to 15 rows, for which the partial likelihood has no maximum.
        if "weight_equivalence" not in name
    ],
)
def test_cox_keeps_scikit_learns_contract(estimator, check):
    check(estimator)
