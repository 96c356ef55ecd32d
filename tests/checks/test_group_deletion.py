import datetime

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.linear_model import Lasso, Ridge

import sklearn_influence
from sklearn_influence import InfluenceGLM, InfluenceWarning, plot

from ..data import METHODS, diagnose, glm_waves, problem, public
from ..models.robust.test_deletion import refit_without
from ..oracles import glm_by_statsmodels, weighted_design
from ..records import found

X, Y, W = problem(0, n=120)
# Sizes from 1 to 50, on both sides of the number of terms, in no order.
GROUPS = np.random.default_rng(0).permutation(
    np.repeat(np.arange(12), [1, 1, 2, 2, 3, 3, 4, 9, 9, 16, 20, 50])
)


@pytest.mark.parametrize("far", [1, 1e3, 1e8])
def test_least_squares_equals_refits(far):
    design, w = (
        X * np.r_[far, np.ones(119)][:, None],
        W * (np.arange(120) != np.flatnonzero(GROUPS == 11)[-1]),
    )
    d, (D, z, _) = diagnose(design, Y, w), weighted_design(design, Y, w)
    table, b = d.group_influence(GROUPS), d.coefficients().estimate
    for g in range(12):
        keep = (g != GROUPS) & (w > 0)
        units = np.abs(D[keep]).max(axis=0)
        peer = sm.OLS(z[keep], D[keep] / units).fit(method="qr")
        change, tolerance = b - peer.params / units, 1e-9 * max(far / 100, 1)
        assert_allclose(table.dfbeta[g], change, tolerance, tolerance)
        if far < 1e8:
            assert_allclose(
                table.cooks_distance[g], np.sum((D @ change) ** 2) / 4 / d.scale**2, 1e-6
            )
            assert_allclose(
                table.dfbetas[g],
                change / np.sqrt(peer.scale * np.diag(d.covariance)) * d.scale,
                1e-6,
            )
    assert list(table.size) == list(np.bincount(GROUPS[w > 0]))
    assert_allclose(table.leverage, np.bincount(GROUPS, np.nan_to_num(d.leverage)))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("deletion", ["exact", "one_step"])
def test_groups_of_one_row_have_the_rows_measures(method, deletion):
    d = diagnose(X[:40], Y[:40], W[:40], method=method, deletion=deletion)
    table = d.group_influence(np.arange(40))
    for name in ("cooks_distance", "dfbeta", "dfbetas", "leverage"):
        assert_allclose(table[name], getattr(d, name), rtol=1e-6, atol=1e-8, err_msg=name)


@pytest.mark.parametrize("method", ["huber", "mm"])
def test_a_robust_fit_equals_refits_at_its_scale(method):
    d, (D, z, _) = diagnose(X, Y, W, method=method), weighted_design(X, Y, W)
    expected = [refit_without(D, z, np.flatnonzero(g == GROUPS), d, method) for g in range(12)]
    assert_allclose(d.coefficients().estimate - d.group_influence(GROUPS).dfbeta, expected, 1e-6)


def test_a_glm_equals_refits():
    X, y, w, o = glm_waves("gamma")
    d, groups = InfluenceGLM("gamma").fit(X, y, w, o).diagnostics_, np.arange(40) // 8
    expected = [
        glm_by_statsmodels("gamma", "log", X, y, w, o, drop=np.flatnonzero(groups == g)).params
        for g in range(5)
    ]
    assert_allclose(d.coefficients().estimate - d.group_influence(groups).dfbeta, expected, 1e-6)


@pytest.mark.parametrize(
    ("model", "width"), [(Ridge(5), 3), (Ridge(5), 200), (Lasso(0.3, tol=1e-13), 3)]
)
def test_a_penalised_fit_equals_refits(model, width):
    design = np.c_[X, np.random.default_rng(0).normal(size=(120, width - 3))]
    table = sklearn_influence.diagnose(model.fit(design, Y), design, Y).group_influence(GROUPS)
    refits = [clone(model).fit(design[g != GROUPS], Y[g != GROUPS]).coef_ for g in range(12)]
    assert_allclose(model.coef_ - table.dfbeta[:, 1:], refits, atol=1e-8)


