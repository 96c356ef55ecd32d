import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pytest import approx

from ...data import R_MODELS, diagnose, flagged, problem, public_numbers, r_model, reference
from ...oracles import refit_each


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("intercept", [True, False])
def test_measures_equal_brute_force_refits(seed, weighted, intercept):
    X, y, w = problem(seed, n=12 + 9 * seed, p=1 + seed, weighted=weighted)
    d = diagnose(X, y, w, fit_intercept=intercept)
    for name, expected in refit_each(X, y, w, intercept).items():
        assert_allclose(getattr(d, name), expected, rtol=1e-9, atol=1e-11, err_msg=name)
    assert d.deletion_is_exact.all()
    assert (d.robust_weights == 1).all()
    assert (d.weighted_leverage == d.leverage).all()


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("n", [30, 25_000])
def test_whole_fit_equals_statsmodels(intercept, n):
    X, y, w = problem(1, n=n)
    d = diagnose(X, y, w, fit_intercept=intercept)
    peer = sm.WLS(y, sm.add_constant(X) if intercept else X, w).fit()
    table = d.coefficients(alpha=0.1)
    pairs = [
        (table.estimate, peer.params),
        (table.std_error, peer.bse),
        (table.t_value, peer.tvalues),
        (table.p_value, peer.pvalues),
        (np.c_[table.lower, table.upper], peer.conf_int(0.1)),
        (d.covariance, peer.cov_params()),
        (d.residuals, peer.resid),
        ([d.scale**2, d.df_residual], [peer.scale, peer.df_resid]),
        ([d.r2, d.adjusted_r2], [peer.rsquared, peer.rsquared_adj]),
        ([d.f_statistic, d.f_pvalue], [peer.fvalue, peer.f_pvalue]),
    ]
    for ours, theirs in pairs:
        assert_allclose(ours, theirs, rtol=1e-9, atol=1e-12)


def test_press_is_the_weighted_leave_one_out_error():
    X, y, w = problem(2)
    press = w @ refit_each(X, y, w)["deleted_residuals"] ** 2
    d = diagnose(X, y, w)
    assert d.press == approx(press, rel=1e-10)
    assert d.predicted_r2 == approx(1 - press / (w @ (y - np.average(y, weights=w)) ** 2))


@pytest.mark.parametrize("name", R_MODELS)
def test_measures_equal_r(name):
    X, y, w, expected = r_model(name)
    d = diagnose(X, y, w)
    members = "scale leverage standardized_residuals studentized_residuals cooks_distance dffits"
    for member in [*members.split(), "covratio", "dfbeta", "dfbetas", "press"]:
        assert_allclose(getattr(d, member), expected[member], rtol=1e-9, atol=1e-12)
    table = d.coefficients()
    ours = np.c_[table.estimate, table.std_error, table.t_value, table.p_value]
    assert_allclose(ours, expected["coefficients"], rtol=1e-9)


def test_body_fat_equals_kutner():
    d = diagnose(*reference("bodyfat", "bodyfat", ["triceps", "thigh"]))
    row = [d.residuals[2], d.leverage[2], d.studentized_residuals[2], d.cooks_distance[2]]
    assert row == approx([-3.1759701, 0.37193301, -1.6543296, 0.4901567], abs=1e-6)
    assert d.dfbetas[2] == approx([-0.8471013, -1.182525, 1.066903], abs=1e-6)
    assert flagged(d.flag("leverage")) == [2, 14]
    assert np.abs(d.studentized_residuals).argmax() == 12
    assert abs(d.studentized_residuals[12]) == approx(1.825903, abs=1e-6)
    assert d.cutoff("outlier_test", 0.10) == approx(3.251993, abs=1e-6)
    assert not d.flag("outlier_test", 0.10).any()


def test_forbes_equals_weisberg():
    temperature, pressure = public_numbers("MASS/forbes", "pres")
    d = diagnose(temperature, (100 * np.log10(pressure)).round(2))
    test = d.outlier_test()
    row = [d.residuals[11], d.leverage[11], d.standardized_residuals[11], test.statistic[11]]
    assert row == approx([1.36, 0.0639, 3.708, 12.4], rel=1e-3)
    assert [test.p_value[11], test.adjusted_p_value[11]] == approx([6.1e-9, 1.04e-7], rel=1e-2)
    assert flagged(test.is_outlier) == [11]


def test_rat_equals_weisberg_with_and_without_the_third_row():
    full = diagnose(*reference("rat", "y"))
    for d, estimates, others in [
        (full, [0.265922, -0.021246, 0.014298, 4.178111], [0.0151, 0.3639, 2.86]),
        (full.without([2]), [0.311427, -0.007783, 0.008989, 1.484877], [0.695, 0.02106, 0.1004]),
    ]:
        assert d.coefficients().estimate == approx(estimates, abs=1e-6)
        assert [d.coefficients().p_value[3], d.r2, d.f_statistic] == approx(others, rel=3e-3)


@pytest.mark.parametrize("method", ["ols", "huber", "mm"])
@pytest.mark.parametrize("levels", [1, 3])
def test_columns_that_make_a_constant_count_as_an_intercept(method, levels):
    rng = np.random.default_rng(0)
    X = np.c_[50 + rng.normal(size=(90, 2)), 7 * np.eye(levels)[np.arange(90) % levels]]
    y, w = 100 + rng.normal(size=90), rng.uniform(1, 2, 90)
    d, plain = (diagnose(X, y, w, method=method, fit_intercept=i) for i in (False, True))
    for name in ("r2", "adjusted_r2", "predicted_r2", "f_statistic", "f_pvalue", "vif"):
        assert_allclose(getattr(d, name), getattr(plain, name), rtol=1e-5, err_msg=name)
    assert d.generalized_vif({"a": [0]}).gvif[0] == approx(plain.vif[0])
    if method == "ols":
        peer = sm.WLS(y, X, w).fit()
        assert [d.r2, d.f_pvalue] == approx([peer.rsquared, peer.f_pvalue])
