import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.multitest import multipletests

from sklearn_influence import OutlierSampler

from ..data import METHODS, contaminated, diagnose, problem


@pytest.mark.parametrize(
    ("ours", "theirs"), [("bonferroni", "bonferroni"), ("holm", "holm"), ("fdr", "fdr_bh")]
)
def test_corrections_equal_statsmodels(ours, theirs):
    X, y, _ = problem(0, n=200)
    d, peer = diagnose(X, y), sm.OLS(y, sm.add_constant(X)).fit().outlier_test()
    table = d.outlier_test(correction=ours)
    reject, adjusted, *_ = multipletests(peer[:, 1], method=theirs)
    assert_allclose(np.c_[table.statistic, table.p_value], peer[:, :2], rtol=1e-8)
    assert_allclose(table.adjusted_p_value, adjusted, rtol=1e-8)
    assert (table.is_outlier == reject).all()
    assert_allclose(d.outlier_test(correction=None).adjusted_p_value, peer[:, 1], rtol=1e-8)


@pytest.mark.parametrize("method", ["huber", "mm"])
def test_robust_candidates_get_a_prediction_test(method):
    X, y, w = problem(0, n=120)
    d = diagnose(X, y, w, method=method)
    out, design = np.abs(d.semistudentized_residuals) > 2.5, sm.add_constant(X)
    peer = sm.WLS(y[~out], design[~out], w[~out]).fit()
    prediction = peer.get_prediction(design[out], weights=w[out])
    t = (y[out] - prediction.predicted_mean) / (prediction.se_obs / 0.9546)
    table = d.outlier_test()
    assert out.sum() > 2
    assert_allclose(table.statistic[out], t, rtol=1e-9)
    expected = np.minimum(1, 120 * 2 * stats.t.sf(abs(t), peer.df_resid**2 / (2 * peer.nobs)))
    assert_allclose(table.adjusted_p_value[out], expected, rtol=1e-8)
    assert (table.adjusted_p_value[~out] == 1).all()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("alpha", [0.001, 0.05, 0.5])
def test_flag_agrees_with_the_table(method, alpha):
    d = diagnose(*problem(1, n=300), method=method)
    assert (d.flag("outlier_test", alpha) == d.outlier_test(alpha).is_outlier).all()


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("n", "p"), [(50, 3), (50, 10), (500, 3)])
def test_at_most_7_percent_of_clean_normal_samples_lose_a_row(method, n, p):
    samples = (contaminated(seed, n, p, share=0)[:2] for seed in range(300))
    alarms = [OutlierSampler(method, max_rounds=1).fit(*s).outlier_mask_.any() for s in samples]
    assert np.mean(alarms) <= 0.07
