"""Every public estimator, subclassed and inspected in the ways that users do."""

import inspect
import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import BaseEstimator, clone
from sklearn.linear_model import Lasso, Ridge
from sklearn.metrics import accuracy_score, d2_tweedie_score, r2_score

import sklearn_influence
from sklearn_influence import (
    FilteredRegressor,
    InfluenceClassifier,
    InfluenceCox,
    InfluenceGLM,
    InfluenceRegressor,
    diagnose,
)

from ..data import contaminated, flagged, survival_problem

pytestmark = pytest.mark.filterwarnings(
    "ignore:These intervals are too narrow", "ignore:The leverage of row"
)

EXPORTED = [getattr(sklearn_influence, name) for name in sklearn_influence.__all__]
ESTIMATORS = [one for one in EXPORTED if inspect.isclass(one) and issubclass(one, BaseEstimator)]
NUMBERS, TIMES, _ = survival_problem(0, n=80)
X = pd.DataFrame(NUMBERS, columns=["a", "b", "c"])
AMOUNTS = 10 + NUMBERS.sum(axis=1) + np.sin(np.arange(80) ** 2) + 30 * (np.arange(80) == 7)
RESPONSES = {InfluenceCox: TIMES, InfluenceClassifier: TIMES["event"]}
TAKES = {
    "fit": "X y",
    "fit_transform": "X y",
    "fit_resample": "X y",
    "score": "X y",
    "predict_survival": "X times",
    "get_feature_names_out": "",
    "get_support": "",
    "removed_rows": "",
}
CONFIGURES = ("get_params", "get_metadata_routing")


def methods(kind):
    members = inspect.getmembers(kind(), inspect.ismethod)
    return [name for name, _ in members if not name.startswith(("_", "set_", *CONFIGURES))]


def results(model, kind):
    """Of each public method, as arrays."""
    given = {"X": X, "y": RESPONSES.get(kind, AMOUNTS), "times": [3, 9]}
    model.fit(X, given["y"])
    found = {}
    for name in set(methods(kind)) - {"fit"}:
        result = getattr(model, name)(*(given[word] for word in TAKES.get(name, "X").split()))
        found[name] = repr(result) if hasattr(result, "to_frame") else result
    return {name: np.asarray(v[0] if isinstance(v, tuple) else v) for name, v in found.items()}


def assert_same_results(model, kind):
    expected = results(kind(), kind)
    for name, found in results(model, kind).items():
        if found.dtype == float:  # NumPy 1.26 may round exp by where an array lies in memory
            assert_allclose(found, expected[name], 1e-12, 1e-14, err_msg=name)
        else:
            assert_array_equal(found, expected[name], name)


@pytest.mark.parametrize(
    ("kind", "name"),
    [(kind, name) for kind in ESTIMATORS for name in [*methods(kind), *CONFIGURES, "set_params"]],
)
def test_a_subclass_can_override_each_public_method(kind, name):
    calls = []

    def method(self, *arguments, **keywords):
        calls.append(name)
        return getattr(super(subclass, self), name)(*arguments, **keywords)

    subclass = type("Subclass", (kind,), {name: method})
    model = clone(subclass()).set_params()
    model.get_metadata_routing()
    assert_same_results(model, kind)
    assert calls


def with_parameter(kind, name, is_set_first=False):
    def __init__(self, **given):
        if is_set_first:
            setattr(self, name, given[name])
        kind.__init__(self)
        if not is_set_first:
            setattr(self, name, given[name])

    parameters = (
        inspect.Parameter(n, inspect.Parameter.POSITIONAL_OR_KEYWORD) for n in ("self", name)
    )
    __init__.__signature__ = inspect.Signature(list(parameters))
    return type("Subclass", (kind,), {"__init__": __init__})


@pytest.mark.parametrize("is_set_first", [False, True])
@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("strength", 2.0),
        ("missing", "mean"),
        ("missing", np.nan),
        ("formula", "price ~ area"),
        ("formula", np.log),
        ("verbose", "quiet"),
        ("weight_type", "survey"),
        ("theta", -1),
    ],
)
@pytest.mark.parametrize("kind", ESTIMATORS)
def test_a_subclass_can_add_a_parameter_of_its_own(kind, name, value, is_set_first):
    if kind is InfluenceCox and name in kind().get_params():
        name = f"own_{name}"  # Cox's have been there since its first release
    model = clone(with_parameter(kind, name, is_set_first)(**{name: value}))
    assert_same_results(model, kind)
    assert model.get_params() == {name: value}


class Patsy(InfluenceRegressor):
    """It builds the design from a formula by itself."""

    def __init__(self, formula="np.exp(a) + b"):
        super().__init__()
        self.formula = formula

    def design(self, X):
        return pd.DataFrame({term: eval(term, {"np": np}, X) for term in self.formula.split(" + ")})

    def fit(self, X, y):
        return super().fit(self.design(X), y)

    def predict(self, X):
        return super().predict(self.design(X))


class Forwarding(InfluenceRegressor):
    def __init__(self, formula=None, missing="raise"):
        super().__init__(formula=formula, missing=missing)

    def fit(self, X, y):
        return super().fit(X, y)


