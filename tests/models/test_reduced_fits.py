"""The smaller models of `anova`, fitted together, against a refit of each."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, special
from sklearn.base import clone

from sklearn_influence import InfluenceClassifier, InfluenceCox, InfluenceGLM
from sklearn_influence._checks import term_tests
from sklearn_influence._models import reduced_fits

MODELS = {
    "logit": InfluenceClassifier(),
    "cloglog": InfluenceClassifier("cloglog"),
    "classes": InfluenceClassifier(),
    "poisson": InfluenceGLM(),
    "gamma": InfluenceGLM("gamma"),
    "cox": InfluenceCox(),
}


def problem(kind, n=400, strength=0.5):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, 4)) @ np.triu(np.full((4, 4), 0.7)) + 2
    eta = (X - 2) @ [strength, -0.3, 0.1, 0]
    responses = {
        "classes": np.digitize(eta + rng.logistic(size=n), [-1, 1]),
        "poisson": rng.poisson(np.exp(np.minimum(eta, 12))),
        "gamma": rng.gamma(3, np.exp(eta) / 3),
        "cox": pd.DataFrame(
            {"time": np.ceil(20 * rng.exponential(np.exp(-eta))), "event": rng.random(n) < 0.7}
        ),
    }
    return X, responses.get(kind, rng.random(n) < special.expit(eta))


def assert_equal_to_refits(kind, X, y, container=np.asarray, params=None, **given):
    model = clone(MODELS[kind]).set_params(**params or {})
    d = clone(model).fit(container(X), y, **given).diagnostics_
    smaller = (clone(model).fit(np.delete(X, j, axis=1), y, **given) for j in range(4))
    rises = np.array([one.diagnostics_.deviance - d.deviance for one in smaller])
    dispersion = d.dispersion if kind == "gamma" else 1.0
    assert_allclose(d.anova().statistic, rises / dispersion, rtol=1e-7, atol=1e-6)


@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.parametrize("given", ["nothing", "weights", "frequency"])
def test_ordinary_terms_need_no_refit(kind, given, monkeypatch):
    deviance = term_tests.Tester._deviance

    def of_the_full_model_only(self, model):
        assert model.kept.all()
        return deviance(self, model)

    monkeypatch.setattr(term_tests.Tester, "_deviance", of_the_full_model_only)
    weights = None if given == "nothing" else 1 + np.arange(400) % 3
    params = {"weight_type": given} if given == "frequency" else {}
    assert_equal_to_refits(kind, *problem(kind), params=params, sample_weight=weights)


@pytest.mark.parametrize("kind", ["poisson", "cox"])
def test_an_offset_and_a_sparse_x(kind):
    X, y = problem(kind)
    assert_equal_to_refits(kind, X, y, sparse.csr_array, offset=np.linspace(-0.5, 0.5, 400))


@pytest.mark.parametrize("kind", ["logit", "classes", "poisson", "cox"])
def test_a_term_that_explains_nearly_everything(kind):
    assert_equal_to_refits(kind, *problem(kind, strength=4.0))


@pytest.mark.parametrize("kind", MODELS)
def test_a_term_that_has_not_converged_is_refitted(kind, monkeypatch):
    monkeypatch.setattr(reduced_fits, "_MOST_STEPS", 1)
    assert_equal_to_refits(kind, *problem(kind))


@pytest.mark.parametrize("kind", ["logit", "poisson"])
def test_a_tall_table_in_several_batches(kind, monkeypatch):
    monkeypatch.setattr(reduced_fits, "_AT_ONCE", 3)
    assert_equal_to_refits(kind, *problem(kind, n=12_000))
