import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from sklearn_influence import InfluenceRegressor, OutlierFilter

from ...data import contaminated, diagnose, problem, public_numbers, reference
from ...oracles import bisquare_weight, huber_weight, refit_each, reweight, weighted_design

PAPER_LOSS = {"method": "huber", "epsilon": 1, "scale": 1}


def refit_without(D, z, rows, d, method):
    """Huber from a cold start; MM, whose objective has many minima, from the full fit."""
    start = d.coefficients().estimate if method == "mm" else None
    weight = bisquare_weight if method == "mm" else huber_weight
    return reweight(np.delete(D, rows, axis=0), np.delete(z, rows), weight, d.scale, start)[0]


@pytest.mark.parametrize("method", ["huber", "mm"])
@pytest.mark.parametrize("seed", range(8))
def test_exact_deletion_equals_a_refit_at_the_same_scale(method, seed):
    X, y, w = problem(seed, n=16 + 6 * seed, p=1 + seed % 4, weighted=seed % 3)
    d = diagnose(X, y, w, method=method, deletion="exact")
    D, z, root = weighted_design(X, y, w)
    refits = np.array([refit_without(D, z, i, d, method) for i in range(len(y))])
    r = (
        bisquare_weight((z - D @ d.coefficients().estimate) / d.scale)
        if method == "mm"
        else 0 * z + 1
    )
    A = (D.T * r) @ D / r.mean()
    change, C = d.coefficients().estimate - refits, np.linalg.inv(A)
    h, deleted = np.diag(D @ np.linalg.pinv(D)), z - (D * refits).sum(axis=1)
    without = [A - np.outer(x, x) * share for x, share in zip(D, r / r.mean(), strict=True)]
    tau2 = d.covariance[0, 0] / C[0, 0]
    expected = {
        "dfbeta": change,
        "dfbetas": change / (d.scale * np.sqrt(np.diag(C))),
        "deleted_residuals": deleted / root,
        "deleted_scale": d.scale,
        "studentized_residuals": deleted * np.sqrt(1 - h) / d.scale,
        "dffits": (D * change).sum(axis=1) / (d.scale * np.sqrt(np.diag(D @ C @ D.T))),
        "covratio": np.linalg.det(A) / np.linalg.det(without),
        "cooks_distance": (change @ A * change).sum(axis=1) / (D.shape[1] * tau2),
    }
    for name, values in expected.items():
        assert_allclose(getattr(d, name), values, rtol=1e-7, atol=1e-7, err_msg=name)
    assert d.deletion_is_exact.all()


def test_a_deletion_may_leave_fewer_inliers_than_coefficients():
    X, y, _ = problem(5, n=15, p=3)
    d = diagnose(X, y, method="huber", scale=0.01)
    assert (d.robust_weights == 1).sum() == 4
    D, z, _ = weighted_design(X, y)
    for i, b in enumerate(d.coefficients().estimate - d.dfbeta):
        psi = np.clip((z - D @ b) / 0.01, -1.345, 1.345) * (np.arange(15) != i)
        assert np.abs(psi @ D).max() < 1e-7


def test_deleting_a_row_1e8_times_further_out():
    X, y, _ = problem(0, n=30)
    X[3] *= 1e8
    d = diagnose(X, y, method="huber")
    expected = refit_without(*weighted_design(X, y)[:2], 3, d, "huber")
    assert d.coefficients().estimate - d.dfbeta[3] == approx(expected, rel=1e-6)


def test_one_step_follows_its_formula():
    X, y, w = problem(0)
    d = diagnose(X, y, w, method="huber", deletion="one_step")
    D, _, root = weighted_design(X, y, w)
    u = root * d.residuals / d.scale
    gain = d.scale * np.clip(u, -1.345, 1.345) / (np.mean(abs(u) <= 1.345) * (1 - d.leverage))
    assert_allclose(d.dfbeta, np.linalg.pinv(D).T * gain[:, None], rtol=1e-9)
    assert not d.deletion_is_exact.any()


@pytest.mark.parametrize("deletion", ["exact", "one_step"])
def test_a_huge_epsilon_gives_least_squares(deletion):
    X, y, w = problem(1)
    d, expected = (
        diagnose(X, y, w, method="huber", epsilon=1e9, deletion=deletion),
        refit_each(X, y, w),
    )
    for name in ("fitted_values", "dfbeta", "cooks_distance", "deleted_residuals"):
        assert_allclose(getattr(d, name), expected[name], rtol=1e-8, atol=1e-11)