class Assigning(InfluenceRegressor):
    def __init__(self, formula=None):
        super().__init__()
        self.formula = formula


def test_a_subclass_that_evaluates_its_own_formula_fits_scores_and_is_diagnosed():
    design = np.c_[np.exp(X["a"]), X["b"]]
    expected = Ridge(1e-12).fit(design, AMOUNTS)
    model = pickle.loads(pickle.dumps(Patsy().fit(X, AMOUNTS)))
    assert model.score(X, AMOUNTS) == pytest.approx(expected.score(design, AMOUNTS))
    assert_allclose(diagnose(model, model.design(X), AMOUNTS).dfbeta, model.diagnostics_.dfbeta)
    filtered = FilteredRegressor(method=Assigning("price ~ area")).fit(X, AMOUNTS)
    assert flagged(filtered.outlier_mask_) == [7]


@pytest.mark.parametrize("kind", [Forwarding, Assigning])
def test_a_subclass_that_means_our_formula_gets_it_and_its_errors(kind):
    model = kind().set_params(formula="a + b").fit(X, AMOUNTS)
    assert list(model.diagnostics_.term_names) == ["intercept", "a", "b"]
    with pytest.raises(ValueError, match="names 'bb', which is no column"):
        model.set_params(formula="a + bb").fit(X, AMOUNTS)


def test_a_value_that_a_subclass_hands_on_is_checked():
    with pytest.raises(ValueError, match="missing must be one of"):
        Forwarding().set_params(missing="mean").fit(X, AMOUNTS)


class OfLogarithms(FilteredRegressor):
    def fit(self, X, y):
        return super().fit(X[["a", "b"]], np.log(y))

    def predict(self, X):
        return np.exp(super().predict(X[["a", "b"]]))


def test_a_filter_is_scored_by_the_predict_of_its_subclass():
    model, weights = OfLogarithms(Ridge()).fit(X, AMOUNTS), 1.0 + np.arange(80) % 3
    expected = r2_score(AMOUNTS, model.predict(X), sample_weight=weights)
    assert model.score(X, AMOUNTS, weights) == pytest.approx(expected)


def with_predict(kind, change):
    return type("Subclass", (kind,), {"predict": lambda self, X: change(kind.predict(self, X))})


def test_every_model_is_scored_by_the_predict_of_its_subclass():
    def deviance(y, means):
        return d2_tweedie_score(y, means, power=1)

    for model, y, metric in [
        (with_predict(InfluenceRegressor, np.sqrt)(), AMOUNTS, r2_score),
        (with_predict(InfluenceGLM, np.sqrt)(), AMOUNTS, deviance),
        (
            with_predict(InfluenceClassifier, np.invert)(missing="drop"),
            TIMES["event"],
            accuracy_score,
        ),
        (with_predict(FilteredRegressor, np.copy)(InfluenceGLM()), AMOUNTS, deviance),
    ]:
        assert model.fit(X, y).score(X, y) == pytest.approx(metric(y, model.predict(X)))
    models = InfluenceCox(), with_predict(InfluenceCox, np.negative)()
    assert sum(model.fit(X, TIMES).score(X, TIMES) for model in models) == pytest.approx(1)


def on_dask():
    X, y, _ = contaminated(0, n=60, p=2)
    return InfluenceRegressor().fit(da.from_array(X, (30, 2)), da.from_array(y, 30)).diagnostics_


FITS = {
    "cox": lambda: InfluenceCox().fit(X, TIMES).diagnostics_,
    "logistic": lambda: InfluenceClassifier().fit(X, TIMES["event"]).diagnostics_,
    "classes": lambda: InfluenceClassifier().fit(X, np.arange(80) % 3).diagnostics_,
    "gamma": lambda: InfluenceGLM("gamma").fit(X, AMOUNTS).diagnostics_,
    "mm": lambda: InfluenceRegressor("mm").fit(X, AMOUNTS).diagnostics_,
    "lasso": lambda: diagnose(Lasso(0.1, tol=1e-12).fit(X, AMOUNTS), X, AMOUNTS),
    "no data": lambda: InfluenceRegressor(keep_data=False).fit(X, AMOUNTS).diagnostics_,
    "dask": on_dask,
    "dask, pickled": lambda: pickle.loads(pickle.dumps(on_dask())),
}


@pytest.mark.parametrize("name", FITS)
def test_inspection_passes_over_the_results_that_a_fit_lacks(name):
    d = FITS[name]()
    assert {"deviance", "term_names"} < dict(inspect.getmembers(d)).keys()
    assert not hasattr(d, "r2" if name == "cox" else "score_residuals")
    with pytest.raises(ValueError, match="has no meaning for"):
        getattr(d, "r2" if name == "cox" else "score_residuals")


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_an_estimator_can_be_inspected_before_and_after_its_fit(kind):
    assert "n_features_in_" not in dict(inspect.getmembers(kind()))
    assert "n_features_in_" in dict(inspect.getmembers(kind().fit(X, RESPONSES.get(kind, AMOUNTS))))
