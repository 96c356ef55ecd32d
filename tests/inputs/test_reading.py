import datetime
import decimal
import re
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, special
from sklearn.linear_model import Ridge

from sklearn_influence import (
    FilteredRegressor,
    InfluenceRegressor,
    InfluenceWarning,
    OutlierFilter,
    OutlierSampler,
    VIFSelector,
)
from sklearn_influence._inputs.width_limit import available_memory

from ..data import METHODS, X8, A, W, diagnose, flagged
from ..records import found

RNG = np.random.default_rng(0)
X = np.c_[RNG.integers(0, 120, size=(40, 2)), RNG.integers(0, 2, size=40)]
Y = X.sum(axis=1) + np.round(5 * RNG.normal(size=40)).astype(int) + 100 * (np.arange(40) == 3)
FRAME = pd.DataFrame(X, columns=list("abc"))
SUPERVISED = [InfluenceRegressor, OutlierFilter, OutlierSampler, FilteredRegressor]


def read_only(array):
    array = array.astype(float)
    array.flags.writeable = False
    return array


FORMS = {
    "lists": (X.tolist(), Y.tolist()),
    "small integers": (X.astype(np.uint8), Y.astype(np.int16)),
    "float32": (X.astype(np.float32), Y.astype(np.float32)),
    "long double": (X.astype(np.longdouble), Y.astype(np.longdouble)),
    "objects": (X.astype(object), np.array([decimal.Decimal(int(v)) for v in Y])),
    "fortran": (np.asfortranarray(X, dtype=float), Y),
    "strided": (np.repeat(X, 2, axis=1).astype(float)[:, ::2], Y),
    "big endian": (X.astype(">f8"), Y.astype(">f8")),
    "read only": (read_only(X), read_only(Y)),
    "pandas mixed": (FRAME.astype({"a": float, "c": bool}), pd.Series(Y)),
    "pandas nullable": (
        FRAME.astype({"a": "Int64", "b": "Float32", "c": "boolean"}),
        pd.Series(Y, dtype="Int64"),
    ),
    "pandas arrow": (FRAME.astype("int64[pyarrow]"), pd.Series(Y, dtype="double[pyarrow]")),
    "pandas sparse": (FRAME.astype(pd.SparseDtype(float, 0)), Y),
    "integer names": (pd.DataFrame(X), pd.DataFrame({"y": Y})),
    "multi-index": (FRAME.set_axis(pd.MultiIndex.from_product([range(20), ["p", "q"]])), Y),
    "date index": (FRAME.set_axis(pd.date_range("2020", periods=40, tz="UTC")), Y),
    "polars": (pl.DataFrame(X).cast({"column_2": pl.Boolean}), pl.DataFrame({"y": Y})),
    "pyarrow": (pa.table(dict(zip("abc", X.T, strict=True))), Y),
    "csr matrix": (sparse.csr_matrix(X), Y),
    "csc array": (sparse.csc_array(X), Y),
    "coo array": (sparse.coo_array(X), Y),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow
def test_every_form_gives_the_float64_result(form, method):
    given, y = FORMS[form]
    model = InfluenceRegressor(method).fit(given, y)
    expected = InfluenceRegressor(method).fit(X.astype(float), Y.astype(float))
    d = model.diagnostics_
    assert_allclose(d.dfbetas, expected.diagnostics_.dfbetas, rtol=1e-12)
    assert_allclose(model.predict(given), expected.predict(X), rtol=1e-12)
    assert_allclose(d.partial_residuals(2).x, X[:, 2])
    assert len(d.without([3]).to_frame()) == len(d.outlier_test().to_frame()) - 1 == 39
    assert flagged(FilteredRegressor(method=method).fit(given, y).outlier_mask_) == [3]
    assert OutlierFilter(method).fit_transform(given, y).shape == (40, 4)


def test_memory_mapped_and_boolean_arrays(tmp_path):
    np.save(tmp_path / "X.npy", X > 50)
    d = diagnose(np.load(tmp_path / "X.npy", mmap_mode="r")[:, :2], Y)
    assert_allclose(d.cooks_distance, diagnose(1.0 * (X[:, :2] > 50), Y).cooks_distance)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_sparse_input_is_never_dense_as_a_whole(method):
    n, rng = 150_000, np.random.default_rng(0)
    design = sparse.csr_array((np.ones(n), (np.arange(n), rng.integers(0, 80, n))))
    y = rng.normal(size=n)
    y[0] = 50
    tracemalloc.start()
    step = OutlierFilter(method, max_rounds=1)
    step.fit_transform(design, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert step.outlier_mask_[0]
    assert peak < 0.5 * n * 80 * 8


@pytest.mark.parametrize("kind", [*SUPERVISED, VIFSelector])
def test_a_design_too_wide_is_refused_with_the_limit(kind):
    with pytest.raises(ValueError, match=r"3,000,000 features, and the limit .* is [\d,]+"):
        kind().fit(sparse.csr_array((8, 3_000_000)), A)


def test_differing_indexes_warn_and_match_by_position():
    with pytest.warns(InfluenceWarning, match="X and y differ.*by position"):
        d = diagnose(FRAME, pd.Series(Y, index=range(39, -1, -1)))
    assert_allclose(d.residuals, diagnose(X, Y).residuals)
    with pytest.warns(InfluenceWarning, match="X and sample_weight differ"):
        diagnose(FRAME, Y, pd.Series(1.0, index=range(1, 41)))


def with_column(values, **kwargs):
    return pd.DataFrame({"x": X8[:, 0], "odd": pd.Series(values, **kwargs)})


HOLE = [1, 2, None, 4, 1, 2, 3, 4]
DAYS = [datetime.date(2020, 1, day) for day in range(1, 9)]
BAD_X = [
    (with_column(HOLE), "'odd' of X contains NaN.*row 2.*imputer"),
    (with_column(HOLE, dtype="Int64"), "'odd' of X contains NaN"),
    (with_column(HOLE, dtype=object), "'odd' of X contains NaN"),
    (with_column([np.inf] * 8), "'odd' of X contains infinity"),
    (with_column(list("abababab")), "'odd' of X holds text.*OneHotEncoder"),
    (with_column(list("12345678")), "'odd' of X holds text"),
    (with_column(list("abababab"), dtype="category"), "'odd' of X holds text"),
    (with_column(DAYS), "'odd' of X holds dates.*Convert"),
    (with_column(pd.to_datetime(DAYS)), "'odd' of X holds dates"),
    (with_column(pd.to_timedelta(range(8))), "'odd' of X holds dates"),
    (with_column([1j] * 8), "'odd' of X is complex"),
    (pl.DataFrame({"odd": HOLE}), "'odd' of X contains NaN"),
    (pl.DataFrame({"odd": DAYS}), "'odd' of X holds dates"),
    (pl.DataFrame({"odd": list("abababab")}), "'odd' of X holds text"),
    (pl.LazyFrame({"odd": HOLE}), "collect"),
    ([[k, "a"] for k in range(8)], "Column 1 of X holds text"),
    ([[1, 2]] * 7 + [[1]], "ragged"),
    (sparse.csr_array(with_column(HOLE).to_numpy()), "Column 1 of X contains NaN.*row 2"),
    (np.ma.masked_equal(X8, 3), "Column 0 of X contains NaN"),
    (X8[:, 0], "Reshape your data"),
    (X8 * 1e200, "column 'x0' of X.*Rescale"),
    (X8 * 1e-200, "column 'x0' of X.*Rescale"),
]
BAD_OTHERS = [
    (np.r_[A[:7], np.nan], None, "y contains NaN.*row 7.*Drop"),
    (list("abababab"), None, "y holds text"),
    (np.c_[A, A], None, r"y should be a 1d array.*\(8, 2\).*MultiOutputRegressor"),
    (None, None, "requires y"),
    (A[:7], None, "8 rows in X and length 7 in y"),
    (A * 1e200, None, "size of y.*Rescale"),
    (A, -W, "sample_weight is negative"),
    (A, 0 * W, "sample_weight is zero for all rows"),
    (A, W[:5], "length 5 in sample_weight"),
    (A, W * np.inf, "sample_weight contains infinity"),
]


@pytest.mark.parametrize("kind", [*SUPERVISED, VIFSelector])
@pytest.mark.parametrize(("given", "message"), BAD_X, ids=range(len(BAD_X)))
def test_bad_x_is_named(kind, given, message):
    if kind is OutlierSampler and re.search("NaN|text|dates", message):
        assert len(kind().fit(given, A).outlier_mask_) == 8  # it encodes these for itself
        return
    if kind is not OutlierFilter and re.search("'odd'.*(text|dates)", message):
        assert kind().fit(given, A).n_features_in_ == given.shape[1]
        return
    with pytest.raises(ValueError, match=message):
        kind().fit(given, A)


@pytest.mark.parametrize("kind", SUPERVISED)
@pytest.mark.parametrize(("y", "w", "message"), BAD_OTHERS, ids=range(len(BAD_OTHERS)))
def test_bad_y_and_weights_are_named(kind, y, w, message):
    with pytest.raises(ValueError, match=message):
        kind().fit(X8, y, w)


@pytest.mark.parametrize("kind", [*SUPERVISED, VIFSelector])
@pytest.mark.parametrize("n_rows", [1, 3])
@pytest.mark.parametrize("fill", [1e16, 9.97e36])
def test_fill_values_that_would_alias_columns_are_refused(kind, n_rows, fill):
    spoiled = FRAME.astype(float)
    spoiled.iloc[:n_rows, :2] = fill
    with pytest.raises(ValueError, match=r"column 'b' of X.*further out than the rest"):
        kind().fit(spoiled, Y)


def test_true_dependencies_among_mostly_tiny_values_are_only_aliased():
    rng = np.random.default_rng(0)
    shares, y = special.softmax(60 * rng.normal(size=(300, 6)), axis=1), rng.normal(size=300)
    assert np.median(shares) < 1e-12
    assert list(diagnose(np.c_[shares, shares[:, 0]], y).aliased) == ["x5", "x6"]


def test_a_design_of_zeros_without_an_intercept_is_refused():
    with pytest.raises(ValueError, match="nothing to fit"):
        diagnose(0 * X8, A, fit_intercept=False)


@pytest.mark.parametrize(
    ("kind", "name", "values"),
    [
        (InfluenceRegressor, "method", ["OLS", None, ["ols"]]),
        (InfluenceRegressor, "fit_intercept", ["no", 1]),
        (InfluenceRegressor, "epsilon", [0, np.nan, "1"]),
        (InfluenceRegressor, "scale", [0, -1, "sd", None, True]),
        (InfluenceRegressor, "deletion", ["fast"]),
        (InfluenceRegressor, "max_iter", [0, 2.5]),
        (InfluenceRegressor, "tol", [-1]),
        (InfluenceRegressor, "keep_data", [None]),
        (InfluenceRegressor, "random_state", ["a", -1]),
        (OutlierFilter, "method", ["lts", VIFSelector()]),
        (OutlierFilter, "criterion", ["cook"]),
        (OutlierFilter, "threshold", [3, 0, "4/n"]),
        (OutlierSampler, "max_rounds", [0, "all", None]),
        (OutlierSampler, "max_fraction", [30, -0.1]),
        (FilteredRegressor, "estimator", ["ridge", InfluenceRegressor, VIFSelector()]),
        (VIFSelector, "threshold", [1, "10", np.nan]),
        (VIFSelector, "keep", [["z"], [5]]),
    ],
)
def test_bad_parameters_are_named(kind, name, values):
    for value in values:
        with pytest.raises(ValueError, match=name):
            kind(**{name: value}).fit(X8, A)


def test_a_failed_refit_leaves_the_old_fit_whole():
    model = InfluenceRegressor().fit(FRAME, Y)
    before = model.predict(FRAME)
    with pytest.raises(ValueError, match="NaN"):
        model.fit(with_column(HOLE), A)
    assert_allclose(model.predict(FRAME), before)


@pytest.mark.parametrize("kind", [InfluenceRegressor, OutlierFilter, VIFSelector])
def test_a_category_of_numbers_is_named(kind):
    with pytest.warns(InfluenceWarning, match="column 'odd' of X.*one number.*OneHotEncoder"):
        kind().fit(with_column([2139, 94305, 10027, 2139] * 2, dtype="category"), A)
    kind().fit(with_column([0, 1] * 4, dtype="category"), A)


@pytest.mark.parametrize(
    ("own", "path"),
    [
        ("0::/", "memory.max"),
        ("0::/a/b", "a/memory.max"),
        ("4:memory:/", "memory/memory.limit_in_bytes"),
        ("5:cpu:/x\n4:memory:/a/b", "memory/a/b/memory.limit_in_bytes"),
    ],
)
def test_a_control_groups_memory_limit_is_seen(tmp_path, own, path):
    for name, text in {"proc/self/cgroup": own, f"sys/fs/cgroup/{path}": "123456789\n"}.items():
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text(text)
    assert available_memory(str(tmp_path)) == 123456789


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("container", [np.array, pd.DataFrame, sparse.csr_array])
def test_a_row_of_weight_zero_may_hold_nan(method, container):
    holed, y, w = X.astype(float), Y.astype(float), 1.0 * (np.arange(40) > 2)
    holed[0, 1], holed[1, 0], y[2] = np.nan, np.inf, np.nan
    d = diagnose(container(holed), y, w, method=method)
    assert np.isnan(d.cooks_distance[:3]).all()
    assert_allclose(d.dfbetas[3:], diagnose(X[3:], Y[3:], method=method).dfbetas)
    assert found(d, "outliers").rows == (3,)
    model = FilteredRegressor(Ridge(), method=method).fit(container(holed), y, w)
    assert_allclose(model.coef_, Ridge().fit(X[4:], Y[4:]).coef_, rtol=1e-2)
    with pytest.raises(ValueError, match="infinity at row 1"):
        diagnose(container(holed), y, np.arange(40) > 0)
