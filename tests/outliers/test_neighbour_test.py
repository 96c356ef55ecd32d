import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn.linear_model import Lasso, Ridge

from sklearn_influence import (
    FilteredRegressor,
    InfluenceGLM,
    InfluenceRegressor,
    InfluenceWarning,
    OutlierFilter,
    OutlierSampler,
    diagnose,
)
from sklearn_influence.plot import IndexDisplay

from ..data import contaminated, flagged, unwarned
from ..records import problems
from ..trials import planted_rows, public_tables


def gross(X, y, w=None, **params):
    return InfluenceRegressor(**params).fit(X, y, w).diagnostics_.flag("gross_error")


def with_pocket(seed=0, n=1000, lift=12.0, corner=0.15):
    """One corner of two columns lies above the plane. The first ten rows elsewhere are wrong."""
    rng = np.random.default_rng(seed)
    X = rng.uniform(size=(n, 4))
    X[:10, 0] /= 2
    pocket = (X[:, :2] > 1 - corner).all(axis=1)
    y = X.sum(axis=1) + rng.normal(size=n) + lift * pocket
    y[:10] += 15
    return X, y, pocket


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("method", ["ols", "huber", "mm"])
def test_a_subgroup_is_spared_and_scattered_errors_of_its_size_are_not(seed, method):
    X, y, pocket = with_pocket(seed)
    found = gross(X, y, method=method)
    assert found[:10].all()
    assert found[10:].sum() <= 0.1 * pocket.sum()


@pytest.mark.parametrize("kind", [OutlierFilter, OutlierSampler, FilteredRegressor])
def test_every_filter_spares_it(kind):
    X, y, _ = with_pocket()
    assert_array_equal(kind(criterion="gross_error").fit(X, y).outlier_mask_, gross(X, y))


def test_a_wrong_record_inside_a_subgroup_is_found():
    X, y, pocket = with_pocket()
    y[row := pocket.argmax()] *= 10
    assert gross(X, y)[row]


def test_a_lower_threshold_hears_the_rows_that_it_flags():
    X, y, pocket = with_pocket(n=2000, lift=4.5)
    d = InfluenceRegressor().fit(X, y).diagnostics_
    assert np.mean(np.abs(d.residuals[pocket]) > 3.5) > 0.5
    assert d.flag("gross_error", 3.5)[pocket].mean() < 0.15


@pytest.mark.parametrize("share", [0.02, 0.1, 0.25])
def test_errors_that_fall_by_chance_do_not_vouch_for_each_other(share):
    for seed in range(4):
        X, y, _ = contaminated(seed, n=600, share=0)
        y[: int(600 * share)] = 999
        assert gross(X, y)[: int(600 * share)].all()


def test_copies_of_a_row_are_one_witness():
    X, y, _ = contaminated(0, share=0)
    y[0] += 30
    counts = np.r_[20, np.ones(499, dtype=int)]
    assert flagged(gross(X, y, counts, weight_type="frequency")) == [0]
    assert flagged(gross(X.repeat(counts, axis=0), y.repeat(counts))) == list(range(20))


@pytest.mark.parametrize("n", [1000, pytest.param(30_000, marks=pytest.mark.slow)])
def test_the_order_of_rows_and_columns_and_their_units_change_no_borderline_verdict(n):
    X, y, pocket = with_pocket(n=n, lift=7.0)
    y += np.random.default_rng(1).standard_t(3, n) / 2
    expected, order = gross(X, y), np.random.default_rng(0).permutation(n)
    assert 5 < expected.sum() < pocket.sum() + 10
    assert_array_equal(gross(X[order, ::-1], y[order]), expected[order])
    assert_array_equal(gross((X + 50) * [1e-9, -1e12, 3, -1], 1e-20 * (70 - y)), expected)


@pytest.mark.slow
def test_a_small_subgroup_of_large_data_is_spared_beyond_the_sample_and_on_dask():
    X, y, pocket = with_pocket(n=120_000, corner=0.1)
    lazy = (da.from_array(a, chunks=(40_000, *a.shape[1:])) for a in (X, y))
    on_dask = OutlierSampler(criterion="gross_error").fit(*lazy).outlier_mask_.compute()
    for found in (gross(X, y), on_dask):
        assert found[:10].all()
        assert found[pocket].mean() < 0.03


def test_dask_and_sparse_input_give_the_dense_result():
    X, y, _ = with_pocket()
    lazy = (da.from_array(a, chunks=(400, *a.shape[1:])) for a in (X, y))
    assert_array_equal(gross(*lazy).compute(), gross(X, y))
    assert_array_equal(gross(sparse.csr_array(X), y), gross(X, y))


def test_a_subgroup_of_counts_is_spared():
    X, _, pocket = with_pocket()
    rng = np.random.default_rng(0)
    exposure = rng.uniform(1, 5, 1000)
    y = rng.poisson(exposure * np.exp(2 + X[:, 2]) * np.where(pocket, 6, 1))
    y[:10] *= 10
    d = InfluenceGLM().fit(X, y, offset=np.log(exposure)).diagnostics_
    assert d.flag("gross_error")[:10].all()
    assert d.flag("gross_error")[10:].sum() <= 2


@pytest.mark.parametrize("threshold", [None, 3])
def test_a_filter_without_the_data_remembers_whom_it_spared(threshold):
    X, y, _ = with_pocket()
    lean = InfluenceRegressor(keep_data=False)
    sampler = OutlierSampler(lean, criterion="gross_error", threshold=threshold).fit(X, y)
    d = pickle.loads(pickle.dumps(sampler)).diagnostics_
    assert_array_equal(d.flag("gross_error", threshold), sampler.outlier_mask_)


