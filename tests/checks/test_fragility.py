import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx

from ..data import METHODS, diagnose, reference


def weak_effect(n, t):
    """Data whose first slope has exactly this t value, with weights."""
    rng = np.random.default_rng(n)
    X, noise, w = rng.normal(size=(n, 2)), rng.normal(size=n), rng.uniform(0.5, 2, n)
    peer = sm.WLS(noise, sm.add_constant(X), w).fit()
    return X, peer.resid + t * peer.bse[1] * X[:, 0] + X[:, 1], w


def test_one_rat_carries_the_finding():
    d = diagnose(*reference("rat", "y"))
    found = d.fragility("Dose")
    assert list(found.rows) == [2]
    assert "Removing row 2 changes the significance of Dose" in repr(found)
    table = d.sensitivity(found.rows)
    assert [table.p_value[3], table.p_value_without[3]] == approx([0.0151, 0.695], rel=3e-3)
    assert list(table.significance_changed) == [False, True, False, True]


@pytest.mark.parametrize("n", [60, 20_000])
@pytest.mark.parametrize("t", [-3.5, 1.0])
@pytest.mark.parametrize("change", ["significance", "sign"])
def test_the_set_overturns_the_conclusion_and_its_last_row_is_needed(n, t, change):
    X, y, w = weak_effect(n, t)

    def conclusion(rows):
        keep = np.delete(np.arange(n), rows)
        peer = sm.WLS(y[keep], sm.add_constant(X[keep]), w[keep]).fit()
        return peer.params[1] > 0 if change == "sign" else peer.pvalues[1] < 0.05

    rows = diagnose(X, y, w).fragility(0, change).rows
    assert conclusion(rows) != conclusion([]) == conclusion(rows[:-1])
    assert len(rows) < 2 * np.sqrt(n)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n", [60, 600])
def test_the_result_is_confirmed_by_a_refit_with_zero_weights_present(method, n):
    X, y, w = weak_effect(n, 3.5)
    w[:3] = 0
    found = diagnose(X, y, w, method=method).fragility(0)
    w[found.rows] = 0
    p_value = diagnose(X, y, w, method=method).coefficients().p_value[1]
    assert found.p_value < 0.05 <= p_value == approx(found.p_value_without)


@pytest.mark.parametrize("change", ["significance", "sign"])
def test_a_solid_finding_has_no_such_set(change):
    found = diagnose(*weak_effect(100, 300)).fragility(0, change)
    assert found.rows is None
    assert "No set" in repr(found)
