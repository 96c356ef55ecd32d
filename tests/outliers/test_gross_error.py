import pickle

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn.linear_model import Ridge

from sklearn_influence import (
    FilteredRegressor,
    InfluenceGLM,
    InfluenceRegressor,
    OutlierFilter,
    OutlierSampler,
)

from ..data import (
    LINE,
    METHODS,
    X8,
    B,
    contaminated,
    diagnose,
    flagged,
    public_numbers,
    removes_far_x,
    unwarned,
)
from ..trials import planted_rows, public_tables
from ..trials.planted_rows import changed_flags


def gross(X, y, w=None, **params):
    with unwarned():
        return diagnose(X, y, w, **params).flag("gross_error")


def untidy(seed, n=1000):
    """A curved truth with skewed noise that grows with it, and no wrong record."""
    rng = np.random.default_rng(seed)
    X = np.c_[rng.uniform(5, 10, n), rng.normal(size=n), rng.integers(0, 2, n)]
    return X, np.exp(0.4 * X[:, 0] + 0.2 * X[:, 1] + 0.3 * X[:, 2]) * rng.gamma(25, 1 / 25, n)


def spoiled(seed, n=1000):
    X, y = untidy(seed, n)
    y[:20] *= 10
    X[20:40, 0] *= 10
    return X, y


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(3))
def test_slipped_decimal_points_are_found_and_curves_and_skew_are_spared(method, seed):
    assert gross(*untidy(seed), method=method).mean() <= 0.003
    assert diagnose(*untidy(seed), method="huber").flag("outlier_test").mean() > 0.01
    found = gross(*spoiled(seed), method=method)
    assert found[:40].all()
    assert found[40:].mean() <= 0.003


@pytest.mark.parametrize("n", [15, 50, 500])
def test_clean_normal_samples_rarely_lose_a_row(n):
    assert np.mean([gross(*contaminated(s, n, 3, share=0)[:2]).any() for s in range(40)]) <= 0.05


@pytest.mark.parametrize("column", [0, None])
def test_a_fifth_of_the_rows_may_be_wrong(column):
    X, y = untidy(0)
    (y if column is None else X[:, column])[:200] *= 10
    found = gross(X, y)
    assert found[:200].mean() > 0.97
    assert found[200:].mean() < 0.01


def test_a_real_tail_that_levels_off_is_spared_and_a_wrong_value_beyond_it_is_not():
    rng = np.random.default_rng(0)
    x = rng.lognormal(size=1000)
    y = np.log1p(x) + 0.05 * rng.normal(size=1000)
    x[0] = 8765
    assert flagged(gross(x[:, None], y)) == [0]


def test_a_far_row_on_the_line_is_kept():
    X, y, _ = contaminated(0, n=100, p=2, share=0)
    X[0], y[0] = 200, 400
    assert not gross(X, y).any()


def test_a_code_for_missing_with_its_own_indicator_is_no_error():
    X, y, _ = contaminated(0, p=2, share=0)
    coded = np.arange(500) < 30
    X[coded, 0], y[coded] = 999, y[coded] - X[coded, 0]
    assert not gross(np.c_[X, coded], y).any()


def test_units_offsets_and_row_order_change_nothing():
    X, y = spoiled(0)
    expected, order = gross(X, y), np.random.default_rng(0).permutation(1000)
    assert_array_equal(gross((X + 1e6) * [1e-9, -1e12, 3], 1e-20 * (1e7 - y)), expected)
    assert_array_equal(gross(X[order], y[order]), expected[order])


def test_weights_are_precisions():
    X, y, _ = contaminated(0, share=0)
    noisy = np.arange(500) < 25
    y[noisy] += 30 * np.random.default_rng(1).normal(size=25)
    y[[100, 101]] += 30
    w = np.where(noisy, 1 / 900, 1.0) * (np.arange(500) != 101)
    assert flagged(gross(X, y, w)) == flagged(gross(X, y, 1e6 * w)) == [100]
    assert gross(X, y)[noisy].mean() > 0.5


def test_sparse_input_gives_the_dense_result():
    X, y = spoiled(0)
    X[50, 0] = 0.0  # far out, and not stored
    X = np.c_[X, X[:, 1] * (np.arange(1000) % 9 == 0)]
    assert_array_equal(gross(sparse.csr_array(X), y), gross(X, y))


