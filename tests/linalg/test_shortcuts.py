"""The sparse and the unshifted products give what the careful blocks give."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, sparse
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.preprocessing import OneHotEncoder
from threadpoolctl import threadpool_limits

from sklearn_influence import InfluenceClassifier, InfluenceGLM, InfluenceRegressor, OutlierSampler
from sklearn_influence import diagnose as diagnose_model
from sklearn_influence._linalg import products
from sklearn_influence._linalg.rows import Rows

from ..data import contaminated, diagnose, unwarned

MEASURES = ["leverage", "residuals", "studentized_residuals", "cooks_distance"]


def one_hot(drop=None, n=1500, levels=40, seed=0):
    rng = np.random.default_rng(seed)
    chances = 1 / np.arange(1, levels + 1)
    codes = rng.choice(levels, size=(n, 3), p=chances / chances.sum())
    X = OneHotEncoder(drop=drop).fit_transform(codes)
    return X, X @ rng.normal(size=X.shape[1]) + rng.normal(size=n), rng


def with_columns(X, *columns):
    return sparse.hstack([X, sparse.csr_matrix(np.transpose(columns))], format="csr")


def assert_alike(ours, theirs, names=MEASURES, tolerance=1e-8):
    for name in names:
        expected = getattr(theirs, name)
        size = np.nanmedian(np.abs(expected))
        assert_allclose(getattr(ours, name), expected, tolerance, tolerance * size, err_msg=name)


@pytest.fixture
def densified(monkeypatch):
    """The number of sparse rows that have been made dense."""
    heights, features = [], Rows._features

    def counting(self, span):
        found = features(self, span)
        heights.append(len(found) * sparse.issparse(self.X))
        return found

    monkeypatch.setattr(Rows, "_features", counting)
    return lambda: sum(heights)


@pytest.mark.parametrize("drop", [None, "first"])
@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("weighted", [True, False])
def test_one_hot_rows_match_the_svd_and_the_dense_path(drop, intercept, weighted, densified):
    X, y, rng = one_hot(drop)
    w = rng.uniform(0.1, 10, len(y)) if weighted else np.ones(len(y))
    with unwarned():
        d = diagnose(X, y, w, fit_intercept=intercept)
        dense = diagnose(X.toarray(), y, w, fit_intercept=intercept)
    assert_alike(d, dense)
    assert densified() < len(y) / 2
    assert list(d.aliased) == list(dense.aliased)
    design = np.c_[np.ones((len(y), int(intercept))), X.toarray()] * np.sqrt(w)[:, None]
    assert_allclose(d.leverage, np.square(linalg.orth(design)).sum(axis=1), rtol=1e-8)
    assert_alike(pickle.loads(pickle.dumps(d)), d, [*MEASURES, "dfbetas"])


@pytest.mark.parametrize("offset", [0, 1e3, 1e6, 1e9])
@pytest.mark.parametrize("gap", [1, 1e-2, 1e-3, 1e-4, 1e-6, 1e-8])
def test_a_sweep_of_condition_and_offset_keeps_its_digits(offset, gap):
    """The reference is the same column space in a basis that is well conditioned."""
    X, y, rng = one_hot()
    first, second = (offset + v for v in rng.normal(size=(2, len(y))))
    second = first + gap * (second - offset)
    if gap < 1e-13 * offset:
        least = np.linalg.matrix_rank(X.toarray()) + 1
        with unwarned():
            rank = diagnose(with_columns(X, first, second), y).leverage.sum()
        assert round(rank) in (least, least + 1)
        return
    with unwarned():
        d = diagnose(with_columns(X, first, second), y)
    Q = linalg.orth(np.c_[X.toarray(), first - offset, (second - first) / gap])
    tolerance = max(1e-8, 1e-13 / gap)
    assert_allclose(d.leverage, np.square(Q).sum(axis=1), rtol=tolerance)
    assert_allclose(d.residuals, y - Q @ (y @ Q), atol=tolerance)


def test_nested_repeated_empty_and_single_levels_and_a_wild_y():
    X, y, _ = one_hot(n=3000)
    own = np.arange(len(y)) == 7
    X = with_columns(X, X[:, :5].sum(axis=1).A1, 0.1 * X[:, 3].toarray().ravel(), 0 * y, own)
    y[20] = 1e9
    with unwarned():
        d, dense = diagnose(X, y), diagnose(X.toarray(), y)
    assert list(d.aliased) == list(dense.aliased)
    assert np.isnan(d.cooks_distance[7])
    assert_alike(d, dense, ["leverage", "studentized_residuals"], 1e-7)


@pytest.mark.parametrize(
    "model",
    [
        InfluenceRegressor("huber"),
        InfluenceClassifier(deletion="one_step"),
        InfluenceGLM("gamma", deletion="one_step"),
        OutlierSampler(),
        OutlierSampler("huber"),
    ],
    ids=str,
)
@pytest.mark.slow
def test_other_models_and_filters_make_no_dense_pass(model, densified):
    X, y, rng = one_hot(n=12_000)
    if isinstance(model, InfluenceClassifier):
        y = rng.logistic(size=len(y)) < 0.3 * (y - y.mean())
    elif isinstance(model, InfluenceGLM):
        y = np.exp(0.2 * y)
    else:
        y[:100] += 30
    with unwarned():
        ours, dense = clone(model).fit(X, y), clone(model).fit(X.toarray(), y)
    assert_alike(ours.diagnostics_, dense.diagnostics_, tolerance=1e-6)
    assert densified() < len(y) / 2
    assert_array_equal(getattr(ours, "outlier_mask_", 0), getattr(dense, "outlier_mask_", 0))


def test_a_sparse_ridge_equals_the_dense_one():
    X, y, _ = one_hot()
    model = Ridge(3.0).fit(X.toarray(), y)
    assert_alike(diagnose_model(model, X, y), diagnose_model(model, X.toarray(), y))


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("method", ["ols", "huber", "mm", "logistic"])
@pytest.mark.slow
def test_tall_fits_equal_those_without_any_shortcut(method, threads, monkeypatch):
    X, y, _ = contaminated(0, n=110_000, p=3)
    X, w = (
        X + np.array([2, -3, 0]),
        np.random.default_rng(0).uniform(0.5, 2, len(y)) if threads > 1 else None,
    )
    model = InfluenceClassifier() if method == "logistic" else InfluenceRegressor(method)
    y = y > 1 if method == "logistic" else y
    monkeypatch.setattr("sklearn_influence._linalg.threads._LEAST_ROWS", 1000)
    with threadpool_limits(threads):
        fast = clone(model).fit(X, y, w).diagnostics_
        assert np.isfinite(fast.cooks_distance).all()
    monkeypatch.setattr(products, "_TALL", np.inf)
    monkeypatch.setattr("sklearn_influence._linalg.sampling.SAMPLE_ROWS", len(y))
    assert_alike(fast, clone(model).fit(X, y, w).diagnostics_, tolerance=1e-5)


@pytest.mark.parametrize("offset", [0, 5, 1e9])
@pytest.mark.parametrize("gap", [1, 1e-2, 1e-7])
def test_tall_least_squares_keeps_its_digits(offset, gap):
    X, y, _ = contaminated(1, n=60_000, p=3)
    X[:, 0] += offset
    X[:, 2] = X[:, 1] + gap * X[:, 2]
    Q = np.linalg.qr(np.c_[np.ones(len(y)), X[:, 0] - offset, X[:, 1], X[:, 2] - X[:, 1]])[0]
    d, tolerance = diagnose(X, y), max(1e-10, 1e-13 / gap)
    assert_allclose(d.leverage, (Q**2).sum(axis=1), rtol=tolerance)
    assert_allclose(d.residuals, y - Q @ (y @ Q), atol=tolerance)


def test_a_tall_exact_fit_and_a_constant_column_are_still_seen():
    X = contaminated(1, n=60_000, p=3)[0] + 5
    with unwarned():
        assert diagnose(X, X @ [1.1, -2.3, 0.7]).scale == 0
        assert list(diagnose(np.c_[X, np.full(len(X), 0.1)], X[:, 0] ** 2).aliased) == ["x3"]


def test_wide_mm_deletions_solve_the_equation_of_the_other_rows():
    X, y, _ = one_hot("first", n=400, levels=25)
    y[:20] += 12
    with unwarned():
        model = InfluenceRegressor("mm", deletion="exact").fit(X, y)
        d = model.diagnostics_
    design, known = np.c_[np.ones(len(y)), X.toarray()], np.flatnonzero(d.deletion_is_exact)
    assert len(known) > 380
    u = (d.residuals[:, None] + design @ d.dfbeta[known].T) / d.scale
    psi = u * np.maximum(1 - (u / 4.685061) ** 2, 0) ** 2
    psi[known, np.arange(len(known))] = 0
    assert np.abs(design.T @ psi).max() < 1e-6
