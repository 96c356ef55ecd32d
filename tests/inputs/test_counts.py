"""With frequency weights, every member equals that of the repeated rows."""

import pickle

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from sklearn_influence import (
    FilteredRegressor,
    InfluenceClassifier,
    InfluenceCox,
    InfluenceGLM,
    InfluenceRegressor,
    OutlierSampler,
)

from ..data import (
    CRITERIA,
    METHODS,
    PER_ROW,
    WHOLE_FIT,
    glm_problem,
    problem,
    survival_problem,
    unwarned,
)
from ..records import found

COVARIANCES = ("model", "hc0", "hc1", "hc2", "hc3", "cr1", "cr3", "hac")

COUNTS = np.arange(60) % 4 + (np.arange(60) == 1)
EACH, USED = np.repeat(np.arange(60), COUNTS), COUNTS > 0
FIRST = np.searchsorted(EACH, np.flatnonzero(USED))
MODELS = [
    *((InfluenceRegressor(method), problem(0, n=60)[:2]) for method in METHODS),
    (InfluenceGLM("gamma"), glm_problem("gamma", n=60)),
    (InfluenceClassifier(), glm_problem("binomial", n=60)),
]


@pytest.mark.parametrize(("model", "data"), MODELS)
def test_every_member_equals_that_of_the_repeated_rows(model, data):
    (X, y), groups = data, np.arange(60) // 3
    counted = clone(model).set_params(weight_type="frequency").fit(X, y, COUNTS)
    d, e = (
        pickle.loads(pickle.dumps(counted)).diagnostics_,
        clone(model).fit(X[EACH], y[EACH]).diagnostics_,
    )
    for name in PER_ROW:
        assert_allclose(getattr(d, name)[USED], getattr(e, name)[FIRST], 1e-6, 1e-10, err_msg=name)
        assert np.isnan(getattr(d, name)[~USED]).all()
    for name in (
        WHOLE_FIT
        if isinstance(model, InfluenceRegressor)
        else ("covariance", "deviance", "df_residual")
    ):
        assert_allclose(getattr(d, name), getattr(e, name), 1e-8, err_msg=name)
    for criterion in CRITERIA:
        assert_array_equal(d.flag(criterion)[USED], e.flag(criterion)[FIRST])
    rows = np.isin(EACH, [1, 3])
    for ours, theirs in [
        (d.check_assumptions().p_value, e.check_assumptions().p_value),
        (
            d.outlier_test(correction="holm").p_value[USED],
            e.outlier_test(correction="holm").p_value[FIRST],
        ),
        (d.without([1, 3]).without([0, 1]).covariance, e.without(rows | (EACH == 2)).covariance),
        (d.mean_shift([1, 3]).shift, e.mean_shift(rows).shift[[0, -1]]),
        (d.mean_shift([1, 3]).f_statistic, e.mean_shift(rows).f_statistic),
        (d.group_influence(groups).dfbetas, e.group_influence(groups[EACH]).dfbetas),
        (d.fragility(0).rows, None if (found := e.fragility(0).rows) is None else EACH[found]),
    ]:
        assert (ours is None and theirs is None) or np.allclose(ours, theirs, 1e-6, 1e-10)
    assert d.summary().splitlines()[-1] == e.summary().splitlines()[-1]


def counted_problem(name, n=70):
    """A level seen once, a far row, and counts from 0 to 40."""
    rng = np.random.default_rng(1)
    counts, given = rng.choice([0, 1, 1, 2, 5, 40], n), {}
    counts[:3] = 1
    X, y, _ = problem(1, n=n)
    model = InfluenceRegressor(name, deletion="exact") if name in METHODS else None
    if name.startswith("cox"):
        X, y, given = survival_problem(1, n=n, p=2, tied=name == "cox tied")
        del given["sample_weight"]
        model = InfluenceCox("breslow" if "breslow" in name else "efron", deletion="exact")
    elif name == "classes":
        model, y = InfluenceClassifier(deletion="exact"), np.arange(n) % 3
    elif model is None:
        model, given = InfluenceGLM(name, deletion="exact"), {"offset": rng.uniform(size=n)}
        y = rng.poisson(np.exp(1 + rng.normal(size=n)))
        y[2] += 1
    if name in (*METHODS, "poisson"):
        X = np.c_[X, np.arange(n) == 2]
    return model, X, y, given, counts


KINDS = [*METHODS, "poisson", "negative_binomial", "classes", "cox", "cox tied", "cox breslow"]