def test_the_index_plot_marks_no_spared_row():
    X, y, _ = with_pocket()
    model = InfluenceRegressor().fit(X, y)
    from matplotlib.figure import Figure

    display = IndexDisplay.from_estimator(model, "gross_error", ax=Figure().add_subplot())
    assert_array_equal(display._panels[0].marked, gross(X, y))
    assert "neighbours bear out" in display._panels[0].note


@pytest.mark.slow
def test_nine_tenths_of_two_regular_loan_rates_are_kept_and_the_three_at_six_percent_are_not():
    loans = public_tables.load("openintro/loans_full_schema")
    rate = loans.pop("interest_rate")
    with unwarned():
        removed = rate[OutlierSampler(criterion="gross_error").fit(loans, rate).outlier_mask_]
    assert (removed == 6).sum() == 3
    assert removed.isin([21.85, 26.77]).sum() < 0.1 * rate.isin([21.85, 26.77]).sum()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "response", "kind", "share"),
    [
        ("AER/Guns", "prisoners", "none", 0),
        ("survival/flchain", "lambda", "none", 0),
        ("wooldridge/injury", "ltotmed", "none", 0),
        # One wrong county alone carries a column, once far and rare rows are set aside.
        ("wooldridge/countymurders", "perc1019", "y x 10", 0.05),
    ],
)
def test_tables_with_subgroups_and_thin_columns_lose_little(name, response, kind, share):
    frame = public_tables.load(name)
    frame = frame.loc[:, frame.notna().mean() > 0.7]
    frame = frame[[c for c in frame if frame[c].dtype.kind in "if" or frame[c].nunique() <= 12]]
    rule = {"ours": planted_rows.CONTENDERS["gross_error"]}
    table = public_tables.prepare(name, frame, response)
    assert planted_rows.trial(table, kind, share, rule)[0, :2].max() < 1.2


@pytest.mark.parametrize("seed", range(5))
def test_repeated_clean_rows_stay(seed):
    X, y, _ = contaminated(seed, n=60, p=3, share=0)
    counts = np.random.default_rng(seed).integers(8, 71, 60)
    assert not gross(X.repeat(counts, axis=0), y.repeat(counts)).any()
    assert not gross(X, y, counts, weight_type="frequency").any()


@pytest.mark.parametrize(("noise", "side"), [(1.5, 1), (1.5, -1), (1.1, 1), (2.5, 1)])
def test_a_long_tail_is_kept_and_a_sentinel_beyond_it_is_not(noise, side):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(2000, 1))
    y = np.exp(0.5 * x[:, 0] + noise * rng.normal(size=2000))
    assert gross(x, 7 + side * y).sum() <= 3
    y[0] = 1e3 * y.max()
    assert gross(x, 7 + side * y)[0]


def test_no_mammal_is_a_gross_error():
    animals = public_tables.load("MASS/Animals")
    d = InfluenceRegressor().fit(animals[["body"]], animals.brain).diagnostics_
    dinosaurs = {"Dipliodocus", "Triceratops", "Brachiosaurus"}
    assert set(animals.index[d.flag("gross_error")]) <= dinosaurs
    assert "influence" in problems(d)


def test_with_few_rows_to_spare_the_rule_declines_and_says_so():
    X, y, _ = contaminated(0, n=69, p=64, share=0)
    for d in (InfluenceRegressor().fit(X, y).diagnostics_, diagnose(Lasso(0.3).fit(X, y), X, y)):
        assert not d.flag("gross_error").any()
    with pytest.warns(InfluenceWarning, match="69 rows are too few for 65 coefficients"):
        FilteredRegressor(Ridge(), criterion="gross_error").fit(X, y)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("criterion", ["gross_error", "outlier_test"])
def test_many_columns_of_many_levels_leave_rows_to_judge_by(seed, criterion):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({name: [f"l{k}" for k in rng.integers(90, size=300)] for name in "abcde"})
    y = np.r_[10_000, rng.normal(size=299)]
    assert flagged(OutlierSampler(criterion=criterion).fit(X, y).outlier_mask_) == [0]


def test_a_wrong_y_among_the_few_rows_that_a_column_rests_on_is_found_and_they_are_not():
    X, y, _ = contaminated(0, share=0)
    thin = np.r_[3.0, 1, 1, 1, 1, np.zeros(495)]
    y[0] += 150
    assert flagged(gross(np.c_[X, thin], y)) == [0]


@pytest.mark.parametrize(("n", "p"), [(100, 60), (300, 150)])
def test_clean_rows_stay_where_each_prediction_is_unsure(n, p):
    assert sum(gross(*contaminated(seed, n, p, share=0)[:2]).sum() for seed in range(5)) <= 1


def test_a_tail_that_another_column_bears_out_is_real_though_a_gap_parts_it_from_the_rest():
    rng = np.random.default_rng(0)
    size = np.r_[rng.lognormal(0, 0.5, 500), 40, 45]
    X = np.c_[size, np.log(size) + 0.1 * rng.normal(size=502)]
    y = np.minimum(size, 4) + 0.1 * rng.normal(size=502)
    assert not gross(X, y).any()
    X[-2:, 1] = 0
    assert gross(X, y)[-2:].all()


def test_slips_inside_a_long_tail_of_x_do_not_vouch_for_each_other():
    rng = np.random.default_rng(0)
    size = rng.lognormal(0, 1, 1000)
    X = size[:, None] * rng.lognormal(0, 0.15, (1000, 2))
    y = X[:, 0] * rng.lognormal(0, 0.03, 1000)
    X[:60, 0] *= 10
    assert gross(X, y)[:60].mean() > 0.85