@pytest.mark.parametrize(("n", "differing"), [(600, 0), (60_000, 12)])
@removes_far_x
def test_dask_gives_the_result_in_memory_but_for_borderline_rows_of_large_data(n, differing):
    X, y = spoiled(0, n)
    lazy = (da.from_array(a, chunks=(n // 3, *a.shape[1:])) for a in (X, y))
    found = OutlierSampler(criterion="gross_error").fit(*lazy).outlier_mask_.compute()
    assert found[:40].all()
    assert (found != gross(X, y)).sum() <= differing


def test_large_data_with_small_levels_is_fitted_on_all_rows():
    rng = np.random.default_rng(0)
    level = np.r_[np.repeat(np.arange(1, 9), 4), np.zeros(40_000 - 32, dtype=int)]
    x = rng.normal(size=40_000)
    y = x + 30 * level + rng.normal(size=40_000) + 50 * (np.arange(40_000) == 100)
    assert flagged(gross(np.c_[x, np.eye(9)[level][:, 1:]], y)) == [100]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("size", [1, 2])
@pytest.mark.parametrize("columns", [slice(None), slice(1, None), slice(None, -1)])
def test_a_wrong_y_in_a_rare_level_is_found_whichever_level_has_no_column(method, size, columns):
    rng = np.random.default_rng(0)
    level = np.r_[[0] * size, rng.integers(1, 5, 200 - size)]
    x = rng.normal(size=200)
    y = 10 + x + level / 2 + rng.normal(size=200)
    X = np.c_[x, np.eye(5)[level][:, columns]]
    assert not gross(X, y, method=method).any()
    y[0] *= 10
    assert flagged(gross(X, y, method=method)) == [0]


def test_two_rows_of_a_level_that_agree_vouch_for_each_other():
    X, y, _ = contaminated(0, n=200, share=0)
    pair = np.arange(200) < 2
    assert not gross(np.c_[X, pair], y + 100 * pair).any()


def test_a_response_of_mostly_zeros_loses_only_its_sentinel():
    rng = np.random.default_rng(0)
    y = rng.gamma(2, size=1000) * (rng.random(1000) > 0.85)
    y[0] = 9999
    assert flagged(gross(rng.normal(size=(1000, 3)), y)) == [0]


@pytest.mark.parametrize(
    ("y", "rows"), [(B, [7]), (LINE, []), (np.r_[LINE[:7], 30], [7]), (np.r_[B[:7], 1e30], [7])]
)
def test_eight_rows(y, rows):
    assert flagged(gross(X8, y)) == rows


@pytest.mark.parametrize("kind", [OutlierFilter, OutlierSampler, FilteredRegressor])
@removes_far_x
def test_a_filter_removes_what_flag_finds_and_the_threshold_counts_local_scales(kind):
    X, y = spoiled(0)
    model = kind(criterion="gross_error").fit(X, y)
    assert_array_equal(model.outlier_mask_, model.diagnostics_.flag("gross_error"))
    assert (model.threshold_, model.n_rounds_) == (5, 1)
    strict = kind(criterion="gross_error", threshold=2).fit(X, y).outlier_mask_
    assert strict[model.outlier_mask_].all()
    assert strict.sum() > model.outlier_mask_.sum()


@removes_far_x
def test_a_filter_without_the_data_keeps_its_flags_through_a_pickle():
    lean = InfluenceRegressor(keep_data=False)
    sampler = OutlierSampler(lean, criterion="gross_error").fit(*spoiled(0))
    loaded = pickle.loads(pickle.dumps(sampler))
    assert_array_equal(loaded.diagnostics_.flag("gross_error"), sampler.outlier_mask_)
    with pytest.raises(ValueError, match="keep_data=True"):
        lean.fit(*spoiled(0)).diagnostics_.flag("gross_error")


@removes_far_x
def test_the_swapped_height_and_weight_in_davis_are_found():
    X, y = public_numbers("carData/Davis", "weight", ["sex", "height"])
    assert list(
        y.index[FilteredRegressor(Ridge(), criterion="gross_error").fit(X, y).outlier_mask_]
    ) == [12]


@pytest.mark.parametrize(
    ("name", "response", "method", "rows"),
    [
        ("hbk", "Y", "ols", range(10)),
        ("hbk", "Y", "mm", range(10)),
        ("starsCYG", "log.light", "mm", [10, 19, 29, 33]),
    ],
)
def test_masked_errors_of_the_classic_sets_are_found(name, response, method, rows):
    assert flagged(gross(*public_numbers(f"robustbase/{name}", response), method=method)) == list(
        rows
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "share", "ridge", "boosting"),
    [
        ("none", 0, 1.007, 1.007),
        ("y x 10", 0.05, 1.007, 1.007),
        ("x x 10", 0.05, 1.025, 1.025),
        ("y ± 4 sd", 0.05, 1.02, 1.05),
    ],
)
def test_the_targets_on_the_twenty_tables(kind, share, ridge, boosting):
    rule = {"ours": planted_rows.CONTENDERS["gross_error"]}
    results = np.array(
        [planted_rows.trial(t, kind, share, rule)[0] for t in public_tables.twenty()]
    )
    assert (np.exp(np.log(results[:, :2]).mean(axis=0)) <= [ridge, boosting]).all()
    if not share:
        assert results[:, :2].max() <= 1.08
        assert results[:, 2].mean() <= 0.005


def test_many_rows_that_are_a_little_off_an_exact_line_are_no_errors():
    rng = np.random.default_rng(0)
    x = rng.integers(0, 12, (1000, 1))
    y = x[:, 0] + rng.integers(1, 4, 1000) * (rng.random(1000) < 0.18)
    y[7] = 120
    assert flagged(InfluenceRegressor().fit(x, y).diagnostics_.flag("gross_error")) == [7]


@pytest.mark.slow
def test_leaving_out_an_ordinary_row_of_a_sampled_table_changes_under_a_tenth_of_the_flags():
    rng = np.random.default_rng(0)
    X = rng.integers(0, 40, (40_000, 4))
    y = (X.sum(axis=1) + 3 * rng.standard_t(2, len(X))).round()
    count, changed = changed_flags(X, y, 4)
    assert count > 100
    assert max(changed) < 0.1 * count


def test_the_largest_counts_of_a_correct_poisson_model_are_no_gross_errors():
    for seed in range(5):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(5000, 20))
        y = rng.poisson(np.exp(1 + X @ rng.choice([-0.2, 0.2], 20)))
        assert not InfluenceGLM().fit(X, y).diagnostics_.flag("gross_error").any()
    y[7] = 10 * y[7] + 50
    assert InfluenceGLM().fit(X, y).diagnostics_.flag("gross_error").nonzero()[0].tolist() == [7]
