import numpy as np
import pytest
import statsmodels.api as sm

from sklearn_influence import InfluenceGLM, InfluenceRegressor
from sklearn_influence._checks.single_deletions import scan_deletions
from sklearn_influence._results.findings.question import Question
from sklearn_influence._results.fit_view import FitView

from ..data import glm_problem, problem, unwarned

N = 60
GROUPS = np.c_[np.arange(N) // 3, np.arange(N) % 21]


def near_the_level(kind, seed):
    if kind in ("ols", "huber"):
        X, y, w = problem(seed, n=N, p=4)
        return InfluenceRegressor(kind), X, y + 4 * np.random.default_rng(seed).normal(size=N), w
    return InfluenceGLM(kind), *glm_problem(kind, seed, n=N, p=4), np.ones(N)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("kind", "covariance", "groups"),
    [
        *((kind, "model", None) for kind in ("ols", "huber", "binomial", "poisson", "gamma")),
        *(("ols", covariance, None) for covariance in ("hc0", "hc3", "hac")),
        ("ols", "cr3", GROUPS[:, 0]),
        ("ols", "cr1", GROUPS),
        ("binomial", "hc3", None),
        ("poisson", "cr1", GROUPS[:, 0]),
    ],
)
def test_the_rows_that_overturn_a_term_are_those_of_refits(kind, covariance, groups, seed):
    model, X, y, w = near_the_level(kind, seed)

    def claims(rows):
        clusters = None if groups is None else groups[rows]
        d = model.fit(X[rows], y[rows], w[rows]).diagnostics_
        table = d.coefficients(covariance=covariance, groups=clusters)
        return np.sign(table.estimate) * np.where(table.p_value >= 0, table.p_value < 0.05, np.nan)

    with unwarned():
        others = np.array([claims(np.arange(N) != i) for i in range(N)])
        expected = (np.abs(others - claims(np.arange(N))) > 0).sum(axis=0)
    question = Question(FitView(model.diagnostics_), groups, covariance=covariance)
    scan = scan_deletions(question.tested, question.focus)
    assert {one.term: one.n_rows for one in scan.overturned} == {
        term: count for term, count in enumerate(expected) if term and count
    }


def test_among_many_rows_only_a_term_at_the_level_is_overturned():
    rng = np.random.default_rng(0)
    X, noise = rng.normal(size=(20_000, 3)), rng.normal(size=20_000)
    peer = sm.OLS(noise, sm.add_constant(X)).fit()
    y = peer.resid + X @ (peer.bse[1:] * [1.97, 2.5, 1.0])
    question = Question(FitView(InfluenceRegressor().fit(X, y).diagnostics_))
    (found,) = scan_deletions(question.tested, question.focus).overturned
    others = np.arange(20_000) != found.row
    refit = sm.OLS(y[others], sm.add_constant(X[others])).fit()
    assert found.term == 1
    assert found.p_value == pytest.approx(refit.pvalues[1], rel=1e-8)
