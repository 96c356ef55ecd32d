"""A row that MM rejects lends the fit no precision."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from ...data import diagnose, flagged, problem, public_numbers
from ...oracles import bisquare_weight, weighted_design
from ...trials.simulations import coverage_of


def one_wild_x(value=999.0):
    rng = np.random.default_rng(0)
    x = rng.normal(size=100)
    y = 2 * x + rng.normal(size=100)
    return np.r_[value, x[1:]][:, None], y


@pytest.mark.parametrize("deletion", ["auto", "one_step"])
def test_and_n2_one_wild_x_leaves_the_standard_error_and_cooks_distances_alone(deletion):
    d = diagnose(*one_wild_x(), method="mm", deletion=deletion)
    assert d.coefficients().std_error[1] == approx(0.1, rel=0.2)
    assert d.cooks_distance.max() < 0.1
    assert d.leverage[0] > 0.99
    assert (d.cooks_distance[0], d.dffits[0], d.covratio[0]) == (0, 0, 1)
    assert flagged(d.flag("outlier_test")) == [0]


def test_no_clean_row_of_the_clothing_table_dominates():
    X, y = public_numbers("Stat2Data/Clothing", "Freq12")
    assert diagnose(X.drop(columns="ID"), y, method="mm").cooks_distance.max() == approx(
        0.3, abs=0.03
    )


@pytest.mark.parametrize("deletion", ["auto", "one_step"])
def test_how_far_out_a_rejected_row_lies_changes_no_inference(deletion):
    def results(value):
        d = diagnose(*one_wild_x(value), method="mm", deletion=deletion)
        table, found = d.sensitivity([5, 6]), d.fragility(0, alpha=1e-30)
        return [
            *(d.covariance, d.f_statistic, d.cooks_distance, d.dfbetas, d.dffits, d.covratio),
            *(table.p_value_without, table.cooks_distance, found.rows, found.p_value_without),
            *(d.local_influence(how).curvature for how in ("response", "feature", "case_weight")),
        ]

    for near, far in zip(results(30.0), results(1e7), strict=True):
        assert_allclose(near, far, rtol=1e-3, atol=1e-9)


def test_the_covariance_and_one_step_deletion_follow_their_formulas():
    X, y, w = problem(0)
    X[2] = 50
    d, (D, z, _) = diagnose(X, y, w, method="mm", deletion="one_step"), weighted_design(X, y, w)
    b = d.coefficients().estimate
    u = (z - D @ b) / d.scale
    r, t = bisquare_weight(u), np.minimum((u / 4.685061) ** 2, 1)
    slope, C = np.mean((1 - t) * (1 - 5 * t)), np.linalg.inv((D.T * r) @ D / r.mean())
    covariance = d.scale**2 * np.sum((r * u) ** 2) / (36 * slope**2) * C
    assert_allclose(d.covariance, covariance)
    assert d.f_statistic == approx(b[1:] @ np.linalg.solve(covariance[1:, 1:], b[1:]) / 3)
    room = 1 - r / r.mean() * np.diag(D @ C @ D.T)
    assert_allclose(d.dfbeta, D @ C * (d.scale * r * u / slope / room)[:, None], atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("scenario", ["clean", "10% bad y", "10% of x near 30"])
def test_the_intervals_cover(scenario):
    assert 0.92 <= coverage_of("mm", scenario, 100, 500) <= 0.97