@pytest.mark.slow
@pytest.mark.parametrize("name", KINDS)
def test_sums_over_counts_equal_those_over_the_repeated_rows(name):
    model, X, y, given, counts = counted_problem(name)
    each, groups = np.repeat(np.arange(len(X)), counts), np.arange(len(X)) % 23
    used, first = counts > 0, np.searchsorted(each, np.flatnonzero(counts))
    with unwarned():
        d = clone(model).set_params(weight_type="frequency").fit(X, y, counts, **given).diagnostics_
        e = model.fit(X[each], y[each], **{k: v[each] for k, v in given.items()}).diagnostics_
        assert_allclose(d.to_frame()[used], e.to_frame().iloc[first], 2e-6, 1e-8)
        assert_allclose(d.dfbeta[used], e.dfbeta[first], 2e-6, 1e-8)
        assert_array_equal(
            *(one.flag("cooks_distance", "3mean")[at] for one, at in [(d, used), (e, first)])
        )
        ours, theirs = d.group_influence(groups), e.group_influence(groups[each])
        for column in ("size", "leverage", "cooks_distance", "dfbetas"):
            assert_allclose(getattr(ours, column), getattr(theirs, column), 1e-5, 1e-8)
        robust = name in ("huber", "mm")
        for kind in ("model",) if robust else COVARIANCES:
            by = (groups, groups[each]) if kind.startswith("cr") else (None, None)
            ours = d.sensitivity([0, 7], covariance=kind, groups=by[0])
            theirs = e.sensitivity(np.isin(each, [0, 7]), covariance=kind, groups=by[1])
            assert_allclose(ours.p_value, theirs.p_value, 1e-5, err_msg=kind)
            assert_allclose(ours.p_value_without, theirs.p_value_without, 1e-5, err_msg=kind)
        assert robust or d.aic == pytest.approx(e.aic)
        for correction in ("holm", "fdr") * (not name.startswith("c")):
            ours, theirs = (one.outlier_test(correction=correction) for one in (d, e))
            assert_allclose(ours.adjusted_p_value[used], theirs.adjusted_p_value[first], 1e-5)
        ours, theirs = (one.summary().splitlines()[-1] for one in (d, e))
        assert ours == theirs


@pytest.mark.slow
@pytest.mark.parametrize("name", KINDS)
def test_the_findings_on_counted_rows_need_no_design(name):
    model, X, y, given, counts = counted_problem(name)
    model.set_params(weight_type="frequency")
    with unwarned():
        fits = (clone(model).set_params(keep_data=keep) for keep in (True, False))
        full, lean = (pickle.dumps(fit.fit(X, y, counts, **given).diagnostics_) for fit in fits)
        for check in ("outliers", "leverage"):
            assert len({found(pickle.loads(stored), check).message for stored in (full, lean)}) == 1


@pytest.mark.parametrize("name", KINDS)
@pytest.mark.parametrize("deletion", ["auto", "exact"])
def test_counts_of_any_size_take_no_more_memory(name, deletion):
    """Of very many cases, one moves the fit in inverse proportion to their number."""
    model, X, y, given, counts = counted_problem(name)
    model.set_params(weight_type="frequency", deletion=deletion)
    with unwarned():
        some, many = (
            clone(model).fit(X[:, :2], y, times * counts, **given).diagnostics_
            for times in (10**5, 10**10)
        )
    assert many.df_residual == pytest.approx(1e10 * counts.sum())
    assert_allclose(many.coefficients().estimate, some.coefficients().estimate, 1e-4)
    assert_allclose(1e5 * many.dfbeta, some.dfbeta, 1e-2, 1e-3 * np.nanmax(some.dfbeta))
    assert many._repr_html_() is None
    with pytest.raises(ValueError, match=r"each case as a row of its own.*sample of the cases"):
        many.summary()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ols", "mm", "poisson", "classes", "cox tied"])
def test_the_page_counts_the_cases_and_draws_them(name):
    model, X, y, given, counts = counted_problem(name)
    with unwarned():
        d = model.set_params(weight_type="frequency").fit(X, y, counts, **given).diagnostics_
        page = d.to_html(groups=np.arange(len(X)) % 23, focus=0)
    assert f"{counts.sum():,} rows" in page
    assert page.count("<svg") + page.count("<img") >= 3


def test_robust_errors_equal_those_of_the_repeated_rows_and_a_finding_names_a_row_once():
    X, y, _ = problem(0, n=60)
    y[1] += 30
    d = InfluenceRegressor(weight_type="frequency").fit(X, y, COUNTS).diagnostics_
    e = InfluenceRegressor().fit(X[EACH], y[EACH]).diagnostics_
    assert_allclose(*(one.coefficients(covariance="hc3").std_error for one in (d, e)))
    assert found(d, "outliers").rows == (1,)


def test_a_filter_follows_its_method():
    X, y, _ = problem(0, n=60)
    counts, method = 1 + 30 * (np.arange(60) == 7), InfluenceRegressor(weight_type="frequency")
    each = np.repeat(np.arange(60), counts)
    with unwarned():
        ours, expected = (
            FilteredRegressor(method=method).fit(X, y, counts),
            FilteredRegressor().fit(X[each], y[each]),
        )
        assert_array_equal(
            OutlierSampler(method).fit(X, y, counts).outlier_mask_[each], expected.outlier_mask_
        )
    assert_allclose(
        ours.estimator_.diagnostics_.covariance, expected.estimator_.diagnostics_.covariance
    )


@pytest.mark.parametrize("method", ["ols", "huber"])
def test_dask_equals_memory(method):
    X, y, _ = problem(0, n=60)
    y[45] += 30
    data = np.c_[X, np.arange(60) == 29], y, COUNTS
    model = InfluenceRegressor(method, weight_type="frequency")
    with unwarned():
        d = clone(model).fit(*(da.from_array(a, (25, *a.shape[1:])) for a in data)).diagnostics_
        e = model.fit(*data).diagnostics_
    assert_allclose(d.cooks_distance.compute(), e.cooks_distance, 1e-6)
    assert_array_equal(d.flag("gross_error").compute(), e.flag("gross_error"))
    for check in ("unusual_values", "leverage", "influence"):
        assert found(d, check).message == found(e, check).message


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        (-COUNTS, "negative at rows 1, 2"),
        (COUNTS / 2, "whole number at rows 3, 5"),
        (1e15 * COUNTS, "more than fit"),
    ],
)
def test_bad_counts_are_named(counts, message):
    with pytest.raises(ValueError, match=message):
        InfluenceRegressor(weight_type="frequency").fit(*problem(0, n=60)[:2], counts)
