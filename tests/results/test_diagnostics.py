import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from scipy import stats

from sklearn_influence import InfluenceRegressor

from ..data import METHODS, PER_ROW, VECTORS, WHOLE_FIT, X8, A, diagnose, problem, unwarned
from ..oracles import refit_each, weighted_design

X, Y, W = problem(0)
LABELS = [f"r{i}" for i in range(40)]
FRAME = pd.DataFrame(X, columns=["a", "b", "<c>"], index=LABELS)


@pytest.mark.parametrize("method", METHODS)
def test_arrays_are_read_only_and_frames_are_copies(method):
    model = InfluenceRegressor(method).fit(X, Y, W)
    d = model.diagnostics_
    arrays = [getattr(d, name) for name in (*PER_ROW, "vif", "covariance", "row_labels")]
    arrays += [d.flag("dffits"), d.coefficients().estimate, d.added_variable(0).x]
    assert not any(array.flags.writeable for array in arrays)
    frame, model.coef_[:] = d.to_frame(), 0
    frame.iloc[0] = 0.0
    assert d.leverage[0] > 0
    assert d.coefficients().estimate.all()


def test_to_frame_has_every_vector_in_the_inputs_library():
    d = diagnose(FRAME, Y)
    frame = d.to_frame(dfbetas=True)
    assert_array_equal(frame[VECTORS], np.transpose([getattr(d, name) for name in VECTORS]))
    assert_array_equal(frame["dfbetas_b"], d.dfbetas[:, 2])
    other = diagnose(pl.DataFrame(X), Y).without([0])
    assert other.to_frame()["label"].to_list() == list(range(1, 40))
    assert other.coefficients().to_frame()["term"].dtype == pl.String


def test_named_rules():
    d = diagnose(X, Y)
    assert d.cutoff("leverage", "3p/n") == approx(0.3)
    assert d.cutoff("cooks_distance", "f_median") == approx(stats.f.median(4, 36))
    assert d.cutoff("outlier_test") == approx(stats.t.isf(0.05 / 80, 35))
    assert d.cutoff("dffits", 1.5) == 1.5


@pytest.mark.parametrize("method", METHODS)
def test_without_is_the_refit_with_labels_kept(method):
    w = W * (np.arange(40) % 10 != 5)
    d = diagnose(FRAME, Y, w, method=method).without(np.arange(40) < 2).without([3, -1, 3])
    keep = np.delete(np.arange(40), [0, 1, 5, 39])
    expected = diagnose(X[keep], Y[keep], w[keep], method=method)
    assert list(d.row_labels) == [LABELS[i] for i in keep]
    for name in PER_ROW + WHOLE_FIT:
        assert_allclose(getattr(d, name), getattr(expected, name), rtol=1e-9, err_msg=name)


@pytest.mark.parametrize("intercept", [True, False])
def test_sensitivity_compares_with_the_refit(intercept):
    d = diagnose(X, Y, W, fit_intercept=intercept)
    D, z, _ = weighted_design(X, Y, W, intercept)
    before, after = (np.linalg.lstsq(D[k:], z[k:], rcond=None)[0] for k in (0, 12))
    table = d.sensitivity(range(12))
    assert_allclose(np.c_[table.estimate, table.estimate_without], np.c_[before, after])
    assert_array_equal(table.sign_changed, before * after < 0)
    distance = np.sum((D @ (before - after)) ** 2) / (D.shape[1] * d.scale**2)
    assert table.cooks_distance == approx(distance)
    assert d.sensitivity(1).cooks_distance == approx(d.cooks_distance[1])


