import copy
import os
import pickle
import re
import signal
from collections import Counter
from functools import partial
from pathlib import Path

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from dask.callbacks import Callback
from dask.distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

from sklearn_influence import (
    FilteredRegressor,
    InfluenceRegressor,
    InfluenceWarning,
    OutlierFilter,
    OutlierSampler,
    VIFSelector,
)

from ..data import CRITERIA, LINE, PER_ROW, WHOLE_FIT, X8, A, contaminated, problem, unwarned

UNEVEN = (0, 1, 2, 57, 0, 3, 137)
X, Y, W = problem(0, n=200)


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as running:
        yield running


@pytest.fixture
def client(cluster):
    with Client(cluster) as connected:
        yield connected


def lazy(chunks, *arrays):
    return [da.from_array(a, chunks=(chunks, *a.shape[1:])) for a in arrays]


def assert_same_fit(ours, expected):
    d, e = ours.diagnostics_, expected.diagnostics_
    assert_allclose(ours.coef_, expected.coef_, rtol=1e-8)
    members = {name: getattr(d, name) for name in [*PER_ROW, "deletion_is_exact"]}
    flags = {criterion: d.flag(criterion) for criterion in CRITERIA}
    assert all(map(dask.is_dask_collection, [*members.values(), *flags.values()]))
    members, flags = dask.compute(members, flags)
    members |= {name: getattr(d, name) for name in WHOLE_FIT}
    # A tail probability magnifies the rounding in its statistic by up to |log p|: at 1e-30, another
    # row order in memory moves it by over 1e-8 of itself. So the logarithms must agree.
    with np.errstate(divide="ignore"):
        assert_allclose(np.log(members.pop("f_pvalue")), np.log(e.f_pvalue), rtol=1e-8, atol=1e-8)
    for name, values in members.items():
        size = np.nanmax(np.abs(np.nan_to_num(values * 1.0, posinf=0, neginf=0)))
        assert_allclose(values, getattr(e, name), rtol=1e-8, atol=1e-8 * size, err_msg=name)
    for criterion, values in flags.items():
        assert_array_equal(values, e.flag(criterion))


