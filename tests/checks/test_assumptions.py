import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx

from ..data import METHODS, R_MODELS, contaminated, diagnose, problem, r_model, waves


def results(d):
    table = d.check_assumptions()
    return dict(zip(table.test, np.c_[table.statistic, table.p_value], strict=True))


@pytest.mark.parametrize("name", R_MODELS)
def test_reference_models_equal_r(name):
    X, y, w, expected = r_model(name)
    found = results(diagnose(X, y, w))
    assert found["score_variance"][0] == approx(expected["ncv_chisq"], rel=1e-8)
    if "durbin_watson" in expected:
        assert found["durbin_watson"][0] == approx(expected["durbin_watson"][0], rel=1e-8)
        assert found["durbin_watson"][1] == approx(expected["durbin_watson"][1], abs=1e-4)
        assert found["normality"][1] == approx(expected["shapiro_wilk_p"], rel=1e-4)


def test_results_equal_lmtest_and_car():
    a, b, _, y, w = waves()
    X = np.c_[a, b]
    plain, weighted = diagnose(X, y), diagnose(X, y, w)
    # dwtest(alternative = "two.sided"), bptest, resettest, ncvTest and spreadLevelPlot
    for d, test, expected in [
        (plain, "durbin_watson", [1.9409984480667, 0.69255139959583]),
        (diagnose(X[:30], y[:30]), "durbin_watson", [2.378564171535, 0.36664349464706]),
        (plain, "breusch_pagan", [8.35023014457235, 0.01537342249836]),
        (plain, "reset", [1.6703717011315, 0.1917774127770]),
        (plain, "score_variance", [4.144163863902961, 0.041778283533261]),
        (weighted, "score_variance", [3.131059918940309, 0.076813784379171]),
    ]:
        assert results(d)[test] == approx(expected, rel=1e-8)
    assert plain.check_assumptions().suggested_power == approx(0.38265394503861, abs=1e-3)
    assert weighted.check_assumptions().suggested_power == approx(0.45140237286906, abs=1e-3)


@pytest.mark.parametrize("intercept", [True, False])
def test_weighted_reset_equals_a_refit_with_the_powers(intercept):
    X, y, w = problem(0)
    design = sm.add_constant(X) if intercept else X
    small = sm.WLS(y, design, w).fit()
    large = sm.WLS(y, np.c_[design, small.fittedvalues[:, None] ** [2, 3]], w).fit()
    found = results(diagnose(X, y, w, fit_intercept=intercept))["reset"]
    assert found == approx(large.compare_f_test(small)[:2])


def test_results_do_not_depend_on_the_blocks(monkeypatch):
    X, y, w = problem(0, n=3073)
    expected = diagnose(X, y, w).check_assumptions().p_value
    monkeypatch.setattr("sklearn_influence._linalg.rows._BLOCK_ENTRIES", 1)
    assert diagnose(X, y, w).check_assumptions().p_value == approx(expected, rel=1e-8)


@pytest.mark.parametrize("general", [False, True], ids=["plain", "weighted, no intercept"])
@pytest.mark.slow
def test_each_test_holds_its_level(general):
    rng, rejected = np.random.default_rng(0), []
    for _ in range(1000):
        X, w = rng.normal(size=(200, 3)), rng.uniform(0.5, 2, 200) if general else np.ones(200)
        y = X.sum(axis=1) + rng.normal(size=200) / np.sqrt(w)
        rejected.append(diagnose(X, y, w, fit_intercept=not general).check_assumptions().p_value)
    rates = (np.array(rejected) < 0.05).mean(axis=0)
    assert ((rates >= 0.03) & (rates <= 0.08)).all(), rates


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n", [400, 6000])
@pytest.mark.parametrize(
    ("test", "fault"),
    [
        ("durbin_watson", lambda x, e: e + 0.7 * np.roll(e, 1)),
        ("score_variance", lambda x, e: e * np.exp(x / 2)),
        ("breusch_pagan", lambda x, e: e * np.exp(x / 2)),
        ("normality", lambda x, e: e**2),
        ("reset", lambda x, e: e + x**2 / 2),
    ],
)
def test_each_test_detects_its_fault(method, n, test, fault):
    x, other, noise = np.random.default_rng(0).normal(size=(3, n))
    d = diagnose(np.c_[x, other], 3 * x + fault(x, noise), method=method)
    assert results(d)[test][1] < 1e-3


def test_a_robust_fit_is_tested_without_its_outliers():
    X, y, bad = contaminated(1)
    expected = diagnose(X[~bad], y[~bad]).check_assumptions().p_value
    assert diagnose(X, y, method="mm").check_assumptions().p_value == approx(expected)


def test_spread_in_proportion_to_level_suggests_the_logarithm():
    rng = np.random.default_rng(0)
    x = rng.uniform(1, 20, 5000)
    table = diagnose(x[:, None], x * (1 + 0.1 * rng.normal(size=5000))).check_assumptions()
    assert table.spread_level_slope == approx(1, abs=0.1)


def test_a_test_that_does_not_apply_is_nan_with_a_reason():
    y = np.random.default_rng(0).normal(size=30)
    d = diagnose((np.arange(30) % 2)[:, None], y)
    assert np.isnan(results(d)["reset"]).all()
    assert "distinct fitted values" in repr(d.check_assumptions())
