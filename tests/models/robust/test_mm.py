import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import sparse

from sklearn_influence import InfluenceRegressor, OutlierSampler

from ...data import (
    R_MODELS,
    contaminated,
    diagnose,
    flagged,
    problem,
    public_numbers,
    r_model,
    recorded,
    unwarned,
)
from ...oracles import bisquare_weight, reweight, weighted_design


@pytest.mark.parametrize("name", R_MODELS)
def test_coefficients_are_within_a_tenth_of_a_standard_error_of_lmrob(name):
    X, y, w, expected = r_model(name)
    d = diagnose(X, y, w, method="mm")
    table = d.coefficients()
    assert (np.abs(table.estimate - expected["mm"]["coefficients"]) < table.std_error / 10).all()
    assert d.scale <= expected["mm"]["scale"] * (1 + 1e-5)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize(
    ("name", "response", "rows"),
    [
        ("hbk", "Y", range(10)),
        ("starsCYG", "log.light", [10, 19, 29, 33]),
        ("wood", "y", [3, 5, 7, 18]),
        ("telef", "Calls", range(14, 21)),
    ],
)
def test_filter_removes_the_known_masked_outliers(seed, name, response, rows):
    sampler = OutlierSampler(InfluenceRegressor("mm", random_state=seed))
    with unwarned():  # on telef a later round reaches max_fraction
        sampler.fit(*public_numbers(f"robustbase/{name}", response))
    assert flagged(sampler.outlier_mask_) == list(rows)


@pytest.mark.parametrize(("n", "p"), [(1000, 2), (1000, 5), (1000, 10), (1000, 20), (6000, 5)])
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_filter_removes_a_tight_cluster_of_bad_leverage_points(n, p, seed):
    X, y, _ = contaminated(seed, n, p, share=0)
    rng, k = np.random.default_rng(seed), n // 5
    X[:k], y[:k] = 8 + 0.1 * rng.normal(size=(k, p)), -20 + 0.1 * rng.normal(size=k)
    with recorded() as messages:
        mask = OutlierSampler("mm").fit(X, y).outlier_mask_
    assert all("for their X" in message for message in messages)
    assert mask[:k].mean() >= 0.95
    assert mask[k:].mean() < 0.01
    assert OutlierSampler("huber").fit(X, y).outlier_mask_[:k].mean() < 0.5


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("n", [400, 8000])
@pytest.mark.slow
def test_rare_one_hot_levels_are_fitted_through_their_good_rows(seed, n):
    rng = np.random.default_rng(seed)
    level = np.r_[np.repeat(np.arange(1, 31), 6), np.zeros(n - 180, dtype=int)]
    x, effects = rng.normal(size=n), 20 * rng.normal(size=31)
    y = x + effects[level] + rng.normal(size=n)
    bad = np.arange(n) % 12 == 0
    y[bad] += 40
    X = sparse.csr_array(np.c_[x, np.eye(31)[level]])
    mask = OutlierSampler("mm").fit(X, y).outlier_mask_
    assert mask[bad].all()
    assert mask[~bad].sum() <= 2


@pytest.mark.parametrize("distance", [1e3, 1e8])
@pytest.mark.parametrize("columns", [slice(0, 1), slice(None)])
def test_a_wild_row_in_x_is_rejected(distance, columns):
    X, y, _ = contaminated(1, n=100, p=3, share=0)
    X[7, columns] = distance
    d = diagnose(X, y, method="mm")
    assert flagged(d.flag("outlier_test")) == [7]
    D, z, _ = weighted_design(np.delete(X, 7, axis=0), np.delete(y, 7))
    assert_allclose(d.coefficients().estimate, reweight(D, z, bisquare_weight, d.scale)[0], 1e-6)
    assert d.cooks_distance[7] == 0


def test_a_fixed_scale_is_used_in_the_m_step():
    X, y, w = problem(0)
    d = diagnose(X, y, w, method="mm", scale=3.0)
    assert d.scale == 3.0
    b, _ = reweight(*weighted_design(X, y, w)[:2], bisquare_weight, 3.0)
    assert d.coefficients().estimate == approx(b, rel=1e-7)


def test_the_seed_repeats_the_fit_and_the_global_generator_is_untouched():
    X, y, _ = contaminated(0, n=3000)
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    first, second = (InfluenceRegressor("mm").fit(X, y).coef_ for _ in range(2))
    assert (first == second).all()
    assert (np.random.get_state()[1] == before).all()  # noqa: NPY002


def test_the_search_finds_lmrobs_scale_on_journals():
    features = ["libprice", "pages", "charpp", "citestot", "date1", "society"]
    X, y = public_numbers("Ecdat/Journals", "oclc", features)
    scales = [diagnose(X, y, method="mm", random_state=seed).scale for seed in range(13)]
    assert scales == approx([81.74] * 13, abs=0.005)
