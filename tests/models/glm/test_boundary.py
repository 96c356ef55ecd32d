"""Optima at which a mean is at the edge of its range, and fits that do not converge."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special
from sklearn.exceptions import ConvergenceWarning

from sklearn_influence import InfluenceGLM, InfluenceRegressor, InfluenceWarning

from ...data import glm_problem, problem, unwarned
from ...records import statuses

LINKS = {"binomial": "log", "poisson": "identity"}


def against_the_wall(family, seed, n=60):
    rng = np.random.default_rng(seed)
    X = np.c_[rng.uniform(-2, 3, n), rng.normal(size=n), np.arange(n) % 6 == 0]
    if family == "binomial":
        return X, 1.0 * (rng.random(n) < special.expit(2 * X[:, 0]))
    return X, 1.0 * rng.poisson(np.exp(X[:, 0])) * (1 - X[:, 2] * (seed % 2))


def assert_optimal(family, X, y, b):
    """Karush, Kuhn and Tucker's conditions, which suffice as the deviance is convex."""
    D, side = np.c_[np.ones(len(y)), X], 1 if family == "poisson" else -1
    eta = D @ b
    assert (side * eta > 0).all()
    score = y / eta - 1 if family == "poisson" else y - (1 - y) / np.expm1(-eta)
    walls = np.vstack([side * D[np.abs(eta) < 1e-7], np.zeros(len(b))])
    assert optimize.nnls(walls.T, -score @ D)[1] < 1e-5


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("family", LINKS)
def test_an_optimum_on_the_boundary_is_found_and_named(family, seed):
    X, y = against_the_wall(family, seed)
    with pytest.warns(InfluenceWarning, match="on the boundary"):
        model = InfluenceGLM(family, link=LINKS[family]).fit(X, y)
    assert_optimal(family, X, y, np.r_[model.intercept_, model.coef_])
    assert model.n_iter_ < 20
    assert statuses(model.diagnostics_)["fit"] != "ok"


@pytest.mark.parametrize("family", LINKS)
def test_deletion_on_the_boundary_equals_refits(family):
    X, y = against_the_wall(family, 1)
    with unwarned():
        d = InfluenceGLM(family, link=LINKS[family]).fit(X, y).diagnostics_
    assert d.deletion_is_exact.all()
    for i, b in enumerate(d.coefficients().estimate - d.dfbeta):
        assert_optimal(family, np.delete(X, i, 0), np.delete(y, i), b)
    assert d.cooks_distance.max() < 10


@pytest.mark.parametrize("family", LINKS)
@pytest.mark.slow
def test_auto_finds_the_rows_that_hold_the_wall(family):
    X, y = against_the_wall(family, 2, n=600)
    with unwarned():
        auto, exact = (
            InfluenceGLM(family, link=LINKS[family], deletion=how).fit(X, y).diagnostics_
            for how in ("auto", "exact")
        )
    top = np.argsort(-exact.cooks_distance)[:10]
    assert_allclose(auto.cooks_distance[top], exact.cooks_distance[top], rtol=0.01)


def test_dask_finds_the_same_boundary():
    X, y = against_the_wall("poisson", 1)
    with unwarned():
        here, lazy = (
            InfluenceGLM(link="identity").fit(*data)
            for data in ((X, y), (da.from_array(X, (25, 3)), da.from_array(y, 25)))
        )
    assert_allclose(lazy.coef_, here.coef_, atol=1e-7)


@pytest.mark.parametrize(
    ("model", "data"),
    [
        (InfluenceGLM(max_iter=1, deletion="exact"), glm_problem("poisson")),
        (InfluenceRegressor("huber", max_iter=1), problem(0)[:2]),
        (InfluenceRegressor("mm", max_iter=1), problem(0)[:2]),
    ],
)
def test_a_fit_that_has_not_converged_starts_no_deletions(model, data, capsys):
    with pytest.warns(ConvergenceWarning, match="rough one-step values"):
        d = model.set_params(verbose=1).fit(*data).diagnostics_
    assert not d.deletion_is_exact.any()
    assert not d.group_influence(np.arange(len(data[1])) % 5).deletion_is_exact.any()
    assert "[deletion]" not in capsys.readouterr().out
    with pytest.raises(ValueError, match="has converged"):
        d.fragility(0)


@pytest.mark.parametrize("family", LINKS)
def test_deleting_a_group_that_holds_the_wall_equals_a_refit(family):
    (X, y), groups = against_the_wall(family, 2), np.arange(60) % 7
    with unwarned():
        d = InfluenceGLM(family, link=LINKS[family]).fit(X, y).diagnostics_
    for g, b in enumerate(d.coefficients().estimate - d.group_influence(groups).dfbeta):
        assert_optimal(family, X[groups != g], y[groups != g], b)