def test_a_group_with_its_own_dummy_loses_only_the_terms_that_rest_on_it():
    frame = public("AER/Grunfeld")
    design = pd.get_dummies(frame[["value", "capital", "firm"]], drop_first=True)
    d = diagnose(design, frame["invest"])
    table = d.group_influence(frame["firm"])
    for g, firm in enumerate(table.group):
        refit = d.sensitivity(groups=frame["firm"], group=firm)
        assert_allclose(table.dfbeta[g, 1:3], (refit.estimate - refit.estimate_without)[1:3], 1e-8)
        assert np.isnan(table.dfbeta[g]).sum() == (1 if g else 11)
    assert np.isfinite(table.cooks_distance).all()
    assert "cannot be estimated without the group" in repr(table)
    assert "dfbetas_value" in table.to_frame()


@pytest.mark.parametrize(
    "labels",
    [
        [f"g{g:02}" for g in GROUPS],
        [(g // 2, "ab"[g % 2]) for g in GROUPS],
        [datetime.date(2020, 1 + g, 1) for g in GROUPS],
        pd.Series(pd.Categorical(GROUPS, categories=range(20))),
        pd.MultiIndex.from_arrays([GROUPS // 2, GROUPS % 2]),
        pl.Series([f"g{g:02}" for g in GROUPS]),
        GROUPS / 2,
    ],
    ids=range(7),
)
@pytest.mark.filterwarnings("ignore:groups is a MultiIndex")
def test_labels_of_any_kind(labels):
    d = diagnose(X, Y)
    table = d.group_influence(labels)
    assert_allclose(table.cooks_distance, d.group_influence(GROUPS).cooks_distance)
    assert_allclose(
        d.without(groups=labels, group=table.group[9]).residuals, d.without(GROUPS == 9).residuals
    )
    assert len(d.mean_shift(groups=labels, group=table.group[7])) == 9


def test_groups_with_another_index_warn_and_an_unknown_group_is_named():
    d = diagnose(pd.DataFrame(X), Y)
    with pytest.warns(InfluenceWarning, match="indexes of X and groups differ"):
        d.group_influence(pd.Series(GROUPS, index=range(1, 121)))
    with pytest.raises(ValueError, match="No row is in the group 99"):
        d.without(groups=GROUPS, group=99)


def test_the_display_the_findings_and_the_report_name_the_firm():
    plt.switch_backend("Agg")
    frame = public("AER/Grunfeld")
    d = diagnose(frame[["value", "capital"]], frame["invest"])
    table = d.group_influence(frame["firm"])
    ax = plot.GroupInfluenceDisplay.from_estimator(d, frame["firm"], n_groups=4).ax_
    plt.close("all")
    worst = np.argsort(-table.cooks_distance)[:4]
    assert [label.get_text() for label in ax.get_yticklabels()] == list(table.group[worst])
    assert_allclose([bar.get_width() for bar in ax.patches], table.cooks_distance[worst])
    rows = frame.index[frame["firm"] == table.group[worst[0]]]
    assert found(d, "groups", frame["firm"]).rows == tuple(rows)
    assert "Influence of whole groups" in d.to_html(groups=frame["firm"])


@pytest.mark.parametrize(
    "column",
    [
        pa.array,
        lambda labels: pa.chunked_array([labels[:7], labels[7:]]),
        lambda labels: pa.array(labels).dictionary_encode(),
        lambda labels: np.ma.masked_equal(np.array(labels, dtype=str), "None"),
    ],
)
def test_arrow_columns_and_masked_arrays_are_groups_as_in_pandas(column):
    d, labels = diagnose(*problem(0)), list("abcd") * 10
    table = d.group_influence(column(labels))
    assert list(table.group) == list("abcd")
    assert_allclose(table.dfbeta, d.group_influence(pd.Series(labels)).dfbeta)
    assert len(d.without(groups=column(labels), group="c").leverage) == 30
    with pytest.raises(ValueError, match="no label at row 39"):
        d.group_influence(column([*labels[:-1], None]))
