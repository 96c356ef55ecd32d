import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from ..data import METHODS, diagnose, problem, reference
from ..oracles import bisquare_weight, huber_weight, reweight, weighted_design

C = 4.685061
LOSSES = {
    "ols": (lambda u: u**2 / 2, np.ones_like),
    "huber": (
        lambda u: np.where(abs(u) < 1.345, u**2 / 2, 1.345 * (abs(u) - 1.345 / 2)),
        huber_weight,
    ),
    "mm": (lambda u: C**2 / 6 * (1 - bisquare_weight(u) ** 1.5), bisquare_weight),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("perturbation", ["response", "feature", "case_weight"])
@pytest.mark.parametrize("intercept", [True, False])
def test_curvature_equals_finite_differences_of_the_displacement(method, perturbation, intercept):
    X, y, w = problem(5, n=25, p=2)
    d = diagnose(X, y, w, method=method, fit_intercept=intercept)
    D, z, root = weighted_design(X, y, w, intercept)
    (rho, weight), b, s = LOSSES[method], d.coefficients().estimate, d.scale

    assert np.abs(abs(d.semistudentized_residuals) - 1.345).min() > 0.01  # no step crosses a kink

    def displacement(omega):
        moved, case = D.copy(), 1 + omega * (perturbation == "case_weight")
        moved[:, -1] += root * omega * (perturbation == "feature")
        target = z + root * omega * (perturbation == "response")
        fit, _ = reweight(moved, target, lambda u: case * weight(u), s, b)
        return 2 * (rho((z - D @ fit) / s) - rho((z - D @ b) / s)).sum()

    def curvature(direction, h=1e-3):
        return (displacement(h * direction) + displacement(-h * direction)) / h**2

    result = d.local_influence(perturbation, 1 if perturbation == "feature" else None)
    assert_allclose(result.curvature, list(map(curvature, np.eye(25))), rtol=1e-3, atol=1e-6)
    assert np.linalg.norm(result.direction) == approx(1)
    assert result.max_curvature == approx(curvature(result.direction), rel=1e-3)
    others = np.linalg.qr(np.random.default_rng(0).normal(size=(25, 5)))[0].T
    assert max(*map(curvature, others), *result.curvature) <= result.max_curvature * 1.001


def test_published_rankings():
    def ranking(perturbation, *data):
        d = diagnose(*reference(*data), method="huber", epsilon=1, scale=1)
        return list(np.argsort(-d.local_influence(perturbation).curvature))

    for perturbation in ("response", "feature"):
        assert ranking(perturbation, "zinc", "nondestructive")[0] == 6
        assert ranking(perturbation, "snowgeese", "obs1", ["photo"])[:2] == [27, 40]


def test_large_data_needs_no_square_matrix():
    X, y, _ = problem(0, n=200_000)
    d = diagnose(X, y)
    expected = 2 * d.semistudentized_residuals**2 * d.leverage
    assert_allclose(d.local_influence("case_weight").curvature, expected, rtol=1e-8, atol=1e-20)
