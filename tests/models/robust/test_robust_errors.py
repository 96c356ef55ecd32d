"""Sandwich errors of Huber's and the MM fit."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from sklearn_influence import InfluenceRegressor, InfluenceWarning

from ...data import X8, A, diagnose, from_r, problem, public, unwarned
from ...records import found, statuses
from ...trials.simulations import coverage_of

X, Y, W = problem(0, n=200)
GROUPS = np.arange(200) % 25


def errors(d, kind, groups=GROUPS):
    return d.coefficients(covariance=kind, groups=groups if kind == "cr1" else None).std_error


@pytest.mark.parametrize("kind", ["hc0", "hc1", "cr1"])
def test_hubers_equal_the_sandwich_of_rlm(kind):
    frame = public("AER/Guns")
    model = InfluenceRegressor("huber", formula="log(violent) ~ law + income + density", tol=1e-12)
    with unwarned():
        matrix = model.fit(frame).diagnostics_.covariance_matrix(
            kind, groups=frame.state if kind == "cr1" else None
        )
    assert_allclose(matrix, from_r("sensitivity")["huber"][kind], 1e-4)


@pytest.mark.parametrize("method", ["huber", "mm"])
@pytest.mark.parametrize("container", [np.array, sparse.csr_array])
def test_hc0_sums_the_squares_of_each_rows_pull_on_a_weighted_fit(method, container):
    """The infinitesimal jackknife: a little more of each row, as a frequency, at the same scale."""
    model = InfluenceRegressor(method, scale=1.5, tol=1e-13)
    d, Z = model.fit(container(X), Y, W).diagnostics_, np.c_[np.ones(200), X] * np.sqrt(W)[:, None]

    def scores(coef):
        u = (np.sqrt(W) * Y - Z @ coef) / 1.5
        bisquare = u * np.maximum(1 - (u / 4.685061) ** 2, 0) ** 2
        return Z * (np.clip(u, -1.345, 1.345) if method == "huber" else bisquare)[:, None]

    coef = d.coefficients().estimate
    slope = [(scores(coef + h) - scores(coef - h)).sum(axis=0) / 2e-7 for h in 1e-7 * np.eye(4)]
    assert_allclose(
        errors(d, "hc0"), np.linalg.norm(scores(coef) @ np.linalg.inv(slope), axis=0), 1e-5
    )


@pytest.mark.parametrize("kind", ["hc1", "cr1"])
def test_counts_and_dask_equal_the_repeated_rows(kind):
    counts = 1 + np.arange(200) % 3
    each = np.repeat(np.arange(200), counts)
    expected = errors(diagnose(X[each], Y[each], method="huber"), kind, GROUPS[each])
    counted = diagnose(X, Y, counts, method="huber", weight_type="frequency")
    assert_allclose(errors(counted, kind), expected, 1e-6)
    lazy = [da.from_array(a[each], (200, *a.shape[1:])) for a in (X, Y, GROUPS)]
    assert_allclose(errors(diagnose(*lazy[:2], method="huber"), kind, lazy[2]), expected, 1e-6)


@pytest.mark.slow
def test_mm_covers_under_uneven_noise_where_its_own_errors_do_not():
    assert coverage_of("mm", "uneven noise", 200, 150) < 0.9
    assert 0.9 < coverage_of("mm", "uneven noise, hc1", 200, 150) < 0.99


@pytest.mark.parametrize("method", ["huber", "mm"])
@pytest.mark.parametrize(("kind", "other"), [("hc3", "hc1"), ("cr3", "cr1"), ("hac", "cr1")])
def test_other_errors_are_refused_with_the_nearest(method, kind, other):
    with pytest.raises(ValueError, match=f"Use '{other}'"):
        diagnose(X, Y, method=method).coefficients(
            covariance=kind, groups=GROUPS if kind == "cr3" else None
        )


def test_a_level_whose_rows_are_all_beyond_the_cut_off_has_no_error():
    y, pair = Y + np.r_[0, 0, 50, -50, np.zeros(196)], np.isin(np.arange(200), [2, 3])
    with pytest.warns(InfluenceWarning, match="x3"):
        found = errors(diagnose(np.c_[X, pair], y, method="huber"), "hc1")
    assert list(np.isnan(found)) == [False] * 4 + [True]


def test_a_collapsed_scale_gives_no_errors():
    with unwarned():
        assert np.isnan(errors(diagnose(X8, A, method="mm"), "hc1")).all()


@pytest.mark.parametrize("method", ["huber", "mm"])
def test_the_findings_offer_and_use_them(method):
    x, noise = np.random.default_rng(0).normal(size=(2, 1000))
    d = diagnose(x[:, None], x + noise * np.abs(x), method=method)
    one = found(d, "heteroscedasticity")
    table = eval(one.remedy, {"diagnostics": d})
    assert one.status == "problem"
    assert_allclose(one.size, table.std_error[1] / d.coefficients().std_error[1])
    assert statuses(d, np.arange(1000) % 50)["heteroscedasticity"] == "note"
