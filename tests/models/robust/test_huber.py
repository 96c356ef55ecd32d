import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from sklearn.exceptions import ConvergenceWarning

from sklearn_influence import InfluenceRegressor

from ...data import R_MODELS, X8, B, diagnose, problem, r_model
from ...oracles import huber_weight, reweight, weighted_design


@pytest.mark.parametrize("name", R_MODELS)
@pytest.mark.parametrize("constant", ["ours", "rlm's"])
def test_fit_equals_rlm(name, constant, monkeypatch):
    # rlm rounds the MAD's constant, and that is the whole difference.
    tolerance = {"rel": 1e-4, "abs": 1e-5}
    if constant == "rlm's":
        monkeypatch.setattr("sklearn_influence._models.robust.huber_solver.MAD_CONSTANT", 0.6745)
        tolerance = {"rel": 1e-7}
    X, y, w, expected = r_model(name)
    d = diagnose(X, y, w, method="huber")
    assert d.coefficients().estimate == approx(expected["huber"]["coefficients"], **tolerance)
    assert d.scale == approx(expected["huber"]["scale"], **tolerance)
    assert d.robust_weights == approx(expected["huber"]["robust_weights"], **tolerance)


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("scale", [None, 0.3])
def test_fit_equals_plain_reweighting(seed, scale):
    X, y, w = problem(seed, n=15 + 7 * seed, p=1 + seed % 5, weighted=seed % 2)
    intercept = bool(seed % 3)
    d = diagnose(X, y, w, method="huber", scale=scale or "mad", fit_intercept=intercept)
    b, s = reweight(*weighted_design(X, y, w, intercept)[:2], huber_weight, scale)
    assert_allclose(d.coefficients().estimate, b, rtol=1e-7, atol=1e-8)
    assert d.scale == approx(s, rel=1e-7)


def test_covariance_is_tau_squared_times_the_unscaled_one():
    X, y, w = problem(0)
    D, z, _ = weighted_design(X, y, w)
    b, s = reweight(D, z, huber_weight)
    u = (z - D @ b) / s
    tau2 = s**2 * np.sum(np.clip(u, -1.345, 1.345) ** 2) / 36 / np.mean(abs(u) <= 1.345) ** 2
    d = diagnose(X, y, w, method="huber")
    assert_allclose(d.covariance, tau2 * np.linalg.inv(D.T @ D), rtol=1e-7)
    reweighted = D * np.sqrt(huber_weight(u))[:, None]
    assert_allclose(d.weighted_leverage, np.diag(reweighted @ np.linalg.pinv(reweighted)), 1e-7)


@pytest.mark.parametrize("seed", range(8))
def test_the_gradient_vanishes_with_almost_no_inliers_and_rare_categories(seed):
    rng = np.random.default_rng(seed)
    X = np.c_[rng.normal(size=60), np.eye(20)[np.arange(60) % 20][:, 1:]]
    y = 100 * rng.standard_cauchy(60)
    model = InfluenceRegressor("huber", scale=1e-3).fit(X, y)
    psi = np.clip((y - model.predict(X)) / 1e-3, -1.345, 1.345)
    assert np.abs(psi @ np.c_[np.ones(60), X]).max() < 1e-6


def test_an_outliers_size_does_not_matter():
    huge = InfluenceRegressor("huber").fit(X8, np.r_[B[:7], 3e15])
    assert [huge.intercept_, *huge.coef_] == approx([0.73366, 2.11854], abs=1e-5)


@pytest.mark.parametrize("method", ["huber", "mm"])
def test_running_out_of_steps_warns(method):
    with pytest.warns(ConvergenceWarning, match="max_iter=1"):
        model = InfluenceRegressor(method, max_iter=1).fit(*problem(0))
    assert model.n_iter_ == 1


def test_the_number_of_steps_does_not_depend_on_units():
    X, y, _ = problem(3)
    fits = [InfluenceRegressor("huber").fit(X * a, y * b) for a, b in [(1, 1), (1e-9, 1e9)]]
    assert fits[0].n_iter_ == fits[1].n_iter_ < 12
