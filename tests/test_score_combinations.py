"""Cox and several classes, each drawn with weights, ranks and containers, through every report."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from sklearn_influence import InfluenceClassifier, InfluenceCox

from .combinations import CONTAINERS
from .data import survival_problem, unwarned


def drawn(seed):
    rng = np.random.default_rng(seed)
    X, y, given = survival_problem(seed, n=80, p=2, tied=bool(rng.integers(2)))
    given = {name: values for name, values in given.items() if rng.integers(2)}
    model = InfluenceCox(["efron", "breslow"][rng.integers(2)])
    if seed % 2:
        y = (X @ rng.normal(size=(2, 3)) / 2 + rng.gumbel(size=(80, 3))).argmax(axis=1)
        model, given = InfluenceClassifier(fit_intercept=bool(rng.integers(3))), {}
    if rng.integers(2):
        given["sample_weight"] = 1.0 * rng.integers(0, 3, 80)
        model.set_params(weight_type=["precision", "frequency"][rng.integers(2)])
    more = [X[:, :0], -2 * X[:, :1], np.ones((80, 1)), np.eye(2)[np.arange(80) % 2]]
    container = list(CONTAINERS.values())[rng.integers(len(CONTAINERS))]
    return (
        model,
        np.c_[X + rng.choice([0, 100]) * model.fit_intercept, more[rng.integers(4)]],
        y,
        given,
        container,
    )


@pytest.mark.parametrize(
    "seed",
    [
        *range(2),
        *(pytest.param(seed, marks=pytest.mark.slow) for seed in (2, 3, 38, 39)),
        *(pytest.param(seed, marks=pytest.mark.long) for seed in range(4, 38)),
    ],
)
def test_deletions_equal_refits_and_every_report_runs(seed):
    model, X, y, given, container = drawn(seed)

    def estimates(rows):
        refit = clone(model).fit(X[rows], y[rows], **{k: v[rows] for k, v in given.items()})
        return refit.diagnostics_.coefficients().estimate

    with unwarned():
        d, groups = clone(model).fit(container(X), y, **given).diagnostics_, np.arange(80) % 9
        full, row = estimates(groups >= 0), np.nanargmax(d.cooks_distance)
        others = estimates(np.arange(80) != row)
        assert_allclose(d.without([row]).coefficients().estimate, others, 1e-6, 1e-8)
        if model.weight_type == "precision":
            assert_allclose(np.nan_to_num(d.dfbeta[row]), full - others, 1e-4, 1e-6)
        change = np.nan_to_num(d.group_influence(groups).dfbeta[0])
        assert_allclose(change, full - estimates(groups > 0), 1e-4, 1e-6)
        for covariance in ("hc2", "hac"):
            assert np.isfinite(d.coefficients(covariance=covariance).std_error[0])
        assert "groups" in d.findings(groups, focus=0).check
        assert pickle.loads(pickle.dumps(d)).summary() == d.summary()
        assert len(d.to_frame(dfbetas=True)) == 80
        assert seed < 34 or "Coefficients" in d.to_html(None, groups)