@pytest.mark.parametrize(("method", "y"), [*((m, Y) for m in METHODS), ("huber", None)])
def test_without_the_data_every_vector_survives_in_a_small_pickle(method, y):
    data = (X8, A) if y is None else problem(0, n=1500, p=40)
    with unwarned():  # on A the scale collapses
        full, lean = (diagnose(*data, method=method, keep_data=keep) for keep in (True, False))
    assert y is None or len(pickle.dumps(lean)) < 0.55 * len(pickle.dumps(full))
    lean = pickle.loads(pickle.dumps(lean))
    for name in [*VECTORS, *WHOLE_FIT, "deletion_is_exact"]:
        assert_allclose(getattr(lean, name), getattr(full, name), rtol=1e-9, err_msg=name)
    assert_allclose(lean.outlier_test().p_value, full.outlier_test().p_value)
    assert_array_equal(lean.flag("cooks_distance"), full.flag("cooks_distance"))
    for need in (
        lambda: lean.dfbetas,
        lambda: lean.without([0]),
        lambda: lean.mean_shift([0]),
        lambda: lean.added_variable(0),
        lambda: lean.partial_residuals(0),
        lambda: lean.check_assumptions(),
    ):
        with pytest.raises(ValueError, match="keep_data=True"):
            need()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: d.flag("cook"), "criterion must be one of"),
        (lambda d: d.flag("leverage", "4/n"), "'2p/n', '3p/n'"),
        (lambda d: d.cutoff("dffits", -1), "threshold"),
        (lambda d: d.coefficients(alpha=95), "alpha"),
        (lambda d: d.outlier_test(correction="sidak"), "correction"),
        (lambda d: d.without(["r1"]), "select by label"),
        (lambda d: d.without([40]), "40 rows"),
        (lambda d: d.without([True, False]), "length 40"),
        (lambda d: d.sensitivity(range(40)), "every row"),
        (lambda d: d.mean_shift([]), "at least one row"),
        (lambda d: d.added_variable("z"), "not a column"),
        (lambda d: d.partial_residuals(4), "4 columns"),
        (lambda d: d.fragility("twin"), "aliased"),
        (lambda d: d.fragility("a", change="size"), "change"),
        (lambda d: d.local_influence("feature"), "needs feature"),
        (lambda d: d.local_influence("response", "a"), "feature applies"),
        (lambda d: d.generalized_vif(["a"]), "must be a dict"),
        (lambda d: d.generalized_vif({"g": []}), "empty"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(diagnose(FRAME.assign(twin=FRAME["a"]), Y))


def test_dates_and_multi_level_labels_print_short():
    levels = pd.MultiIndex.from_product([range(20), ["p", "q"]])
    for index, label in [(pd.date_range("2020", periods=40), "2020-01-02 "), (levels, "0/q ")]:
        d = diagnose(FRAME.set_axis(index), Y)
        assert f"Row {label}" in " ".join(d.summary().split())
        assert f"\n{label}" in repr(d.outlier_test())


def test_tables_print_briefly_and_keep_text_as_text():
    d = diagnose(FRAME.rename(index={"r1": "<b>\x1b[31m\nr1"}), Y)
    assert "&lt;c&gt;" in d.coefficients()._repr_html_()
    assert "<c>" not in d.collinearity()._repr_html_()
    printed = repr(d.outlier_test())
    assert len(printed.splitlines()) == 4
    assert "<b> [31m r1" in printed
    assert "no outliers; the worst row" in repr(d.outlier_test(alpha=1e-30))
    assert pickle.loads(pickle.dumps(d.coefficients()))["term"][1] == "a"


def test_cooks_cutoffs_by_name():
    d, cook = diagnose(X, Y, W), refit_each(X, Y, W)["cooks_distance"]
    assert (
        d.cutoff("cooks_distance", "4/(n-p)") == d.cutoff("cooks_distance", "4/(n - p)") == 4 / 36
    )
    assert d.cutoff("cooks_distance", "3mean") == approx(3 * cook.mean())
    assert_array_equal(d.flag("cooks_distance", "3*mean"), cook > 3 * cook.mean())


def test_a_term_whose_meaning_changes_is_not_said_to_change_sign():
    level = np.r_[0, 0, 1 + np.arange(38) % 2]
    y = np.array([0.0, 5, 8])[level] + np.sin(np.arange(40))
    table = diagnose(np.eye(3)[level][:, 1:], y).sensitivity([0, 1])
    assert table.estimate[1] > 0 > table.estimate_without[1]
    assert not (table.sign_changed | table.significance_changed).any()
    assert "intercept, x0 and x1 cannot be estimated" in repr(table)


def test_rounding_noise_has_no_sign():
    x = np.array([-3.0, -1, 1, 3, -2, 2]) / 7
    for unit in np.arange(1, 9) / 3:
        assert not diagnose(x[:, None], unit * x**2).sensitivity([0]).sign_changed[1]
