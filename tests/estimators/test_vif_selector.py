import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pytest import approx
from scipy import sparse
from sklearn.pipeline import make_pipeline

from sklearn_influence import InfluenceRegressor, InfluenceWarning, VIFSelector

from ..data import public


def correlated(seed, p=12):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(200, 4)) @ rng.normal(size=(4, p)) + 0.3 * rng.normal(size=(200, p))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("weighted", [False, True])
def test_equals_recomputing_the_vifs_after_each_drop(seed, weighted):
    X, w = correlated(seed), np.linspace(0.1, 2, 200) if weighted else None
    left, order, at_drop = list(range(12)), [], []
    while True:
        covariance = np.cov(X[:, left].T, aweights=w)
        vif = np.diag(np.linalg.inv(covariance)) * np.diag(covariance)
        worst = vif.argmax()
        if vif[worst] < 20:
            break
        order.append(left.pop(worst))
        at_drop.append(vif[worst])
    selector = VIFSelector(20).fit(X, sample_weight=w)
    assert list(selector.dropped_) == order != []
    assert selector.dropped_vif_ == approx(at_drop)
    assert selector.vif_[left] == approx(vif)
    assert (selector.transform(X) == X[:, left]).all()


@pytest.mark.parametrize(("keep", "names"), [(None, ["a", "b"]), (["sum"], ["a", "sum"])])
def test_constants_and_dependencies_go_first_and_names_survive(keep, names):
    a, b = np.random.default_rng(0).normal(size=(2, 50))
    X = pd.DataFrame({"one": 1.0, "a": a, "b": b, "sum": a + b})
    selector = VIFSelector(keep=keep).set_output(transform="pandas")
    assert selector.fit_transform(X).equals(X[names])
    assert set(selector.dropped_names_) == set(X) - set(names)
    assert (selector.dropped_vif_ == np.inf).all()


@pytest.mark.parametrize("seed", range(8))
def test_others_go_until_protected_features_are_under_the_threshold_too(seed):
    X = correlated(seed)
    selector = VIFSelector(20, keep=[7, 2]).fit(X)
    vif = np.diag(np.linalg.inv(np.corrcoef(selector.transform(X).T)))
    assert selector.support_[[2, 7]].all()
    assert selector.vif_[selector.support_] == approx(vif)
    assert vif.max() < 20


def test_protected_features_that_stay_collinear_warn():
    X = correlated(0, p=2)
    with pytest.warns(InfluenceWarning, match="x0 and x2 stays"):
        selector = VIFSelector(keep=[0, 2]).fit(np.c_[X, X[:, 0]])
    assert selector.support_[[0, 2]].all()


def test_a_nearly_exact_dependency_does_not_spoil_the_later_vifs():
    X = correlated(0, p=4)
    near = X[:, 0] + 1e-9 * np.random.default_rng(1).normal(size=200)
    selector = VIFSelector(1e3).fit(np.c_[X, near])
    assert np.sort(selector.vif_)[:4] == approx(np.sort(np.diag(np.linalg.inv(np.corrcoef(X.T)))))


def test_sparse_one_hot_columns_lose_one_level():
    X = sparse.csr_array(np.eye(4)[np.arange(40) % 4])
    out = VIFSelector().fit_transform(X)
    assert sparse.issparse(out)
    assert out.shape == (40, 3)


def gvif_by_definition(frame, name):
    dummies = {c: pd.get_dummies(frame[[c]], drop_first=True, dtype=float) for c in frame}
    own, R = (
        dummies[name].shape[1],
        np.corrcoef(np.hstack([dummies.pop(name), *dummies.values()]).T),
    )
    return (np.linalg.det(R[:own, :own]) * np.linalg.det(R[own:, own:]) / np.linalg.det(R)) ** (
        1 / own
    )


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas, pa.table])
@pytest.mark.parametrize("keep", [None, "species"])
def test_a_category_stays_or_goes_whole_by_its_generalized_vif(library, keep):
    table = public("palmerpenguins/penguins").reset_index(drop=True)
    selector = VIFSelector(5, keep=keep, missing="drop").fit(library(table))
    left = table.dropna()
    for name, vif in zip(selector.dropped_names_, selector.dropped_vif_, strict=True):
        assert vif == pytest.approx(gvif_by_definition(left, name))
        left = left.drop(columns=name)
    assert ("species" in left) == bool(keep)
    assert selector.vif_[selector.support_] == pytest.approx(
        [gvif_by_definition(left, c) for c in left]
    )
    assert np.nanmax(selector.vif_) < 5
    assert selector.transform(library(table)).equals(library(table[list(left)]))


def test_constant_and_repeated_categories_go_first_and_a_model_reads_the_rest():
    table = public("carData/Duncan")
    X = table.drop(columns="prestige").assign(one="x", again=table["type"].str.upper())
    pipe = make_pipeline(VIFSelector(), InfluenceRegressor()).fit(X, table["prestige"])
    assert list(pipe[0].dropped_names_) == ["again", "one"]
    assert list(pipe[1].diagnostics_.terms) == ["type", "income", "education"]