@pytest.mark.parametrize("method", ["huber", "mm"])
def test_auto_is_exact_for_the_most_influential_rows_of_large_data(method):
    X, y, w = problem(0, n=2500)
    auto, exact = (diagnose(X, y, w, method=method, deletion=how) for how in ("auto", "exact"))
    marked = auto.deletion_is_exact
    assert exact.deletion_is_exact.all()
    assert marked.mean() < 0.2
    assert marked[np.argsort(exact.cooks_distance)[-20:]].all()
    assert_allclose(auto.dfbeta[marked], exact.dfbeta[marked], rtol=1e-7, atol=1e-12)
    assert_allclose(auto.cooks_distance, exact.cooks_distance, rtol=0.05)
    expected = refit_without(*weighted_design(X, y, w)[:2], 0, auto, method)
    assert auto.coefficients().estimate - exact.dfbeta[0] == approx(expected, rel=1e-8)


def test_a_filter_pays_for_deletion_only_when_its_criterion_needs_it(monkeypatch):
    def refuse(*args):
        raise RuntimeError("deletion was computed")

    monkeypatch.setattr("sklearn_influence._models.robust.robust_fit.solve_deletions", refuse)
    X, y, bad = contaminated(0)
    assert (OutlierFilter("huber").fit(X, y).outlier_mask_ == bad).all()
    with pytest.raises(RuntimeError, match="deletion was computed"):
        OutlierFilter("huber", criterion="cooks_distance").fit(X, y)


def test_zinc_equals_jiang_and_qian():
    # Residual, intercept, slope, distance. The paper's fifth and sixth fits are not minimisers,
    # so those two rows hold the fits that are, and no distance.
    table = np.array(
        [
            [-0.3636, 4.7491, 0.8692, 0.1294],
            [0.7238, 4.0316, 0.8702, 0.4598],
            [-9.9292, 5.0195, 0.8687, 0.5549],
            [-4.3629, 4.9720, 0.8689, 0.4925],
            [11.3755, 4.0043, 0.8703, np.nan],
            [10.3324, 4.0270, 0.8702, np.nan],
            [-0.5635, -3.3953, 0.9286, 736.9482],
            [-0.7967, 4.9243, 0.8690, 0.4374],
            [-27.3927, 4.7363, 0.8696, 0.2955],
            [11.5994, 4.3065, 0.8693, 0.2636],
            [34.1683, 4.4495, 0.8688, 0.2965],
        ]
    )
    d = diagnose(*reference("zinc", "nondestructive"), **PAPER_LOSS)
    estimate, printed = d.coefficients().estimate, ~np.isnan(table[:, 3])
    assert estimate == approx([4.4974, 0.8695], abs=1e-4)
    assert_allclose(np.c_[d.residuals, estimate - d.dfbeta], table[:, :3], atol=2e-4)
    ratios = d.cooks_distance / d.cooks_distance[6]
    assert_allclose(ratios[printed], table[printed, 3] / table[6, 3], rtol=2e-3)


def test_snow_geese_row_28_is_the_most_influential():
    model = InfluenceRegressor(**PAPER_LOSS).fit(*reference("snowgeese", "obs1", ["photo"]))
    assert [model.intercept_, *model.coef_] == approx([5.0238, 0.6008], abs=1e-4)
    assert model.diagnostics_.cooks_distance.argmax() == 27


@pytest.mark.parametrize("method", ["huber", "mm"])
@pytest.mark.parametrize("rows", [[0], [1], [9, 1, 0]])
def test_mean_shift_gives_the_coefficients_of_deletion(method, rows):
    X, y, w = problem(2)
    d = diagnose(X, y, w, method=method)
    expected = refit_without(*weighted_design(X, y, w)[:2], rows, d, method)
    table = d.mean_shift(rows)
    assert table.coefficients == approx(expected, rel=1e-7)
    assert table.shift == approx(y[rows] - expected[0] - X[rows] @ expected[1:], rel=1e-7)
    if len(rows) == 1:
        assert table.t_value == approx(d.studentized_residuals[rows], rel=1e-7)
        assert table.f_statistic == approx(table.t_value[0] ** 2)


def test_no_deletion_from_an_mm_fit_goes_uphill():
    X, y = public_numbers("HistData/Pyx", "count", ["Group", "Deviation"])
    d, (D, z, _) = diagnose(X, y, method="mm"), weighted_design(X.to_numpy(float), y.to_numpy())
    b, others = d.coefficients().estimate, 1 - np.eye(len(z))

    def losses(fits):
        return (others * (1 - bisquare_weight((z - fits @ D.T) / d.scale) ** 1.5)).sum(axis=1)

    before, after = losses(b), losses(b - d.dfbeta)
    assert [before[34], after[34]] == approx([15.89, 15.14], abs=0.005)
    assert (after <= before + 1e-9).all()