DESIGNS = {
    "plain": X,
    "rank deficient": np.c_[X, np.eye(4)[np.arange(200) // 50], np.arange(200) == 100],
    "ill conditioned": np.c_[X, X[:, 0] + 1e-6 * np.sin(np.arange(200))] + 100,
    "far row": X * np.where(np.arange(200) == 0, 1e4, 1)[:, None],
}


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ols", "huber"])
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("chunks", [UNEVEN, (100, 100)])
def test_a_cluster_gives_the_results_in_memory(client, method, design, chunks):
    data = (DESIGNS[design], Y, W * (np.arange(200) % 17 != 2))
    with unwarned():
        ours = InfluenceRegressor(method).fit(*lazy(chunks, *data))
        assert_same_fit(ours, InfluenceRegressor(method).fit(*data))
    assert ours.diagnostics_.leverage.chunks == (chunks,)


def test_huber_on_more_rows_than_the_median_may_collect():
    data = problem(0, n=60_001)
    ours = InfluenceRegressor("huber", fit_intercept=False).fit(*lazy(7000, *data))
    assert_same_fit(ours, InfluenceRegressor("huber", fit_intercept=False).fit(*data))


@pytest.mark.parametrize(
    ("method", "y"), [("ols", LINE), ("ols", np.r_[LINE[:7], 30]), ("huber", A)]
)
def test_degenerate_fits_one_row_to_a_partition(method, y):
    with unwarned():
        ours, expected = (InfluenceRegressor(method).fit(*d) for d in (lazy(1, X8, y), (X8, y)))
    assert ours.coef_ == approx(expected.coef_)
    assert_allclose(
        ours.diagnostics_.studentized_residuals.compute(),
        expected.diagnostics_.studentized_residuals,
        atol=1e-9,
    )


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ols", "huber"])
def test_parquet_in_and_out(client, method, tmp_path):
    frame = pd.DataFrame(
        np.c_[X, Y, W], columns=list("abcyw"), index=[f"r{i % 150}" for i in range(200)]
    )
    frame["use"] = (np.arange(200) < 40) | (np.arange(200) >= 90)
    for k in range(5):
        frame.iloc[40 * k : 40 * k + 40].to_parquet(tmp_path / f"part{k}.parquet")
    table, frame = dd.read_parquet(tmp_path), frame[frame["use"]]
    table = table[table["use"]]  # unknown lengths, one of them 0
    ours, expected = (
        InfluenceRegressor(method).fit(t[list("abc")], t["y"], t["w"]) for t in (table, frame)
    )
    assert_same_fit(ours, expected)
    assert list(ours.feature_names_in_) == list("abc")
    d, e = ours.diagnostics_, expected.diagnostics_
    ours_found, expected_found = d.findings(), e.findings()
    assert [one[:3] for one in ours_found] == [one[:3] for one in expected_found]
    assert_allclose(ours_found.size, expected_found.size, 1e-5)
    d.to_frame().to_parquet(tmp_path / "out")
    written = dd.read_parquet(tmp_path / "out").compute()
    assert list(written.index) == list(frame.index)
    assert_allclose(written, e.to_frame(), rtol=1e-7, atol=1e-12)
    joined = table.assign(cook=d.cooks_distance, fit=ours.predict(table[list("abc")])).compute()
    assert_allclose(
        joined[["y", "cook", "fit"]], np.c_[frame["y"], e.cooks_distance, e.fitted_values], 1e-7
    )


def test_vectors_cut_differently_are_matched_by_position():
    expected = InfluenceRegressor().fit(X, Y, W)
    unknown = dd.from_pandas(pd.DataFrame(np.c_[X, Y]), npartitions=3).to_dask_array()
    for data in (
        (da.from_array(X, chunks=(64, 2)), da.from_array(Y, chunks=50), W),
        (unknown[:, :3], unknown[:, 3], dd.from_pandas(pd.Series(W), npartitions=7)),
    ):
        ours = InfluenceRegressor().fit(*data)
        assert_allclose(ours.diagnostics_.dffits.compute(), expected.diagnostics_.dffits)
        assert_allclose(ours.predict(data[0]).compute(), expected.predict(X))
        assert ours.score(*data) == approx(expected.score(X, Y, W))


@pytest.mark.parametrize("method", ["ols", "huber"])
@pytest.mark.parametrize("params", [{}, {"criterion": "dffits", "max_fraction": 0.02}])
@pytest.mark.parametrize("frames", [False, True])
def test_the_sampler_filters_lazily(method, params, frames):
    X, y, _ = contaminated(0)
    y[3] = 1e4
    given = lazy((130, 0, 370), X, y)
    given = [dd.from_dask_array(a) for a in given] if frames else given
    with unwarned():
        expected, ours = (
            OutlierSampler(method, **params).fit(X, y),
            OutlierSampler(method, **params),
        )
        kept = ours.fit_resample(*given)
    assert list(map(type, kept)) == list(map(type, given))
    assert ours.n_rounds_ == expected.n_rounds_
    assert_array_equal(ours.sample_indices_.compute(), expected.sample_indices_)
    for result, original in zip(dask.compute(*kept), (X, y), strict=True):
        assert_array_equal(result, original[expected.sample_indices_])
    assert (
        InfluenceRegressor().fit(*kept).diagnostics_.df_residual
        == len(expected.sample_indices_) - 6
    )


@pytest.mark.parametrize(
    ("design", "passes"),
    [("plain", 2), ("ill conditioned", 2), ("far row", 3), ("rank deficient", 3)],
)
def test_least_squares_reads_each_partition_at_most_three_times(design, passes):
    reads = Counter()

    def read(block, block_id=None):
        reads[block_id] += 1
        return block

    both = lazy(50, np.c_[DESIGNS[design], Y])[0].map_blocks(read, meta=np.empty((0, 0)))
    with unwarned():
        d = InfluenceRegressor().fit(both[:, :-1], both[:, -1]).diagnostics_
    assert dask.is_dask_collection(d.flag("outlier_test"))
    assert list(reads.values()) == [passes] * 4


def largest_result(work):
    """In bytes, of any task of ours."""
    sizes = []

    def record(key, result, *_):
        if str(key).startswith("influence"):
            sizes.append(len(pickle.dumps(result)))

    with Callback(posttask=record):
        work()
    return max(sizes)


@pytest.mark.slow
def test_no_task_of_a_fit_returns_as_much_as_a_vector_of_the_rows():
    data = lazy(100_000, *problem(0, n=400_000))
    size = largest_result(lambda: InfluenceRegressor("huber").fit(*data).diagnostics_.press)
    assert size < 0.05 * 8 * 400_000


@pytest.mark.slow
@pytest.mark.parametrize("share_of_nonzero_y", [1.0, 0.01])
def test_the_sample_that_the_findings_gather_does_not_grow_with_the_rows(share_of_nonzero_y):
    sizes = []
    for n in (600_000, 1_200_000):
        X, y, _ = problem(0, n=n)
        y = y * (np.random.default_rng(0).random(n) < share_of_nonzero_y)
        d = InfluenceRegressor().fit(*lazy(n // 4, X, y)).diagnostics_
        sizes.append(largest_result(d.findings))
    assert sizes[1] < 1.2 * sizes[0]


@pytest.mark.slow
def test_losing_a_worker_changes_nothing(client, tmp_path):
    counter, parent = str(tmp_path), os.getpid()

    def read(block, block_id=None):
        if block_id[0] == 2 and os.getpid() != parent:
            visits = len(os.listdir(counter))
            Path(counter, str(visits)).touch()
            if visits == 3:
                os.kill(os.getpid(), signal.SIGKILL)
        return block

    before = set(client.run(os.getpid).values())
    X_lazy, y_lazy = lazy(50, X, Y)
    ours = InfluenceRegressor("huber").fit(X_lazy.map_blocks(read, meta=np.empty((0, 0))), y_lazy)
    client.wait_for_workers(2)
    assert set(client.run(os.getpid).values()) != before
    assert_same_fit(ours, InfluenceRegressor("huber").fit(X, Y))


@pytest.mark.slow
@pytest.mark.parametrize("frames", [False, True])
@pytest.mark.parametrize(("column", "value"), [(1, np.nan), (3, np.inf), (4, -1.0)])
def test_bad_values_give_the_error_that_they_give_in_memory(client, frames, column, value):
    table, messages = np.c_[X, Y, W], []
    table[123, column] = value
    table = pd.DataFrame(table, columns=list("abcyw")) if frames else table
    for t in (table, dd.from_pandas(table, npartitions=4) if frames else lazy(50, table)[0]):
        data = (t[list("abc")], t["y"], t["w"]) if frames else (t[:, :3], t[:, 3], t[:, 4])
        with pytest.raises(ValueError, match="row 123") as caught:
            InfluenceRegressor().fit(*data)
        messages.append(str(caught.value))
    assert messages[0] == messages[1]


def test_what_cannot_run_distributed_says_so():
    data = lazy(50, X, Y)
    d = InfluenceRegressor().fit(*data).diagnostics_
    large = InfluenceRegressor("huber", deletion="exact").fit(*lazy(1000, *problem(0, n=2001)))
    for call in (
        d.outlier_test,
        d.check_assumptions,
        d.to_html,
        lambda: d.without([0]),
        lambda: d.fragility(0),
        lambda: d.added_variable(0),
        lambda: large.diagnostics_.cooks_distance,
        lambda: InfluenceRegressor("mm").fit(*data),
    ):
        with pytest.raises(NotImplementedError, match="cannot run distributed"):
            call()
    for kind in (OutlierFilter, FilteredRegressor, VIFSelector):
        with pytest.raises(NotImplementedError, match="Dask collection"):
            kind().fit(*data)
    with pytest.raises(NotImplementedError, match="y is a Dask collection"):
        InfluenceRegressor().fit(X, data[1])
    with pytest.raises(ValueError, match="200 rows in X and length 199"):
        InfluenceRegressor().fit(data[0], data[1][1:])
    with pytest.raises(ValueError, match="zero for all rows"):
        InfluenceRegressor().fit(*data, 0 * data[1])


def test_a_pickle_holds_the_whole_fit_and_no_graph():
    model = InfluenceRegressor("huber").fit(*lazy(50, X, Y))
    stored = pickle.dumps(model)
    loaded = pickle.loads(stored)
    assert b"dask" not in stored
    assert_array_equal(loaded.predict(X), model.predict(X))
    assert_array_equal(
        loaded.diagnostics_.coefficients().p_value, model.diagnostics_.coefficients().p_value
    )
    with pytest.raises(ValueError, match="only whole-fit results"):
        _ = loaded.diagnostics_.leverage
    with pytest.raises(TypeError, match="cannot be pickled"):
        pickle.dumps(OutlierSampler().fit(*lazy(50, X, Y)))


def restless(table):
    """The table, with the rows of each partition in a new order every time it is computed."""
    return table.map_partitions(lambda part: part.sample(frac=1), meta=table._meta)


def test_rows_that_change_order_between_passes_fit_but_cannot_be_named():
    frame = pd.DataFrame(np.c_[X, Y], columns=list("abcy"))
    table = restless(dd.from_pandas(frame, npartitions=4))
    model = InfluenceRegressor().fit(table[list("abc")], table["y"])
    assert_allclose(model.coef_, InfluenceRegressor().fit(X, Y).coef_)
    for call in (
        model.diagnostics_.summary,
        model.diagnostics_.leverage.compute,
        model.diagnostics_.to_frame().compute,
        lambda: OutlierSampler().fit_resample(table[list("abc")], table["y"])[1].compute(),
    ):
        with pytest.raises(ValueError, match=r"changed their order.*persist\(\)"):
            call()
    table = table.persist()
    found = (
        InfluenceRegressor().fit(table[list("abc")], table["y"]).diagnostics_.to_frame().compute()
    )
    assert found["studentized_residuals"].idxmax() == 1


@pytest.mark.parametrize("step", ["sort_values", "shuffle"])
def test_after_a_shuffle_the_bad_row_is_removed_or_the_mend_is_named(step):
    X, y, _ = contaminated(1, n=4000, p=2, share=0)
    y[1234] += 50
    frame = pd.DataFrame(np.c_[X, y, np.arange(4000) % 7], columns=list("abyk"))
    table = getattr(dd.from_pandas(frame, npartitions=8), step)("k")
    try:
        kept = OutlierSampler().fit_resample(table[["a", "b"]], table["y"])[1].compute()
    except ValueError as error:
        assert "persist()" in str(error)
    else:
        assert list(frame.index.difference(kept.index)) == [1234]


@pytest.mark.parametrize(
    "wrap", [pd.Series, *(partial(dd.from_pandas, npartitions=k, sort=False) for k in (3, 4))]
)
def test_indexes_that_differ_warn_as_in_memory(wrap):
    index = np.random.default_rng(0).permutation(200)
    frame, y = pd.DataFrame(X, index=index), wrap(pd.Series(Y, index=index))
    with pytest.warns(InfluenceWarning, match="indexes of X and y differ") as caught:
        InfluenceRegressor().fit(dd.from_pandas(frame, npartitions=4), y)
    assert len(caught) == 1
    ours = InfluenceRegressor().fit(dd.from_pandas(frame, npartitions=4, sort=False), y)
    assert_allclose(ours.coef_, InfluenceRegressor().fit(X, Y).coef_)


def test_a_deep_copy_keeps_the_rows():
    for model in (InfluenceRegressor(), OutlierSampler()):
        twin = copy.deepcopy(model.fit(*lazy(50, X, Y)))
        assert_array_equal(twin.diagnostics_.dffits.compute(), model.diagnostics_.dffits.compute())
    assert twin.outlier_mask_.compute()[1]


@pytest.mark.parametrize("count", [3, 8])
def test_the_recipe_of_the_docs_adds_a_measure_after_repartition(count, tmp_path):
    frame = pd.DataFrame(np.c_[X, Y], columns=list("abcy"), index=np.arange(200) % 70)
    for k in range(5):
        frame.iloc[40 * k : 40 * k + 40].to_parquet(tmp_path / f"part{k}.parquet")
    table = dd.read_parquet(tmp_path).repartition(npartitions=count)
    diagnostics = InfluenceRegressor().fit(table[list("abc")], table["y"]).diagnostics_
    page = (Path(__file__).parents[2] / "docs/guide/dask.md").read_text(encoding="utf-8")
    (recipe,) = re.findall(r"```python\n(pairs = .*?)```", page, flags=re.DOTALL)
    exec(recipe, names := {"dd": dd, "table": table, "diagnostics": diagnostics})
    joined = names["joined"]
    expected = InfluenceRegressor().fit(X, Y).diagnostics_.cooks_distance
    assert_allclose(joined[["y", "cook"]].compute(), np.c_[Y, expected])


def test_a_row_of_weight_zero_may_hold_nan():
    holed, y = X.copy(), Y.copy()
    holed[0, 1] = y[1] = np.nan
    ours = InfluenceRegressor().fit(lazy(50, holed)[0], y, W * (np.arange(200) > 1))
    assert_allclose(ours.coef_, InfluenceRegressor().fit(X[2:], Y[2:], W[2:]).coef_)
